"""What the study takes from each run: its busiest lane's stops and queues, over whole cycles."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sumoplug._core import Movement, known_mean, ratio, within
from sumoplug.analysis.measures import SignalLog, point_queues
from sumoplug.scenario import ACCELERATION_MPS2, DECELERATION_MPS2, Scenario
from sumoplug.simulation import Simulation

SLOWED = 0.1
"""A vehicle that loses this share of its cruise speed has met the red or its queue."""

DELAY_BANDS_S = (0, 1, 2, 3, 4, 6, 8, 10, 12, 15, 20, 25)
_MIN_CYCLES = 5


def _subject(scenario: Scenario) -> Movement | None:
    """Name the busiest movement, if it is the paper's case: one stream in one lane and green."""
    flows = scenario.flows_vph()
    movement = max(flows, key=flows.__getitem__, default=None)
    if movement is None or scenario.upstream or scenario.measures.stop_speed_kph is None:
        return None
    lanes = [lane.movements for lane in scenario.lanes if movement in lane.movements]
    phases = [phase for phase in scenario.phase.values() if movement in phase.movements]
    fits = (
        scenario.signal.kind.fixed_time
        and scenario.traffic.arrivals == "poisson"
        and lanes == [(movement,)]
        and len(phases) == 1
        and not any(movement in phase.permitted for phase in scenario.phase.values())
        and len({flow for _, flow in scenario.flow_profile(movement)}) == 1
        and flows[movement] > 0
    )
    return movement if fits else None


def measure(simulation: Simulation, lanes: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Give a run's row of ``stop_runs``, and its rows of ``slowdown_runs``."""
    scenario = simulation.scenario
    run = scenario.run
    if (movement := _subject(scenario)) is None:
        return {}
    name = next(lane.name for lane in scenario.lanes if movement in lane.movements)
    lane = lanes.set_index("lane").loc[name].to_dict()
    greens = SignalLog(simulation.events, scenario.rings).greens[int(lane["phase"])]
    closes_s = greens.cleared_s - lane["end_loss_s"]
    # A cycle is counted from the end of the effective green before it.
    counted = np.flatnonzero(within(closes_s, run.warmup_s, run.warmup_s + run.period_s))[1:]
    vehicles = simulation.vehicles[simulation.vehicles["movement"] == movement]
    came_in = np.searchsorted(closes_s, vehicles["arrival_s"])
    ours = vehicles[np.isin(came_in, counted)]
    if len(counted) < _MIN_CYCLES or ours.empty or not ours["finished"].all():
        return {}

    queues = point_queues(
        vehicles["arrival_s"].to_numpy(float),
        vehicles["stopline_s"].fillna(np.inf).to_numpy(float),
        greens,
        (lane["start_loss_s"], lane["end_loss_s"]),
    )
    left_in = np.searchsorted(greens.begin_s, ours["stopline_s"]) - 1
    missed = np.maximum(left_in - came_in[np.isin(came_in, counted)], 0)
    last = counted[-1]
    measures = scenario.measures
    row = {
        "flow_vph": scenario.flows_vph()[movement],
        "saturation_vph": lane["saturation_vph"],
        "green_s": closes_s[last] - greens.begin_s[last] - lane["start_loss_s"],
        "cycle_s": greens.begin_s[last] - greens.begin_s[last - 1],
        "speed_mps": scenario.approach_of(movement).speed_mps,
        "deceleration_mps2": DECELERATION_MPS2,
        "acceleration_mps2": ACCELERATION_MPS2,
        "stop_speed_kph": measures.stop_speed_kph,
        "moving_speed_kph": measures.moving_speed_kph or measures.stop_speed_kph,
        "cycles": len(counted),
        "queue_at_green_veh": known_mean(queues.queue_at_green_veh[counted]),
        "overflow_queue_veh": known_mean(queues.overflow_queue_veh[counted]),
        **_stop_rates(ours, missed),
        "arrivals": " ".join(map(str, np.bincount(came_in, minlength=last + 1)[: last + 1])),
    }
    return {"stop_runs": pd.DataFrame([row]), "slowdown_runs": _slowdowns(ours[missed == 0])}


def _stop_rates(vehicles: pd.DataFrame, missed: NDArray[np.intp]) -> dict[str, float]:
    """Count the stops per vehicle in each way, given the greens that each vehicle missed."""
    loss = vehicles["speed_loss_stops"].to_numpy(float)
    stops = vehicles["stops"].to_numpy(float)
    return {
        "queue_stops": ((loss >= SLOWED) + missed).mean(),
        "repeat_stops": missed.mean(),
        "weighted_stops": loss.mean(),
        "counted_stops": stops.mean(),
        "stopped_share": (stops > 0).mean(),
        "repeat_weight": float(ratio(np.sum(loss[missed > 0] - 1), missed.sum())),
    }


def _slowdowns(vehicles: pd.DataFrame) -> pd.DataFrame:
    """Sum the speed lost by how long the signal delayed a vehicle, for those delayed briefly."""
    # A wait to enter behind a close leader is no delay of the signal's, and costs no speed.
    delay_s = (vehicles["delay_s"] - vehicles["held_s"]).clip(lower=0)
    table = pd.DataFrame(
        {
            "band": np.searchsorted(DELAY_BANDS_S, delay_s, side="right"),
            "vehicles": 1,
            "delay_s": delay_s,
            "weighted_stops": vehicles["speed_loss_stops"],
            "stopped": (vehicles["stops"] > 0).astype(int),
        }
    )
    return table[delay_s < DELAY_BANDS_S[-1]].groupby("band", as_index=False).sum()
