"""What a field log must tell about itself: its phases, its barrier, and where it is unsound."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from sumoplug._core import Event, Floats
from sumoplug.analysis.measures import Greens, SignalLog, first_from, inside
from sumoplug.scenario import Rings
from sumoplug.workflows.logs.interruptions import (
    TICK_S,
    Cause,
    Interruptions,
    find_interruptions,
)
from sumoplug.workflows.logs.spans import merged

_MAX_PHASE = 40  # the most that any controller offers
_MAIN_STREET, _SIDE_STREET = {1, 2, 5, 6}, {3, 4, 7, 8}
_TOGETHER_SHARE = 0.25  # of a phase's greens, for running beside another to be no accident
_CLUSTER_S = 600.0

_Together = dict[tuple[int, int], Floats]  # when either of two phases began beside the other


@dataclass(frozen=True)
class FieldLog:
    """A device's signal in normal service, and the events that remain of its log."""

    signal: SignalLog
    groups: tuple[tuple[int, ...], ...]
    events: pd.DataFrame
    interruptions: Interruptions
    breaks_s: Floats


def _begun_during_s(greens: Greens, other: Greens) -> Floats:
    """Give the beginnings of ``greens`` at which the other phase was green."""
    latest = np.searchsorted(other.begin_s, greens.begin_s, side="right") - 1
    until_s = np.append(other.end_s, np.inf)[latest]
    return np.asarray(greens.begin_s[(greens.begin_s < until_s) & np.isfinite(until_s)])


def _barrier_groups(greens: dict[int, Greens], together: _Together) -> Rings:
    """Divide the phases at a barrier: NEMA's, unless phases across it run side by side."""
    linked = [
        {a, b}
        for (a, b), times_s in together.items()
        if times_s.size > _TOGETHER_SHARE * min(greens[a].begin_s.size, greens[b].begin_s.size)
    ]

    def beside(phases: set[int]) -> set[int]:
        more = phases.union(*(pair for pair in linked if pair & phases))
        return phases if more == phases else beside(more)

    def total_green_s(phase: int) -> float:
        lengths_s = greens[phase].end_s - greens[phase].begin_s
        return float(lengths_s[np.isfinite(lengths_s)].sum())

    main = beside(_MAIN_STREET & set(greens))
    if not main or main & _SIDE_STREET or main == set(greens):
        main = beside({max(greens, key=total_green_s)})
    groups = tuple(sorted(main)), tuple(sorted(set(greens) - main))
    return (tuple(group for group in groups if group),)


def _repeated_s(log: SignalLog, phase: int, breaks_s: Floats) -> Floats:
    """Find greens that begin while the log still has the phase green."""
    begin_s = log.greens[phase].begin_s
    closing = range(Event.GREEN_END, Event.PHASE_INACTIVE + 1)
    closed_s = np.sort(np.append(log.times_s(phase, *closing), breaks_s))
    return begin_s[1:][first_from(closed_s, begin_s[:-1]) > begin_s[1:]]


def _cuts_s(interruptions: Interruptions) -> Floats:
    """Join the interruptions. A gap begins with an event that is sound, so is cut further on."""
    gaps_s = interruptions[Cause.GAP]
    later_s = np.column_stack([gaps_s.mean(axis=1), gaps_s[:, 1]])
    return merged(*(interruptions | {Cause.GAP: later_s}).values())


def _in_service(events: pd.DataFrame, cuts_s: Floats) -> pd.DataFrame:
    """Drop each phase's events from the start of every cut until its first green after that cut."""
    if not cuts_s.size:
        return events
    times_s, codes, parameters = (events[c].to_numpy() for c in ("time_s", "code", "parameter"))
    keep = np.ones(len(events), dtype=bool)
    of_phases = np.flatnonzero((codes <= Event.PHASE_INACTIVE) & (parameters <= _MAX_PHASE))
    for phase in np.unique(parameters[of_phases]):
        own = of_phases[parameters[of_phases] == phase]
        begin_s = times_s[own[codes[own] == Event.GREEN_BEGIN]]
        until_s = first_from(begin_s[~inside(begin_s, cuts_s)], cuts_s[:, 1])
        dropped_s = merged(np.column_stack([cuts_s[:, 0], until_s]))
        just_cleared = np.isin(times_s[own], dropped_s[:, 0]) & (codes[own] >= Event.YELLOW_END)
        keep[own] = just_cleared | ~inside(times_s[own], dropped_s)
    return events[keep]


def _phase_events(events: pd.DataFrame) -> tuple[pd.DataFrame, tuple[int, ...]]:
    """Give the events of the phases, and the phases that turn green in them."""
    events = events[events["code"] <= Event.PHASE_INACTIVE]
    begun = np.unique(events["parameter"][events["code"] == Event.GREEN_BEGIN]).tolist()
    return events, tuple(phase for phase in begun if 0 < phase <= _MAX_PHASE)


def _contradictions_s(
    draft: SignalLog, together: _Together, main: tuple[int, ...], breaks_s: Floats
) -> Floats:
    """Span the greens that begin twice or in conflict, and the time between two that are close.

    They mean lost events, or a stretch that a clock change has doubled.
    """
    conflicts = [times_s for (a, b), times_s in together.items() if (a in main) != (b in main)]
    repeats = [_repeated_s(draft, phase, breaks_s) for phase in draft.phases]
    odd_s = np.unique(np.hstack([*conflicts, *repeats]))
    next_s = first_from(odd_s, odd_s + TICK_S / 2)
    until_s = np.where(next_s - odd_s < _CLUSTER_S, next_s, odd_s) + TICK_S
    return merged(np.column_stack([odd_s, until_s]))


def interpret(events: pd.DataFrame) -> FieldLog | None:
    """Work out a device's greens and cycles; None if no phase turns green in normal service."""
    interruptions = find_interruptions(events)
    cuts_s = _cuts_s(interruptions)
    of_phases, phases = _phase_events(_in_service(events, cuts_s))
    if not phases:
        return None
    draft = SignalLog(of_phases, ((phases,),), ordered=False, breaks_s=cuts_s[:, 0])
    greens = draft.greens
    together = {
        (a, b): np.union1d(
            _begun_during_s(greens[a], greens[b]), _begun_during_s(greens[b], greens[a])
        )
        for a, b in combinations(phases, 2)
    }
    rings = _barrier_groups(greens, together)
    interruptions[Cause.CONTRADICTION] = _contradictions_s(
        draft, together, rings[0][0], cuts_s[:, 0]
    )
    cuts_s = _cuts_s(interruptions)
    events = _in_service(events, cuts_s)
    signal = SignalLog(events, rings, ordered=False, breaks_s=cuts_s[:, 0])
    return FieldLog(signal, rings[0], events, interruptions, cuts_s[:, 0])
