import math
import tomllib
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sumoplug._core.builtins import builtin_files
from sumoplug.papers.tti.analysis import analyse
from sumoplug.papers.tti.controllers import z_statistic
from sumoplug.papers.tti.fit import fit_line
from sumoplug.papers.tti.trends import crossing_gap_s, direction
from sumoplug.studies import load_experiment, sweep

GAPS_S = [1.1, 2, 3, 4, 5]


def test_the_experiment_has_the_papers_cases():
    cases = load_experiment("tti").cases
    for testbed, held in (("basic", {4}), ("nema", {3, 4, 7, 8})):
        for grid in ("balanced", f"unbalanced {testbed}"):
            own = [c for c in cases if c.grid == grid and c.values["scenario"] == testbed]
            assert {(c.values["volume"], c.values["gap"]) for c in own} == {
                (volume, gap) for volume in (300, 600, 800, 1000, 1300) for gap in GAPS_S
            }
            for case in own:
                assert (len(case.seeds), case.scenario.run.period_s) == (10, 900)
                for number, phase in case.scenario.phase.items():
                    holds = grid != "balanced" and number in held
                    assert phase.passage_s == (2 if holds else case.values["gap"])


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
    grids = {g["name"]: g for g in experiment["grid"] if not g["name"].startswith("matching")}
    del grids["unbalanced basic"], experiment["quick"]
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
    assert "SUMO&#39;s own NEMA program" in (small.folder / "report.html").read_text("utf-8")


def test_our_line_is_a_plain_regression_on_the_y_that_equation_17_was_given(small):
    rows = small.comparison.query("grid == 'balanced' and model == 'tti_17'")
    slack = (4.0586 * rows["gap"] + 31.43) / rows["predicted"]
    expected = np.polyfit(rows["gap"], rows["simulated"] * slack, 1)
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
