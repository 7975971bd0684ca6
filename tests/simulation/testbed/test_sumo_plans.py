"""Our coordinator against SUMO's own NEMA program, with leading lefts and the same vehicles."""

import subprocess
import xml.etree.ElementTree as ET

import pytest

from sumoplug import simulate, write_network
from sumoplug.simulation.sumo.process import binary, environment

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def study(script):
    return script("compare_sumo_plans")


@pytest.mark.parametrize("force_off", ["fixed", "floating"])
def test_in_heavy_traffic_every_green_is_sumos(study, force_off):
    pair = study["compare"](force_off, 900, seed=1, period_s=500)
    assert pair.alike == pair.greens == 5 * 8


def test_in_light_traffic_most_greens_are_sumos_and_delay_is_within_5_percent(study):
    pair = study["compare"]("fixed", 300, seed=1, period_s=900)
    assert pair.alike > 2 / 3 * pair.greens
    assert pair.our_delay_s == pytest.approx(pair.sumo_delay_s, rel=0.05)


@pytest.mark.filterwarnings("ignore:SUMO's NEMA")
def test_a_run_and_the_plain_files_both_keep_the_offset(study, tmp_path):
    scenario = study["planned"]("sumo", "fixed", 900, 100)
    run = simulate(scenario)
    yellows_s = run.events.query("code == 8 and parameter == 2")["time_s"]
    assert yellows_s.tolist()[:4] == [20, 120, 220, 320]
    trips = tmp_path / "trips.xml"
    command = [binary("sumo"), "-c", write_network(scenario, tmp_path), "--tripinfo-output", trips]
    subprocess.run(command, env=environment(), check=True, capture_output=True)
    alone = {trip.get("id"): float(trip.get("waitingTime")) for trip in ET.parse(trips).getroot()}
    driven = run.vehicles.query("arrival_s < 300")
    assert [alone[name] for name in driven["vehicle"]] == driven["stopped_s"].tolist()
