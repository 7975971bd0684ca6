"""The features of a site that some models cannot represent."""

import math
from enum import StrEnum

from sumoplug.analysis.sites.groups import demand_steps, reds_s, serving_phases, warm_up_vph
from sumoplug.analysis.sites.site import Site, changes_plan
from sumoplug.scenario import QUEUE_GAP_M, overruns_its_split, red_indication

_LEAVES_A_QUEUE_X = 0.9
_REAL_RED_S = 5.0
_OFTEN_SKIPPED = 0.2  # of cycles
_SET_BACK_M = 5.0
_TRANSITION_CYCLES = 6  # a new plan waits for the cycle to end, and is usually in step within five


class Feature(StrEnum):
    """Each value completes the sentence "This model does not represent ..."."""

    PERMITTED_LEFT = "permitted left turns (given an equivalent saturation flow)"
    RIGHT_ON_RED = "right on red"
    MIXED_LANE = "a lane shared by movements with different greens"
    SHORT_POCKET = "queues that reach the end of a turn pocket"
    CHANGING_DEMAND = "demand that changes within the period"
    INITIAL_QUEUE = "a queue left from the warm-up (traffic.warmup_factor = 0 removes it)"
    UNIFORM_ARRIVALS = "evenly spaced arrivals"
    ERLANG_ARRIVALS = "Erlang arrivals"
    BUNCHED_ARRIVALS = "bunched arrivals"
    PLATOONS = "platoons from the upstream signal"
    ACTUATION = "actuation"
    OVERLAP = "a movement's green in a second phase"
    TWO_GREENS = "two separate greens in a cycle (given their sum)"
    SKIPPING = "phases that often have no call"
    PEDESTRIANS = "pedestrian calls"
    RECALL = "recall"
    SETBACK = "setback detectors"
    SEVERAL_DETECTORS = "several detectors in a lane"
    VOLUME_DENSITY = "added initial or gap reduction"
    DETECTOR_TIMERS = "a detector's delay or extend time"
    REST_IN_WALK = "rest in walk"
    YELLOW_DELAY = "a wait before the yellow"
    GAP_OUT_BY_PHASE = "simultaneous gap-out on some phases only"
    FEEDBACK = "gaps changed by feedback"
    ACTUATED_END = "coordinated phases that gap out"
    OVERRUN = "a crossing that overruns its split"
    TRANSITION = "getting in step after a change of plan"


TIMING_FEATURES = frozenset(
    {
        Feature.OVERLAP,
        Feature.SKIPPING,
        Feature.PEDESTRIANS,
        Feature.RECALL,
        Feature.SETBACK,
        Feature.SEVERAL_DETECTORS,
        Feature.VOLUME_DENSITY,
        Feature.DETECTOR_TIMERS,
        Feature.REST_IN_WALK,
        Feature.YELLOW_DELAY,
        Feature.GAP_OUT_BY_PHASE,
        Feature.FEEDBACK,
        Feature.ACTUATED_END,
        Feature.OVERRUN,
        Feature.TRANSITION,
    }
)
"""Those that act through the greens, and so are no loss to a model that is given the greens."""


def features(site: Site) -> tuple[Feature, ...]:
    """Find the features that a site has."""
    if site.obstacle:
        return ()
    present = _of_movements(site) | _of_demand(site) | _of_control(site) | _of_plan(site)
    return tuple(feature for feature in Feature if present[feature])


def _of_movements(site: Site) -> dict[Feature, bool]:
    scenario = site.scenario
    serving = {movement: serving_phases(scenario, movement) for movement in site.booked}
    cycle = site.mean_cycle(site.typical)
    return {
        Feature.PERMITTED_LEFT: bool(site.opposed_lefts),
        Feature.RIGHT_ON_RED: any(red_indication(scenario, m) == "s" for m in site.booked),
        Feature.MIXED_LANE: any(
            len({serving[m].phases for m in group.flows_vph}) > 1 for group in site.groups
        ),
        Feature.SHORT_POCKET: _fills_a_pocket(site),
        Feature.OVERLAP: any(len(own.free) > 1 for own in serving.values()),
        Feature.TWO_GREENS: any(
            sum(red_s > _REAL_RED_S for red_s in reds_s(cycle, own.phases)) > 1
            for own in serving.values()
        ),
    }


