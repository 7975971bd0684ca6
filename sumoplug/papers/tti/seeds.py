"""Figures worked out seed by seed, so that the seeds give their intervals."""

import pandas as pd

from sumoplug.drawing import number


def lines(runs: pd.DataFrame, y: str, x: str = "gap") -> pd.DataFrame:
    """Fit a least-squares line to each seed's runs, and give its ``slope`` and ``intercept``."""
    runs = runs.dropna(subset=[x, y])
    by_seed = runs.groupby("seed")
    across = runs[x] - by_seed[x].transform("mean")
    spread = (across**2).groupby(runs["seed"]).sum().where(by_seed[x].nunique() > 1)
    slope = (across * runs[y]).groupby(runs["seed"]).sum() / spread
    return pd.DataFrame(
        {"slope": slope, "intercept": by_seed[y].mean() - slope * by_seed[x].mean()}
    )


def ends(runs: pd.DataFrame, y: str) -> pd.DataFrame:
    """Give each seed's mean at the ``shortest`` and the ``longest`` gap, over the same volumes."""
    shortest, longest = (
        runs[runs["gap"] == gap].set_index(["seed", "volume"])[y].sort_index()
        for gap in (runs["gap"].min(), runs["gap"].max())
    )
    both = pd.DataFrame({"shortest": shortest, "longest": longest}).dropna()
    means = both.groupby("seed").mean()
    return means if runs["gap"].nunique() > 1 else means.head(0)


def rise(runs: pd.DataFrame, y: str) -> "pd.Series[float]":
    """Give each seed's change from the shortest gap to the longest, as a mean over the volumes."""
    both = ends(runs, y)
    return both["longest"] - both["shortest"]


def signed(value: float, digits: int = 0) -> str:
    """Write a change for a sentence."""
    return number(value, digits, signed=True)
