import numpy as np
import pytest

from sumoplug import Scenario, check, load_scenario, simulate

RUN = {"warmup_s": 120, "period_s": 600}


def build(approach, phase, **more):
    roads = {name: {"length_m": 200, **own} for name, own in approach.items()}
    return Scenario.model_validate({"run": RUN, "approach": roads, "phase": phase, **more})


def crossings_s(result, movement):
    return result.vehicles.query("movement == @movement")["stopline_s"].dropna().to_numpy()


def during(result, phase, times_s, end=9):
    """Tell which times fall within the phase's green or yellow (or red clearance, with 11)."""
    log = result.events.query("parameter == @phase and code in (1, @end)")
    index = np.searchsorted(log["time_s"], times_s) - 1
    return (index >= 0) & (log["code"].to_numpy()[index] == 1)


def test_t_junction_with_double_left_lagging_phase_and_overlap():
    scenario = build(
        {
            "EB": {"lanes": ["T", "T", "R"], "volume_vph": {"T": 600, "R": 200}},
            "WB": {"lanes": ["L", "T"], "left_pocket_m": 80, "volume_vph": {"L": 120, "T": 400}},
            "NB": {"lanes": ["L", "L", "R"], "volume_vph": {"L": 500, "R": 200}},
        },
        {
            1: {"movements": ["WBL"], "overlaps": ["NBR"], "min_green_s": 5},
            2: {"movements": ["EBT", "EBR"]},
            6: {"movements": ["WBT"]},
            8: {"movements": ["NBL", "NBR"]},
        },
        signal={"rings": [[[2, 1], []], [[6], [8]]]},
    )
    result = simulate(scenario)
    assert set(result.incidents.values()) == {0}
    rights_s = crossings_s(result, "NBR")
    # The overlap stays green from phase 1 into phase 8.
    assert (during(result, 1, rights_s, end=11) | during(result, 8, rights_s)).all()
    assert during(result, 1, rights_s).sum() > 5
    assert during(result, 8, crossings_s(result, "NBL")).all()
    by_lane = result.vehicles.query("movement == 'NBL'")["lane"].value_counts()
    assert by_lane["NB1"] == pytest.approx(by_lane["NB2"], rel=0.1)


def test_two_permitted_lefts_clear_at_the_end_of_a_green_without_gaps():
    # With no opposing left lane, a waiting car once stood in the way of the through traffic.
    scenario = build(
        {
            "EB": {"lanes": ["L"], "volume_vph": {"L": 400}},
            "WB": {"lanes": ["T", "T"], "volume_vph": {"T": 2400}},
            "NB": {"lanes": ["T"], "volume_vph": {"T": 300}},
        },
        {
            2: {"movements": ["WBT"], "permitted": ["EBL"], "green_s": 25},
            4: {"movements": ["NBT"], "green_s": 25},
        },
        signal={"control": "fixed"},
        run={**RUN, "drain_s": 0},
    )
    result = simulate(scenario)
    assert (crossings_s(result, "EBL") > 120).sum() == 2 * 600 / 60
    assert result.incidents["collisions"] == 0


def test_protected_permitted_lefts_use_both_phases():
    permitted = {f"phase.{n}.permitted": [m] for n, m in ((2, "EBL"), (6, "WBL"))}
    result = simulate(load_scenario("nema", volume_vph=600, overrides={**permitted, "run": RUN}))
    lefts_s = crossings_s(result, "EBL")
    assert during(result, 5, lefts_s).any()
    assert (during(result, 2, lefts_s) & ~during(result, 5, lefts_s)).any()
    assert result.incidents["collisions"] == 0


@pytest.mark.parametrize("allowed", [False, True])
def test_right_on_red(allowed):
    scenario = build(
        {
            "EB": {"lanes": ["T"], "volume_vph": {"T": 300}},
            "NB": {"lanes": ["R"], "volume_vph": {"R": 300}, "right_on_red": allowed},
        },
        {2: {"movements": ["EBT"], "recall": "max"}, 8: {"movements": ["NBR"]}},
    )
    result = simulate(scenario)
    on_red = ~during(result, 8, crossings_s(result, "NBR"))
    assert on_red.mean() > 0.5 if allowed else not on_red.any()
    assert result.incidents["collisions"] == 0


def test_a_heavy_vehicle_takes_the_room_of_about_two_cars():
    def served(heavy_pct):
        overrides = {"signal.control": "fixed", "phase.*.green_s": 40, "approach.*.length_m": 200}
        overrides |= {"traffic.heavy_pct": heavy_pct, "run.period_s": 1800, "run.drain_s": 0}
        vehicles = simulate(load_scenario("basic", volume_vph=1000, overrides=overrides)).vehicles
        return vehicles[vehicles["stopline_s"] > 300]

    cars, mixed = served(0), served(20)
    assert len(mixed) == pytest.approx(len(cars) / (1 + mixed["heavy"].mean()), rel=0.05)


def test_a_pedestrian_holds_the_green_for_the_walk_and_its_clearance():
    walk = {"walk_s": 7, "ped_clearance_s": 21, "pedestrians_per_h": 30}
    result = simulate(load_scenario("basic", volume_vph=200, overrides={"phase.4": walk}))
    log = result.events.query("parameter == 4")
    walks_s, ends_s = (log.loc[log["code"] == code, "time_s"].to_numpy() for code in (21, 7))
    walks_s = walks_s[walks_s < ends_s[-1]]
    assert 3 < len(walks_s) < len(ends_s)
    assert (ends_s[np.searchsorted(ends_s, walks_s)] - walks_s >= 28).all()


def test_permitted_lefts_from_shared_lanes_do_not_lock_the_junction():
    phases = {2: "EB", 6: "WB", 4: "SB", 8: "NB"}
    road = {"lanes": ["LT", "TR"], "length_m": 150, "volume_vph": {"L": 110, "T": 700, "R": 80}}
    scenario = build(
        dict.fromkeys(phases.values(), road),
        {
            number: {"movements": [d + "T", d + "R"], "permitted": [d + "L"], "green_s": 25}
            for number, d in phases.items()
        },
        signal={"control": "fixed"},
        traffic={"right_factor": 1},
        run={"warmup_s": 0, "period_s": 960, "drain_s": 0},
    )
    last_s = simulate(scenario).vehicles.dropna().groupby("lane")["stopline_s"].max()
    assert len(last_s) == 8
    assert last_s.min() > 960 - 60


@pytest.mark.parametrize(("yellow_s", "short"), [(3, True), (4, False)])
def test_a_yellow_too_short_for_drivers_who_slow_to_turn_is_named(yellow_s, short):
    scenario = build(
        {
            "EB": {"lanes": ["R"], "speed_kph": 70, "volume_vph": {"R": 400}},
            "NB": {"lanes": ["T"], "speed_kph": 70},
        },
        {
            2: {"movements": ["EBR"], "green_s": 20, "yellow_s": yellow_s},
            4: {"movements": ["NBT"], "green_s": 3, "min_green_s": 3},
        },
        signal={"control": "fixed"},
        run={"warmup_s": 0, "period_s": 3000},
    )
    result = simulate(scenario)
    assert (result.incidents["emergency_stops"] > 0) == short
    assert any(h.kind == "short_yellow" and h.phases == (2,) for h in check(scenario)) == short
