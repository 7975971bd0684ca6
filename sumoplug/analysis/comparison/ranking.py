"""Which model came closest, by measure and regime."""

import math
from typing import Any

import pandas as pd

from sumoplug._core import mean_intervals
from sumoplug.analysis.comparison.cases import ACTUATED, COORDINATED, REGIMES
from sumoplug.results import GIVEN_TIMINGS, SCHEMAS, rankable, with_flags

_KEYS = ["measure", "regime", "model"]
_SCORES = ["bias_pct", "mae_pct", "bias", "mae"]
_COLUMNS = SCHEMAS["ranking"].names
_GIVEN = {ACTUATED: GIVEN_TIMINGS, COORDINATED: f"{COORDINATED}, given timings"}


def rank_models(comparison: pd.DataFrame) -> pd.DataFrame:
    """Score each model's bias and mean absolute error, by measure and regime.

    Under fixed time each phase is scored in its own regime. Under actuation the whole
    intersection is, or its phases for a measure that only they have. Models that were handed the
    simulated timings have an easier task, and a regime of their own, "actuated, given timings".
    Coordinated signals have two such regimes, apart from those of free running.
    Errors are averaged within a case first, so that the intervals count cases.

    Cases under feedback control are left out, because the models know only the gap at which it
    starts. So is every row with a `flag`.

    Parameters
    ----------
    comparison : pandas.DataFrame
        A comparison table. Without a `case_id` column it is taken as one case.

    Returns
    -------
    pandas.DataFrame
        `measure`, `regime`, `model`; `cases` predicted in full and `coverage`, their share of the
        regime's cases; `bias_pct` and `mae_pct`, and `bias` and `mae` in the measure's unit, each
        with a 95 % interval (`_low`, `_high`); `inputs` and `leading`. Models that cover more cases
        come first, since those left out tend to be the hard ones, and then those with less error.
    """
    rows = rankable(with_flags(comparison)).reset_index(drop=True)
    if rows.empty:
        return pd.DataFrame(columns=_COLUMNS)
    if "case_id" not in rows:
        rows = rows.assign(case_id=0)
    rows = _chosen_subjects(rows)
    return _best_first(_scores(rows), rows)[_COLUMNS].reset_index(drop=True)


def _chosen_subjects(rows: pd.DataFrame) -> pd.DataFrame:
    """Keep each case's phases or its whole intersection, in the regime that it is ranked in."""
    whole = rows["subject"] == "all"
    preferred = whole == rows["regime"].isin(_GIVEN)
    available = preferred.groupby([rows["case_id"], rows["measure"]]).transform("any")
    given = rows["given_timings"].astype(bool)
    regimes = rows["regime"].mask(given, rows["regime"].replace(_GIVEN))
    return rows.assign(regime=regimes)[preferred | ~available]


def _scores(rows: pd.DataFrame) -> pd.DataFrame:
    error = rows["predicted"] - rows["simulated"]
    rows = rows.assign(
        bias_pct=rows["error_pct"], mae_pct=rows["error_pct"].abs(), bias=error, mae=error.abs()
    )
    # A model that fails on one phase gets no credit for the case's easier ones.
    cases = [rows[key] for key in (*_KEYS, "case_id")]
    rows.loc[error.isna().groupby(cases).transform("any"), _SCORES] = math.nan
    by_case = rows.groupby([*_KEYS, "case_id"], sort=False)[_SCORES].mean().reset_index()
    ranking = mean_intervals(by_case, _KEYS, _SCORES).set_index(_KEYS)
    ranking["cases"] = by_case.groupby(_KEYS)["mae"].count()
    ranking[["inputs", "leading"]] = rows.groupby(_KEYS)[["inputs", "leading"]].first()
    totals = rows.groupby(["measure", "regime"])["case_id"].nunique().rename("total")
    ranking = ranking.reset_index().join(totals, on=["measure", "regime"])
    ranking["coverage"] = ranking["cases"] / ranking["total"]
    for name in ("mae_pct_low", "mae_low"):
        ranking[name] = ranking[name].clip(lower=0)
    return ranking


def _best_first(ranking: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    order = {
        "measure": list(dict.fromkeys(rows["measure"])),
        "regime": list(dict.fromkeys([*REGIMES, *rows["regime"]])),
    }

    def place(column: "pd.Series[Any]") -> "pd.Series[Any]":
        name = str(column.name)
        return column.map(order[name].index) if name in order else column

    return ranking.sort_values(
        ["measure", "regime", "coverage", "mae_pct", "mae"],
        ascending=[True, True, False, True, True],
        key=place,
    )
