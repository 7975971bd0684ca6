"""The plans of a log's day, as ``[coordination]``, its changes and the phases' splits."""

from typing import Any, get_args

import numpy as np

from sumoplug._core import CycleState, Event, Floats, within
from sumoplug.analysis.measures import FoundPlan, apart_s, cycle_time_s, find_plans
from sumoplug.scenario import DAY_S, Reference, reference_point_s
from sumoplug.workflows.log_models.findings import Findings, Found, assumed, seen
from sumoplug.workflows.log_models.force_offs import find_coordinated
from sumoplug.workflows.log_models.plans import FittedPlan, PlanFitter
from sumoplug.workflows.log_models.record import Record

_SHORTEST_FREE_S = 600.0
_NEAR_ZERO_S = 1.0

_Key = tuple[float, float]


def find_day(record: Record, findings: Findings) -> dict[int, Floats]:
    """Find the plans, and give the yield point of each green of the coordinated phases."""
    spans = find_plans(record.events, 0.0)
    alike: dict[_Key, list[FoundPlan]] = {}
    for span in spans:
        alike.setdefault(_key(span), []).append(span)
    by_length = sorted(alike.values(), key=lambda own: -sum(s.end_s - s.start_s for s in own))
    coordinated = find_coordinated(record, findings, by_length[0]) if spans else None
    if coordinated is None:
        if record.times_s(CycleState.LOCAL_ZERO, Event.CYCLE_STATE).size > 1:
            findings.remarks.warn(
                "The controller logs local zeros, so it ran a plan, but too few cycles were in "
                "step to show it. The scenario runs free; give a longer period."
            )
        return {}
    findings.coordination["phases"] = coordinated
    fitted = {_key(own[0]): PlanFitter(record, findings, own).fit() for own in by_length}
    plans = {key: plan for key, plan in fitted.items() if plan is not None}
    for cycle_s, _ in fitted.keys() - plans.keys():
        findings.remarks.warn(f"No splits fit the log's {cycle_s:g} s plan, so it was left out.")
    if not plans:
        findings.coordination.clear()
        return {}
    main = next(iter(plans.values()))
    reference = _keep_main_plan(
        record, findings, main, sum(span.zeros_s.size for span in by_length[0])
    )
    spans = [span for span in spans if _key(span) in plans]
    if changes := _changes(record, findings, spans, plans, reference):
        findings.coordination["change"] = seen(changes, len(spans))
    return {n: _yields_s(record, n, spans, plans) for n in findings.coordinated}


def _key(span: FoundPlan) -> _Key:
    return span.cycle_s, span.offset_s


def _offset_s(findings: Findings, plan: FittedPlan, reference: Reference) -> float:
    point_s = reference_point_s(reference, findings.coordinated, plan.slots)
    return round(round(point_s, 1) % plan.cycle_s, 1)


def _keep_main_plan(record: Record, findings: Findings, plan: FittedPlan, cycles: int) -> Reference:
    """Write the plan that ran for longest, with the reference point that its local zeros show."""
    reference = assumed("yellow_start")
    for each in get_args(Reference)[::-1] if plan.zero_s is not None else ():
        miss_s = apart_s(np.array(_offset_s(findings, plan, each)), plan.zero_s or 0, plan.cycle_s)
        if abs(miss_s) <= _NEAR_ZERO_S:
            reference = seen(each, cycles)
    findings.coordination |= {
        "cycle_s": seen(plan.cycle_s, cycles),
        "offset_s": seen(_offset_s(findings, plan, reference.value), cycles),
        "reference": reference,
        "force_off": assumed("fixed"),
        "inhibit_max": assumed(True),
        "yellows_together": assumed(True) if plan.together else seen(False, cycles),
        "transition": _transition(record),
    }
    for number, split in plan.splits.items():
        findings.phases[number]["split_s"] = split
    for number, yield_s in plan.yields_s.items():
        beside_s = [
            plan.slots[n].force_off_s
            for n, slot in plan.slots.items()
            if slot.end_s == plan.slots[number].end_s
        ]
        if (early_s := round(min(beside_s) - yield_s, 1)) > 0:
            findings.phases[number]["actuated_end_s"] = seen(early_s, cycles)
    value: Reference = reference.value
    return value


def _transition(record: Record) -> Found:
    """Give the way back into step that the logged states show. Shortway adds at times too."""
    for state, way in ((CycleState.SUBTRACT, "shortway"), (CycleState.DWELL, "dwell")):
        if count := record.times_s(state, Event.CYCLE_STATE).size:
            return seen(way, count)
    return assumed("shortway")


def _changes(
    record: Record,
    findings: Findings,
    spans: list[FoundPlan],
    plans: dict[_Key, FittedPlan],
    reference: Reference,
) -> list[dict[str, Any]]:
    """List the plans and free stretches of the log's first 24 hours, unless one plan has all."""
    stretches: list[tuple[float, FittedPlan | None]] = []
    covered_s = record.start_s
    for span in spans:
        if span.start_s - covered_s > _SHORTEST_FREE_S:
            stretches.append((covered_s, None))
        if not stretches or stretches[-1][1] is not plans[_key(span)]:
            stretches.append((span.start_s, plans[_key(span)]))
        covered_s = span.end_s
    if record.end_s - covered_s > _SHORTEST_FREE_S:
        stretches.append((covered_s, None))
    if len(stretches) == 1:
        return []
    day = [(round(at_s) % DAY_S, plan) for at_s, plan in stretches if at_s < record.start_s + DAY_S]
    if len(day) < len(stretches):
        findings.remarks.note("The plans by time of day are those of the log's first 24 hours.")
    by_time = dict(sorted(day, key=lambda each: each[0]))
    # Before the log began, its first plan is as good a guess as any. After midnight, its last.
    crosses_midnight = record.end_s > DAY_S
    first_s, opening = list(by_time.items())[-1 if crosses_midnight else 0]
    if not crosses_midnight:
        del by_time[first_s]
    main = next(iter(plans.values()))
    changes: list[dict[str, Any]] = []
    for start_s, plan in ({0: opening} | by_time).items():
        if plan is None:
            changes.append({"start_s": start_s, "free": True})
        elif plan is not main:
            splits_s = {number: split.value for number, split in sorted(plan.splits.items())}
            offset_s = _offset_s(findings, plan, reference)
            changes.append(
                {
                    "start_s": start_s,
                    "cycle_s": plan.cycle_s,
                    "offset_s": offset_s,
                    "split_s": splits_s,
                }
            )
        elif start_s:
            changes.append({"start_s": start_s})
    return changes


def _yields_s(
    record: Record, phase: int, spans: list[FoundPlan], plans: dict[_Key, FittedPlan]
) -> Floats:
    """Give the last yield point before each green's end; none where the signal ran free."""
    own = record.phases[phase]
    yields_s = np.full(own.end_s.size, -np.inf)
    for span in spans:
        plan, ours = plans[_key(span)], within(own.end_s, span.start_s, span.end_s)
        places_s = cycle_time_s(own.end_s[ours], 0, plan.cycle_s)
        since_s = (places_s - plan.yields_s[phase] + 0.3) % plan.cycle_s - 0.3
        yields_s[ours] = own.end_s[ours] - np.maximum(since_s, 0)
    return yields_s
