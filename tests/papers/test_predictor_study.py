"""The held-out study: its sites are those of the rule, and its scores are arithmetic."""

from dataclasses import replace

import pytest

from sumoplug import load_experiment, load_scenario, sweep
from sumoplug._core.builtins import builtin_files
from sumoplug.papers.predictor.analysis import analyse
from sumoplug.papers.predictor.features import features


def test_the_experiment_file_is_what_the_seeded_rule_draws(script):
    path = builtin_files("experiments")["predictor"]
    assert path.read_text(encoding="utf-8") == script("draw_predictor_sites")["experiment_text"]()


def test_the_sites_are_many_and_have_what_real_intersections_have():
    cases = [case for case in load_experiment("predictor").cases if case.grid == "actuated"]
    assert len(cases) >= 40
    assert len({trait for case in cases for trait in features(case.scenario)}) == 14


def test_a_pedestrian_recall_counts_as_pedestrians():
    crossing = {"phase.2.ped_recall": True, "phase.2.walk_s": 7, "phase.2.ped_clearance_s": 11}
    assert "pedestrians" not in features(load_scenario("basic"))
    assert "pedestrians" in features(load_scenario("basic", overrides=crossing))


@pytest.mark.parametrize("control", ["actuated", "fixed"])
@pytest.mark.slow
def test_a_user_s_own_sites_are_scored(control, tmp_path):
    settings = {"signal.control": control, "phase.*.green_s": 20}
    experiment = {"study": "predictor", "scenario": "basic", "seeds": 2, "set": settings}
    experiment["vary"] = {"volume": [300, 500]}
    results = sweep(experiment, out=tmp_path, jobs=1, progress=False)
    assert results.complete
    rows = results.comparison.query("model == 'sumoplug' and subject == 'all'")
    rows = rows[rows["measure"] == "delay_s"]
    expected = (100 * (rows["predicted"] / rows["simulated"] - 1)).abs().mean()
    scores = results["scores"].set_index(["measure", "model"])
    assert scores.loc[("delay_s", "sumoplug"), "mae_pct"] == pytest.approx(expected)
    assert "Every model" in (tmp_path / "report.html").read_text(encoding="utf-8")

    first = results.comparison["case_id"] == 1
    flagged = results.comparison.assign(flag=first.map({True: "collision", False: "none"}))
    again = analyse(replace(results, tables={**results.tables, "comparison": flagged}))
    assert (scores["sites"].max(), again["scores"]["sites"].max()) == (2, 1)
