"""Expected values are by hand. Saturation flow is 1800 veh/h, and a phase loses its 5 s change."""

import math

import pandas as pd
import pytest

from sumoplug.analysis import predict
from sumoplug.analysis.prediction.registry import MODELS
from sumoplug.analysis.sites.traits import Feature
from sumoplug.scenario import load_scenario

pytestmark = pytest.mark.usefixtures("published_only")

TEE = {"EB": ("T", {"T": 360}), "WB": ("L T", {"L": 90, "T": 360}), "NB": ("R", {"R": 180})}
TEE_PHASES = {
    1: ("WBL", 10, {"overlaps": ["NBR"]}),
    2: ("EBT", 20),
    6: ("WBT", 35),
    8: ("NBR", 15),
}
FACING = {"EB": ("L T", {"L": 90, "T": 360}), "WB": ("T", {"T": 360}), "NB": ("T", {"T": 360})}
PERMITTED = {2: ("EBT", 30, {"permitted": ["EBL"]}), 6: ("WBT", 30), 8: ("NBT", 20)}


def by_model(scenario, **options):
    return predict(scenario, **options).set_index("model")


def by_phase(scenario, model):
    return predict(scenario, by_phase=True).set_index(["model", "phase"]).loc[model]


def uniform_s(flow_vph, green_s, cycle_s, saturation_vph=1800):
    return (cycle_s - green_s) ** 2 / (2 * cycle_s * (1 - flow_vph / saturation_vph))


def test_cycles_of_the_eight_phase_testbed():
    table = by_model("nema")
    y = 2 * (680 / 3600 + 120 / 1710)
    assert table.attrs["flow_ratio_sum"] == pytest.approx(y)
    expected = {
        "minimum_cycle": 20 / (1 - y),
        "webster_optimum": 35 / (1 - y),
        "courage_papapanou": 30 / (1 - y),
        "hcm_1994": 19 / (0.95 - y),
        "tti_17": (4.0586 * 2 + 31.43) / (1 - y),
        "tti_19": (8.2901 * 2 + 18.891) / (1 - y),
        "tti_21": (7.3608 * 2 + 19.465) / (1 - y),
    }
    assert table["cycle_s"][list(expected)].to_dict() == pytest.approx(expected)
    ring = table[["split_1", "split_2", "split_3", "split_4"]].dropna().sum(axis=1)
    assert len(ring) > 5
    assert ring.to_numpy() == pytest.approx(1, abs=1e-5)


def test_fixed_time_delay(pretimed):
    table = by_model(pretimed())
    first, x, q = uniform_s(600, 25, 60), 0.8, 1 / 6
    webster = first + x**2 / (2 * q * (1 - x)) - 0.65 * (60 / q**2) ** (1 / 3) * x ** (2 + 25 / 12)
    canadian = first + 225 * (x - 1 + math.sqrt((x - 1) ** 2 + 16 * x / 750))
    assert table.loc["webster", "delay_s"] == pytest.approx(webster)
    assert table.loc["canadian", "delay_s"] == pytest.approx(canadian)
    tarko = first + 225 * (x - 1 + math.sqrt((x - 1) ** 2 + 32 * 0.427 * x / 750))
    assert table.loc["li_pretimed", "delay_s"] == pytest.approx(tarko)
    assert table.loc["canadian", ["cycle_s", "split_2", "level_of_service"]].tolist() == [
        60,
        0.5,
        "C",
    ]


def test_a_fixed_green_holds_its_pedestrians_crossing(pretimed):
    crossing = {"phase.4.walk_s": 7, "phase.4.ped_clearance_s": 23}
    assert by_model(pretimed(**crossing)).loc["uniform", "cycle_s"] == 60
    used = pretimed(**crossing, **{"phase.4.pedestrians_per_h": 5})
    assert by_model(used).loc["uniform", "cycle_s"] == 65


@pytest.mark.parametrize("lost_time_s", [5, 7])
def test_the_hcm_loses_no_green_in_the_cycles_that_skip_a_phase(site, lost_time_s):
    main = {"min_green_s": 30, "max_green_s": 30, "recall": "min", "yellow_s": 4, "red_s": 1}
    side = main | {"min_green_s": 8, "max_green_s": 8, "recall": "none"}
    approaches = {"EB": ("T", {"T": 360}), "NB": ("T", {"T": 18})}
    phases = {2: ("EBT", 30, main), 4: ("NBT", 8, side)}
    scenario = site(approaches, phases, control="actuated")
    lanes = pd.DataFrame({"lane": ["NB1"], "lost_time_s": lost_time_s})

    cycle_s = 40
    for _ in range(20):
        called = 1 - math.exp(-18 * cycle_s / 3600)
        cycle_s = 40 + 8 * called
    green_s = called * (8 + 5 - lost_time_s)
    capacity_vph, hours = 1800 * green_s / cycle_s, scenario.run.period_s / 3600
    x = 18 / capacity_vph
    d2 = 900 * hours * (x - 1 + math.sqrt((x - 1) ** 2 + 4 * x / (capacity_vph * hours)))

    table = predict(scenario, lanes=lanes, by_phase=True).set_index(["model", "phase"])
    expected_s = uniform_s(18, green_s, cycle_s) + d2
    assert table.loc[("hcm_7", 4), "delay_s"] == pytest.approx(expected_s, rel=1e-3)


