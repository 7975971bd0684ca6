"""A coordinated plan from the times of the cycle at which greens end.

A force-off shows as yellows at one second of the cycle. Where a phase never reaches its own, the
log gives only a limit. The splits are then those nearest to what was seen, among all that fit.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from sumoplug._core import Event, Floats, Mask, within
from sumoplug.analysis.measures import SAME_TIME_S, FoundPlan, apart_s, cycle_time_s, first_from
from sumoplug.scenario import Rings, Slot, sides
from sumoplug.workflows.log_models.findings import (
    SAME_S,
    Cluster,
    Findings,
    Found,
    bounded,
    clusters,
    commonest,
    seen,
)
from sumoplug.workflows.log_models.intervals import beside
from sumoplug.workflows.log_models.record import PhaseRecord, Record

_OVERRUN_S = 20.0  # by which a crossing may put off the force-offs after it
_ROOM = 0.25  # of a phase's usual green, beyond its latest end, where it was never forced off
_LONGEST_CLEARANCE_S = 8.0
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


class _Ends(NamedTuple):
    """When a phase's greens ended in the system's cycle, but for those that a crossing held.

    ``late_s`` is how late the nearest local zero came.
    """

    times_s: Floats
    late_s: Floats
    length_s: Floats
    forced: Mask  # or for no reason that the log gives
    logged_as_forced: Mask
    maxed: Mask
    in_step: Mask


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


def _held_by_crossings_s(record: Record, findings: Findings) -> Floats:
    """Give the yellows that came only as a crossing ended. One on recall is part of the plan."""
    held_s = [np.zeros(0)]
    for number in findings.phases:
        if not findings.value(number, "ped_recall", False):
            end_s = record.phases[number].end_s
            crossed_s = first_from(record.times_s(number, Event.DONT_WALK_BEGIN), end_s - SAME_S)
            held_s.append(end_s[np.isfinite(end_s) & (crossed_s <= end_s + SAME_S)])
    return np.sort(np.hstack(held_s))


def _under(own: PhaseRecord, spans: list[FoundPlan]) -> Mask:
    """Tell which greens ended under a plan."""
    return (
        np.any([within(own.end_s, span.start_s, span.end_s) for span in spans], axis=0) & own.whole
    )


def _waited(record: Record, findings: Findings, phase: int) -> Mask:
    """Tell which greens stayed on to the barrier, for want of a call on the phases after them."""
    last = {group[-1] for ring in findings.rings for group in ring if group}
    others = [] if phase in last else last.intersection(beside(findings, phase))
    barriers_s = np.sort(np.hstack([[], *(record.phases[n].end_s for n in others)]))
    end_s = record.phases[phase].end_s
    return np.asarray(first_from(barriers_s, end_s - SAME_S) <= end_s + SAME_S)


def _ends(record: Record, findings: Findings, phase: int, spans: list[FoundPlan]) -> _Ends:
    own, plan = record.phases[phase], spans[0]
    ours = _under(own, spans)
    crossed_s = _held_by_crossings_s(record, findings)
    ours &= first_from(crossed_s, own.end_s - SAME_S) > own.end_s + SAME_S
    if (by_itself := ours & ~_waited(record, findings, phase)).any():
        ours = by_itself
    end_s, reason = own.end_s[ours], own.reason[ours]
    in_step = first_from(crossed_s, own.begin_s[ours] - _LONGEST_CLEARANCE_S) > own.begin_s[ours]
    zeros_s, nearest_s = np.hstack([span.zeros_s for span in spans]), np.zeros(end_s.size)
    if plan.zeros_logged and zeros_s.size:
        late_s = apart_s(cycle_time_s(zeros_s, 0, plan.cycle_s), plan.offset_s, plan.cycle_s)
        nearest_s = late_s[np.searchsorted((zeros_s[1:] + zeros_s[:-1]) / 2, end_s)]
        on_time = np.hstack([True, abs(late_s) <= SAME_TIME_S, True])
        after = np.searchsorted(zeros_s, end_s)
        # A crossing that makes the next zero late leaves the greens before it where they were.
        before_overrun = first_from(crossed_s, end_s) < np.append(zeros_s, np.inf)[after]
        in_step = on_time[after] & (on_time[after + 1] | before_overrun)
    forced = ~np.isin(reason, [Event.GAP_OUT, Event.MAX_OUT])
    return _Ends(
        times_s=cycle_time_s(end_s, 0, plan.cycle_s),
        late_s=nearest_s,
        length_s=end_s - own.begin_s[ours],
        forced=forced,
        logged_as_forced=reason == Event.FORCE_OFF,
        maxed=reason == Event.MAX_OUT,
        in_step=in_step,
    )


def _is_outlasted(ends: _Ends, found: Cluster, cycle_s: float) -> bool:
    """Tell whether too many greens run on past a time for it to be a force-off.

    Minimum greens that begin at one time also end at one, so a logged reason counts for more.
    """
    after_s = (ends.times_s - found.value_s) % cycle_s
    later = np.sum((after_s > 1) & (after_s < ends.length_s) & ends.in_step)
    return bool(later > found.size * (3 if ends.logged_as_forced.any() else 1))


def _force_off(ends: _Ends, cycle_s: float) -> Cluster | None:
    """Find a phase's force-off. An overrun only ever puts one off, so the earliest counts."""
    for times_s, least in (
        (ends.times_s[ends.forced & ends.in_step], 2),
        (ends.times_s[ends.logged_as_forced & ends.in_step], 1),
        ((ends.times_s - ends.late_s)[ends.forced] % cycle_s, 2),
    ):
        recurring = [
            each
            for each in clusters(times_s, SAME_TIME_S)
            if each.size >= least and not _is_outlasted(ends, each, cycle_s)
        ]
        if recurring:
            top = recurring[0]
            earlier = [
                each
                for each in recurring
                if 4 * each.size >= top.size
                and 1 < (top.value_s - each.value_s) % cycle_s < _OVERRUN_S
            ]
            return max(
                earlier, key=lambda each: (top.value_s - each.value_s) % cycle_s, default=top
            )
    return None


