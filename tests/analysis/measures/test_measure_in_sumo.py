"""Evenly spaced arrivals at a fixed-time signal, whose queues follow from arithmetic.

The fluid queue is given the calibrated saturation flow and lost time, and nothing else. Whole
vehicles can differ from it by up to one, which sets the tolerances on the queues.
"""

import pytest

from sumoplug.analysis import measure_run
from sumoplug.scenario import load_scenario
from sumoplug.simulation import calibrate, simulate

CYCLE_S, PERIOD_S = 60, 900


def measured(flow_vph, warmup_s):
    scenario = load_scenario(
        "basic",
        volume_vph=flow_vph,
        overrides={
            "signal.control": "fixed",
            "traffic.arrivals": "uniform",
            "phase.2.green_s": 25,
            "phase.4.green_s": 25,
            "run.warmup_s": warmup_s,
            "run.period_s": PERIOD_S,
        },
    )
    run, lanes = simulate(scenario, seed=1), calibrate(scenario).lanes
    tables = measure_run(scenario, run.events, run.vehicles, yellows=run.yellows, lanes=lanes)
    return tables, lanes.saturation_vph[0] / 3600, CYCLE_S / 2 - lanes.lost_time_s[0]


def test_below_capacity_the_measures_are_those_of_the_fluid_queue():
    tables, s, green_s = measured(530, warmup_s=120)
    q, red_s = 530 / 3600, CYCLE_S - green_s
    run, phases = tables["runs"].iloc[0], tables["phases"]
    assert (run.cycle_s, run.cycles) == (CYCLE_S, 15)
    assert phases[["greens", "green_s", "split", "force_offs"]].to_numpy().tolist() == 2 * [
        [15, 25, 0.5, 15]
    ]
    assert phases.volume_vph.tolist() == pytest.approx([530, 530], abs=3600 / PERIOD_S)
    assert phases.queue_at_green_veh.tolist() == pytest.approx([q * red_s] * 2, abs=0.5)
    assert phases.back_of_queue_veh.tolist() == pytest.approx([q * red_s / (1 - q / s)] * 2, abs=1)
    assert phases.overflow_queue_veh.max() < 0.5
    # Path trace adds the time lost in speeding up beyond the line: under v / 2a, which is 4 s.
    uniform_s = red_s**2 / (2 * CYCLE_S * (1 - q / s))
    assert uniform_s < run.delay_s < uniform_s + 4
    assert run.queue_delay_s == pytest.approx(run.delay_s, rel=0.02)


def test_above_capacity_queue_sampling_sees_less_than_path_trace():
    tables, s, green_s = measured(1050, warmup_s=0)
    q, capacity = 1050 / 3600, s * green_s / CYCLE_S
    x, run = q / capacity, tables["runs"].iloc[0]
    uniform_s, overflow_s = (CYCLE_S - green_s) / 2, PERIOD_S * (x - 1) / 2
    # Calibration is good to 3 % of capacity, which is a tenth of the excess at this load.
    assert run.delay_s == pytest.approx(uniform_s + overflow_s, rel=0.1)
    assert run.queue_delay_s == pytest.approx((uniform_s + overflow_s) / x, rel=0.1)
    mean_overflow_veh = tables["phases"].overflow_queue_veh.mean()
    assert mean_overflow_veh == pytest.approx((q - capacity) * PERIOD_S / 2, rel=0.1)
    assert run.throughput_vph == pytest.approx(2 * 3600 * capacity, rel=0.04)
    assert not run.delay_is_lower_bound
