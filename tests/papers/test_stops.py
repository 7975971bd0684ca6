from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sumoplug.papers.stops.analysis import analyse
from sumoplug.papers.stops.steady import steady_runs
from sumoplug.studies import load_experiment, sweep

# A user's own copy: other speeds, greens and volumes, and none of the grids known by name.
OWN = {
    "scenario": "basic",
    "study": "stops",
    "seeds": 3,
    "set": {
        "signal.control": "fixed",
        "phase.*.green_s": 20,
        "approach.NB.volume_vph.T": 0,
        "measures.stop_speed_kph": 5,
        "run.period_s": 1200,
    },
    "vary": {"approach.EB.volume_vph.T": [250, 580]},
    "quick": {"seeds": 3},
}


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    out = tmp_path_factory.mktemp("stops")
    return sweep(OWN, quick=True, jobs=1, out=out, progress=False)


def test_the_built_in_roads_are_the_papers():
    cycles_s = {
        case.grid: sum(phase.green_s + phase.clearance_s for phase in case.scenario.phase.values())
        for case in load_experiment("stops").cases
        if case.grid != "thresholds"
    }
    # c = sg/(s u) for figure 3's roads at 1800 veh/h, and Table II's own cycles.
    assert cycles_s == {"minor": 200, "major": 240, "short cycle": 30, "usual cycle": 80}


def test_every_vehicle_left_by_a_green_is_a_repeat_stop(own):
    runs = own["stop_runs"]
    vehicles = [sum(map(int, r.arrivals.split()[-r.cycles :])) for r in runs.itertuples()]
    by_vehicle = (runs["repeat_stops"] * vehicles).sum()
    by_green = (runs["overflow_queue_veh"] * runs["cycles"]).sum()
    assert by_green > 20
    assert by_vehicle == pytest.approx(by_green, rel=0.15)  # they differ at the period's edges


def test_light_traffic_stops_as_arithmetic_says(own):
    light = own["stop_cases"].iloc[0]
    red_s, y = light["cycle_s"] - light["green_s"], 250 / light["saturation_vph"]
    assert light["queue_at_green_veh"] == pytest.approx(250 / 3600 * red_s, rel=0.1)
    assert light["queue_stops"] == pytest.approx(red_s / 50 / (1 - y), rel=0.1)
    assert light["counted_stops"] < light["weighted_stops"] < light["queue_stops"]


def test_a_vehicle_delayed_long_makes_one_whole_stop(own):
    bands = own["slowdowns"]
    assert bands["weighted_stops"].iloc[0] < 0.1
    assert bands["weighted_stops"].iloc[-1] == pytest.approx(1, abs=0.03)


def test_claims_without_their_grids_are_not_tested(own):
    assert own.complete
    verdicts = own["claims"].set_index("claim")["verdict"]
    assert set(verdicts[verdicts.index.str.contains("minor|major")]) == {"not tested"}
    tested = own["claims"][own["claims"]["claim"].str.contains("qr|Miller")]
    assert tested["ours"].count() == 2
    assert (own.folder / "figures" / "reduction-factor.svg").is_file()


def test_a_case_whose_queue_left_the_network_scores_no_formula(own):
    runs = own.runs.assign(held_outside=own.runs["run_id"] == own.runs["run_id"].max())
    tables = analyse(replace(own, tables={**own.tables, "runs": runs}))
    assert own["stop_cases"]["case_id"].tolist() == [1, 2]
    assert tables["stop_cases"]["case_id"].tolist() == [1]


def test_cases_that_the_paper_does_not_cover_are_named(tmp_path):
    actuated = {"scenario": "basic", "study": "stops", "seeds": 1, "set": {"run.period_s": 120}}
    with pytest.warns(RuntimeWarning, match="incomplete"):
        results = sweep(actuated, jobs=1, out=tmp_path, report=False, progress=False)
    assert results.warnings["message"].str.contains("needs fixed time").any()


def test_taking_out_luck_gives_the_steady_state_from_short_runs():
    rows = []
    for seed in range(1, 9):
        counts, queue, left = np.random.default_rng(100 + seed).poisson(18, 40), 0, []
        for count in counts:
            left.append(queue := max(queue + count - 20, 0))
        rows.append((seed, " ".join(map(str, counts)), np.mean(left[5:])))
    runs = pd.DataFrame(rows, columns=["seed", "arrivals", "overflow_queue_veh"]).assign(
        **{"case_id": 1, "cycles": 35, "flow_vph": 810, "saturation_vph": 1800},
        **{"green_s": 40, "cycle_s": 80, "speed_mps": 15},
        **dict.fromkeys(["deceleration_mps2", "acceleration_mps2", "queue_at_green_veh"], 1.0),
        **dict.fromkeys(["queue_stops", "weighted_stops", "counted_stops", "stopped_share"], 1.0),
        **dict.fromkeys(["repeat_stops", "repeat_weight"], 0.1),
    )
    found = steady_runs(runs, quick=True)
    assert found["overflow_queue_veh"].mean() == pytest.approx(2.6, abs=0.15)  # Table I
    assert found["overflow_queue_veh"].std() < found["raw_overflow_queue_veh"].std() / 4
