"""The predictor against arithmetic, exact queueing results and SUMO."""

import math
import subprocess
import sys

import pandas as pd
import pytest

from sumoplug import calibrate, load_scenario, predict, simulate
from sumoplug._core import Movement
from sumoplug.analysis import measure_run
from sumoplug.analysis.predictor import signal
from sumoplug.analysis.predictor.arrivals import draw_lanes
from sumoplug.analysis.predictor.loops import Feed, Watch
from sumoplug.analysis.predictor.trial import Trial, _shortened, delay_at_timing, predict_site
from sumoplug.analysis.sites.groups import lay_out
from sumoplug.analysis.sites.site import Site

FIXED = {"signal.control": "fixed", "phase.*.green_s": 25}
FACING = {
    "approach.WB": {"lanes": ["T"], "volume_vph": {"T": 500}},
    "phase.6": {"movements": ["WBT"], "green_s": 25, "dual_entry": True},
}


def site_of(name="basic", overrides=None, lanes=None, **options):
    scenario = load_scenario(name, overrides=overrides, **options)
    return Site(scenario, scenario.flows_vph(), lanes)


def quickly(*args, **options):
    site = site_of(*args, **options)
    return Trial(site, effort=0.4).estimate(site)


def test_another_process_predicts_the_same_without_loading_sumo():
    code = (
        "import sys, sumoplug; t = sumoplug.predict('nema').set_index('model');"
        "print(repr(float(t.loc['sumoplug', 'delay_s'])), {'libsumo', 'traci'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert printed.split() == [repr(predict_site(site_of("nema")).overall["delay_s"]), "set()"]


def test_beyond_capacity_every_phase_runs_its_maximum():
    found = quickly("nema", volume_vph=2600)
    assert found.overall["cycle_s"] == 2 * (25 + 65 + 2 * 5)
    assert found.overall["max_out_share"] == 1
    assert found.by_phase[2]["split"] == pytest.approx(70 / 200)


def test_recalled_phases_with_next_to_no_traffic_run_their_minimums():
    found = quickly("nema", {"phase.*.recall": "min"}, volume_vph=4)
    assert found.overall["cycle_s"] == pytest.approx(2 * (4 + 10 + 2 * 5), abs=0.3)


def test_a_phase_with_no_traffic_is_skipped():
    idle = {"approach.*.volume_vph.L": 0, "phase.*.max_green_s": 10}
    found = quickly("nema", idle | {f"phase.{n}.recall": "min" for n in (2, 4, 6, 8)})
    assert found.by_phase[1]["split"] == 0
    assert found.overall["cycle_s"] == 30


def test_the_shorter_ring_waits_at_the_barrier():
    found = quickly("nema", {"approach.WB.volume_vph.T": 50, "approach.*.volume_vph.L": 0})
    assert found.by_phase[6]["green_s"] == pytest.approx(found.by_phase[2]["green_s"], rel=0.01)


@pytest.mark.parametrize("walkers", [{"ped_recall": True}, {"pedestrians_per_h": 3000}])
def test_pedestrians_hold_the_green_for_walk_and_clearance(walkers):
    crossing = {"walk_s": 7, "ped_clearance_s": 25, **walkers}
    found = quickly("basic", {"phase.4": crossing, "phase.2.recall": "min"}, volume_vph=20)
    assert found.by_phase[4]["green_s"] == pytest.approx(32, abs=0.3)


def test_occasional_pedestrians_lengthen_the_share_of_greens_that_poisson_gives():
    crossing = {"walk_s": 5, "ped_clearance_s": 25, "pedestrians_per_h": 60}
    found = quickly("basic", {"phase.4": crossing, "phase.*.recall": "min"}, volume_vph=1)
    # A press counts over 30 s after a green with no walk, and over 45 s after one with a walk.
    after_none, after_walk = 1 - math.exp(-30 / 60), 1 - math.exp(-45 / 60)
    share = after_none / (1 - after_walk + after_none)
    assert found.by_phase[4]["green_s"] == pytest.approx(10 + 20 * share, abs=1)


def test_added_initial_and_gap_reduction_pull_opposite_ways():
    setback = {"phase.*.detector": {"length_m": 2, "setback_m": 60}, "phase.*.locking": True}
    added = {"phase.*.added_initial_s": 4, "phase.*.max_initial_s": 40}
    reduced = {"phase.*.min_gap_s": 2, "phase.*.time_to_reduce_s": 10}
    plain, longer, shorter = (
        quickly("basic", setback | more, gap_s=5, volume_vph=500).overall["cycle_s"]
        for more in ({}, added, reduced)
    )
    assert shorter + 3 < plain < longer - 3


def test_even_arrivals_at_a_fixed_signal_have_the_uniform_delay():
    lanes = pd.DataFrame(
        {"lane": ["EB1", "NB1"], "saturation_vph": 1800, "start_loss_s": 2.0, "lost_time_s": 5.0}
    )
    even = {**FIXED, "phase.*.green_s": 40, "traffic.arrivals": "uniform"}
    found = quickly("basic", even, lanes, volume_vph=610)
    assert found.overall["cycle_s"] == 90
    uniform_s = 50**2 / (2 * 90 * (1 - 610 / 1800))
    # Whole vehicles, which also have to regain their speed, lose a little more than a fluid.
    assert 0 < found.overall["delay_s"] - uniform_s < 1.5


def test_overflow_delay_grows_as_the_deterministic_queue_does():
    lanes = pd.DataFrame(
        {"lane": ["EB1", "NB1"], "saturation_vph": 1800, "start_loss_s": 2.0, "lost_time_s": 5.0}
    )
    overloaded = {**FIXED, "run.warmup_s": 0, "run.period_s": 1800, "traffic.arrivals": "uniform"}
    found = quickly("basic", overloaded, lanes, volume_vph=1.4 * 750)
    assert found.overall["delay_s"] == pytest.approx(35 / 2 + 1800 / 2 * 0.4, rel=0.04)


def test_a_queue_that_never_drains_is_named():
    for volume_vph, flagged in ((1500, ["sumoplug"]), (100, [])):
        scenario = load_scenario("basic", overrides={"run.drain_s": 120}, volume_vph=volume_vph)
        table = predict(scenario)
        assert table.loc[table["delay_is_lower_bound"], "model"].tolist() == flagged
        assert table.loc[table["note"].str.contains("never leave"), "model"].tolist() == flagged


@pytest.mark.parametrize(("arrivals", "variation"), [("poisson", 1), ("uniform", 0)])
def test_arrivals_have_the_exact_volume_and_the_right_scatter(arrivals, variation):
    site = site_of("basic", {"traffic.arrivals": arrivals, "run.warmup_s": 0})
    drawn = draw_lanes(site, [Movement.EBT], 200, 900, seed=0)["EB1"]
    counts = pd.Series(drawn.replication).value_counts()
    assert counts.mean() == 150
    assert counts.var() / 150 == pytest.approx(variation, abs=0.25)


def test_bunched_arrivals_keep_their_minimum_headway():
    site = site_of("basic", {"traffic.arrivals": "bunched", "run.warmup_s": 0})
    headways = pd.Series(draw_lanes(site, [Movement.EBT], 1, 900, seed=0)["EB1"].arrival_s).diff()
    assert headways.min() == pytest.approx(1.5)
    assert (headways > 1.501).mean() == pytest.approx(math.exp(-0.6 * 1.5 / 6), abs=0.08)


def test_a_loop_that_drivers_stop_short_of_lies_where_sumo_has_it():
    at_line, laid = (
        quickly("basic", {"phase.*.detector": {"length_m": 0.5, "setback_m": setback_m}})
        for setback_m in (0, 2)
    )
    assert at_line.overall == laid.overall


def test_a_lone_car_beyond_a_setback_loop_waits_for_the_next_unless_its_call_is_locked():
    setback = {"phase.4.detector": {"length_m": 2, "setback_m": 40}, "phase.2.recall": "min"}
    setback |= {"approach.NB.volume_vph.T": 20, "approach.EB.volume_vph.T": 900}
    stranded, locked = (
        quickly("basic", setback | {"phase.4.locking": locking}).by_phase[4]["delay_s"]
        for locking in (False, True)
    )
    assert locked < 65 + 5  # the other street's maximum and clearance
    assert stranded > 3600 / 20


def test_turns_in_a_shared_lane_open_no_false_gap_at_a_setback_loop():
    shared = {
        "approach.EB": {"lanes": ["TR"], "speed_mph": 45, "volume_vph": {"T": 1200, "R": 400}},
        "phase.2": {"movements": ["EBT", "EBR"], "min_green_s": 20, "recall": "min"},
        "phase.2.detector": {"length_m": 2, "setback_m": 55},
        "phase.2.passage_s": 3.0,
    }
    assert quickly("basic", shared).by_phase[2]["max_out_share"] == 1


def test_a_car_behind_a_waiting_left_turn_holds_a_short_loop():
    shared = {
        "approach.EB": {"lanes": ["LT"], "volume_vph": {"T": 900, "L": 600}},
        "phase.2": {"permitted": ["EBL"], "passage_s": 3.0, "detector": {"length_m": 6}},
        "approach.WB.volume_vph.T": 700,
    }
    assert quickly("basic", FACING | shared).by_phase[2]["max_out_share"] == 1


def test_a_left_turn_that_yields_in_a_shared_lane_is_named():
    shared = {
        "approach.EB": {"lanes": ["LT"], "volume_vph": {"L": 50}},
        "phase.2.permitted": ["EBL"],
    }
    assert "shared lane" in quickly("basic", FACING | shared).note
    assert not quickly("basic", FACING).note


def test_a_fixed_plan_with_no_barrier_still_goes_round():
    found = quickly("basic", {"phase.4": False, "approach.NB": False} | FIXED)
    assert found.overall["cycle_s"] == 30


def test_a_long_period_is_cut_short_only_where_queues_settle():
    week = {"run.period_s": 7 * 86_400}
    assert _shortened(site_of("basic", week)).scenario.run.period_s < 86_400
    peak = {"traffic.profile": [{"duration_s": 900}, {"duration_s": 900, "factor": 0.5}]}
    for site in (site_of("basic", week, volume_vph=900), site_of("basic", week | peak)):
        assert _shortened(site) is site


def left_delay_s(opposing_vph, **more):
    turning = {
        "approach.EB": {"lanes": ["L"], "volume_vph": {"T": 0, "L": 100}},
        "phase.2": {"movements": [], "permitted": ["EBL"]},
        "approach.WB.volume_vph.T": opposing_vph,
    }
    return quickly("basic", FIXED | FACING | turning | more).by_phase[2]["delay_s"]


def test_a_permitted_left_waits_for_opposing_traffic_but_leaves_as_the_green_ends():
    unopposed, opposed, blocked = map(left_delay_s, (0, 500, 1500))
    assert unopposed == pytest.approx(35**2 / 120 / (1 - 100 / 1710), abs=2)
    assert unopposed + 5 < opposed < blocked
    assert blocked < 200  # 100 veh/h is less than the two a cycle that wait beyond the line


def test_right_on_red_and_an_overlap_each_cut_the_turn_s_delay():
    turning = FIXED | {
        "approach.NB": {"lanes": ["R"], "volume_vph": {"T": 0, "R": 150}},
        "phase.4.movements": ["NBR"],
        "approach.EB.volume_vph.T": 200,
    }
    arrow = {"approach.WB": {"lanes": ["L"]}, "phase.1": {"movements": ["WBL"], "green_s": 25}}
    plain, on_red, overlapped = (
        quickly("basic", turning | arrow | more).by_phase[4]["delay_s"]
        for more in ({}, {"approach.NB.right_on_red": True}, {"phase.1.overlaps": ["NBR"]})
    )
    assert plain == pytest.approx(65**2 / 180 / (1 - 150 / 1530), rel=0.12)
    assert overlapped == pytest.approx(35**2 / 180 / (1 - 150 / 1530), abs=2)
    assert on_red < plain / 2


def test_a_peak_costs_more_than_the_same_traffic_spread_evenly():
    peak = [{"duration_s": 450, "factor": 1.5}, {"duration_s": 450, "factor": 0.5}]
    flat, peaked = (quickly("basic", more) for more in ({}, {"traffic.profile": peak}))
    assert peaked.overall["delay_s"] > 2 * flat.overall["delay_s"]


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        ({"signal.control": "feedback"}, "gaps changed by feedback"),
        ({"approach.EB.left_pocket_m": 20}, "turn pocket"),
        ({"signal.control": "sumo"}, "not SUMO's"),
        ({"traffic.speed_variation": 0.1}, "same speed"),
    ],
)
def test_what_it_cannot_represent_is_named(overrides, words):
    table = predict(load_scenario("nema", overrides=overrides)).set_index("model")
    assert words in table.loc["sumoplug", "note"]


