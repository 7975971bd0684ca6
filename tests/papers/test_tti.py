import copy
import math
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sumoplug._core.builtins import builtin_files
from sumoplug.cli.summary import print_sweep
from sumoplug.papers.tti.analysis import analyse
from sumoplug.papers.tti.controllers import z_statistic
from sumoplug.papers.tti.fit import fit_line
from sumoplug.papers.tti.trends import crossing_gap_s, direction
from sumoplug.studies import load_experiment, sweep

GAPS_S = [1.1, 2, 3, 4, 5]


@pytest.fixture(scope="module")
def cases():
    return load_experiment("tti").cases


@pytest.mark.parametrize("conditions", ["", "likely "])
def test_the_experiment_has_the_papers_cases(cases, conditions):
    fitted = [c for c in cases if c.grid == conditions + "balanced"]
    assert {(c.scenario.name, c.values["volume"], c.values["gap"]) for c in fitted} == {
        ("nema", volume, gap) for volume in (300, 600, 800, 1000, 1300) for gap in GAPS_S
    }
    held_phases = {"balanced": (), "balanced basic": ()}
    held_phases |= {"unbalanced basic": (4,), "unbalanced nema": (3, 4, 7, 8)}
    for grid, held in held_phases.items():
        own = [c for c in cases if c.grid == conditions + grid]
        assert {c.values["gap"] for c in own} >= {1.1, 2, 3, 5}
        for case in own:
            assert case.scenario.run.period_s == 900
            assert len(case.seeds) >= (4 if held else 10)  # the paper's 4 and 10
            for number, phase in case.scenario.phase.items():
                assert phase.passage_s == (2 if number in held else case.values["gap"])


def test_every_likely_grid_has_one_candidates_settings_and_none_of_its_seeds(cases):
    def settings(case):
        traffic, scenario = case.scenario.traffic, case.scenario
        drivers = traffic.arrivals, traffic.saturation_vphpl, traffic.speed_variation
        return *drivers, scenario.run.step_s, scenario.signal.simultaneous_gap_out

    (likely,) = {settings(c) for c in cases if c.grid.startswith("likely")}
    candidates = [c for c in cases if c.grid == "candidates"]
    assert likely in map(settings, candidates)
    assert {(c.values["volume"], c.values["gap"]) for c in candidates} == {(800, 1.1), (800, 5)}
    others = {seed for c in cases if c.grid != "candidates" for seed in c.seeds}
    assert not others & set(candidates[0].seeds)
    first, *_, last = (c for c in cases if c.grid == "steps" and c.values["gap"] == 5)
    assert (settings(first), settings(last)) == (settings(cases[0]), likely)


def test_the_fit_recovers_equation_17_with_students_interval():
    runs = pd.DataFrame(
        {"case_id": (ratio, gap), "seed": seed, "gap": gap, "flow_ratio": ratio}
        | {"cycle_s": ((4.0586 + tilt) * gap + 31.43) / (1 - ratio) if ratio < 1 else 200}
        for seed, tilt in enumerate((-1, 0, 1))
        for ratio in (0.2, 0.5, 1.1)
        for gap in GAPS_S
    )
    line = fit_line(runs)
    assert line["cases"] == 10  # the transform means nothing beyond Y = 1
    assert (line["slope"], line["intercept_s"]) == pytest.approx((4.0586, 31.43))
    assert line["slope_high"] == pytest.approx(4.0586 + 4.303 / math.sqrt(3), abs=1e-3)


def test_z_is_the_statistic_of_equations_11_and_12():
    ours, theirs = pd.Series([88.0, 95, 101, 84, 92, 99]), pd.Series([80.0, 86, 91, 77])
    welch = stats.ttest_ind(ours, theirs, equal_var=False).statistic
    assert z_statistic(ours, theirs)[0] == pytest.approx(welch)
    at_maximum = pd.Series([200.0, 200.0])
    assert z_statistic(at_maximum, at_maximum) == (0, 0)


def test_the_crossing_is_where_the_share_passes_one_half():
    runs = pd.DataFrame(
        {"seed": seed, "gap": gap, "street_share_pct": 50 + 2 * (gap - crossing)}
        for seed, crossing in enumerate((2.3, 2.4, 2.5))
        for gap in GAPS_S
    )
    half = 4.303 * 0.1 / math.sqrt(3)
    assert crossing_gap_s(runs) == pytest.approx((2.4, 2.4 - half, 2.4 + half), abs=1e-3)


