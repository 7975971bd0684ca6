import math

import numpy as np
import pytest
from scipy import stats

from sumoplug import load_scenario
from sumoplug.simulation.traffic.demand import arrival_times_s, draw_vehicles

DAY_S = 86_400


def times_s(arrivals, **more):
    overrides = {"traffic.arrivals": arrivals, **more}
    return arrival_times_s(load_scenario("basic", overrides=overrides), "EBT", 1, DAY_S)


def test_poisson_headways_are_exponential():
    assert stats.kstest(np.diff(times_s("poisson")), stats.expon(scale=6).cdf).pvalue > 0.01


def test_uniform_headways_are_equal():
    assert np.diff(times_s("uniform")) == pytest.approx(6)


def test_bunched_headways_follow_cowans_m3():
    headways_s = np.diff(times_s("bunched"))
    bunched, count = 1 - math.exp(-0.6 * 1.5 / 6), len(headways_s)
    assert headways_s.min() == pytest.approx(1.5)
    assert stats.binomtest(int(np.isclose(headways_s, 1.5).sum()), count, bunched).pvalue > 0.01
    assert stats.ttest_1samp(headways_s, 6).pvalue > 0.01


@pytest.mark.parametrize("arrivals", ["poisson", "uniform", "bunched"])
def test_the_rate_changes_by_period(arrivals):
    profile = [{"duration_s": 36_000, "factor": factor} for factor in (0.5, 0, 2)]
    drawn_s = times_s(arrivals, **{"traffic.profile": profile, "run.warmup_s": 0})
    counts, _ = np.histogram(drawn_s, [0, 36_000, 72_000, DAY_S])
    expected = np.array([300 * 10, 0, 1200 * 4])
    assert (abs(counts - expected) <= 3 * np.sqrt(expected)).all()


def test_a_seed_gives_the_same_vehicles_whatever_the_control_step_or_length():
    other = {"signal.control": "sumo", "run.step_s": 0.1, "phase.*.passage_s": 5}
    first = draw_vehicles(load_scenario("nema"), 7, 900)
    longer = draw_vehicles(load_scenario("nema", overrides=other), 7, 5000)
    assert first == longer[: len(first)]
    assert first != draw_vehicles(load_scenario("nema"), 8, 900)


def test_each_movement_has_a_stream_of_its_own():
    nema = load_scenario("nema")
    busier = load_scenario("nema", overrides={"approach.EB.volume_vph.L": 300})
    eastbound_s = arrival_times_s(nema, "EBT", 1, 900)
    assert np.array_equal(eastbound_s, arrival_times_s(busier, "EBT", 1, 900))
    assert not np.isin(eastbound_s, arrival_times_s(nema, "WBT", 1, 900)).any()
