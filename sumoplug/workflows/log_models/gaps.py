"""Which channels extend each phase, with its passage time, gap reduction and wait before yellow."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sumoplug._core import Event, Floats
from sumoplug.analysis.measures import first_from
from sumoplug.workflows.log_models.calls import opposed_since_s
from sumoplug.workflows.log_models.findings import (
    SAME_S,
    Evidence,
    Findings,
    Wire,
    assumed,
    bounded,
    commonest,
    seen,
)
from sumoplug.workflows.log_models.gap_fit import Choice, GapFit, Greens, Habits
from sumoplug.workflows.log_models.intervals import beside, least_ends_s
from sumoplug.workflows.log_models.record import Record

_MOST_GREENS = 200
_USUAL_PASSAGE_S = 2.0
_LEAST_SHARE = 0.5  # of the greens that a gap may have ended
_LEAST_FOR_A_LINE = 5  # gap-outs, for the four settings of a reduction
_ROUNDS = 2  # in the second, every phase knows what the others explain


def find_gaps(
    record: Record,
    findings: Findings,
    listed: Mapping[int, list[int]],
    yields_s: Mapping[int, Floats],
) -> None:
    """Fit each phase's extension. ``yields_s`` has each coordinated green's yield point."""
    fitted: dict[int, tuple[Greens, Choice]] = {}
    order = sorted(findings.phases, key=lambda n: -np.sum(record.phases[n].reason == Event.GAP_OUT))
    for number in order * _ROUNDS:
        others = {other: fit for other, fit in fitted.items() if other != number}
        explained_s = [
            g.end_s[c.explains] for n, (g, c) in others.items() if n in beside(findings, number)
        ]
        explained_s += [_ran_out_s(record, other) for other in beside(findings, number)]
        greens = _greens(
            record, findings, number, yields_s.get(number), np.hstack([[], *explained_s])
        )
        likely = set(findings.wires[number]) | (
            set(listed.get(number, ())) & record.spells_s.keys()
        )
        # A channel that calls another phase would seem to extend this one where both end together.
        theirs = {
            c
            for wires in findings.wires.values()
            for c, w in wires.items()
            if w.evidence is Evidence.SEEN
        }
        channels = (record.spells_s.keys() - theirs - record.echoes) | likely
        habits = _habits([choice for _, choice in others.values()])
        fitted[number] = greens, GapFit(record, greens, channels, likely, habits).best()
    usual_s = _habits([choice for _, choice in fitted.values()]).gap_s
    for number, (greens, choice) in fitted.items():
        _keep(findings, number, choice, greens, usual_s)


def _ran_out_s(record: Record, phase: int) -> Floats:
    own = record.phases[phase]
    return own.end_s[own.ran_out]


def _habits(choices: list[Choice]) -> Habits:
    shown = [choice for choice in choices if choice.by_a_gap > 1 and choice.holds_s]
    common = commonest(np.array([min(c.holds_s.values()) for c in shown if not c.reduction]))
    return Habits(
        gap_s=_USUAL_PASSAGE_S if common is None else common.value_s,
        reductions=frozenset(choice.reduction for choice in shown if choice.reduction),
        delays_s=frozenset(choice.delay_s for choice in choices if choice.delay_s),
    )


def _greens(
    record: Record, findings: Findings, phase: int, yields_s: Floats | None, explained_s: Floats
) -> Greens:
    own = record.phases[phase]
    opposed_s = opposed_since_s(record, findings, phase)
    free_s = np.maximum(least_ends_s(record, findings, phase), opposed_s)
    usable = own.whole & (free_s <= own.end_s + SAME_S)
    if yields_s is not None:
        opposed_s, free_s = np.maximum(opposed_s, yields_s), np.maximum(free_s, yields_s)
        actuated_s = findings.value(phase, "actuated_end_s")
        # Under its plan a coordinated green tells of its gap only within its actuated end.
        usable &= np.isinf(yields_s) | (actuated_s > 0) & (own.end_s - yields_s < actuated_s + 1)

    def with_any(times_s: Floats) -> np.ndarray:
        return first_from(np.sort(times_s), own.end_s - 2 * SAME_S) <= own.end_s + 2 * SAME_S

    greens = Greens(
        own.begin_s,
        opposed_s,
        free_s,
        own.end_s,
        gapped=own.reason == Event.GAP_OUT,
        ran_out=own.ran_out,
        waited=with_any(
            np.hstack([[], *(record.phases[n].end_s for n in beside(findings, phase))])
        ),
        explained=with_any(explained_s),
    )
    kept = np.flatnonzero(usable)[:: int(usable.sum()) // _MOST_GREENS + 1]
    columns: list[Any] = [column[kept] for column in greens]
    return Greens(*columns)


def _keep(findings: Findings, number: int, choice: Choice, greens: Greens, usual_s: float) -> None:
    own, wires = findings.phases[number], findings.wires[number]
    gap_s, shown = min(choice.holds_s.values(), default=usual_s), choice.by_a_gap
    # Among many channels and times, some explain a few greens by chance.
    own_ends = ~greens.ran_out & ~greens.explained
    is_shown = shown > 1 and np.sum(choice.explains & own_ends) >= _LEAST_SHARE * own_ends.sum()
    if choice.reduction:
        mark = seen if is_shown and shown >= _LEAST_FOR_A_LINE else bounded
        own["passage_s"] = mark(round(gap_s + choice.reduction.by_s, 1), shown)
        own["min_gap_s"] = mark(gap_s, shown)
        own["time_before_reduction_s"] = mark(choice.reduction.before_s, shown)
        own["time_to_reduce_s"] = mark(choice.reduction.over_s, shown)
    elif is_shown:
        own["passage_s"] = seen(gap_s, shown)
    elif gap_s != usual_s:
        own["passage_s"] = bounded(gap_s, greens.end_s.size)
    else:
        own["passage_s"] = assumed(gap_s)
    for channel, hold_s in choice.holds_s.items():
        wire = wires.setdefault(
            channel, Wire(Evidence.SEEN if is_shown else Evidence.ASSUMED, shown)
        )
        wire.extend, wire.extend_s = True, round(hold_s - gap_s, 1)
    if choice.delay_s:
        own["yellow_delay_s"] = seen(choice.delay_s, choice.explains.sum())
    never_gaps = greens.ran_out.sum() > 2 and not greens.gapped.any()
    unexplained = not choice.holds_s or choice.score < -1 or gap_s > 2 * usual_s
    if (
        never_gaps
        and unexplained
        and number not in findings.coordinated
        and own["recall"].value == "min"
    ):
        own["recall"] = seen("max", greens.ran_out.sum())
