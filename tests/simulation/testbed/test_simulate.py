import subprocess
import sys
import xml.etree.ElementTree as ET

import numpy as np
import pandas as pd
import psutil
import pytest

from sumoplug import Controller, InputError, load_scenario, simulate, write_network
from sumoplug.simulation.network.files import read_crossings
from sumoplug.simulation.sumo.process import binary, environment, explain
from sumoplug.simulation.testbed import run as _simulate
from sumoplug.simulation.traffic.demand import draw_vehicles

SHORT = {"run.warmup_s": 60, "run.period_s": 240}


def in_period(result):
    run = result.scenario.run
    return result.vehicles[
        result.vehicles["arrival_s"].between(run.warmup_s, run.warmup_s + run.period_s)
    ]


def cycle_s(result, phase=2):
    run = result.scenario.run
    starts_s = result.events.query("code == 1 and parameter == @phase")["time_s"]
    return np.diff(starts_s[starts_s.between(run.warmup_s, run.warmup_s + run.period_s)]).mean()


def test_light_traffic_on_permanent_green_is_not_delayed_turns_included():
    others = {f"approach.{name}": False for name in ("WB", "NB", "SB")}
    others |= {f"phase.{number}": False for number in (1, 3, 4, 6, 7, 8)}
    own = {"phase.*.recall": "min", "traffic.right_factor": 0.85, "run.period_s": 1800}
    vehicles = in_period(simulate(load_scenario("nema", volume_vph=300, overrides=others | own)))
    delays_s = vehicles.groupby("movement")["delay_s"].mean()
    assert list(delays_s.index) == ["EBL", "EBR", "EBT"]
    assert delays_s.between(-0.01, 1).all()
    assert vehicles["stops"].sum() == 0


def test_oversaturated_delay_does_not_depend_on_the_length_of_the_approach():
    fixed = {"signal.control": "fixed", "phase.*.green_s": 25}
    short, long = (
        simulate(
            load_scenario("basic", volume_vph=900, overrides={**fixed, "approach.*.length_m": m})
        )
        for m in (100, 1000)
    )
    assert in_period(short)["delay_s"].mean() == pytest.approx(
        in_period(long)["delay_s"].mean(), rel=0.1
    )
    assert short.incidents["spillback_veh"] > 100
    assert long.incidents["spillback_veh"] == 0


def test_a_fast_driver_who_enters_behind_a_slow_one_is_not_held_by_a_queue():
    traffic = {"arrivals": "erlang", "saturation_vphpl": 2000, "speed_variation": 0.15}
    overrides = {f"traffic.{key}": value for key, value in traffic.items()}
    overrides |= {"run.step_s": 1.0, "run.warmup_s": 600, "run.period_s": 400}
    result = simulate(load_scenario("nema", volume_vph=600, overrides=overrides), seed=3)
    assert in_period(result)["held_s"].max() >= 5  # about three headways
    assert result.incidents["spillback_veh"] == 0


def test_uniform_arrivals_wait_as_arithmetic_says():
    overrides = {"signal.control": "fixed", "phase.*.green_s": 25, "traffic.arrivals": "uniform"}
    result = simulate(load_scenario("basic", volume_vph=545, overrides=overrides))
    # Uniform delay with 25 s of effective green in 60 s; each stop also costs its speeding up.
    uniform_s = 60 * (1 - 25 / 60) ** 2 / 2 / (1 - 545 / 1800)
    speeding_up_s = 15.65 / 2 / 2.6
    assert uniform_s < in_period(result)["delay_s"].mean() < uniform_s + speeding_up_s


def test_every_vehicle_is_accounted_for():
    scenario = load_scenario("nema", overrides=SHORT)
    result = simulate(scenario, seed=3)
    drawn = {vehicle.name for vehicle in draw_vehicles(scenario, 3, 299)}
    vehicles = result.vehicles.set_index("vehicle").loc[sorted(drawn)]
    assert vehicles["finished"].all()
    assert (vehicles["stopline_s"] >= vehicles["arrival_s"] - 0.01).all()
    assert set(result.incidents.values()) == {0}


def test_a_run_that_cannot_drain_is_counted():
    overrides = {**SHORT, "run.drain_s": 30, "approach.*.length_m": 100}
    result = simulate(load_scenario("basic", volume_vph=2000, overrides=overrides))
    waiting = ~in_period(result)["finished"]
    assert result.incidents["unfinished_veh"] == waiting.sum() > 50
    assert result.incidents["teleports"] == 0


def test_both_backends_give_the_same_run():
    scenario = load_scenario("nema", overrides=SHORT)
    first, second = simulate(scenario), simulate(scenario, backend="traci")
    assert len(first.events) > 300
    pd.testing.assert_frame_equal(first.events, second.events)
    pd.testing.assert_frame_equal(first.vehicles, second.vehicles)


