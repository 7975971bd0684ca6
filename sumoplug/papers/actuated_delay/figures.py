"""Actuated signals against the models of Traffic Flow Theory, section 9.6."""

import pandas as pd

from sumoplug._core import interval_columns, with_bounds
from sumoplug.drawing import (
    Block,
    Chart,
    Section,
    Table,
    blocks,
    label,
    model_label,
    number,
    ranking_chart,
    with_interval,
)
from sumoplug.papers.common import interval_of
from sumoplug.results import Tables

_OWN_TIMING = ["sumoplug", "hcm_7", "hcm_1994", "courage_papapanou", "akcelik_1994", "lin", "li"]
# Akçelik's and Lin's greens take their delay from the last two.
_GIVEN_TIMING = [
    *(f"{name}_given_timings" for name in ("sumoplug", "hcm_7", "hcm_1994", "courage_papapanou")),
    *("li_given_timings", "uniform", "australian", "webster_simplified"),
]
_FIXED = "fixed time"
_LEADS = {
    "presence loops": "two phases and presence loops",
    "passage detectors": "two phases and passage detectors",
    "two rings": "two rings",
}
_MOST_PANELS = 6
_CYCLE = (
    "The published methods leave out two things that lengthen a cycle. In light traffic a green "
    "rests until someone calls another phase. With two rings, each barrier waits for the later of "
    "two random greens, where the methods take the later of two means. HCM 7 also leaves out the "
    "last gap of each green, which the controller must time before it can end it."
)


def findings(tables: Tables) -> list[str]:
    """Say which method gives the delay best, without and with the timings."""
    scores = tables["actuated_scores"]
    if scores.empty:
        return ["No case is actuated, so no model of actuation was scored."]
    delays = scores[(scores["measure"] == "delay_s") & (scores["coverage"] == 1)]
    lines = [
        _finding(_LEADS[str(signal)], rows)
        for signal, rows in delays[delays["signal"].isin(_LEADS)].groupby("signal", sort=False)
    ]
    return [line for line in lines if line] or ["The errors of each model are below."]


def _finding(signal: str, scores: pd.DataFrame) -> str:
    published = scores[~scores["model"].str.startswith("sumoplug")]
    own = published[published["model"].isin(_OWN_TIMING)]
    given = published[published["model"].isin(_GIVEN_TIMING)]
    clauses = []
    if len(own):
        clauses.append(f"the closest published method that covers every case is {_best(own)}")
    if len(given):
        clauses.append(f"given the simulated timings, {_best(given)}")
    line = f"With {signal}, {'; '.join(clauses)}." if clauses else ""
    for error in scores.loc[scores["model"] == "sumoplug", "mae_pct"]:
        line += f" Our predictor is off by {number(error)} %."
    return line


def _best(rows: pd.DataFrame) -> str:
    best = rows.sort_values("mae_pct").iloc[0]
    name = model_label(best["model"].removesuffix("_given_timings"))
    error = with_interval(*interval_of(best, "mae_pct"), unit="%")
    return f"{name}, whose delay is off by {error}"


def sections(tables: Tables) -> list[Section]:
    """Show the scores, the curves behind them, and Li's k."""
    parts = [block for block in blocks(tables) if block.actuated]
    return [
        _scores(tables["actuated_scores"]),
        Section("Cycle", [_CYCLE, *(_curves(tables, block, "cycle_s") for block in parts)]),
        Section("Delay from the settings", [_curves(tables, block, "delay_s") for block in parts]),
        _li(tables["li_k"], tables["overflow_parts"]),
    ]


def _scores(scores: pd.DataFrame) -> Section:
    title = "Errors by kind of signal"
    if scores.empty:
        return Section(title, [])
    scores = scores.rename(columns={"signal": "regime"})
    own = scores[scores["model"].isin(_OWN_TIMING)]
    given = scores[scores["model"].isin(_GIVEN_TIMING)]
    shown = pd.concat([own, given]).rename(columns={"regime": "signal"})
    shown = shown.assign(measure=shown["measure"].map(label), model=shown["model"].map(model_label))
    numbers = Table(
        shown.drop(columns="given_timings"),
        "The intervals come from the seeds.",
        {"coverage": 2},
        "actuated_scores.csv",
    )
    return Section(
        title,
        [
            "“Presence loops” and “passage detectors” are signals with two streams in turn. Larger "
            "ones have traffic in “one ring” or in “two rings”. A case has “early gap-outs” if "
            "over a fifth of its greens leave a queue without a max-out: the gap is then too short "
            "to keep a queue moving, which every published model rules out by assumption.",
            "First, each method chooses its own timing. Li's takes Akçelik's "
            "greens, which take the Australian delay formula; Lin's take Webster's simplified one.",
            ranking_chart(own[own["model"] != "li"], "cycle_s", "errors-cycle"),
            ranking_chart(own, "delay_s", "errors-delay"),
            "Next, each is given the simulated mean cycle and greens. What is left is the error "
            "of its delay formula alone.",
            ranking_chart(given, "delay_s", "errors-delay-given-timings"),
            Section("Numbers", [numbers], True),
        ],
    )


