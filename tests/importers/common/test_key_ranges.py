"""The ranges that the importers read from the scenario's fields."""

import math

import pytest

from sumoplug.importers.common.limits import LAST_PHASE, MOST_LANES, range_of
from sumoplug.scenario import Approach, Phase


@pytest.mark.parametrize(
    ("table", "key", "expected"),
    [
        (Phase, "yellow_s", (2, 10)),
        (Phase, "green_s", (1, 600)),  # may be left out
        (Approach, "peak_hour_factor", (0.25, 1)),  # a shared type that may be left out
        (Approach, "volume_vph", (0, 20_000)),  # the values of a table
        (Approach, "left_pocket_m", (10, math.inf)),
    ],
)
def test_a_range_is_found_however_its_field_declares_it(table, key, expected):
    assert range_of(table, key) == expected


def test_the_most_phases_and_lanes():
    assert (LAST_PHASE, MOST_LANES) == (16, 10)
