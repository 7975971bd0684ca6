"""Greens, terminations, cycles and splits from an event log alone, simulated or from the field.

A green or a cycle belongs to the period in which it begins, and is followed to its end. Keeping
only those that lie wholly inside the period would lose long ones more often than short ones.

A free signal's cycles run between crossings of the barrier, and hold whole greens. A plan's run by
its clock, and each holds its own part of a green that outlasts it.
"""

from collections import Counter
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from itertools import groupby
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from sumoplug._core import CycleFinder, Event, Floats, Mask, known_mean, ratio, within
from sumoplug.analysis.measures.planned_cycles import PlannedCycles
from sumoplug.scenario import Rings

TERMINATIONS = {"gap_outs": Event.GAP_OUT, "max_outs": Event.MAX_OUT, "force_offs": Event.FORCE_OFF}
_ENDS = (Event.GREEN_END, Event.YELLOW_BEGIN)
# A phase that times no red clearance logs neither 10 nor 11, and goes inactive at once.
CLEARED = (Event.RED_CLEARANCE_END, Event.PHASE_INACTIVE)
_CLEARING = (Event.YELLOW_END, Event.RED_CLEARANCE_BEGIN, *CLEARED)
_SAME_EVENT_S = 1.0  # some controllers log the end of green a tick before the yellow


def inside(times_s: Floats, spans_s: Floats) -> Mask:
    """Tell which times are within any of several periods, given in order as rows of their ends."""
    return np.asarray(np.searchsorted(spans_s.ravel(), times_s, side="right") % 2 == 1)


def first_from(times_s: Floats, from_s: Floats) -> Floats:
    """Give the first of the sorted times at or after each of ``from_s``, else infinity."""
    return np.append(times_s, np.inf)[np.searchsorted(times_s, from_s)]


def _meet(start_s: Floats, end_s: Floats, spans_s: Floats) -> Mask:
    """Tell which stretches share some time with any of the spans, which may overlap."""
    begun = np.searchsorted(np.sort(spans_s[:, 0]), end_s)
    over = np.searchsorted(np.sort(spans_s[:, 1]), start_s, side="right")
    return np.asarray(begun > over)


def time_within_s(spans_s: Floats, start_s: Floats, end_s: Floats) -> Floats:
    """Give how much of each stretch is covered by spans that follow one another."""
    spans_s = np.vstack([np.full(2, -np.inf), spans_s])
    spans_s = spans_s.clip(start_s.min(initial=0), end_s.max(initial=0))
    lengths_s = np.diff(spans_s).ravel()
    so_far_s = np.column_stack([lengths_s.cumsum() - lengths_s, lengths_s.cumsum()])
    knots = spans_s.ravel(), so_far_s.ravel()
    return np.asarray(np.interp(end_s, *knots) - np.interp(start_s, *knots))


@dataclass(frozen=True)
class Greens:
    """When each green began, ended, and had cleared; infinity where the log does not say."""

    begin_s: Floats
    end_s: Floats
    cleared_s: Floats


@dataclass(frozen=True)
class Terminations:
    """The one event that ended each green, and its time; code 0 and NaN where none is logged."""

    code: NDArray[np.int64]
    time_s: Floats


