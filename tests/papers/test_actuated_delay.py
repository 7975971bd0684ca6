import math

import pandas as pd
import pytest

from sumoplug.papers.actuated_delay import refit
from sumoplug.studies import load_experiment, sweep

# A user's own copy, with none of the built-in grids.
OWN = {
    "scenario": "basic",
    "study": "actuated-delay",
    "seeds": 2,
    "set": {"run.warmup_s": 120, "run.period_s": 600},
    "vary": {
        "volume": [450, 600],
        "control": {
            "actuated": {"gap": 2.0},
            "fixed": {"signal.control": "fixed", "phase.*.green_s": 25},
        },
    },
}


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    return sweep(OWN, jobs=1, out=tmp_path_factory.mktemp("actuated"), progress=False)


def streams(k_by_seed):
    """One lane with 30 s of green in 60 s, whose delay is Li's with each seed's k."""
    rows = []
    for case_id, x in enumerate([0.5, 0.8]):
        for seed, k in enumerate(k_by_seed):
            delay_s = 7.5 / (1 - x / 2) + k * x / (0.25 * (1 - x))
            rows.append(
                {"case_id": case_id, "seed": seed, "volume_vph": 900 * x, "delay_s": delay_s}
            )
    reds = {"reds": 2, "sum_s": 20 + 40, "squares_s2": 20**2 + 40**2}
    signal = {"saturation_vph": 1800, "lost_time_s": 3, "cycle_s": 60, "split": 0.55}
    setting = {"phase": 2, "signal": "passage detectors", "unit_extension_s": 3.5}
    return pd.DataFrame(rows).assign(**reds, **signal, **setting, overflow_queue_veh=0.5)


def test_the_refit_returns_the_k_that_made_the_delays():
    (fit,) = refit.k_table(streams([0.1, 0.2, 0.3])).to_dict("records")
    half = 4.303 * 0.1 / math.sqrt(3)  # a jackknife of a mean is Student's interval
    assert [fit["k_low"], fit["k"], fit["k_high"]] == pytest.approx(
        [0.2 - half, 0.2, 0.2 + half], abs=1e-4
    )
    assert fit["paper_k"] == 0.119
    assert fit["refit_error_pct"] == pytest.approx(0, abs=1e-9)
    assert fit["paper_error_pct"] == pytest.approx(50 * 0.081 * (4 / 10.8 + 16 / 15.7))


def test_a_refit_is_scored_on_the_loads_left_out():
    runs = streams([0.2, 0.2])
    runs.loc[runs["case_id"] == 0, "delay_s"] = 10  # k = 0 at the lighter load
    (fit,) = refit.k_table(runs).to_dict("records")
    assert fit["refit_error_pct"] == pytest.approx(50 * (0.8 / 10 + 3.2 / 15.7))


def test_parts_of_the_delay_by_hand():
    first = refit.parts_table(streams([0.2, 0.2])).iloc[0]
    assert first["uneven_reds_s"] == pytest.approx(100 / (2 * 60 * 0.75))
    assert first["overflow_s"] == pytest.approx(0.5 / 0.25)
    assert first["excess_s"] == pytest.approx(0.8)


def test_the_built_in_passage_detectors_have_the_papers_unit_extensions():
    cases = [c for c in load_experiment("actuated-delay").cases if c.grid == "passage detectors"]
    assert {case.scenario.phase[2].passage_s for case in cases} == {2.5, 3.5, 4, 5}
    assert {loop.detector.mode for case in cases for loop in case.scenario.loops} == {"pulse"}


@pytest.mark.slow
def test_a_gap_below_the_saturation_headway_is_scored_apart(tmp_path):
    pulse = {"length_ft": 6, "setback_ft": 100, "mode": "pulse"}
    settings = {"volume": 550, "phase.*.detector": pulse, "phase.*.locking": True}
    experiment = {**OWN, "seeds": 1, "set": OWN["set"] | settings, "vary": {"gap": [1.5, 5]}}
    scores = sweep(experiment, jobs=1, out=tmp_path, progress=False)["actuated_scores"]
    cases = scores.query("model == 'hcm_7' and measure == 'cycle_s'")[["signal", "cases"]]
    assert cases.to_numpy().tolist() == [["early gap-outs", 1], ["passage detectors", 1]]


@pytest.mark.slow
def test_a_fixed_plans_reds_are_all_as_set(own):
    reds = own.labelled("red_runs").query("control == 'fixed'")
    assert len(reds) == 8
    assert (reds["sum_s"] == 35 * reds["reds"]).all()
    assert (reds["squares_s2"] == 35**2 * reds["reds"]).all()
    assert reds["reds"].between(9, 10).all()  # a run may end before its last red does


@pytest.mark.slow
def test_the_studys_scores_are_those_of_the_ranking(own):
    ranking = own["ranking"][own["ranking"]["regime"].str.startswith("actuated")]
    both = own["actuated_scores"].merge(ranking, on=["measure", "model"])
    assert len(both) > 30
    for score in ("bias_pct", "mae_pct"):
        assert both[f"{score}_x"].tolist() == pytest.approx(
            both[f"{score}_y"].tolist(), abs=0.01, nan_ok=True
        )


@pytest.mark.slow
def test_a_users_copy_tests_what_it_can(own):
    assert own.complete
    claims = own["claims"]
    needs_pulses = (claims["claim"] + claims["note"]).str.contains("passage detector")
    assert claims.loc[needs_pulses, "verdict"].tolist() == ["not tested"] * 3
    assert (claims["verdict"] != "not tested").sum() >= 6
    assert own["li_k"]["signal"].tolist() == [
        "presence loops",
        "fixed time",
        "fixed time, Markov chain",
    ]
    assert (own.folder / "figures" / "beyond-uniform.svg").is_file()
