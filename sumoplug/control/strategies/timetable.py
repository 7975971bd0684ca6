"""The coordinator's cycles on the clock, and how they get back in step.

A cycle is planned from the end of the one before. If that is not where the offset wants it, its
splits are lengthened or shortened. A green that overruns its force-off stops the clock: the rest
of its cycle comes that much later, and the next cycle begins to make up for it.
"""

import math
from dataclasses import dataclass, replace

from sumoplug._core import EPSILON_S, CycleState
from sumoplug.scenario import (
    DAY_S,
    Coordination,
    Plan,
    Scenario,
    Slot,
    lay_out_slots,
    least_split_s,
    plan_at,
    reference_point_s,
    sides,
    with_spare_time,
)

_IN_STEP_S = 0.001


@dataclass(frozen=True)
class Cycle:
    """One cycle, in the controller's time. ``overrun_s`` is how long its clock has been stopped."""

    plan: Plan
    state: CycleState
    slots: dict[int, Slot]
    start_s: float
    end_s: float
    zero_s: float
    overrun_s: float = 0.0


class Timetable:
    """Gives cycles by number, and plans each when it is first asked for."""

    def __init__(self, scenario: Scenario, settings: Coordination, step_s: float) -> None:
        self._settings = settings
        self._way: str = settings.transition
        self._phases = scenario.phase
        self._day = scenario.plans
        self._least_s = {n: least_split_s(phase, step_s) for n, phase in scenario.phase.items()}
        self._cycles: dict[int, Cycle] = {}

    def plan_at(self, time_s: float) -> Plan | None:
        """Give the plan that the time of day asks for, or None for running free."""
        return plan_at(self._day, time_s)

    def next_change_s(self, time_s: float) -> float:
        """Give when the time of day next asks for another plan."""
        if len(self._day) == 1:
            return math.inf
        midnight_s = _midnight_s(time_s)
        starts_s = [midnight_s + start_s for start_s, _ in self._day] + [midnight_s + DAY_S]
        return next(start_s for start_s in starts_s if start_s > time_s + EPSILON_S)

    def begin(self, plan: Plan, time_s: float) -> None:
        """Start in step. Cycle 1 is the first whose coordinated greens fit if they begin now."""
        latest_s = min(plan.slots[n].end_s - self._least_s[n] for n in plan.coordinated)
        start_s = time_s - latest_s
        start_s += -_lateness_s(plan, start_s, time_s) % plan.cycle_s
        in_step = CycleState.IN_STEP
        self._cycles = {
            0: self._lay_out(plan, in_step, plan.splits_s, start_s - plan.cycle_s),
            1: self._lay_out(plan, in_step, plan.splits_s, start_s),
        }

    def __getitem__(self, number: int) -> Cycle:
        if number not in self._cycles:
            self._cycles[number] = self._following(self[number - 1])
        return self._cycles[number]

    @property
    def first(self) -> int:
        """The number of the earliest cycle that it still has."""
        return min(self._cycles)

    def forget_before(self, number: int) -> None:
        """Drop the cycles that are over."""
        self[number]
        self._cycles = {n: cycle for n, cycle in self._cycles.items() if n >= number}

    def stop_clock(self, number: int, from_s: float, for_s: float) -> None:
        """Put off whatever a cycle plans from a time on."""
        cycle = self[number]
        self._replace(
            number, replace(_moved(cycle, from_s, for_s), overrun_s=cycle.overrun_s + for_s)
        )

    def set_clock(self, number: int, zero_s: float) -> None:
        """Plan a cycle afresh, for a local zero that is at this time."""
        plan = self[number].plan
        in_step = self._lay_out(plan, CycleState.IN_STEP, plan.splits_s, 0.0)
        cycle = self._starting_at(plan, zero_s - in_step.zero_s)
        self._replace(number, _moved(cycle, -math.inf, zero_s - cycle.zero_s))

    def set_adding(self, adding: bool, time_s: float) -> None:
        """Have shortway only add, or choose again, from the cycle that begins nearest to a time."""
        usual = self._settings.transition
        way = "add" if adding and usual == "shortway" else usual
        if way == self._way:
            return
        self._way, number = way, self.first
        while self[number].start_s + self[number].end_s < 2 * time_s:
            number += 1
        self._replace(number, self._starting_at(self[number].plan, self[number].start_s))

    def end_early(self, number: int, early_s: float) -> None:
        """Take back as much of a cycle's overrun as its later phases have left unused."""
        cycle = self[number]
        regained_s = min(early_s, cycle.overrun_s)
        if regained_s > EPSILON_S:
            self._replace(number, replace(cycle, end_s=cycle.end_s - regained_s, overrun_s=0.0))

    def _replace(self, number: int, cycle: Cycle) -> None:
        self._cycles = {n: own for n, own in self._cycles.items() if n < number} | {number: cycle}

    def _following(self, before: Cycle) -> Cycle:
        plan = self.plan_at(before.end_s) or before.plan  # the coordinator lets go of a free signal
        return self._starting_at(plan, before.end_s)

    def _starting_at(self, plan: Plan, start_s: float) -> Cycle:
        late_s = _lateness_s(plan, start_s, start_s)
        early_s = plan.cycle_s - late_s
        if min(late_s, early_s) < _IN_STEP_S:
            return self._lay_out(plan, CycleState.IN_STEP, plan.splits_s, start_s)
        if self._way == "dwell":
            longer_s = plan.cycle_s + early_s
            splits_s = with_spare_time(plan.rings, plan.splits_s, longer_s, plan.coordinated)
            return self._lay_out(plan, CycleState.DWELL, splits_s, start_s)
        share = self._settings.transition_pct / 100
        may_gain_s = {number: share * split_s for number, split_s in plan.splits_s.items()}
        may_lose_s = {number: self._may_lose_s(number, plan) for number in plan.splits_s}
        by_adding = _cycles_needed(plan, early_s, may_gain_s)
        if self._way == "shortway" and (_cycles_needed(plan, late_s, may_lose_s) <= by_adding):
            state, sign, amounts_s = CycleState.SUBTRACT, -1, _deal(plan, late_s, may_lose_s)
        else:
            state, sign, amounts_s = CycleState.ADD, 1, _deal(plan, early_s, may_gain_s)
        splits_s = {n: split_s + sign * amounts_s[n] for n, split_s in plan.splits_s.items()}
        return self._lay_out(plan, state, splits_s, start_s)

    def _may_lose_s(self, number: int, plan: Plan) -> float:
        split_s = plan.splits_s[number]
        usual_s = split_s * (1 - self._settings.transition_pct / 100)
        shortest_s = max(self._least_s[number], self._phases[number].min_split_s or usual_s)
        return max(0.0, split_s - shortest_s)

    def _lay_out(
        self, plan: Plan, state: CycleState, splits_s: dict[int, float], start_s: float
    ) -> Cycle:
        slots = lay_out_slots(plan.rings, self._phases, splits_s, start_s)
        end_s = round(max(slot.end_s for slot in slots.values()), 6)
        zero_s = reference_point_s(self._settings.reference, plan.coordinated, slots)
        return Cycle(plan, state, slots, start_s, end_s, zero_s)


