"""The whole description of an intersection, and what follows from it directly."""

import math
from itertools import accumulate
from typing import Literal, Self, cast

from pydantic import Field, model_validator

from sumoplug._core import DIRECTIONS, MOVEMENTS, Direction, Movement
from sumoplug.scenario import consistency
from sumoplug.scenario.base import Table
from sumoplug.scenario.coordination import Coordination, Plan, plan_at, plans_of_the_day
from sumoplug.scenario.detection import Lane, Loop, counting_loops, wire_loops
from sumoplug.scenario.feedback import Feedback
from sumoplug.scenario.plan_checks import check_coordination
from sumoplug.scenario.timing import Phase, PhaseNumber, Rings, Signal
from sumoplug.scenario.traffic import Approach, Measures, Period, Run, Traffic, Upstream


class Scenario(Table):
    """An intersection with its demand and timing. Make one with `load_scenario`."""

    format_version: Literal[1] = 1
    name: str = "scenario"
    description: str = ""
    run: Run = Run()
    traffic: Traffic = Traffic()
    approach: dict[Direction, Approach] = Field(min_length=1)
    signal: Signal = Signal()
    phase: dict[PhaseNumber, Phase] = Field(min_length=1)
    coordination: Coordination | None = None
    feedback: Feedback = Feedback()
    upstream: Upstream | None = None
    measures: Measures = Measures()

    @model_validator(mode="after")
    def _check(self) -> Self:
        consistency.check_phases(self.phase, self.signal, self.rings, self.movements)
        consistency.check_conflicts(self.phase, self.rings)
        demands = [self._demand(movement) for movement in self.demanded_movements()]
        consistency.check_demand(demands, self.movements, self.run, self.traffic)
        loops = self.loops
        consistency.check_loops_fit(loops, self.approach)
        consistency.check_channels(loops)
        if self.signal.kind.coordinated or self.is_coordinated:
            check_coordination(self.coordination, self.rings, self.phase, self.run.step_s)
        if not self.signal.kind.fixed_time:
            consistency.check_calls(loops, demands, set(filter(self.is_recalled, self.phase)))
        if self.upstream is not None:
            consistency.check_upstream_road(self.upstream, self.approach)
            consistency.check_common_cycle(self.upstream, self.signal, self.phase, self.rings)
        if self.signal.kind.adapts_gaps:
            counting = counting_loops(loops)
            presences_s = {number: self.presence_s(number) for number in counting}
            consistency.check_feedback(self.feedback, counting, presences_s, demands)
        return self

    def _demand(self, movement: Movement) -> consistency.Demand:
        return consistency.Demand(
            movement,
            peak_vph=max(flow for _, flow in self.flow_profile(movement)),
            phases=self.calling_phases(movement),
            min_headway_s=self.bunching(movement)[0],
        )

    @property
    def rings(self) -> Rings:
        """Phases by ring and barrier group, less undefined phases and empty rings and groups."""
        rings = [
            [tuple(number for number in group if number in self.phase) for group in ring]
            for ring in self.signal.rings
        ]
        used = [any(groups) for groups in zip(*rings, strict=True)]
        return tuple(
            tuple(group for group, keep in zip(ring, used, strict=True) if keep)
            for ring in rings
            if any(ring)
        )

    @property
    def lanes(self) -> tuple[Lane, ...]:
        """Every lane, in a fixed order."""
        return tuple(
            Lane(direction, index, turns)
            for direction in DIRECTIONS
            if direction in self.approach
            for index, turns in enumerate(self.approach[direction].lanes)
        )

    @property
    def movements(self) -> tuple[Movement, ...]:
        """Every movement that has a lane, in a fixed order."""
        return tuple(dict.fromkeys(name for lane in self.lanes for name in lane.movements))

    @property
    def loops(self) -> tuple[Loop, ...]:
        """Every loop, by phase, detector and lane. Unless channels are named, they count from 1."""
        home = {name: self.calling_phases(name) for name in self.movements}
        lanes = self.lanes
        detectors = []
        for number in sorted(self.phase):
            own = [lane for lane in lanes if any(number in home[name] for name in lane.movements)]
            detectors += [(number, detector, own) for detector in self.phase[number].detector]
        return wire_loops(detectors)

    @property
    def is_coordinated(self) -> bool:
        """Whether the signal keeps to a plan: under our coordinator, or under SUMO's."""
        kind = self.signal.kind
        return self.coordination is not None and (kind.coordinated or kind.runs_in_sumo)

    @property
    def plans(self) -> list[tuple[float, Plan | None]]:
        """The time of day at which each plan starts, with None for running free.

        SUMO's own program cannot change plan, and keeps to the first.
        """
        if self.coordination is None or not self.is_coordinated:
            return [(0.0, None)]
        day = plans_of_the_day(self.coordination, self.rings, self.phase)
        return day[:1] if self.signal.kind.runs_in_sumo else day

    @property
    def plan(self) -> Plan | None:
        """The coordinated plan in force as the analysis period begins, if there is one."""
        return plan_at(self.plans, self.run.warmup_s)

    def is_recalled(self, phase: int) -> bool:
        """Tell whether a phase always has a call: on a recall, or as a coordinated phase."""
        if self.phase[phase].recalled:
            return True
        if self.coordination is None or not self.is_coordinated:
            return False
        ever_free = any(change.free for change in self.coordination.change)
        return phase in self.coordination.phases and not ever_free

    def gaps_out_simultaneously(self, phase: int) -> bool:
        """Tell whether a phase that has gapped out can be extended as it waits at the barrier."""
        own = self.phase[phase].simultaneous_gap_out
        return self.signal.simultaneous_gap_out if own is None else own

    def calling_phases(self, movement: str) -> tuple[int, ...]:
        """Give the phases that a movement calls. Results are booked to the first."""
        phases = sorted(self.phase.items())
        return tuple(n for n, phase in phases if movement in phase.movements) or tuple(
            n for n, phase in phases if movement in phase.permitted
        )

    def presence_s(self, phase: int) -> float:
        """Give the longest that a car at full speed holds one of a phase's extending loops."""
        longest_s = 0.0
        for loop in self.loops:
            detector = loop.detector
            if loop.phase == phase and detector.extend and detector.mode == "presence":
                length_m = detector.length_m + self.traffic.vehicle_length_m
                longest_s = max(longest_s, length_m / self.approach[loop.lane.approach].speed_mps)
        return longest_s

    def approach_of(self, movement: str) -> Approach:
        """Give the approach of a movement or a direction."""
        return self.approach[cast(Direction, movement[:2])]

    def saturation_vphpl(self, movement: str) -> float:
        """Give the rate asked of a queue of cars making this movement with the right of way."""
        approach, turn = self.approach_of(movement), Movement(movement).turn
        if turn in approach.turn_saturation_vphpl:
            return approach.turn_saturation_vphpl[turn]
        through_vphpl = approach.saturation_vphpl or self.traffic.saturation_vphpl
        return through_vphpl * self.traffic.turn_factor(turn)

    def heavy_share(self, movement: str) -> float:
        """Give the fraction of heavy vehicles in a movement or a direction."""
        own = self.approach_of(movement).heavy_pct
        return (self.traffic.heavy_pct if own is None else own) / 100

    def flow_profile(self, movement: str) -> list[tuple[float, float]]:
        """Give a movement's demand as (start_s, flow_vph) steps from the start of the run.

        The first step is the warm-up and the last goes on for ever. Flows are volumes over the
        peak-hour factor.
        """
        approach, turn = self.approach_of(movement), Movement(movement).turn
        peak = approach.peak_hour_factor or self.traffic.peak_hour_factor
        periods = approach.profile or self.traffic.profile or (Period(duration_s=1),)
        flows = [
            p.factor * (approach.volume_vph if p.volume_vph is None else p.volume_vph).get(turn, 0)
            for p in periods
        ]
        factor = self.traffic.warmup_factor
        warmup = flows[0] if factor is None else factor * approach.volume_vph.get(turn, 0)
        starts = accumulate((p.duration_s for p in periods), initial=self.run.warmup_s)
        return [(s, f / peak) for s, f in zip([0.0, *starts], [warmup, *flows], strict=False)]

    def flows_vph(self) -> dict[Movement, float]:
        """Give each movement's mean demand over the analysis period."""
        end_s = self.run.warmup_s + self.run.period_s
        flows = {}
        for movement in self.movements:
            steps = self.flow_profile(movement)[1:]
            ends = [start_s for start_s, _ in steps[1:]] + [math.inf]
            flows[movement] = sum(
                flow * (max(0.0, min(stop_s, end_s) - start_s) / self.run.period_s)
                for (start_s, flow), stop_s in zip(steps, ends, strict=True)
            )
        return flows

    def bunching(self, movement: str) -> tuple[float, float]:
        """Give the minimum headway in seconds and the factor b of bunched arrivals."""
        lanes = sum(movement in lane.movements for lane in self.lanes)
        headway_s, factor = {1: (1.5, 0.6), 2: (0.5, 0.5)}.get(lanes, (0.5, 0.8))  # HCM's values
        own_headway_s, own_factor = self.traffic.min_headway_s, self.traffic.bunching_factor
        return (
            headway_s if own_headway_s is None else own_headway_s,
            factor if own_factor is None else own_factor,
        )

    def demanded_movements(self) -> tuple[Movement, ...]:
        """Give the movements that have any demand at any time."""
        names = (name for name in MOVEMENTS if name.approach in self.approach)
        return tuple(name for name in names if any(f for _, f in self.flow_profile(name)))
