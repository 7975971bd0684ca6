"""The search for the channels and gaps that explain when one phase's greens ended.

A green that gaps out ends one allowed gap after its last loop has cleared. So a choice of channels,
each with the time for which it holds the green, is scored by the greens whose ends it explains,
less those that it would have ended sooner or later. Channels are added, dropped and retimed for as
long as that helps. Every further part has a cost, since among many some fit a green by chance.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from sumoplug._core import Floats, Mask
from sumoplug.workflows.log_models.findings import SAME_S, clusters
from sumoplug.workflows.log_models.record import TICK_S, Record
from sumoplug.workflows.log_models.spells import Spells

_LONGEST_HOLD_S = 10.0
_LONG_HOLDS_S = (3.0, 5.0, _LONGEST_HOLD_S)  # tried where greens outlast their gaps
_LONGEST_DELAY_S = 10.0
_TIMINGS_S = np.indices((41, 41), dtype=float).reshape(2, -1)[::-1].T  # before, and to, reduce
_TIMES_TRIED = 4
_SURELY_SOONER_S = 0.3  # where the errors of two phases add up
_CHANCE_SHARE = 0.12  # of greens that may end at one time after a loop that does not hold them

# What each part of a choice must gain, where a green turned from wrong to right gains 2.
_COST_OF_DROPPING = 0.5
_COST_OF_A_STRANGER = 2.2
_COST_OF_ITS_OWN_TIME = 2.1
_COST_OF_A_FEATURE = 3.0
_COST_OF_AN_UNUSUAL_GAP = 1.1  # since some gap explains any one green
_COST_IF_OTHERS_HAVE_IT = 0.4
_DOUBT = 0.3
_TIE = 0.005

_SCORE = attrgetter("score")


class Reduction(NamedTuple):
    """Gap reduction: the passage time falls by ``by_s``, to the least gap."""

    by_s: float
    before_s: float
    over_s: float


class Line(NamedTuple):
    """A gap reduction as a timing sheet has it."""

    least_s: float
    passage_s: float
    before_s: float
    over_s: float


@dataclass(frozen=True)
class Choice:
    """A phase's extension, and how well it fits.

    Attributes
    ----------
    holds_s
        By channel, the least time for which it holds the green after it has cleared.
    explains
        Which greens it ends exactly as they ended.
    by_a_gap
        How many of those ended by a gap, and not as soon as they were free to.
    held
        When it extends the green.
    """

    holds_s: dict[int, float]
    reduction: Reduction | None = None
    delay_s: float = 0.0
    score: float = 0.0
    explains: Mask = field(default_factory=lambda: np.zeros(0, dtype=bool))
    by_a_gap: int = 0
    held: Spells = field(default_factory=lambda: Spells.joined([]))

    @property
    def line(self) -> Line | None:
        """Its gap reduction, if it has one."""
        if self.reduction is None or not self.holds_s:
            return None
        least_s = min(self.holds_s.values())
        return Line(least_s, round(least_s + self.reduction.by_s, 1), *self.reduction[1:])


class Greens(NamedTuple):
    """A phase's greens.

    Attributes
    ----------
    opposed_s, free_s
        Since when a conflicting call waited, and from when it could have gapped out.
    waited
        It ended with another ring's green, and may have been ready before.
    explained
        That other green explains the end.
    """

    begin_s: Floats
    opposed_s: Floats
    free_s: Floats
    end_s: Floats
    gapped: Mask
    ran_out: Mask
    waited: Mask
    explained: Mask


class Channels(NamedTuple):
    """The channels that may extend a phase. The log shows the calls of those ``heard`` in green."""

    possible: set[int]
    likely: set[int]
    heard: set[int]


class Habits(NamedTuple):
    """What the controller's other phases have, and this one is therefore likely to have.

    ``is_settled`` if several have that gap. ``shared`` are those of the ``lines`` that several
    phases show together.
    """

    gap_s: float
    is_settled: bool
    lines: frozenset[Line]
    shared: frozenset[Line]
    delays_s: frozenset[float]


class GapFit:
    """Searches among the possible channels, starting from the likely ones.

    ``kept_waiting`` is when the other rings were not known to be ready for the barrier.
    """

    def __init__(
        self,
        record: Record,
        greens: Greens,
        channels: Channels,
        habits: Habits,
        kept_waiting: Spells,
    ) -> None:
        self._greens, self._likely, self._habits = greens, channels.likely, habits
        self._heard, self._kept_waiting = channels.heard, kept_waiting
        # A simulated yellow waits for the next step. A real one may be a tick off either way.
        self._late_s = record.step_s if record.step_s > TICK_S else SAME_S
        self._early_s = 0.001 if record.step_s > TICK_S else SAME_S
        self._spells: dict[int, Spells] = {}
        self._opposed_s: dict[int, Floats] = {}  # of the green that each spell may hold
        for channel in sorted(channels.possible):
            on_s, off_s = record.spells_s[channel]
            coming = np.searchsorted(greens.end_s + 1, on_s)
            near = off_s >= np.append(greens.free_s, np.inf)[coming] - 2 * _LONGEST_HOLD_S
            self._spells[channel] = Spells(on_s[near], off_s[near])
            holding = np.searchsorted(greens.end_s + 1, off_s[near])
            self._opposed_s[channel] = np.append(greens.opposed_s, np.inf)[holding]

    def best(self) -> Choice:
        """Climb from the likely channels, for each wait before the yellow that is plausible."""
        greens = self._greens
        waits = clusters((greens.end_s - greens.free_s)[~greens.ran_out])[:2]
        delays_s = {w.value_s for w in waits if w.size > 1 and 1 <= w.value_s <= _LONGEST_DELAY_S}
        usual_s = dict.fromkeys(sorted(self._likely), self._habits.gap_s)
        choices = []
        for delay_s in sorted({0.0} | delays_s | self._habits.delays_s):
            start = self._scored(Choice(usual_s, delay_s=delay_s))
            choices.append(plain := self._climb(start))
            # One channel that does not extend can hide the line on which the others lie.
            fewer = [replace(start, holds_s=_without(usual_s, channel)) for channel in usual_s]
            lines = [line for each in (plain, start, *fewer) for line in self._reductions(each)]
            if lines:
                choices.append(reduced := self._climb(max(map(self._scored, lines), key=_SCORE)))
                choices += map(self._scored, self._reductions(reduced))
        return max(choices, key=_SCORE)

    def _held(self, choice: Choice) -> Spells:
        """Give when the green was being extended."""
        greens, least_s = self._greens, min(choice.holds_s.values(), default=0.0)
        parts = [(greens.begin_s, _gap_out_s(greens.begin_s, greens.opposed_s, least_s, choice))]
        for channel, hold_s in choice.holds_s.items():
            on_s, off_s = self._spells[channel]
            cleared_s = off_s + hold_s - least_s
            parts.append((on_s, _gap_out_s(cleared_s, self._opposed_s[channel], least_s, choice)))
        return Spells.joined(parts)

    def _scored(self, choice: Choice) -> Choice:
        greens, held = self._greens, self._held(choice)
        decided_s = greens.end_s - choice.delay_s
        after_first_s = decided_s - held.first_off_s(greens.free_s)
        after_last_s = decided_s - held.last_off_s(decided_s + self._early_s)
        explains = self.is_exact(after_first_s) | (greens.waited & self.is_exact(after_last_s))
        explains &= ~greens.ran_out
        too_soon = (after_first_s >= self._late_s) & ~greens.waited
        both_ready_s = Spells.joined([held, self._kept_waiting]).first_off_s(greens.free_s)
        too_late = (after_first_s < -self._early_s) & greens.gapped
        is_open = ~held.is_on(decided_s + self._early_s) | ~held.is_on(decided_s - self._late_s)
        doubtful = greens.waited & ~explains & np.where(greens.ran_out, is_open, ~is_open)
        doubtful |= greens.waited & (decided_s - both_ready_s >= _SURELY_SOONER_S + self._late_s)
        on_the_tick = explains & (np.minimum(abs(after_first_s), abs(after_last_s)) < TICK_S / 2)
        score = float(np.sum(explains & ~greens.explained)) - float(np.sum(too_soon | too_late))
        score += 2 * _TIE * on_the_tick.sum() - _DOUBT * doubtful.sum() - self._cost(choice)
        by_a_gap = explains & (decided_s - greens.free_s >= self._late_s)
        return Choice(
            choice.holds_s,
            choice.reduction,
            choice.delay_s,
            float(score),
            explains,
            int(by_a_gap.sum()),
            held,
        )

    def is_exact(self, after_s: Floats) -> Mask:
        """Tell which yellows came as soon after their gap-outs as the log can show."""
        return np.asarray((after_s >= -self._early_s) & (after_s < self._late_s))

    def _cost(self, choice: Choice) -> float:
        channels, times_s, habits = (
            choice.holds_s.keys(),
            set(choice.holds_s.values()),
            self._habits,
        )
        cost = _COST_OF_DROPPING * len(self._likely - channels)
        cost += _COST_OF_A_STRANGER * (len(channels - self._likely) + len(self._heard - channels))
        cost += _COST_OF_ITS_OWN_TIME * max(0, len(times_s) - 1)
        cost += _TIE * sum((time_s != habits.gap_s) + (time_s % 0.5 != 0) for time_s in times_s)
        if habits.is_settled and not choice.reduction and habits.gap_s not in times_s:
            cost += _COST_OF_AN_UNUSUAL_GAP
        if choice.delay_s:
            cost += (
                _COST_IF_OTHERS_HAVE_IT if choice.delay_s in habits.delays_s else _COST_OF_A_FEATURE
            )
        if (line := choice.line) is None:
            return cost + _COST_OF_A_FEATURE * bool(choice.reduction)
        if any(line[1:] == other[1:] for other in habits.shared):
            return cost - _TIE * (3 + (line in habits.shared))
        is_known = any(line[2:] == other[2:] for other in habits.lines)
        return cost + (_COST_IF_OTHERS_HAVE_IT if is_known else _COST_OF_A_FEATURE)

    def _climb(self, best: Choice) -> Choice:
        times_s = {c: self._times_s(c, best.delay_s) for c in self._spells}
        while True:
            moves = (replace(best, holds_s=move) for move in _moves(best.holds_s, times_s))
            better = max(map(self._scored, moves), key=_SCORE, default=best)
            if better.score <= best.score + 1e-9:
                return best
            best = better

    def _lags_s(self, spells: Spells, delay_s: float) -> Floats:
        """Give how long the loops had been clear at each gap-out, or NaN."""
        decided_s = self._greens.end_s - delay_s
        lags_s = decided_s - spells.last_off_s(decided_s + 0.001)
        unknown = spells.is_on(decided_s - self._late_s / 2) & (lags_s > self._late_s)
        unknown |= self._greens.ran_out | self._greens.explained | (lags_s > _LONGEST_HOLD_S)
        return np.where(unknown, np.nan, lags_s)

    def _times_s(self, channel: int, delay_s: float) -> list[float]:
        """Give the times after a channel has cleared at which several greens ended."""
        lags_s = self._lags_s(self._spells[channel], delay_s)
        tenths_s = np.unique(_tenths_s(lags_s[np.isfinite(lags_s)]))
        sizes = self.is_exact(lags_s - tenths_s[:, None]).sum(axis=1)
        by_chance = _CHANCE_SHARE * np.isfinite(lags_s).sum()
        least = 1 if channel in self._likely else max(2, by_chance)
        order = np.argsort(-sizes, kind="stable")[:_TIMES_TRIED]
        return [float(tenths_s[at]) for at in order if sizes[at] >= least]

    def gap_outs_s(self, plain: Choice | None = None) -> tuple[Floats, Floats]:
        """Give the gap that ended each green, and for how long a conflicting call had waited."""
        greens, plain = self._greens, plain or Choice(dict.fromkeys(self._likely, 0.0))
        least_s = min(plain.holds_s.values(), default=0.0)
        parts = [
            (self._spells[c].on_s, self._spells[c].off_s + s - least_s)
            for c, s in plain.holds_s.items()
        ]
        lags_s = self._lags_s(Spells.joined(parts), plain.delay_s)
        decided_s = greens.end_s - plain.delay_s
        telling = np.isfinite(lags_s) & (decided_s - greens.free_s >= self._late_s)
        return lags_s[telling], (decided_s - greens.opposed_s)[telling]

    def _reductions(self, plain: Choice) -> Iterator[Choice]:
        """Offer the falling lines on which the most gap-outs lie, as lag against time opposed."""
        least_s = min(plain.holds_s.values(), default=0.0)
        lags_s, opposed_for_s = self.gap_outs_s(plain)
        tenths_s, common_s = _tenths_s(lags_s), _common_s(lags_s)
        lows_s = common_s | {least_s, *np.sort(tenths_s)[:1].tolist()}
        highs_s = common_s | {*np.sort(tenths_s)[-1:].tolist()}
        others = sorted(self._habits.lines)

        def choice(low_s: float, reduction: Reduction) -> Choice:
            holds_s = {c: round(s - least_s + low_s, 1) for c, s in plain.holds_s.items()}
            return replace(plain, holds_s=holds_s, reduction=reduction)

        for other in others:
            for low_s in sorted({*lows_s, other.least_s}):
                if low_s < other.passage_s:
                    yield choice(low_s, Reduction(round(other.passage_s - low_s, 1), *other[2:]))
        fallen = _fallen(opposed_for_s)
        for low_s, high_s in product(sorted(lows_s), sorted(highs_s)):
            if high_s - low_s > 2 * self._late_s:
                misses_s = lags_s - (high_s - (high_s - low_s) * fallen)
                on_line = self.is_exact(misses_s)
                at = np.argmax(on_line.sum(axis=1) - np.sum(abs(misses_s) * on_line, axis=1))
                for times_s in (_TIMINGS_S[at].tolist(), *(other[2:] for other in others)):
                    yield choice(low_s, Reduction(round(high_s - low_s, 1), *times_s))


def shared_line(fits: list[GapFit]) -> set[Line]:
    """Find a gap reduction that several phases have, though none has the gap-outs to show it.

    Agencies give like phases like settings. The phases share the passage time and the two times of
    the reduction, and each has its own least gap.
    """
    gap_outs = [(fit, *fit.gap_outs_s()) for fit in fits]
    all_lags_s = np.hstack([lags_s for _, lags_s, _ in gap_outs])
    common_s = _common_s(all_lags_s, 2 * _TIMES_TRIED)
    best_gain, best = _COST_OF_A_FEATURE / 2, set()  # in greens
    for passage_s in sorted(common_s):
        lows_s = np.array(sorted(s for s in common_s if s < passage_s - 2 * SAME_S))
        gains, chosen_s = [], []
        for fit, lags_s, opposed_for_s in gap_outs if lows_s.size else ():
            level = fit.is_exact(lags_s - _tenths_s(lags_s)[:, None]).sum(axis=1).max(initial=0)
            misses_s = (
                lags_s - passage_s + np.multiply.outer(passage_s - lows_s, _fallen(opposed_for_s))
            )
            on_line = np.sum(fit.is_exact(misses_s) * (1 - _DOUBT * abs(misses_s)), axis=2)
            gains.append(np.maximum(on_line.max(axis=0) - level, 0))
            chosen_s.append(lows_s[on_line.argmax(axis=0)])
        total = np.sum(gains, axis=0) * (np.sum(np.array(gains) > 0.5, axis=0) > 1)
        if np.max(total) > best_gain:
            at, best_gain = total.argmax(), total.max()
            best = {
                Line(float(own_s[at]), passage_s, *_TIMINGS_S[at].tolist())
                for own_s, gain in zip(chosen_s, gains, strict=True)
                if gain[at] > 0.5
            }
    return best


def _tenths_s(lags_s: Floats) -> Floats:
    return np.asarray(np.floor(lags_s * 10 + 0.01) / 10)


def _common_s(lags_s: Floats, count: int = 3) -> set[float]:
    return {each.value_s for each in clusters(_tenths_s(lags_s))[:count]}


def _fallen(opposed_for_s: Floats) -> Floats:
    """Give the share of a reduction that has been made by some times, a row for each timing."""
    before_s, over_s = np.hsplit(_TIMINGS_S, 2)
    return np.asarray(((opposed_for_s - before_s) / np.maximum(over_s, TICK_S)).clip(0, 1))


def _gap_out_s(cleared_s: Floats, opposed_s: Floats, least_s: float, choice: Choice) -> Floats:
    """Give when the time since each clearing reaches the allowed gap."""
    if choice.reduction is None:
        return cleared_s + least_s
    by_s, before_s, over_s = choice.reduction
    full_s, begins_s = cleared_s + least_s + by_s, opposed_s + before_s
    meets_s = (over_s * full_s + by_s * begins_s) / (over_s + by_s)
    return np.asarray(np.minimum(np.maximum(meets_s, cleared_s + least_s), full_s))


def _without(holds_s: dict[int, float], channel: int) -> dict[int, float]:
    return {other: hold_s for other, hold_s in holds_s.items() if other != channel}


def _moves(
    holds_s: dict[int, float], times_s: Mapping[int, list[float]]
) -> Iterator[dict[int, float]]:
    present_s = set(holds_s.values())
    nearby_s = {round(s + tick_s, 1) for s in present_s for tick_s in (-TICK_S, TICK_S)}
    for time_s in sorted({s for c in holds_s for s in times_s[c]} | nearby_s | set(_LONG_HOLDS_S)):
        for old_s in sorted(present_s) if time_s >= 0 else ():
            yield {c: time_s if own_s == old_s else own_s for c, own_s in holds_s.items()}
    for channel, own_times_s in times_s.items():
        if channel in holds_s:
            yield _without(holds_s, channel)
        for time_s in sorted({*own_times_s, *present_s}) if own_times_s else ():
            yield holds_s | {channel: time_s}
            if channel not in holds_s and time_s not in present_s:
                yield dict.fromkeys([*holds_s, channel], time_s)
                yield {channel: time_s}
