"""A scenario's phases and lane groups, in the form that the timing models take."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from sumoplug._core import Movement, Turn
from sumoplug.analysis.sites.groups import (
    START_LOSS_S,
    Group,
    MeanCycle,
    effective_green_s,
    filtered_veh,
    service,
    serving_phases,
)
from sumoplug.models import phasing
from sumoplug.scenario import Phase, Plan, Scenario, max_is_inhibited

_MOST_PERMITTED_SHARE = 0.9  # of a left turn's arrivals, so that its arrow keeps some traffic


class _GreenLimits(NamedTuple):
    min_green_s: float
    max_green_s: float
    recall: Literal["none", "min", "max"]


def used_crossing_s(phase: Phase) -> float:
    """Give the green that a phase's pedestrians need; 0 if it has none."""
    return phase.crossing_s if phase.has_pedestrians else 0.0


def as_protected(scenario: Scenario, group: Group) -> phasing.LaneGroup:
    """Describe a lane group and its main extending loop, as if it always had the right of way."""
    lefts_only = all(movement.turn is Turn.LEFT for movement in group.flows_vph)
    load = phasing.LaneGroup(
        group.flow_vph,
        group.saturation_vph,
        len(group.lanes),
        speed_mps=scenario.approach_of(group.approach).speed_mps,
        vehicle_length_m=scenario.traffic.vehicle_length_m,
        pulse=True,
        turn="protected_left" if lefts_only else "none",
        heavy_share=scenario.heavy_share(group.approach),
    )
    loops = [loop for loop in scenario.phase[group.phase].detector if loop.extend]
    if not loops:
        return load
    loop = max(loops, key=lambda loop: (loop.mode == "presence", loop.length_m))
    return replace(
        load, detector_length_m=loop.length_m, setback_m=loop.setback_m, pulse=loop.mode == "pulse"
    )


def with_permitted_left(
    scenario: Scenario, groups: Sequence[Group], group: Group, cycle: MeanCycle
) -> phasing.LaneGroup:
    """Describe a lane group whose left turn yields for some or all of its green in this cycle."""
    load = as_protected(scenario, group)
    lefts_only = load.turn == "protected_left"
    left = Movement.of(group.approach, Turn.LEFT)
    serving = serving_phases(scenario, left)
    if lefts_only and serving.free:
        # The arrow need not serve those who arrive in the permitted green and can turn in it.
        green_s = effective_green_s(cycle, serving.yielding, group.lost_time_s)
        arriving_vph = group.flow_vph * min(green_s / cycle.cycle_s, _MOST_PERMITTED_SHARE)
        able_vph = load.lanes * filtered_veh(groups, left, green_s, cycle) * 3600 / cycle.cycle_s
        return replace(load, flow_vph=group.flow_vph - min(arriving_vph, able_vph))
    saturation_vph = service(scenario, groups, group, cycle).saturation_vph
    if lefts_only:
        return replace(load, saturation_vph=saturation_vph, turn="permitted_left")
    return replace(load, saturation_vph=saturation_vph)


def phase_plan(
    scenario: Scenario,
    groups: Sequence[Group],
    loads: Sequence[phasing.LaneGroup],
    called: Collection[int],
) -> dict[int, phasing.Phase]:
    """Give each phase its settings and its groups' loads. Traffic calls the phases in `called`."""
    plan = {}
    coordination = scenario.plan
    for number, phase in scenario.phase.items():
        own = [index for index, group in enumerate(groups) if group.phase == number]
        lost_time_s, start_loss_s = phase.clearance_s, START_LOSS_S
        if own:
            critical = groups[max(own, key=lambda index: loads[index].flow_ratio)]
            lost_time_s, start_loss_s = max(critical.lost_time_s, 0.0), critical.start_loss_s
        if scenario.signal.kind.fixed_time:
            limits = _fixed_limits(phase)
        else:
            # A phase called from a lane that stands under another phase still has to run.
            limits = _actuated_limits(phase, always_called=number in called and not own)
        if coordination is not None:
            limits = _coordinated_limits(scenario, coordination, number, limits)
        plan[number] = phasing.Phase(
            groups=[loads[index] for index in own],
            min_green_s=limits.min_green_s,
            max_green_s=limits.max_green_s,
            passage_s=phase.passage_s,
            clearance_s=phase.clearance_s,
            lost_time_s=lost_time_s,
            startup_lost_s=start_loss_s,
            recall=limits.recall,
            pedestrian_pph=phase.pedestrians_per_h,
            pedestrian_green_s=phase.crossing_s,
        )
    return plan


def _fixed_limits(phase: Phase) -> _GreenLimits:
    # A fixed green is lengthened to hold the crossing, if anyone ever uses it.
    green_s = max(phase.green_s or phase.min_green_s, used_crossing_s(phase))
    return _GreenLimits(green_s, green_s, "max")


def _actuated_limits(phase: Phase, *, always_called: bool) -> _GreenLimits:
    shortest_s = phase.min_green_s
    if phase.ped_recall:
        shortest_s = max(shortest_s, phase.crossing_s)
    longest_s = shortest_s
    if _can_be_extended(phase):
        longest_s = max(phase.max_green_s, shortest_s)
    recall = phase.recall
    if recall == "none" and (phase.ped_recall or always_called):
        recall = "min"
    return _GreenLimits(shortest_s, longest_s, recall)


def _coordinated_limits(
    scenario: Scenario, plan: Plan, number: int, free: _GreenLimits
) -> _GreenLimits:
    """Give the limits under a plan, but for a fixed force-off, which depends on the others."""
    planned_s = max(plan.green_s(number), free.min_green_s)
    if number in plan.coordinated:
        return _GreenLimits(planned_s, planned_s, "max")
    longest_s = free.max_green_s
    if max_is_inhibited(scenario, number) and _can_be_extended(scenario.phase[number]):
        longest_s = plan.cycle_s
    if scenario.coordination is not None and scenario.coordination.force_off == "floating":
        longest_s = min(longest_s, planned_s)
    return free._replace(max_green_s=longest_s)


def _can_be_extended(phase: Phase) -> bool:
    return phase.recall == "max" or any(loop.extend for loop in phase.detector)
