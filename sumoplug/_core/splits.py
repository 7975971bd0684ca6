"""The programmed splits that a controller logs as a plan begins."""

import numpy as np
from numpy.typing import ArrayLike

from sumoplug._core.arrays import Floats
from sumoplug._core.events import FREE_PATTERN, Event

_LOGGED_PHASES = 16


def logged_split_s(events: ArrayLike, phase: int, at_s: Floats) -> Floats:
    """Give a phase's split at each time; NaN before one is logged, and while the signal is free.

    ``events`` has rows of time, code and parameter, in order.
    """
    times_s, codes, parameters = np.reshape(events, (-1, 3)).T

    def latest(code: int) -> Floats:
        own = codes == code
        found = np.searchsorted(times_s[own], at_s, side="right")
        return np.asarray(np.append(np.nan, parameters[own])[found])

    split_s = latest(Event.SPLIT_1_CHANGE + phase - 1)
    free = latest(Event.PATTERN_CHANGE) >= FREE_PATTERN
    return np.where((split_s > 0) & ~free & (phase <= _LOGGED_PHASES), split_s, np.nan)
