"""Refit k(x) and k(T) as the paper does, and score each fit on cases that it has not seen.

The paper solves the Canadian formula for k in every run and drops values outside 0 to 1.5. We do
that, and then the same with each case's expected delay in place of its single runs.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from sumoplug._core import Floats, error_pct, interval_columns, mean_intervals, with_bounds
from sumoplug.models import time_dependent
from sumoplug.models.steady_state import uniform_delay_s
from sumoplug.papers.common import Interval, not_below_zero
from sumoplug.papers.single_lanes import Lanes

MAX_K = 1.5
_SINGLE_RUNS = "single runs"
_EXPECTED_DELAY = "expected delay"
SOURCES = (_SINGLE_RUNS, _EXPECTED_DELAY)
_GROUP = ["flow_vph", "saturation_vph", "green_s", "cycle_s"]


def solve_k(rows: pd.DataFrame, delay_s: pd.Series) -> Floats:
    """Give the k at which the Canadian formula meets a delay; below the fluid delay, a negative."""
    x, period_s = rows["x"].to_numpy(), rows["period_s"].to_numpy()
    overflow_s = delay_s.to_numpy() - uniform_delay_s(*rows[_GROUP].to_numpy().T)
    capacity_vps = rows["capacity_vph"].to_numpy() / 3600
    k = capacity_vps * overflow_s * (2 * overflow_s / period_s - x + 1) / x
    fluid_s = np.maximum(period_s * (x - 1) / 2, 0)
    return np.asarray(np.where(overflow_s < fluid_s, -np.abs(k), k))


def _points(lanes: Lanes, source: str) -> pd.DataFrame:
    rows, delay = lanes.means, "delay_s"
    if source == _SINGLE_RUNS:
        facts = lanes.facts[[*_GROUP, "capacity_vph", "x", "period_s"]]
        rows, delay = lanes.runs[["lane", "measured_s"]].join(facts, "lane"), "measured_s"
    k = solve_k(rows, rows[delay])
    return rows[["x", "period_s"]].assign(k=k, kept=(k >= 0) & (k <= MAX_K))


@dataclass(frozen=True)
class Form:
    """One of the paper's curves for k, and the grid that it is fitted to."""

    equation: int
    text: str
    grid: str
    model: str
    paper: tuple[float, ...]

    def fit(self, lanes: Lanes, source: str) -> Floats:
        """Give the coefficients, or NaN if the points that are kept are too few."""
        points = _points(lanes, source).query("kept")
        if self.equation == 41:
            at, k = points["x"].to_numpy(), points["k"].to_numpy()
        else:  # the paper fits these to the mean k of each period
            means = points.groupby("period_s")["k"].mean()
            at, k = np.log(means.index.to_numpy(dtype=float) / 3600), means.to_numpy()
        if len(np.unique(at.round(2))) < len(self.paper):
            return np.full(len(self.paper), np.nan)
        if self.equation == 44:
            exponent, log_factor = np.polyfit(at, np.log(k), 1)
            return np.array([np.exp(log_factor), exponent])
        return np.asarray(np.polyfit(at, k, len(self.paper) - 1))

    def k(self, coefficients: Floats | tuple[float, ...], rows: pd.DataFrame) -> Floats:
        """Give k for each row's x and period."""
        hours = rows["period_s"].to_numpy() / 3600
        if self.equation == 44:
            k = coefficients[0] * hours ** coefficients[1]
        else:
            k = np.polyval(coefficients, rows["x"] if self.equation == 41 else np.log(hours))
        return np.asarray(np.clip(k, 0, MAX_K))

    def training(self, lanes: Lanes) -> Lanes:
        """Give the lanes of this form's grid."""
        return lanes.where((lanes.facts["grid"] == self.grid) & lanes.facts["constant"])

    def term(self, lanes: Lanes, source: str, index: int) -> Interval:
        """Give one coefficient with its interval."""
        return self.training(lanes).interval(lambda own: self.fit(own, source)[index])


FORMS = (
    Form(41, "a x² + b x + c", "demand", "akgungor_1", (0.8095, -1.4141, 1.1335)),
    Form(43, "a ln T + b", "period", "akgungor_2", (0.0545, 0.6915)),
    Form(44, "a T^b", "period", "akgungor_2", (0.6923, 0.0844)),
)


