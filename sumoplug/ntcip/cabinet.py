"""Our controller as a device runs it: for ever, on input levels, and ten times a second."""

import math
from collections import deque
from dataclasses import dataclass, field

from sumoplug._core import EPSILON_S, Event, LoggedEvent, Movement
from sumoplug.control import Controller
from sumoplug.ntcip import objects
from sumoplug.ntcip.indications import Head, Phases, PhaseStatus
from sumoplug.ntcip.inputs import TICK_S
from sumoplug.ntcip.objects import Oid
from sumoplug.scenario import Scenario, concurrent_phases

Inputs = dict[Oid, Phases]
"""The items that are on, in each of `objects.INPUTS`."""

_MINIMUM, _EXTENSION, _MAXIMUM, _GREEN_REST, _YELLOW, _RED_CLEARANCE, _RED_REST = range(7)
_REASON_BITS = {
    Event.GAP_OUT: objects.GAPPED_OUT,
    Event.MAX_OUT: objects.MAXED_OUT,
    Event.FORCE_OFF: objects.FORCED_OFF,
}
_RED_AFTER_FLASH_S = 6.0


@dataclass
class _Shown:
    """What the event log has told so far."""

    green: set[int] = field(default_factory=set)
    yellow: set[int] = field(default_factory=set)
    on: set[int] = field(default_factory=set)
    walk: set[int] = field(default_factory=set)
    ped_clearance: set[int] = field(default_factory=set)
    ped_called: set[int] = field(default_factory=set)
    reasons: dict[int, Event] = field(default_factory=dict)

    def follow(self, code: int, phase: int) -> None:
        if code in _REASON_BITS:
            self.reasons[phase] = Event(code)
        begins, ends = {
            Event.GREEN_BEGIN.value: ([self.green, self.on], []),
            Event.YELLOW_BEGIN.value: ([self.yellow], [self.green]),
            Event.YELLOW_END.value: ([], [self.yellow]),
            Event.PHASE_INACTIVE.value: ([], [self.on]),
            Event.PED_CALL.value: ([self.ped_called], []),
            Event.WALK_BEGIN.value: ([self.walk], [self.ped_called]),
            Event.PED_CLEARANCE_BEGIN.value: ([self.ped_clearance], [self.walk]),
            Event.DONT_WALK_BEGIN.value: ([], [self.ped_clearance]),
        }.get(code, ([], []))
        for phases in begins:
            phases.add(phase)
        for phases in ends:
            phases.discard(phase)


