"""The delay study, on small copies of its experiment in real SUMO."""

import tomllib
from dataclasses import replace

import pytest

from sumoplug._core.builtins import builtin_files
from sumoplug.papers.single_lanes.lanes import Lanes
from sumoplug.papers.single_lanes.measures import measure
from sumoplug.scenario import load_scenario
from sumoplug.simulation import calibrate, simulate
from sumoplug.studies import load_experiment, sweep

FILE = tomllib.loads(builtin_files("experiments")["delay"].read_text(encoding="utf-8"))
LANE = FILE["set"] | {"phase.*.green_s": 25, "approach.NB.volume_vph.T": 730, "run.period_s": 600}


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    peak = [{"duration_s": 200, "factor": factor} for factor in (0.6, 1.5, 0.6)]
    grids = [
        {"name": "mine", "vary": {"traffic.profile.0.factor": [0.3, 1.0, 1.4]}},
        {"name": "rush", "set": {"traffic.profile": peak}},
    ]
    experiment = {"study": "delay", "scenario": "basic", "seeds": 4, "set": LANE, "grid": grids}
    return sweep(experiment, out=tmp_path_factory.mktemp("delay"), jobs=1, progress=False)


def test_expected_delay_is_near_the_exact_chain(results):
    lanes = results["expected"]
    assert len(lanes) == 4
    assert list(lanes["delay_s"]) == pytest.approx(
        list(lanes["markov_chain_time_varying"]), rel=0.1
    )


def test_the_point_queue_removes_most_of_the_scatter(results):
    runs = results["lane_runs"].query("case_id == 3")
    assert runs["delay_s"].std() < runs["measured_s"].std() / 3
    assert list(runs["measured_s"]) == pytest.approx(
        list(results.runs.query("case_id == 3")["delay_s"])
    )


def test_path_trace_is_x_times_queue_sampling_above_capacity(results):
    lane = results["expected"].iloc[2]
    assert lane["delay_s"] / lane["queue_delay_s"] == pytest.approx(lane["x"], rel=0.05)


def test_claims_use_the_cases_they_speak_of(results):
    claims = results["claims"].set_index("claim")["verdict"]
    assert claims["The deterministic queue is too short near capacity"] == "holds"
    assert claims["Given the mean flow, Akçelik's formula is too low in a peak"] == "holds"
    assert claims["Newell's formula is more accurate than Webster's"] == "not tested"  # no hour


def test_a_case_with_unfinished_vehicles_scores_no_formula(results):
    runs = results.runs.assign(delay_is_lower_bound=results.runs["run_id"] == 1)
    lanes = Lanes.of(replace(results, tables={**results.tables, "runs": runs}))
    assert set(results["expected"]["case_id"]) - set(lanes.comparison()["case_id"]) == {1}


def test_report_has_the_study_s_figures(results):
    assert results.complete
    figures = {path.stem for path in (results.folder / "figures").iterdir()}
    assert {"delay-over-10-minutes", "sumo-less-chain", "parabolic-peaks"} <= figures


def lane_runs(**changes):
    scenario = load_scenario("basic", overrides=LANE | changes)
    return measure(simulate(scenario), calibrate(scenario).lanes)["lane_runs"]


def test_a_queue_outside_the_network_has_the_delay_of_one_inside():
    heavy = {"traffic.profile.0.factor": 1.4}
    short, long = (lane_runs(**heavy, **{"approach.*.length_m": m}) for m in (150, 1200))
    assert short["measured_s"][0] == pytest.approx(long["measured_s"][0], rel=0.005)


def test_other_arrivals_are_left_as_measured():
    lane = lane_runs(**{"traffic.arrivals": "uniform"}).iloc[0]
    assert lane["delay_s"] == lane["measured_s"]


def test_lanes_that_share_a_movement_are_left_out():
    assert lane_runs(**{"approach.NB.lanes": ["T", "T"]}).empty


def test_peaks_are_the_parabolas_that_the_file_describes():
    peaks = [case for case in load_experiment("delay", quick=True).cases if case.grid == "peaks"]
    assert {case.values["z"] for case in peaks} == {0.5, 0.7}
    for case in peaks:
        times = [(step + 0.5) / 6 - 1 for step in range(12)]
        parabola = [1 + case.values["z"] * (1 / 3 - t**2) for t in times]
        factors = [step.factor for step in case.scenario.traffic.profile]
        assert factors == pytest.approx(parabola, abs=0.003)
