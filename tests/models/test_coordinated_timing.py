"""Greens within a plan, by hand: a 100 s cycle, splits of 15, 45, 15 and 25 s, 5 s clearances."""

import math

import pytest

from sumoplug.models.hcm_phases import hcm_7_coordinated_timing
from sumoplug.models.phasing import ForceOffs, LaneGroup, Phase, coordinated_timing

LEADING = ForceOffs(100, (2,), {1: 10, 2: 55, 3: 70, 4: 95})
ONE_RING = [[[1, 2]], [[3, 4]]]


def phase(flow_vph=100, max_green_s=100, **more):
    # With a pulse and no passage time, nothing extends a green beyond its queue.
    return Phase([LaneGroup(flow_vph, 1800, pulse=True)], 4, max_green_s, 0, 5, 5, **more)


def greens_s(needed_s, force_offs=LEADING, sequence=ONE_RING, **phases):
    plan = {n: phases.get(f"p{n}", phase()) for n in force_offs.times_s}
    timing = coordinated_timing(plan, sequence, force_offs, lambda n, s: min(needed_s[n], s))
    assert timing.cycle_s == 100
    return timing.green_s


def test_unused_time_goes_to_the_coordinated_phase():
    assert greens_s({1: 6, 3: 5, 4: 12}) == {1: 6, 2: 100 - 20 - 23, 3: 5, 4: 12}


def test_a_fixed_force_off_passes_unused_time_on_and_a_floating_one_does_not():
    needed_s = {1: 6, 3: 5, 4: math.inf}
    assert greens_s(needed_s) == {1: 6, 2: 44, 3: 5, 4: 25}
    assert greens_s(needed_s, p4=phase(max_green_s=20)) == {1: 6, 2: 49, 3: 5, 4: 20}


def test_a_leading_left_inherits_what_the_side_street_leaves():
    assert greens_s({1: math.inf, 3: 5, 4: 12}) == {1: 10 + 13, 2: 40, 3: 5, 4: 12}


def test_a_lagging_left_stays_green_until_the_other_ring_yields():
    force_offs = ForceOffs(100, (2, 6), {2: 40, 1: 55, 5: 10, 6: 55, 4: 95})
    found = greens_s({1: 4, 5: 6, 4: 25}, force_offs, [[[2, 1], [5, 6]], [[4]]])
    assert found == {2: 50, 1: 10, 5: 6, 6: 54, 4: 25}


def test_the_coordinated_side_need_not_be_listed_first():
    assert greens_s({1: 6, 3: 5, 4: 12}, sequence=ONE_RING[::-1])[2] == 57


@pytest.mark.parametrize(("flow_vph", "green_s"), [(360, 2 / 1.25 + 20), (900, 35)])
def test_the_manual_serves_the_side_street_s_queue_up_to_its_force_off(flow_vph, green_s):
    # At y = 0.2, G = 2 + (100 − G) y / (1 − y). At y = 0.5 that would be 51 s.
    phases = {2: phase(600, recall="max"), 4: phase(flow_vph, recall="min")}
    force_offs = ForceOffs(100, (2,), {2: 55, 4: 95})
    timing = hcm_7_coordinated_timing(phases, [[[2]], [[4]]], force_offs)
    assert timing.green_s == pytest.approx({2: 90 - green_s, 4: green_s}, abs=1e-3)
