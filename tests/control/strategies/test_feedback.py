"""Feedback on a made-up street whose answers follow by arithmetic, and then in SUMO.

Both phases of `basic` are held to 25 s, so the cycle is 60 s and the lost time 10 s. Queues of 6
and 9 cars give flow ratios of 0.2 and 0.3, a minimum cycle of 20 s and Webster's of 40 s.
"""

import pandas as pd
import pytest

from sumoplug.analysis import estimate_volumes
from sumoplug.control import Controller
from sumoplug.errors import InputError
from sumoplug.scenario import load_scenario
from sumoplug.simulation import simulate

HELD = {"signal.control": "feedback", "phase.*.recall": "max", "phase.*.max_green_s": 25}
LINE = {"slope": 4, "intercept_s": 10, "learn_intercept": False, "start_loss_s": 2}


def drive(scenario, spans, until_s):
    """Run a controller on (channel, on, off) actuations."""
    controller = Controller(scenario)
    inputs = [(t, c, on) for c, *times_s in spans for t, on in zip(times_s, (1, 0), strict=True)]
    inputs.sort(reverse=True)
    for tick in range(2 * until_s + 1):
        while inputs and inputs[-1][0] <= tick / 2:
            time_s, channel, on = inputs.pop()
            controller.detector(channel, bool(on), time_s)
        controller.step(tick / 2)
    return controller


def decide(east=(6,) * 8, north=(9,) * 8, gap_s=2, **feedback):
    """Give phase 2's decisions. Each cycle's queue waits 10 s and leaves at 2 s headways."""
    settings = {**HELD, "feedback": LINE | feedback}
    spans = [
        (channel, max(green_s - 10, 0), green_s + 2 + 2 * cars)
        for channel, queues in enumerate((east, north), 1)
        for cycle, cars in enumerate(queues)
        for green_s in [60 * cycle + 30 * (channel - 1)]
        if cars
    ]
    scenario = load_scenario("basic", gap_s=gap_s, overrides=settings)
    rows = pd.DataFrame(drive(scenario, spans, 60 * len(east)).decisions)
    return rows[rows["phase"] == 2].reset_index()


def test_one_decision_by_arithmetic():
    rows = decide(smoothing_s=0)
    assert list(rows["time_s"]) == list(range(60, 481, 60))
    expected = {
        "cycle_s": 60,
        "estimated_volume_vph": 360,
        "flow_ratio": 0.2,
        "flow_ratio_sum": 0.5,
        "vc_ratio": 0.5 * 60 / 50,
        "target_vc_ratio": 0.5 * 20 / 15,  # TTI equation 7
        "minimum_cycle_s": 20,
        "target_cycle_s": 40,
        "wanted_passage_s": (40 * 0.5 - 10) / 4,
        "passage_s": 2.5,
    }
    assert dict(rows.loc[4, list(expected)]) == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize(("target_vc", "cycle_s"), [(0.9, 22.5), (1, 20), (0.6, 40), (0.4, 40)])
def test_a_set_ratio_gives_a_cycle_between_the_minimum_and_websters(target_vc, cycle_s):
    rows = decide(smoothing_s=0, target_vc=target_vc)
    assert rows.loc[4, "target_cycle_s"] == pytest.approx(cycle_s)


def test_ttis_estimator_runs_online():
    # 14 s of saturated green, less 3 s, after 35 s of red.
    rows = decide(estimator="tti")
    assert rows.loc[4, "estimated_volume_vph"] == pytest.approx(1800 * 11 / 46, abs=0.05)


@pytest.mark.parametrize(
    ("intercept_s", "gaps_s", "below"),
    [(40, [2.5, 2, 1.5, 1.1, 1.1], True), (-40, [3.5, 4, 4.5, 5, 5], False)],
)
def test_the_gap_goes_to_a_limit_in_steps(intercept_s, gaps_s, below):
    rows = decide(gap_s=3, intercept_s=intercept_s)
    assert list(rows["passage_s"][:5]) == gaps_s
    assert (rows["below_floor"] == below).all()


def test_a_trifle_leaves_the_gap_alone():
    assert set(decide(gap_s=2.3)["passage_s"]) == {2.3}
    assert set(decide(gap_s=2.3, deadband_s=0)["passage_s"]) == {2.5}


