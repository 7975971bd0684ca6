"""The comparison and the ranking, on tables written by hand and on one run of SUMO."""

import math

import pandas as pd
import pytest

from sumoplug.analysis import compare_case, measure_run, rank_models
from sumoplug.analysis.comparison.cases import _Simulated
from sumoplug.analysis.sites.site import Site
from sumoplug.scenario import load_scenario
from sumoplug.simulation import calibrate, simulate

pytestmark = pytest.mark.usefixtures("published_only")

LANES = pd.DataFrame(
    {"lane": ["EB1", "NB1"], "saturation_vph": 2000, "lost_time_s": 4, "start_loss_s": 2}
)


def measured(flows_vph=(500, 500), *, delay_s=(18, 20, 22), cycle_s=60, **more):
    """Three seeds of the basic testbed, with equal splits."""
    runs = pd.DataFrame({"seed": [1, 2, 3], "cycle_s": cycle_s, "delay_s": delay_s, **more})
    streets = pd.DataFrame({"phase": [2, 4], "movement": ["EBT", "NBT"], "volume_vph": flows_vph})
    phases = runs.merge(streets, how="cross").assign(split=0.5, green_s=cycle_s / 2 - 5)
    return {"runs": runs.assign(volume_vph=sum(flows_vph)), "phases": phases, "movements": phases}


def rows(table):
    return table.set_index(["measure", "subject", "model"]).sort_index()


def test_models_get_the_made_volumes_and_the_measured_capacity(pretimed):
    row = rows(compare_case(pretimed(600), measured(), LANES)).loc["delay_s", "all", "uniform"]
    predicted = 34**2 / (2 * 60 * (1 - 500 / 2000))
    assert row["predicted"] == pytest.approx(predicted)
    assert row["error_pct"] == pytest.approx(5 * (predicted - 20))
    assert row["x"] == pytest.approx(500 / (2000 * 26 / 60))
    assert row["inputs"] == "made volumes, measured capacity, set timings"
    half = 4.303 * 2 / math.sqrt(3)  # Student's t for two degrees of freedom
    assert row[["ci_low", "ci_high"]].tolist() == pytest.approx([20 - half, 20 + half], abs=1e-3)


def test_volumes_made_are_scored_against_those_asked_for(pretimed):
    table = rows(compare_case(pretimed(600), measured(), LANES)).loc["volume_vph"]
    assert table["predicted"].tolist() == [1200, 600, 600]
    assert table["error_pct"].tolist() == [20, 20, 20]


def test_models_get_the_timing_that_the_step_made(pretimed):
    scenario = pretimed(**{"phase.*.green_s": 24.6, "phase.*.yellow_s": 3.6, "phase.*.red_s": 0.6})
    row = rows(compare_case(scenario, measured(), LANES)).loc["delay_s", "all", "uniform"]
    assert row["predicted"] == pytest.approx(34**2 / (2 * 60 * 0.75))


def test_no_model_is_scored_on_what_it_was_given(pretimed):
    fixed = compare_case(pretimed(), measured(), LANES)
    assert not fixed["measure"].isin(["cycle_s", "split"]).any()

    basic = load_scenario("basic")
    first = rows(compare_case(basic, measured(), LANES))
    other_delay = rows(compare_case(basic, measured(delay_s=(50, 60, 70)), LANES))
    assert first["predicted"].equals(other_delay["predicted"])

    other_cycle = rows(compare_case(basic, measured(cycle_s=80), LANES))
    moved = first[(first["predicted"] - other_cycle["predicted"]).abs() > 0].reset_index()
    assert set(moved["measure"]) == {"delay_s"}
    assert moved["given_timings"].all()
    assert other_cycle.loc[("delay_s", "all", "uniform"), "predicted"] == pytest.approx(
        44**2 / (2 * 80 * 0.75)
    )


def test_a_skipped_phase_loses_time_only_when_it_runs():
    tables = measured()
    # Phase 4 shows 15 s of green in every other cycle: 10 s a cycle, of which 2 s are lost.
    tables["phases"] = tables["phases"].assign(split=[5 / 6, 1 / 6] * 3, green_s=[45, 15] * 3)
    table = rows(compare_case(load_scenario("basic"), tables, LANES))
    assert table.loc[("delay_s", "phase 4", "hcm_7"), "x"] == pytest.approx(500 / (2000 * 8 / 60))


def test_stopped_delay_meets_only_stopped_delay(pretimed):
    table = rows(compare_case(pretimed(), measured(stopped_delay_s=11), LANES))
    stopped, overall = table.loc["stopped_delay_s", "all"], table.loc["delay_s", "all"]
    assert set(stopped["simulated"]) == {11}
    assert set(overall["simulated"]) == {20}
    assert "webster" not in stopped.index
    assert "akgungor_xn" not in overall.index
    ratio = overall.loc["hcm_1985", "predicted"] / stopped.loc["hcm_1985", "predicted"]
    assert ratio == pytest.approx(1.3, abs=0.02)


def test_a_delay_of_nearly_nothing_is_scored_in_seconds_only(pretimed):
    table = compare_case(pretimed(), measured(delay_s=(-0.0001, 0, 0.001)), LANES)
    row = rank_models(table).query("measure == 'delay_s' and model == 'uniform'").iloc[0]
    assert math.isnan(row["mae_pct"])
    assert row["mae"] == pytest.approx(34**2 / 90, abs=0.001)


