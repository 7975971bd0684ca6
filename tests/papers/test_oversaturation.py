"""The oversaturation study against the paper's own figures, and on a small copy in real SUMO."""

import tomllib
from itertools import product

import numpy as np
import pandas as pd
import pytest

from sumoplug._core.builtins import builtin_files
from sumoplug.models import time_dependent
from sumoplug.papers.oversaturation import netsim, refit
from sumoplug.papers.single_lanes.lanes import Lanes
from sumoplug.studies import load_experiment, sweep


@pytest.mark.parametrize(
    ("model", "free", "intercept_s", "slope"),
    [
        (time_dependent.akgungor_1_delay_s, True, -0.05, 0.9850),
        (time_dependent.akgungor_1_delay_s, False, 0, 0.9847),
        (time_dependent.akgungor_2_delay_s, True, 1.18, 0.9801),
        (time_dependent.akgungor_2_delay_s, False, 0, 0.9862),
    ],
)
def test_shipped_netsim_delays_give_equations_45_to_48(model, free, intercept_s, slope):
    rows = netsim.netsim_table().query("regressed")
    period_s = 3600 * (rows["period_min"] / 60).round(3)  # as the authors rounded it
    predicted = pd.Series(model(1000 * rows["x"], 1800, 50, 90, period_s))
    line = netsim.line(rows["netsim_s"], predicted, intercept=free)
    assert line["slope"] == pytest.approx(slope, abs=1e-4)
    assert line["intercept_s"] == pytest.approx(intercept_s, abs=0.01)


def test_experiment_has_every_profile_of_table_4():
    found = set()
    for case in load_experiment("oversaturation").cases:
        if case.grid == "profiles":
            first, (start_s, peak_vph), (end_s, after_vph) = case.scenario.flow_profile("EBT")
            assert (first, start_s) == ((0, 700), 300)
            assert end_s - start_s == case.scenario.run.period_s
            found.add((round(peak_vph), (end_s - start_s) / 60, after_vph))
    assert found >= set(product((1100, 1200, 1300, 1400), range(5, 31, 5), (500, 700)))


def lanes_with(delay, **grids):
    """Lanes of 500 veh/h, as in Tables 2 and 3, whose two runs both have the delay given."""
    rows = [(grid, x, s) for grid, cases in grids.items() for x, s in cases]
    facts = pd.DataFrame(rows, columns=["grid", "x", "period_s"])
    facts = facts.assign(flow_vph=500 * facts["x"], capacity_vph=500, constant=True)
    facts = facts.assign(saturation_vph=1800, green_s=25, cycle_s=90)
    group = facts["flow_vph"], 1800, 25, 90, facts["period_s"]
    for model in ("akgungor_1", "akgungor_2", "canadian"):
        facts[model] = getattr(time_dependent, f"{model}_delay_s")(*group)
    run = pd.DataFrame({"lane": facts.index, "delay_s": facts[delay], "measured_s": facts[delay]})
    runs = pd.concat([run.assign(seed=seed) for seed in (1, 2)], ignore_index=True)
    return Lanes(facts, runs.assign(queue_delay_s=0.0, beyond_line_s=0.0))


def test_table_2_s_canadian_delays_give_a_k_of_one_half():
    rows = lanes_with("canadian", demand=[(1.0, 900), (1.2, 900), (1.2, 900), (1.2, 900)]).facts
    k = refit.solve_k(rows, 32.5 + pd.Series([40.25, 108.00, 80, -5]))
    assert k[:2] == pytest.approx(0.5, abs=0.001)
    assert (k[2:] < 0).all()  # less than the fluid queue's 90 s


@pytest.mark.parametrize("source", refit.SOURCES)
def test_refit_recovers_the_published_curves(source):
    demand = [(x, 900) for x in np.arange(1, 16) / 10]
    period = [(0.9, period_s) for period_s in (900, 1800, 2700, 3600)]
    by_x, _, by_period = refit.FORMS
    assert by_x.fit(lanes_with("akgungor_1", demand=demand), source) == pytest.approx(
        [0.8, -1.4, 1.1]
    )
    found = by_period.fit(lanes_with("akgungor_2", period=period), source)
    assert found == pytest.approx([0.6923, 0.0844])


