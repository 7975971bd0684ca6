"""The TTI study's gap equations and Erlang model (Figures 13, 14 and 25 to 29)."""

from typing import Any

import pandas as pd

from sumoplug.drawing import (
    GREY,
    INK,
    Chart,
    Panel,
    Section,
    Table,
    label,
    level,
    model_label,
    scored,
)
from sumoplug.papers.common import CONDITIONS, DEFAULT, LIKELY
from sumoplug.papers.tti.names import second_controller
from sumoplug.results import Tables

_OVER = {
    "all": "all cases",
    "free": "cases below maximum green",
    "held out": "those of them that are held out",
}
_ASSUMED = {"erlang": "Those that the model assumes"}
_PAPER_DASHES = {"tti_17": (0, (6, 2)), "tti_19": (0, (1.2, 1.4)), "tti_21": (0, (5, 1.5, 1, 1.5))}


def reserve_volumes(panel: Panel, points: pd.DataFrame) -> None:
    """Give each volume the same colour in every chart, whichever volumes a panel has."""
    for volume in sorted(set(points["volume"])):
        panel.style(level("volume", volume))


def both(tables: Tables, name: str) -> pd.DataFrame:
    """Join a table and its twin for the likely conditions, under a column ``conditions``."""
    parts = {LIKELY: tables[f"{LIKELY}_{name}"], DEFAULT: tables[name]}
    found = {key: part for key, part in parts.items() if len(part)} or {DEFAULT: tables[name]}
    return pd.concat(found, names=["conditions"]).reset_index("conditions").reset_index(drop=True)


def paper_line(model: str) -> dict[str, Any]:
    """Give the look of one of the paper's three lines."""
    dashes = _PAPER_DASHES[model]
    return {"color": "#5b626b", "linewidth": 1.1, "linestyle": dashes, "label": model_label(model)}


def _advanced(points: pd.DataFrame, role: str) -> pd.DataFrame:
    return points[(points["testbed"] == "advanced") & (points["role"] == role)]


def gap_equation(tables: Tables) -> Section:
    """Set our line of C(1 − Y) against the gap beside the paper's three."""
    fits = both(tables, "fits")
    is_papers = fits["fit"].isin(_PAPER_DASHES)
    fits = fits[~is_papers | (fits["conditions"] == DEFAULT)]
    chart = _gap_equation_chart(_advanced(both(tables, "points"), "balanced"), fits)
    second = second_controller(tables.manifest)
    names = {"ours": "Our controller", "sumo": second[:1].upper() + second[1:]}
    table = fits.assign(
        conditions=fits["conditions"].mask(is_papers),
        fit=[names.get(fit) or model_label(fit) for fit in fits["fit"]],
        scenario=fits["scenario"].replace("", None),
        over=fits["over"].replace(_OVER),
    )
    text = (
        "A case sits at maximum green if more than a tenth of its greens max out, or its demand "
        "is beyond capacity. There the cycle can no longer follow the gap, and the equations know "
        "nothing of that. If one line held, every volume would give the same slope and intercept. "
        "The paper fitted its lines to the eight-phase testbed alone, whereas the ranking of the "
        "models at the end of this page takes in every case, and gives the models the volumes "
        "made and the measured saturation flows."
    )
    caption = (
        "Least-squares lines of C(1 − Y) against the gap, with 95 % intervals over seeds. A "
        "second controller runs fewer volumes than ours."
    )
    numbers = Table(table.rename(columns={"r_squared": "R²"}), caption, {"slope": 2, "R²": 2})
    return Section("The gap equation", [text, chart, numbers])


def _gap_equation_chart(points: pd.DataFrame, fits: pd.DataFrame) -> Chart:
    ours = fits[(fits["fit"] == "ours") & (fits["scenario"] == points["scenario"].iloc[0])]
    ours = ours[ours["over"].isin(["all", "free"])].sort_values("over", kind="stable")
    lines = ours.to_dict("records")
    chart = Chart(
        "figure-29-gap-equation",
        "The gap equation (the paper's Figure 29). C is the mean cycle and Y the sum of critical "
        "flow ratios, from the volumes asked for and the nominal saturation flows. Bars are 95 % "
        "intervals over seeds, and the volumes are set slightly apart to show them.",
        [f"{CONDITIONS[fit['conditions']]}: {_OVER[fit['over']]}" for fit in lines],
        x="Passage gap T (s)",
        y="C(1 − Y) (s)",
        size_in=(3.3, 2.7),
        share_y=True,
    )
    gaps = points["gap"].agg(["min", "max"]).to_numpy()
    order = points["volume"].rank(method="dense")
    shifts_s = 0.02 * (gaps[1] - gaps[0]) * (order - order.mean())
    points = points.assign(apart=points["gap"] + shifts_s)
    for panel, fit in zip(chart.panels, lines, strict=True):
        reserve_volumes(panel, points)
        shown = points[points["conditions"] == fit["conditions"]]
        if fit["over"] == "free":
            shown = shown[~shown["limited"]]
        for volume, own in shown.groupby("volume"):
            panel.means(own, "apart", "transform_s", level("volume", volume), linestyle="none")
        values = fit["slope"] * gaps + fit["intercept_s"]
        panel.axes.plot(gaps, values, color=INK, linewidth=1.8, label="Our fit")
        text = f"Our fit: {fit['slope']:.2f} T + {fit['intercept_s']:.1f}"
        panel.axes.text(0.03, 0.94, text, transform=panel.axes.transAxes)
        for line in fits[fits["fit"].isin(_PAPER_DASHES)].to_dict("records"):
            values = line["slope"] * gaps + line["intercept_s"]
            panel.axes.plot(gaps, values, **paper_line(line["fit"]))
    return chart


