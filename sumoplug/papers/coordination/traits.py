"""What a plan has that could trouble a model."""

from sumoplug._core import Turn
from sumoplug.analysis.sites import Feature, Site, features
from sumoplug.scenario import Scenario

_LONG_CYCLE_S = 110
_HEAVY_X = 0.75


def traits(scenario: Scenario) -> list[str]:
    """Name the traits of the plan that runs as the period begins."""
    plan, settings = scenario.plan, scenario.coordination
    if plan is None or settings is None:
        return []
    site = Site(scenario, scenario.flows_vph())
    x = site.path.flow_ratio_sum * plan.cycle_s / (plan.cycle_s - site.path.lost_time_s)
    lefts = {n for n, p in scenario.phase.items() if all(m.turn is Turn.LEFT for m in p.movements)}
    groups = [group for ring in plan.rings for group in ring if len(group) > 1]
    present = {
        f"{settings.force_off} force-offs": True,
        f"cycle under {_LONG_CYCLE_S} s": plan.cycle_s < _LONG_CYCLE_S,
        f"cycle of {_LONG_CYCLE_S} s or more": plan.cycle_s >= _LONG_CYCLE_S,
        f"critical v/c under {_HEAVY_X}": x < _HEAVY_X,
        f"critical v/c of {_HEAVY_X} or more": x >= _HEAVY_X,
        "field drivers": scenario.traffic.has_field_drivers,
        "regular drivers": not scenario.traffic.has_field_drivers,
        "one ring": len(plan.rings) == 1,
        "leading left": any(group[0] in lefts for group in groups),
        "lagging left": any(group[-1] in lefts for group in groups),
        "crossings": any(phase.has_pedestrians for phase in scenario.phase.values()),
        "crossing that overruns its split": Feature.OVERRUN in features(site),
    }
    return [name for name, found in present.items() if found]
