"""Every measure of one run, as the tables of the result folder."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from sumoplug._core import Floats, Mask, Movement, Turn, known_mean, ratio, within
from sumoplug.analysis.measures.signal_log import TERMINATIONS, SignalLog
from sumoplug.analysis.measures.vehicles import Queues, VehicleRecords, marked, point_queues
from sumoplug.analysis.measures.volume_estimates import estimate_volumes
from sumoplug.scenario import Lane, Scenario

_QUEUES = tuple(field.name for field in fields(Queues))


@dataclass(frozen=True)
class _LaneQueues:
    phase: int
    queues: dict[str, Floats]  # for each of the lane's greens that begins in the period
    judged: Mask  # these two for each green of the phase that begins in the period
    failed: Mask


def _serving_phases(scenario: Scenario, movement: Movement) -> list[int]:
    return [n for n, p in sorted(scenario.phase.items()) if movement in p.protected + p.permitted]


def _booked_phase(scenario: Scenario, movement: Movement) -> int:
    """Give the phase whose row counts a movement; 0 for an idle one that no phase serves."""
    return (*scenario.calling_phases(movement), *_serving_phases(scenario, movement), 0)[0]


def _main_movement(scenario: Scenario, lane: Lane) -> Movement:
    """Give the movement whose signal governs a lane's queue: the through one, if it has one."""
    return min(
        lane.movements, key=lambda m: (not _booked_phase(scenario, m), m.turn is not Turn.THROUGH)
    )


def _losses_s(lanes: pd.DataFrame | None) -> dict[str, tuple[float, float]]:
    if lanes is None:
        return {}
    rows = zip(lanes["lane"], lanes["start_loss_s"], lanes["lost_time_s"], strict=True)
    return {name: (start, lost - start) for name, start, lost in rows if np.isfinite(start + lost)}


def _lane_queues(
    scenario: Scenario, log: SignalLog, records: VehicleRecords, lanes: pd.DataFrame | None
) -> list[_LaneQueues]:
    period_s = scenario.run.warmup_s, scenario.run.warmup_s + scenario.run.period_s
    losses_s = _losses_s(lanes)
    result = []
    for index, lane in enumerate(scenario.lanes):
        movement = _main_movement(scenario, lane)
        phase = _booked_phase(scenario, movement)
        if not phase:
            none = np.zeros(0, dtype=bool)
            result.append(_LaneQueues(phase, dict.fromkeys(_QUEUES, np.zeros(0)), none, none))
            continue
        greens = log.right_of_way(_serving_phases(scenario, movement))
        ours = records.lane == index
        queues = point_queues(
            records.arrival_s[ours], records.stopline_s[ours], greens, losses_s.get(lane.name)
        )
        begun = within(greens.begin_s, *period_s)
        own_s = log.greens[phase].begin_s
        holding = np.searchsorted(greens.begin_s, own_s[within(own_s, *period_s)], "right") - 1
        left_veh = queues.overflow_queue_veh[holding]
        counted = {name: getattr(queues, name)[begun] for name in _QUEUES}
        result.append(_LaneQueues(phase, counted, ~np.isnan(left_veh), left_veh > 0))
    return result


def _mean_queues(groups: list[list[_LaneQueues]]) -> dict[str, list[float]]:
    return {
        name: [known_mean(np.hstack([[], *(lane.queues[name] for lane in g)])) for g in groups]
        for name in _QUEUES
    }


def _dilemma_zone_veh(
    yellows: pd.DataFrame | None, phases: list[int], start_s: float, end_s: float
) -> Floats:
    if yellows is None:
        return np.full(len(phases), np.nan)
    counted = within(yellows["time_s"].to_numpy(dtype=float), start_s, end_s)
    caught, phase = yellows["dilemma_zone_veh"].to_numpy(dtype=float), yellows["phase"].to_numpy()
    return np.array([caught[counted & (phase == number)].sum() for number in phases])


def measure_run(
    scenario: Scenario,
    events: pd.DataFrame,
    vehicles: pd.DataFrame,
    *,
    yellows: pd.DataFrame | None = None,
    lanes: pd.DataFrame | None = None,
) -> dict[str, pd.DataFrame]:
    """Measure one run over its scenario's analysis period.

    Parameters
    ----------
    scenario
        What was simulated.
    events, vehicles, yellows
        The simulation's tables of these names, with the warm-up and what followed the period.
    lanes
        The calibration's lanes, whose lost times place the effective greens. Without them the
        queues are taken at the edges of the displayed green.

    Returns
    -------
    dict of DataFrame
        ``runs`` (one row), ``phases``, ``movements``, ``lanes`` and ``cycles``.
    """
    start_s, end_s = scenario.run.warmup_s, scenario.run.warmup_s + scenario.run.period_s
    log = SignalLog(events, scenario.rings)
    records = VehicleRecords(scenario, vehicles)
    movements, demand_vph = scenario.movements, list(scenario.flows_vph().values())
    booked = [_booked_phase(scenario, movement) for movement in movements]
    row_of_movement = np.searchsorted(log.phases, booked)

    by_lane = _lane_queues(scenario, log, records, lanes)
    by_phase = [[lane for lane in by_lane if lane.phase == phase] for phase in log.phases]
    failed = [int(np.any([lane.failed for lane in own], axis=0).sum()) for own in by_phase]
    judged = [int(np.any([lane.judged for lane in own], axis=0).sum()) for own in by_phase]
    dilemma_zone_veh = _dilemma_zone_veh(yellows, log.phases, start_s, end_s)

    estimates = estimate_volumes(events, scenario, start_s, end_s)
    signal = log.phase_measures(start_s, end_s)
    if not scenario.signal.kind.logs_terminations:
        signal |= dict.fromkeys(TERMINATIONS, np.full(len(log.phases), np.nan))
    phases: dict[str, object] = {
        **signal,
        "failed_greens": failed,
        "demand_vph": np.bincount(row_of_movement, demand_vph, len(log.phases)),
        **records.measures(row_of_movement[records.movement], len(log.phases)),
        **{name: estimates[name].to_numpy() for name in estimates.columns.drop("phase")},
        **_mean_queues(by_phase),
        "dilemma_zone_veh": dilemma_zone_veh,
    }
    runs = {
        **log.run_measures(start_s, end_s),
        **records.measures(np.zeros_like(records.movement), 1),
        "failed_green_share": float(ratio(sum(failed), sum(judged))),
        "dilemma_zone_veh": dilemma_zone_veh.sum(),
        "had_collision": marked(vehicles, "had_collision").any(),
    }
    if scenario.upstream:
        blocked = records.counted & marked(vehicles, "upstream_blocked")
        runs["upstream_blocked_veh"] = blocked.sum()
    movement_columns = {
        "movement": movements,
        "phase": booked,
        "demand_vph": demand_vph,
        **records.measures(records.movement, len(movements)),
    }
    lane_columns = {
        "lane": [lane.name for lane in scenario.lanes],
        "phase": [lane.phase for lane in by_lane],
        **records.measures(records.lane, len(by_lane)),
        **_mean_queues([[lane] for lane in by_lane]),
    }
    return {
        "runs": pd.DataFrame(runs),
        "phases": pd.DataFrame(phases),
        "movements": pd.DataFrame(movement_columns),
        "lanes": pd.DataFrame(lane_columns),
        "cycles": log.cycles(start_s, end_s),
    }