class Cabinet:
    """Runs a `Controller`, and starts a new one, through yellow and red, for a new timing.

    Attributes
    ----------
    inputs
        The levels that the controller has now.
    ended
        Phases whose green has ended, for the device to take, and to clear their force-offs.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.inputs: Inputs = dict.fromkeys(objects.INPUTS, frozenset())
        self.ended: set[int] = set()
        self.flashing = False
        self._ticks = 0
        self._shown = _Shown()
        self._next: Scenario | None = scenario
        self._clearing: deque[LoggedEvent] = deque()
        self._may_start_s = 0.0
        self._controller: Controller | None = None
        self._channels: list[int] = []
        self._pressed: set[int] = set()
        self._heads: dict[Movement, Head] = {}
        self._tick(0.0)

    def advance(self, time_s: float) -> None:
        """Run up to a time."""
        while (tick_s := round((self._ticks + 1) * TICK_S, 3)) <= time_s + EPSILON_S:
            self._ticks += 1
            self._tick(tick_s)

    def take(self, inputs: Inputs, time_s: float) -> None:
        """Take new levels, at a time that `advance` has reached."""
        before, self.inputs = self.inputs, inputs
        self._pressed |= inputs[objects.PED_ACTUATION] - before[objects.PED_ACTUATION]
        self._pressed |= inputs[objects.PED_CALL]
        if self._controller is not None:
            self._give_levels(self._controller, time_s)

    def retime(self, scenario: Scenario) -> None:
        """Take a new timing: passage times at once, and anything else by starting again."""
        if self._controller is None or self._next or not _same_but_gaps(scenario, self.scenario):
            self._next = scenario
            return
        self.scenario = scenario
        for number, phase in scenario.phase.items():
            self._controller.set_passage(number, phase.passage_s)

    def flash(self, on: bool) -> None:
        """Go dark, as the flasher takes over, or come back through all red."""
        if on and not self.flashing:
            self._controller, self._shown, self._heads = None, _Shown(), {}
            self._clearing.clear()
            self._next = self._next or self.scenario
        elif self.flashing and not on:
            self._may_start_s = self._ticks * TICK_S + _RED_AFTER_FLASH_S
        self.flashing = on

    def status(self) -> PhaseStatus:
        """Give what the phases show."""
        shown, controller = self._shown, self._controller
        following = map(controller.phase_after, self.scenario.phase) if controller else ()
        sets = (shown.green, shown.yellow, shown.on, filter(None, following))
        green, yellow, on, coming = map(frozenset, sets)
        walk, clearing = frozenset(shown.walk), frozenset(shown.ped_clearance)
        return PhaseStatus(green, yellow, on, coming, walk, clearing)

    def head(self, movement: Movement) -> str:
        """Give a movement's indication, or nothing in flash."""
        return self._heads[movement].shown if movement in self._heads else ""

    def calls(self) -> tuple[Phases, Phases]:
        """Give the phases that have a call of any kind, and those that have a pedestrian's."""
        controller = self._controller
        called = filter(controller.has_call, self.scenario.phase) if controller else ()
        return frozenset(called), frozenset(self._shown.ped_called)

    def ring_status(self, phases: Phases) -> int:
        """Give the coded interval of the ring with these phases, and why its green ended."""
        shown = self._shown
        if not (running := phases & shown.on):
            return _RED_REST
        phase = min(running)
        if phase not in shown.green:
            interval = _YELLOW if phase in shown.yellow else _RED_CLEARANCE
            return interval | _REASON_BITS[shown.reasons[phase]]
        settings = self.scenario.phase[phase]
        if self._controller is None or self._controller.green_s(phase) < settings.min_green_s:
            return _MINIMUM
        if not self.calls()[0] - {phase, *concurrent_phases(self.scenario, phase)}:
            return _GREEN_REST
        return _MAXIMUM if settings.recall == "max" else _EXTENSION

    def _tick(self, time_s: float) -> None:
        if self._next is not None:
            self._change_over(self._next, time_s)
        news = []
        while self._clearing and self._clearing[0][0] <= time_s + EPSILON_S:
            news.append(self._clearing.popleft())
        if (controller := self._controller) is not None:
            self._give_calls(controller, time_s)
            controller.step(time_s)
            news += controller.events
            controller.events.clear()  # or it would grow for as long as the device runs
        if not news:
            return
        for _, code, phase in news:
            self._shown.follow(code, phase)
            if code == Event.YELLOW_BEGIN:
                self.ended.add(phase)
                self.inputs = self.inputs | {objects.FORCE_OFF: self._forced() - {phase}}
        status = self.status()
        for head in self._heads.values():
            head.follow(status)

    def _forced(self) -> Phases:
        return self.inputs[objects.FORCE_OFF]

    def _give_levels(self, controller: Controller, time_s: float) -> None:
        for channel in self._channels:
            controller.detector(channel, channel in self.inputs[objects.ACTUATION], time_s)
        for phase in self.scenario.phase:
            controller.hold(phase, phase in self.inputs[objects.HOLD])
            controller.omit(phase, phase in self.inputs[objects.OMIT])

    def _give_calls(self, controller: Controller, time_s: float) -> None:
        phases = self.scenario.phase
        for phase in self.inputs[objects.CALL] & phases.keys():
            controller.call(phase)
        for phase in self._forced() & phases.keys():
            controller.force_off(phase)
        for phase in self._pressed - self.inputs[objects.PED_OMIT]:
            if phase in phases and phases[phase].walk_s:
                controller.pedestrian_call(phase, time_s)
        self._pressed = (self._pressed & self.inputs[objects.PED_OMIT]) | self.inputs[
            objects.PED_CALL
        ]

    def _change_over(self, scenario: Scenario, time_s: float) -> None:
        if self._controller is not None and self._may_end(self._controller):
            self._clear_greens(time_s)
        elif self._controller is None and not self.flashing:
            if time_s < self._may_start_s - EPSILON_S:
                return
            self.scenario, self._next = scenario, None
            # Loops that share a channel come in on it as one.
            self._channels = [k.channel for k in scenario.loops if k.channel == k.cabinet_channel]
            self._heads = {movement: Head(scenario, movement) for movement in scenario.movements}
            self._pressed |= self._shown.ped_called
            self._controller = Controller(scenario, step_s=TICK_S, start_s=time_s)
            self._give_levels(self._controller, time_s)

    def _may_end(self, controller: Controller) -> bool:
        """Tell whether every green has had its minimum, and no other interval is being timed."""
        shown, phases = self._shown, self.scenario.phase
        if shown.walk or shown.ped_clearance or shown.on != shown.green:
            return False
        return all(controller.green_s(n) >= phases[n].min_green_s - TICK_S for n in shown.green)

    def _clear_greens(self, time_s: float) -> None:
        events: list[LoggedEvent] = []
        self._controller, end_s = None, -math.inf
        for number in self._shown.green:
            phase = self.scenario.phase[number]
            events += [(time_s, Event.FORCE_OFF, number), (time_s, Event.YELLOW_BEGIN, number)]
            events.append((time_s + phase.yellow_s, Event.YELLOW_END, number))
            events.append((time_s + phase.clearance_s, Event.PHASE_INACTIVE, number))
            end_s = max(end_s, time_s + phase.clearance_s + self.scenario.signal.red_revert_s)
        self._clearing = deque(sorted(events))
        self._may_start_s = end_s


def _same_but_gaps(first: Scenario, second: Scenario) -> bool:
    gaps = {"phase": {"__all__": {"passage_s"}}}
    return first.model_dump(exclude=gaps) == second.model_dump(exclude=gaps)
