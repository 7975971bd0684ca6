"""The vehicles and drivers that the simulation, the predictor and the models all assume."""

import math
from itertools import pairwise
from statistics import NormalDist, fmean, pstdev
from typing import NamedTuple

QUEUE_GAP_M = 2.5
# SUMO's default. With less, headways keep shrinking far down the queue, and no one rate fits.
ACCELERATION_MPS2 = 2.6
DECELERATION_MPS2 = 3.4  # AASHTO's comfortable rate; it decides who stops for a yellow

HEAVY_LENGTH_M = 13.7
HEAVY_ACCELERATION_MPS2 = 1.1
HEAVY_EXTRA_HEADWAY_S = 0.6
HEAVY_CAR_UNITS = 2.0  # the HCM's passenger-car equivalent of a heavy vehicle at a signal

DRIVER_SCORES = (-1.4634, -0.5988, 0.0, 0.5988, 1.4634)
"""The classes of driver: midpoints of a normal curve's five equal slices, at unit variance."""

FIELD_SKEW = 0.51
"""The log standard deviation of field drivers' time gaps; scripts/fit_drivers.py fits it."""

_FIELD_CLASSES = 100  # with few, the share of queues cut off would jump with the passage time
_PROMPT_GAP_S = 1.0  # a field driver with a time gap up to this moves off without a pause


def _lognormal_scores(sigma: float, classes: int) -> tuple[float, ...]:
    """Give the means of a lognormal curve's equal slices, at zero mean and unit variance."""
    normal = NormalDist()
    edges = [normal.inv_cdf(k / classes) for k in range(1, classes)]
    mass_below = [0.0, *(normal.cdf(edge - sigma) for edge in edges), 1.0]
    means = [high - low for low, high in pairwise(mass_below)]
    return tuple(round((mean - fmean(means)) / pstdev(means), 4) for mean in means)


FIELD_SCORES = _lognormal_scores(FIELD_SKEW, _FIELD_CLASSES)
"""The classes of field driver: most follow a little closer than the mean, and a few far behind."""


class TimeGaps(NamedTuple):
    """The spread of time gaps. Its standard deviation is `fixed_s` plus a `share` of a headway."""

    field: bool
    fixed_s: float
    share: float

    @property
    def scores(self) -> tuple[float, ...]:
        """The equally likely classes, in standard deviations from the mean."""
        return FIELD_SCORES if self.field else DRIVER_SCORES

    def reaction_s(self, time_gap_s: float, step_s: float) -> float:
        """Give how long a driver pauses before moving off. Only field drivers do.

        The pause and the steps that SUMO takes to notice room ahead fit within the time gap. So it
        delays the first of a queue in full, and does not cap the saturation flow of those behind.
        """
        return max(0.0, time_gap_s - max(_PROMPT_GAP_S, 2 * step_s)) if self.field else 0.0


# The HCM's permitted left turn: the gap that a driver takes, and the headway of those who follow.
CRITICAL_GAP_S = 4.5
FOLLOW_UP_S = 2.5


def filtering_headway_s(opposing_vph: float) -> float:
    """Give the mean time between left turns through the gaps of a random opposing flow above 0."""
    q = opposing_vph / 3600
    return (1 - math.exp(-FOLLOW_UP_S * q)) / (q * math.exp(-CRITICAL_GAP_S * q))
