"""The vehicles and drivers that the simulation, the predictor and the models all assume."""

import math

QUEUE_GAP_M = 2.5
# SUMO's default. With less, headways keep shrinking far down the queue, and no one rate fits.
ACCELERATION_MPS2 = 2.6
DECELERATION_MPS2 = 3.4  # AASHTO's comfortable rate; it decides who stops for a yellow

HEAVY_LENGTH_M = 13.7
HEAVY_ACCELERATION_MPS2 = 1.1
HEAVY_CAR_UNITS = 2.0  # the HCM's passenger-car equivalent of a heavy vehicle at a signal

DRIVER_SCORES = (-1.4634, -0.5988, 0.0, 0.5988, 1.4634)
"""The classes of driver: midpoints of a normal curve's five equal slices, at unit variance."""

# The HCM's permitted left turn: the gap that a driver takes, and the headway of those who follow.
CRITICAL_GAP_S = 4.5
FOLLOW_UP_S = 2.5


def filtering_headway_s(opposing_vph: float) -> float:
    """Give the mean time between left turns through the gaps of a random opposing flow above 0."""
    q = opposing_vph / 3600
    return (1 - math.exp(-FOLLOW_UP_S * q)) / (q * math.exp(-CRITICAL_GAP_S * q))
