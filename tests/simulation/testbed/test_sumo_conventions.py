"""What we rely on in SUMO itself. After an upgrade, these tests say what has changed."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

from sumoplug import Controller, InputError, load_scenario, simulate, write_network
from sumoplug.simulation.network.files import read_crossings
from sumoplug.simulation.network.nema import nema_notes
from sumoplug.simulation.sumo.process import binary, environment, session

pytestmark = pytest.mark.filterwarnings("ignore:SUMO's NEMA")

BRIEF = {"run.warmup_s": 0, "run.period_s": 60}
FIXED = {**BRIEF, "signal.control": "fixed", "phase.*.green_s": 25}
PERMITTED = {"phase.2.permitted": ["EBL"], "phase.6.permitted": ["WBL"]}


def times_s(result, code, parameter):
    return result.events.query("code == @code and parameter == @parameter")["time_s"].to_numpy()


@pytest.mark.parametrize(
    ("testbed", "overrides"),
    [("basic", {}), ("paired", {}), ("nema", {**PERMITTED, "approach.NB.right_on_red": True})],
)
def test_the_plain_files_meet_sumos_schemas_and_raise_no_warning(tmp_path, testbed, overrides):
    config = write_network(load_scenario(testbed, overrides=BRIEF | overrides), tmp_path)
    schemas = Path(environment()["SUMO_HOME"], "data", "xsd")
    roots = {"rou.xml": "routes", "add.xml": "additional", "sumocfg": "sumoConfiguration"}
    for suffix, root in roots.items():  # SUMO checks a file only if it names its schema
        schema = f"{root}.xsd" if suffix == "sumocfg" else f"{root}_file.xsd"
        path = tmp_path / f"scenario.{suffix}"
        named = (
            f'<{root} xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" '
            f'xsi:noNamespaceSchemaLocation="{(schemas / schema).as_uri()}">'
        )
        path.write_text(path.read_text("utf-8").replace(f"<{root}>", named), "utf-8")
    command = [binary("sumo"), "-c", config, "--xml-validation.net", "local"]
    done = subprocess.run(command, env=environment(), check=False, capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_a_temporary_folder_with_a_comma_and_accents_changes_nothing(
    tmp_path, monkeypatch, backend
):
    scenario, here = load_scenario("basic", overrides=BRIEF), Path.cwd()
    expected = simulate(scenario).vehicles
    (folder := tmp_path / "Núñez, José 100%25").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    pd.testing.assert_frame_equal(simulate(scenario, backend=backend).vehicles, expected)
    assert Path.cwd() == here


def test_network_warns_of_a_path_that_sumo_misreads(tmp_path):
    with pytest.warns(UserWarning, match="from inside that folder"):
        write_network(load_scenario("basic", overrides=FIXED), tmp_path / "Main St, 5th Ave")


def test_drivers_follow_the_acceleration_profile(tmp_path):
    config = write_network(load_scenario("basic", overrides=FIXED), tmp_path)
    with session(config, [], "libsumo") as sumo:
        sumo.trafficlight.setRedYellowGreenState("C", "rr")
        sumo.simulation.step(90)
        sumo.trafficlight.setRedYellowGreenState("C", "GG")
        sumo.simulation.step()
        assert sumo.vehicle.getSpeed("EBT.0") == pytest.approx(0.6 * 0.5, abs=0.01)


def test_loops_and_stop_line_times_share_one_clock():
    overrides = {"approach.NB.volume_vph.T": 0, "traffic.arrivals": "uniform", "run.step_s": 1}
    overrides |= {"phase.2.recall": "min", "run.warmup_s": 0, "run.period_s": 120}
    result = simulate(load_scenario("basic", volume_vph=347, overrides=overrides))
    vehicles = result.vehicles.dropna().query("stopline_s > 30")
    on_s = times_s(result, 82, 1)
    on_s = on_s[np.searchsorted(on_s, vehicles["stopline_s"]) - 1]
    assert len(vehicles) > 5
    # A car reaches the 60 ft loop that far ahead of the line, at 35 mph.
    assert vehicles["stopline_s"].to_numpy() - on_s == pytest.approx(60 / 51.333, abs=0.01)


@pytest.mark.parametrize(
    ("time", "speed"), [("-nan", "-nan"), ("-nan(ind)", "-nan(ind)"), ("8.7", "0.000")]
)
def test_a_car_that_halts_exactly_on_the_line_crosses_when_it_moves_off(tmp_path, time, speed):
    rows = [("a", time, "enter", speed), ("a", 70, "stay", "0.000"), ("a", 70.5, "stay", "0.300")]
    rows += [("a", 80, "stay", "0.000"), ("a", 90, "stay", "0.300")]  # a truck can halt again
    rows += [("b", time, "enter", speed), ("b", 99, "stay", "0.000")]
    text = "".join(
        f'<instantOut id="line.EB1" time="{t}" state="{state}" vehID="{name}" speed="{v}"/>\n'
        for name, t, state, v in rows
    )
    (tmp_path / "crossings.xml").write_text(f"{text}</instantE1>", encoding="utf-8")
    assert read_crossings(tmp_path, 0.5)["line"] == {"a": 70.5}


def test_sumos_nema_program_keeps_a_locking_call():
    def greens(locking):
        overrides = {"signal.control": "sumo", "run.warmup_s": 0, "run.period_s": 600}
        overrides |= {"run.drain_s": 0, "phase.2.recall": "min", "approach.NB.volume_vph.T": 60}
        setback = {"length_m": 15, "setback_m": 150}
        overrides["phase.4"] = {"recall": "none", "locking": locking, "detector": setback}
        result = simulate(load_scenario("basic", overrides=overrides))
        return result.vehicles.query("movement == 'NBT' and arrival_s < 500")

    assert greens(True)["finished"].all()
    assert greens(True)["delay_s"].mean() < greens(False)["delay_s"].mean() / 2


@pytest.mark.parametrize("control", ["actuated", "sumo"])
def test_both_controllers_round_yellow_and_red_up_to_the_step(control):
    timing = {"yellow_s": 3.6, "red_s": 1.2, "min_green_s": 10, "max_green_s": 10.2}
    overrides = {**BRIEF, "signal.control": control, "phase.*": timing | {"recall": "max"}}
    result = simulate(load_scenario("basic", overrides=overrides))
    green_s = times_s(result, 1, 4)[1]
    later_s = [times_s(result, *event) - green_s for event in ((8, 4), (9, 4), (11, 4), (1, 2))]
    assert [own[own > 0][0] for own in later_s] == [10.5, 14.5, 16, 16]


@pytest.mark.parametrize(
    ("overrides", "said"),
    [
        ({"phase.2.detector": {"extend": False}}, "only call or only extend"),
        ({"phase.2.detector": [], "phase.2.recall": "min"}, "20 m loop"),
        ({"phase.1.overlaps": ["NBR"]}, "overlaps"),
        ({"phase.5": False, "phase.2.permitted": ["EBL"]}, "only permitted turns"),
    ],
)
def test_settings_that_sumos_nema_program_ignores_are_named(overrides, said):
    assert said not in " ".join(nema_notes(load_scenario("nema")))
    assert said in " ".join(nema_notes(load_scenario("nema", overrides=overrides)))


@pytest.mark.skipif(not os.environ.get("DISPLAY"), reason="needs a screen, such as xvfb-run's")
def test_the_window_shows_the_same_run():
    scenario = load_scenario("basic", volume_vph=200, overrides={**BRIEF, "run.drain_s": 0})
    pd.testing.assert_frame_equal(simulate(scenario, gui=True).events, simulate(scenario).events)


@pytest.mark.skipif(not os.environ.get("DISPLAY"), reason="needs a screen, such as xvfb-run's")
def test_closing_the_window_ends_the_run_with_one_message(monkeypatch):
    before = set(psutil.Process().children())

    def close(*_):
        for window in set(psutil.Process().children()) - before:
            window.kill()
        return False

    monkeypatch.setattr(Controller, "step", close)
    with pytest.raises(InputError, match="window was closed"):
        simulate("basic", gui=True)
