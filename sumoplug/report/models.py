"""The sections that set the models beside the simulation."""

import numpy as np
import pandas as pd

from sumoplug.drawing import (
    COLOURS,
    GREY,
    HEADLINES,
    INK,
    Chart,
    Section,
    Table,
    digits_for,
    label,
    listed,
    model_label,
    name_and_unit,
    number,
    ranking_chart,
    scored,
)
from sumoplug.results import Flag, Tables, unflagged


def model_sections(tables: Tables) -> list[Section]:
    """Give the comparison of a single case or the ranking over many, and the models' inputs."""
    if "comparison" not in tables:
        return []
    first = _one_case(tables) if len(tables["cases"]) == 1 else _ranking(tables)
    return [first, _inputs(tables["comparison"])]


def _one_case(tables: Tables) -> Section:
    comparison = tables["comparison"]
    rows = pd.concat(scored(tables, measure) for measure in comparison["measure"].unique())
    rows = rows[rows["flag"] != Flag.DOES_NOT_APPLY]
    whole = rows["subject"] == "all"
    charts = [
        _model_dots(rows[whole & rows["leading"] & (rows["measure"] == m)]) for m in HEADLINES
    ]
    return Section(
        "Simulated against predicted",
        [
            *charts,
            *_not_applying(comparison),
            _comparison_table(rows[whole & rows["leading"]]),
            Section("Other models", [_comparison_table(rows[whole & ~rows["leading"]])], True),
            Section("By phase", [_comparison_table(rows[~whole & rows["leading"]])], True),
        ],
    )


def _not_applying(comparison: pd.DataFrame) -> list[str]:
    """Name the models that have no figure because of coordination."""
    models = comparison.loc[comparison["flag"] == Flag.DOES_NOT_APPLY, "model"].unique()
    if not len(models):
        return []
    return [
        "Models of free running do not apply to a coordinated signal, and only our predictor "
        f"follows a change of plan. That leaves out {listed(map(model_label, models))}."
    ]


def _model_dots(rows: pd.DataFrame) -> Chart | None:
    rows = unflagged(rows).dropna(subset=["predicted", "simulated"])
    if rows.empty:
        return None
    first = rows.iloc[0]
    banded = pd.notna(first["ci_low"])
    name = name_and_unit(first["measure"])[0].lower()
    chart = Chart(
        f"models-{name}",
        f"Each leading model's {name} beside the simulated one"
        + (", which is shaded over its 95 % interval." if banded else ", which is from one seed."),
        x=label(first["measure"]),
        size_in=(2.3, 0.24 * len(rows) + 0.15),
        from_zero=False,
    )
    axes = chart.panels[0].axes
    places = np.arange(len(rows))
    longest = max(rows["predicted"].max(), first["simulated"])
    top = 1.15 * min(longest, 3 * first["simulated"]) or 1  # one wild model must not dwarf the rest
    axes.barh(places, rows["predicted"].clip(upper=top), 0.6, color=COLOURS[0], alpha=0.35)
    simulated = f"Simulated, {number(first['simulated'])} s"
    axes.axvline(first["simulated"], color=INK, linewidth=1.2, label=simulated)
    if banded:
        axes.axvspan(first["ci_low"], first["ci_high"], color=GREY, alpha=0.25, linewidth=0)
    for place, (value, error) in enumerate(rows[["predicted", "error_pct"]].to_numpy()):
        text = f"{number(value)} s ({number(error, 0, signed=True)} %)"
        axes.text(top, place, text, va="center", size=8)
    axes.set_yticks(places, [model_label(model) for model in rows["model"]])
    axes.set(xlim=(0, top), ylim=(len(rows) - 0.4, -0.6))
    axes.grid(False)
    return chart


def _comparison_table(rows: pd.DataFrame) -> Table:
    digits = [digits_for([v], m) for v, m in zip(rows["simulated"], rows["measure"], strict=True)]
    table = pd.DataFrame(
        {
            "measure": rows["measure"].map(label),
            "subject": rows["subject"],
            "model": rows["model"].map(model_label),
            "simulated": list(map(number, rows["simulated"], digits)),
            "predicted": list(map(number, rows["predicted"], digits)),
            "error_pct": rows["error_pct"],
            "note": rows["note"],
        }
    )
    if set(rows["subject"]) == {"all"}:
        del table["subject"]
    return Table(table, source="comparison.csv")


def _ranking(tables: Tables) -> Section:
    ranking, comparison = tables["ranking"], tables["comparison"]
    if ranking.empty:
        return Section("Ranking of the models", [])
    if scored(tables, "cycle_s").empty:
        ranking = ranking[ranking["measure"] != "cycle_s"]
    leaders = pd.MultiIndex.from_frame(comparison.loc[comparison["leading"], ["measure", "model"]])
    leading = pd.MultiIndex.from_frame(ranking[["measure", "model"]]).isin(leaders)
    scores = [
        c for c in ranking.columns if c.startswith(("cases", "coverage", "bias_pct", "mae_pct"))
    ]
    every = [
        Section(
            name_and_unit(str(measure))[0],
            [
                Table(
                    rows.assign(model=rows["model"].map(model_label))[["regime", "model", *scores]],
                    "Coverage is the share of the regime's cases that the model predicts.",
                    {"coverage": 2},
                    "ranking.csv",
                )
            ],
        )
        for measure, rows in ranking.groupby("measure", sort=False)
    ]
    text = (
        "The ranking holds for the cases of this sweep; other cases may rank the models otherwise. "
        "Figures that comparison.csv flags are left out."
    )
    charts = [ranking_chart(ranking[leading], measure) for measure in HEADLINES]
    parts = [text, *_not_applying(comparison), *charts, Section("Every score", every, True)]
    return Section("Ranking of the models", parts)


def _inputs(comparison: pd.DataFrame) -> Section:
    tables: dict[bool, list[dict[str, str]]] = {True: [], False: []}
    applying = comparison[comparison["flag"] != Flag.DOES_NOT_APPLY]
    for model, rows in applying.groupby("model", sort=False):
        tables[bool(rows["leading"].any())].append(
            {
                "model": model_label(str(model)),
                "predicts": listed(name_and_unit(m)[0].lower() for m in rows["measure"].unique()),
                "was_given": " | ".join(rows["inputs"].dropna().unique()),
                "notes": _commonest(rows["note"]),
            }
        )
    return Section(
        "What the models were given",
        [
            "A model is never given the quantity that it is scored on. A note may concern only "
            "some of the cases; comparison.csv has each case's own.",
            Section("Leading models", [Table(pd.DataFrame(tables[True]))], True),
            Section("Other models", [Table(pd.DataFrame(tables[False]))], True),
        ],
    )


def _commonest(notes: "pd.Series[str]") -> str:
    counts = notes[notes != ""].value_counts(sort=False)
    shown = list(counts.nlargest(3).index)
    if more := len(counts) - len(shown):
        shown.append(f"{more:,} more in comparison.csv")
    return " | ".join(shown)
