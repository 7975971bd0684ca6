"""Cycles under a plan: logs worked by hand, and runs whose plans are known."""

import numpy as np
import pandas as pd
import pytest

from sumoplug import simulate
from sumoplug.analysis.measures.planned_cycles import cut_into_cycles, with_lost_zeros
from sumoplug.analysis.measures.plans import FoundPlan
from sumoplug.analysis.measures.run import measure_run
from sumoplug.analysis.measures.signal_log import SignalLog
from sumoplug.scenario import load_scenario

TWO_PHASE = (((2,), (4,)),)
COLUMNS = ["time_s", "code", "parameter"]


def log_of(*greens):
    """Log (phase, begin, end) greens, each with 5 s of clearance. None is a time not logged."""
    rows = []
    for phase, begin_s, end_s in greens:
        rows += [] if begin_s is None else [(begin_s, 1, phase)]
        rows += [] if end_s is None else [(end_s, 8, phase), (end_s + 5, 11, phase)]
    return pd.DataFrame(sorted(rows), columns=COLUMNS)


def plan(zeros_s, start_s=0, end_s=np.inf, cycle_s=60, offset_s=30, logged=True):
    return FoundPlan(start_s, end_s, cycle_s, offset_s, logged, np.array(zeros_s, dtype=float))


def test_a_resting_green_is_shared_among_its_cycles_and_may_outlast_the_log():
    events = log_of((2, 0, 30), (4, 35, 45), (2, 50, 210), (4, 215, 235), (2, 240, None))
    log = SignalLog(events, TWO_PHASE).under(cut_into_cycles([plan(range(30, 331, 60))]))
    assert log.cycles(0, 999).cycle_s.tolist() == [60] * 5
    assert np.array(log.by_cycle(2)).tolist() == [[40, 60, 60, 30, 60], [45, 60, 60, 35, 60]]
    assert log.by_cycle(4)[0].tolist() == [10, 0, 0, 20, 0]
    assert log.phase_measures(0, 999)["split"].tolist() == pytest.approx([260 / 300, 40 / 300])


def test_a_cycle_with_lost_events_has_no_split_and_one_with_a_break_is_left_out():
    side = [(4, 60 * k + 35, 60 * k + 45) for k in range(6)]
    main = [
        (2, None, 30),
        (2, 50, None),
        (2, 110, 150),
        (2, 170, 210),
        (2, 290, 330),
        (2, 350, 390),
    ]
    log = SignalLog(log_of(*side, *main), TWO_PHASE, breaks_s=[228])
    log = log.under(cut_into_cycles([plan(range(30, 391, 60))]))
    assert log.cycle_start_s.tolist() == [30, 90, 150, 330]
    assert log.by_cycle(2)[0].tolist() == [np.inf, np.inf, 40, 40]


def test_a_transition_has_its_true_length_and_free_cycles_are_between_barriers():
    free = [green for at in (300, 340, 380) for green in ((4, at, at + 10), (2, at + 15, at + 35))]
    plans = [plan([30, 90], 0, 120), plan([162, 240], 120, 290, cycle_s=80, offset_s=0)]
    planned = cut_into_cycles(plans)
    assert planned.out_of_step.tolist() == [False, True, True]
    assert planned.plan.tolist() == [0, 1, 1]
    log = SignalLog(log_of((2, 0, 295), *free), TWO_PHASE).under(planned)
    assert log.cycles(0, 999).cycle_s.tolist() == [60, 72, 78, 40, 40]


def test_zeros_that_were_only_planned_make_no_cycle_between_two_plans():
    plans = [plan([30, 90], 0, 95, logged=False), plan([100, 180], 95, 200, 80, 20, logged=False)]
    assert cut_into_cycles(plans).start_s.tolist() == [30, 100]


def test_a_lost_zero_is_put_back_but_a_dwell_is_one_cycle():
    dwell = pd.DataFrame([(250.0, 150, 4)], columns=COLUMNS)
    mended = with_lost_zeros(plan([30, 150, 210, 330]), dwell)
    assert mended.zeros_s.tolist() == [30, 90, 150, 210, 330]


@pytest.mark.parametrize("control", ["coordinated", "sumo"])
def test_a_run_whose_main_street_rests_has_the_plans_cycle(control):
    overrides = {
        "signal.control": control,
        "coordination": {"cycle_s": 60, "offset_s": 20, "phases": [2], "inhibit_max": True},
        "phase.*.split_s": 30,
        "run.warmup_s": 60,
        "run.period_s": 900,
        "approach.NB.volume_vph.T": 15,
    }
    scenario = load_scenario("basic", overrides=overrides)
    run = simulate(scenario)
    tables = measure_run(scenario, run.events, run.vehicles)
    phases = tables["phases"].set_index("phase")
    assert set(tables["cycles"].cycle_s) == {60}
    assert phases.greens[2] < 10 < tables["runs"].cycles[0]
    assert phases.split[2] + phases.split[4] == pytest.approx(1)  # a ring is always in some phase
    assert phases.estimated_volume_vph[2] == pytest.approx(phases.volume_vph[2], rel=0.05)
