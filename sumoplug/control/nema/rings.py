"""The ring-and-barrier rules: which phase runs when.

A ring runs one phase at a time. Barriers cut every ring into groups, and all rings are always in
the same group. Each ring goes round these intervals::

    IDLE -> GREEN -> ENDING -> YELLOW -> RED -> IDLE

*Decisions* (a green ends, a phase is next) are taken at true times, which may lie between steps.
*Indications* change only at steps; ENDING is the wait from the one to the other, and any wait
that is set to come before the yellow.

A green that may end goes to, in this order of preference:

1. the next called phase later in its ring and group;
2. the next group with a call, once every other ring is ready to cross too;
3. a called phase earlier in its ring and group, if nothing waits across a barrier.

Otherwise it rests. The third way is barred where it could trap a permitted left, whose drivers
would meet opposing traffic that still has green; all rings then clear and enter the group afresh.
A phase that follows its own yellow first waits out the red revert. An omitted phase has no call.

Sets of phases are bit masks, for this code runs on every step.
"""

import math
from collections.abc import Iterable
from enum import Enum, auto

from sumoplug._core import EPSILON_S, Event, LoggedEvent, Turn
from sumoplug.control.nema.phase import PhaseTimer


class Interval(Enum):
    """What a ring is timing."""

    IDLE = auto()
    GREEN = auto()
    ENDING = auto()
    YELLOW = auto()
    RED = auto()


_IDLE, _GREEN, _ENDING, _YELLOW, _RED = Interval


def _mask(phases: Iterable[PhaseTimer]) -> int:
    return sum(phase.bit for phase in phases)


class Ring:
    """One ring's place in its sequence."""

    def __init__(self, groups: list[list[PhaseTimer]]) -> None:
        self.groups = groups
        self.phases = _mask(phase for group in groups for phase in group)
        self.before: dict[PhaseTimer, int] = {}  # the other phases of each one's group
        self.after: dict[PhaseTimer, int] = {}
        for group in groups:
            for place, phase in enumerate(group):
                self.before[phase] = _mask(group[:place])
                self.after[phase] = _mask(group[place + 1 :])
        self.interval = _IDLE
        self.phase = next(phase for group in groups for phase in group)  # stale while idle
        self.next: PhaseTimer | None = None  # once set, it is served even if its call drops
        self.crossing = False  # the next phase, if any, lies beyond the barrier
        self.reason = Event.GAP_OUT
        self.until_s = 0.0  # end of the wait for the yellow, of the yellow, or of the red
        self.ahead = 0  # phases still to come in this group
        self.behind = 0  # phases passed in this group, to which the ring may go back
        self.conflicts = 0  # phases whose calls time the maximum green

    @property
    def timer_s(self) -> float:
        """When a ring that is ending or clearing next moves. A crossing may still be timing."""
        crossing = self.phase.ped_events
        return min(self.until_s, crossing[-1][0]) if crossing else self.until_s

    def first(self, group: int, among: int) -> PhaseTimer | None:
        """Give the ring's first phase of a group that is in a set."""
        for phase in self.groups[group]:
            if phase.bit & among:
                return phase
        return None


