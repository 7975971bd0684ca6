"""A scenario's lanes as lane groups, and the green and capacity that a timing gives each."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import pandas as pd

from sumoplug._core import Movement, Turn
from sumoplug.scenario import (
    Scenario,
    filtering_headway_s,
    lane_flows_vph,
    lane_saturation_vph,
    sides,
)

START_LOSS_S = 2.0
_SNEAKERS_VEH = 2.0  # the permitted lefts that leave as the green ends, as in the HCM
_TOUCHING_S = 1e-6


@dataclass(frozen=True)
class Group:
    """Neighbouring lanes whose queues even out, because drivers of one movement use them all.

    `saturation_vph` is that of all the lanes, with the right of way. `phase` is the one that the
    busiest movement calls.
    """

    lanes: tuple[str, ...]
    flows_vph: Mapping[Movement, float]
    phase: int
    saturation_vph: float
    start_loss_s: float
    lost_time_s: float

    @property
    def approach(self) -> str:
        """The direction of travel."""
        return next(iter(self.flows_vph)).approach

    @property
    def flow_vph(self) -> float:
        """The flow of all its movements."""
        return sum(self.flows_vph.values())


class Span(NamedTuple):
    """A phase's place in the mean cycle, clearance included, and the share of cycles with it.

    `idle_s` is the part of the duration that a model allots to it in the cycles that skip it.
    """

    start_s: float
    duration_s: float
    served: float
    idle_s: float = 0.0


class MeanCycle(NamedTuple):
    """A cycle, set, predicted or measured, with its phases laid out."""

    cycle_s: float
    spans: Mapping[int, Span]


class Service(NamedTuple):
    """The four arguments that every model of a lane group takes; the green is effective."""

    flow_vph: float
    saturation_vph: float
    green_s: float
    cycle_s: float

    @property
    def capacity_vph(self) -> float:
        """The most that can leave."""
        return self.saturation_vph * self.green_s / self.cycle_s

    @property
    def x(self) -> float:
        """The degree of saturation."""
        return self.flow_vph / self.capacity_vph


class Serving(NamedTuple):
    """The phases in which a movement goes freely, and those in which it turns across traffic."""

    free: frozenset[int]
    yielding: frozenset[int]

    @property
    def phases(self) -> frozenset[int]:
        """Both kinds."""
        return self.free | self.yielding


def lane_groups(
    scenario: Scenario, flows_vph: Mapping[Movement, float], lanes: pd.DataFrame | None = None
) -> tuple[Group, ...]:
    """Group the lanes that carry traffic.

    `lanes` is a calibration's table. A lane that it lacks has its nominal saturation flow, and
    loses its phase's yellow and red.
    """
    by_lane = {
        name: {movement: flow for movement, flow in flows.items() if flow > 1e-6}
        for name, flows in lane_flows_vph(scenario, flows_vph).items()
    }
    pools: list[list[str]] = []
    for name, flows in by_lane.items():
        if pools and flows.keys() & by_lane[pools[-1][-1]].keys():
            pools[-1].append(name)
        elif flows:
            pools.append([name])
    measured = {} if lanes is None else {row["lane"]: row for row in lanes.to_dict("records")}

    def total(column: str, defaults: Mapping[str, float]) -> float:
        found = {name: measured.get(name, {}).get(column, math.nan) for name in defaults}
        return sum(defaults[name] if pd.isna(value) else value for name, value in found.items())

    nominal = lane_saturation_vph(scenario)
    groups = []
    for pool in pools:
        flows = {m: flows_vph[m] for name in pool for m in by_lane[name]}
        phase = scenario.calling_phases(max(flows, key=flows.__getitem__))[0]
        clearance_s = scenario.phase[phase].clearance_s
        groups.append(
            Group(
                tuple(pool),
                flows,
                phase,
                total("saturation_vph", {name: nominal[name] for name in pool}),
                total("start_loss_s", dict.fromkeys(pool, START_LOSS_S)) / len(pool),
                total("lost_time_s", dict.fromkeys(pool, clearance_s)) / len(pool),
            )
        )
    return tuple(groups)


def lay_out(
    scenario: Scenario,
    cycle_s: float,
    durations_s: Mapping[int, float],
    served: Mapping[int, float] | None = None,
) -> MeanCycle:
    """Place phases of given mean durations one after another in their rings."""
    served = served or {}
    spans = {}
    barrier_s = 0.0
    for side in sides(scenario.rings):
        ends = []
        for ring in side:
            time_s = barrier_s
            for number in ring:
                if durations_s.get(number, 0) > 0:
                    spans[number] = Span(time_s, durations_s[number], served.get(number, 1))
                    time_s += durations_s[number]
            ends.append(time_s)
        barrier_s = max(ends)
    return MeanCycle(cycle_s, spans)


def serving_phases(scenario: Scenario, movement: Movement) -> Serving:
    """Give a movement's phases. A permitted right turn is free, as pedestrians only call."""
    phases = scenario.phase.items()
    protected = frozenset(number for number, phase in phases if movement in phase.protected)
    permitted = frozenset(number for number, phase in phases if movement in phase.permitted)
    if movement.turn is Turn.LEFT:
        return Serving(free=protected, yielding=permitted)
    return Serving(free=protected | permitted, yielding=frozenset())


