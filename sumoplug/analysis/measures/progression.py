"""How well a phase's arrivals meet its greens."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sumoplug._core import Floats, ratio
from sumoplug.analysis.measures.signal_log import Greens, inside, time_within_s


class Progression(NamedTuple):
    """The HCM's P, and its platoon ratio P / (g/C), which is 1 for random arrivals."""

    arrival_on_green_share: float
    platoon_ratio: float


def judge_arrivals(
    arrival_s: Floats, greens: Greens, start_s: ArrayLike, end_s: ArrayLike
) -> Progression:
    """Judge a period's arrivals against the displayed greens. Arrays give several stretches."""
    from_s, to_s = np.array(start_s, float, ndmin=1), np.array(end_s, float, ndmin=1)
    spans_s = np.column_stack([greens.begin_s, greens.end_s])
    on_green = float(ratio(inside(arrival_s, spans_s).sum(), arrival_s.size))
    green_share = ratio(time_within_s(spans_s, from_s, to_s).sum(), (to_s - from_s).sum())
    return Progression(on_green, float(ratio(on_green, green_share)))
