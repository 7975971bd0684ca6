"""The features of a site that some models cannot represent."""

import math
from enum import StrEnum

from sumoplug._core import Turn
from sumoplug.analysis.sites.groups import demand_steps, reds_s, serving_phases, warm_up_vph
from sumoplug.analysis.sites.site import Site
from sumoplug.scenario import QUEUE_GAP_M

_LEAVES_A_QUEUE_X = 0.9
_REAL_RED_S = 5.0
_OFTEN_SKIPPED = 0.2  # of cycles


class Feature(StrEnum):
    """Each value completes the sentence "This model does not represent ..."."""

    PERMITTED_LEFT = "permitted left turns (given an equivalent saturation flow)"
    RIGHT_ON_RED = "right on red"
    MIXED_LANE = "a lane shared by movements with different greens"
    SHORT_POCKET = "queues that reach the end of a turn pocket"
    CHANGING_DEMAND = "demand that changes within the period"
    INITIAL_QUEUE = "a queue left from the warm-up (traffic.warmup_factor = 0 removes it)"
    UNIFORM_ARRIVALS = "evenly spaced arrivals"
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
    FEEDBACK = "gaps changed by feedback"


TIMING_FEATURES = frozenset(
    {
        Feature.OVERLAP,
        Feature.SKIPPING,
        Feature.PEDESTRIANS,
        Feature.RECALL,
        Feature.SETBACK,
        Feature.SEVERAL_DETECTORS,
        Feature.VOLUME_DENSITY,
        Feature.FEEDBACK,
    }
)
"""Those that act through the greens, and so are no loss to a model that is given the greens."""


def features(site: Site) -> tuple[Feature, ...]:
    """Find the features that a site has."""
    if site.obstacle:
        return ()
    scenario, groups = site.scenario, site.groups
    serving = {movement: serving_phases(scenario, movement) for movement in site.booked}
    actuated = [] if site.fixed else [scenario.phase[n] for n in site.longest.green_s]
    loops = [[loop for loop in phase.detector if loop.extend] for phase in actuated]
    cycle = site.mean_cycle(site.typical)
    on_call = [site.phases[n] for n in cycle.spans if site.phases[n].recall == "none"]
    present = {
        Feature.PERMITTED_LEFT: site.opposed_lefts,
        Feature.RIGHT_ON_RED: any(
            m.turn is Turn.RIGHT and scenario.approach_of(m).right_on_red for m in site.booked
        ),
        Feature.MIXED_LANE: any(
            len({frozenset.union(*map(frozenset, serving[m])) for m in group.flows_vph}) > 1
            for group in groups
        ),
        Feature.SHORT_POCKET: _fills_a_pocket(site),
        Feature.CHANGING_DEMAND: any(len(demand_steps(scenario, g)[0]) > 1 for g in groups),
        Feature.INITIAL_QUEUE: _warm_up_leaves_a_queue(site),
        Feature.UNIFORM_ARRIVALS: scenario.traffic.arrivals == "uniform",
        Feature.BUNCHED_ARRIVALS: scenario.traffic.arrivals == "bunched",
        Feature.PLATOONS: scenario.upstream,
        Feature.ACTUATION: not site.fixed,
        Feature.OVERLAP: any(len(free) > 1 for free, _ in serving.values()),
        Feature.TWO_GREENS: any(
            sum(red_s > _REAL_RED_S for red_s in reds_s(cycle, free | yielding)) > 1
            for free, yielding in serving.values()
        ),
        Feature.SKIPPING: any(
            math.exp(-(p.flow_vph + p.pedestrian_pph) * cycle.cycle_s / 3600) > _OFTEN_SKIPPED
            for p in on_call
        ),
        Feature.PEDESTRIANS: any(p.pedestrians_per_h or p.ped_recall for p in actuated),
        Feature.RECALL: any(phase.recall != "none" for phase in actuated),
        Feature.SETBACK: any(loop.setback_m > 5 for own in loops for loop in own),
        Feature.SEVERAL_DETECTORS: any(len(own) > 1 for own in loops),
        Feature.VOLUME_DENSITY: any(
            p.added_initial_s or (p.min_gap_s is not None and p.min_gap_s < p.passage_s)
            for p in actuated
        ),
        Feature.FEEDBACK: scenario.signal.kind.adapts_gaps,
    }
    return tuple(feature for feature in Feature if present[feature])


def _warm_up_leaves_a_queue(site: Site) -> bool:
    """Judge by the most that a group can be given: an actuated mean green always looks full."""
    usual, longest = (site.services(site.mean_cycle(t)) for t in (site.typical, site.longest))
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
