"""Choose among gaps without taking luck for a gain.

Each function takes the delays of one setting, with a row per seed and a column per gap in rising
order. The lowest of several noisy means is too low, and often belongs to the wrong gap. So the
answer is a range that holds the best gap, and a saving is scored on a seed that had no say in the
choice.
"""

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import stdtrit

from sumoplug._core import mean_interval
from sumoplug.papers.common import UNKNOWN, Interval

SMALL_COST_PCT = 3.0
"""A gap that adds no more delay than this is good, however sharply the runs could tell it apart."""

USUAL_GAP_S = 3.0

_CONTENDER_PCT = 25.0  # worse gaps scatter far more, and would blur the choice among the good ones


class GoodRange(NamedTuple):
    """The gaps whose mean delay is within ``margin_pct`` of the lowest, at ``lowest_gap_s``.

    An end is open if no gap beyond it was shown to be worse. Nothing is shorter than 0 s.
    """

    shortest_gap_s: float
    longest_gap_s: float
    lowest_gap_s: float
    margin_pct: float
    open_below: bool
    open_above: bool


def extra_pct(delays_s: pd.DataFrame, base_gap_s: float) -> pd.DataFrame:
    """Give each run's delay above that of the base gap on its seed, in % of the base's mean."""
    base_s = delays_s[base_gap_s]
    return delays_s.sub(base_s, axis="index").mul(100 / base_s.mean())


def noise_pct(delays_s: pd.DataFrame) -> float:
    """Give how far above the lowest mean the truly best gap may lie by chance, 19 times in 20.

    This is subset selection in blocks: the scatter is what seeds and gaps leave unexplained in the
    logarithms of delay, and the 5 % is shared out among the best gap's rivals.
    """
    seeds, gaps = delays_s.shape
    if seeds < 2 or gaps < 2:
        return math.nan
    means_s = delays_s.mean()
    contenders = max(2, int((means_s <= means_s.min() * (1 + _CONTENDER_PCT / 100)).sum()))
    logs = np.log(delays_s[means_s.nsmallest(contenders).index].to_numpy())
    residuals = logs - logs.mean(axis=0) - logs.mean(axis=1, keepdims=True) + logs.mean()
    freedom = (seeds - 1) * (contenders - 1)
    error = math.sqrt(2 * np.square(residuals).sum() / freedom / seeds)
    return 100 * math.expm1(stdtrit(freedom, 1 - 0.05 / (gaps - 1)) * error)


def good_range(delays_s: pd.DataFrame, doubtful: Collection[float] = ()) -> GoodRange:
    """Give the gaps that cannot be told from the best, or that cost little more.

    A ``doubtful`` gap, whose delay is flagged, is never an end of the range. It counts as worse
    only if its delay is so as it stands.
    """
    trusted_s = delays_s.drop(columns=list(doubtful))
    lowest_gap_s = float(trusted_s.columns[int(trusted_s.mean().argmin())])
    margin_pct = float(np.fmax(SMALL_COST_PCT, noise_pct(trusted_s)))
    worse = extra_pct(delays_s, lowest_gap_s).mean() > margin_pct
    good_s = [float(gap_s) for gap_s in trusted_s.columns if not worse[gap_s]]
    worse_s = worse.index[worse]
    return GoodRange(
        good_s[0],
        good_s[-1],
        lowest_gap_s,
        margin_pct,
        open_below=good_s[0] > 0 and not (worse_s < good_s[0]).any(),
        open_above=not (worse_s > good_s[-1]).any(),
    )


def saving_pct(delays_s: pd.DataFrame) -> Interval:
    """Give the delay saved against the usual gap, where the other seeds choose each seed's gap."""
    if USUAL_GAP_S not in delays_s.columns or len(delays_s) < 2:
        return UNKNOWN
    extra = extra_pct(delays_s, USUAL_GAP_S)
    chosen = {seed: delays_s.drop(index=seed).mean().idxmin() for seed in delays_s.index}
    return mean_interval([0 - extra[gap_s][seed] for seed, gap_s in chosen.items()])
