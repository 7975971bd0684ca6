"""A figure that cannot be trusted is flagged, and scores no model, by every public route."""

import pandas as pd
import pytest

from sumoplug import load_scenario, run
from sumoplug.analysis import compare_case, measure_run, predict, rank_models
from sumoplug.simulation import simulate

pytestmark = pytest.mark.usefixtures("published_only")

STOPS = {"stops_per_veh", "stopped_delay_s"}
JAM = {"approach.EB.volume_vph.T": 1100, "approach.NB.volume_vph.T": 50, "run.period_s": 300}


def by_hand(scenario, vehicles=None):
    simulation = simulate(scenario, seed=1)
    records = simulation.vehicles.assign(**vehicles or {})
    tables = measure_run(scenario, simulation.events, records)
    comparison = compare_case(scenario, {name: t.assign(seed=1) for name, t in tables.items()})
    return tables, comparison


def flagged(comparison):
    rows = comparison[comparison["flag"] != "none"]
    assert rows["error_pct"].isna().all()
    return dict(zip(rows["measure"], rows["flag"], strict=True))


def test_a_wait_outside_spoils_stops_but_not_delay_or_queues(pretimed):
    short, comparison = by_hand(pretimed(**JAM, **{"approach.*.length_m": 100}))
    long, roomy = by_hand(pretimed(**JAM, **{"approach.*.length_m": 700}))
    assert short["phases"]["held_outside"].tolist() == [True, False]
    assert flagged(comparison) == dict.fromkeys(STOPS, "held_outside")
    assert flagged(roomy) == {}
    assert set(rank_models(roomy)["measure"]) - set(rank_models(comparison)["measure"]) == STOPS

    outside, inside = short["phases"].iloc[0], long["phases"].iloc[0]
    assert outside["stops_per_veh"] < 0.7 * inside["stops_per_veh"]
    for measure in ("delay_s", "queue_at_green_veh", "overflow_queue_veh", "back_of_queue_veh"):
        assert outside[measure] == pytest.approx(inside[measure], rel=0.03)


def test_unfinished_vehicles_are_flagged_alike_by_hand_and_by_run(pretimed, tmp_path):
    scenario = pretimed(**JAM, **{"run.drain_s": 10})
    _, comparison = by_hand(scenario)
    results = run(scenario, seed=1, out=tmp_path, report=False)
    expected = dict.fromkeys({"delay_s", *STOPS}, "lower_bound")
    assert flagged(comparison) == flagged(results.comparison) == expected
    for ranking in (rank_models(comparison), results["ranking"]):
        assert "overflow_queue_veh" in set(ranking["measure"])
        assert not expected.keys() & set(ranking["measure"])


@pytest.mark.parametrize(
    ("mark", "flag"), [("had_collision", "collision"), ("teleported", "lower_bound")]
)
def test_a_mark_on_the_vehicles_reaches_the_ranking(pretimed, mark, flag):
    _, comparison = by_hand(pretimed(300, **{"run.period_s": 120}), {mark: True})
    assert flagged(comparison)["delay_s"] == flag
    assert "delay_s" not in set(rank_models(comparison)["measure"])


@pytest.mark.parametrize(("blocked_veh", "flag"), [(4, "none"), (6, "link_blocked")])
def test_a_link_is_blocked_from_one_vehicle_in_twenty(pretimed, blocked_veh, flag):
    runs = pd.DataFrame({"delay_s": [20], "vehicles": 100, "upstream_blocked_veh": blocked_veh})
    comparison = compare_case(pretimed(), {"runs": runs, "phases": pd.DataFrame()})
    assert set(comparison["flag"]) == {flag}


def test_a_notes_words_decide_nothing(pretimed):
    tables = {"runs": pd.DataFrame({"delay_s": [20]}), "phases": pd.DataFrame()}
    comparison = compare_case(pretimed(), tables)
    reworded = comparison.assign(
        note="unfinished vehicles make the simulated delay a lower bound",
        inputs="simulated timings",
    )
    assert set(rank_models(reworded)["regime"]) == {"near capacity"}


