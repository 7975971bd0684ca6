"""The heat map of each model's error by regime."""

from textwrap import fill

import pandas as pd

from sumoplug.drawing.chart import Chart
from sumoplug.drawing.panel import Panel
from sumoplug.drawing.words import model_label, name_and_unit, number

_REGIMES = ("light", "near capacity", "oversaturated", "platooned", "actuated", "coordinated")
_FULL_COLOUR_PCT = 50


def ranking_chart(
    ranking: pd.DataFrame, measure: str, name: str = "", *, keep_order: bool = False
) -> Chart | None:
    """Draw bias and mean absolute error by model and regime, or None if nothing was scored.

    Parameters
    ----------
    ranking
        Rows as in ``ranking.csv``: measure, regime, model, cases, coverage, bias_pct and mae_pct.
        Leave out the models that should not appear.
    measure
        The one to draw, such as ``"delay_s"``.
    name
        The file's stem, if not ``ranking-{measure}``.
    keep_order
        List the models as the rows do, for a figure that is used without its caption.
    """
    if ranking.empty:
        return None
    rows = ranking[ranking["measure"] == measure].dropna(subset="mae_pct")
    if rows.empty:
        return None
    usual = [regime for regime in _REGIMES if regime in set(rows["regime"])]
    regimes = list(dict.fromkeys([*usual, *rows["regime"]]))
    models = pd.Index(rows["model"].unique()) if keep_order else _by_merit(rows)

    def cells(column: str) -> pd.DataFrame:
        table = rows.pivot(index="model", columns="regime", values=column).loc[models, regimes]
        return table.rename(
            index=lambda m: model_label(str(m)),
            columns=_heading,
        )

    partial = cells("coverage") < 1
    caption = (
        f"Error in {name_and_unit(measure)[0].lower()} by model and regime, as a percentage of the "
        "simulated value. A positive bias means that the model predicts too much. Models that "
        "cover every case come first, in order of their mean absolute error over the regimes."
    )
    if partial.any(axis=None) or cells("mae_pct").isna().any(axis=None):
        caption += " A star marks a model with a value for only some cases; a dash, for none."
    chart = Chart(
        name or f"ranking-{name_and_unit(measure)[0]}",
        caption,
        ["Bias (%)", "Mean absolute error (%)"],
        size_in=(max(1.8, 0.68 * len(regimes)), 0.21 * len(models)),
    )
    for panel, column in zip(chart.panels, ("bias_pct", "mae_pct"), strict=True):
        error_heat(panel, cells(column), partial, _FULL_COLOUR_PCT, signed=column == "bias_pct")
    return chart


def _heading(regime: str) -> str:
    lines = fill(regime, 9, break_long_words=False)
    return lines.replace("oversat", "over-\nsat").replace("coordin", "coordi-\nn")


def _by_merit(rows: pd.DataFrame) -> "pd.Index[str]":
    """Order the models. One that declines the hard cases must not come first for that reason."""
    merit = rows.groupby("model").agg(covered=("coverage", "sum"), error=("mae_pct", "mean"))
    merit["partial"] = merit["covered"] < merit["covered"].max() - 1e-9
    return merit.sort_values(["partial", "error"], kind="stable").index


def error_heat(
    panel: Panel, errors_pct: pd.DataFrame, partial: pd.DataFrame, limit_pct: float, *, signed: bool
) -> None:
    """Draw errors as coloured cells, with a star on those that ``partial`` marks."""

    def text(error_pct: float) -> str:
        digits = 1 if abs(error_pct) < 9.95 else 0
        return number(error_pct, digits, signed=signed)

    texts = errors_pct.map(text)
    panel.heat(errors_pct, texts.where(~partial, texts + "*"), limit_pct, signed=signed)
