"""Estimate a lane's expected delay from one run, with the luck of the draw taken out.

Near capacity one run's delay scatters by half its mean, through who arrives and when. So the same
vehicles also go through a point queue, and the difference between SUMO and that queue is added to
the queue's mean over hundreds of fresh draws (a control variate). A poor point queue would widen
the intervals but not move the estimate.
"""

import numpy as np
import pandas as pd

from sumoplug._core import Event, Floats, Movement, Turn, within
from sumoplug.papers.single_lanes.point_queue import Signal, delays_s, draw_arrivals_s
from sumoplug.scenario import HEAVY_CAR_UNITS, Scenario
from sumoplug.simulation import Simulation
from sumoplug.simulation.traffic import CLASSES, draw_vehicles

_DRAWN_VEH = 200_000
_LONG_QUEUE = 1.5  # greens' worth: so many that this green cannot run short of vehicles


def measure(simulation: Simulation, lanes: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Give ``lane_runs``: a row for each lane that the single-lane formulas describe."""
    rows = []
    for lane in lanes.to_dict("records"):
        movement = _own_movement(simulation.scenario, lane["lane"])
        phase = lane["phase"]
        begins_s, ends_s = (
            simulation.events.query(f"code == {code} and parameter == {phase}")["time_s"].to_numpy()
            for code in (Event.GREEN_BEGIN.value, Event.PHASE_INACTIVE.value)
        )
        if movement is None or len(begins_s) < 2:
            continue
        signal = Signal(
            opens_s=begins_s[0] + lane["start_loss_s"],
            green_s=ends_s[0] - begins_s[0] - lane["lost_time_s"],
            cycle_s=begins_s[1] - begins_s[0],
            headway_s=3600 / lane["saturation_vph"],
        )
        vehicles = _with_sizes(simulation, movement)
        rows.append(
            {
                "movement": str(movement),
                "phase": phase,
                "saturation_vph": lane["saturation_vph"],
                "opens_s": signal.opens_s,
                "green_s": signal.green_s,
                "cycle_s": signal.cycle_s,
                **_delays(simulation, movement, vehicles, signal),
                **_saturated_greens(vehicles, begins_s, signal),
            }
        )
    return {"lane_runs": pd.DataFrame(rows)}


def _own_movement(scenario: Scenario, name: str) -> Movement | None:
    """Give a lane's movement, if the two have each other alone and one isolated, fixed green."""
    demanded = scenario.demanded_movements()
    lane = next(lane for lane in scenario.lanes if lane.name == name)
    movements = [movement for movement in lane.movements if movement in demanded]
    if not scenario.signal.kind.fixed_time or len(movements) != 1:
        return None
    (movement,) = movements
    phases = scenario.phase.values()
    plain = (
        sum(movement in other.movements for other in scenario.lanes) == 1
        and sum(movement in phase.protected for phase in phases) == 1
        and not any(movement in phase.permitted for phase in phases)
        and not (movement.turn is Turn.RIGHT and scenario.approach_of(movement).right_on_red)
        and not (scenario.upstream and scenario.upstream.approach == lane.approach)
    )
    return movement if plain else None


def _delays(
    simulation: Simulation, movement: Movement, vehicles: pd.DataFrame, signal: Signal
) -> dict[str, float]:
    scenario = simulation.scenario
    start_s, end_s = scenario.run.warmup_s, scenario.run.warmup_s + scenario.run.period_s

    def means_s(arrival_s: Floats, delay_s: Floats) -> Floats:
        """Give path-trace and queue-sampling delay."""
        counted = within(arrival_s, start_s, end_s)
        sampled_s = (arrival_s + delay_s).clip(start_s, end_s) - arrival_s.clip(start_s, end_s)
        totals = np.array([np.nansum(delay_s[counted]), np.nansum(sampled_s)])
        return np.asarray(totals / (counted.sum() or np.nan))

    arrival_s, delay_s, stopline_s = (
        vehicles[name].to_numpy(dtype=float) for name in ("arrival_s", "delay_s", "stopline_s")
    )
    measured = expected = means_s(arrival_s, delay_s)
    if scenario.traffic.arrivals == "poisson":
        # Each seed draws its own, so the scatter between seeds covers this mean's error too.
        drawn_s = draw_arrivals_s(
            scenario.flow_profile(movement), end_s, _DRAWN_VEH, simulation.seed
        )
        drawn_sizes = _draw_sizes(simulation, movement, drawn_s.shape)
        long_run = means_s(drawn_s, delays_s(drawn_s, signal, drawn_sizes))
        replay = means_s(arrival_s, delays_s(arrival_s, signal, vehicles["size"].to_numpy()))
        expected = measured - replay + long_run
    return {
        "vehicles": int(within(arrival_s, start_s, end_s).sum()),
        "measured_s": measured[0],
        "delay_s": expected[0],
        "queue_delay_s": expected[1],
        "beyond_line_s": means_s(arrival_s, delay_s - (stopline_s - arrival_s))[0],
    }


def _class_sizes(scenario: Scenario, movement: Movement) -> Floats:
    """Give a rough headway, over the mean one, for cars and trucks of each class of driver."""
    scores = np.arange(CLASSES) - (CLASSES - 1) / 2
    cars = 1 + scenario.traffic.headway_variation * scores / scores.std()
    extra = HEAVY_CAR_UNITS - 1
    return np.asarray(np.array([cars, cars + extra]) / (1 + scenario.heavy_share(movement) * extra))


def _with_sizes(simulation: Simulation, movement: Movement) -> pd.DataFrame:
    """Give a movement's vehicles, each with the ``size`` of its class."""
    vehicles = simulation.vehicles[simulation.vehicles["movement"] == movement]
    sizes = _class_sizes(simulation.scenario, movement)
    # A vehicle's class does not depend on how far ahead the stream is drawn.
    until_s = np.max(vehicles["arrival_s"].to_numpy(), initial=0) + 60
    kinds = {v.name: v.kind for v in draw_vehicles(simulation.scenario, simulation.seed, until_s)}
    own = [sizes[int(kinds[name].heavy), kinds[name].headway] for name in vehicles["vehicle"]]
    return vehicles.assign(size=np.array(own))


def _draw_sizes(simulation: Simulation, movement: Movement, shape: tuple[int, ...]) -> Floats:
    dice = np.random.Generator(np.random.PCG64(simulation.seed).jumped()).random((2, *shape))
    heavy = dice[0] < simulation.scenario.heavy_share(movement)
    sizes = _class_sizes(simulation.scenario, movement)
    return np.asarray(sizes[heavy.astype(int), (dice[1] * CLASSES).astype(int)])


def _saturated_greens(vehicles: pd.DataFrame, begins_s: Floats, signal: Signal) -> dict[str, float]:
    """Count the greens that began with a long queue, and the average vehicles that they served."""
    vehicles = vehicles.sort_values("stopline_s")
    arrived = np.searchsorted(np.sort(vehicles["arrival_s"].to_numpy(dtype=float)), begins_s)
    crossed = np.searchsorted(vehicles["stopline_s"].to_numpy(dtype=float), begins_s)
    long = (arrived - crossed)[:-1] > _LONG_QUEUE * signal.green_s / signal.headway_s
    served = np.diff(np.cumsum([0, *vehicles["size"]])[crossed])
    return {"saturated_greens": int(long.sum()), "served_veh": float(served[long].sum())}
