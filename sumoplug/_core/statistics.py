"""Means of replications with their 95 % confidence intervals."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtrit

from sumoplug._core.arrays import Floats

_Value = TypeVar("_Value")
_Figures = TypeVar("_Figures", float, "pd.Series[float]")


def with_bounds(*names: str) -> list[str]:
    """Name the columns of each mean and of the two ends of its interval."""
    return [name + end for name in names for end in ("", "_low", "_high")]


def interval_columns(name: str, interval: Sequence[_Value]) -> dict[str, _Value]:
    """Give a mean and the ends of its interval by the names of their columns."""
    return dict(zip(with_bounds(name), interval, strict=True))


def error_pct(value: _Figures, truth: _Figures) -> _Figures:
    """Give how far a figure, or a column of them, lies above the true one, as a percentage."""
    return 100 * (value - truth) / truth


def half_width(deviation: ArrayLike, count: ArrayLike) -> Floats:
    """Give half of Student's 95 % interval of a mean; NaN for fewer than two values."""
    n = np.asarray(count, dtype=float)
    n = np.where(n > 1, n, np.nan)
    return np.asarray(stdtrit(n - 1, 0.975) * np.asarray(deviation, dtype=float) / np.sqrt(n))


def mean_interval(values: ArrayLike) -> tuple[float, float, float]:
    """Give the mean and the bounds of its 95 % interval, leaving out NaN.

    The bounds are NaN for one value, and so is the mean for none.
    """
    known = np.asarray(values, dtype=float).ravel()
    known = known[~np.isnan(known)]
    if known.size < 2:
        return (float(known[0]) if known.size else np.nan, np.nan, np.nan)
    mean, half = float(known.mean()), float(half_width(known.std(ddof=1), known.size))
    return mean, mean - half, mean + half


def mean_intervals(
    frame: pd.DataFrame, by: str | Sequence[str], columns: Sequence[str]
) -> pd.DataFrame:
    """Give `mean_interval` for each group of rows, in the order the groups first appear.

    The result has the keys in ``by`` and, for each column ``x``, ``x``, ``x_low`` and ``x_high``.
    A missing key makes a group like any other.
    """
    keys = [by] if isinstance(by, str) else list(by)
    values = frame[list(columns)].astype(float)
    groups = values.groupby([frame[key] for key in keys], sort=False, dropna=False, observed=True)
    means = groups.mean()
    halves = half_width(groups.std(), groups.count())
    result: dict[str, Floats] = {}
    for name, mean, half in zip(columns, means.to_numpy().T, halves.T, strict=True):
        result |= interval_columns(name, (mean, mean - half, mean + half))
    return pd.DataFrame(result, index=means.index).reset_index()
