"""A queue with no length and no acceleration, cheap enough to run thousands of times."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import pdtr

from sumoplug._core import Floats


class Signal(NamedTuple):
    """One lane's service. ``opens_s`` is the start of any one of its effective greens."""

    opens_s: float
    green_s: float
    cycle_s: float
    headway_s: float


def delays_s(arrival_s: Floats, signal: Signal, sizes: Floats | float = 1.0) -> Floats:
    """Give each vehicle's delay. Arrivals are in order along the last axis; NaN pads its end.

    A vehicle crosses one headway of green after the one before it. If it met the red, it also
    needs a headway of its own, as in McNeil's formula. ``sizes`` scales each one's headway.
    """
    opens_s, green_s, cycle_s, headway_s = signal
    headways_s = np.broadcast_to(headway_s * sizes, arrival_s.shape)
    cycles, within_s = np.divmod(arrival_s - opens_s, cycle_s)
    # On a clock that runs only in green, the queue is a running maximum.
    ready_s = cycles * green_s + np.where(within_s < green_s, within_s, green_s + headways_s)
    ahead_s = np.cumsum(headways_s, axis=-1)
    served_s = np.maximum.accumulate(ready_s - ahead_s, axis=-1) + ahead_s
    reds = np.ceil(served_s / green_s - 1e-9) - 1  # a headway that just fills a green is in time
    crossing_s = opens_s + served_s + np.maximum(reds, cycles) * (cycle_s - green_s)
    return np.asarray(np.maximum(crossing_s - arrival_s, 0))


def draw_arrivals_s(
    profile: Sequence[tuple[float, float]], end_s: float, vehicles: int, seed: int
) -> Floats:
    """Draw Poisson arrivals for as many runs, one a row, as hold about ``vehicles`` in all.

    ``profile`` has (start_s, flow_vph) steps. The runs' sizes are spread evenly over their
    distribution, which keeps a mean over the runs unbiased and removes most of its noise.
    """
    steps = [step for step in profile if step[0] < end_s]
    edges_s = np.array([start_s for start_s, _ in steps] + [end_s])
    expected = np.cumsum([0, *(np.diff(edges_s) * [flow_vph / 3600 for _, flow_vph in steps])])
    total = expected[-1]
    runs = max(int(vehicles / (total + 20)), 2)
    stream = np.random.Generator(np.random.PCG64(seed))
    # Each run's count comes from its own equal slice of the Poisson distribution.
    chances = pdtr(np.arange(int(total + 10 * np.sqrt(total) + 50)), total)
    slices = (np.arange(runs) + stream.random(runs)) / runs
    counts = np.searchsorted(chances, slices)[:, None]
    # Exponential headways, scaled so that the arrival after a run's last falls on its end.
    sums = np.cumsum(-np.log1p(-stream.random((runs, counts.max() + 1))), axis=1)
    places_veh = total * sums / np.take_along_axis(sums, counts, axis=1)
    times_s = np.interp(places_veh, expected, edges_s)
    return np.where(np.arange(sums.shape[1]) < counts, times_s, np.nan)