class Sequencer:
    """Runs the rings under actuated control."""

    fixed = False

    def __init__(self, rings: list[Ring], events: list[LoggedEvent], red_revert_s: float) -> None:
        self.rings = rings
        self.red_revert_s = red_revert_s
        self.cycles = 0  # how often the rings have come round past the last group
        self._events = events
        phases = [phase for ring in rings for group in ring.groups for phase in group]
        self._groups = [
            _mask(phase for phase in phases if phase.group == group)
            for group in range(len(rings[0].groups))
        ]
        self._phases = _mask(phases)
        self._dual_entry = _mask(phase for phase in phases if phase.settings.dual_entry)
        self._calls = _mask(phase for phase in phases if phase.called)
        self._group = self._next_group = 0
        self._across = 0  # phases that can be reached only by crossing a barrier
        for ring in rings:
            ring.next = self._start_up_phase(ring.groups[0])

    def start_in(self, phases: list[PhaseTimer]) -> None:
        """Start up in these phases of one barrier group. Any other ring waits for a call."""
        self._group = self._next_group = group = phases[0].group
        for ring in self.rings:
            ring.next = ring.first(group, _mask(phases))

    def _start_up_phase(self, group: list[PhaseTimer]) -> PhaseTimer | None:
        def rank(phase: PhaseTimer) -> tuple[bool, bool]:
            through = any(name.turn is Turn.THROUGH for name in phase.settings.movements)
            return through, phase.recalled or phase.settings.dual_entry

        return max(reversed(group), key=rank, default=None)

    def update_call(self, phase: PhaseTimer, time_s: float) -> None:
        """Take note that a phase's call may have come or gone."""
        calls = self._calls & ~phase.bit
        if phase.called and not (phase.omitted or phase.window_closed):  # spelt out for speed
            calls |= phase.bit
        if calls != self._calls:
            self._calls = calls
            self._time_maximums(time_s)
        # The log has the calls of vehicles that wait for a green, and none under a recall.
        waiting = phase.vehicle_call and not (phase.shows_green or phase.recalled or self.fixed)
        if waiting != phase.call_logged:
            phase.call_logged = waiting
            self._log(time_s, phase, Event.PHASE_CALL_ON if waiting else Event.PHASE_CALL_OFF)

    def update_omit(self, phase: PhaseTimer, time_s: float) -> None:
        """Take note that a phase is passed over, or is served again. It keeps its calls."""
        self._dual_entry &= ~phase.bit
        if phase.settings.dual_entry and not phase.is_passed_over:
            self._dual_entry |= phase.bit
        self.update_call(phase, time_s)

    def _time_maximums(self, time_s: float) -> None:
        for ring in self.rings:
            if ring.interval is _GREEN:
                if not self._calls & ring.conflicts:
                    ring.phase.opposed_s, ring.phase.finished = math.inf, None
                elif ring.phase.opposed_s == math.inf:
                    ring.phase.opposed_s = time_s

    def _survey(self, time_s: float) -> None:
        """Work out where each ring can go from where it now is."""
        self._across = self._phases & ~self._groups[self._group]
        for ring in self.rings:
            here = ring.phase if ring.interval is _GREEN else ring.next
            if ring.crossing:
                ring.ahead = ring.behind = 0
            elif here is None:
                ring.ahead, ring.behind = ring.phases & self._groups[self._group], 0
            else:
                ring.ahead, ring.behind = ring.after[here], ring.before[here]
                self._across |= here.trapping
        for ring in self.rings:
            ring.conflicts = (self._across | ring.phases) & ~ring.phase.bit
        self._time_maximums(time_s)

    def decide(self, time_s: float) -> None:
        """End the greens that are over at this instant, and commit the phases that follow."""
        cross = waiting_across = bool(self._calls & self._across)
        moved = False
        for ring in self.rings:
            if ring.interval is _GREEN:
                reason = ring.phase.may_end(time_s)
                if reason is None:
                    cross = False
                    continue
                ring.reason = reason
                wanted = self._calls & ring.ahead
                if not wanted and not waiting_across:
                    wanted = self._calls & ring.behind
                if wanted:
                    ring.next = ring.first(self._group, wanted)
                    self._end_greens([ring], time_s)
                    cross, moved = False, True
            elif ring.next is not None or ring.crossing:
                cross = False
            elif self._calls & ring.ahead:
                ring.next = ring.first(self._group, self._calls)
                cross, moved = False, True
        if cross:
            self._leave_group(time_s)
        if cross or moved:
            self._survey(time_s)

    def _end_greens(self, rings: list[Ring], time_s: float) -> None:
        """Decide that greens end. Their yellows begin together, unless a plan staggers them."""
        delay_s = wait_s = 0.0
        for ring in rings:
            delay_s = max(delay_s, ring.phase.yellow_delay_s)
        for ring in rings:
            ring.until_s = max(time_s + delay_s, ring.phase.yellow_from_s(time_s))
            wait_s = max(wait_s, ring.phase.least_end_s + delay_s - ring.until_s)
        for ring in rings:
            ring.interval = _ENDING
            ring.until_s += wait_s if wait_s > EPSILON_S else 0.0
            ring.phase.end_green(time_s)
            self.update_call(ring.phase, time_s)

    def _leave_group(self, time_s: float) -> None:
        count = len(self._groups)
        later = ((self._group + offset) % count for offset in range(1, count + 1))
        self._next_group = group = next(g for g in later if self._calls & self._groups[g])
        self._end_greens([ring for ring in self.rings if ring.interval is _GREEN], time_s)
        for ring in self.rings:
            ring.crossing = True
            ring.next = ring.first(group, self._calls) or ring.first(group, self._dual_entry)

    def advance(self, time_s: float) -> list[Ring] | None:
        """Change intervals at a step. Give the rings that turned yellow, or None if none moved."""
        now_s = time_s + EPSILON_S
        ended: list[Ring] = []
        moved = False
        for ring in self.rings:
            phase = ring.phase
            if phase.walk_s:
                self._time_crossing(ring, time_s)
            if ring.interval is _GREEN or ring.interval is _IDLE or ring.until_s > now_s:
                continue
            if ring.interval is _ENDING:
                self._begin_yellow(ring, time_s)
                ended.append(ring)
            else:
                self._clear(ring, time_s)
            moved = True
        if moved and all(ring.crossing and ring.interval is _IDLE for ring in self.rings):
            self._enter_group()
        for ring in self.rings:
            waits = ring.interval is not _IDLE or ring.crossing
            if not waits and ring.next is not None and ring.next.may_begin_s <= now_s:
                self._begin_green(ring, ring.next, time_s)
                moved = True
        if moved:
            self._survey(time_s)
        self._end_resting_walks(time_s)
        return ended if moved else None

    def _time_crossing(self, ring: Ring, time_s: float) -> None:
        phase, now_s = ring.phase, time_s + EPSILON_S
        while phase.ped_events and phase.ped_events[-1][0] <= now_s:
            self._log(time_s, phase, phase.ped_events.pop()[1])
        if ring.interval is _GREEN and self._may_walk_again(phase):
            self._begin_walk(phase, time_s)

    def _may_walk_again(self, phase: PhaseTimer) -> bool:
        return phase.may_walk_again and not self.fixed

    def _end_resting_walks(self, time_s: float) -> None:
        for ring in self.rings:
            phase = ring.phase
            if phase.rests_in_walk and phase.resting_walk_end_s() <= time_s + EPSILON_S:
                phase.end_walk_at(time_s)
                self._time_crossing(ring, time_s)

    def _begin_yellow(self, ring: Ring, time_s: float) -> None:
        phase = ring.phase
        if not self.fixed:  # logged only now, as a run may end before it
            self._log(round(phase.began_s + phase.min_green_s, 6), phase, Event.MIN_COMPLETE)
        self._log(time_s, phase, ring.reason, Event.GREEN_END, Event.YELLOW_BEGIN)
        ring.interval, ring.until_s = _YELLOW, time_s + phase.yellow_s
        phase.shows_green = False
        phase.may_begin_s = ring.until_s + self.red_revert_s
        self.update_call(phase, time_s)

    def _clear(self, ring: Ring, time_s: float) -> None:
        """End a yellow or a red clearance. A red clearance of no length is not logged."""
        phase = ring.phase
        if ring.interval is _RED:
            self._log(time_s, phase, Event.RED_CLEARANCE_END, Event.PHASE_INACTIVE)
            ring.interval = _IDLE
        elif phase.red_s:
            self._log(time_s, phase, Event.YELLOW_END, Event.RED_CLEARANCE_BEGIN)
            ring.interval, ring.until_s = _RED, time_s + phase.red_s
        else:
            self._log(time_s, phase, Event.YELLOW_END, Event.PHASE_INACTIVE)
            ring.interval = _IDLE

    def _enter_group(self) -> None:
        self.cycles += self._next_group <= self._group
        self._group = self._next_group
        for ring in self.rings:
            ring.crossing = False
            ring.next = ring.next or ring.first(self._group, self._calls)

    def _begin_green(self, ring: Ring, phase: PhaseTimer, time_s: float) -> None:
        ring.interval, ring.phase, ring.next = _GREEN, phase, None
        phase.begin_green(time_s, fixed=self.fixed)
        self._log(time_s, phase, Event.GREEN_BEGIN)
        if phase.ped_call or phase.settings.ped_recall:
            self._begin_walk(phase, time_s)
        self.update_call(phase, time_s)

    def _begin_walk(self, phase: PhaseTimer, time_s: float) -> None:
        phase.begin_walk(time_s)
        self._log(time_s, phase, Event.WALK_BEGIN)
        self.update_call(phase, time_s)

    def _log(self, time_s: float, phase: PhaseTimer, *codes: Event) -> None:
        for code in codes:
            self._events.append((time_s, int(code), phase.number))

    def due_s(self, time_s: float) -> float:
        """Give a time before which no ring can move, whatever the detectors do."""
        due_s = math.inf
        for ring in self.rings:
            if ring.interval is _GREEN:
                phase = ring.phase
                if phase.ped_events:
                    ring_s = phase.ped_events[-1][0]
                elif self.fixed:
                    ring_s = phase.least_end_s
                else:  # a pedestrian may start a new walk at any time
                    ring_s = time_s if phase.walk_s else phase.earliest_end_s(time_s)
            elif ring.interval is not _IDLE:
                ring_s = ring.timer_s
            elif ring.next is not None and not ring.crossing:
                ring_s = ring.next.may_begin_s
            else:
                ring_s = time_s if ring.ahead else math.inf
            if ring_s < due_s:
                due_s = ring_s
        return due_s

    def next_move_s(self, time_s: float) -> float:
        """Give when a ring will next move, if no detector changes and no button is pressed."""
        calls, move_s = self._calls, math.inf
        waiting_across = calls & self._across
        cross_s = time_s if waiting_across else math.inf
        for ring in self.rings:
            if ring.interval is _GREEN:
                phase = ring.phase
                ready_s = phase.ready_s()
                cross_s = max(cross_s, ready_s)
                if calls & (ring.ahead if waiting_across else ring.ahead | ring.behind):
                    move_s = min(move_s, ready_s)
                if phase.ped_events:
                    move_s = min(move_s, phase.ped_events[-1][0])
                elif phase.walk_s and phase.may_walk_again:
                    return time_s
                elif phase.rests_in_walk:
                    move_s = min(move_s, phase.resting_walk_end_s())
            elif ring.interval is not _IDLE:
                cross_s, move_s = math.inf, min(move_s, ring.timer_s)
            elif ring.crossing:
                cross_s = math.inf
            elif ring.next is not None:
                cross_s, move_s = math.inf, min(move_s, ring.next.may_begin_s)
            elif calls & ring.ahead:
                return time_s
        return min(move_s, cross_s)
