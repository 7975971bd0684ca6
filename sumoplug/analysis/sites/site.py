"""What a model is given about a scenario, and what it gives back."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

import pandas as pd

from sumoplug._core import Movement, Turn, round_up
from sumoplug.analysis.sites.groups import (
    START_LOSS_S,
    Group,
    MeanCycle,
    Service,
    effective_green_s,
    filtered_veh,
    lane_groups,
    lay_out,
    opposing,
    service,
    serving_phases,
)
from sumoplug.models import phasing
from sumoplug.models.hcm_phases import hcm_7_timing
from sumoplug.scenario import Scenario

# Models give these for a whole lane group, and the simulation for a mean lane.
QUEUES = ("overflow_queue_veh", "queue_at_green_veh", "back_of_queue_veh")
_ROUNDED = ("green_s", "min_green_s", "yellow_s", "red_s", "walk_s", "ped_clearance_s")


@dataclass(frozen=True)
class Estimate:
    """A model's figures, named as the measures in the result tables.

    A measure that the model has, but not for this case, is NaN, and `note` says why.
    """

    overall: Mapping[str, float]
    by_phase: Mapping[int, Mapping[str, float]] = field(default_factory=dict)
    note: str = ""
    delay_is_lower_bound: bool = False

    def __or__(self, other: "Estimate") -> "Estimate":
        """Join two parts of one model's figures."""
        by_phase = {
            n: {**self.by_phase.get(n, {}), **other.by_phase.get(n, {})}
            for n in sorted({*self.by_phase, *other.by_phase})
        }
        return Estimate(
            {**self.overall, **other.overall},
            by_phase,
            join(self.note, other.note),
            self.delay_is_lower_bound or other.delay_is_lower_bound,
        )


def join(*notes: str) -> str:
    """Join notes, leaving out empty ones and repeats."""
    return "; ".join(dict.fromkeys(filter(None, notes)))


