"""How a phase's traffic met its greens, as its advance detectors saw it."""

from typing import NamedTuple

import numpy as np

from sumoplug._core import Floats, known_mean
from sumoplug.analysis.measures import Progression, SignalLog, inside, judge_arrivals
from sumoplug.workflows.logs import Channels, merged, remainder

_STANDING_S = 3.0  # a moving vehicle has left a short loop by then


class Arrivals(NamedTuple):
    """The arrivals at which the signal's state is known, and how they met the greens."""

    time_s: Floats
    progression: Progression


def phase_arrivals(
    signal: SignalLog, phase: int, actuations_s: Floats, sound_s: Floats, travel_s: float
) -> Arrivals:
    """Judge the actuations of a phase's advance detectors, each ``travel_s`` after it began.

    ``sound_s`` spans the time in which both the signal and these detectors were working.
    """
    greens, unknown_s = signal.shown(phase)
    unsound_s = remainder(sound_s, 0, np.inf)
    spans_s = remainder(merged(unsound_s, unknown_s), 0, np.inf)
    time_s = np.sort(actuations_s + travel_s).round(3)
    time_s = time_s[inside(time_s, spans_s)]
    return Arrivals(time_s, judge_arrivals(time_s, greens, spans_s[:, 0], spans_s[:, 1]))


def queued_share(channels: Channels, advance: list[int], begin_s: Floats) -> float:
    """Give the share of greens that began with a vehicle standing on an advance detector."""
    shares = [channels.occupancy([each], begin_s - _STANDING_S, begin_s) for each in advance]
    return known_mean(1.0 * (np.max(shares, axis=0).round(6) == 1))
