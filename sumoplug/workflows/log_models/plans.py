"""A coordinated plan from the times of the cycle at which greens end.

A force-off shows as yellows at one second of the cycle. Where a phase never reaches its own, the
log gives only a limit. The splits are then those nearest to what was seen, among all that fit.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from sumoplug._core import Floats, within
from sumoplug.analysis.measures import SAME_TIME_S, FoundPlan, apart_s
from sumoplug.scenario import Rings, Slot, sides
from sumoplug.workflows.log_models.findings import (
    Findings,
    Found,
    bounded,
    clusters,
    seen,
)
from sumoplug.workflows.log_models.force_offs import first_check, force_off, green_ends
from sumoplug.workflows.log_models.record import Record

_ROOM = 0.25  # of a phase's usual green, beyond its latest end, where it was never forced off
_SEEN_WEIGHT, _ZERO_WEIGHT, _SEEN_ONCE_WEIGHT, _LONG_WEIGHT = 100.0, 10.0, 5.0, 1.5
_OUTLASTED_WEIGHT, _MAXIMUM_WEIGHT = 4.0, 2.0


class FittedPlan(NamedTuple):
    """One plan's settings. ``yields_s`` has each coordinated phase's, in the system's cycle."""

    cycle_s: float
    slots: dict[int, Slot]
    zero_s: float | None
    splits: dict[int, Found]
    yields_s: dict[int, float]
    together: bool


class _Aim(NamedTuple):
    """Where a split should end, and how much that counts. Greens ran on until ``least_s``."""

    end_s: float
    weight: float
    observations: int
    least_s: float | None = None


class _Limit(NamedTuple):
    """A sum of the cycle's points that should reach a time, and the cost of each second short."""

    factors: Floats
    least_s: float
    weight: float


def _nearest_s(limits: list[_Limit]) -> Floats | None:
    """Give the points that cost least, or None if a limit of infinite weight cannot be kept."""
    factors, least_s, weights = map(np.array, zip(*limits, strict=True))
    count, is_firm = factors.shape[1], np.isinf(weights)
    # The unknowns are the points, and by how much each limit is missed.
    solved = linprog(
        np.append(np.zeros(count), np.where(is_firm, 0, weights)),
        -np.hstack([factors, np.eye(len(limits))]),
        -least_s,
        bounds=[(None, None)] * count + [(0, 0 if firm else None) for firm in is_firm],
    )
    return np.asarray(solved.x)[:count].round(1) if solved.success else None


