"""Search for a timing with the predictor. No SUMO runs here.

Every timing is tried on the same vehicles. Even so, a search will find timings that only suit those
vehicles, so a step is kept only if it also gains on a second, independent draw.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Iterator, Mapping

from sumoplug.analysis.predictor import Trial
from sumoplug.analysis.sites import Estimate, Site
from sumoplug.checks import check
from sumoplug.scenario import Scenario
from sumoplug.workflows.recommending.limits import PhaseRanges
from sumoplug.workflows.recommending.settings import Timing, present_timing, with_timing

_LEAST_GAIN = 0.01
_PHASE_RISE, _PHASE_RISE_S = 1.25, 10.0  # a phase's delay may grow by the larger of these
_MAX_OUT_SHARE = 0.1
_GAP_STEP_S = 0.5
_PASSES = 3


def _hazards(scenario: Scenario) -> set[tuple[str, tuple[int, ...], tuple[str, ...]]]:
    return {(hazard.kind, hazard.phases, hazard.movements) for hazard in check(scenario)}


class Search(ABC):
    """The timings of one site that lie within its ranges. A subclass says how greens may move."""

    def __init__(self, site: Site, ranges: Mapping[int, PhaseRanges]) -> None:
        self._site, self._ranges = site, ranges
        self.present = present_timing(site.scenario)
        self._hazards = _hazards(site.scenario)
        self._start = self._within(self.present)
        self._trials = [Trial(site, seed=seed) for seed in (1, 2)]
        self._found: dict[object, Estimate] = {}

    @abstractmethod
    def _all_greens(self, timing: Timing) -> Iterator[Timing]:
        """Give timings in which all the greens have moved."""

    @abstractmethod
    def _one_green(self, timing: Timing, number: int) -> Iterator[Timing]:
        """Give timings in which one phase's green has moved a little."""

    @abstractmethod
    def _within(self, timing: Timing) -> Timing:
        """Round what has changed, and keep it in range."""

    @abstractmethod
    def _is_allowed(self, timing: Timing) -> bool:
        """Tell whether a timing keeps the limits that concern all its phases together."""

    def site(self, timing: Timing) -> Site:
        """Give the site as a timing would leave it."""
        site = self._site
        return Site(with_timing(site.scenario, timing), site.flows_vph, site.lanes)

    def least_delay(self) -> Timing:
        """Move all the gaps, all the greens and the gaps again, and then one setting at a time."""
        best = self._better(self._start, self._all_gaps(self._start))
        best = self._better(best, self._all_greens(best))
        best = self._better(best, self._all_gaps(best))
        for _ in range(_PASSES):
            before = best
            for n in self._ranges:
                best = self._better(best, [*self._one_gap(best, n), *self._one_green(best, n)])
            if best is before:
                break
        return best

    def _estimate(self, timing: Timing, draw: int) -> Estimate:
        key = (draw, *sorted(timing.items()))
        if key not in self._found:
            self._found[key] = self._trials[draw].estimate(self.site(timing))
        return self._found[key]

    def _cost_s(self, timing: Timing, draw: int) -> float:
        """Give the delay, plus a price for each phase that is starved or made to max out."""
        found, start = self._estimate(timing, draw), self._estimate(self._start, draw)
        cost_s = delay_s = found.overall["delay_s"]
        for number, figures in start.by_phase.items():
            # Tight maximums trim mean delay, but leave queues and no room for a surge.
            usual = max(figures.get("max_out_share", 0.0), _MAX_OUT_SHARE)
            more = max(0.0, found.by_phase[number].get("max_out_share", 0.0) - usual)
            cost_s += delay_s * more / 2
            if (was_s := figures.get("delay_s", math.nan)) >= 0:
                allowed_s = max(_PHASE_RISE * was_s, was_s + _PHASE_RISE_S)
                cost_s += max(0.0, found.by_phase[number]["delay_s"] - allowed_s)
        return cost_s

    def _better(self, best: Timing, timings: Iterable[Timing]) -> Timing:
        others = [
            own for own in map(self._within, timings) if own != best and self._is_allowed(own)
        ]
        for timing in sorted(others, key=lambda own: self._cost_s(own, 0))[:2]:
            gains = (
                self._cost_s(timing, k) < (1 - _LEAST_GAIN) * self._cost_s(best, k) for k in (0, 1)
            )
            if all(gains):
                return timing
        return best

    def _all_gaps(self, timing: Timing) -> Iterator[Timing]:
        for extra_s in (0, 0.5, 1, 2):
            yield {
                n: own._replace(passage_s=self._ranges[n].passage.low_s + extra_s)
                for n, own in timing.items()
            }

    def _one_gap(self, timing: Timing, number: int) -> Iterator[Timing]:
        own = timing[number]
        for sign in (-1, 1):
            yield timing | {number: own._replace(passage_s=own.passage_s + sign * _GAP_STEP_S)}

    def _gap_within_s(self, number: int, passage_s: float) -> float:
        if passage_s != self.present[number].passage_s:
            passage_s = round(passage_s, 1)
        return self._ranges[number].passage.clip(passage_s)

    def _in_new_hazards(self, timing: Timing) -> set[int]:
        """Give the phases of any hazard that a timing adds."""
        added = _hazards(with_timing(self._site.scenario, timing)) - self._hazards
        return {number for _, phases, _ in added for number in phases}
