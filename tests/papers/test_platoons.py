import itertools

import numpy as np
import pandas as pd
import pytest

from sumoplug.analysis.prediction.platoons import _share_on_green
from sumoplug.analysis.sites.groups import Service
from sumoplug.papers.platoons.claims import isolated, offsets
from sumoplug.papers.platoons.refit import refit
from sumoplug.papers.platoons.spread import _timing_error_s
from sumoplug.studies import load_experiment, sweep

FLOW, OFFSET = "approach.EB.volume_vph.T", "upstream.offset_s"
OWN = {
    "scenario": "paired",
    "study": "platoons",
    "seeds": 2,
    "set": {"approach.NB.volume_vph.T": 0, "run.warmup_s": 270, "run.period_s": 900},
    "grid": [
        {"name": "metered", "set": {"upstream.green_s": 20, FLOW: 600}},
        {"name": "offset", "vary": {OFFSET: [26, 71]}},
        {"name": "short", "set": {"upstream.spacing_m": 150, OFFSET: 54.5, FLOW: 760}},
    ],
}


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    out = tmp_path_factory.mktemp("platoons")
    return sweep(OWN, quick=True, jobs=1, out=out, progress=False)


def grid(results, name):
    return results["pair_cases"].query("grid == @name")


def test_every_built_in_case_has_the_papers_cycle():
    for case in load_experiment("platoons").cases:
        assert sum(p.green_s + p.clearance_s for p in case.scenario.phase.values()) == 90


@pytest.mark.slow
def test_a_saturated_signal_meters_its_calibrated_capacity(own):
    (case,) = grid(own, "metered").itertuples()
    assert case.upstream_served_veh == pytest.approx(case.upstream_capacity_veh, rel=0.04)
    assert case.raw_variance_ratio < 0.1
    assert case.raw_overflow_queue_veh == 0
    assert np.isnan(case.upstream_overflow_delay_s)  # a growing queue has no steady state


@pytest.mark.slow
def test_a_platoon_waits_as_its_offset_says(own):
    meets_green, meets_red = grid(own, "offset").itertuples()
    assert meets_green.share_on_green > 0.8 > 0.2 > meets_red.share_on_green
    for case in (meets_green, meets_red):
        assert case.non_random_delay_s == pytest.approx(case.profile_s, abs=2)


@pytest.mark.slow
def test_a_blocked_link_is_flagged_and_never_scored(own):
    cases = own["pair_cases"]
    assert list(cases.loc[cases["blocked"], "grid"]) == ["short"]
    assert set(own["expected_comparison"]["grid"]) == {"offset"}
    assert "akcelik_rouphail_platooned" in set(own["expected_comparison"]["model"])


@pytest.mark.slow
def test_the_papers_simulator_gives_the_papers_k(own):
    fits = own["k_fits"].set_index(["simulator", "fitted_to"])
    fit = fits.sort_index().loc["cycle-by-cycle", "queue"]
    for sg in (4, 20, 40):
        k = fit["coefficient"] * sg ** fit["exponent"]
        assert k == pytest.approx(1.22 * sg**-0.22, rel=0.1)


@pytest.mark.slow
def test_claims_without_their_grids_are_not_tested(own):
    assert own.complete
    verdicts = own["claims"].set_index("claim")["verdict"]
    assert set(verdicts[verdicts.index.str.contains("Pacey|short link")]) == {"not tested"}
    assert verdicts["No overflow forms behind a tighter signal"] == "holds"
    assert (own.folder / "figures" / "progression.svg").is_file()


def test_the_refit_finds_a_law_that_it_was_not_told():
    runs = pd.DataFrame(
        itertools.product((5, 10, 30), (0.7, 0.9)), columns=["upstream_capacity_veh", "upstream_x"]
    ).assign(case_id=range(6), seed=1, cycle_s=90)
    sg, x = runs["upstream_capacity_veh"], runs["upstream_x"]
    runs["upstream_overflow_queue_veh"] = 2 * sg**-0.4 * (x - 0.5) / (1 - x)
    runs["upstream_overflow_delay_s"] = runs["upstream_overflow_queue_veh"] * 90 / sg
    found = refit(runs, "made up")[["coefficient", "exponent", "held_out_r_squared"]]
    assert found.to_numpy() == pytest.approx(np.array([[2, -0.4, 1]] * 2), abs=1e-5)


def test_timing_error_is_the_shift_even_round_the_cycle():
    platoon = np.r_[np.zeros(80), np.ones(10)]
    assert _timing_error_s(np.roll(platoon, 3), platoon, 0.5) == pytest.approx(1.5)


def test_share_on_green_by_hand():
    # The 10 queued in the red and 5 more leave in 30 s; 1.67 follow in the last 10 s.
    signal = Service(600, 1800, 40, 100)
    assert _share_on_green(signal, signal, 0) == 1
    assert _share_on_green(signal, signal, 10) == pytest.approx(0.9, abs=1e-3)
    assert _share_on_green(signal, signal, -20) == pytest.approx(0.4, abs=1e-3)


def test_k_is_judged_on_delay_to_which_the_paper_fitted_it():
    fits = pd.DataFrame({"fitted_to": ["delay", "queue"], "coefficient": 1.22})
    fits = fits.assign(exponent=[-0.1, -0.22]).reindex(
        columns=["fitted_to"]
        + [name + end for name in ("coefficient", "exponent") for end in ("", "_low", "_high")]
    )
    assert [row["verdict"] for row in isolated(fits, None)][:2] == ["holds", "fails"]


def test_the_offset_is_judged_at_every_load():
    overflow = [1, 3, 10, 11]
    runs = pd.DataFrame({"case_id": range(4), "x": [0.8, 0.8, 0.9, 0.9], "offset_s": [0, 30] * 2})
    runs = runs.assign(grid="offset", blocked=False, seed=1, equation_5_s=0, non_random_delay_s=0)
    for name in ("overflow_queue_veh", "overflow_delay_s"):
        runs[name] = runs[f"fluid_{name}"] = overflow
    light, heavy, *_ = offsets(runs)
    assert (light["ours"], light["verdict"]) == (pytest.approx(100), "fails")
    assert (heavy["ours"], heavy["verdict"]) == (pytest.approx(100 / 10.5), "holds")
