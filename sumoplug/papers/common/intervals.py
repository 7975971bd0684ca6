"""A figure with the two ends of its 95 % interval. What is not known is NaN."""

import math
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sumoplug._core import Floats, half_width, with_bounds

Interval = tuple[float, float, float]
UNKNOWN: Interval = (math.nan, math.nan, math.nan)


def around(mean: float, half: float) -> Interval:
    """Give the interval that reaches as far either way."""
    return mean, mean - half, mean + half


def without_interval(value: float) -> Interval:
    """Give a figure that is exact, or whose scatter is not known."""
    return value, math.nan, math.nan


def not_below_zero(found: Interval) -> Interval:
    """Cut off the part of an interval that an absolute error cannot reach."""
    mean, low, high = found
    return mean, float(np.maximum(low, 0)), high


def interval_of(row: Any, name: str) -> Interval:
    """Read a figure and its interval from a table's row."""
    mean, low, high = (row[column] for column in with_bounds(name))
    return mean, low, high


def jackknife_half_width(left_out: ArrayLike) -> Floats:
    """Give half the interval of a statistic, from its value with each seed left out in turn."""
    values = np.asarray(left_out, dtype=float)
    seeds = len(values)
    return half_width((seeds - 1) * values.std(axis=0, ddof=1), seeds)
