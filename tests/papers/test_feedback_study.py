"""The feedback study: its experiment file, and a small copy of it in SUMO."""

import math

import pandas as pd
import pytest

from sumoplug.models.cycle import webster_cycle_s, webster_green_s
from sumoplug.papers.feedback.claims import _saves_delay, findings
from sumoplug.papers.feedback.figures import decision_sections, sections
from sumoplug.results.saved import Tables
from sumoplug.scenario import load_scenario, passage_floor_s
from sumoplug.studies import load_experiment, sweep


def scenario_of(strategy):
    cases = load_experiment("feedback").cases
    return next(case.scenario for case in cases if case.values["strategy"] == strategy)


def findings_of(*rivals):
    columns = ["setting", "rival_kind", "delay_s", "delay_s_low", "delay_s_high"]
    contrasts = pd.DataFrame(rivals, columns=columns).assign(part="a rival")
    field = contrasts["setting"] == "field"
    leaders = contrasts[["setting"]].assign(field_drivers=field, below_floor_pct=9)
    return findings(contrasts, leaders)


def test_the_field_grids_differ_from_the_others_only_in_their_drivers():
    cases = {(c.grid, c.values["strategy"]): c.scenario for c in load_experiment("feedback").cases}
    twins = [
        (scenario, cases[f"{grid} and field drivers", strategy])
        for (grid, strategy), scenario in cases.items()
        if (f"{grid} and field drivers", strategy) in cases
    ]
    assert len(twins) == 13
    for regular, field in twins:
        assert not regular.traffic.has_field_drivers
        assert field == load_scenario(regular, overrides={"traffic.drivers": "field"})


def test_the_fixed_plan_is_websters_for_the_top_of_the_peak():
    scenario = scenario_of("Webster fixed time")
    top = {m: max(flow for _, flow in scenario.flow_profile(m)) for m in scenario.movements}
    left, through = top["EBL"] / 1710, (top["EBT"] + top["EBR"]) / 3600
    total = 2 * (left + through)
    greens_s = webster_green_s([through, left], 20, total, webster_cycle_s(20, total)).round()
    assert all(phase.green_s == greens_s[n % 2] for n, phase in scenario.phase.items())


def test_one_rival_holds_the_floors_of_feedback():
    scenario = scenario_of("gap 2.1 s, lefts 1.1 s")
    assert all(p.passage_s == passage_floor_s(scenario, n) for n, p in scenario.phase.items())


@pytest.mark.parametrize(
    ("delay_s", "verdict", "words"),
    [
        ((-2, -3, -1), "clearly beats", "2.0 s (1.0 to 3.0) less than"),
        ((-1, -3, 1), "does not win", "no clear difference"),
        ((2, 1, 3), "does not win", "2.0 s (1.0 to 3.0) more than"),
        ((-2, math.nan, math.nan), "does not win", "2.0 s less than"),
    ],
)
def test_feedback_wins_only_if_the_whole_interval_says_so(delay_s, verdict, words):
    lead, detail, _ = findings_of(("loops", "fixed gap", *delay_s))
    assert verdict in lead
    assert words in detail


def test_max_pressure_is_shown_but_does_not_decide_the_verdict():
    lead, detail, caveat, _ = findings_of(
        ("loops", "fixed gap", -2, -3, -1), ("loops", "max-pressure", 5, 4, 6)
    )
    assert "clearly beats" in lead
    assert "5.0 s (4.0 to 6.0) more" in detail
    assert "as no loop could" in caveat


@pytest.mark.parametrize(("field_s", "same"), [((2, 1, 3), True), ((-2, -3, -1), False)])
def test_the_lead_says_whether_field_drivers_change_the_verdict(field_s, same):
    lead = findings_of(("regular", "fixed gap", 2, 1, 3), ("field", "fixed gap", *field_s))[0]
    assert ("the verdict is the same" in lead) == same
    assert ("beats every rival on delay with field" in lead) != same


@pytest.mark.parametrize(
    ("mean_s", "verdict"), [(-2, "holds"), (-0.5, "undecided"), (0.5, "undecided"), (2, "fails")]
)
def test_a_difference_whose_interval_holds_zero_is_undecided(mean_s, verdict):
    found = {"delay_s": mean_s, "delay_s_low": mean_s - 1, "delay_s_high": mean_s + 1}
    rival = {"setting": "loops", "part": "a rival", "rival_kind": "fixed gap", **found}
    assert _saves_delay(rival)["verdict"] == verdict


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    strategies = {
        "mine": {"signal.control": "feedback", "feedback.slope": 4, "feedback.intercept_s": 60},
        "short": {"gap": 1.1},
        "usual": {"gap": 3},
        "pretimed": {"signal.control": "fixed", "phase.*.green_s": 40},
        "pressure": {"signal.strategy": "max_pressure"},
    }
    strategies["mine"] |= {"feedback.learn_intercept": False, "feedback.queue_step_s": 0}
    experiment = {
        "study": "feedback",
        "scenario": "basic",
        "seeds": 2,
        "set": {"volume": 500, "run.period_s": 600},
        "vary": {"strategy": strategies},
    }
    out = tmp_path_factory.mktemp("feedback")
    return sweep(experiment, out=out, jobs=1, report=False, progress=False)


def test_rivals_are_found_by_their_settings_and_paired_by_seed(results):
    assert results.complete
    rows = results["contrasts"].set_index("rival")
    assert dict(rows["part"]) == {
        "short": "the best fixed gap in hindsight",
        "usual": "the usual 3 s gap",
        "pretimed": "pretimed",
        "pressure": "pressure",
    }
    assert rows.loc["pressure", "rival_kind"] == "max-pressure"
    found = rows.loc["usual", ["delay_s", "delay_s_low", "delay_s_high"]]
    assert list(found) == pytest.approx(results.difference(1, 3), abs=1e-3)


def test_feedback_held_at_the_floor_is_the_floor_gap(results):
    row = results["tracking"].iloc[0]
    assert row["below_floor_pct"] == row["negative_pct"] == row["at_floor_pct"] == 100
    assert (row["passage_s"], row["reversal_pct"]) == (1.1, 0)
    assert row["volume_error_pct"] < 5
    assert "does not win" in results["findings"]["text"][0]
    assert set(results["example_decisions"]["total_demand_vph"]) == {1000}


def test_the_pages_plot_estimate_target_gap_and_cycle(results):
    tables = Tables(results.folder)
    for chart in (sections(tables)[1].items[1], decision_sections(tables)[0].items[1]):
        titles = [panel.axes.get_title() for panel in chart.panels]
        assert titles == ["Estimate", "Target", "Gap", "Cycle"]
    first = results["decisions"].groupby("cycle")["cycle_s"].first()
    assert list(chart.panels[3].axes.lines[0].get_ydata()) == list(first)