class PlanFitter:
    """Fits one plan. Its times are the system's, unwrapped so that they rise through a cycle."""

    def __init__(self, record: Record, findings: Findings, spans: list[FoundPlan]) -> None:
        self._findings, self._plan = findings, spans[0]
        self._cycle_s = cycle_s = spans[0].cycle_s
        first = next(
            i
            for i, side in enumerate(sides(findings.rings))
            if findings.coordinated[0] in sum(side, ())
        )
        self._rings: Rings = tuple(ring[first:] + ring[:first] for ring in findings.rings)
        self._ends = {n: green_ends(record, findings, n, spans) for n in findings.phases}
        self._force_offs = {n: force_off(ends, cycle_s) for n, ends in self._ends.items()}
        self._checks = {n: first_check(record, findings, n, spans) for n in findings.coordinated}
        last = {group[-1] for group in sides(self._rings)[0] if group}
        for number, check in self._checks.items():
            # A phase with another after it is forced off there, whenever that one is called.
            if check and number not in last and (self._force_offs[number] or (0, 0))[1] < 2:
                self._force_offs[number] = check
        self._main = max(findings.coordinated, key=lambda n: (self._force_offs[n] or (0, 0))[1])
        known = self._force_offs[self._main] or next(
            iter(clusters(self._ends[self._main].times_s)), None
        )
        self._origin_s = 0.0 if known is None else known.value_s
        self._together = not self._is_staggered()

    def _unwrapped_s(self, phase: int, times_s: Floats) -> Floats:
        """Place a phase's times in the cycle of the main coordinated green."""
        own_side = next(ring[0] for ring in self._rings if self._main in ring[0])
        if phase in own_side[: own_side.index(self._main)]:
            from_s = self._origin_s - self._cycle_s
        elif phase != self._main and (
            phase in own_side or phase not in sum(sides(self._rings)[0], ())
        ):
            from_s = self._origin_s - min(
                self._cycle_s / 4, self._findings.value(self._main, "min_green_s")
            )
        else:
            group = next(ring[0] for ring in self._rings if phase in ring[0])
            leads = phase != group[-1] and not set(group[: group.index(phase) + 1]) & set(
                self._findings.coordinated
            )
            from_s = self._origin_s - self._cycle_s * (0.9 if leads else 0.5)
        return np.asarray((times_s - from_s) % self._cycle_s + from_s)

    def _seen_s(self, phase: int) -> float | None:
        found = self._force_offs[phase]
        return None if found is None else float(self._unwrapped_s(phase, np.array(found.value_s)))

    def _is_staggered(self) -> bool:
        """Tell whether phases with unequal clearances were forced off apart, before one barrier."""
        for side in sides(self._rings):
            last = [group[-1] for group in side if group]
            seen_s = {n: time_s for n in last if (time_s := self._seen_s(n)) is not None}
            ends_s = [time_s + self._findings.clearance_s(n) for n, time_s in seen_s.items()]
            if seen_s and np.ptp(list(seen_s.values())) > SAME_TIME_S >= np.ptp(ends_s):
                return True
        return False

    def _aim(self, phases: list[int]) -> _Aim:
        """Give where the split should end of a phase, or of the last ones before a barrier."""
        longest_s = max(map(self._findings.clearance_s, phases))
        seen_ends, limits_s, reached_s = [], [], []
        for number in phases:
            after_s = longest_s if self._together else self._findings.clearance_s(number)
            ends, found, seen_s = self._ends[number], self._force_offs[number], self._seen_s(number)
            if found is not None and seen_s is not None:
                is_sure = found.size > 1 and ends.in_step.any()
                weight = _SEEN_WEIGHT if is_sure else _SEEN_ONCE_WEIGHT
                seen_ends.append(_Aim(seen_s + after_s, weight, found.size))
            if ends.in_step.any():
                times_s = self._unwrapped_s(number, ends.times_s[ends.in_step])
                latest_s = float(np.quantile(times_s, 0.98, method="nearest"))
                reached_s.append(latest_s + after_s)
                limits_s.append(latest_s + after_s + _ROOM * np.median(ends.length_s))
        if seen_ends:
            # A coordinated phase that may end early has a cluster at its yield point too.
            return max(
                seen_ends,
                key=lambda aim: (aim.observations > 1, round(aim.end_s), aim.observations),
            )
        return _Aim(
            float(max(limits_s, default=0.0)),
            float(bool(limits_s)),
            0,
            max(reached_s, default=None),
        )

    def _least_s(self, phase: int) -> float:
        value = self._findings.value
        crossing_s = value(phase, "walk_s") + value(phase, "ped_clearance_s")
        green_s = max(
            value(phase, "min_green_s"), crossing_s if value(phase, "ped_recall", False) else 0
        )
        return float(green_s + value(phase, "yellow_delay_s") + self._findings.clearance_s(phase))

    def _long_s(self, phase: int) -> float:
        """Give the split that a minor phase's longer greens need."""
        lengths_s = self._ends[phase].length_s
        if phase in self._findings.coordinated or not lengths_s.size:
            return 0.0
        long_s = float(np.quantile(lengths_s, 0.8, method="lower"))
        return self._maximum_s(phase) or long_s + self._findings.clearance_s(phase)

    def _maximum_s(self, phase: int) -> float | None:
        """Give the split that a minor phase's maximum fills. Timing sheets often match the two."""
        ends = self._ends[phase]
        if phase in self._findings.coordinated or not ends.maxed.any():
            return None
        return round(float(ends.length_s[ends.maxed].min()), 1) + self._findings.clearance_s(phase)

    def fit(self) -> FittedPlan | None:
        """Find the splits, or None if the shortest ones do not fit the cycle."""
        points: list[list[int]] = []  # each is the end of these phases' splits
        starts: dict[int, int] = {}  # the point at which each phase starts; -1 is the last
        for side in sides(self._rings):
            entry = len(points) - 1
            for group in filter(None, side):
                starts[group[0]] = entry
                for number, following in pairwise(group):
                    points.append([number])
                    starts[following] = len(points) - 1
            points.append([group[-1] for group in side if group])
        aims = [self._aim(phases) for phases in points]
        ends = {number: at for at, phases in enumerate(points) for number in phases}
        times_s = self._solve(aims, starts, ends)
        if times_s is not None and self._use_local_zero(aims, starts, times_s):
            times_s = self._solve(aims, starts, ends)
        if times_s is None:
            return None

        def start_s(number: int) -> float:
            return float(times_s[starts[number]] - self._cycle_s * (starts[number] == -1))

        slots, splits = {}, {}
        for number, at in ends.items():
            end_s = float(times_s[at])
            slots[number] = Slot(start_s(number), end_s - self._findings.clearance_s(number), end_s)
            both_seen = min(aims[at].weight, aims[starts[number]].weight) >= _ZERO_WEIGHT
            evidence = seen if both_seen else bounded
            splits[number] = evidence(
                round(end_s - start_s(number), 1), self._ends[number].times_s.size
            )
        yields_s = {n: self._yield_s(n, slots) for n in self._findings.coordinated}
        zero_s = self._plan.offset_s if self._plan.zeros_logged else None
        return FittedPlan(self._cycle_s, slots, zero_s, splits, yields_s, self._together)

    def _use_local_zero(self, aims: list[_Aim], starts: dict[int, int], times_s: Floats) -> bool:
        """Take a logged zero for the start of a coordinated green, if nothing else is there."""
        if not self._plan.zeros_logged:
            return False

        def from_zero_s(time_s: float) -> float:
            return float(apart_s(np.array(time_s), self._plan.offset_s, self._cycle_s))

        seen_s = [aim.end_s for aim in aims if aim.weight == _SEEN_WEIGHT]
        seen_s += [
            time_s for n in self._findings.coordinated if (time_s := self._seen_s(n)) is not None
        ]
        if any(abs(from_zero_s(time_s)) <= 1 for time_s in seen_s):
            return False
        unseen = [
            starts[n] for n in self._findings.coordinated if aims[starts[n]].weight < _SEEN_WEIGHT
        ]
        at = min(unseen, key=lambda each: abs(from_zero_s(float(times_s[each]))), default=None)
        if at is None or abs(from_zero_s(times_s[at])) >= self._cycle_s / 4:
            return False
        aims[at] = _Aim(times_s[at] - from_zero_s(times_s[at]), _ZERO_WEIGHT, 0)
        return True

    def _solve(
        self, aims: list[_Aim], starts: dict[int, int], ends: dict[int, int]
    ) -> Floats | None:
        """Put the points as near to their aims as the shortest splits allow."""
        point = np.eye(len(aims))
        limits: list[_Limit] = []
        for own, aim in zip(point, aims, strict=True):
            end_s = round(aim.end_s, 1)
            limits += [_Limit(own, end_s, aim.weight), _Limit(-own, -end_s, aim.weight)]
            if aim.least_s is not None:
                limits.append(_Limit(own, aim.least_s, _OUTLASTED_WEIGHT))
        for number, at in ends.items():
            split = point[at] - point[starts[number]]
            wrap_s = self._cycle_s * (starts[number] == -1)
            limits.append(_Limit(split, self._least_s(number) - wrap_s, np.inf))
            limits.append(_Limit(split, self._long_s(number) - wrap_s, _LONG_WEIGHT))
            if maximum_s := self._maximum_s(number):
                limits.append(_Limit(split, maximum_s - wrap_s, _MAXIMUM_WEIGHT))
                limits.append(_Limit(-split, wrap_s - maximum_s, _MAXIMUM_WEIGHT))
        return _nearest_s(limits)

    def _yield_s(self, phase: int, slots: dict[int, Slot]) -> float:
        """Give the first time at which a coordinated green was seen to end."""
        side = sides(self._rings)[0]
        last = [group[-1] for group in side if group]
        latest_s = min(slots[n].force_off_s for n in (last if phase in last else [phase]))
        ends = self._ends[phase]
        times_s = self._unwrapped_s(phase, ends.times_s[ends.in_step])
        earliest_s = max(slots[phase].start_s, latest_s - 0.4 * self._cycle_s)
        early_s = times_s[within(times_s, earliest_s, latest_s - 0.5)]
        if check := self._checks[phase]:
            check_s = float(self._unwrapped_s(phase, np.array(check.value_s)))
            if earliest_s <= check_s < latest_s - 0.5 and not np.any(early_s < check_s - 0.5):
                return round(check_s, 1)
        if early_s.size < max(1, 0.1 * times_s.size):
            return latest_s
        first_s = float(np.quantile(early_s, 0.03, method="lower"))
        others_s = [slots[n].force_off_s for n in self._findings.coordinated if n not in last]
        return round(min([first_s, *(others_s if phase in last else [])]), 1)