def test_a_given_timing_moves_the_delay_by_the_change_in_uniform_delay():
    site = site_of("basic")
    short, long = (
        delay_at_timing(site, lay_out(site.scenario, cycle_s, {2: cycle_s / 2, 4: cycle_s / 2}))
        for cycle_s in (60, 100)
    )
    change_s = (55**2 / 200 - 35**2 / 120) / (1 - 600 / 1800)
    assert long.overall["delay_s"] - short.overall["delay_s"] == pytest.approx(change_s)


def test_it_agrees_with_sumo_on_the_eight_phase_testbed():
    scenario = load_scenario("nema", volume_vph=600, overrides={"run.period_s": 7200})
    run = simulate(scenario, 1)
    tables = measure_run(scenario, run.events, run.vehicles)
    made = tables["movements"].set_index("movement")["volume_vph"].to_dict()
    found = predict_site(Site(scenario, made, calibrate(scenario).lanes)).overall
    assert found["cycle_s"] == pytest.approx(tables["runs"]["cycle_s"][0], rel=0.07)
    assert found["delay_s"] == pytest.approx(tables["runs"]["delay_s"][0], rel=0.15)


def test_simultaneous_gap_out_lengthens_the_through_greens():
    together, apart = (
        quickly("nema", {"signal.simultaneous_gap_out": setting}, volume_vph=500, gap_s=3)
        for setting in (True, False)
    )
    assert together.by_phase[2]["green_s"] > 1.1 * apart.by_phase[2]["green_s"]


