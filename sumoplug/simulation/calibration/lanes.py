"""Fit a scenario's drivers, and measure each lane's saturation flow and lost times."""

import math
from dataclasses import dataclass, replace

import pandas as pd

from sumoplug._core import Movement, Turn, round_up
from sumoplug.errors import InputError
from sumoplug.scenario import (
    Scenario,
    ScenarioLike,
    lane_flows_vph,
    lane_saturation_vph,
    load_scenario,
    straight_rate_vphpl,
)
from sumoplug.simulation.calibration.rig import (
    RigLane,
    fit_through,
    fit_turn_drivers,
    fit_turn_mps,
    measure,
)
from sumoplug.simulation.traffic import Drivers, Fleet, TurnDrivers


@dataclass(frozen=True)
class Calibration:
    """How a scenario's queues discharge in SUMO.

    Attributes
    ----------
    lanes
        A row per lane that a phase serves: ``lane``, ``phase``, ``target_vph``, and as measured
        with the right of way, ``saturation_vph``, ``start_loss_s``, ``end_loss_s`` and their sum
        ``lost_time_s``.
    drivers
        A row per approach with what was fitted: ``time_gap_s``, ``left_speed_kph``,
        ``right_speed_kph``, ``left_gap_s`` and ``right_gap_s``.
    """

    lanes: pd.DataFrame
    drivers: pd.DataFrame


def fit_drivers(scenario: Scenario) -> dict[str, Drivers]:
    """Fit the drivers of each approach."""
    lane_flows = list(lane_flows_vph(scenario).values())
    fitted: dict[str, Drivers] = {}
    for name in scenario.approach:
        fleet = Fleet.of(scenario, name)
        through = fit_through(fleet)
        left_mps, left_drivers = _fit_turn(scenario, Movement.of(name, Turn.LEFT), lane_flows)
        right_mps, right_drivers = _fit_turn(scenario, Movement.of(name, Turn.RIGHT), lane_flows)
        fitted[name] = Drivers(
            through.time_gap_s, left_mps, right_mps, left_drivers + right_drivers
        )
    return fitted


def _fit_turn(
    scenario: Scenario, movement: Movement, lane_flows: list[dict[Movement, float]]
) -> tuple[float, tuple[TurnDrivers, ...]]:
    """Give a turn's speed, and its own drivers if it needs any."""
    fleet, turn = Fleet.of(scenario, movement.approach), movement.turn
    shares = [own[movement] / (sum(own.values()) or 1) for own in lane_flows if movement in own]
    if not shares:
        return fit_through(fleet).left_mps, ()
    straight_vph = float(straight_rate_vphpl(scenario, movement))
    factor = float(scenario.traffic.turn_factor(turn))
    if turn in scenario.approach_of(movement).turn_saturation_vphpl:
        factor = round(scenario.saturation_vphpl(movement) / straight_vph, 3)
    try:
        speed_mps = fit_turn_mps(fleet, turn, straight_vph, factor, max(shares) or 1)
        return speed_mps, fit_turn_drivers(fleet, turn, straight_vph)
    except InputError:
        if straight_vph == fleet.saturation_vph:
            raise
        # The rig would quote the rate of these drivers going straight on, which nobody asked for.
        raise InputError(
            f"approach.{movement.approach}.turn_saturation_vphpl.{turn}: drivers at "
            f"{fleet.speed_mps * 3.6:.0f} km/h and a {fleet.step_s:g} s step cannot be fitted to "
            f"{scenario.saturation_vphpl(movement):.0f} veh/h; change it, or lower run.step_s"
        ) from None