def opposing(groups: Iterable[Group], movement: Movement) -> list[tuple[Group, float]]:
    """Give the groups, with their through and right flow, to which a left turn yields."""
    found = []
    for group in groups:
        flow_vph = sum(flow for m, flow in group.flows_vph.items() if m.turn is not Turn.LEFT)
        if group.approach == movement.opposing_approach and flow_vph > 0:
            found.append((group, flow_vph))
    return found


def _blocks(spans: Iterable[Span]) -> list[Span]:
    """Merge the spans that touch or overlap."""
    spans = sorted(spans)
    blocks = spans[:1]
    for span in spans[1:]:
        last = blocks[-1]
        if span.start_s > last.start_s + last.duration_s + _TOUCHING_S:
            blocks.append(span)
        else:
            length_s = max(last.duration_s, span.start_s + span.duration_s - last.start_s)
            commoner = max(last, span, key=lambda each: each.served)
            blocks[-1] = Span(last.start_s, length_s, commoner.served, commoner.idle_s)
    return blocks


def reds_s(cycle: MeanCycle, phases: Iterable[int]) -> list[float]:
    """Give the length of each stretch of the cycle in which none of the phases runs."""
    blocks = _blocks(cycle.spans[n] for n in phases if n in cycle.spans)
    if not blocks:
        return []
    next_starts_s = [block.start_s for block in blocks[1:]]
    next_starts_s.append(blocks[0].start_s + cycle.cycle_s)
    return [
        next_s - block.start_s - block.duration_s
        for block, next_s in zip(blocks, next_starts_s, strict=True)
    ]


def effective_green_s(cycle: MeanCycle, phases: Iterable[int], lost_time_s: float) -> float:
    """Give the time for which any of the phases runs, less one lost time for each fresh start."""
    spans = [cycle.spans[n] for n in phases if n in cycle.spans]
    if not spans:
        return 0.0
    blocks = _blocks(spans)
    losses_s = [block.served * lost_time_s + block.idle_s for block in blocks]
    lost_s = sum(losses_s)
    end_s = blocks[-1].start_s + blocks[-1].duration_s
    if len(spans) > 1 and blocks[0].start_s == 0 and end_s > cycle.cycle_s - _TOUCHING_S:
        lost_s -= min(losses_s[0], losses_s[-1])  # green across the end of the cycle
    green_s = sum(block.duration_s for block in blocks) - lost_s
    return min(max(green_s, 0.0), cycle.cycle_s)


