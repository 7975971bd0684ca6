"""The limits by arithmetic, the search with the predictor, and the whole command with SUMO."""

import math

import pandas as pd
import pytest

from sumoplug import InputError, TimingLimits, load_scenario, recommend, simulate, sweep
from sumoplug.analysis.measures import cut_off_greens
from sumoplug.analysis.predictor import trial
from sumoplug.analysis.sites.site import Site
from sumoplug.workflows.recommending.judging import Goal
from sumoplug.workflows.recommending.limits import cautions, phase_ranges
from sumoplug.workflows.recommending.max_greens import MaxGreenSearch
from sumoplug.workflows.recommending.proposed_file import scenario_tables
from sumoplug.workflows.recommending.settings import Setting

QUICK = {"seeds": 4, "jobs": 1, "report": False, "progress": False}
SETBACK = {"phase.2.detector": {"length_ft": 6, "setback_ft": 330}, "phase.2.recall": "min"}


@pytest.fixture(autouse=True)
def short_predictions(monkeypatch):
    monkeypatch.setattr(trial, "_WORK_VEH", 8000)


def site_of(overrides=None, name="basic", **options):
    scenario = load_scenario(name, overrides=overrides, **options)
    return Site(scenario, scenario.flows_vph())


def ranges_of(overrides=None, **limits):
    return phase_ranges(site_of(overrides), TimingLimits(**limits))


@pytest.mark.parametrize(
    ("overrides", "least_s", "reason"),
    [
        ({}, 1.6, "headway allowed"),  # 3 s, less 75 ft at 51.3 ft/s
        ({"phase.2.detector.length_ft": 6}, 2.6, "headway allowed"),  # less 21 ft
        ({"phase.2.detector.mode": "pulse"}, 3.0, "headway allowed"),
        ({"approach.EB.speed_mph": 20}, 1.0, "shortest allowed"),
        ({"traffic.heavy_pct": 25}, 2.1, "a slow queue"),  # 1.4 × 2.5 s, less 1.46 s
        ({"phase.2.min_gap_s": 1.9}, 1.9, "gap reduction"),
        (SETBACK, 5.3, "setback loop"),  # 315 ft at 43.6 ft/s, less 2 s
        (SETBACK | {"approach.EB.speed_mph": 50, "phase.2.passage_s": 4}, 4, "dilemma zone"),
    ],
)
def test_the_shortest_gap_follows_from_loop_speed_and_traffic(overrides, least_s, reason):
    passage = ranges_of(overrides)[2].passage
    assert (passage.low_s, passage.reason) == (least_s, reason)
    assert passage.high_s == max(5, least_s)


def test_a_gap_need_only_carry_a_driver_to_the_next_loop():
    loops = [{"length_ft": 6, "setback_ft": 330}, {"length_ft": 6, "setback_ft": 170}]
    passage = ranges_of(SETBACK | {"phase.2.detector": loops})[2].passage
    assert passage.low_s == 3.2  # 139 ft at 43.6 ft/s


@pytest.mark.parametrize(
    ("overrides", "least_s", "reason"),
    [
        ({}, 15, "minimum green"),
        ({"approach.EB.volume_vph.T": 810}, 39, "capacity"),  # 0.45 / 0.9 of 10 / (1 − 0.783 / 0.9)
        ({"phase.2": {"walk_s": 7, "ped_clearance_s": 21, "ped_recall": True}}, 28, "pedestrians"),
        (SETBACK | {"approach.EB.speed_mph": 50}, 65, "dilemma zone"),
    ],
)
def test_the_shortest_maximum_green(overrides, least_s, reason):
    green = ranges_of(overrides)[2].max_green
    assert (green.low_s, green.reason) == (least_s, reason)


