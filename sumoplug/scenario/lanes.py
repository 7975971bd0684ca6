"""How movements spread over the lanes that they may use."""

from collections.abc import Mapping

from sumoplug.scenario.intersection import Scenario
from sumoplug.scenario.traffic import HIGHEST_SATURATION_VPHPL

HEAVY_CAR_UNITS = 2.0  # the HCM's passenger-car equivalent of a heavy vehicle at a signal


def straight_rate_vphpl(scenario: Scenario, movement: str) -> float:
    """Give the rate at which a movement's drivers would leave if they did not slow to turn.

    A turn with a rate of its own has drivers of its own, who follow more or less closely than the
    through drivers. So it slows as much as any turn does, and can still be the faster of the two.
    """
    direction, turn = movement[:2], movement[2]
    if turn not in scenario.approach_of(movement).turn_saturation_vphpl:
        return scenario.saturation_vphpl(direction + "T")
    rate_vphpl = scenario.saturation_vphpl(movement) / scenario.traffic.turn_factor(turn)
    return float(min(round(rate_vphpl), HIGHEST_SATURATION_VPHPL))  # so that like turns share a fit


def lane_flows_vph(
    scenario: Scenario, flows_vph: Mapping[str, float] | None = None
) -> dict[str, dict[str, float]]:
    """Give each lane's flow by movement, if drivers even out the flow ratios where they can."""
    flows = scenario.flows_vph() if flows_vph is None else flows_vph
    lanes = scenario.lanes
    ratios = {lane.name: dict.fromkeys(lane.movements, 0.0) for lane in lanes}
    choices = {m: [lane.name for lane in lanes if m in lane.movements] for m in scenario.movements}
    for _ in range(100):
        moved = 0.0
        for movement, names in choices.items():
            others = {n: sum(ratios[n].values()) - ratios[n][movement] for n in names}
            own = flows.get(movement, 0.0) / scenario.saturation_vphpl(movement)
            # Fill the emptiest lanes to a common level, like water.
            loads = sorted(others.values())
            level = min((own + sum(loads[:k])) / k for k in range(1, len(loads) + 1))
            for name in names:
                ratio = max(0.0, level - others[name]) if own else 0.0
                moved += abs(ratio - ratios[name][movement])
                ratios[name][movement] = ratio
        if moved < 1e-12:
            break
    return {
        name: {m: ratio * scenario.saturation_vphpl(m) for m, ratio in by_movement.items()}
        for name, by_movement in ratios.items()
    }


def lane_saturation_vph(scenario: Scenario) -> dict[str, float]:
    """Give each lane's nominal saturation flow, for its mix of turns and heavy vehicles."""
    result = {}
    for name, flows in lane_flows_vph(scenario).items():
        weights = flows if any(flows.values()) else dict.fromkeys(flows, 1.0)
        hours = sum(weight / scenario.saturation_vphpl(m) for m, weight in weights.items())
        heavy = 1 + scenario.heavy_share(name) * (HEAVY_CAR_UNITS - 1)
        result[name] = sum(weights.values()) / hours / heavy
    return result