def test_a_refit_is_scored_only_on_cases_that_it_did_not_see():
    demand = [(0.5, 900), (0.9, 900), (1.3, 900)]
    lanes = lanes_with("akgungor_1", demand=demand, profiles=[(1.3, 900), (1.3, 1800)])
    scores = refit.held_out(lanes)
    assert list(scores["unseen_cases"]) == [1, 1]
    assert list(scores["refit_pct"]) == pytest.approx([0, 0], abs=1e-6)


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    file = tomllib.loads(builtin_files("experiments")["oversaturation"].read_text(encoding="utf-8"))
    profiles, demand, *_ = file["grid"]
    profiles["quick"]["vary"] = {"traffic.profile.0.factor": [1.4], "peak_min": [5, 15]}
    demand["quick"]["vary"]["traffic.profile.0.factor"] = [0.5, 0.7, 0.9]
    file |= {"grid": [profiles, demand], "quick": {"seeds": 2}}
    out = tmp_path_factory.mktemp("oversaturation")
    return sweep(file, quick=True, out=out, jobs=1, progress=False)


@pytest.mark.slow
def test_profiles_have_the_paper_s_capacity_and_stand_beside_its_tables(results):
    profiles = results["expected"].query("grid == 'profiles'")
    assert list(profiles["capacity_vph"]) == pytest.approx([1000] * 4, rel=0.015)
    assert list(profiles["netsim_s"]) == [88.95, 218.12, 97.49, 232.26]
    long = profiles[profiles["period_s"] == 900]
    assert list(long["delay_s"]) == pytest.approx([208.52] * 2, rel=0.1)  # Model 1 in Table 5


@pytest.mark.slow
def test_dissipation_leaves_path_trace_alone_but_raises_the_running_mean(results):
    rows = results["dissipation"]
    assert list(rows["sumo_s"]) == pytest.approx([0, 0], abs=0.01)
    assert (rows["running_mean_s"] > 1).all()


@pytest.mark.slow
def test_the_causes_add_up_and_car_following_is_the_least(results):
    formula, start, following, whole = results["gaps"]["mean_s"][:4]
    assert formula + start + following == pytest.approx(whole, abs=0.01)
    assert abs(following) < min(formula, start)


@pytest.mark.slow
def test_a_copy_without_the_period_grid_still_reports(results):
    assert results.complete
    claims = results["claims"].set_index("claim")["verdict"]
    assert claims["k grows with the period"] == "not tested"
    assert (results.folder / "figures" / "k-by-load.svg").is_file()


@pytest.fixture(scope="module")
def both(tmp_path_factory):
    """A peak that chooses the conditions and one that is held out, under both sets of them."""
    file = tomllib.loads(builtin_files("experiments")["oversaturation"].read_text(encoding="utf-8"))
    grids = {grid["name"]: grid for grid in file["grid"]}
    peaks = {"traffic.profile.0.factor": [1.3], "traffic.profile.1.factor": [0.7]}
    for name in ("profiles", "likely profiles"):
        grids[name]["quick"]["vary"] = peaks | {"peak_min": [5, 15]}
    grids["candidates"]["quick"] = {"vary": peaks | {"traffic.saturation_vphpl": [1910]}}
    file["quick"] = {"seeds": 2, "grids": ["profiles", "candidates", "likely profiles"]}
    return sweep(file, quick=True, out=tmp_path_factory.mktemp("both"), jobs=1, progress=False)


@pytest.mark.slow
def test_the_likely_conditions_are_scored_on_the_profile_that_did_not_choose_them(both):
    short = both["side_by_side"].query("period_min == 5").iloc[0]
    row = both["claims"].set_index("claim").loc["SUMO gives the delays that NETSIM gave"]
    delays_s = short[["likely_conditions_s", "default_conditions_s"]]
    errors_pct = [100 * abs(77.42 / delay_s - 1) for delay_s in delays_s]  # Table 6
    assert [row["ours"], row["ours_default"]] == pytest.approx(errors_pct, abs=1e-3)
    steps = both["steps"]["delay_s"]
    assert list(steps.iloc[[2, 0, 3]]) == pytest.approx([*delays_s, 77.42])


@pytest.mark.slow
def test_each_candidate_has_both_measures_and_stays_out_of_the_default_tables(both):
    choice = both["choice"]
    used = choice.loc[choice["in_use"], ["traffic.arrivals", "run.warmup_s", "measure"]]
    assert used.to_numpy().tolist() == [["poisson", 322, "highest running mean"]]
    assert len(choice) == 8
    assert set(both["expected"]["grid"]) == {"profiles"}


def test_evenly_spaced_arrivals_give_the_deterministic_delay():
    lane = {"saturation_vph": 1800, "opens_s": 40, "green_s": 50, "cycle_s": 90, "warmup_s": 0}
    lane |= {"period_s": 900, "profile": [(0, 1300), (900, 500)]}
    path_trace_s, running_mean_s = netsim._point_queue_s(pd.Series(lane), "constant")
    assert path_trace_s == pytest.approx(40 / 2 + 900 * 0.3 / 2, abs=2)  # to within a headway
    assert running_mean_s > path_trace_s
