"""Every measure of one run, as the tables of the result folder."""

from dataclasses import dataclass, fields

import numpy as np
import pandas as pd

from sumoplug._core import Floats, Mask, Movement, Turn, known_mean, ratio, within
from sumoplug.analysis.measures.planned_cycles import cut_into_cycles, plans_of_run
from sumoplug.analysis.measures.progression import judge_arrivals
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
    phases = scenario.calling_phases(movement) or _serving_phases(scenario, movement)
    return phases[0] if phases else 0


def _main_movement(scenario: Scenario, lane: Lane) -> Movement:
    """Give the movement whose signal governs a lane's queue: the through one, if it has one."""
    return min(
        lane.movements, key=lambda m: (not _booked_phase(scenario, m), m.turn is not Turn.THROUGH)
    )


def _period_s(scenario: Scenario) -> tuple[float, float]:
    return scenario.run.warmup_s, scenario.run.warmup_s + scenario.run.period_s


def _losses_s(lanes: pd.DataFrame | None) -> dict[str, tuple[float, float]]:
    """Give each calibrated lane's lost time at the start and at the end of its green."""
    if lanes is None:
        return {}
    rows = zip(lanes["lane"], lanes["start_loss_s"], lanes["lost_time_s"], strict=True)
    return {name: (start, lost - start) for name, start, lost in rows if np.isfinite(start + lost)}


def _lane_queues(
    scenario: Scenario, log: SignalLog, records: VehicleRecords, lanes: pd.DataFrame | None
) -> list[_LaneQueues]:
    period_s = _period_s(scenario)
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
        # The lane's green may span several phases: find the one that holds each of the phase's.
        holding = np.searchsorted(greens.begin_s, own_s[within(own_s, *period_s)], "right") - 1
        left_veh = queues.overflow_queue_veh[holding]
        counted = {name: getattr(queues, name)[begun] for name in _QUEUES}
        result.append(_LaneQueues(phase, counted, judged=~np.isnan(left_veh), failed=left_veh > 0))
    return result


def _mean_queues(groups: list[list[_LaneQueues]]) -> dict[str, list[float]]:
    return {
        name: [known_mean(np.hstack([[], *(lane.queues[name] for lane in g)])) for g in groups]
        for name in _QUEUES
    }


def _in_any_lane(marks: list[Mask]) -> int:
    """Count the greens of a phase that are marked in any of its lanes."""
    return int(np.any(marks, axis=0).sum())


def _dilemma_zone_veh(
    yellows: pd.DataFrame | None, phases: list[int], start_s: float, end_s: float
) -> Floats:
    if yellows is None:
        return np.full(len(phases), np.nan)
    counted = within(yellows["time_s"].to_numpy(dtype=float), start_s, end_s)
    caught = yellows["dilemma_zone_veh"].to_numpy(dtype=float)
    phase = yellows["phase"].to_numpy()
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
    start_s, end_s = _period_s(scenario)
    log = SignalLog(events, scenario.rings).under(cut_into_cycles(plans_of_run(scenario, events)))
    records = VehicleRecords(scenario, vehicles)
    by_lane = _lane_queues(scenario, log, records, lanes)
    by_phase = [[lane for lane in by_lane if lane.phase == phase] for phase in log.phases]
    failed = [_in_any_lane([lane.failed for lane in own]) for own in by_phase]
    judged = [_in_any_lane([lane.judged for lane in own]) for own in by_phase]
    dilemma_zone_veh = _dilemma_zone_veh(yellows, log.phases, start_s, end_s)

    estimates = estimate_volumes(events, scenario, start_s, end_s)
    phases = {
        **_signal_by_phase(scenario, log),
        "failed_greens": failed,
        **_traffic_by_phase(scenario, log, records),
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
    return {
        "runs": pd.DataFrame(runs),
        "phases": pd.DataFrame(phases),
        "movements": _movement_table(scenario, records),
        "lanes": _lane_table(scenario, records, by_lane),
        "cycles": log.cycles(start_s, end_s),
    }


def _signal_by_phase(scenario: Scenario, log: SignalLog) -> dict[str, object]:
    columns: dict[str, object] = dict(log.phase_measures(*_period_s(scenario)))
    if not scenario.signal.kind.logs_terminations:
        columns |= dict.fromkeys(TERMINATIONS, np.full(len(log.phases), np.nan))
    return columns


def _traffic_by_phase(
    scenario: Scenario, log: SignalLog, records: VehicleRecords
) -> dict[str, object]:
    booked = [_booked_phase(scenario, movement) for movement in scenario.movements]
    row_of_movement = np.searchsorted(log.phases, booked)
    row_of_vehicle = row_of_movement[records.movement]
    demand_vph = list(scenario.flows_vph().values())
    on_green, platoon_ratio = [], []
    for row, greens in enumerate(log.greens.values()):
        arrival_s = records.arrival_s[records.counted & (row_of_vehicle == row)]
        found = judge_arrivals(arrival_s, greens, *_period_s(scenario))
        on_green.append(found.arrival_on_green_share)
        platoon_ratio.append(found.platoon_ratio)
    return {
        "demand_vph": np.bincount(row_of_movement, demand_vph, len(log.phases)),
        **records.measures(row_of_vehicle, len(log.phases)),
        "arrival_on_green_share": on_green,
        "platoon_ratio": platoon_ratio,
    }


def _movement_table(scenario: Scenario, records: VehicleRecords) -> pd.DataFrame:
    movements = scenario.movements
    columns = {
        "movement": [str(movement) for movement in movements],
        "phase": [_booked_phase(scenario, movement) for movement in movements],
        "demand_vph": list(scenario.flows_vph().values()),
        **records.measures(records.movement, len(movements)),
    }
    return pd.DataFrame(columns)


def _lane_table(
    scenario: Scenario, records: VehicleRecords, by_lane: list[_LaneQueues]
) -> pd.DataFrame:
    columns = {
        "lane": [lane.name for lane in scenario.lanes],
        "phase": [lane.phase for lane in by_lane],
        **records.measures(records.lane, len(by_lane)),
        **_mean_queues([[lane] for lane in by_lane]),
    }
    return pd.DataFrame(columns)