def _of_demand(site: Site) -> dict[Feature, bool]:
    scenario = site.scenario
    steps = [demand_steps(scenario, group) for group in site.groups]
    return {
        Feature.CHANGING_DEMAND: any(len(durations_s) > 1 for durations_s, _ in steps),
        Feature.INITIAL_QUEUE: _warm_up_leaves_a_queue(site),
        Feature.UNIFORM_ARRIVALS: scenario.traffic.arrivals in ("uniform", "constant"),
        Feature.ERLANG_ARRIVALS: scenario.traffic.arrivals == "erlang",
        Feature.BUNCHED_ARRIVALS: scenario.traffic.arrivals == "bunched",
        Feature.PLATOONS: scenario.upstream is not None,
    }


def _of_control(site: Site) -> dict[Feature, bool]:
    scenario = site.scenario
    numbers = [] if site.fixed else list(site.longest.green_s)
    actuated = [scenario.phase[n] for n in numbers]
    loops = [[loop for loop in phase.detector if loop.extend] for phase in actuated]
    together = {scenario.gaps_out_simultaneously(n) for n in numbers}
    return {
        Feature.ACTUATION: not site.fixed,
        Feature.SKIPPING: _often_skips(site),
        Feature.PEDESTRIANS: any(phase.has_pedestrians for phase in actuated),
        Feature.RECALL: any(phase.recall != "none" for phase in actuated),
        Feature.SETBACK: any(loop.setback_m > _SET_BACK_M for own in loops for loop in own),
        Feature.SEVERAL_DETECTORS: any(len(own) > 1 for own in loops),
        Feature.VOLUME_DENSITY: any(
            phase.added_initial_s or phase.least_gap_s(phase.passage_s) < phase.passage_s
            for phase in actuated
        ),
        Feature.DETECTOR_TIMERS: any(
            loop.delay_s or loop.extend_s for phase in actuated for loop in phase.detector
        ),
        Feature.REST_IN_WALK: any(phase.rest_in_walk for phase in actuated),
        Feature.YELLOW_DELAY: any(phase.yellow_delay_s for phase in actuated),
        Feature.GAP_OUT_BY_PHASE: len(together) > 1,
        Feature.FEEDBACK: scenario.signal.kind.adapts_gaps,
    }


def _of_plan(site: Site) -> dict[Feature, bool]:
    scenario = site.scenario
    plan, start_s = scenario.plan, scenario.run.warmup_s
    if plan is None:
        return dict.fromkeys((Feature.ACTUATED_END, Feature.OVERRUN, Feature.TRANSITION), False)
    lately_s = max(start_s - _TRANSITION_CYCLES * plan.cycle_s, 0)
    return {
        Feature.ACTUATED_END: any(scenario.phase[n].actuated_end_s for n in plan.coordinated),
        Feature.OVERRUN: any(overruns_its_split(scenario, plan, n) for n in scenario.phase),
        Feature.TRANSITION: changes_plan(scenario, lately_s, start_s + scenario.run.period_s),
    }


def _often_skips(site: Site) -> bool:
    """Tell whether random calls leave a phase without one in many cycles."""
    cycle = site.mean_cycle(site.typical)
    for number in cycle.spans:
        phase = site.phases[number]
        calls = (phase.flow_vph + phase.pedestrian_pph) * cycle.cycle_s / 3600
        if phase.recall == "none" and math.exp(-calls) > _OFTEN_SKIPPED:
            return True
    return False


def _warm_up_leaves_a_queue(site: Site) -> bool:
    """Judge by the most that a group can be given: an actuated mean green always looks full."""
    usual = site.services(site.mean_cycle(site.typical))
    longest = site.services(site.mean_cycle(site.longest))
    return any(
        warm_up_vph(site.scenario, group) > _LEAVES_A_QUEUE_X * max(a.capacity_vph, b.capacity_vph)
        for group, a, b in zip(site.groups, usual, longest, strict=True)
    )


def _fills_a_pocket(site: Site) -> bool:
    """Tell whether a long queue, in a pocket or beside it, would reach the pocket's entry."""
    scenario = site.scenario
    for group, given in zip(site.groups, site.services(site.mean_cycle(site.typical)), strict=True):
        approach = scenario.approach_of(group.approach)
        pockets_m = [m for m in (approach.left_pocket_m, approach.right_pocket_m) if m]
        flow = min(given.flow_vph, given.capacity_vph)
        red_veh = flow / 3600 * (given.cycle_s - given.green_s)
        cyclic = red_veh / max(1 - flow / given.saturation_vph, 1e-9) / len(group.lanes)
        overflow = (given.flow_vph - flow) / 3600 * scenario.run.period_s / len(group.lanes)
        long_veh = cyclic + 1.65 * math.sqrt(cyclic) + overflow  # about one cycle in twenty
        reach_m = long_veh * (scenario.traffic.vehicle_length_m + QUEUE_GAP_M)
        if reach_m > min(pockets_m, default=math.inf):
            return True
    return False
