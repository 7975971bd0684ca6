import json

import numpy as np
import pytest

from sumoplug.models import hcm, hcm_phases
from sumoplug.models.phasing import LaneGroup, Phase

pytestmark = pytest.mark.filterwarnings("error")


def approach(direction, number, flow_vph, duration_s, *, actuated, passage_s=2.0, **others):
    """One through lane, in the input format of transportations-library."""
    zero = (
        "volume_left volume_right volume_rtor pct_heavy_vehicles_left pct_heavy_vehicles_through"
        " initial_queue_through_veh initial_queue_left_veh ped_flow_ph bike_flow_ph grade_pct"
        " exclusive_left_lanes exclusive_right_lanes parking_maneuvers_h bus_stops_h"
    )
    one = "platoon_ratio_left platoon_ratio_through upstream_filtering_i through_lanes"
    false = "shared_left_through_lane shared_right_through_lane parking_present"
    phase = {"phase_no": number, "duration_s": duration_s, "yellow_s": 4, "red_clearance_s": 1}
    if actuated:
        phase |= {"max_green_s": 50, "min_green_s": 10, "passage_time_s": passage_s}
    return {
        **dict.fromkeys(zero.split(), 0),
        **dict.fromkeys(one.split(), 1),
        **dict.fromkeys(false.split(), False),
        "direction": direction,
        "volume_through": flow_vph,
        "lane_width_ft": 12,
        "receiving_lanes": 1,
        "speed_limit_mph": 35,
        "opposing_right_turn_influences_gaps": True,
        "left_turn_mode": "NotPresent",
        "left_turn_sequence": "PermPerm",
        "through_phase": phase,
        **others,
    }


@pytest.fixture
def library(import_peer):
    return import_peer("transportations_library")


def their_intersection(library, approaches, cycle_s, *, actuated):
    config = {
        "cycle_length_s": cycle_s,
        "analysis_period_h": 0.25,
        "base_saturation_flow": 1900,
        "area_type_cbd": False,
        "control": "ActuatedSignal" if actuated else "PretimedSignal",
        "sneakers_per_cycle": 2,
        "approaches": approaches,
    }
    intersection = library.SignalizedIntersection(json.dumps(config))
    intersection.analyze()
    return intersection


@pytest.mark.peer
@pytest.mark.parametrize("actuated", [False, True])
@pytest.mark.parametrize("queued", [False, True])
def test_delay_equals_transportations_library(library, actuated, queued):
    rng = np.random.default_rng(7)
    for _ in range(40):
        flow, green, passage, platoon, filtering, queue = rng.uniform(
            [50, 15, 1, 0.4, 0.2, 1], [1300, 45, 5, 1.6, 1, 30]
        )
        queue *= queued
        eastbound = approach(
            "EB",
            2,
            flow,
            green + 5,
            actuated=actuated,
            passage_s=passage,
            platoon_ratio_through=platoon,
            upstream_filtering_i=filtering,
            initial_queue_through_veh=queue,
        )
        northbound = approach("NB", 8, 300, 75 - green, actuated=actuated)
        theirs = their_intersection(library, [eastbound, northbound], 80, actuated=actuated)
        k = hcm.hcm_7_k(flow, 1900, 50, 80, passage_s=passage) if actuated else 0.5
        ours = hcm.hcm_7_delay_s(
            flow,
            1900,
            green,
            80,
            900,
            k=k,
            upstream_filtering=filtering,
            platoon_ratio=platoon,
            initial_queue_veh=queue,
        )
        assert ours == pytest.approx(theirs.approach_delay_s("EB"), rel=1e-6)


def test_actuated_delay_by_hand():
    k = hcm.hcm_7_k(600, 1900, 50, 60, passage_s=2)
    assert k == pytest.approx(0.0401, abs=5e-5)
    assert hcm.hcm_7_delay_s(600, 1900, 26, 60, 900, k=k) == pytest.approx(14.08 + 0.469, abs=0.006)


def test_k_and_filtering_keep_to_their_limits():
    k = hcm.hcm_7_k([100, 2000, 100], 1800, 30, 60, passage_s=[0, 2, 9])
    assert k == pytest.approx([0.04, 0.5, 0.5])
    filtering = hcm.hcm_7_upstream_filtering([0, 0.5, 1, 2])
    assert filtering == pytest.approx([1, 0.858, 0.09, 0.09], abs=5e-4)


