"""The predictor's signal: the real controller, moved from one event to the next.

The lanes know their vehicles beforehand, so they can say when the next loop will change. The
controller says when it will next move. Whichever comes first is done.
"""

from math import inf
from operator import attrgetter
from typing import NamedTuple

from sumoplug._core import CycleFinder, CycleState, Event, Movement
from sumoplug.analysis.predictor.lanes import Head, LaneQueue
from sumoplug.analysis.predictor.loops import Feed, Watch
from sumoplug.control import Controller
from sumoplug.control.nema import counted_loops
from sumoplug.scenario import Loop, Scenario

_NEXT_S, _MERGED = attrgetter("next_s"), attrgetter("merged")
_GREEN_BEGIN, _GREEN_END, _MAX_OUT = map(int, (Event.GREEN_BEGIN, Event.GREEN_END, Event.MAX_OUT))
_CYCLE_STATE = int(Event.CYCLE_STATE)

Places = dict[int, tuple[LaneQueue, int]]
"""By channel, a loop's lane and its place among that lane's loops."""


class Press(NamedTuple):
    """One press of a push button."""

    time_s: float
    phase: int


class Green(NamedTuple):
    """One green. Its end is infinite while it is on."""

    begin_s: float
    end_s: float
    maxed_out: bool


class _PhaseFeeds(NamedTuple):
    green: list[Feed]
    red: list[Feed]


def _wire(scenario: Scenario, number: int, loops: list[Loop], places: Places) -> _PhaseFeeds:
    """Choose what the controller hears of a phase's loops, in its green and outside it."""
    phase = scenario.phase[number]

    def as_one(own: list[Loop], gap_s: float | None = None) -> list[Feed]:
        watches = [Watch(*places[loop.channel]) for loop in own]
        return [Feed(number, own[0].channel, watches, gap_s)] if own else []

    def apart() -> list[Feed]:
        return [feed for loop in loops for feed in as_one([loop])]

    if _is_timed_by_the_plan(scenario, number):
        return _PhaseFeeds([], [])
    pulses = any(loop.detector.mode == "pulse" for loop in loops)
    timed = any(loop.detector.delay_s or loop.detector.extend_s for loop in loops)
    if pulses or timed or counted_loops(scenario, tuple(loops)):
        each = apart()
        return _PhaseFeeds(each, each)
    extending = [loop for loop in loops if loop.detector.extend and phase.recall != "max"]
    green = as_one(extending, phase.least_gap_s(phase.passage_s))
    if phase.added_initial_s:
        return _PhaseFeeds(green, apart())
    calling = [loop for loop in loops if loop.detector.call and not phase.recalled]
    return _PhaseFeeds(green, as_one(calling))


def _is_timed_by_the_plan(scenario: Scenario, number: int) -> bool:
    """Tell whether a phase is always coordinated and never gaps out, so that no loop matters."""
    phase = scenario.phase[number]
    if phase.actuated_end_s or phase.added_initial_s:
        return False
    return all(plan is not None and number in plan.coordinated for _, plan in scenario.plans)