def test_a_loop_is_occupied_for_its_length_and_the_cars_to_a_hundredth_of_a_second():
    overrides = {"approach.NB.volume_vph.T": 0, "traffic.arrivals": "uniform", "run.step_s": 1}
    result = simulate(load_scenario("basic", volume_vph=347, overrides=overrides | SHORT))
    log = result.events.query("time_s > 60 and parameter == 1")
    on_s, off_s = (log.loc[log["code"] == code, "time_s"].to_numpy() for code in (82, 81))
    off_s = off_s[off_s > on_s[0]]
    assert np.diff(on_s) == pytest.approx(3600 / 347, abs=0.01)
    assert off_s - on_s[: len(off_s)] == pytest.approx((60 + 15) / (35 * 5280 / 3600), abs=0.01)


@pytest.mark.parametrize(("testbed", "volume_vph"), [("basic", 600), ("nema", 600)])
def test_mean_cycle_is_within_5_percent_of_sumos_own_nema_program(testbed, volume_vph):
    # SUMO's program has no simultaneous gap-out, and its passage time acts a step shorter.
    shared = {"signal.simultaneous_gap_out": False, "phase.*.recall": "min", "run.period_s": 1800}
    ours, theirs = (
        load_scenario(
            testbed,
            volume_vph=volume_vph,
            gap_s=gap_s,
            overrides={**shared, "signal.control": control},
        )
        for control, gap_s in (("actuated", 2.5), ("sumo", 3.0))
    )
    mine_s, sumos_s = (
        np.mean([cycle_s(simulate(s, seed)) for seed in (1, 2)]) for s in (ours, theirs)
    )
    assert mine_s == pytest.approx(sumos_s, rel=0.05)


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
@pytest.mark.parametrize("error", [KeyboardInterrupt, ZeroDivisionError])
def test_sumo_is_closed_when_the_loop_fails(monkeypatch, backend, error):
    def fail(*_):
        raise error

    before = set(psutil.Process().children())
    monkeypatch.setattr(Controller, "step", fail)
    with pytest.raises(error):
        simulate("basic", backend=backend)
    assert set(psutil.Process().children()) <= before
    assert "libsumo" not in sys.modules or not sys.modules["libsumo"].isLoaded()


def test_a_missing_system_library_names_its_package():
    said = "sumo: error while loading shared libraries: libGL.so.1: cannot open shared object file"
    assert "libGL; install libgl1" in explain(said)


@pytest.mark.filterwarnings("ignore:SUMO's NEMA")
def test_the_plain_files_give_the_same_trips_in_sumo_alone(tmp_path):
    scenario = load_scenario("nema", overrides={**SHORT, "signal.control": "sumo"})
    config = write_network(scenario, tmp_path / "Mes études", seed=2)
    trips = tmp_path / "trips.xml"
    command = [binary("sumo"), "-c", config, "--tripinfo-output", trips]
    subprocess.run(command, env=environment(), check=True, capture_output=True)
    alone = {trip.get("id"): float(trip.get("waitingTime")) for trip in ET.parse(trips).getroot()}
    driven = in_period(simulate(scenario, seed=2))
    assert [alone[name] for name in driven["vehicle"]] == driven["stopped_s"].tolist()


def test_network_never_writes_over_other_sumo_files(tmp_path):
    (tmp_path / "scenario.net.xml").write_text("mine", encoding="utf-8")
    with pytest.raises(InputError, match="not ours"):
        write_network("basic", tmp_path)
    assert (tmp_path / "scenario.net.xml").read_text(encoding="utf-8") == "mine"


def test_output_that_a_full_disk_cut_short_is_not_read(tmp_path):
    row = '<instantOut id="line.EB1" time="5.0" state="enter" vehID="EBT.0"/>\n'
    (tmp_path / "crossings.xml").write_text(f"<instantE1>\n{row}", encoding="utf-8")
    with pytest.raises(OSError, match="cut short"):
        read_crossings(tmp_path, 0.5)


@pytest.mark.parametrize("volume_vph", [500, 1700])
def test_drawing_less_of_the_drain_changes_nothing(monkeypatch, volume_vph):
    overrides = {**SHORT, "approach.*.length_m": 100, "phase.*.max_green_s": 15}
    scenario, runs = load_scenario("basic", volume_vph=volume_vph, overrides=overrides), []
    for guess in (False, True):
        monkeypatch.setattr(_simulate, "_has_spare_capacity", lambda _, guess=guess: guess)
        runs.append(simulate(scenario))
    pd.testing.assert_frame_equal(runs[0].vehicles, runs[1].vehicles)
    pd.testing.assert_frame_equal(runs[0].events, runs[1].events)