@pytest.mark.parametrize(
    ("change", "word"),
    [
        ((1, -0.5, 2), "none"),
        ((1, 0.5, 2), "slight increase"),
        ((3, 1, 5), "increase"),
        ((-3, -5, -1), "decrease"),
        ((1, -3, 5), "unclear"),
    ],
)
def test_table_1_names_only_what_the_interval_shows(change, word):
    assert direction(change, steady=3) == word


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    """A copy of the experiment file, cut down to one testbed, one volume and two gaps."""
    experiment = tomllib.loads(builtin_files("experiments")["tti"].read_text(encoding="utf-8"))
    left_out = ("matching", "likely", "candidates", "steps", "erlang")
    grids = {g["name"]: g for g in experiment["grid"] if not g["name"].startswith(left_out)}
    del grids["balanced basic"], grids["unbalanced basic"]
    del experiment["quick"]
    change = {"Short": grids["sensitivity"]["vary"]["change"]["Maximum greens 40 and 15 s"]}
    experiment |= {
        "seeds": 2,
        "set": {"run.warmup_s": 60, "run.period_s": 300},
        "vary": {"volume": [400], "gap": [1.1, 5.0]},
        "grid": [{"name": name, "set": grid.get("set", {})} for name, grid in grids.items()],
    }
    for grid in experiment["grid"]:
        more = {"matched": {"gap": [1.0, 4.5]}, "sensitivity": {"change": change}}
        grid["vary"] = more.get(grid["name"], {})
    return sweep(experiment, out=tmp_path_factory.mktemp("tti"), jobs=1)


def test_a_changed_copy_gets_its_scorecard_and_figures(small):
    assert small.complete
    verdicts = small["claims"].set_index("claim")["verdict"]
    assert verdicts["The cycle grows with the gap on nema"] == "holds"
    assert not verdicts.index.str.contains("basic|800 veh/h").any()
    figures = " ".join(path.stem for path in (small.folder / "figures").iterdir())
    for numbers in ("13-14", "15", "16-17", "18-19", "21-22", "23-24", "25-28", "29"):
        assert f"-{numbers}-" in figures
    assert "SUMO&#39;s NEMA program" in (small.folder / "report.html").read_text("utf-8")


def test_our_line_is_a_plain_regression_on_the_papers_y(small):
    rows = small.cases.query("grid == 'balanced'")
    slack = 1 - 2 * (60 / 1710 + 340 / 3600)
    expected = np.polyfit(rows["gap"], rows["cycle_s"] * slack, 1)
    ours = small["fits"].query("fit == 'ours' and over == 'all'").iloc[0]
    assert [ours["slope"], ours["intercept_s"]] == pytest.approx(expected, rel=1e-5)


def test_a_shortened_gap_is_tested_against_sumos_full_gap_on_recall(small):
    cycle_s = small.cases.set_index(["grid", "gap"])["cycle_s"]
    tests = small["z_test"].set_index(["role", "gap"])[["our_cycle_s", "sumo_cycle_s"]]
    assert list(tests.loc["matched", 5]) == pytest.approx(
        [cycle_s["matched", 4.5], cycle_s["second controller on recall", 5]]
    )
    assert list(tests.loc["balanced", 5]) == pytest.approx(
        [cycle_s["balanced", 5], cycle_s["second controller", 5]]
    )


def test_the_z_test_takes_the_second_controller_by_its_grid_whatever_ran_it(small):
    manifest = copy.deepcopy(small.manifest)
    for case in manifest["cases"]:
        case["scenario"]["signal"]["control"] = "actuated"
    tables = analyse(replace(small, manifest=manifest))
    assert list(tables["z_test"]["z"]) == pytest.approx(list(small["z_test"]["z"]), rel=1e-6)
    notes = " ".join(tables["claims"]["note"])
    assert "against the second controller" in notes
    assert "NEMA program" not in notes


def test_the_varied_street_is_the_one_whose_gap_is_not_held(small):
    phases = small.labelled("phases").query("grid == 'unbalanced nema' and gap == 5")
    greens = phases.pivot(index="seed", columns="phase", values="green_per_cycle_s")
    share_pct = 100 * (greens[[1, 2, 5, 6]].sum(axis=1) / greens.sum(axis=1)).mean()
    point = small["points"].query("role == 'unbalanced' and gap == 5").iloc[0]
    assert (point["street_share_pct"], point["held_gap_s"]) == pytest.approx((share_pct, 2))


def test_cases_that_max_out_leave_the_second_fit(small):
    runs = small.runs.assign(max_out_share=0.5 * (small.runs["gap"] == 5))
    tables = analyse(replace(small, tables={**small.tables, "runs": runs}))
    assert (tables["points"]["limited"] == (tables["points"]["gap"] == 5)).all()
    assert "free" not in set(tables["fits"]["over"])  # one gap is left, which makes no line


@pytest.mark.parametrize(
    "change",
    [
        lambda runs: runs.drop(columns="volume"),
        lambda runs: runs.assign(grid="main"),
        lambda runs: runs[runs["gap"] == 5],
        lambda runs: pd.concat([runs, runs]),
    ],
    ids=["no volumes", "no balanced grid", "one gap", "another varied key"],
)
def test_cases_of_another_design_get_no_scorecard(small, change):
    assert analyse(replace(small, tables={**small.tables, "runs": change(small.runs)})) == {}


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """Both sets of conditions, with likely ones that differ in their discharge alone."""
    quoted = {"volume": [800], "gap": [1.1, 5.0]}
    faster = {"traffic.saturation_vphpl": 2000}
    experiment = {
        "study": "tti",
        "scenario": "nema",
        "seeds": 2,
        "set": {"run.warmup_s": 60, "run.period_s": 400, "run.step_s": 1.0},
        "vary": {"volume": [300, 800], "gap": [1.1, 5.0]},
        "grid": [
            {"name": "balanced"},
            {"name": "likely balanced", "set": faster},
            {"name": "candidates", "vary": quoted | {"traffic.saturation_vphpl": [1800, 2000]}},
            {"name": "steps", "vary": quoted | {"change": {"Ours": {}, "Faster": faster}}},
        ],
    }
    return sweep(experiment, out=tmp_path_factory.mktemp("both"), jobs=1)


