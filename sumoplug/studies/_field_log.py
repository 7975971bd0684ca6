"""What a field log must tell about itself: its phases, its barrier, and where it is unsound."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
import pandas as pd

from sumoplug._events import Event
from sumoplug.analysis._signal_log import Floats, Greens, SignalLog, first_from
from sumoplug.scenario._timing import Rings

_MAX_PHASE = 40  # the most that any controller offers
_MAIN_STREET, _SIDE_STREET = {1, 2, 5, 6}, {3, 4, 7, 8}
_TOGETHER_SHARE = 0.25  # of a phase's greens, for running beside another to be no accident
_LONGEST_SILENCE_S = 300.0
_BUSY_SILENCE_S, _BUSY_EVENTS, _NEIGHBOURS = 45.0, 200, 100
_CLUSTER_S = 600.0


@dataclass(frozen=True)
class FieldLog:
    """A device's signal, with the holes in its log as rows of start and end."""

    signal: SignalLog
    groups: tuple[tuple[int, ...], ...]
    holes_s: Floats
    contradictions_s: Floats


def find_holes_s(times_s: Floats) -> Floats:
    """Find silences too long for a working logger: very long ones, and shorter ones in a rush."""
    at = np.flatnonzero(np.diff(times_s) > _BUSY_SILENCE_S)
    silence_s = times_s[at + 1] - times_s[at]
    before, after = np.maximum(at - _NEIGHBOURS, 0), np.minimum(at + _NEIGHBOURS, times_s.size - 1)
    around_s = times_s[after] - times_s[before] - silence_s
    missed = silence_s * (after - before) > _BUSY_EVENTS * around_s
    at = at[missed | (silence_s > _LONGEST_SILENCE_S)]
    return np.column_stack([times_s[at], times_s[at + 1]])


def _begun_during_s(greens: Greens, other: Greens) -> Floats:
    """Give the beginnings of ``greens`` at which the other phase was green."""
    latest = np.searchsorted(other.begin_s, greens.begin_s, side="right") - 1
    until_s = np.append(other.end_s, np.inf)[latest]
    return np.asarray(greens.begin_s[(greens.begin_s < until_s) & np.isfinite(until_s)])


def _barrier_groups(greens: dict[int, Greens], together: dict[tuple[int, int], Floats]) -> Rings:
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
    closing = range(Event.GREEN_END, Event.RED_CLEARANCE_END + 1)
    closed_s = np.sort(np.append(log.times_s(phase, *closing), breaks_s))
    return begin_s[1:][first_from(closed_s, begin_s[:-1]) > begin_s[1:]]


def interpret(events: pd.DataFrame) -> FieldLog | None:
    """Work out a device's greens and cycles; None if no phase of it ever turns green.

    Conflicting greens mean lost events or an hour that a clock change has doubled. No cycle is
    measured across one, nor between two that come close together.
    """
    holes_s = find_holes_s(events["time_s"].to_numpy())
    events = events[events["code"] <= Event.PHASE_INACTIVE]
    begun = np.unique(events["parameter"][events["code"] == Event.GREEN_BEGIN]).tolist()
    phases = tuple(phase for phase in begun if 0 < phase <= _MAX_PHASE)
    if not phases:
        return None
    breaks_s = holes_s.mean(axis=1)
    draft = SignalLog(events, ((phases,),), ordered=False, breaks_s=breaks_s)
    greens = draft.greens
    together = {
        (a, b): np.union1d(
            _begun_during_s(greens[a], greens[b]), _begun_during_s(greens[b], greens[a])
        )
        for a, b in combinations(phases, 2)
    }
    rings = _barrier_groups(greens, together)
    main = rings[0][0]
    odd = [times_s for (a, b), times_s in together.items() if (a in main) != (b in main)]
    odd_s = np.unique(np.hstack([*odd, *(_repeated_s(draft, p, breaks_s) for p in phases)]))

    begin_s = np.hstack([each.begin_s for each in greens.values()])
    previous_s = np.append(odd_s, -np.inf)[np.searchsorted(odd_s, begin_s, side="right") - 1]
    doubtful_s = begin_s[first_from(odd_s, begin_s) - previous_s < _CLUSTER_S]
    breaks_s = np.unique(np.hstack([breaks_s, doubtful_s, doubtful_s - 0.001]))
    signal = SignalLog(events, rings, ordered=False, breaks_s=breaks_s)
    return FieldLog(signal, rings[0], holes_s, odd_s)
