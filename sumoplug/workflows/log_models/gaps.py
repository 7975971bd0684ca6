"""Which channels extend each phase, with its passage time, gap reduction and wait before yellow."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sumoplug._core import Event, Floats
from sumoplug.workflows.log_models.calls import heard_in_green, opposed_since_s
from sumoplug.workflows.log_models.findings import (
    SAME_S,
    Evidence,
    Findings,
    Found,
    Wire,
    assumed,
    bounded,
    commonest,
    seen,
)
from sumoplug.workflows.log_models.gap_fit import (
    Channels,
    Choice,
    GapFit,
    Greens,
    Habits,
    Line,
    shared_line,
)
from sumoplug.workflows.log_models.intervals import beside, least_ends_s
from sumoplug.workflows.log_models.record import Record
from sumoplug.workflows.log_models.spells import Spells, at_any

_MOST_GREENS = 200
_USUAL_PASSAGE_S = 2.0
_TOGETHER_S = 2 * SAME_S  # two greens that end this near ended together
_LEAST_SHARE = 0.5  # of the greens that a gap may have ended
_LEAST_FOR_A_LINE = 5  # gap-outs, for the four settings of a reduction
_LINE_KEYS = ("min_gap_s", "passage_s", "time_before_reduction_s", "time_to_reduce_s")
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
    channels = {n: _channels(record, findings, n, listed.get(n, [])) for n in order}

    def fitter(number: int, shared: set[Line]) -> tuple[Greens, GapFit]:
        others = {other: fit for other, fit in fitted.items() if other != number}
        alongside = [fit for other, fit in others.items() if other in beside(findings, number)]
        explained_s = [greens.end_s[choice.explains] for greens, choice in alongside]
        explained_s += [_ran_out_s(record, other) for other in beside(findings, number)]
        greens = _greens(
            record, findings, number, yields_s.get(number), np.hstack([[], *explained_s])
        )
        habits = _habits(
            [choice for _, choice in others.values()], shared if number in minor else set()
        )
        waiting = _kept_waiting(greens, alongside)
        return greens, GapFit(record, greens, channels[number], habits, waiting)

    minor = [number for number in order if number not in findings.coordinated]
    shared = shared_line([fitter(number, set())[1] for number in minor])
    for number in order * _ROUNDS:
        greens, fit = fitter(number, shared)
        fitted[number] = greens, fit.best()
    usual_s = _habits([choice for _, choice in fitted.values()], shared).gap_s
    for number, (greens, choice) in fitted.items():
        _keep(findings, number, choice, greens, usual_s)


def _channels(record: Record, findings: Findings, phase: int, listed: list[int]) -> Channels:
    likely = {*findings.wires[phase], *listed} & record.spells_s.keys()
    heard = heard_in_green(record, phase)
    # A channel that calls another phase would seem to extend this one where both end together.
    theirs = {
        channel
        for wires in findings.wires.values()
        for channel, wire in wires.items()
        if wire.evidence is Evidence.SEEN
    }
    strangers = {c for c in record.spells_s.keys() - theirs - record.echoes if heard.get(c, True)}
    return Channels(likely | strangers, likely, {c for c in likely if heard.get(c)})


def _ran_out_s(record: Record, phase: int) -> Floats:
    own = record.phases[phase]
    return own.end_s[own.ran_out]


def _kept_waiting(own: Greens, alongside: list[tuple[Greens, Choice]]) -> Spells:
    """Give all the time but that in which a green that ended with ours had already gapped out."""
    ready = []
    for greens, choice in alongside:
        with_ours = at_any(greens.end_s, own.end_s, _TOGETHER_S)
        free = Spells(greens.free_s[with_ours], greens.end_s[with_ours])
        ready.append(Spells.joined([Spells.joined([free]).opposite(), choice.held]).opposite())
    return Spells.joined(ready).opposite()


def _habits(choices: list[Choice], shared: set[Line]) -> Habits:
    shown = [choice for choice in choices if choice.by_a_gap > 1 and choice.holds_s]
    common = commonest(np.array([min(c.holds_s.values()) for c in shown if not c.reduction]))
    return Habits(
        gap_s=_USUAL_PASSAGE_S if common is None else common.value_s,
        is_settled=common is not None and common.size > 1,
        lines=frozenset(choice.line for choice in shown if choice.line) | shared,
        shared=frozenset(shared),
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

    others_s = np.hstack([[], *(record.phases[n].end_s for n in beside(findings, phase))])
    greens = Greens(
        own.begin_s,
        opposed_s,
        free_s,
        own.end_s,
        gapped=own.reason == Event.GAP_OUT,
        ran_out=own.ran_out,
        waited=at_any(own.end_s, others_s, _TOGETHER_S),
        explained=at_any(own.end_s, explained_s, _TOGETHER_S),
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
    if line := choice.line:
        # Gap-outs on the falling part alone do not tell where it begins or ends.
        opposed_for_s = (greens.end_s - choice.delay_s - greens.opposed_s)[choice.explains]
        is_whole = is_shown and shown >= _LEAST_FOR_A_LINE
        is_whole = is_whole and opposed_for_s.min() < line.before_s
        is_whole = is_whole and opposed_for_s.max() > line.before_s + line.over_s
        evidence = Evidence.SEEN if is_whole else Evidence.BOUNDED if shown else Evidence.ASSUMED
        for key, value_s in zip(_LINE_KEYS, line, strict=True):
            own[key] = Found(value_s, evidence, shown)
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