def test_smoothing_lags_a_steady_rise_and_the_forecast_leads_it():
    east = [2 + cycle // 4 for cycle in range(37)]  # 15 veh/h more each cycle
    smoothed, forecast = (
        decide(east, [9] * 37, forecast=forecast)["smoothed_volume_vph"][32:36].mean()
        for forecast in (False, True)
    )
    # These cycles have 600 veh/h. With weights that fall by exp(-60/300), the mean age of a
    # reading is 4.5 cycles.
    assert smoothed == pytest.approx(600 - 4.5 * 15, abs=3)
    assert forecast == pytest.approx(600 + 15, abs=3)


def test_a_phase_left_with_a_queue_alone_gets_a_longer_gap_until_it_clears():
    scenario = load_scenario("basic", overrides={**HELD, "feedback": LINE})
    scenario = load_scenario(scenario, gap_s=2.5)
    rows = pd.DataFrame(drive(scenario, [(1, 50, 190)], 480).decisions)
    rows = rows.pivot(index="cycle", columns="phase")
    assert list(rows["queue_left"][2]) == [False, True, True, *[False] * 5]
    assert list(rows["allowance_s"][2][:5]) == [0, 0.5, 1, 0.5, 0.25]
    assert list(rows["passage_s"][2][:4]) == [2.5, 3, 3.5, 3]
    assert set(rows["passage_s"][4]) == {2.5}
    # From 2 s into the green until 2 s into the yellow, then 8 s of the third green.
    assert (rows["estimated_volume_vph"][2] / 60).sum() == (25 + 25 + 8) / 2


def test_a_cycle_at_its_maximum_does_not_wind_the_gap_up():
    # The line expects 4 × 2 + 40 s where the maximum greens allow 60 × 0.5.
    assert set(decide(intercept_s=40, learn_intercept=True)["intercept_s"]) == {40}


def test_the_intercept_is_learnt_from_the_second_cycle_on():
    # At a gap of 2.5 s the line expects 4 × 2.5 + 10 s, where the cycles give 60 × 0.5.
    pinned = {"min_passage_s": 2.5, "max_passage_s": 2.5, "smoothing_s": 0}
    rows = decide(gap_s=2.5, learn_intercept=True, **pinned)
    assert list(rows["intercept_s"][:3]) == [10, 20, 20]
    assert rows["critical"].all()


def test_the_default_line_is_equation_19s_share_for_two_phases():
    slope, presence_s = 8.2901 / 2, (60 + 15) / (35 * 5280 / 3600)
    row = decide(smoothing_s=0, slope=None, intercept_s=None).loc[4]
    assert row["intercept_s"] == pytest.approx(10 + slope * presence_s, abs=1e-4)
    assert row["wanted_passage_s"] == pytest.approx(10 / slope - presence_s, abs=1e-4)


def test_the_last_step_to_a_limit_is_taken_however_small():
    assert decide(gap_s=4.9, intercept_s=-40).loc[0, "passage_s"] == 5


def test_a_cycle_ends_at_the_barrier_though_no_phase_has_run_twice():
    scenario = load_scenario("nema", overrides={"signal.control": "feedback"})
    channel = {loop.phase: loop.channel for loop in scenario.loops}
    settings = {"phase.*.dual_entry": False}
    spans = [(channel[4], 1, 16), (channel[1], 17, 31)]
    controller = drive(load_scenario(scenario, overrides=settings), spans, 40)
    assert {row["time_s"] for row in controller.decisions} == {30}


def test_a_ring_that_crosses_no_barrier_still_decides():
    scenario = load_scenario("basic", overrides={**HELD, "signal.rings": [[[2, 4]]]})
    times_s = {row["time_s"] for row in drive(scenario, [], 200).decisions}
    assert times_s == {60, 120, 180}


def test_a_short_loop_raises_the_floor_and_the_change_is_noted():
    # A 15 ft car holds a 6 ft loop for 0.41 s at 35 mph, which leaves 2.09 of 2.5 s.
    loops = [{"length_ft": 6, "setback_ft": 120}, {"extend": False}]
    scenario = load_scenario("basic", overrides={**HELD, "phase.2.detector": loops})
    assert Controller(scenario).notes == [
        "phase.2.passage_s 2 starts as 2.1 s, within the limits of feedback"
    ]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"phase.2.detector.setback_ft": 100}, "phase.2.detector.*stop line"),
        ({"phase.2.detector.length_ft": 6, "feedback.estimator": "tti"}, "12 m or more"),
        ({"feedback.min_headway_s": 9}, "max_passage_s.*phase 2 needs"),
        ({"feedback.min_passage_s": 6}, "min_passage_s"),
        ({"feedback.slope": 6}, "intercept_s"),
        ({"feedback.target_vc": 90}, "target_vc"),
        ({"feedback.target_vc": True}, "target_vc"),
        ({"feedback.target_vc": "minimum delay"}, "target_vc"),
    ],
)
def test_bad_settings_are_refused(settings, words):
    with pytest.raises(InputError, match=words):
        load_scenario("basic", overrides={"signal.control": "feedback", **settings})


def in_sumo(**feedback):
    settings = {"signal.control": "feedback", "run.period_s": 3600, "feedback": feedback}
    run = simulate(load_scenario("basic", volume_vph=500, overrides=settings), seed=1)
    return run, run.decisions[run.decisions["time_s"] > 600]


def test_learning_corrects_a_wrong_line_in_sumo():
    wrong = {"slope": 4, "intercept_s": 0}  # asks for the longest gap
    misses = []
    for learn in (False, True):
        _, rows = in_sumo(**wrong, learn_intercept=learn)
        misses.append(abs(rows["cycle_s"].mean() / rows["target_cycle_s"].mean() - 1))
    assert misses[0] > 0.3
    assert misses[1] < misses[0] / 2


@pytest.mark.parametrize(
    ("estimator", "column", "share"), [("count", "estimated", 0.01), ("tti", "tti", 0.1)]
)
def test_online_and_offline_estimates_agree_in_sumo(estimator, column, share):
    run, rows = in_sumo(estimator=estimator)
    start_s, end_s = rows["time_s"].iloc[0] - rows["cycle_s"].iloc[0], rows["time_s"].iloc[-1]
    weighted = (rows["estimated_volume_vph"] * rows["cycle_s"]).groupby(rows["phase"]).sum()
    offline = estimate_volumes(run.events, run.scenario, start_s, end_s)[f"{column}_volume_vph"]
    assert list(weighted / (end_s - start_s)) == pytest.approx(list(offline), rel=share)