def test_measured_lanes_replace_the_nominal_ones(pretimed):
    lanes = pd.DataFrame(
        {"lane": ["EB1", "NB1"], "saturation_vph": 1500, "lost_time_s": 3, "start_loss_s": 1}
    )
    table = by_model(pretimed(), lanes=lanes)
    assert table.loc["uniform", "delay_s"] == pytest.approx(uniform_s(600, 27, 60, 1500))
    assert table.loc["minimum_cycle", "cycle_s"] == pytest.approx(6 / (1 - 0.8))


def test_heavy_vehicles_and_peak_hour_factor_reach_the_flow_ratios(pretimed):
    scenario = pretimed(**{"traffic.heavy_pct": 10, "traffic.peak_hour_factor": 0.8})
    assert predict(scenario).attrs["flow_ratio_sum"] == pytest.approx(2 * 750 * 1.1 / 1800)


def test_through_traffic_evens_out_over_its_lanes_and_double_lefts_share(site):
    scenario = site(
        {"EB": ("L L T TR", {"L": 360, "T": 600, "R": 120})}, {1: ("EBL", 15), 2: ("EBT EBR", 35)}
    )
    delays = by_phase(scenario, "uniform")["delay_s"]
    assert delays.tolist() == pytest.approx([uniform_s(180, 15, 60), uniform_s(360, 35, 60)])
    assert by_model(scenario).loc["uniform", "delay_s"] == pytest.approx(delays @ [1 / 3, 2 / 3])


def test_an_overlap_that_follows_on_starts_once(site):
    scenario = site(TEE, TEE_PHASES)  # 8 ends the cycle and 1 begins it: 20 + 15 - 5 s
    found = by_phase(scenario, "uniform").loc[8]
    assert found["delay_s"] == pytest.approx(uniform_s(180, 30, 60))
    assert "does not represent" not in found["note"]


def test_two_separate_greens_start_twice_and_are_named(site):
    phases = {**TEE_PHASES, 4: ("", 15)}
    scenario = site(TEE, phases, rings=[[[1, 2], [8, 4]], [[6], []]])
    found = by_phase(scenario, "uniform").loc[8]
    assert found["delay_s"] == pytest.approx(uniform_s(180, 10 + 15, 80))
    assert Feature.TWO_GREENS in found["note"]


def test_the_shorter_ring_holds_its_green_to_the_barrier(site):
    scenario = site(TEE, {**TEE_PHASES, 6: ("WBT", 12)})
    assert by_phase(scenario, "uniform").loc[6, "delay_s"] == pytest.approx(uniform_s(360, 35, 60))


def test_a_permitted_left_has_the_manuals_capacity(site):
    # The opposing queue takes 0.2 * 30 / 0.8 s of the green. Two vehicles leave as it ends.
    turns_per_s = 0.1 * math.exp(-0.45) / (1 - math.exp(-0.25))
    saturation_vph = (turns_per_s * (30 - 7.5) + 2) / 30 * 3600
    left, through = uniform_s(90, 30, 60, saturation_vph), uniform_s(360, 30, 60)
    found = by_phase(site(FACING, PERMITTED), "uniform").loc[2]
    assert found["delay_s"] == pytest.approx((90 * left + 360 * through) / 450)
    assert Feature.PERMITTED_LEFT in found["note"]


def test_models_that_follow_the_demand_inherit_the_warm_ups_queue(pretimed):
    # At x = 1.2 a vehicle that arrives at time t waits 0.2 t longer than half the red.
    fresh = by_model(pretimed(900))
    warmed = by_model(pretimed(900, **{"run.warmup_s": 250}))
    emptied = by_model(pretimed(900, **{"run.warmup_s": 250, "traffic.warmup_factor": 0}))
    assert fresh.loc["deterministic", "delay_s"] == pytest.approx(17.5 + 0.2 * 450)
    assert warmed.loc["deterministic", "delay_s"] == pytest.approx(17.5 + 0.2 * 700)
    assert emptied["delay_s"].equals(fresh["delay_s"])
    assert warmed.loc["canadian", "delay_s"] == fresh.loc["canadian", "delay_s"]
    assert Feature.INITIAL_QUEUE in warmed.loc["canadian", "note"]
    assert Feature.INITIAL_QUEUE not in warmed.loc["deterministic", "note"]
    queues = by_phase(pretimed(900, **{"run.warmup_s": 250}), "deterministic")
    assert queues.loc[2, "overflow_queue_veh"] == pytest.approx(150 * 700 / 3600)