MAIN_STREET_ONLY = {
    "approach.*.volume_vph": {"L": 0, "T": 0, "R": 0},
    "approach.WB.volume_vph": {"L": 900, "T": 0},
    "phase.2.recall": "min",
    "phase.6.recall": "min",
    "phase.1.max_green_s": 10,
}


def test_going_back_ends_the_other_ring_s_green_only_where_it_would_trap_a_left():
    assert "green_s" not in quickly("nema", MAIN_STREET_ONLY).by_phase[6]
    settings = {"phase.2.permitted": ["EBL"], "signal.red_revert_s": 0}
    trapping = quickly("nema", MAIN_STREET_ONLY | settings)
    assert trapping.by_phase[6]["green_s"] == pytest.approx(10 + 5 + 10)


def test_a_phase_that_follows_its_own_yellow_waits_out_the_red_revert():
    settings = {"phase.2.permitted": ["EBL"], "signal.red_revert_s": 4}
    found = quickly("nema", MAIN_STREET_ONLY | settings)
    assert found.by_phase[6]["green_s"] == pytest.approx(10 + 5 + 10 - (4 - 1))


def test_a_locking_phase_returns_after_a_max_out():
    # A lone car cannot gap out before the maximum, and has left when it comes.
    settings = {"phase.2.recall": "min", "approach.NB.volume_vph.T": 30}
    settings |= {"phase.4.passage_s": 10, "phase.4.min_green_s": 5, "phase.4.max_green_s": 6}
    settings |= {"approach.EB.volume_vph.T": 10}
    plain, locking = (
        quickly("basic", settings | {"phase.4.locking": setting}).overall["cycle_s"]
        for setting in (False, True)
    )
    assert plain > 100
    assert locking < 0.5 * plain


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"signal.simultaneous_gap_out": False, "phase.*.locking": True},
        {"phase.*.min_gap_s": 1, "phase.*.passage_s": 4, "phase.*.time_to_reduce_s": 15},
        {"phase.*.added_initial_s": 2, "phase.*.max_initial_s": 20, "phase.2.recall": "min"},
        {"phase.2.permitted": ["EBL"], "phase.4.walk_s": 5, "phase.4.pedestrians_per_h": 60},
    ],
)
@pytest.mark.parametrize("volume_vph", [150, 650])
def test_merging_detector_changes_alters_no_green(monkeypatch, settings, volume_vph):
    def every_loop_apart(scenario, number, loops, places):
        feeds = [Feed(number, loop.channel, [Watch(*places[loop.channel])]) for loop in loops]
        return signal._PhaseFeeds(feeds, feeds)

    site = site_of("nema", settings, volume_vph=volume_vph)
    merged = Trial(site, effort=0.1).estimate(site)
    monkeypatch.setattr(signal, "_wire", every_loop_apart)
    apart = Trial(site, effort=0.1).estimate(site)
    assert merged.overall == pytest.approx(apart.overall, rel=1e-9)


@pytest.mark.parametrize("mode", ["pulse", "presence"])
@pytest.mark.parametrize(("length_ft", "setback_ft"), [(6, 0), (0, 30), (6, 100), (2, 250)])
def test_a_queue_that_stands_beyond_a_short_loop_is_served(mode, length_ft, setback_ft):
    # Maximum greens of 20 s cut queues off, but have room for 700 veh/h where 550 come.
    loop = {"length_ft": length_ft, "setback_ft": setback_ft, "mode": mode}
    settings = {"phase.*.detector": loop, "phase.*.locking": True, "phase.*.max_green_s": 20}
    found = quickly("basic", settings, gap_s=3.5, volume_vph=550)
    assert not found.delay_is_lower_bound
    assert found.overall["cycle_s"] < 2 * (20 + 5) + 1
