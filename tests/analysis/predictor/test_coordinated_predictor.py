"""The predictor at a coordinated signal: against arithmetic, its own slow path, and SUMO."""

import math

import pandas as pd
import pytest

from sumoplug import calibrate, simulate
from sumoplug.analysis import measure_run
from sumoplug.analysis.predictor import signal
from sumoplug.analysis.predictor.loops import Feed, Watch
from sumoplug.analysis.predictor.trial import Trial, _shortened, predict_site
from sumoplug.analysis.sites.site import Site

CROSSING = {"walk_s": 7, "ped_clearance_s": 18, "pedestrians_per_h": 40}
LAGGING = {"signal.rings": [[[2, 1], [4, 3]], [[5, 6], [7, 8]]]}
SLOW = pytest.mark.slow


def estimate(scenario, effort=0.1):
    site = Site(scenario, scenario.flows_vph())
    return Trial(site, effort=effort).estimate(site)


@pytest.mark.parametrize(
    "settings",
    [{}, {"coordination.reference": "first_green_start"}, LAGGING, {"signal.control": "sumo"}],
)
def test_beyond_capacity_every_phase_has_its_split(coordinated, settings):
    found = estimate(coordinated(settings | {"run.drain_s": 200}, volume_vph=2500))
    assert found.overall["cycle_s"] == pytest.approx(100)
    splits = [own["split"] for own in found.by_phase.values()]
    assert splits == pytest.approx([0.15, 0.45, 0.15, 0.25] * 2, abs=1e-6)


def test_a_green_that_rests_through_many_cycles_counts_in_each(coordinated):
    quiet = {f"approach.{name}.volume_vph": {"L": 0, "R": 0} for name in ("EB", "WB", "NB", "SB")}
    quiet |= {"approach.SB.volume_vph.T": 0, "approach.NB.volume_vph.T": 12}
    found = estimate(coordinated(quiet, volume_vph=100), effort=0.3)
    assert found.overall["cycle_s"] == pytest.approx(100)
    called = 1 - math.exp(-12 * 100 / 3600)
    assert found.by_phase[8]["split"] == pytest.approx(called * 0.15, rel=0.15)
    assert found.by_phase[2]["split"] + found.by_phase[4]["split"] == pytest.approx(1, abs=0.002)


def test_it_follows_a_change_of_plan_however_long_the_period(coordinated):
    change = {"coordination.change": [{"start_s": 1200, "cycle_s": 120}], "run.period_s": 2100}
    found = estimate(coordinated(change, volume_vph=300))
    assert found.overall["cycle_s"] == pytest.approx(2100 / (9 + 10), abs=1.5)
    day = coordinated(change | {"run.period_s": 86_400}, volume_vph=300)
    assert _shortened(Site(day, day.flows_vph())).scenario.run.period_s == 86_400


@pytest.mark.parametrize(
    "settings",
    [
        LAGGING | {"coordination.force_off": "floating", "phase.4": CROSSING},
        {"signal.control": "actuated", "phase.*.detector.delay_s": 6, "phase.2.detector.delay_s": 0}
        | {"phase.6.detector.delay_s": 0},
        pytest.param({"phase.2.actuated_end_s": 12, "phase.6.actuated_end_s": 12}, marks=SLOW),
        pytest.param({"phase.2": CROSSING | {"rest_in_walk": True}}, marks=SLOW),
        pytest.param({"phase.*.yellow_delay_s": 2, "phase.4.detector.extend_s": 1}, marks=SLOW),
        pytest.param({"phase.4.simultaneous_gap_out": False, "phase.8.red_s": 2}, marks=SLOW),
        pytest.param(
            {"coordination.change": [{"start_s": 400, "free": True}, {"start_s": 800}]}, marks=SLOW
        ),
    ],
)
@pytest.mark.parametrize("volume_vph", [60, 500])
def test_looking_ahead_alters_no_green(monkeypatch, coordinated, settings, volume_vph):
    def every_loop_apart(scenario, number, loops, places):
        feeds = [Feed(number, loop.channel, [Watch(*places[loop.channel])]) for loop in loops]
        return signal._PhaseFeeds(feeds, feeds)

    scenario = coordinated(settings, volume_vph)
    merged = estimate(scenario, effort=0.05)
    monkeypatch.setattr(signal, "_wire", every_loop_apart)
    assert merged.overall == pytest.approx(estimate(scenario, effort=0.05).overall, rel=1e-9)


@SLOW
def test_it_agrees_with_sumo(coordinated):
    scenario = coordinated(LAGGING | {"run.period_s": 3600})
    run = simulate(scenario, 1)
    tables = measure_run(scenario, run.events, run.vehicles)
    made = tables["movements"].set_index("movement")["volume_vph"]
    flows_vph = {movement: made[movement] for movement in scenario.movements}
    found = predict_site(Site(scenario, flows_vph, calibrate(scenario).lanes))
    assert found.overall["delay_s"] == pytest.approx(tables["runs"]["delay_s"][0], rel=0.08)
    splits = pd.DataFrame(found.by_phase).loc["split"]
    assert list(splits) == pytest.approx(list(tables["phases"]["split"]), abs=0.025)