def test_an_actuated_signal_inherits_a_queue_only_near_its_maximum_greens():
    def named(volume_vph):  # the maximum greens serve 65/140 of 1800 veh/h, or 836
        notes = by_model(load_scenario("basic", volume_vph=volume_vph, gap_s=1.1))["note"]
        return {model for model, note in notes.items() if Feature.INITIAL_QUEUE in note}

    assert not named(740)
    assert "hcm_7" in named(800)
    assert "tti_erlang" not in named(800)


def test_a_long_warm_up_brings_the_chain_to_its_steady_state(pretimed):
    delays = by_model(pretimed(675, **{"run.warmup_s": 18_000}))["delay_s"]
    assert delays["markov_chain_time_varying"] == pytest.approx(delays["markov_chain"], rel=1e-3)


def test_a_demand_profile_is_followed(pretimed):
    steps = [{"duration_s": 450, "factor": 1.2}, {"duration_s": 450, "factor": 0.8}]
    table = by_model(pretimed(750, **{"traffic.profile": steps}))
    # The queue rises to 18.75 vehicles, or 90 s of service, and falls to none.
    assert table.loc["deterministic", "delay_s"] == pytest.approx(17.5 + 45)
    assert Feature.CHANGING_DEMAND in table.loc["canadian", "note"]


@pytest.mark.parametrize(
    ("settings", "feature"),
    [
        ({"approach.EB.right_on_red": True}, Feature.RIGHT_ON_RED),
        ({"approach.EB.left_pocket_m": 20}, Feature.SHORT_POCKET),
        ({"approach.EB.volume_vph.L": 20}, Feature.SKIPPING),
        ({"phase.2.walk_s": 7, "phase.2.pedestrians_per_h": 30}, Feature.PEDESTRIANS),
        ({"phase.2.detector.setback_ft": 200}, Feature.SETBACK),
        ({"phase.2.min_gap_s": 1.0}, Feature.VOLUME_DENSITY),
        ({"traffic.arrivals": "bunched"}, Feature.BUNCHED_ARRIVALS),
        ({"signal.control": "feedback"}, Feature.FEEDBACK),
    ],
)
def test_what_a_model_cannot_represent_is_named(settings, feature):
    note = by_model(load_scenario("nema", overrides=settings)).loc["tti_erlang", "note"]
    assert note == f"does not represent {feature}"


@pytest.mark.parametrize("control", ["fixed", "actuated"])
@pytest.mark.parametrize("factor", [0, 0.01, 1, 4])
@pytest.mark.parametrize(
    ("approaches", "phases"),
    [
        (TEE, TEE_PHASES),
        (FACING, PERMITTED),
        (FACING, {**PERMITTED, 5: ("EBL", 10)}),
        ({**FACING, "EB": ("LT", {"L": 90, "T": 360})}, PERMITTED),
        ({**FACING, "EB": ("LT", {"L": 90, "T": 360})}, {**PERMITTED, 5: ("EBL", 10)}),
        ({"EB": ("T", {"T": 360})}, {2: ("EBT", 30)}),
    ],
)
def test_every_model_gives_a_figure_or_says_why_not(
    site, approaches, phases, control, factor, monkeypatch
):
    if factor in (0, 1):
        monkeypatch.undo()  # our own predictor too
    scaled = {
        name: (lanes, {turn: factor * flow for turn, flow in volumes.items()})
        for name, (lanes, volumes) in approaches.items()
    }
    table = by_model(site(scaled, phases, control))
    figures = table[["cycle_s", "delay_s"]]
    assert not ((figures < 0) | (figures == math.inf)).any(axis=None)
    assert (table["note"][table["cycle_s"].isna()] != "").all()
    if factor == 1 and len(phases) > 1:
        assert table.loc["hcm_7", "delay_s"] > 0


def test_outside_its_range_a_model_says_why(pretimed):
    table = by_model(pretimed(1000))
    assert table.loc[["webster", "markov_chain"], "delay_s"].isna().all()
    assert "no steady state at x = 1.333" in table.loc["webster", "note"]
    assert "sum to 1.11" in table.loc["webster_optimum", "note"]
    table = by_model(load_scenario("nema", gap_s=6))
    assert "2.5 to 5 s" in table.loc["li", "note"]
    assert math.isnan(table.loc["li", "delay_s"])


def test_a_model_of_one_phase_says_so():
    assert "gives phase 2 only" in by_model("paired").loc["hcm_7_platooned", "note"]


def test_each_model_has_one_function_and_one_row(pretimed):
    assert all((model.end_to_end is None) != (model.at_timing is None) for model in MODELS)
    assert all(predict(scenario)["model"].is_unique for scenario in (pretimed(), "basic", "paired"))
