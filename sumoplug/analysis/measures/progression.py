"""How well a phase's arrivals meet its greens."""

from typing import NamedTuple

import numpy as np

from sumoplug._core import Floats, ratio
from sumoplug.analysis.measures.signal_log import Greens, inside


class Progression(NamedTuple):
    """The HCM's P, and its platoon ratio P / (g/C), which is 1 for random arrivals."""

    arrival_on_green_share: float
    platoon_ratio: float


def progression(arrival_s: Floats, greens: Greens, start_s: float, end_s: float) -> Progression:
    """Judge a period's undelayed arrivals at the stop line against the displayed greens."""
    spans_s = np.column_stack([greens.begin_s, greens.end_s]).clip(start_s, end_s)
    on_green = float(ratio(inside(arrival_s, spans_s).sum(), arrival_s.size))
    green_share = np.diff(spans_s).sum() / (end_s - start_s)
    return Progression(on_green, float(ratio(on_green, green_share)))
