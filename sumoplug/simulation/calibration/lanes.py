"""Fit a scenario's drivers, and measure each lane's saturation flow and lost times."""

import math
from dataclasses import dataclass, replace

import pandas as pd

from sumoplug._core.steps import round_up
from sumoplug.errors import InputError
from sumoplug.scenario import Scenario, load_scenario
from sumoplug.scenario.lanes import lane_flows_vph, lane_saturation_vph, straight_rate_vphpl
from sumoplug.scenario.load import ScenarioLike
from sumoplug.simulation.traffic.drivers import Drivers, Fleet, TurnDrivers
from sumoplug.simulation.calibration.rig import RigLane, fit_through, fit_turn_drivers, fit_turn_mps, measure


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
        left_mps, left_drivers = _fit_turn(scenario, name + "L", lane_flows)
        right_mps, right_drivers = _fit_turn(scenario, name + "R", lane_flows)
        fitted[name] = Drivers(
            through.time_gap_s, left_mps, right_mps, left_drivers + right_drivers
        )
    return fitted


def _fit_turn(
    scenario: Scenario, movement: str, lane_flows: list[dict[str, float]]
) -> tuple[float, tuple[TurnDrivers, ...]]:
    """Give a turn's speed, and its own drivers if it needs any."""
    fleet, turn = Fleet.of(scenario, movement[:2]), movement[2]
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
            f"approach.{movement[:2]}.turn_saturation_vphpl.{turn}: drivers at "
            f"{fleet.speed_mps * 3.6:.0f} km/h and a {fleet.step_s:g} s step cannot be fitted to "
            f"{scenario.saturation_vphpl(movement):.0f} veh/h; change it, or lower run.step_s"
        ) from None


def calibrate(scenario: ScenarioLike) -> Calibration:
    """Fit drivers to a scenario's saturation flow, and measure what its lanes then do.

    `simulate` fits drivers by itself. Both keep their results in the user's cache folder, or in
    the folder named by the environment variable ``SUMOPLUG_CACHE``.
    """
    scenario = load_scenario(scenario)
    fitted, step_s = fit_drivers(scenario), scenario.run.step_s
    flows, targets_vph = lane_flows_vph(scenario), lane_saturation_vph(scenario)

    rows = []
    for lane in scenario.lanes:
        weights = flows[lane.name]
        if not any(weights.values()):
            weights = dict.fromkeys(weights, 1.0)
        by_use = sorted(weights, key=lambda name: (-weights[name], name[2] != "T"))
        numbers = [number for name in by_use for number in scenario.calling_phases(name)]
        if not numbers:
            continue
        phase, own = scenario.phase[numbers[0]], fitted[lane.approach]
        # Shares are rounded to 5 % and 1 %, so that like lanes share one measurement.
        shares = {m[2]: round(20 * w / sum(weights.values())) / 20 for m, w in weights.items()}
        mix = tuple((turn, share) for turn, share in shares.items() if share)
        fleet = Fleet.of(scenario, lane.approach)
        own = replace(
            own,
            left_mps=own.left_mps if shares.get("L") else round(fleet.speed_mps, 4),
            right_mps=own.right_mps if shares.get("R") else round(fleet.speed_mps, 4),
            of_turns=tuple(each for each in own.of_turns if shares.get(each.turn)),
        )
        yellow_s = round_up(phase.yellow_s, step_s)
        heavy_share = round(scenario.heavy_share(lane.approach), 2)
        fixed_green_s = phase.green_s if scenario.signal.control == "fixed" else None
        found = measure(
            RigLane(fleet, own, mix, heavy_share, yellow_s),
            fixed_green_s and round_up(fixed_green_s, step_s),
        )
        end_loss_s = yellow_s + round_up(phase.red_s, step_s) - found.extension_s
        rows.append(
            {
                "lane": lane.name,
                "phase": numbers[0],
                "target_vph": round(targets_vph[lane.name], 1),
                "saturation_vph": round(found.saturation_vph, 1),
                "start_loss_s": round(found.start_loss_s, 2),
                "end_loss_s": round(end_loss_s, 2),
                "lost_time_s": round(round(found.start_loss_s, 2) + round(end_loss_s, 2), 2),
            }
        )
    movements = scenario.movements
    drivers = [
        {
            "approach": name,
            "time_gap_s": own.time_gap_s,
            "left_speed_kph": own.left_mps * 3.6 if name + "L" in movements else math.nan,
            "right_speed_kph": own.right_mps * 3.6 if name + "R" in movements else math.nan,
            "left_gap_s": own.mean_gap_s("L") if name + "L" in movements else math.nan,
            "right_gap_s": own.mean_gap_s("R") if name + "R" in movements else math.nan,
        }
        for name, own in fitted.items()
    ]
    return Calibration(pd.DataFrame(rows), pd.DataFrame(drivers))