def _curves(tables: Tables, block: Block, measure: str) -> Chart | None:
    rows = tables["comparison"]
    rows = rows[(rows["measure"] == measure) & (rows["subject"] == "all")]
    groups = dict(list(block.groups.items())[:_MOST_PANELS])
    caption = f"{block.title or 'All cases'}: simulated means with 95 % intervals, and the models."
    if len(groups) < len(block.groups):
        caption += " The other cases are in comparison.csv."
    chart = Chart(
        f"{measure.removesuffix('_s')}-{block.title}",
        caption[:1].upper() + caption[1:],
        list(groups),
        x=label(block.x),
        y=label(measure),
    )
    # Li's cycle is Akçelik's.
    models = [model for model in _OWN_TIMING if (model, measure) != ("li", "cycle_s")]
    for panel, cases in zip(chart.panels, groups.values(), strict=True):
        panel.means(cases, block.x, measure)
        for model in models:
            own = rows.loc[rows["model"] == model, ["case_id", "predicted"]]
            own = cases[list({"case_id", block.x})].merge(own, on="case_id")
            panel.curve(own, block.x, "predicted", model_label(model))
        panel.cap(2 * cases[measure].max())
    return chart


def _li(fits: pd.DataFrame, parts: pd.DataFrame) -> Section:
    title = "Li's k, fitted again"
    if fits.empty:
        return Section(title, [])
    method = (
        "Equation 9.117 gives the delay beyond the uniform term as k x/(Q (1 − x)). We take the "
        "uniform term at the simulated mean timing, and fit k by least squares through the origin "
        "over the loads, for x below 0.92. For a presence loop, the unit extension is the passage "
        "gap plus the time for which a car holds the loop."
    )
    chart = Chart(
        "li-k", "Fitted k with 95 % intervals, and Table 9.3.", x="Unit extension (s)", y="k"
    )
    (panel,) = chart.panels
    actuated = fits.dropna(subset="unit_extension_s")
    for signal, rows in actuated.groupby("signal", sort=False):
        panel.means(rows, "unit_extension_s", "k", f"SUMO, {signal}")
    paper = actuated.dropna(subset="paper_k").drop_duplicates("unit_extension_s")
    panel.curve(paper, "unit_extension_s", "paper_k", "Table 9.3", like="Simulated")
    panel.cap(0.5)  # Webster's k, above which only early gap-outs lie
    refit = interval_columns("k", with_bounds("refitted"))
    table = Table(
        fits.rename(columns={"r_squared": "R²", "paper_k": "published", **refit}),
        "The last two columns are mean absolute errors in delay: with the published k, and with a "
        "k fitted to the other loads only.",
        {"published": 3, "refitted": 3, "R²": 2},
        "li_k.csv",
    )
    return Section(title, [method, chart if len(actuated) else None, table, *_causes(parts)])


def _causes(parts: pd.DataFrame) -> list[str | Chart]:
    groups = {}
    for signal, rows in parts.groupby("signal", sort=False):
        extensions = rows["unit_extension_s"]
        if signal == _FIXED:
            groups[_FIXED.capitalize()] = rows
        for end_s in extensions.agg(["min", "max"]).dropna().unique():
            name = f"{str(signal).capitalize()}, U = {end_s:g} s"
            groups[name] = rows[extensions == end_s]
    chart = Chart(
        "beyond-uniform",
        "Delay beyond the uniform term with 95 % intervals, Li's estimate of it, and two of its "
        "parts as measured in the same runs. U is the unit extension.",
        list(groups),
        x=label("x"),
        y="Delay (s)",
    )
    for panel, rows in zip(chart.panels, groups.values(), strict=True):
        panel.means(rows, "x", "excess_s")
        panel.curve(rows, "x", "li_s", "Li, with Table 9.3")
        panel.curve(rows, "x", "uneven_reds_s", "From reds of unequal length")
        panel.curve(rows, "x", "overflow_s", "From overflow queues")
    text = (
        "The term is called overflow delay, but it holds whatever the uniform term misses. Reds "
        "of unequal length add var r/(2c (1 − y)), because more vehicles meet the long ones "
        "(equation 9.76). A queue N₀ left at the end of green adds N₀/Q. In light traffic the "
        "excess is negative: the signal rests in green, so a red is long only when nobody waits."
    )
    return [text, chart]