class Signal:
    """Runs one replication.

    Attributes
    ----------
    crossings_s
        The starts of its cycles: the local zeros of a plan, or else the crossings of the barrier.
    greens
        Each phase's greens.
    """

    def __init__(
        self,
        scenario: Scenario,
        heads: dict[Movement, Head],
        loops: list[Loop],
        places: Places,
        presses: list[Press],
    ) -> None:
        self.crossings_s: list[float] = []
        self.greens: dict[int, list[Green]] = {number: [] for number in scenario.phase}
        self._phases, self._heads = scenario.phase, heads
        self._controller = Controller(scenario)
        self._cycles = CycleFinder(scenario.rings)
        self._runs_free = True
        self._calls_unforeseen = len(scenario.plans) > 1  # a plan brings recalls as it begins
        self._presses = [Press(inf, 0), *sorted(presses, reverse=True)]  # the next is the last
        self._wired = {
            number: _wire(scenario, number, [k for k in loops if k.phase == number], places)
            for number in scenario.phase
        }
        self._counted = {number for number, own in self._wired.items() if own.green is own.red}
        self._shown = self._controller.heads()
        self._began_s: dict[int, float] = {}  # of the phases that are green
        self._step_s = 0.0
        # The last feed never changes, so that there is always one to come next.
        self._feeds = [feed for own in self._wired.values() for feed in own.red] + [Feed(0, 0, [])]
        for feed in self._feeds:
            feed.find_on(0.0)

    @property
    def resting(self) -> bool:
        """Whether nothing will ever change again."""
        return min(self._step_s, self._presses[-1].time_s, *map(_NEXT_S, self._feeds)) == inf

    def run(self, until_s: float) -> None:
        """Go on from the last event to this time."""
        controller, presses = self._controller, self._presses
        while True:
            feed = min(self._feeds, key=_NEXT_S)
            press_s = presses[-1].time_s
            time_s = min(feed.next_s, press_s, self._step_s)
            if time_s >= until_s:
                return
            if time_s == feed.next_s:
                self._report(feed, time_s)
            elif time_s == press_s:
                controller.pedestrian_call(presses.pop().phase, time_s)
            else:
                self._step(time_s)
            self._step_s = controller.next_move_s(time_s)

    def _report(self, feed: Feed, time_s: float) -> None:
        if feed.changes:
            feed.on = not feed.on
            self._controller.detector(feed.channel, feed.on, time_s)
        self._look_ahead(feed, time_s)

    def _look_ahead(self, feed: Feed, time_s: float) -> None:
        if not feed.on:
            feed.find_on(time_s)
        elif feed.merged:
            feed.find_off(time_s, max(time_s, self._first_useful_gap_s(feed, time_s)))
        else:
            feed.find_off(time_s, time_s)

    def _first_useful_gap_s(self, feed: Feed, time_s: float) -> float:
        """Give a time before which no gap can end a green: its minimum, or a conflicting call."""
        phase = self._phases[feed.phase]
        end_s = self._began_s[feed.phase] + phase.min_green_s
        if not self._calls_unforeseen:
            end_s = max(end_s, self._first_call_s())
        # Until it is reduced, the allowed gap is longer than the one that the feed looks for.
        return end_s - (phase.passage_s - feed.gap_s)

    def _first_call_s(self) -> float:
        """Give a time before which no phase that is not green has a call."""
        for number in self._phases:
            if number not in self._began_s and self._controller.has_call(number):
                return -inf
        call_s = self._presses[-1].time_s
        for feed in self._feeds:
            if feed.phase not in self._began_s:
                # A loop that is on without a call may be timing its delay.
                call_s = min(call_s, -inf if feed.on else feed.next_s)
        return call_s

    def _step(self, time_s: float) -> None:
        controller = self._controller
        controller.events.clear()
        lanes = self._show(time_s) if controller.step(time_s) else ()
        switched = self._record_greens(time_s)
        if not lanes and not switched:
            return
        stale = {feed for feed in self._feeds for watch in feed.watches if watch.lane in lanes}
        for number in switched:
            stale.update(self._switch_feeds(number, time_s))
        # Those of red phases go first, since a green phase's look ahead to their calls.
        in_order = [feed for feed in self._feeds if feed in stale]
        for feed in sorted(in_order, key=_MERGED):
            self._start_afresh(feed, time_s)

    def _start_afresh(self, feed: Feed, time_s: float) -> None:
        """Look ahead anew, as the signal has changed, and report who has rolled over a loop.

        A queue that a green leaves behind closes up to the line at once. Some of it passes a
        setback or pulse loop as it does so, and nobody else may reach that loop until a green.
        """
        awaited = feed.watches[0].next
        feed.rewind(time_s)
        self._look_ahead(feed, time_s)
        if feed.phase in self._counted and not feed.on and feed.phase not in self._began_s:
            for _ in range(awaited, feed.watches[0].next):
                self._controller.detector(feed.channel, True, time_s)
                self._controller.detector(feed.channel, False, time_s)

    def _record_greens(self, time_s: float) -> list[int]:
        """Read the step's events, and give the phases whose green began or ended."""
        begun, ended, maxed_out = [], [], []
        for logged_s, code, number in self._controller.events:
            if code == _GREEN_BEGIN:
                begun.append(number)
            elif code == _MAX_OUT:
                maxed_out.append(number)
            elif code == _GREEN_END:
                ended.append(number)
            elif code == _CYCLE_STATE:
                self._runs_free = number == CycleState.FREE
                if number == CycleState.LOCAL_ZERO:
                    self.crossings_s.append(logged_s)
        for number in ended:
            self.greens[number][-1] = Green(self._began_s.pop(number), time_s, number in maxed_out)
        crossed = begun and self._cycles.begins_cycle(begun, others_green=bool(self._began_s))
        if crossed and self._runs_free:
            self.crossings_s.append(time_s)
        for number in begun:
            self._began_s[number] = time_s
            self.greens[number].append(Green(time_s, inf, maxed_out=False))
        return ended + begun

    def _switch_feeds(self, number: int, time_s: float) -> list[Feed]:
        """Change over between a phase's green feeds and its red ones, and give those taken up."""
        green, red = self._wired[number]
        new, old = (green, red) if number in self._began_s else (red, green)
        if new is old:
            return new
        for feed in new:
            feed.rewind(time_s)
            feed.find_on(time_s)
            feed.on = feed.next_s <= time_s
        # A channel that stays on is not told twice, which would count its vehicle again.
        states = {feed.channel: False for feed in old} | {feed.channel: feed.on for feed in new}
        for channel, on in states.items():
            self._controller.detector(channel, on, time_s)
        self._feeds = new + [feed for feed in self._feeds if feed.phase != number]
        return new

    def _show(self, time_s: float) -> dict[LaneQueue, None]:
        """Pass the indications on to the lanes, and give those whose crossings were taken back."""
        before, self._shown = self._shown, self._controller.heads()
        changes = [
            (self._heads[name], shown)
            for name, shown in self._shown.items()
            if shown != before[name] and shown in "Ggy"  # to a queue, red only continues a yellow
        ]
        lanes: dict[LaneQueue, None] = {}
        for head, _ in changes:
            for lane in head.lanes:
                lanes[lane] = None
        for lane in list(lanes):
            for other in lane.yielders:
                lanes[other] = None
        for lane in lanes:
            lane.advance(time_s)
        for lane in lanes:
            lane.settle(time_s)
        for head, shown in changes:
            head.show(shown, time_s)
        for lane in lanes:
            if lane.waiting:
                lane.look_again()
        return lanes
