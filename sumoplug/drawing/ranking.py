"""The heat map of each model's error by regime."""

from textwrap import fill

import pandas as pd

from sumoplug.drawing.chart import Chart
from sumoplug.drawing.words import model_label, name_and_unit, number

_REGIMES = ("light", "near capacity", "oversaturated", "platooned", "actuated")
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
    rows = (
        ranking[ranking["measure"] == measure].dropna(subset="mae_pct") if len(ranking) else ranking
    )
    if rows.empty:
        return None
    regimes = list(
        dict.fromkeys([*(r for r in _REGIMES if r in set(rows["regime"])), *rows["regime"]])
    )
    # A model that declines the hard cases must not come first for that reason.
    merit = rows.groupby("model").agg(covered=("coverage", "sum"), error=("mae_pct", "mean"))
    merit["partial"] = merit["covered"] < merit["covered"].max() - 1e-9
    models = merit.sort_values(["partial", "error"], kind="stable").index
    models = pd.Index(rows["model"].unique()) if keep_order else models

    def cells(column: str) -> pd.DataFrame:
        table = rows.pivot(index="model", columns="regime", values=column).loc[models, regimes]
        return table.rename(
            index=lambda m: model_label(str(m)),
            columns=lambda r: fill(r, 9, break_long_words=False).replace("oversat", "over-\nsat"),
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
        signed = column == "bias_pct"
        values = cells(column)
        texts = values.map(lambda v, s=signed: number(v, int(abs(v) < 9.95), signed=s))
        panel.heat(values, texts.where(~partial, texts + "*"), _FULL_COLOUR_PCT, signed=signed)
    return chart