def side_street(volume_vph, **settings):
    light = {"approach.NB.volume_vph.T": volume_vph, "phase.2.recall": "min", "run.period_s": 1800}
    return load_scenario("basic", overrides=light | settings)


def skipped_street():
    volumes = {f"approach.{a}.volume_vph.{turn}": 0 for a in ("NB", "SB") for turn in "LTR"}
    return load_scenario("nema", overrides=volumes | {"approach.NB.volume_vph.T": 20})


@pytest.mark.parametrize(
    ("scenario", "misleads"),
    [
        (side_street(10), True),
        (side_street(50), True),
        (skipped_street(), True),
        (side_street(250), False),
        (side_street(10, **{"phase.4.recall": "min"}), False),
    ],
    ids=["long rests", "short rests", "a skipped street", "steady calls", "recall"],
)
def test_no_model_is_given_a_mean_cycle_that_misleads(scenario, misleads):
    _, comparison = by_hand(scenario)
    delays = comparison[comparison["measure"] == "delay_s"]
    given = delays[delays["model"] == "hcm_7_given_timings"]
    assert set(given["flag"]) == {"no_mean_cycle" if misleads else "none"}
    assert set(given["predicted"].isna()) == {misleads}
    assert set(given["note"].str.contains("rests in green")) == {misleads}
    assert set(delays.loc[~delays["given_timings"], "flag"]) == {"none"}
    assert ("actuated, given timings" in set(rank_models(comparison)["regime"])) != misleads


# On basic, L = 10 s and s = 1800 veh/h. At 600 veh/h each way, Webster's greens are 25 s.
CROSSING = {"phase.4.walk_s": 7, "phase.4.ped_clearance_s": 23}
FIXED = {"signal.control": "fixed", "phase.*.green_s": 25}
UNEVEN = {"approach.EB.volume_vph.T": 900, "approach.NB.volume_vph.T": 50}


@pytest.mark.parametrize(
    ("settings", "model", "fault"),
    [
        ({}, "webster_optimum", ""),
        (UNEVEN, "webster_optimum", "phase 4 gets 1.7 s of green and needs 10 s"),
        (UNEVEN | FIXED, "webster_optimum", "needs 10 s"),
        (UNEVEN, "hcm_7", "needs 10 s"),
        (UNEVEN, "newell_1969", "needs 10 s"),
        (UNEVEN, "tti_erlang", ""),
        (CROSSING, "webster_optimum", ""),
        (CROSSING | {"phase.4.pedestrians_per_h": 5}, "webster_optimum", "and needs 30 s"),
        ({"phase.2.max_green_s": 20}, "webster_optimum", "25.0 s of green and may have 20 s"),
        ({"phase.*.max_green_s": 20}, "webster_optimum", "longer than the 50 s"),
        (
            {"phase.*.min_green_s": 40, "approach.*.volume_vph.T": 100},
            "tti_17",
            "shorter than the 90 s",
        ),
        (
            FIXED | {"approach.*.volume_vph.T": 895},
            "webster_optimum",
            "longer than",
        ),
    ],
)
def test_a_timing_that_cannot_be_run_says_so(settings, model, fault):
    scenario = load_scenario("basic", overrides={"approach.*.volume_vph.T": 600} | settings)
    row = predict(scenario).set_index("model").loc[model]
    assert row["cannot_be_run"] == bool(fault) == ("cannot be run" in row["note"])
    assert fault in row["note"]


def test_a_ring_may_wait_at_the_barrier_beyond_its_maximum():
    scenario = load_scenario("nema", overrides={"phase.6.max_green_s": 10})
    rows = predict(scenario, by_phase=True).set_index(["model", "phase"])
    assert rows.loc[("tti_erlang", 6), "green_per_cycle_s"] > 10
    assert not rows.loc[("tti_erlang", 6), "cannot_be_run"]