def calibrate(scenario: ScenarioLike) -> Calibration:
    """Fit drivers to a scenario's saturation flow, and measure what its lanes then do.

    `simulate` fits drivers by itself. Both keep their results in the user's cache folder, or in
    the folder named by the environment variable ``SUMOPLUG_CACHE``.
    """
    scenario = load_scenario(scenario)
    fitted = fit_drivers(scenario)
    flows_vph, targets_vph = lane_flows_vph(scenario), lane_saturation_vph(scenario)
    lanes = []
    for lane in scenario.lanes:
        weights = flows_vph[lane.name]
        if not any(weights.values()):
            weights = dict.fromkeys(weights, 1.0)
        number = _main_phase(scenario, weights)
        if number is None:
            continue
        row = {"lane": lane.name, "phase": number, "target_vph": round(targets_vph[lane.name], 1)}
        rig_lane = _rig_lane(scenario, lane.approach, number, weights, fitted[lane.approach])
        lanes.append(row | _measured(scenario, number, rig_lane))
    drivers = [_drivers_row(scenario, name, own) for name, own in fitted.items()]
    return Calibration(pd.DataFrame(lanes), pd.DataFrame(drivers))


def _main_phase(scenario: Scenario, weights: dict[Movement, float]) -> int | None:
    """Give the phase of a lane's busiest movement that has one. A through movement wins a tie."""
    by_use = sorted(weights, key=lambda name: (-weights[name], name.turn is not Turn.THROUGH))
    return next((number for name in by_use for number in scenario.calling_phases(name)), None)


def _rig_lane(
    scenario: Scenario, approach: str, number: int, weights: dict[Movement, float], drivers: Drivers
) -> RigLane:
    """Describe a lane by no more than affects it, so that like lanes share one measurement."""
    total = sum(weights.values())
    shares: dict[str, float] = {m.turn: round(20 * w / total) / 20 for m, w in weights.items()}
    shares = {turn: share for turn, share in shares.items() if share}
    fleet = Fleet.of(scenario, approach)
    unslowed_mps = round(fleet.speed_mps, 4)
    drivers = replace(
        drivers,
        left_mps=drivers.left_mps if Turn.LEFT in shares else unslowed_mps,
        right_mps=drivers.right_mps if Turn.RIGHT in shares else unslowed_mps,
        of_turns=tuple(own for own in drivers.of_turns if own.turn in shares),
    )
    heavy_share = round(scenario.heavy_share(approach), 2)
    yellow_s = round_up(scenario.phase[number].yellow_s, scenario.run.step_s)
    return RigLane(fleet, drivers, tuple(shares.items()), heavy_share, yellow_s)


def _measured(scenario: Scenario, number: int, lane: RigLane) -> dict[str, float]:
    phase, step_s = scenario.phase[number], scenario.run.step_s
    fixed_green_s = None
    if scenario.signal.kind.fixed_time and phase.green_s:
        fixed_green_s = round_up(phase.green_s, step_s)
    found = measure(lane, fixed_green_s)
    start_loss_s = round(found.start_loss_s, 2)
    end_loss_s = round(lane.yellow_s + round_up(phase.red_s, step_s) - found.extension_s, 2)
    return {
        "saturation_vph": round(found.saturation_vph, 1),
        "start_loss_s": start_loss_s,
        "end_loss_s": end_loss_s,
        "lost_time_s": round(start_loss_s + end_loss_s, 2),
    }


def _drivers_row(scenario: Scenario, approach: str, drivers: Drivers) -> dict[str, str | float]:
    has_left = Movement.of(approach, Turn.LEFT) in scenario.movements
    has_right = Movement.of(approach, Turn.RIGHT) in scenario.movements
    return {
        "approach": approach,
        "time_gap_s": drivers.time_gap_s,
        "left_speed_kph": drivers.left_mps * 3.6 if has_left else math.nan,
        "right_speed_kph": drivers.right_mps * 3.6 if has_right else math.nan,
        "left_gap_s": drivers.mean_gap_s(Turn.LEFT) if has_left else math.nan,
        "right_gap_s": drivers.mean_gap_s(Turn.RIGHT) if has_right else math.nan,
    }
