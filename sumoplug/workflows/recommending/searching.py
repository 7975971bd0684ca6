"""Search for passage times and maximum greens with the predictor. No SUMO runs here.

Every plan is tried on the same vehicles. Even so, a search will find plans that only suit those
vehicles, so a step is kept only if it also gains on a second, independent draw.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple, TypeAlias

from sumoplug.analysis.predictor import Trial
from sumoplug.analysis.sites import Estimate, Site
from sumoplug.checks import check
from sumoplug.models import phasing
from sumoplug.scenario import Scenario, cycle_length_s
from sumoplug.workflows.recommending.limits import PhaseRanges

_LEAST_GAIN = 0.01
_PHASE_RISE, _PHASE_RISE_S = 1.25, 10.0  # a phase's delay may grow by the larger of these
_MAX_OUT_SHARE = 0.1
_SELDOM_MAXED_OUT = 0.02  # below this share, a longer maximum green is not tried
_GAP_STEP_S = 0.5
_GREEN_STEP = 1.25
_PASSES = 3
_HALVINGS = 8
_HEADROOM = 1.25  # of a maximum green over the green that the mean demand needs


class Setting(NamedTuple):
    """The two settings of a phase."""

    passage_s: float
    max_green_s: float


Plan: TypeAlias = dict[int, Setting]


def _hazards(scenario: Scenario) -> set[tuple[str, tuple[int, ...], tuple[str, ...]]]:
    return {(hazard.kind, hazard.phases, hazard.movements) for hazard in check(scenario)}


class Search:
    """The plans of one site that lie within its ranges."""

    def __init__(self, site: Site, ranges: Mapping[int, PhaseRanges], max_cycle_s: float) -> None:
        self._site, self._ranges = site, ranges
        self.present = {
            n: Setting(p.passage_s, p.max_green_s) for n, p in site.scenario.phase.items()
        }
        self._hazards = _hazards(site.scenario)
        self._start = self._within(self.present)
        self._max_cycle_s = max(max_cycle_s, self._longest_s(self._start))
        self._trials = [Trial(site, seed=seed) for seed in (1, 2)]
        self._found: dict[object, Estimate] = {}

    def site(self, plan: Plan) -> Site:
        """Give the site as a plan would leave it."""
        return Site(self._scenario(plan), self._site.flows_vph, self._site.lanes)

    def _scenario(self, plan: Plan) -> Scenario:
        scenario = self._site.scenario
        phases = {n: p.model_copy(update=plan[n]._asdict()) for n, p in scenario.phase.items()}
        return scenario.model_copy(update={"phase": phases})

    def least_delay(self) -> Plan:
        """Take the best of the broad plans, then improve it one setting at a time."""
        best = self._broad()
        for _ in range(_PASSES):
            before = best
            for number in self._ranges:
                best = self._better(best, list(self._neighbours(best, number)))
            if best is before:
                break
        return best

    def for_cycle(self, cycle_s: float) -> tuple[Plan, bool]:
        """Give the plan whose mean cycle comes nearest, and whether that cycle lies in reach.

        Plans lie along one path: from the shortest maximum greens to the present ones, then from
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
        return min(ends, key=lambda plan: abs(self._cycle_s(plan) - cycle_s)), True

    def _estimate(self, plan: Plan, draw: int) -> Estimate:
        key = (draw, *plan.items())
        if key not in self._found:
            self._found[key] = self._trials[draw].estimate(self.site(plan))
        return self._found[key]

    def _cycle_s(self, plan: Plan) -> float:
        return sum(self._estimate(plan, draw).overall["cycle_s"] for draw in (0, 1)) / 2

    def _cost_s(self, plan: Plan, draw: int) -> float:
        """Give the delay, plus a price for each phase that is starved or made to max out."""
        found, start = self._estimate(plan, draw), self._estimate(self._start, draw)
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

    def _better(self, best: Plan, plans: list[Plan]) -> Plan:
        plans = [p for p in plans if p != best and self._longest_s(p) <= self._max_cycle_s]
        for plan in sorted(plans, key=lambda plan: self._cost_s(plan, 0))[:2]:
            gains = (
                self._cost_s(plan, k) < (1 - _LEAST_GAIN) * self._cost_s(best, k) for k in (0, 1)
            )
            if all(gains):
                return plan
        return best

    def _broad(self) -> Plan:
        """Move all the gaps together, then all the maximum greens, then the gaps again."""
        best = self._better(self._start, list(self._gap_plans(self._start)))
        best = self._better(best, list(self._green_plans(best)))
        return self._better(best, list(self._gap_plans(best)))

    def _gap_plans(self, plan: Plan) -> Iterator[Plan]:
        for extra_s in (0, 0.5, 1, 2):
            yield self._within(
                {
                    n: own._replace(passage_s=self._ranges[n].passage.low_s + extra_s)
                    for n, own in plan.items()
                }
            )

    def _green_plans(self, plan: Plan) -> Iterator[Plan]:
        def with_greens(greens_s: Mapping[int, float]) -> Plan:
            return self._within(
                {
                    n: Setting(own.passage_s, greens_s.get(n, own.max_green_s))
                    for n, own in plan.items()
                }
            )

        for factor in (0.6, 0.8, 1.25, 1.6):
            yield with_greens({n: factor * own.max_green_s for n, own in plan.items()})
        site = self._site
        for share in (0.4, 0.55, 0.7, 0.8):  # greens in proportion to demand
            timing = phasing.proportional_timing(
                site.phases, site.sequence, share * self._max_cycle_s
            )
            if all(map(math.isfinite, timing.green_s.values())):
                yield with_greens({n: _HEADROOM * green for n, green in timing.green_s.items()})

    def _neighbours(self, plan: Plan, number: int) -> Iterator[Plan]:
        passage_s, green_s = plan[number]
        settings = [Setting(passage_s + sign * _GAP_STEP_S, green_s) for sign in (-1, 1)]
        settings.append(Setting(passage_s, green_s / _GREEN_STEP))
        if self._estimate(plan, 0).by_phase[number].get("max_out_share", 0) > _SELDOM_MAXED_OUT:
            settings.append(Setting(passage_s, green_s * _GREEN_STEP))
        for setting in settings:
            yield self._within(plan | {number: setting})

    def _along(self, place: float) -> Plan:
        """Give a plan on the path of `for_cycle`, whose three legs begin at -1, 0 and 1."""
        gap_share = min(max(place, 0), 1)
        green_share = max(-place, place - 1, 0)
        plan = {}
        for number, (passage, green) in self._ranges.items():
            start_s = self._start[number].max_green_s
            end_s = green.low_s if place < 0 else green.high_s
            plan[number] = Setting(
                passage.low_s + gap_share * (passage.high_s - passage.low_s),
                start_s + green_share * (end_s - start_s),
            )
        plan = self._within(plan)
        too_long = place > 1 and self._longest_s(plan) > self._max_cycle_s
        return self._along(max(place - 0.02, 1)) if too_long else plan

    def _within(self, plan: Plan) -> Plan:
        """Round what has changed to tenths and whole seconds, and keep it in range."""
        result = {}
        for number, (passage, green) in self._ranges.items():
            passage_s, green_s = plan[number]
            if passage_s != self.present[number].passage_s:
                passage_s = round(passage_s, 1)
            if green_s != self.present[number].max_green_s:
                green_s = float(round(green_s))
            result[number] = Setting(passage.clip(passage_s), green.clip(green_s))
        return self._without_new_hazards(result)

    def _without_new_hazards(self, plan: Plan) -> Plan:
        """Leave a barrier group's maximum greens as they are if new ones would open a trap."""
        added = _hazards(self._scenario(plan)) - self._hazards
        concerned = {number for _, phases, _ in added for number in phases}
        for side in self._site.sequence:
            numbers = [number for ring in side for number in ring]
            if concerned.intersection(numbers):
                for number in numbers:
                    kept_s = self.present[number].max_green_s
                    plan[number] = plan[number]._replace(max_green_s=kept_s)
        return plan

    def _longest_s(self, plan: Plan) -> float:
        scenario = self._site.scenario
        splits_s = {n: own.max_green_s + scenario.phase[n].clearance_s for n, own in plan.items()}
        return cycle_length_s(scenario.rings, splits_s)
