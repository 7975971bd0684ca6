"""Round times to the step, alike for the controller, the calibration and the models."""

import math

EPSILON_S = 1e-6
"""Times closer than this are equal: multiples of 0.1 are not exact in binary."""


def steps_in(time_s: float, step_s: float) -> int:
    """Count the steps that it takes to cover a time."""
    return math.ceil((time_s - EPSILON_S) / step_s)


def round_up(time_s: float, step_s: float) -> float:
    """Give the first multiple of the step that is not less than the time."""
    return round(steps_in(time_s, step_s) * step_s, 6)