def filtered_veh(
    groups: Sequence[Group], movement: Movement, green_s: float, cycle: MeanCycle
) -> float:
    """Give the left turns that one lane can make through opposing traffic in a permitted green."""
    against = opposing(groups, movement)
    open_s = green_s
    for group, _ in against:
        theirs_s = effective_green_s(cycle, [group.phase], group.lost_time_s)
        y = group.flow_vph / group.saturation_vph
        after_queue_s = (theirs_s - y * cycle.cycle_s) / (1 - y) if y < 1 else 0.0
        open_s = min(open_s, after_queue_s)
    headway_s = filtering_headway_s(sum(flow for _, flow in against))
    return max(open_s, 0.0) / headway_s + _SNEAKERS_VEH


def service(scenario: Scenario, groups: Sequence[Group], group: Group, cycle: MeanCycle) -> Service:
    """Reduce a group to one green and one saturation flow that keep its capacity.

    For movements that all have the right of way together, these are simply its own.
    """
    flows = group.flows_vph
    # Rates per lane, scaled so that this mix of movements has the group's saturation flow.
    hours = sum(flow / scenario.saturation_vphpl(m) for m, flow in flows.items()) / group.flow_vph
    scale = hours * group.saturation_vph / len(group.lanes) / 3600
    green_s = 0.0
    lanes_needed = 0.0
    left_x = 0.0  # a yielding left turn can be short of gaps while the group has room
    for movement, flow in flows.items():
        serving = serving_phases(scenario, movement)
        all_s = effective_green_s(cycle, serving.phases, group.lost_time_s)
        rate = scale * scenario.saturation_vphpl(movement)
        capacity_veh = rate * all_s
        arrivals_veh = flow * cycle.cycle_s / 3600
        if not capacity_veh > 0:
            return Service(group.flow_vph, group.saturation_vph, math.nan, cycle.cycle_s)
        if serving.yielding and opposing(groups, movement):
            free_s = effective_green_s(cycle, serving.free, group.lost_time_s)
            filtered = filtered_veh(groups, movement, all_s - free_s, cycle)
            capacity_veh = min(capacity_veh, rate * free_s + filtered)
            own_lanes = sum(movement in lane.movements for lane in scenario.lanes)
            left_x = max(left_x, arrivals_veh / capacity_veh / own_lanes)
        green_s += all_s * flow / group.flow_vph
        lanes_needed += arrivals_veh / capacity_veh
    x = max(lanes_needed / len(group.lanes), left_x)
    green_s = min(green_s, cycle.cycle_s)
    saturation_vph = group.flow_vph / x * cycle.cycle_s / green_s
    return Service(group.flow_vph, saturation_vph, green_s, cycle.cycle_s)


def warm_up_vph(scenario: Scenario, group: Group) -> float:
    """Give the flow asked for before the period; 0 if there is no warm-up."""
    flow_vph = sum(scenario.flow_profile(movement)[0][1] for movement in group.flows_vph)
    return flow_vph if scenario.run.warmup_s else 0.0


def demand_steps(scenario: Scenario, group: Group) -> tuple[list[float], list[float]]:
    """Give the durations and flows of the period's demand, scaled to the group's mean flow."""
    start_s = scenario.run.warmup_s
    end_s = start_s + scenario.run.period_s
    profiles = [scenario.flow_profile(movement)[1:] for movement in group.flows_vph]
    edges = sorted({t for steps in profiles for t, _ in steps if t < end_s} | {start_s, end_s})
    durations = [stop - begin for begin, stop in pairwise(edges)]
    # The movements of one approach change at the same times.
    flows = [sum(steps[index][1] for steps in profiles) for index in range(len(durations))]
    asked = sum(d * flow for d, flow in zip(durations, flows, strict=True)) / (end_s - start_s)
    if len(set(flows)) == 1:
        return [end_s - start_s], [group.flow_vph]
    return durations, [flow * group.flow_vph / asked for flow in flows]
