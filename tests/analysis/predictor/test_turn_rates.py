"""A turn's own saturation flow in the analytical models and the predictor."""

import pytest

from sumoplug.analysis.predictor.trial import Trial
from sumoplug.analysis.sites.site import Site
from sumoplug.scenario import Scenario

GREEN_S, CYCLE_S, PERIOD_S = 40, 90, 1800  # saturation flows are defined over greens of 40 s


def overloaded(lanes, volumes, rates):
    """One approach, with a through rate of 1500 veh/h, that has half of each cycle."""
    approach = {"lanes": lanes, "volume_vph": volumes, "turn_saturation_vphpl": rates}
    scenario = Scenario.model_validate(
        {
            "run": {"warmup_s": 0, "period_s": PERIOD_S, "drain_s": 7200},
            "traffic": {"saturation_vphpl": 1500, "arrivals": "uniform"},
            "signal": {"control": "fixed"},
            "approach": {"EB": approach},
            "phase": {
                2: {"movements": ["EB" + turn for turn in volumes], "green_s": GREEN_S},
                4: {"green_s": GREEN_S},
            },
        }
    )
    return Site(scenario, scenario.flows_vph())


@pytest.mark.parametrize(
    ("lanes", "volumes", "rates", "lane_vph"),
    [
        (["L"], {"L": 1500}, {"L": 1900}, 1900),
        (["L", "L"], {"L": 3000}, {"L": 1750}, 1750),
        (["R"], {"R": 1500}, {"R": 950}, 950),
        (["R"], {"R": 1500}, {"R": 2100}, 2100),
        (["LT"], {"L": 750, "T": 750}, {"L": 2000}, 2 / (1 / 1500 + 1 / 2000)),
    ],
)
def test_a_queue_leaves_at_its_turns_rate(lanes, volumes, rates, lane_vph):
    site = overloaded(lanes, volumes, rates)
    assert site.groups[0].saturation_vph == pytest.approx(len(lanes) * lane_vph)
    # With a queue that only grows, the mean delay is half the red plus T (x - 1) / 2.
    delay_s = Trial(site, effort=0.2).estimate(site).overall["delay_s"]
    x = 1 + 2 * (delay_s - (CYCLE_S - GREEN_S) / 2) / PERIOD_S
    assert 1500 / x * CYCLE_S / GREEN_S == pytest.approx(lane_vph, rel=0.04)
