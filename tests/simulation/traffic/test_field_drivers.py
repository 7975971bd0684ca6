"""Field drivers in SUMO: paired, calibrated, undelayed when alone, and like real ones."""

import numpy as np
import pytest

from sumoplug import load_scenario, simulate
from sumoplug.analysis.measures.traffic_settings import matching_traffic
from sumoplug.scenario import Traffic
from sumoplug.scenario.vehicles import FIELD_SCORES, FIELD_SKEW
from sumoplug.simulation.traffic import draw_vehicles

FIELD = {"traffic.drivers": "field"}


def test_the_classes_are_the_slices_of_a_lognormal_curve():
    draws = np.sort(np.random.default_rng(0).lognormal(0, FIELD_SKEW, 2_000_000))
    means = draws.reshape(100, -1).mean(axis=1)
    assert pytest.approx((means - means.mean()) / means.std(), abs=0.02) == FIELD_SCORES


def test_both_kinds_of_driver_have_the_same_arrivals_and_ranks():
    regular = draw_vehicles(load_scenario("nema"), 3, 600)
    field = draw_vehicles(load_scenario("nema", overrides=FIELD), 3, 600)
    assert [own[:4] for own in field] == [own[:4] for own in regular]
    assert [own.kind.headway // 20 for own in field] == [own.kind.headway for own in regular]
    assert len({own.kind.headway for own in field}) > 90


def test_a_lone_field_driver_of_any_class_has_no_delay_on_green():
    overrides = {
        **FIELD,
        "traffic.arrivals": "uniform",
        "approach.EB.volume_vph.T": 300,
        "approach.NB.volume_vph.T": 0,
        "phase.2.recall": "min",
    }
    vehicles = simulate(load_scenario("basic", overrides=overrides)).vehicles
    assert len(vehicles) > 90
    assert vehicles.query("finished")["delay_s"].abs().max() < 0.01


@pytest.mark.slow
def test_field_drivers_discharge_within_3_percent_and_do_not_collide():
    overrides = {
        **FIELD,
        "signal.control": "fixed",
        "phase.*.green_s": 35,
        "approach.*.length_m": 250,
        "run": {"period_s": 7200, "drain_s": 0},
    }
    run = simulate(load_scenario("basic", volume_vph=950, overrides=overrides))
    headways_s = []
    for movement, phase in (("EBT", 2), ("NBT", 4)):
        crossed_s = np.sort(run.vehicles.loc[run.vehicles["movement"] == movement, "stopline_s"])
        starts_s = run.events.query(f"code == 1 and parameter == {phase} and time_s > 900")
        for start_s in starts_s["time_s"][:-1]:
            own_s = crossed_s[(crossed_s > start_s) & (crossed_s <= start_s + 35)]
            headways_s += np.diff(own_s[3:]).tolist()
    assert 3600 / np.mean(headways_s) == pytest.approx(1800, rel=0.03)
    assert run.incidents["collisions"] == run.incidents["emergency_stops"] == 0


@pytest.mark.slow
def test_the_settings_that_match_our_own_log_are_those_that_made_it(script):
    made = {"drivers": "field", "saturation_vphpl": 1800, "field_spread_s": 0.65, "heavy_pct": 2}
    found = matching_traffic(script("fit_drivers")["our_queues"](made, (6,), hours=8)).settings
    assert found["saturation_vphpl"] == pytest.approx(1800, rel=0.03)
    assert found["field_spread_s"] == pytest.approx(0.65, rel=0.15)
    assert Traffic(**found).has_field_drivers


def test_the_shipped_shape_is_the_fit_on_signal_227(script, field_dir):
    fitting = script("fit_drivers")
    found = fitting["fit"](fitting["real_queues"](field_dir / "events", "227"))
    assert found == pytest.approx((FIELD_SKEW, Traffic().field_spread_s), abs=0.005)


@pytest.mark.slow
def test_field_drivers_queue_like_those_of_signal_240(script, field_dir):
    fitting = script("fit_drivers")
    queues = fitting["real_queues"](field_dir / "events", "240")
    real, ours = fitting["real_figures"](queues), fitting["score"](queues, {})
    assert ours["headway_sd_s"] == pytest.approx(real["headway_sd_s"], rel=0.2)
    assert ours["long_headway_share"] == pytest.approx(real["long_headway_share"], abs=0.05)
    for passage_s in (1, 2, 3):
        name = f"gap_over_{passage_s}_s_share"
        assert ours[name] == pytest.approx(real[name], abs=0.1)
