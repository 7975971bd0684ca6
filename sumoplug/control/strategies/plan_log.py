"""The coordinator's part of the event log: its plan, its state and the points of its cycle."""

import math
from collections.abc import Iterator

from sumoplug._core import EPSILON_S, FREE_PATTERN, CycleState, Event, LoggedEvent
from sumoplug.control.strategies.timetable import Cycle, Timetable
from sumoplug.scenario import DAY_S, Plan


class PlanLog:
    """Logs each cycle's events as they fall due, at their true times and in whole seconds.

    Attributes
    ----------
    cycle
        The number of the cycle that it has reached.
    due_s
        When the next event falls due.
    """

    def __init__(self, events: list[LoggedEvent], timetable: Timetable) -> None:
        self.cycle = 0
        self.due_s = math.inf
        self._events = events
        self._timetable = timetable
        self._plan: Plan | None = None
        self._state: CycleState | None = None
        self._from_s = -math.inf
        self._zero_s = math.nan
        self._announced = False
        self._logged: set[tuple[Event, int]] = set()  # of this cycle

    def begin(self, time_s: float) -> None:
        """Start on a fresh timetable."""
        if self._state is CycleState.FREE:
            self._tell_state(time_s, CycleState.PICKUP)
        self.cycle, self._from_s, self._zero_s = 0, time_s, math.nan
        self._announced, self._logged = False, set()

    def run_free(self, time_s: float) -> None:
        """Log that no plan runs."""
        self._log(time_s, Event.PATTERN_CHANGE, FREE_PATTERN)
        self._tell_state(time_s, CycleState.FREE)
        self._plan, self.due_s = None, math.inf

    def catch_up(self, time_s: float) -> None:
        """Log what has fallen due."""
        while True:
            cycle = self._timetable[self.cycle]
            self.due_s = cycle.start_s
            if not self._announced:
                if cycle.start_s > time_s + EPSILON_S:
                    return
                self._announce(cycle, max(cycle.start_s, self._from_s))
            for self.due_s, code, parameter in sorted(_points(cycle)):
                if self.due_s > time_s + EPSILON_S:
                    return
                if (code, parameter) not in self._logged and self.due_s >= self._from_s - EPSILON_S:
                    self._logged.add((code, parameter))
                    self._log_point(cycle, self.due_s, code, parameter)
            self.due_s = cycle.end_s
            if cycle.end_s > time_s + EPSILON_S:
                return
            self.cycle += 1
            self._announced, self._logged = False, set()

    def _announce(self, cycle: Cycle, time_s: float) -> None:
        self._announced = True
        plan = cycle.plan
        if plan is not self._plan:
            self._plan = plan
            self._log(time_s, Event.PATTERN_CHANGE, plan.number)
            self._log(time_s, Event.CYCLE_CHANGE, plan.cycle_s)
            self._log(time_s, Event.OFFSET_CHANGE, plan.offset_s)
            for number, split_s in sorted(plan.splits_s.items()):
                self._log(time_s, Event.SPLIT_1_CHANGE + number - 1, split_s)
        self._tell_state(time_s, cycle.state)

    def _log_point(self, cycle: Cycle, time_s: float, code: Event, parameter: int) -> None:
        self._log(time_s, code, 0 if code is Event.MASTER_ZERO else parameter)
        if code is Event.CYCLE_STATE:
            if not math.isnan(self._zero_s):
                self._log(time_s, Event.ACTUAL_CYCLE, time_s - self._zero_s)
            offset_s = (time_s + EPSILON_S) % DAY_S % cycle.plan.cycle_s
            self._log(time_s, Event.ACTUAL_OFFSET, offset_s)
            self._zero_s = time_s

    def _tell_state(self, time_s: float, state: CycleState) -> None:
        if state is not self._state:
            self._state = state
            self._log(time_s, Event.CYCLE_STATE, state)

    def _log(self, time_s: float, code: int, parameter: float) -> None:
        self._events.append((round(time_s, 6), int(code), round(parameter)))


def _points(cycle: Cycle) -> Iterator[tuple[float, Event, int]]:
    """Give a cycle's timed events. Each master zero has its count for a parameter, to name it."""
    yield cycle.zero_s, Event.CYCLE_STATE, CycleState.LOCAL_ZERO
    for number in cycle.plan.coordinated:
        yield cycle.slots[number].force_off_s, Event.YIELD_POINT, number
    cycle_s = cycle.plan.cycle_s
    midnight_s = cycle.start_s // DAY_S * DAY_S
    count = math.ceil((cycle.start_s - midnight_s - EPSILON_S) / cycle_s)
    while (zero_s := midnight_s + min(count * cycle_s, DAY_S)) < cycle.end_s - EPSILON_S:
        yield zero_s, Event.MASTER_ZERO, count
        if count * cycle_s >= DAY_S:
            return
        count += 1