def _fits(lanes: Lanes) -> Iterator[tuple[Form, str, Lanes]]:
    for form in FORMS:
        if len(training := form.training(lanes)):
            yield from ((form, source, training) for source in SOURCES)


def coefficients(lanes: Lanes) -> pd.DataFrame:
    """Give each refitted coefficient beside the paper's."""
    rows = [
        (form.equation, form.text, source, term, paper, *form.term(training, source, index))
        for form, source, training in _fits(lanes)
        for index, (term, paper) in enumerate(zip("abc", form.paper, strict=False))
    ]
    names = ["equation", "form", "fitted_to", "term", "published", *with_bounds("ours")]
    return pd.DataFrame(rows, columns=names)


def k_values(lanes: Lanes) -> pd.DataFrame:
    """Give the mean k at each level, the share of points kept, and the fitted curves there."""
    tables = []
    for form, source, training in _fits(lanes):
        if form.equation != 43:
            key = "x" if form.equation == 41 else "period_s"
            points = _points(training, source).round({"x": 1})
            table = points.groupby(key)[["kept"]].mean().rename(columns={"kept": "share_kept"})
            levels = points.groupby(key, as_index=False)[["x", "period_s"]].first()
            table["paper_k"] = form.k(form.paper, levels)
            table["refit_k"] = form.k(form.fit(training, source), levels)
            means = _mean_k(training, source, key, points)
            table = table.join(means).rename_axis("level").reset_index()
            tables.append(table.assign(against=key, fitted_to=source))
    return pd.concat(tables) if tables else pd.DataFrame(columns=["against"])


def _mean_k(lanes: Lanes, source: str, key: str, points: pd.DataFrame) -> pd.DataFrame:
    """Average the runs that are kept, or else every expected delay, so that all of them show."""
    if source == _SINGLE_RUNS:
        kept = points.assign(k=points["k"].where(points["kept"]))
        return mean_intervals(kept, key, ["k"]).set_index(key)
    levels = lanes.facts[key].round(1)
    found = {
        level: interval_columns("k", lanes.where(levels == level).interval(_expected_k))
        for level in levels.unique()
    }
    return pd.DataFrame(found).T


def _expected_k(lanes: Lanes) -> float:
    return float(_points(lanes, _EXPECTED_DELAY)["k"].mean())


def held_out(lanes: Lanes) -> pd.DataFrame:
    """Score the refits on the other grids, less any case with a fitted one's x and period."""
    rows = []
    keys = pd.Series(zip(lanes.facts["x"].round(2), lanes.facts["period_s"], strict=True))
    keys.index = lanes.facts.index
    for form, source, training in _fits(lanes):
        unseen = ~keys.isin(set(keys[training.facts.index])) & lanes.facts["constant"]
        if form.equation == 43 or not unseen.any():
            continue
        test = lanes.where(unseen)
        refit_pct = lanes.interval(partial(_held_out_pct, form=form, source=source, unseen=unseen))
        rows.append(
            {"equation": form.equation, "fitted_to": source, "unseen_cases": len(test)}
            | interval_columns("refit_pct", not_below_zero(refit_pct))
            | interval_columns("published_pct", test.mae_pct(form.model))
            | interval_columns("canadian_pct", test.mae_pct("canadian"))
        )
    return pd.DataFrame(rows, columns=None if rows else ["equation"])


def _held_out_pct(lanes: Lanes, form: Form, source: str, unseen: "pd.Series[bool]") -> float:
    """Fit on the form's own grid, and give the mean absolute error on the unseen lanes."""
    test = lanes.where(unseen).means
    k = form.k(form.fit(form.training(lanes), source), test)
    flow, saturation, green, cycle = test[_GROUP].to_numpy().T
    group = flow, saturation, green, cycle
    overflow_s = time_dependent.overflow_delay_s(*group, test["period_s"], k=k)
    predicted_s = pd.Series(uniform_delay_s(*group) + overflow_s, test.index)
    return float(error_pct(predicted_s, test["delay_s"]).abs().mean())
