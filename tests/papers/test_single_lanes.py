"""The point queue and the statistics behind the delay and oversaturation studies."""

import numpy as np
import pandas as pd
import pytest

from sumoplug.models import exact
from sumoplug.papers.single_lanes.lanes import Lanes
from sumoplug.papers.single_lanes.point_queue import Signal, delays_s, draw_arrivals_s

SIGNAL = Signal(opens_s=30, green_s=30, cycle_s=60, headway_s=2)


def test_point_queue_by_hand():
    # Two wait for the green at 30 s and cross at 32 and 34; a third joins them; the fourth is
    # free, and holds the fifth to one headway; the sixth just misses the green.
    arrival_s = np.array([10, 20, 33, 50, 51, 60.5])
    assert delays_s(arrival_s, SIGNAL) == pytest.approx([22, 14, 3, 0, 1, 31.5])


def test_a_green_serves_its_capacity_and_no_more():
    crossing_s = delays_s(np.zeros(16), SIGNAL)
    assert crossing_s[14:] == pytest.approx([60, 92])


def test_a_truck_holds_up_those_behind_it():
    assert delays_s(np.zeros(3), SIGNAL, np.array([1, 2, 1])) == pytest.approx([32, 36, 38])


def test_drawn_arrivals_are_poisson_in_each_step():
    arrival_s = draw_arrivals_s([(0, 360), (100, 0), (200, 1080), (999, 5)], 300, 400_000, seed=1)
    counts = [((arrival_s >= t) & (arrival_s < t + 100)).sum(axis=1) for t in (0, 100, 200)]
    assert np.mean(counts, axis=1) == pytest.approx([10, 0, 30], rel=0.01)
    assert np.var(counts, axis=1) == pytest.approx([10, 0, 30], rel=0.05)


@pytest.mark.parametrize("flow_vph", [270, 855, 1080])
def test_point_queue_agrees_with_the_exact_chain(flow_vph):
    # The chain lets a bunch through an empty green undelayed, which is worth under a second.
    delay_s = np.nanmean(delays_s(draw_arrivals_s([(0, flow_vph)], 900, 500_000, 1), SIGNAL))
    chain_s = exact.markov_chain_time_varying_delay_s(flow_vph, 1800, 30, 60, 900)
    assert delay_s == pytest.approx(chain_s, abs=1)


def test_lanes_that_share_seeds_do_not_narrow_the_interval():
    # Errors of +10, 0 and -10 %: Student's t for two degrees of freedom is 4.303.
    runs = pd.DataFrame(
        [(lane, seed, s) for lane in range(5) for seed, s in enumerate([90, 100, 110])],
        columns=["lane", "seed", "delay_s"],
    ).assign(queue_delay_s=0.0, beyond_line_s=0.0)
    lanes = Lanes(pd.DataFrame({"x": [1.0] * 5}), runs)
    half = 4.303 * 10 / np.sqrt(3)
    found = lanes.interval(lambda own: own.means["delay_s"].mean())
    assert found == pytest.approx((100, 100 - half, 100 + half), abs=0.01)