def as_run(scenario: Scenario) -> Scenario:
    """Round the set intervals up to the step, as the controller and the calibration do."""
    step_s = scenario.run.step_s
    phases = {}
    for number, phase in scenario.phase.items():
        times = {key: getattr(phase, key) for key in _ROUNDED if getattr(phase, key)}
        times = {k: round_up(t, step_s) for k, t in times.items()}
        phases[number] = phase.model_copy(update=times)
    return scenario.model_copy(update={"phase": phases})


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
    def groups(self) -> tuple[Group, ...]:
        """The lane groups that carry traffic."""
        return lane_groups(self.scenario, self.flows_vph, self.lanes)

    @cached_property
    def booked(self) -> dict[Movement, int]:
        """The phase under which each movement's results stand."""
        movements = (movement for group in self.groups for movement in group.flows_vph)
        return {movement: self.scenario.calling_phases(movement)[0] for movement in movements}

    @cached_property
    def sequence(self) -> phasing.PhaseSequence:
        """The phases by side of the barrier, then by ring."""
        return tuple(zip(*self.scenario.rings, strict=True))

    @cached_property
    def opposed_lefts(self) -> frozenset[Movement]:
        """The left turns that yield to opposing traffic for some or all of their green."""
        return frozenset(
            movement
            for movement in self.booked
            if serving_phases(self.scenario, movement)[1] and opposing(self.groups, movement)
        )

    @cached_property
    def phases(self) -> dict[int, phasing.Phase]:
        """The plan as the timing models take it."""
        plan = self._plan([self._lane_group(group) for group in self.groups])
        if not self.opposed_lefts:
            return plan
        # What a permitted left turn can do depends on the timing, so take a first one for it.
        cycle = self.mean_cycle(self._first_timing(plan))
        return self._plan([self._with_permitted(group, cycle) for group in self.groups])

    @cached_property
    def path(self) -> phasing.CriticalPath:
        """The critical phases, their flow ratios and their lost time."""
        return phasing.critical_path(self.phases, self.sequence)

    @cached_property
    def longest(self) -> phasing.Timing:
        """The timing with every green at its maximum; under fixed time, the one that is set."""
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
        sides = phasing.served_sequence(self.phases, self.sequence)
        if not self.fixed and len(sides) == 1 and all(len(ring) == 1 for ring in sides[0]):
            return "no conflicting phase is ever called, so the signal rests in green"
        return ""

    def mean_cycle(self, timing: phasing.Timing) -> MeanCycle:
        """Lay out a model's timing."""
        phases = self.scenario.phase
        durations = {n: green + phases[n].clearance_s for n, green in timing.green_s.items()}
        return lay_out(self.scenario, timing.cycle_s, durations)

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

        def mean(measure: str, wanted: Callable[[int], bool]) -> float:
            total = weight = 0.0
            for group, found in zip(self.groups, values, strict=True):
                if measure in QUEUES:
                    share = float(len(group.lanes) * wanted(group.phase))
                    value = found[measure] / len(group.lanes)
                else:
                    flows = group.flows_vph.items()
                    share = sum(flow for m, flow in flows if wanted(self.booked[m]))
                    value = found[measure]
                if share:
                    total, weight = total + share * value, weight + share
            return total / weight if weight else math.nan

        measures = list(values[0])
        by_phase = {
            n: {measure: mean(measure, n.__eq__) for measure in measures}
            for n in sorted(set(self.booked.values()))
        }
        return Estimate({measure: mean(measure, bool) for measure in measures}, by_phase, note)

    @cached_property
    def _services(self) -> dict[object, list[Service]]:
        return {}

    def _first_timing(self, plan: Mapping[int, phasing.Phase]) -> phasing.Timing:
        together = self.scenario.signal.simultaneous_gap_out
        return hcm_7_timing(plan, self.sequence, simultaneous_gap_out=together)

    def _lane_group(self, group: Group) -> phasing.LaneGroup:
        scenario = self.scenario
        loops = [loop for loop in scenario.phase[group.phase].detector if loop.extend]
        turn: Literal["none", "protected_left"] = "none"
        if all(movement.turn is Turn.LEFT for movement in group.flows_vph):
            turn = "protected_left"
        result = phasing.LaneGroup(
            group.flow_vph,
            group.saturation_vph,
            len(group.lanes),
            speed_mps=scenario.approach_of(group.approach).speed_mps,
            vehicle_length_m=scenario.traffic.vehicle_length_m,
            pulse=True,
            turn=turn,
            heavy_share=scenario.heavy_share(group.approach),
        )
        if not loops:
            return result
        loop = max(loops, key=lambda loop: (loop.mode == "presence", loop.length_m))
        return replace(
            result,
            detector_length_m=loop.length_m,
            setback_m=loop.setback_m,
            pulse=loop.mode == "pulse",
        )

    def _with_permitted(self, group: Group, cycle: MeanCycle) -> phasing.LaneGroup:
        plain = self._lane_group(group)
        left = Movement.of(group.approach, Turn.LEFT)
        if left not in self.opposed_lefts or left not in group.flows_vph:
            return plain
        free, yielding = serving_phases(self.scenario, left)
        if free and plain.turn != "none":
            # The arrow need not serve those who arrive in the permitted green and can turn in it.
            green_s = effective_green_s(cycle, yielding, group.lost_time_s)
            arriving = group.flow_vph * min(green_s / cycle.cycle_s, 0.9)
            able = plain.lanes * filtered_veh(self.groups, left, green_s, cycle)
            flow_vph = group.flow_vph - min(arriving, able * 3600 / cycle.cycle_s)
            return replace(plain, flow_vph=flow_vph)
        saturation_vph = service(self.scenario, self.groups, group, cycle).saturation_vph
        if plain.turn == "none":
            return replace(plain, saturation_vph=saturation_vph)
        return replace(plain, saturation_vph=saturation_vph, turn="permitted_left")

    def _plan(self, loads: Sequence[phasing.LaneGroup]) -> dict[int, phasing.Phase]:
        plan = {}
        for number, phase in self.scenario.phase.items():
            own = [pair for pair in zip(self.groups, loads, strict=True) if pair[0].phase == number]
            critical = max(own, key=lambda pair: pair[1].flow_ratio)[0] if own else None
            walk_s = phase.walk_s + phase.ped_clearance_s
            shortest_s = max(phase.min_green_s, walk_s * phase.ped_recall)
            longest_s = max(phase.max_green_s, shortest_s)
            recall = phase.recall
            # A phase called from a lane that stands under another phase still has to run.
            called = not own and number in self.booked.values()
            if self.fixed:
                # A fixed green is lengthened to hold the crossing, if anyone ever uses it.
                crossing_s = walk_s if phase.ped_recall or phase.pedestrians_per_h else 0.0
                shortest_s = longest_s = max(phase.green_s or shortest_s, crossing_s)
                recall = "max"
            elif recall == "none" and (phase.ped_recall or called):
                recall = "min"
            extends = any(loop.extend for loop in phase.detector)
            plan[number] = phasing.Phase(
                [load for _, load in own],
                shortest_s,
                longest_s if extends or recall == "max" else shortest_s,
                phase.passage_s,
                phase.clearance_s,
                max(critical.lost_time_s, 0.0) if critical else phase.clearance_s,
                critical.start_loss_s if critical else START_LOSS_S,
                recall,
                phase.pedestrians_per_h,
                walk_s,
            )
        return plan
