"""The published models at a coordinated signal, and the settings that they cannot represent."""

import pandas as pd
import pytest

from sumoplug.analysis import compare_case, predict, rank_models
from sumoplug.analysis.sites.traits import Feature
from sumoplug.scenario import load_scenario

pytestmark = pytest.mark.usefixtures("published_only")

CROSSING = {"walk_s": 7, "ped_clearance_s": 18, "pedestrians_per_h": 30}


def hcm_phases(scenario):
    table = predict(scenario, by_phase=True)
    return table[table["model"] == "hcm_7"].set_index("phase")


def test_models_of_free_running_do_not_apply(coordinated):
    table = predict(coordinated()).set_index("model")
    assert list(table.index[table["applies"]]) == ["hcm_7"]
    assert table.loc["hcm_7", "cycle_s"] == 100
    others = table.drop("hcm_7")
    assert {"tti_17", "webster_optimum", "akcelik_1994"} <= set(others.index)
    assert others.select_dtypes(float).isna().all(axis=None)
    assert predict(coordinated({"signal.control": "actuated"}))["applies"].all()


def test_beyond_capacity_the_manual_has_the_planned_greens_and_k_of_a_half(coordinated):
    found = hcm_phases(coordinated(volume_vph=1600))
    assert list(found["green_per_cycle_s"]) == pytest.approx([10, 40, 10, 20] * 2)
    x = 1360 / 1440  # of phase 2, which has 40 % of 3600 veh/h
    d1 = 50 * 0.6**2 / (1 - 0.4 * x)
    d2 = 225 * (x - 1 + ((x - 1) ** 2 + 8 * 0.5 * x / (1440 * 0.25)) ** 0.5)
    assert found.loc[2, "delay_s"] == pytest.approx(d1 + d2)


@pytest.mark.parametrize(
    ("settings", "green_s"),
    [
        ({}, 26),  # from the end of a 4 s left to its force-off
        ({"coordination.force_off": "floating"}, 20),
        ({"phase.*.max_green_s": 22}, 22),
        ({"phase.*.max_green_s": 22, "coordination.inhibit_max": True}, 26),
    ],
)
def test_a_full_side_street_runs_to_its_force_off_or_its_maximum(coordinated, settings, green_s):
    side = {f"approach.{name}.volume_vph": {"L": 10, "T": 1500} for name in ("NB", "SB")}
    lefts = {f"phase.{n}": {"recall": "min", "detector": {"extend": False}} for n in (3, 7)}
    found = hcm_phases(coordinated(settings | side | lefts))
    assert found.loc[4, "green_per_cycle_s"] == pytest.approx(green_s)


@pytest.mark.parametrize(
    ("change", "cycle_s", "applies"),
    [
        ({"start_s": 100, "cycle_s": 120}, 120, True),
        ({"start_s": 600, "cycle_s": 120}, None, False),
        ({"start_s": 600, "free": True}, None, False),
        ({"start_s": 1200, "cycle_s": 120}, 100, True),
    ],
)
def test_the_manual_takes_the_period_s_plan_if_it_has_one(coordinated, change, cycle_s, applies):
    row = predict(coordinated({"coordination.change": [change]})).set_index("model").loc["hcm_7"]
    assert row["applies"] == applies
    assert row["cycle_s"] == cycle_s if applies else pd.isna(row["delay_s"])
    assert (Feature.TRANSITION in row["note"]) == (change["start_s"] == 100)


def test_a_period_in_which_the_signal_runs_free_has_every_model(coordinated):
    table = predict(coordinated({"coordination.change": [{"start_s": 0, "free": True}]}))
    free = predict(load_scenario("nema", volume_vph=500))
    pd.testing.assert_frame_equal(table, free)


@pytest.mark.parametrize(
    ("settings", "feature"),
    [
        ({"phase.4.detector.delay_s": 5}, Feature.DETECTOR_TIMERS),
        ({"phase.4.detector.extend_s": 1}, Feature.DETECTOR_TIMERS),
        ({"phase.2": CROSSING | {"rest_in_walk": True}}, Feature.REST_IN_WALK),
        ({"phase.2.yellow_delay_s": 3}, Feature.YELLOW_DELAY),
        ({"phase.4.simultaneous_gap_out": False}, Feature.GAP_OUT_BY_PHASE),
        ({"phase.2.actuated_end_s": 8}, Feature.ACTUATED_END),
        ({"phase.4": CROSSING}, Feature.OVERRUN),
    ],
)
def test_a_setting_that_a_model_lacks_is_named(coordinated, settings, feature):
    def note(scenario):
        return predict(scenario).set_index("model").loc["hcm_7", "note"]

    assert feature in note(coordinated(settings))
    assert feature not in note(coordinated())
    needs_a_plan = feature in (Feature.ACTUATED_END, Feature.OVERRUN)
    assert (feature in note(load_scenario("nema", overrides=settings))) != needs_a_plan


def test_coordinated_cases_are_scored_apart_and_never_on_their_cycle(coordinated):
    splits = [0.14, 0.48, 0.13, 0.25] * 2
    phases = {"phase": range(1, 9), "split": splits, "green_s": [100 * s - 5 for s in splits]}
    tables = {
        "runs": pd.DataFrame({"seed": [1], "cycle_s": 100.0, "delay_s": 30.0}),
        "phases": pd.DataFrame(phases).assign(seed=1, delay_s=30.0),
    }
    rows = compare_case(coordinated(), tables)
    assert set(rows["regime"]) == {"coordinated"}
    idle = rows[rows["flag"] == "does_not_apply"]
    assert {"tti_17", "li_given_timings"} <= set(idle["model"])
    assert idle["model"].is_unique
    assert idle["predicted"].isna().all()
    ranking = rank_models(rows)
    assert set(ranking["regime"]) == {"coordinated", "coordinated, given timings"}
    assert "cycle_s" not in set(ranking["measure"])
    assert not set(ranking["model"]) & set(idle["model"])
    own = ranking.query("measure == 'delay_s' and regime == 'coordinated'").iloc[0]
    whole = rows.query("measure == 'delay_s' and model == 'hcm_7' and subject == 'all'").iloc[0]
    assert own["bias"] == pytest.approx(whole["predicted"] - 30)
