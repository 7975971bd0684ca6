"""How movements spread over the lanes that they may use."""

import math
from collections.abc import Iterable, Mapping, Sequence

from sumoplug._core import Movement, Turn
from sumoplug.scenario.intersection import Scenario
from sumoplug.scenario.traffic import HIGHEST_SATURATION_VPHPL
from sumoplug.scenario.vehicles import HEAVY_CAR_UNITS, filtering_headway_s

_LANE_MEMORY_S = 60.0  # about a red: how long a vehicle counts against its lane
_RESCALE_AFTER_S = 100 * _LANE_MEMORY_S


def straight_rate_vphpl(scenario: Scenario, movement: Movement) -> float:
    """Give the rate at which a movement's drivers would leave if they did not slow to turn.

    A turn with a rate of its own has drivers of its own, who follow more or less closely than the
    through drivers. So it slows as much as any turn does, and can still be the faster of the two.
    """
    turn = movement.turn
    if turn not in scenario.approach_of(movement).turn_saturation_vphpl:
        return scenario.saturation_vphpl(Movement.of(movement.approach, Turn.THROUGH))
    rate_vphpl = scenario.saturation_vphpl(movement) / scenario.traffic.turn_factor(turn)
    return float(min(round(rate_vphpl), HIGHEST_SATURATION_VPHPL))  # so that like turns share a fit


def lane_flows_vph(
    scenario: Scenario, flows_vph: Mapping[Movement, float] | None = None
) -> dict[str, dict[Movement, float]]:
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


def service_s(scenario: Scenario, movement: Movement, flows_vph: Mapping[Movement, float]) -> float:
    """Give the green that a car takes from its lane. A left turn that only filters takes more."""
    protected = any(movement in phase.protected for phase in scenario.phase.values())
    if movement.turn is Turn.LEFT and not protected:
        foes = [
            Movement.of(movement.opposing_approach, turn) for turn in (Turn.THROUGH, Turn.RIGHT)
        ]
        opposing_vph = sum(flows_vph.get(foe, 0) for foe in foes)
        if opposing_vph:
            return filtering_headway_s(opposing_vph)
    return 3600 / scenario.saturation_vphpl(movement)


def lane_choices(scenario: Scenario) -> dict[Movement, list[int]]:
    """Give each movement's lanes as places in ``scenario.lanes``, from the kerb, to win ties."""
    from_the_kerb = list(enumerate(scenario.lanes))[::-1]
    return {
        movement: [place for place, lane in from_the_kerb if movement in lane.movements]
        for movement in scenario.movements
    }


def choose_lanes(
    lane_count: int, vehicles: Iterable[tuple[float, Sequence[int], float]]
) -> list[int]:
    """Give each vehicle the lane with the least recent traffic.

    That is the shorter queue, as nearly as can be told without looking at the signal. The vehicles
    come in order, each as its time, its `lane_choices` and the green that it takes from a lane.
    """
    loads, origin_s = [0.0] * lane_count, 0.0
    chosen = []
    for time_s, choices, work_s in vehicles:
        # Newer traffic weighs more; rescale now and then so that the weights cannot overflow.
        if time_s - origin_s > _RESCALE_AFTER_S:
            fade = math.exp((origin_s - time_s) / _LANE_MEMORY_S)
            loads, origin_s = [load * fade for load in loads], time_s
        best = choices[0]
        for lane in choices:
            if loads[lane] < loads[best]:
                best = lane
        loads[best] += math.exp((time_s - origin_s) / _LANE_MEMORY_S) * work_s
        chosen.append(best)
    return chosen