def test_progression_factor_at_its_limits():
    factor = hcm.hcm_7_progression_factor([[300], [1200]], 1800, 30, 60, platoon_ratio=[1, 2])
    np.testing.assert_allclose(factor, [[1, 0], [1, 0]], atol=1e-12)
    assert hcm.hcm_7_delay_s(0, 1800, 60, 60, 900) == 0


@pytest.mark.parametrize("flow_vph", [500, 880, 1100])
def test_initial_queue_delay_is_the_extra_wait_in_a_fluid_queue(flow_vph):
    t = np.linspace(0, 900, 90_001)
    growth = (flow_vph - 900) / 3600 * t
    extra_s = (np.maximum(20 + growth, 0) - np.maximum(growth, 0)) / 0.25
    d3 = hcm.hcm_7_initial_queue_delay_s(flow_vph, 1800, 30, 60, 900, initial_queue_veh=20)
    assert d3 == pytest.approx(extra_s.mean(), rel=1e-3)


def test_level_of_service():
    levels = hcm.hcm_7_level_of_service([0, 10, 10.1, 20, 35, 55, 80, 80.1, np.nan, -1])
    assert levels.tolist() == [*"AABBCDEF", "", ""]
    assert hcm.hcm_7_level_of_service(30, [1, 1.01]).tolist() == ["C", "F"]


def test_allowable_headway_by_hand():
    # 40 ft of loop and 17.4 ft of vehicle, at 1.47 * 37.845 ft/s.
    headway = hcm_phases.hcm_7_allowable_headway_s(2, 12.192, 15.6464, heavy_share=0.02)
    assert headway == pytest.approx(3.032, abs=1e-3)


def phase(flow_vph, **settings):
    return Phase([LaneGroup(flow_vph, 1900, detector_length_m=12.192)], 10, 50, 2, 5, 5, **settings)


@pytest.mark.peer
@pytest.mark.parametrize("simultaneous", [False, True])
@pytest.mark.parametrize(
    "flows", [(500, 400, 600, 300), (800, 700, 650, 500), (950, 300, 900, 400)]
)
def test_phase_durations_equal_transportations_library(library, flows, simultaneous):
    # That package counts every phase as called, which minimum recall does here.
    names = {2: "EB", 6: "WB", 8: "NB", 4: "SB"}
    approaches = [
        approach(name, n, flow, 40, actuated=True)
        for (n, name), flow in zip(names.items(), flows, strict=True)
    ]
    theirs = their_intersection(library, approaches, 80, actuated=True)
    theirs = {
        row["phase_no"]: row for row in json.loads(theirs.actuated_timings_json(simultaneous))
    }
    phases = {n: phase(flow, recall="min") for n, flow in zip(names, flows, strict=True)}
    ours = hcm_phases.hcm_7_timing(
        phases, [[[2], [6]], [[4], [8]]], simultaneous_gap_out=simultaneous
    )
    for n in (2, 6, 4):
        assert ours.green_s[n] == pytest.approx(theirs[n]["green_s"], abs=0.3)
        assert ours.max_out_share[n] == pytest.approx(theirs[n]["prob_max_out"], abs=0.02)


def test_a_lightly_used_phase_is_weighted_by_its_chance_of_a_call():
    phases = {2: phase(500, recall="max"), 4: phase(30)}
    timing = hcm_phases.hcm_7_timing(phases, [[[2]], [[4]]])
    called = 1 - np.exp(-30 / 3600 * timing.cycle_s)
    assert timing.green_s == pytest.approx({2: 50, 4: 10 * called}, abs=1e-3)


def test_pedestrians_alone_bring_their_own_green():
    phases = {2: phase(500, recall="max"), 4: phase(0, pedestrian_pph=100, pedestrian_green_s=25)}
    timing = hcm_phases.hcm_7_timing(phases, [[[2]], [[4]]])
    called = 1 - np.exp(-0.51 * 100 / 3600 * timing.cycle_s)
    assert timing.green_s[4] == pytest.approx(25 * called, abs=1e-3)


@pytest.mark.parametrize("flow_vph", [1100, 1900, 3000])
def test_overloaded_phases_max_out(flow_vph):
    timing = hcm_phases.hcm_7_timing({2: phase(flow_vph), 4: phase(flow_vph)}, [[[2]], [[4]]])
    assert timing.cycle_s == pytest.approx(110)
    assert timing.max_out_share == pytest.approx({2: 1, 4: 1})
