"""The times of the cycle at which a log's greens end, and the force-offs that they show."""

from typing import NamedTuple

import numpy as np

from sumoplug._core import Event, Floats, Mask, within
from sumoplug.analysis.measures import SAME_TIME_S, FoundPlan, apart_s, cycle_time_s, first_from
from sumoplug.scenario import sides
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
from sumoplug.workflows.log_models.spells import at_any

_OVERRUN_S = 20.0  # by which a crossing may put off the force-offs after it
_LONGEST_CLEARANCE_S = 8.0


class Ends(NamedTuple):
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


def _held_by_crossings_s(record: Record, findings: Findings) -> Floats:
    """Give the yellows that came only as a crossing ended. One on recall is part of the plan."""
    held_s = [np.zeros(0)]
    for number in findings.phases:
        if not findings.value(number, "ped_recall", False):
            end_s = record.phases[number].end_s
            crossed_s = record.times_s(number, Event.DONT_WALK_BEGIN)
            held_s.append(end_s[np.isfinite(end_s) & at_any(end_s, crossed_s, SAME_S)])
    return np.sort(np.hstack(held_s))


def _under(own: PhaseRecord, spans: list[FoundPlan]) -> Mask:
    """Tell which greens ended under a plan."""
    in_each = [within(own.end_s, span.start_s, span.end_s) for span in spans]
    return np.asarray(np.any(in_each, axis=0) & own.whole)


def _waited(record: Record, findings: Findings, phase: int) -> Mask:
    """Tell which greens stayed on to the barrier, for want of a call on the phases after them."""
    last = {group[-1] for ring in findings.rings for group in ring if group}
    others = [] if phase in last else last.intersection(beside(findings, phase))
    barriers_s = np.hstack([[], *(record.phases[n].end_s for n in others)])
    return at_any(record.phases[phase].end_s, barriers_s, SAME_S)


def green_ends(record: Record, findings: Findings, phase: int, spans: list[FoundPlan]) -> Ends:
    """Collect the ends of a phase's greens under one plan."""
    own, plan = record.phases[phase], spans[0]
    ours = _under(own, spans)
    crossed_s = _held_by_crossings_s(record, findings)
    ours &= ~at_any(own.end_s, crossed_s, SAME_S)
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
    return Ends(
        times_s=cycle_time_s(end_s, 0, plan.cycle_s),
        late_s=nearest_s,
        length_s=end_s - own.begin_s[ours],
        forced=forced,
        logged_as_forced=reason == Event.FORCE_OFF,
        maxed=reason == Event.MAX_OUT,
        in_step=in_step,
    )


def _is_outlasted(ends: Ends, found: Cluster, cycle_s: float) -> bool:
    """Tell whether too many greens run on past a time for it to be a force-off.

    Minimum greens that begin at one time also end at one, so a logged reason counts for more.
    """
    after_s = (ends.times_s - found.value_s) % cycle_s
    later = np.sum((after_s > 1) & (after_s < ends.length_s) & ends.in_step)
    return bool(later > found.size * (3 if ends.logged_as_forced.any() else 1))


def force_off(ends: Ends, cycle_s: float) -> Cluster | None:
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


def first_check(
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
    steady = {
        n: force_off(green_ends(record, findings, n, spans), cycle_s) for n in findings.phases
    }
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
