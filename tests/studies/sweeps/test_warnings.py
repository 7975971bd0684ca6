import pytest

from sumoplug.scenario import load_scenario
from sumoplug.studies.sweeps.warnings import _warmup


@pytest.mark.parametrize(
    ("x", "rises_s", "warned"),
    [
        (0.9, (2, 3, 4), True),
        (0.4, (9, 10, 11), False),
        (0.4, (1, 2, 2, 2, 3), False),
        (0.4, (9, 10, 10, 10, 11), True),
    ],
)
def test_light_traffic_needs_stronger_evidence_of_a_rising_delay(x, rises_s, warned):
    # From 10 s a rise of 1.5 s is notable. The intervals start at 0.5, 7.5, 1.1 and 9.1 s.
    stored = [
        {"runs": {"cycle_s": [50]}, "_drift": {"early_s": [10], "late_s": [10 + rise_s]}}
        for rise_s in rises_s
    ]
    assert ("still rising" in _warmup(load_scenario("basic"), stored, x)) == warned