class SignalLog:
    """One controller's phase events, paired into greens and cycles.

    Parameters
    ----------
    events
        Columns ``time_s``, ``code`` and ``parameter``, sorted by time.
    rings
        Phases by ring and barrier group. Other phases are ignored.
    ordered
        Whether the order within a group is known. A field controller may lead a left turn in one
        plan and lag it in the next.
    breaks_s
        Sorted times at which the log has a hole. No green or cycle is measured across one.
    """

    def __init__(
        self, events: pd.DataFrame, rings: Rings, *, ordered: bool = True, breaks_s: ArrayLike = ()
    ) -> None:
        codes = events["code"].to_numpy()
        keep = codes <= Event.PHASE_INACTIVE
        # Milliseconds are what the event file keeps, so both agree on the period's edges.
        self._times_s = events["time_s"].to_numpy(dtype=float)[keep].round(3)
        self._codes = codes[keep]
        self._parameters = events["parameter"].to_numpy()[keep]
        self._breaks_s = np.asarray(breaks_s, dtype=float)
        self._group_of = {p: g for ring in rings for g, group in enumerate(ring) for p in group}
        self.phases = sorted(self._group_of)
        self.greens = {phase: self._pair(phase) for phase in self.phases}
        self._orphans_s = {phase: self._ends_without_beginning_s(phase) for phase in self.phases}
        crossings_s = np.array(self._crossings_s(rings, ordered=ordered))
        whole = first_from(self._breaks_s, crossings_s[:-1]) >= crossings_s[1:]
        misplaced = np.searchsorted(crossings_s, self._unseen_crossings_s())
        whole &= ~np.isin(np.arange(whole.size), [misplaced - 1, misplaced])
        self.cycle_start_s: Floats = crossings_s[:-1][whole]
        self.cycle_end_s: Floats = crossings_s[1:][whole]
        self._is_planned: Mask = np.zeros(self.cycle_start_s.size, dtype=bool)
        self._barrier_s: Floats = crossings_s

    def under(self, planned: PlannedCycles) -> Self:
        """Give the same log with the cycles of its plans, wherever one ran."""
        free = ~_meet(self.cycle_start_s, self.cycle_end_s, planned.spans_s)
        whole = ~_meet(planned.start_s, planned.end_s, self._after_breaks_s())
        start_s = np.append(self.cycle_start_s[free], planned.start_s[whole])
        end_s = np.append(self.cycle_end_s[free], planned.end_s[whole])
        order = np.argsort(start_s)
        log = copy(self)
        log.cycle_start_s, log.cycle_end_s = start_s[order], end_s[order]
        log._is_planned = order >= free.sum()
        return log

    def _after_breaks_s(self) -> Floats:
        """Span each break until the next crossing, by which any green that it hid has ended."""
        return np.column_stack([self._breaks_s, first_from(self._barrier_s, self._breaks_s)])

    def shown(self, phase: int) -> tuple[Greens, Floats]:
        """Give when a phase is known to have been green or clearing, and spans when it is unknown.

        A green that is still on at a break, or as the log ends, lasts until then. One whose end
        is lost has no length here.
        """
        greens, orphans_s = self.greens[phase], self._orphans_s[phase]
        begin_s = greens.begin_s
        across_s = [
            self.greens[other].begin_s
            for other, group in self._group_of.items()
            if group != self._group_of[phase]
        ]
        signs_s = np.hstack([begin_s, self._barrier_s, self.times_s(phase, *_CLEARING), *across_s])
        over_s = first_from(np.sort(signs_s), np.nextafter(begin_s, np.inf))
        break_s = first_from(self._breaks_s, begin_s)
        lost = np.isinf(greens.end_s) & (over_s < break_s)
        end_s = np.where(lost, begin_s, np.minimum(greens.end_s, break_s))
        cleared_s = np.where(np.isfinite(greens.cleared_s), greens.cleared_s, end_s)
        before_s = np.append(0.0, self._barrier_s)[np.searchsorted(self._barrier_s, orphans_s)]
        unknown_s = [
            np.column_stack([begin_s, over_s])[lost],
            np.column_stack([before_s, orphans_s + _SAME_EVENT_S]),
            self._after_breaks_s(),
        ]
        return Greens(begin_s, end_s, cleared_s), np.vstack(unknown_s)

    def times_s(self, phase: int, *codes: int) -> Floats:
        """Give the times of a phase's events with any of these codes."""
        wanted = np.logical_or.reduce([self._codes == code for code in codes])
        return np.asarray(self._times_s[wanted & (self._parameters == phase)])

    def _pair(self, phase: int) -> Greens:
        begin_s = self.times_s(phase, Event.GREEN_BEGIN)
        limit_s = np.minimum(np.append(begin_s[1:], np.inf), first_from(self._breaks_s, begin_s))

        def first(from_s: Floats, codes: Sequence[int], unless_s: Floats) -> Floats:
            found_s = first_from(self.times_s(phase, *codes), from_s)
            return np.where(found_s <= np.minimum(limit_s, unless_s), found_s, np.inf)

        # Field logs lose events. What belongs to a later green must not be paired with this one,
        # even where that green's beginning is lost too.
        after_s = np.nextafter(begin_s, np.inf)
        end_s = first(after_s, _ENDS, first_from(self.times_s(phase, *_CLEARING), after_s))
        logs_cleared = self.times_s(phase, *CLEARED).size > 0
        next_end_s = first_from(self.times_s(phase, *_ENDS), end_s + _SAME_EVENT_S)
        cleared_s = first(end_s, CLEARED if logs_cleared else _CLEARING, next_end_s)
        return Greens(begin_s, end_s, cleared_s)

    def terminations(self, phase: int) -> Terminations:
        """Tell what ended the green with which the log may open, and then each of ``greens``.

        A green ends once. Controllers log a force-off again as the red ends, and a gap-out that a
        later vehicle undoes, so only the last such event before the yellow counts.
        """
        begin_s = np.append(-np.inf, self.greens[phase].begin_s)
        after_s = np.nextafter(begin_s, np.inf)
        over_s = np.append(begin_s[1:], np.inf)
        over_s = np.minimum(over_s, first_from(self._breaks_s, begin_s))
        over_s = np.minimum(over_s, first_from(self.times_s(phase, *_CLEARING), after_s))
        end_s = first_from(self.times_s(phase, *_ENDS), after_s)
        seen_to_end = np.isfinite(end_s) & (end_s <= over_s)
        end_s = np.where(seen_to_end, end_s, np.nextafter(over_s, -np.inf))

        ours = (self._parameters == phase) & np.isin(self._codes, list(TERMINATIONS.values()))
        order = np.lexsort((self._codes[ours], self._times_s[ours]))
        times_s = np.hstack([-np.inf, self._times_s[ours][order], np.inf])
        codes = np.hstack([0, self._codes[ours][order], 0]).astype(np.int64)
        last = np.searchsorted(times_s[:-1], end_s, side="right") - 1
        in_green = times_s[last] > begin_s
        a_tick_late = seen_to_end & (times_s[last + 1] < np.minimum(end_s + _SAME_EVENT_S, over_s))
        chosen = np.where(in_green, last, last + 1)
        known = in_green | a_tick_late
        known[0] &= seen_to_end[0]  # nothing else shows that the log opened in this green
        time_s = np.where(known, times_s[chosen], np.nan)
        return Terminations(np.where(known, codes[chosen], 0), time_s)

    def _count_terminations(self, phase: int, start_s: float, end_s: float) -> dict[str, int]:
        found = self.terminations(phase)
        codes = found.code[within(found.time_s, start_s, end_s)]
        return {name: int(np.sum(codes == code)) for name, code in TERMINATIONS.items()}

    def _ends_without_beginning_s(self, phase: int) -> Floats:
        ends_s = self.times_s(phase, *_ENDS)
        paired_s = np.sort(self.greens[phase].end_s)
        return ends_s[first_from(paired_s, ends_s - _SAME_EVENT_S) > ends_s]

    def _unseen_crossings_s(self) -> Floats:
        """Find greens that opened a cycle, but whose beginning the log has lost."""
        group_of = self._group_of
        # Every green in order of time, with its barrier group, behind one that precedes the log.
        begin_s = np.hstack([-np.inf, *(own.begin_s for own in self.greens.values())])
        each = [np.full(own.begin_s.size, group_of[phase]) for phase, own in self.greens.items()]
        groups = np.hstack([-1, *each])
        order = np.argsort(begin_s)
        begin_s, groups = begin_s[order], groups[order]
        found_s = []
        for phase, ends_s in self._orphans_s.items():
            group_before = groups[np.searchsorted(begin_s, ends_s) - 1]
            found_s.append(ends_s[group_before > group_of[phase]])
        return np.hstack(found_s)

    def _crossings_s(self, rings: Rings, *, ordered: bool) -> list[float]:
        """Find where cycles begin."""
        starts = sorted(
            (begin_s, phase, end_s if end_s < np.inf else begin_s)
            for phase, greens in self.greens.items()
            for begin_s, end_s in zip(greens.begin_s.tolist(), greens.end_s.tolist(), strict=True)
        )

        finder = CycleFinder(rings, ordered=ordered)
        crossings_s = []
        green_until_s = -np.inf
        breaks_s = self._breaks_s.tolist()[::-1]
        for time_s, together in groupby(starts, key=lambda start: start[0]):
            while breaks_s and breaks_s[-1] < time_s:
                # The first green after a break may come anywhere in its cycle.
                breaks_s.pop()
                finder = CycleFinder(rings, ordered=ordered)
            _, phases, ends_s = zip(*together, strict=True)
            if finder.begins_cycle(phases, others_green=green_until_s > time_s):
                crossings_s.append(time_s)
            green_until_s = max(green_until_s, *ends_s)
        return crossings_s

    def cycles(self, start_s: float, end_s: float) -> pd.DataFrame:
        """List every whole cycle of the log, and whether it begins in the period."""
        return pd.DataFrame(
            {
                "start_s": self.cycle_start_s,
                "cycle_s": (self.cycle_end_s - self.cycle_start_s).round(3),
                "in_period": within(self.cycle_start_s, start_s, end_s),
            }
        )

    def by_cycle(self, phase: int) -> tuple[Floats, Floats]:
        """Give a phase's green, and its green with clearance, in each cycle; 0 where skipped.

        A cycle in which the log lost the beginning or the end of one of these has infinity.
        """
        green_s, service_s = self._begun_by_cycle(phase)
        if self._is_planned.any():
            planned = self._is_planned
            cycles_s = self.cycle_start_s[planned], self.cycle_end_s[planned]
            green_s[planned], service_s[planned] = self._shown_within(phase, *cycles_s)
        return green_s, service_s

    def _shown_within(self, phase: int, start_s: Floats, end_s: Floats) -> tuple[Floats, Floats]:
        shown, unknown_s = self.shown(phase)
        greens = self.greens[phase]
        uncleared_s = greens.end_s[np.isinf(greens.cleared_s) & np.isfinite(greens.end_s)]
        clearing_s = np.column_stack([uncleared_s, uncleared_s + _SAME_EVENT_S])

        def total_s(until_s: Floats, blind_s: Floats) -> Floats:
            found_s = time_within_s(np.column_stack([shown.begin_s, until_s]), start_s, end_s)
            return np.where(_meet(start_s, end_s, blind_s), np.inf, found_s)

        green_s = total_s(shown.end_s, unknown_s)
        return green_s, total_s(shown.cleared_s, np.vstack([unknown_s, clearing_s]))

    def _begun_by_cycle(self, phase: int) -> tuple[Floats, Floats]:
        greens, orphans_s = self.greens[phase], self._orphans_s[phase]
        times_s = np.append(greens.begin_s, orphans_s)
        cycle = np.searchsorted(self.cycle_start_s, times_s, side="right") - 1
        in_cycle = times_s < np.append(self.cycle_end_s, -np.inf)[cycle]

        def total_s(until_s: Floats) -> Floats:
            lengths_s = np.append(until_s - greens.begin_s, np.full_like(orphans_s, np.inf))
            sums = np.bincount(cycle[in_cycle], lengths_s[in_cycle], self.cycle_start_s.size)
            return sums.astype(float)

        return total_s(greens.end_s), total_s(greens.cleared_s)

    def phase_measures(self, start_s: float, end_s: float) -> dict[str, NDArray[np.generic]]:
        """Give the signal's columns of the phase table, in the order of ``phases``."""
        counted = within(self.cycle_start_s, start_s, end_s)
        cycle_s = (self.cycle_end_s - self.cycle_start_s)[counted]
        rows = []
        for phase, greens in self.greens.items():
            begun = within(greens.begin_s, start_s, end_s)
            green_s, service_s = (column[counted] for column in self.by_cycle(phase))
            known = np.isfinite(service_s)
            rows.append(
                {
                    "phase": phase,
                    "greens": int(begun.sum()),
                    "green_s": known_mean((greens.end_s - greens.begin_s)[begun]),
                    "green_per_cycle_s": known_mean(green_s),
                    "split": float(ratio(service_s[known].sum(), cycle_s[known].sum())),
                    "green_share": np.nan,
                }
                | self._count_terminations(phase, start_s, end_s)
            )
        columns = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        per_cycle_s = columns["green_per_cycle_s"]
        columns["green_share"] = ratio(per_cycle_s, per_cycle_s.sum())
        return columns

    def run_measures(self, start_s: float, end_s: float) -> dict[str, float]:
        """Give the signal's columns of the run table."""
        counted = within(self.cycle_start_s, start_s, end_s)
        ends: Counter[str] = Counter()
        for phase in self.phases:
            ends.update(self._count_terminations(phase, start_s, end_s))
        return {
            "cycle_s": known_mean((self.cycle_end_s - self.cycle_start_s)[counted]),
            "cycles": int(counted.sum()),
            "max_out_share": float(ratio(ends["max_outs"], ends.total())),
        }

    def right_of_way(self, phases: Sequence[int]) -> Greens:
        """Join the greens of several phases wherever one begins by the time another has cleared."""
        parts = [self.greens[phase] for phase in phases]
        if len(parts) == 1:
            return parts[0]
        begin_s, end_s, cleared_s = np.hstack([[p.begin_s, p.end_s, p.cleared_s] for p in parts])
        order = np.argsort(begin_s)
        begin_s = begin_s[order]
        end_s, cleared_s = (np.maximum.accumulate(times_s[order]) for times_s in (end_s, cleared_s))
        first = begin_s > np.append(-np.inf, cleared_s)[:-1]
        last = np.roll(first, -1)
        return Greens(begin_s[first], end_s[last], cleared_s[last])
