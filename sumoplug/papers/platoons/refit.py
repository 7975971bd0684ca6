"""Refit k = a sg^b of equation 16 by least squares, with x0 held at 0.5 as in the paper."""

import math

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from sumoplug._core import Floats, interval_columns, mean_intervals
from sumoplug.papers.common import around, jackknife_half_width, r_squared

_MEASURES = {"delay": "upstream_overflow_delay_s", "queue": "upstream_overflow_queue_veh"}
_PAPER = (1.22, -0.22)
_NEAR_SATURATION = 0.85


def _arrays(runs: pd.DataFrame, measure: str) -> Floats:
    """Give the capacity, what multiplies k in equations 8 and 14, and the simulated value."""
    x, sg = runs["upstream_x"], runs["upstream_capacity_veh"]
    shape = (x - 0.5).clip(lower=0) / (1 - x)
    if measure == "delay":
        shape *= runs["cycle_s"] / sg
    return np.array([sg, shape, runs[_MEASURES[measure]]], dtype=float)


def _fit(sg: Floats, shape: Floats, value: Floats) -> Floats:
    if len(np.unique(sg[shape > 0].round())) < 2:
        return np.full(2, math.nan)

    def errors(law: Floats) -> Floats:
        return np.asarray(law[0] * sg ** law[1] * shape - value)

    return np.asarray(least_squares(errors, _PAPER).x)


def fittable(runs: pd.DataFrame) -> pd.DataFrame:
    """Keep the capacities that were run near saturation, since k also varies with the load."""
    highest_x = runs.groupby("upstream_capacity_veh")["upstream_x"].transform("max")
    return runs[highest_x >= _NEAR_SATURATION]


def refit(runs: pd.DataFrame, simulator: str) -> pd.DataFrame:
    """Fit to delay and to queue. Intervals are the jackknife's over seeds.

    The refit is scored on each capacity in turn with that capacity left out of the fit.
    """
    rows = []
    for measure in _MEASURES:
        seeds = runs["seed"].unique()
        sg, shape, value = _arrays(runs.groupby("case_id").mean(numeric_only=True), measure)
        best = _fit(sg, shape, value)
        half = np.full(2, math.nan)
        if len(seeds) > 1:
            fits = [_fit(*_arrays(runs[runs["seed"] != seed], measure)) for seed in seeds]
            half = jackknife_half_width(fits)
        held_out = np.empty_like(value)
        for capacity in np.unique(sg.round()):
            out = sg.round() == capacity
            a, b = _fit(sg[~out], shape[~out], value[~out])
            held_out[out] = a * sg[out] ** b * shape[out]
        row: dict[str, object] = {"simulator": simulator, "fitted_to": measure, "cases": len(sg)}
        for name, mean, width in zip(("coefficient", "exponent"), best, half, strict=True):
            row |= interval_columns(name, around(mean, width))
        row["paper_r_squared"] = r_squared(_PAPER[0] * sg ** _PAPER[1] * shape, value)
        rows.append(row | {"held_out_r_squared": r_squared(held_out, value)})
    return pd.DataFrame(rows)


def k_by_capacity(runs: pd.DataFrame, simulator: str) -> pd.DataFrame:
    """Fit k to each capacity by itself, seed by seed."""
    rows = []
    for (capacity, seed), own in runs.groupby([runs["upstream_capacity_veh"].round(2), "seed"]):
        for measure in _MEASURES:
            _, shape, value = _arrays(own, measure)
            if shape.any():
                rows.append((simulator, measure, capacity, seed, shape @ value / (shape @ shape)))
    keys = ["simulator", "fitted_to", "capacity_veh"]
    return mean_intervals(pd.DataFrame(rows, columns=[*keys, "seed", "k"]), keys, ["k"])