def test_unsafe_settings_are_named():
    site = site_of(SETBACK | {"approach.NB.speed_mph": 50})
    text = " ".join(cautions(site.scenario, phase_ranges(site, TimingLimits())))
    assert "phase.2.passage_s 2 lies outside its limits of 5.3" in text
    assert "does not clear the 14 cars" in text
    assert "dilemma zone of phase 4" in text


def search_of(overrides=None, max_cycle_s=180, **options):
    site = site_of(overrides, **options)
    return MaxGreenSearch(site, phase_ranges(site, TimingLimits()), max_cycle_s)


def test_a_starved_phase_gets_more_green_within_the_longest_cycle():
    starved = {
        "phase.2.max_green_s": 15,
        "phase.4.max_green_s": 40,
        "approach.EB.volume_vph.T": 800,
    }
    plan = search_of(starved, max_cycle_s=90).least_delay()
    assert plan[2].max_green_s >= 30
    assert plan[2].max_green_s + plan[4].max_green_s + 10 <= 90


def test_least_delay_is_not_bought_with_max_outs():
    search = search_of(name="nema", gap_s=3)
    found = trial.predict_site(search.site(search.least_delay()))
    assert found.overall["max_out_share"] < 0.15


def test_a_cycle_beyond_the_limits_gets_the_nearest_plan():
    search = search_of()
    assert search.for_cycle(20) == (dict.fromkeys((2, 4), Setting(1.6, 15)), False)
    assert search.for_cycle(math.inf) == (dict.fromkeys((2, 4), Setting(5, 85)), False)


def test_a_target_vc_is_a_target_cycle():
    assert Goal(None, 0.8).cycle_s(site_of()) == pytest.approx(10 * 0.8 / (0.8 - 2 / 3))
    assert Goal(None, 0.6).cycle_s(site_of()) == math.inf


@pytest.mark.parametrize(
    ("low", "high", "words"),
    [(-3, -1, "Confirmed"), (-3, 1, "Not confirmed: delay"), (1, 3, "Not confirmed: the proposal")],
)
def test_only_an_interval_below_zero_confirms_a_gain(low, high, words):
    change = {"change": (low + high) / 2, "change_low": low, "change_high": high}
    measures = pd.DataFrame([{"measure": "delay_s", "subject": "all", "before": 20.0, **change}])
    goal = Goal(None, None)
    assert goal.verdict(measures, changed=True, in_reach=True).startswith(words)
    assert goal.met(measures) == (high < 0)


@pytest.mark.parametrize("name", ["basic", "nema", "paired"])
def test_the_file_s_tables_hold_the_whole_scenario(name):
    scenario = load_scenario(name)
    assert type(scenario).model_validate(scenario_tables(scenario)) == scenario


def test_long_gaps_are_shortened_and_sumo_confirms_the_gain(tmp_path):
    odd = {"name": 'A "st" <b>', "phase.4.min_green_s": 8}
    before = load_scenario("basic", gap_s=5, overrides=odd)
    found = recommend(before, out=tmp_path, **QUICK)
    assert found.confirmed
    assert found.drivers == found.results.scenario(2).traffic.drivers == "field"
    assert load_scenario(found.path) == found.scenario
    assert all(1.6 <= phase.passage_s < 3 for phase in found.scenario.phase.values())
    restored = {"phase.*.max_green_s": 65}
    assert load_scenario(found.path, gap_s=5, overrides=restored) == before
    assert found.results.scenario(2).phase == found.scenario.phase
    runs = found.results.runs.pivot(index="seed", columns="case_id", values="delay_s")
    assert found.measures.loc[0, "change"] == pytest.approx((runs[2] - runs[1]).mean())

    found.path.write_text("# my edits", encoding="utf-8")
    with pytest.raises(InputError, match="has been edited"):
        recommend(before, out=tmp_path, **QUICK)
    assert found.path.read_text(encoding="utf-8") == "# my edits"