def erlang(tables: Tables) -> Section:
    """Set the Erlang iteration beside the simulation, case by case and as curves."""
    scores = Table(
        tables["erlang_scores"].replace({"conditions": CONDITIONS | _ASSUMED}),
        "The iteration's error in the cases that the scorecard uses. The paper does not say which "
        "flow extends a phase of several lanes, or whether the final gap is added. The first "
        "reading is the one in the figures.",
    )
    return Section("The Erlang model", [_erlang_parity(tables), scores, _erlang_curves(tables)])


def _erlang_parity(tables: Tables) -> Chart:
    points = both(tables, "points")
    if "erlang_cycle_s" not in points:  # a folder of an earlier release
        rows = scored(tables, "cycle_s").query("model == 'tti_erlang'").set_index("case_id")
        points["erlang_cycle_s"] = points["case_id"].map(rows["predicted"])
    points = points.dropna(subset="erlang_cycle_s")
    ours = _advanced(points, "balanced")
    parts = {name: ours[ours["conditions"] == key] for key, name in CONDITIONS.items()}
    parts[f"With {second_controller(tables.manifest)}"] = _advanced(points, "second")
    parts = {title: own for title, own in parts.items() if len(own)}
    chart = Chart(
        "figures-13-14-simulation-against-theory",
        "The simulated cycle against the Erlang iteration's (the paper's Figures 13 and 14), on "
        "logarithmic axes. The iteration has no maximum greens, so it runs on where the simulation "
        "levels out. Bars are 95 % intervals over seeds.",
        list(parts),
        x="Erlang iteration's cycle (s)",
        y="Simulated cycle (s)",
        share_y=True,
    )
    for panel, own in zip(chart.panels, parts.values(), strict=True):
        reserve_volumes(panel, tables["points"])
        for volume, cases in own.groupby("volume"):
            name = level("volume", volume)
            panel.means(cases, "erlang_cycle_s", "cycle_s", name, linestyle="none")
        ends = [0.9 * own["cycle_s"].min(), 1.15 * own["cycle_s"].max()]
        panel.axes.plot(ends, ends, color=GREY, linewidth=0.8, label="Equality")
        panel.axes.set(xscale="log", yscale="log")
    return chart


def _erlang_curves(tables: Tables) -> Chart:
    curves = tables["erlang_curves"]
    points = _advanced(both(tables, "points"), "balanced")
    conditions = points["conditions"].iloc[0]
    points = points[points["conditions"] == conditions]
    axes_names = {"vc_ratio": "Critical v/c ratio", "flow_ratio": "Sum of critical flow ratios Y"}
    chart = Chart(
        "figures-25-28-erlang-curves",
        "The Erlang iteration at each gap (lines; the paper's Figures 25 and 26), with our "
        f"simulated means under {CONDITIONS[conditions].lower()} (markers, with 95 % intervals; "
        "Figures 27 and 28). The paper wants the cycle in the shaded range, between the "
        "saturation cycle and Webster's.",
        ["Against the v/c ratio", "Against the flow ratio"],
        y=label("cycle_s"),
        size_in=(3.3, 2.7),
    )
    bounds = curves[curves["gap"] == curves["gap"].min()]
    shade: dict[str, Any] = {
        "color": GREY,
        "alpha": 0.25,
        "linewidth": 0,
        "label": "Desirable range",
    }
    for panel, (x, name) in zip(chart.panels, axes_names.items(), strict=True):
        for gap, own in points.groupby("gap"):
            series = level("gap", gap).capitalize()
            panel.means(own, x, "cycle_s", series, linestyle="none")
            curve = curves[curves["gap"] == gap]
            panel.curve(curve, x, "cycle_s", "", like=series, linestyle="-", linewidth=0.9)
        webster_s = bounds["webster_cycle_s"]
        if x == "vc_ratio":
            cycles_s = [bounds["lost_time_s"].iloc[0], *webster_s]
            ratios = [bounds["webster_vc_ratio"].iloc[0], *bounds["webster_vc_ratio"]]
            panel.axes.fill_betweenx(cycles_s, ratios, 1, **shade)
        else:
            panel.axes.fill_between(bounds[x], bounds["minimum_cycle_s"], webster_s, **shade)
        panel.axes.set(xlabel=name, ylim=(0, 1.25 * points["cycle_s"].max()))
    return chart
