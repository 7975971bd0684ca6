"""The TTI study's sections. Captions and file names give the paper's own figure numbers."""

import pandas as pd

from sumoplug.drawing import (
    GREY,
    Chart,
    Panel,
    Section,
    Table,
    beside_models,
    label,
    level,
    sweep_sections,
    with_interval,
)
from sumoplug.papers.common import CONDITIONS, DEFAULT, interval_of
from sumoplug.papers.tti import check_figures, condition_figures, theory_figures
from sumoplug.papers.tti.names import second_controller
from sumoplug.results import Tables

_BARS = "Bars are 95 % intervals over seeds."


def sections(tables: Tables) -> list[Section]:
    """Give the counterparts of Figures 13 to 29 and Table 1."""
    if "points" not in tables:
        text = (
            "The study needs a grid named “balanced” that varies the gap and the volume, and "
            "nothing else but the scenario. These cases are shown as a plain sweep."
        )
        return [Section("No scorecard", [text]), *sweep_sections(tables)]
    points = _with_titles(tables, "points").dropna(subset="testbed")
    return [
        condition_figures.two_conditions(tables),
        _cycles(tables, points),
        theory_figures.gap_equation(tables),
        _splits(points),
        _delay(points),
        _summary(tables),
        theory_figures.erlang(tables),
        check_figures.volumes(tables),
        check_figures.controllers(tables),
        check_figures.unstated(tables),
    ]


def _with_titles(tables: Tables, name: str) -> pd.DataFrame:
    """Give a table under both sets of conditions, with a ``title`` for each testbed and role."""
    rows = theory_figures.both(tables, name)
    roles = rows["role"].replace({"second": second_controller(tables.manifest)})
    return rows.assign(title=rows["scenario"] + ", " + roles)


def _by_gap(name: str, caption: str, points: pd.DataFrame, measure: str, y: str) -> Chart:
    """Draw a panel for each testbed, role and set of conditions, with a line for each volume."""
    known = points.dropna(subset=measure)
    known = known.assign(last=known["role"] == "second")
    known = known.sort_values(["scenario", "last", "role"], kind="stable")
    groups = list(known.groupby(["title", "conditions"], sort=False))
    paired = known["conditions"].nunique() > 1
    titles = [
        f"{CONDITIONS[str(conditions)]}: {title}" if paired else str(title)
        for (title, conditions), _ in groups
    ]
    shares = measure == "street_share_pct"
    chart = Chart(
        name,
        f"{caption} {_BARS}",
        titles,
        x=label("gap"),
        y=y,
        columns=2 if paired else None,
        share_y=True,
        from_zero=not shares,
    )
    for panel, (_, rows) in zip(chart.panels, groups, strict=True):
        theory_figures.reserve_volumes(panel, points)
        for volume, own in rows.groupby("volume"):
            panel.means(own, "gap", measure, level("volume", volume))
        _guides(panel, rows, measure)
    return chart


def _guides(panel: Panel, rows: pd.DataFrame, measure: str) -> None:
    axes = panel.axes
    first = rows.iloc[0]
    if measure == "cycle_s":
        name = "Every green at its maximum"
        axes.axhline(first["ceiling_s"], color=GREY, linewidth=0.8, linestyle=":", label=name)
    if measure == "street_share_pct":
        axes.axhline(50, color=GREY, linewidth=0.8)
        if pd.notna(first["held_gap_s"]):
            name = "The other street's gap"
            axes.axvline(first["held_gap_s"], color=GREY, linewidth=0.8, linestyle=":", label=name)


def _cycles(tables: Tables, points: pd.DataFrame) -> Section:
    items: list[str | Chart | None] = [
        "In a balanced case every phase has the gap shown. In an unbalanced case one street has "
        "it, and the other street's gap is held. The charts with models have our default "
        "conditions."
    ]
    for testbed, figures in (("advanced", "Figures 21 and 22"), ("basic", "Figure 20")):
        own = points[points["testbed"] == testbed]
        if own.empty:
            continue
        scenario = own["scenario"].iloc[0]
        balanced = own[(own["role"] == "balanced") & (own["conditions"] == DEFAULT)]
        groups = {level("volume", volume): rows for volume, rows in balanced.groupby("volume")}
        name = figures.lower().replace(" and", "")
        caption = f"The cycle on {scenario} at each volume per approach (the paper's {figures})."
        items += [
            beside_models(tables, scenario, "gap", groups, "cycle_s"),
            _by_gap(f"{name}-cycle", caption, own, "cycle_s", label("cycle_s")),
        ]
    return Section("Cycle against gap", items)


def _splits(points: pd.DataFrame) -> Section:
    ours = points[points["role"] != "second"]
    streets = _by_gap(
        "splits",
        "The share of all green that goes to the street whose gap varies.",
        ours,
        "street_share_pct",
        "Share of green (%)",
    )
    lefts = _by_gap(
        "left-turn-splits",
        "A left-turn phase's share of all phases' green.",
        ours[ours["role"] == "balanced"],
        "left_share_pct",
        "Share of green (%)",
    )
    return Section("Splits", [streets, Section("Left turns", [lefts], True)])


def _delay(points: pd.DataFrame) -> Section:
    rows = points[points["role"] != "unbalanced"]
    advanced, basic = (rows[rows["testbed"] == name] for name in ("advanced", "basic"))
    caption = "Delay per vehicle (the paper's Figures 23 and 24)."
    charts = [_by_gap("figures-23-24-delay", caption, advanced, "delay_s", label("delay_s"))]
    caption = "Delay per vehicle, on a logarithmic axis. Beyond capacity it grows with time."
    charts.append(_by_gap("basic-delay", caption, basic, "delay_s", label("delay_s")))
    for panel in charts[1].panels:
        panel.axes.set_yscale("log")
    return Section("Delay", [charts[0], Section("On the basic testbed", charts[1:], True)])


def _summary(tables: Tables) -> Section:
    rows = [
        {
            "conditions": row["conditions"],
            "testbed": row["title"],
            "measure": row["effect"],
            "paper": row["paper"] or None,
            "ours": row["ours"],
            "change": with_interval(*interval_of(row, "change"), 1, row["unit"], signed=True),
        }
        for row in _with_titles(tables, "trends").to_dict("records")
    ]
    caption = (
        "The paper's Table 1: the change from the shortest gap to the longest, as a mean over the "
        "volumes, with its 95 % interval. Splits and intervals are those of the street whose gap "
        "varies. The second controller stands where the paper had its real one."
    )
    return Section("Effects of a longer gap", [Table(pd.DataFrame(rows), caption)])