def test_each_phase_has_its_own_regime(pretimed):
    def regimes(*flows_vph):  # the capacity is 750 veh/h
        table = compare_case(pretimed(), measured(flows_vph))
        return table.groupby("subject")["regime"].first().tolist()

    assert regimes(590, 610) == ["near capacity", "light", "near capacity"]
    assert regimes(760, 740) == ["oversaturated", "oversaturated", "near capacity"]


def test_unfinished_vehicles_are_named_beside_the_delay(pretimed):
    table = compare_case(pretimed(), measured(unfinished_veh=[0, 0, 3]))
    assert table["note"].str.contains("lower bound").equals(table["measure"] == "delay_s")


def test_queues_are_means_over_the_lanes_that_carry_traffic(site):
    scenario = site(
        {"EB": ("T T R", {"T": 720}), "NB": ("T", {"T": 360})}, {2: ("EBT EBR", 25), 4: ("NBT", 25)}
    )
    tables = measured((720, 360), queue_at_green_veh=0)
    queues = {"lane": ["EB1", "EB2", "EB3", "NB1"], "queue_at_green_veh": [3, 5, 0, 7]}
    tables["lanes"] = pd.DataFrame(queues).assign(seed=1)
    found = rows(compare_case(scenario, tables)).xs("australian", level="model")
    found = found.loc["queue_at_green_veh"]
    assert found["simulated"].tolist() == [5, 4, 7]
    assert found["predicted"].tolist() == pytest.approx([0.1 * 35] * 3)


def test_even_arrivals_in_sumo_meet_the_fluid_queue_after_a_warm_up(pretimed):
    settings = {"traffic.arrivals": "uniform", "run.warmup_s": 300, "approach.NB.volume_vph.T": 400}
    scenario = pretimed(1000, **settings)
    lanes, run = calibrate(scenario).lanes, simulate(scenario, seed=1)
    tables = measure_run(scenario, run.events, run.vehicles, lanes=lanes)
    table = rows(compare_case(scenario, {k: t.assign(seed=1) for k, t in tables.items()}, lanes))
    # Calibration promises capacity to 3 %, which at x = 1.33 is 12 % of the delay. Leaving out the
    # warm-up's queue would cost 37 %.
    assert abs(table.loc[("delay_s", "phase 2", "deterministic"), "error_pct"]) < 12


def comparison(*cells, regime="light"):
    table = pd.DataFrame(cells, columns=["case_id", "subject", "model", "simulated", "predicted"])
    error_pct = 100 * (table["predicted"] / table["simulated"] - 1)
    return table.assign(
        measure="delay_s", regime=regime, error_pct=error_pct, inputs="", leading=True
    )


def test_ranking_by_hand():
    table = comparison(
        (1, "phase 2", "a", 10, 12),
        (1, "phase 4", "a", 10, 6),
        (1, "all", "a", 10, 99),  # under fixed time the phases are scored, not their mean
        (2, "phase 2", "a", 20, 22),
        (1, "phase 2", "b", 10, 11),
        (1, "phase 4", "b", 10, 11),
        (2, "phase 2", "b", 20, 22),
    )
    ranking = rank_models(table).set_index("model")
    assert ranking.index.tolist() == ["b", "a"]
    scores = ranking.loc["a", ["cases", "bias_pct", "mae_pct", "bias", "mae"]]
    assert scores.tolist() == pytest.approx([2, 0, 20, 0.5, 2.5])
    assert ranking.loc["a", "bias_pct_high"] == pytest.approx(12.706 * 10, abs=0.01)


def test_a_model_gains_nothing_by_leaving_out_the_hard_cases():
    table = comparison(
        *[(case, f"phase {n}", "rough", 10, 15) for case in (1, 2) for n in (2, 4)],
        *[(1, f"phase {n}", "choosy", 10, 10) for n in (2, 4)],
        (2, "phase 2", "choosy", 10, 10),
        (2, "phase 4", "choosy", 10, math.nan),
    )
    assert rank_models(table)[["model", "coverage"]].to_numpy().tolist() == [
        ["rough", 1],
        ["choosy", 0.5],
    ]


def test_models_given_the_simulated_timings_are_ranked_apart():
    ranking = rank_models(compare_case(load_scenario("basic"), measured(), LANES))
    regimes = ranking.query("measure == 'delay_s'").set_index("model")["regime"]
    assert regimes["hcm_7"] == "actuated"
    assert set(regimes[["webster", "hcm_7_given_timings"]]) == {"actuated, given timings"}


def test_under_actuation_the_whole_intersection_is_scored():
    table = comparison((1, "all", "a", 10, 11), (1, "phase 2", "a", 10, 50), regime="actuated")
    assert rank_models(table)["mae_pct"].tolist() == pytest.approx([10])
    assert rank_models(table[:0]).empty


def test_a_gap_that_feedback_moves_ranks_no_model():
    table = compare_case(
        load_scenario("basic", overrides={"signal.control": "feedback"}), measured()
    )
    assert set(table["regime"]) == {"feedback"}
    assert rank_models(table).empty


def test_a_delay_cut_short_ranks_no_model(pretimed):
    ranking = rank_models(compare_case(pretimed(), measured(unfinished_veh=[0, 0, 3])))
    assert set(ranking["measure"]) == {"volume_vph"}


def test_a_green_begun_in_the_warm_up_cannot_lift_the_max_out_share_above_one():
    tables = measured()
    tables["phases"] = tables["phases"].assign(greens=3, max_outs=4, gap_outs=0, force_offs=0)
    site = Site(load_scenario("basic"), {"EBT": 500, "NBT": 500})
    assert _Simulated(site, tables)("max_out_share", 2)[0] == 1
