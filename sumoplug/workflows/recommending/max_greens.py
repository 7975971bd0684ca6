"""The search at a signal that runs free, whose greens are set by their maximums."""

import math
from collections.abc import Iterator, Mapping

from sumoplug.analysis.sites import Site
from sumoplug.models import phasing
from sumoplug.scenario import cycle_length_s
from sumoplug.workflows.recommending.limits import PhaseRanges
from sumoplug.workflows.recommending.searching import Search
from sumoplug.workflows.recommending.settings import Setting, Timing

_SELDOM_MAXED_OUT = 0.02  # below this share, a longer maximum green is not tried
_GREEN_STEP = 1.25
_HALVINGS = 8
_HEADROOM = 1.25  # of a maximum green over the green that the mean demand needs


class MaxGreenSearch(Search):
    """Moves passage times and maximum greens."""

    def __init__(self, site: Site, ranges: Mapping[int, PhaseRanges], max_cycle_s: float) -> None:
        super().__init__(site, ranges)
        self._max_cycle_s = max(max_cycle_s, self._longest_s(self._start))

    def for_cycle(self, cycle_s: float) -> tuple[Timing, bool]:
        """Give the timing whose mean cycle comes nearest, and whether that cycle lies in reach.

        Timings lie along one path: from the shortest maximum greens to the present ones, then from
        the shortest gaps to the longest, and then on to the longest maximum greens.
        """
        low, high = -1.0, 2.0
        if not self._cycle_s(self._along(low)) < cycle_s:
            return self._along(low), False
        if not self._cycle_s(self._along(high)) > cycle_s:
            return self._along(high), False
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            if self._cycle_s(self._along(middle)) < cycle_s:
                low = middle
            else:
                high = middle
        ends = [self._along(low), self._along(high)]
        return min(ends, key=lambda timing: abs(self._cycle_s(timing) - cycle_s)), True

    def _cycle_s(self, timing: Timing) -> float:
        return sum(self._estimate(timing, draw).overall["cycle_s"] for draw in (0, 1)) / 2

    def _all_greens(self, timing: Timing) -> Iterator[Timing]:
        def with_greens(greens_s: Mapping[int, float]) -> Timing:
            return {
                n: own._replace(max_green_s=greens_s.get(n, own.max_green_s))
                for n, own in timing.items()
            }

        for factor in (0.6, 0.8, 1.25, 1.6):
            yield with_greens({n: factor * own.max_green_s for n, own in timing.items()})
        site = self._site
        for share in (0.4, 0.55, 0.7, 0.8):  # greens in proportion to demand
            cycle_s = share * self._max_cycle_s
            greens_s = phasing.proportional_timing(site.phases, site.sequence, cycle_s).green_s
            if all(map(math.isfinite, greens_s.values())):
                yield with_greens({n: _HEADROOM * green_s for n, green_s in greens_s.items()})

    def _one_green(self, timing: Timing, number: int) -> Iterator[Timing]:
        own = timing[number]
        yield timing | {number: own._replace(max_green_s=own.max_green_s / _GREEN_STEP)}
        if self._estimate(timing, 0).by_phase[number].get("max_out_share", 0) > _SELDOM_MAXED_OUT:
            yield timing | {number: own._replace(max_green_s=own.max_green_s * _GREEN_STEP)}

    def _along(self, place: float) -> Timing:
        """Give a timing on the path of `for_cycle`, whose three legs begin at -1, 0 and 1."""
        gap_share = min(max(place, 0), 1)
        green_share = max(-place, place - 1, 0)
        timing = {}
        for number, (passage, green, _) in self._ranges.items():
            start_s = self._start[number].max_green_s
            end_s = green.low_s if place < 0 else green.high_s
            timing[number] = Setting(
                passage.low_s + gap_share * (passage.high_s - passage.low_s),
                start_s + green_share * (end_s - start_s),
            )
        timing = self._within(timing)
        too_long = place > 1 and not self._is_allowed(timing)
        return self._along(max(place - 0.02, 1)) if too_long else timing

    def _within(self, timing: Timing) -> Timing:
        result = {}
        for number, ranges in self._ranges.items():
            passage_s, green_s, _ = timing[number]
            if green_s != self.present[number].max_green_s:
                green_s = float(round(green_s))
            passage_s = self._gap_within_s(number, passage_s)
            result[number] = Setting(passage_s, ranges.max_green.clip(green_s))
        return self._without_new_hazards(result)

    def _without_new_hazards(self, timing: Timing) -> Timing:
        """Leave a barrier group's maximum greens as they are if new ones would open a trap."""
        concerned = self._in_new_hazards(timing)
        for side in self._site.sequence:
            numbers = [number for ring in side for number in ring]
            if concerned.intersection(numbers):
                for number in numbers:
                    kept_s = self.present[number].max_green_s
                    timing[number] = timing[number]._replace(max_green_s=kept_s)
        return timing

    def _is_allowed(self, timing: Timing) -> bool:
        return self._longest_s(timing) <= self._max_cycle_s

    def _longest_s(self, timing: Timing) -> float:
        phases = self._site.scenario.phase
        splits_s = {n: own.max_green_s + phases[n].clearance_s for n, own in timing.items()}
        return cycle_length_s(self._site.scenario.rings, splits_s)