def _moved(cycle: Cycle, from_s: float, by_s: float) -> Cycle:
    def moved_s(time_s: float) -> float:
        return time_s + by_s if time_s >= from_s - EPSILON_S else time_s

    slots = {phase: Slot(*map(moved_s, slot)) for phase, slot in cycle.slots.items()}
    return replace(cycle, slots=slots, end_s=cycle.end_s + by_s, zero_s=moved_s(cycle.zero_s))


def _midnight_s(time_s: float) -> float:
    return (time_s + EPSILON_S) // DAY_S * DAY_S


def _lateness_s(plan: Plan, start_s: float, today_s: float) -> float:
    """Give how long after a cycle in step one begins. The clock counts from the day's midnight."""
    return round(start_s - _midnight_s(today_s) - plan.system_time_s(0), 6) % plan.cycle_s


def _group_limits_s(plan: Plan, limits_s: dict[int, float]) -> list[float]:
    """Give how much each barrier group can change, as its rings must change alike."""
    return [
        min(sum(limits_s[number] for number in group) for group in side if group)
        for side in sides(plan.rings)
    ]


def _cycles_needed(plan: Plan, error_s: float, limits_s: dict[int, float]) -> float:
    per_cycle_s = sum(_group_limits_s(plan, limits_s))
    if per_cycle_s < _IN_STEP_S:
        return math.inf
    return math.ceil((error_s - EPSILON_S) / per_cycle_s)


def _deal(plan: Plan, error_s: float, limits_s: dict[int, float]) -> dict[int, float]:
    """Deal a correction out to the phases in the order that they run, each up to its limit."""
    amounts_s = {}
    for side, limit_s in zip(sides(plan.rings), _group_limits_s(plan, limits_s), strict=True):
        group_s = min(error_s, limit_s)
        error_s -= group_s
        for group in side:
            left_s = group_s
            for number in group:
                amounts_s[number] = min(left_s, limits_s[number])
                left_s -= amounts_s[number]
    return amounts_s
