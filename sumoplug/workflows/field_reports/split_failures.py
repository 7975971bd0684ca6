"""Greens that left a queue behind, judged by the occupancy of their loops."""

import numpy as np

from sumoplug._core import Floats
from sumoplug.analysis.measures import Greens, first_from
from sumoplug.workflows.logs import Channels, touches

_FAILURE_OCCUPANCY = 0.8
_RED_WINDOW_S = 5.0


def split_failures(
    channels: Channels, presence: list[int], greens: Greens, red_begin_s: Floats, unsound_s: Floats
) -> dict[str, Floats]:
    """Mark greens whose loops were at least 80 % occupied, and again in the first 5 s of red."""
    green = red = np.full(greens.begin_s.size, np.nan)
    if presence:
        red_s = first_from(red_begin_s, greens.end_s)
        red_s[red_s > np.append(greens.begin_s[1:], np.inf)] = np.inf
        green = channels.occupancy(presence, greens.begin_s, greens.end_s)
        red = channels.occupancy(presence, red_s, red_s + _RED_WINDOW_S)
        green[touches(greens.begin_s, greens.end_s, unsound_s)] = np.nan
        red[touches(greens.end_s, red_s + _RED_WINDOW_S, unsound_s)] = np.nan
    least = np.minimum(green, red).round(6)
    failed = np.where(np.isnan(least), np.nan, least >= _FAILURE_OCCUPANCY)
    return {"green_occupancy": green, "red_occupancy": red, "split_failure": failed}