@pytest.mark.slow
def test_named_drivers_are_kept_and_a_gap_that_cuts_off_queues_is_shown(tmp_path):
    short = {"phase.*.detector.length_ft": 20, "traffic.drivers": "regular"}
    before = load_scenario("basic", gap_s=0.3, overrides=short)
    found = recommend(before, out=tmp_path, **QUICK | {"seeds": 2})
    assert found.drivers == found.scenario.traffic.drivers == "regular"
    assert "regular drivers, as the scenario asks" in found.notes[0]
    row = found.measures.query("measure == 'cut_off_share' and subject == 'all'").iloc[0]
    runs = [simulate(before, seed) for seed in (1, 2)]
    direct = [cut_off_greens(before, run.events, run.vehicles).share for run in runs]
    assert row["before"] == pytest.approx(sum(direct) / 2, abs=0.03)
    assert row["before"] > 0.3 > 0.05 > row["after"]


@pytest.mark.slow
def test_a_target_cycle_is_reached_in_sumo(tmp_path):
    scenario = load_scenario("basic", volume_vph=500, overrides={"run.period_s": 1800})
    found = recommend(scenario, target_cycle_s=55, out=tmp_path, **QUICK)
    assert found.verdict.startswith("Reached")
    assert found.results.cases["cycle_s"][1] == pytest.approx(55, rel=0.05)


def test_a_signal_with_no_room_to_move_is_left_alone(tmp_path):
    held = {"phase.*.detector.extend": False}
    scenario = load_scenario("basic", volume_vph=200, overrides=held)
    found = recommend(scenario, out=tmp_path, **QUICK | {"seeds": 2})
    assert found.verdict.startswith("No change")
    assert not found.confirmed
    assert found.scenario == scenario


@pytest.mark.slow
def test_the_command_says_when_a_target_cannot_be_reached(cli, tmp_path):
    options = "--set", "traffic.drivers=regular", "--seeds", 2, "--jobs", 1, "--no-report"
    done = cli("recommend", "basic", "--target-cycle", 20, *options)
    assert done.returncode == 0, done.stderr
    assert "Cannot be reached" in done.stdout
    assert "65 -> 15" in done.stdout
    written = tmp_path / "runs" / "basic-recommend" / "proposed.toml"
    assert "Cannot be reached" in written.read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("overrides", "options", "words"),
    [
        ({"signal.control": "fixed", "phase.*.green_s": 20}, {}, "signal.control=actuated"),
        ({"signal.control": "feedback"}, {}, "sets its own gaps"),
        ({"approach.NB.volume_vph.T": 0}, {}, "nothing to time"),
        ({}, {"target_cycle_s": 60, "target_vc": 0.9}, "give one"),
        ({}, {"target_vc": 90}, "such as 0.9"),
        ({}, {"target_cycle_s": math.nan}, "10 to 600"),
        ({}, {"seeds": 1}, "an interval needs"),
    ],
)
def test_bad_input_is_refused_before_anything_is_written(overrides, options, words, tmp_path):
    with pytest.raises(InputError, match=words):
        recommend(load_scenario("basic", overrides=overrides), out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize("limits", [{"min_passage_s": 6}, {"max_cycle_s": math.nan}])
def test_limits_are_checked(limits):
    with pytest.raises(InputError):
        TimingLimits(**limits)


@pytest.mark.slow
def test_the_page_leads_with_the_verdict_until_a_sweep_replaces_it(tmp_path):
    scenario = load_scenario("basic", gap_s=6, overrides={"run.period_s": 200})
    found = recommend(scenario, out=tmp_path, **QUICK | {"seeds": 2, "report": True})
    page = " ".join((tmp_path / "report.html").read_text(encoding="utf-8").split())
    assert page.index(found.verdict) < page.index("The proposed timing") < page.index("outside its")
    assert {"runs", "recommended_timings"} <= set(found.results.manifest["tables"])
    sweep({"scenario": scenario, "seeds": 1}, out=tmp_path, jobs=1, report=False, progress=False)
    assert not (tmp_path / "findings.csv").exists()
