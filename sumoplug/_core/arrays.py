"""Arrays of figures, in which NaN stands for one that is not known."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Mask = NDArray[np.bool_]


def ratio(top: ArrayLike, bottom: ArrayLike) -> Floats:
    """Divide, giving NaN where there is nothing to divide by."""
    bottom = np.asarray(bottom, dtype=float)
    return np.asarray(np.asarray(top, dtype=float) / np.where(bottom > 0, bottom, np.nan))


def known_mean(values: Floats) -> float:
    """Average the values that are known; NaN if none is."""
    known = values[np.isfinite(values)]
    return float(known.mean()) if known.size else np.nan


def within(times_s: Floats, start_s: float, end_s: float) -> Mask:
    """Tell which times fall in a period, which includes its start and not its end."""
    return (times_s >= start_s) & (times_s < end_s)
