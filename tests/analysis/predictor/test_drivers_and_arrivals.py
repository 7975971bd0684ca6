"""The predictor with field drivers and with arrivals by approach, from the file alone."""

import numpy as np
import pytest

from sumoplug import load_scenario, simulate
from sumoplug.analysis import measure_run
from sumoplug.analysis.predictor.arrivals import _driver_scores
from sumoplug.analysis.predictor.trial import predict_site
from sumoplug.analysis.sites.site import Site
from sumoplug.scenario import Traffic


def predicted(scenario):
    return predict_site(Site(scenario, scenario.flows_vph())).overall


def simulated(scenario):
    run = simulate(scenario)
    return measure_run(run.scenario, run.events, run.vehicles)["runs"].iloc[0]


@pytest.mark.parametrize("count", [1, 7, 130])
def test_a_few_field_drivers_are_average_ones_on_the_whole(count):
    scores = _driver_scores(Traffic(drivers="field").time_gaps, count)
    assert (scores.size, np.mean(scores)) == (count, pytest.approx(0, abs=1e-3))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "volume_vph", "overrides"),
    [
        ("nema", 600, {"traffic.arrivals": "erlang"}),
        ("basic", 600, {"traffic.arrivals": "constant", "approach.NB.volume_vph.T": 470}),
        # At 600 veh/h these loops cut off so many queues that one run's delay says little.
        ("basic", 450, {"traffic.drivers": "field", "phase.*.detector.length_ft": 20}),
    ],
)
def test_it_agrees_with_sumo(name, volume_vph, overrides):
    scenario = load_scenario(
        name, volume_vph=volume_vph, overrides={**overrides, "run.period_s": 7200}
    )
    found, truth = predicted(scenario), simulated(scenario)
    assert found["cycle_s"] == pytest.approx(truth["cycle_s"], rel=0.07)
    assert found["delay_s"] == pytest.approx(truth["delay_s"], rel=0.15)


def test_a_slow_driver_does_not_block_a_short_green_for_good():
    """A minimum green of 1 s is shorter than some drivers take to move off."""
    short = {"phase.*.min_green_s": 1, "phase.*.max_green_s": 2, "traffic.drivers": "field"}
    scenario = load_scenario("basic", volume_vph=60, overrides=short)
    assert predicted(scenario)["delay_s"] == pytest.approx(simulated(scenario)["delay_s"], rel=0.3)
