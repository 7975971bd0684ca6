"""The search at a coordinated signal, whose cycle stays as it is.

Time only ever passes from one phase to another of its ring and barrier group, or from one group to
another in every ring alike. So the rings still meet at each barrier, and the splits fill the cycle.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import permutations

from sumoplug._core import EPSILON_S
from sumoplug.analysis.sites import Site
from sumoplug.scenario import Plan, sides
from sumoplug.workflows.recommending.limits import PhaseRanges, Range
from sumoplug.workflows.recommending.searching import Search
from sumoplug.workflows.recommending.settings import Setting, Timing

_STEP_SHARE, _LEAST_STEP_S = 0.03, 2  # of the cycle
# The degree of saturation of the other phases, over that of the coordinated ones.
_MAIN_WEIGHTS = (0.85, 1.0, 1.2, 1.5)

_Side = Sequence[Sequence[int]]


class _Splits:
    """Splits that are lengthened where the traffic needs it most, and shortened where least."""

    def __init__(
        self, site: Site, ranges: Mapping[int, Range], timing: Timing, weights: Mapping[int, float]
    ) -> None:
        self.splits_s = {number: own.split_s or 0.0 for number, own in timing.items()}
        self._phases, self._ranges, self._weights = site.phases, ranges, weights

    def load(self, number: int) -> float:
        """Give a figure in proportion to a phase's degree of saturation."""
        phase = self._phases[number]
        green_s = max(self.splits_s[number] - phase.lost_time_s, EPSILON_S)
        return self._weights.get(number, 1.0) * phase.flow_ratio / green_s

    def room_s(self, side: _Side, sign: int) -> float:
        """Give how much every ring of a side can grow, or with a sign of -1, shrink."""
        return min(sum(self._room_s(n, sign) for n in group) for group in side if group)

    def _room_s(self, number: int, sign: int) -> float:
        low_s, high_s, _ = self._ranges[number]
        return high_s - self.splits_s[number] if sign > 0 else self.splits_s[number] - low_s

    def resize(self, side: _Side, sign: int, by_s: float) -> None:
        """Change each ring's time on a side, a second at a time."""
        for group in filter(None, side):
            left_s = by_s
            while left_s > EPSILON_S:
                able = [number for number in group if self._room_s(number, sign) > EPSILON_S]
                number = max(able, key=lambda number: sign * self.load(number))
                step_s = min(1.0, left_s, self._room_s(number, sign))
                self.splits_s[number] = round(self.splits_s[number] + sign * step_s, 6)
                left_s -= step_s

    def move(self, giver: _Side, taker: _Side, most_s: float) -> float:
        """Pass on as much of some time as the ranges allow, and give how much that is."""
        moved_s = min(most_s, self.room_s(giver, -1), self.room_s(taker, 1))
        self.resize(giver, -1, moved_s)
        self.resize(taker, 1, moved_s)
        return moved_s

    def even_out(self, parts: Sequence[_Side]) -> None:
        """Pass seconds to the busiest of some parts, while that relieves the busiest phase."""

        def busiest(*sides: _Side) -> float:
            return max(self.load(number) for side in sides for group in side for number in group)

        moving = True
        while moving:
            moving = False
            for giver, taker in permutations(parts, 2):
                before_s, load = dict(self.splits_s), busiest(giver, taker)
                if self.move(giver, taker, 1.0) and busiest(giver, taker) < load:
                    moving = True
                else:
                    self.splits_s = before_s


class SplitSearch(Search):
    """Moves splits, and the passage times of the phases that are not coordinated."""

    def __init__(self, site: Site, ranges: Mapping[int, PhaseRanges], plan: Plan) -> None:
        self._plan = plan
        self._sides = sides(plan.rings)
        self._split_ranges = {n: own.split for n, own in ranges.items() if own.split is not None}
        self._step_s = max(_LEAST_STEP_S, round(_STEP_SHARE * plan.cycle_s))
        super().__init__(site, ranges)

    def _splits(self, timing: Timing, main_weight: float = 1.0) -> _Splits:
        weights = dict.fromkeys(self._plan.coordinated, main_weight)
        return _Splits(self._site, self._split_ranges, timing, weights)

    def _all_greens(self, timing: Timing) -> Iterator[Timing]:
        groups = [group for side in self._sides for group in side]
        for weight in _MAIN_WEIGHTS:
            splits = self._splits(timing, weight)
            for _ in range(2):  # a barrier that has moved unsettles the groups, and they it
                splits.even_out(self._sides)
                for group in groups:
                    splits.even_out([[[number]] for number in group])
            yield _with_splits(timing, splits)

    def _one_green(self, timing: Timing, number: int) -> Iterator[Timing]:
        own_side = next(side for side in self._sides if any(number in group for group in side))
        group = next(group for group in own_side if number in group)
        moves: list[tuple[_Side, _Side]] = [([[n]], [[number]]) for n in group if n != number]
        # From across a barrier, the time goes to this phase, and to the busiest in the other rings.
        takers = [[number] if own is group else own for own in own_side]
        moves += [(side, takers) for side in self._sides if side is not own_side]
        for giver, taker in moves:
            splits = self._splits(timing)
            splits.move(giver, taker, self._step_s)
            yield _with_splits(timing, splits)

    def _within(self, timing: Timing) -> Timing:
        return {
            n: Setting(self._gap_within_s(n, own.passage_s), self._max_green_s(n, own), own.split_s)
            for n, own in timing.items()
        }

    def _max_green_s(self, number: int, own: Setting) -> float:
        """Raise a maximum green that would keep a phase from using a longer split."""
        allowed = self._ranges[number].max_green
        gained_s = (own.split_s or 0.0) - self._plan.splits_s[number]
        if gained_s < EPSILON_S:
            return allowed.low_s
        return allowed.clip(math.ceil(self._plan.green_s(number) + gained_s - EPSILON_S))

    def _is_allowed(self, timing: Timing) -> bool:
        return not self._in_new_hazards(timing)


def _with_splits(timing: Timing, splits: _Splits) -> Timing:
    return {n: own._replace(split_s=splits.splits_s[n]) for n, own in timing.items()}
