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


def approach_times_s(arrivals, seed=1, **more):
    volumes = {"approach.EB.volume_vph": {"L": 180, "T": 540, "R": 0}}
    scenario = load_scenario("nema", overrides={"traffic.arrivals": arrivals, **volumes, **more})
    return [arrival_times_s(scenario, movement, seed, DAY_S) for movement in ("EBL", "EBT")]


@pytest.mark.parametrize("shape", [1, 2, 5])
def test_an_approach_has_erlang_headways_and_draws_its_turns_afterwards(shape):
    days = [approach_times_s("erlang", day, **{"traffic.erlang_shape": shape}) for day in range(20)]
    headways_s = np.concatenate([np.diff(np.sort(np.concatenate(turns))) for turns in days])
    lefts = sum(len(left_s) for left_s, _ in days)
    assert stats.kstest(headways_s, stats.erlang(shape, scale=5 / shape).cdf).pvalue > 0.01
    assert stats.binomtest(lefts, len(headways_s) + len(days), 0.25).pvalue > 0.01


def test_constant_headways_are_those_of_the_approach_and_not_of_a_turn():
    left_s, through_s = approach_times_s("constant")
    assert np.diff(np.sort([*left_s, *through_s])) == pytest.approx(5)
    next_in_line = np.isclose(np.diff(left_s), 5)
    assert stats.binomtest(int(next_in_line.sum()), len(next_in_line), 0.25).pvalue > 0.01


@pytest.mark.parametrize("arrivals", ["poisson", "uniform", "bunched", "erlang", "constant"])
def test_the_rate_changes_by_period(arrivals):
    profile = [{"duration_s": 36_000, "factor": factor} for factor in (0.5, 0, 2)]
    drawn_s = times_s(arrivals, **{"traffic.profile": profile, "run.warmup_s": 0})
    counts, _ = np.histogram(drawn_s, [0, 36_000, 72_000, DAY_S])
    expected = np.array([300 * 10, 0, 1200 * 4])
    assert (abs(counts - expected) <= 3 * np.sqrt(expected)).all()


@pytest.mark.parametrize("arrivals", ["poisson", "erlang"])
def test_a_seed_gives_the_same_vehicles_whatever_the_control_step_or_length(arrivals):
    nema = load_scenario("nema", overrides={"traffic.arrivals": arrivals})
    other = {"signal.control": "sumo", "run.step_s": 0.1, "phase.*.passage_s": 5}
    first = draw_vehicles(nema, 7, 900)
    longer = draw_vehicles(load_scenario(nema, overrides=other), 7, 5000)
    assert first == longer[: len(first)]
    assert first != draw_vehicles(nema, 8, 900)


def test_each_movement_has_a_stream_of_its_own():
    nema = load_scenario("nema")
    busier = load_scenario("nema", overrides={"approach.EB.volume_vph.L": 300})
    eastbound_s = arrival_times_s(nema, "EBT", 1, 900)
    assert np.array_equal(eastbound_s, arrival_times_s(busier, "EBT", 1, 900))
    assert not np.isin(eastbound_s, arrival_times_s(nema, "WBT", 1, 900)).any()
