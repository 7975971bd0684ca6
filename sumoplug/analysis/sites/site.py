"""What a model is given about a scenario."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from sumoplug._core import Movement, round_up
from sumoplug.analysis.sites.estimate import Estimate
from sumoplug.analysis.sites.groups import (
    Group,
    MeanCycle,
    Service,
    lane_groups,
    lay_out,
    opposing,
    service,
    serving_phases,
)
from sumoplug.analysis.sites.phase_plan import as_protected, phase_plan, with_permitted_left
from sumoplug.models import phasing
from sumoplug.models.hcm_phases import hcm_7_coordinated_timing, hcm_7_timing
from sumoplug.scenario import DAY_S, Scenario, sides

# Models give these for a whole lane group, and the simulation for a mean lane.
QUEUES = ("overflow_queue_veh", "queue_at_green_veh", "back_of_queue_veh")
_ROUNDED = ("green_s", "min_green_s", "yellow_s", "red_s", "walk_s", "ped_clearance_s")


def as_run(scenario: Scenario) -> Scenario:
    """Round the set intervals up to the step, as the controller and the calibration do."""
    step_s = scenario.run.step_s
    phases = {}
    for number, phase in scenario.phase.items():
        times_s = {key: getattr(phase, key) for key in _ROUNDED}
        rounded_s = {key: round_up(time_s, step_s) for key, time_s in times_s.items() if time_s}
        phases[number] = phase.model_copy(update=rounded_s)
    return scenario.model_copy(update={"phase": phases})


def changes_plan(scenario: Scenario, from_s: float, to_s: float) -> bool:
    """Tell whether another plan, or free running, begins between two times of a run."""
    if len(scenario.plans) == 1:
        return False
    next_s = (start_s + DAY_S * ((from_s - start_s) // DAY_S + 1) for start_s, _ in scenario.plans)
    return min(next_s) < to_s


@dataclass(frozen=True, eq=False)
class Site:
    """A scenario with the volumes, saturation flows and lost times that models should use.

    Attributes
    ----------
    flows_vph
        Mean flow by movement: the volumes asked for, or those that a simulation made.
    lanes
        A calibration's table of measured saturation flows and lost times; None for nominal ones.
    """

    scenario: Scenario
    flows_vph: Mapping[Movement, float]
    lanes: pd.DataFrame | None = None

    @property
    def fixed(self) -> bool:
        """Whether the signal runs on fixed time."""
        return self.scenario.signal.kind.fixed_time

    @cached_property
    def changes_plan(self) -> bool:
        """Whether the period has more than one plan, or a plan and free running."""
        run = self.scenario.run
        return changes_plan(self.scenario, run.warmup_s, run.warmup_s + run.period_s)

    @property
    def coordinated(self) -> bool:
        """Whether the signal keeps to a plan for some or all of the period."""
        return self.force_offs is not None or self.changes_plan

    @cached_property
    def force_offs(self) -> phasing.ForceOffs | None:
        """The plan that runs as the period begins, if one does."""
        if (plan := self.scenario.plan) is None:
            return None
        times_s = {number: slot.force_off_s for number, slot in plan.slots.items()}
        return phasing.ForceOffs(plan.cycle_s, plan.coordinated, times_s)

    @cached_property
    def groups(self) -> tuple[Group, ...]:
        """The lane groups that carry traffic."""
        return lane_groups(self.scenario, self.flows_vph, self.lanes)

    @cached_property
    def booked(self) -> dict[Movement, int]:
        """The phase under which each movement's results stand."""
        movements = (movement for group in self.groups for movement in group.flows_vph)
        return {movement: self.scenario.calling_phases(movement)[0] for movement in movements}

    @cached_property
    def booked_phases(self) -> list[int]:
        """The phases under which any results stand, in order."""
        return sorted(set(self.booked.values()))

    @cached_property
    def sequence(self) -> phasing.PhaseSequence:
        """The phases by side of the barrier, then by ring."""
        return sides(self.scenario.rings)

    @cached_property
    def opposed_lefts(self) -> frozenset[Movement]:
        """The left turns that yield to opposing traffic for some or all of their green."""
        return frozenset(
            movement
            for movement in self.booked
            if serving_phases(self.scenario, movement).yielding and opposing(self.groups, movement)
        )

    @cached_property
    def phases(self) -> dict[int, phasing.Phase]:
        """The plan as the timing models take it."""
        scenario, groups = self.scenario, self.groups
        loads = [as_protected(scenario, group) for group in groups]
        plan = phase_plan(scenario, groups, loads, self.booked_phases)
        if not self.opposed_lefts:
            return plan
        # What a permitted left turn can do depends on the timing, so take a first one for it.
        cycle = self.mean_cycle(self._first_timing(plan))
        for index, group in enumerate(groups):
            if self.opposed_lefts.intersection(group.flows_vph):
                loads[index] = with_permitted_left(scenario, groups, group, cycle)
        return phase_plan(scenario, groups, loads, self.booked_phases)

    @cached_property
    def path(self) -> phasing.CriticalPath:
        """The critical phases, their flow ratios and their lost time."""
        return phasing.critical_path(self.phases, self.sequence)

    @cached_property
    def longest(self) -> phasing.Timing:
        """The timing with every green at its maximum or force-off; under fixed time, as set."""
        if self.force_offs is not None:
            return phasing.coordinated_timing(
                self.phases, self.sequence, self.force_offs, lambda _, longest_s: longest_s
            )
        greens = {n: phase.max_green_s for n, phase in self.phases.items()}
        return phasing.balanced_timing(self.phases, self.sequence, greens)

    @cached_property
    def typical(self) -> phasing.Timing:
        """The timing that is set or, under actuation, the Highway Capacity Manual's."""
        return self._first_timing(self.phases)

    @cached_property
    def obstacle(self) -> str:
        """Why no model can say anything of this site, if that is so."""
        if not self.groups:
            return "there is no traffic"
        served = phasing.served_sequence(self.phases, self.sequence)
        if not self.fixed and len(served) == 1 and all(len(ring) == 1 for ring in served[0]):
            return "no conflicting phase is ever called, so the signal rests in green"
        return ""

    def mean_cycle(self, timing: phasing.Timing) -> MeanCycle:
        """Lay out a model's timing.

        The HCM allots a phase its clearance even in the cycles that skip it. Drivers lose no more
        than that in those cycles, however slow they are to start in the others.
        """
        phases = self.scenario.phase
        durations = {n: green + phases[n].clearance_s for n, green in timing.green_s.items()}
        cycle = lay_out(self.scenario, timing.cycle_s, durations, timing.called_share)
        spans = {
            number: span._replace(idle_s=(1 - span.served) * phases[number].clearance_s)
            for number, span in cycle.spans.items()
        }
        return MeanCycle(cycle.cycle_s, spans)

    def longest_greens_s(self, cycle: MeanCycle) -> dict[int, float]:
        """Give each phase's maximum green or, if it is less, the time to its force-off."""
        longest_s = {number: phase.max_green_s for number, phase in self.phases.items()}

        def green_s(number: int, limit_s: float) -> float:
            longest_s[number] = limit_s
            duration_s = cycle.spans[number].duration_s if number in cycle.spans else 0.0
            return duration_s - self.phases[number].clearance_s

        if self.force_offs is not None:
            phasing.coordinated_timing(self.phases, self.sequence, self.force_offs, green_s)
        return longest_s

    def services(self, cycle: MeanCycle) -> list[Service]:
        """Give each group's flow, saturation flow and effective green in a cycle."""
        key = (cycle.cycle_s, *cycle.spans.items())
        if key not in self._services:
            self._services[key] = [
                service(self.scenario, self.groups, group, cycle) for group in self.groups
            ]
        return self._services[key]

    def gather(self, values: Sequence[Mapping[str, float]], note: str = "") -> Estimate:
        """Average each group's figures over each phase and the whole site, as they are measured.

        Delays and stops are means over vehicles, and queues over lanes. One NaN spoils a mean.
        """

        def means(phases: Collection[int]) -> dict[str, float]:
            return {
                measure: self._mean(measure, [found[measure] for found in values], phases)
                for measure in values[0]
            }

        by_phase = {number: means([number]) for number in self.booked_phases}
        return Estimate(means(self.booked_phases), by_phase, note)

    def _mean(self, measure: str, by_group: Sequence[float], phases: Collection[int]) -> float:
        total = weights = 0.0
        for group, value in zip(self.groups, by_group, strict=True):
            weight: float
            if measure in QUEUES:
                weight = len(group.lanes) if group.phase in phases else 0
                value = value / len(group.lanes)
            else:
                flows = group.flows_vph.items()
                weight = sum(flow for movement, flow in flows if self.booked[movement] in phases)
            if weight:
                total += weight * value
                weights += weight
        return total / weights if weights else math.nan

    @cached_property
    def _services(self) -> dict[object, list[Service]]:
        return {}

    def _first_timing(self, plan: Mapping[int, phasing.Phase]) -> phasing.Timing:
        together = any(map(self.scenario.gaps_out_simultaneously, plan))
        if self.force_offs is None:
            return hcm_7_timing(plan, self.sequence, simultaneous_gap_out=together)
        return hcm_7_coordinated_timing(
            plan, self.sequence, self.force_offs, simultaneous_gap_out=together
        )
