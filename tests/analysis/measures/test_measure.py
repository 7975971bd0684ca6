"""Vehicle records small enough to measure by hand.

The signal runs 60 s cycles: eastbound green from 0 to 25 s and clear by 30 s, then northbound.
The period is from 60 to 180 s.
"""

import numpy as np
import pandas as pd
import pytest

from sumoplug.analysis import measure_run
from sumoplug.results.event_files import detector_table, event_table, vehicle_table
from sumoplug.scenario import load_scenario

PERIOD = {"run.warmup_s": 60, "run.period_s": 120}
STEPS = ((0, 1), (25, 6), (25, 7), (25, 8), (29, 9), (29, 10), (30, 11))
EVENTS = pd.DataFrame(
    [(t + d, code, 4 if t % 60 else 2) for t in range(0, 270, 30) for d, code in STEPS],
    columns=["time_s", "code", "parameter"],
)
# Effective green from 2 to 27 s of each cycle.
LOSSES = pd.DataFrame({"lane": ["EB1", "NB1"], "start_loss_s": 2.0, "lost_time_s": 5.0})


def records(*pairs, movement="EBT", lane="EB1"):
    arrival, stopline = np.array(pairs, dtype=float).reshape(-1, 2).T
    crossed = ~np.isnan(stopline)
    delay = np.where(crossed, stopline, 270) - arrival
    return pd.DataFrame(
        {
            "movement": movement,
            "lane": np.where(crossed, lane, ""),
            "arrival_s": arrival,
            "stopline_s": stopline,
            "delay_s": delay,
            "stopped_s": delay / 2,
            "stops": (delay > 0).astype(int),
            "finished": crossed,
        }
    )


def measure(vehicles, overrides=(), **more):
    scenario = load_scenario("basic", overrides=PERIOD | dict(overrides))
    return measure_run(scenario, EVENTS, vehicles, **{"lanes": LOSSES} | more)


def test_path_trace_follows_arrivals_and_queue_sampling_stays_in_the_period():
    tables = measure(records((40, 63), (70, 70), (100, 122), (160, 182), (190, 190)))
    run = tables["runs"].iloc[0]
    assert (run.vehicles, run.volume_vph, run.cycle_s, run.cycles) == (3, 90, 60, 2)
    assert run.delay_s == pytest.approx((0 + 22 + 22) / 3)
    assert run.queue_delay_s == pytest.approx((3 + 0 + 22 + 20) / 3)
    assert run.stopped_delay_s == pytest.approx(22 / 3)
    assert run.stops_per_veh == pytest.approx(2 / 3)
    assert not run.delay_is_lower_bound
    assert tables["movements"].set_index("movement").vehicles.to_dict() == {"EBT": 3, "NBT": 0}
    assert tables["phases"].force_offs.tolist() == [2, 2]
    assert np.isnan(tables["phases"].delay_s[1])


def test_queues_at_the_edges_of_the_effective_green():
    # First green: three have arrived by 62 s, though one of them has crossed by then. Two more
    # join before the queue clears at 70 s, and the one at 75 s runs free. Second green: nobody.
    vehicles = records((40, 61.5), (50, 64), (61, 66), (65, 68), (67, 70), (75, 75))
    lane = measure(vehicles)["lanes"].iloc[0]
    assert (lane.queue_at_green_veh, lane.back_of_queue_veh) == (3 / 2, 5 / 2)
    assert lane.overflow_queue_veh == 0
    assert measure(vehicles, lanes=None)["lanes"].queue_at_green_veh[0] == 2 / 2


@pytest.mark.parametrize(
    ("arrival_s", "stopline_s", "left_over"),
    [(86.5, 122, 1), (27.5 + 60, 122, 0), (86.5, 88.5, 0)],
    ids=["stopped in effective green", "stopped after it", "crossed late in the yellow"],
)
def test_who_is_an_overflow_queue(arrival_s, stopline_s, left_over):
    tables = measure(records((arrival_s, stopline_s)))
    assert tables["phases"].overflow_queue_veh[0] == left_over / 2
    assert tables["phases"].failed_greens.tolist() == [left_over, 0]
    assert tables["runs"].failed_green_share[0] == left_over / 4


def test_vehicles_that_never_cross_stay_in_every_table():
    tables = measure(records((70, 70), (80, np.nan), (100, np.nan)))
    for name in ("runs", "phases", "movements", "lanes"):
        row = tables[name].iloc[0]
        assert (row.vehicles, row.throughput_vph, row.delay_is_lower_bound) == (3, 30, True)
        assert row.delay_s == (190 + 170) / 3
        assert row.queue_delay_s == (100 + 80) / 3
    assert tables["lanes"].overflow_queue_veh[0] == (1 + 2) / 2


def test_waiting_vehicles_spread_over_lanes_like_the_rest():
    vehicles = pd.concat(
        [
            records((61, 61), (63, 63), (65, 65)),
            records((61, 61), lane="EB2"),
            records(*[(t, np.nan) for t in range(100, 140)]),
        ]
    )
    lanes = measure(vehicles, {"approach.EB.lanes": ["T", "T"]})["lanes"]
    assert lanes.vehicles.tolist() == [3 + 30, 1 + 10, 0]


def test_a_run_without_vehicles():
    run = measure(records())["runs"].iloc[0]
    assert (run.vehicles, run.failed_green_share) == (0, 0)
    assert np.isnan(run.delay_s)


def test_dilemma_zone_counts_the_period_only():
    yellows = pd.DataFrame({"time_s": [25, 85, 145], "phase": 2, "dilemma_zone_veh": [5, 1, 2]})
    assert measure(records(), yellows=yellows)["phases"].dilemma_zone_veh.tolist() == [3, 0]
    assert measure(records())["runs"].dilemma_zone_veh.isna().all()


def test_terminations_under_sumos_own_program_are_unknown_and_not_zero():
    phases = measure(records(), {"signal.control": "sumo"})["phases"]
    assert phases[["gap_outs", "max_outs"]].isna().all(axis=None)


def test_files_for_other_tools():
    events = pd.DataFrame({"time_s": [0.0, 3661.2346], "code": [1, 82], "parameter": [2, 7]})
    assert event_table(events).to_csv(index=False).splitlines() == [
        "TimeStamp,DeviceId,EventId,Parameter",
        "2000-01-03 00:00:00.000,1,1,2",
        "2000-01-03 01:01:01.235,1,82,7",
    ]
    setback = {"phase.4.detector": {"length_m": 2, "setback_m": 80}}
    scenario = load_scenario("basic", overrides=PERIOD | setback)
    assert detector_table(scenario.loops).to_numpy().tolist() == [
        [1, 2, 1, "Presence"],
        [1, 4, 2, "Advance"],
    ]
    vehicles = records((59, 61), (60, 63), (180, 182))
    assert vehicle_table(scenario, vehicles).arrival_s.tolist() == [60]