def with_cycles(results, cycle_s):
    """Analyse the sweep again as if its runs had had other cycles, and none had maxed out."""
    runs = results.runs.assign(cycle_s=cycle_s, max_out_share=0.0)
    return analyse(replace(results, tables={**results.tables, "runs": runs}))


def equation_17_s(runs):
    flow_ratio = 2 * runs["volume"] * (0.15 / 1710 + 0.85 / 3600)
    return (4.0586 * runs["gap"] + 31.43) / (1 - flow_ratio)


@pytest.mark.slow
def test_y_keeps_the_papers_saturation_flow_whatever_the_discharge(both):
    rows = both["side_by_side"]
    assert list(rows["tti_17_s"]) == pytest.approx(list(equation_17_s(rows)), rel=1e-6)
    assert list(both["likely_points"]["flow_ratio"]) == list(both["points"]["flow_ratio"])
    simulated = both.cases.query("grid == 'likely balanced'")["cycle_s"]
    assert list(rows["likely_conditions_s"]) == pytest.approx(list(simulated))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("likely", "default", "expected"),
    [(1.3, 1.25, "fails"), (1.25, 1, "undecided")],
)
def test_equation_17_is_judged_on_the_other_volumes_and_fails_only_twice_over(
    both, likely, default, expected
):
    runs = both.runs
    factors = np.where(runs["grid"] == "likely balanced", likely, default)
    factors = np.where(runs["volume"] == 800, 3, factors)
    claims = with_cycles(both, factors * equation_17_s(runs))["claims"].set_index("claim")
    row = claims.loc["Equation 17 predicts the cycle below maximum green"]
    errors_pct = [100 * (1 - 1 / factor) for factor in (likely, default)]
    assert [row["ours"], row["ours_default"]] == pytest.approx(errors_pct, abs=1e-6)
    assert row["verdict"] == expected


@pytest.mark.slow
@pytest.mark.parametrize(("excess", "expected"), [(1.3, "undecided"), (1, "fails")])
def test_an_excess_that_we_have_over_the_quoted_cycles_too_fails_no_equation(
    both, excess, expected
):
    runs = both.runs
    quoted_s = runs["gap"].map({1.1: 65, 5: 130})
    cycle_s = np.where(runs["volume"] == 800, excess * quoted_s, 1.3 * equation_17_s(runs))
    claims = with_cycles(both, cycle_s)["claims"].set_index("claim")
    row = claims.loc["Equation 17 predicts the cycle below maximum green"]
    assert (row["ours"], row["verdict"]) == (pytest.approx(100 * 0.3 / 1.3), expected)
    assert (row["undecided_by"] == "remainder") == (expected == "undecided")


@pytest.mark.slow
@pytest.mark.parametrize("closest_vph", [1800, 2000])
def test_the_choice_is_the_closest_candidate_and_its_cycles_decide_nothing(both, closest_vph):
    runs = both.runs
    is_off = (runs["grid"] == "candidates") & (runs["traffic.saturation_vphpl"] != closest_vph)
    tables = with_cycles(both, runs["gap"].map({1.1: 65, 5: 130}) * np.where(is_off, 1.2, 1))
    choice = tables["choice"]
    assert choice["traffic.saturation_vphpl"].iloc[0] == closest_vph
    assert list(choice["rms_error_pct"]) == pytest.approx([0, 20])
    warned = tables["findings"]["text"].str.contains("choice.csv").any()
    assert warned == (closest_vph != 2000)
    quoted = tables["claims"][tables["claims"]["claim"].str.startswith("The cycle at 800")]
    assert list(quoted["verdict"] + " " + quoted["undecided_by"]) == ["undecided chosen_on"] * 2


@pytest.mark.slow
def test_the_steps_lead_from_our_cycle_to_the_quoted_one(both):
    cycle_s = both.cases.query("volume == 800 and gap == 5").groupby("grid")["cycle_s"].first()
    ours, likely = cycle_s["balanced"], cycle_s["likely balanced"]
    steps = both["steps"].query("gap == 5")
    assert list(steps["change_s"][1:]) == pytest.approx([likely - ours, 130 - likely])
    assert (both.folder / "figures" / "what-each-setting-explains.svg").is_file()


@pytest.mark.slow
def test_the_summary_names_both_conditions_and_leaves_the_grids_to_all(both, capsys):
    print_sweep(both, every_model=False)
    text = capsys.readouterr().out
    assert "likely conditions: discharge at 2000 veh/h" in text
    assert text.count("likely_conditions") == text.count("default_conditions") == 2
    assert "predicted: candidates" not in text
    print_sweep(both, every_model=True)
    assert "predicted: candidates" in capsys.readouterr().out
