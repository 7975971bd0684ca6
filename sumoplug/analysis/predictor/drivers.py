"""How the predictor's drivers differ: each vehicle's time gap and reaction, by kind of driver."""

from typing import NamedTuple

import numpy as np

from sumoplug._core import Floats, Mask
from sumoplug.scenario import (
    CRITICAL_GAP_S,
    FOLLOW_UP_S,
    HEAVY_CAR_UNITS,
    HEAVY_EXTRA_HEADWAY_S,
    Scenario,
)

_LEAST_TIME_GAP_S = 0.1


class Habits(NamedTuple):
    """What a kind of driver does, beyond keeping to the saturation flow.

    Attributes
    ----------
    critical_gap_s, follow_up_s
        Of a left turn that yields. A driver who has stopped needs the reaction time as well.
    restart_s
        From a waiting left turn's leaving until the vehicle behind it crosses, less its reaction.
    yellow_shift_s
        How much further into the yellow drivers cross than their braking alone would have it.
    loop_lag_s
        How much later than `Motion` has it a queued vehicle reaches a loop.
    heavy_lingers_s
        How much later a queued heavy vehicle leaves one, being slower than the cars.
    heavy_lags_s
        What a heavy vehicle adds as the first in a queue, as the second, and further back.
    """

    critical_gap_s: float = CRITICAL_GAP_S
    follow_up_s: float = FOLLOW_UP_S
    restart_s: float = FOLLOW_UP_S
    yellow_shift_s: float = 0.0
    loop_lag_s: float = 0.0
    heavy_lingers_s: float = 0.0
    heavy_lags_s: tuple[float, float, float] = (0.0, 0.0, 0.0)


_REGULAR = Habits()
# Read from single lanes in SUMO: queues at a fixed green, and left turns against a steady flow.
_FIELD = Habits(
    critical_gap_s=5.0,
    restart_s=1.5,
    yellow_shift_s=-0.3,
    loop_lag_s=0.05,
    heavy_lingers_s=0.4,
    heavy_lags_s=(1.6, 2.0, 0.85),
)
_BEHIND_FIELD_HEAVY_S = 1.35
FIELD_HEAVY_S = 2.6
"""What a heavy vehicle adds to a long queue of field drivers, before it and behind it."""


def habits(scenario: Scenario) -> Habits:
    """Give the habits of a scenario's drivers."""
    return _FIELD if scenario.traffic.has_field_drivers else _REGULAR


def regular_gaps_s(mean_s: float, spread_s: Floats, headways_s: Floats, heavy: Mask) -> Floats:
    """Give the time gaps of a lane's regular drivers, in order."""
    as_cars_s = np.maximum(mean_s + spread_s, _LEAST_TIME_GAP_S)
    # A heavy vehicle's extra time lies half before it (it is slow) and half behind (and long).
    heavy_s = (HEAVY_CAR_UNITS - 1) * headways_s * heavy
    return np.asarray(as_cars_s + (heavy_s + np.roll(heavy_s, 1)) / 2)


def field_gaps_s(
    scenario: Scenario, mean_s: float, spread_s: Floats, heavy: Mask
) -> tuple[Floats, Floats]:
    """Give the time gaps of a lane's field drivers, in order, and their reactions."""
    step_s, centre_s = scenario.run.step_s, mean_s
    for _ in range(4):  # no gap is under a step, yet calibration keeps the mean
        centre_s -= float(np.maximum(centre_s + spread_s, step_s).mean()) - mean_s
    own_s = np.maximum(centre_s + spread_s + HEAVY_EXTRA_HEADWAY_S * heavy, step_s)
    gaps = scenario.traffic.time_gaps
    reactions_s = np.array([gaps.reaction_s(gap_s, step_s) for gap_s in own_s.tolist()])
    return own_s + _BEHIND_FIELD_HEAVY_S * np.roll(heavy, 1), reactions_s
