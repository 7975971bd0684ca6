"""The held-out plans are those of the rule, and the study's scores are arithmetic."""

from collections import Counter

import pytest

from sumoplug import load_experiment, sweep
from sumoplug._core.builtins import builtin_files
from sumoplug.papers.coordination.traits import traits


def test_the_experiment_file_is_what_the_seeded_rule_draws(script):
    drawn = script("draw_coordination_plans")["experiment_text"]()
    assert builtin_files("experiments")["coordination"].read_text(encoding="utf-8") == drawn


def test_every_trait_is_met_by_several_plans():
    cases = load_experiment("coordination").cases
    counts = Counter(trait for case in cases for trait in traits(case.scenario))
    assert len(counts) == 13
    assert min(counts.values()) >= 4


@pytest.mark.slow
def test_a_user_s_own_plans_are_scored(tmp_path):
    plan = {"signal.control": "coordinated", "coordination.cycle_s": 60, "phase.*.split_s": 30}
    experiment = {"study": "coordination", "scenario": "basic", "seeds": 2, "set": plan}
    results = sweep(experiment | {"vary": {"volume": [300, 500]}}, out=tmp_path, jobs=1)
    rows = results.comparison.query("model == 'hcm_7' and subject == 'all'")
    expected = (100 * (rows["predicted"] / rows["simulated"] - 1)).abs().mean()
    scores = results["scores"].set_index(["measure", "phases", "model"])
    assert scores.loc[("delay_s", "all", "hcm_7"), "mae_pct"] == pytest.approx(expected, abs=1e-3)
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "Models of free running do not apply" in page
