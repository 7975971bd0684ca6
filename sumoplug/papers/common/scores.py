"""Score a formula against simulated runs. A seed is one replication of all the cases together."""

import math

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sumoplug._core import half_width, with_bounds
from sumoplug.papers.common.intervals import (
    UNKNOWN,
    Interval,
    around,
    not_below_zero,
    without_interval,
)


def r_squared(predicted: ArrayLike, simulated: ArrayLike) -> float:
    """Give the share of variance explained as the prediction stands, with no line fitted to it."""
    values = np.asarray(simulated, dtype=float)
    if values.size < 3 or not values.var() > 0:
        return math.nan
    return float(1 - np.mean((np.asarray(predicted) - values) ** 2) / values.var())


def seed_mean(runs: pd.DataFrame, values: "pd.Series[float]") -> Interval:
    """Average over the cases, with an interval from the seeds.

    A case weighs the same however many seeds it has. Rows without a ``case_id`` are one case.
    """
    # A study calls this hundreds of times, and pandas' grouping would take most of its analysis.
    figures = values.reindex(runs.index).to_numpy(dtype=float, na_value=np.nan)
    known = ~np.isnan(figures)
    if not known.any():
        return UNKNOWN
    figures = figures[known]
    seed = pd.factorize(runs["seed"].to_numpy()[known])[0]
    case = np.zeros_like(seed)
    if "case_id" in runs:
        case = pd.factorize(runs["case_id"].to_numpy()[known])[0]
    has_seed = np.zeros((case.max() + 1, seed.max() + 1), dtype=bool)
    has_seed[case, seed] = True
    seeds = has_seed.sum(axis=1)[case]
    weights = 1 / seeds / (1 / seeds).sum()
    mean = float(weights @ figures)
    repeated = seeds > 1
    if not repeated.any():
        return without_interval(mean)
    # Cases share their seeds, so a seed's deviations are added up before they are squared.
    case_means = np.bincount(case, figures) / np.bincount(case)
    deviations = figures - np.where(repeated, case_means[case], mean)
    deviations *= weights * np.sqrt(seeds / (seeds - 1).clip(min=1))
    variance = (np.bincount(seed, deviations) ** 2).sum()
    fewest = seeds[repeated].min()
    return around(mean, float(half_width(math.sqrt(variance * fewest), fewest)))


def bias_pct(runs: pd.DataFrame, predicted: str, simulated: str) -> Interval:
    """Give how far the predictions' sum lies above the simulated sum."""
    runs = runs.dropna(subset=[predicted, simulated])
    top, bottom = (seed_mean(runs, runs[name])[0] for name in (predicted, simulated))
    if not bottom > 0:
        return UNKNOWN
    # A ratio of means scatters as the mean of what each run lies off that ratio.
    residuals = (runs[predicted] - top / bottom * runs[simulated]) / bottom
    residual, _, high = seed_mean(runs, residuals)
    mean = top / bottom - 1
    half = high - residual
    return 100 * mean, 100 * (mean - half), 100 * (mean + half)


def mean_absolute_error(runs: pd.DataFrame, predicted: str, simulated: str) -> Interval:
    """Give the mean absolute error of the case means.

    Each run's error takes the sign of its case's, so the seeds give an interval without adding
    their own scatter to the mean.
    """
    errors = runs[predicted] - runs[simulated]
    signs = np.sign(errors.groupby(runs["case_id"]).transform("mean"))
    return not_below_zero(seed_mean(runs, errors * signs))


def score_table(runs: pd.DataFrame, simulator: str, pairs: dict[str, str]) -> pd.DataFrame:
    """Give a row for each formula's column in `pairs`, against the simulated column it maps to."""
    columns = ["formula", "simulator", "cases", *with_bounds("bias_pct"), "r_squared"]
    if runs.empty:
        return pd.DataFrame(columns=columns)
    means = runs.groupby("case_id").mean(numeric_only=True)
    rows = []
    for predicted, simulated in pairs.items():
        bias = bias_pct(runs, predicted, simulated)
        explained = r_squared(means[predicted], means[simulated])
        rows.append((predicted, simulator, len(means), *bias, explained))
    return pd.DataFrame(rows, columns=columns)