def _first_check(
    record: Record, findings: Findings, phase: int, spans: list[FoundPlan]
) -> Cluster | None:
    """Find a coordinated phase's yield point as the time from which it hears the waiting calls."""
    own = record.phases[phase]
    if findings.value(phase, "rest_in_walk", False) or findings.value(phase, "ped_recall", False):
        return None  # it hears them in time to end its walk
    ours = _under(own, spans)
    checks_s = np.append(-np.inf, record.times_s(phase, Event.PHASE_CHECK))
    last_s = checks_s[np.searchsorted(checks_s, own.end_s[ours] + SAME_S) - 1]
    last_s = last_s[last_s > own.begin_s[ours] + findings.value(phase, "min_green_s")]
    found = commonest(cycle_time_s(last_s, 0, spans[0].cycle_s))
    return found if found and found.size > max(1, ours.sum() / 2) else None


def find_coordinated(record: Record, findings: Findings, spans: list[FoundPlan]) -> Found | None:
    """Choose the coordinated phases: those with yield points, or each ring's steadiest green."""
    cycle_s = spans[0].cycle_s
    steady = {n: _force_off(_ends(record, findings, n, spans), cycle_s) for n in findings.phases}
    yielding = {n for n in findings.phases if record.times_s(n, Event.YIELD_POINT).size}

    def merit(number: int) -> tuple[bool, float]:
        own = record.phases[number]
        green_s = float((own.end_s - own.begin_s)[own.whole].sum())
        return number in yielding, green_s * (1 + (number in (2, 6)))

    held = [number for number, found in steady.items() if found and found.size > 1]
    if not held and not spans[0].zeros_logged:
        return None
    main = max(findings.phases, key=merit)
    side = next(side for side in sides(findings.rings) if any(main in group for group in side))
    if not spans[0].zeros_logged and set(held).isdisjoint(sum(side, ())):
        main = max(held, key=merit)
        side = next(side for side in sides(findings.rings) if any(main in group for group in side))
    chosen = [max(group, key=merit) for group in side if group]
    served = record.phases[main].begin_s.size
    chosen = sorted(
        n for n in chosen if n in yielding or 2 * record.phases[n].begin_s.size > served
    )
    evidence = seen if yielding else bounded
    return evidence(chosen, served)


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
        self._ends = {n: _ends(record, findings, n, spans) for n in findings.phases}
        self._force_offs = {n: _force_off(ends, cycle_s) for n, ends in self._ends.items()}
        self._checks = {n: _first_check(record, findings, n, spans) for n in findings.coordinated}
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
        at = min(unseen, key=lambda at: abs(from_zero_s(times_s[at])), default=None)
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
