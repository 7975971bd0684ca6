"""The report of the ``delay`` study."""

from textwrap import fill

import pandas as pd

from sumoplug._core import error_pct, interval_columns, with_bounds
from sumoplug.drawing import GREY, Chart, Section, Table, error_heat, model_label
from sumoplug.papers.single_lanes import CHAIN, DELAY, LOAD, method_section
from sumoplug.results import Tables

_NAMES = {
    CHAIN: "Exact chain",
    "markov_chain": "Exact chain, steady state",
    "australian_at_peak": "Australian, given the peak flow",
}
_FULL_COLOUR_PCT = 40


def sections(tables: Tables) -> list[Section]:
    """Give the study's sections."""
    lanes = tables["expected"]
    lanes = lanes.assign(timing=[_timing(lane) for _, lane in lanes.iterrows()])
    constant, peaks = lanes[lanes["constant"]], lanes[~lanes["constant"]]
    found = []
    if len(constant):
        found += [_curves(constant), _errors(tables["errors"])]
        found += [_car_following(constant, tables["car_following"]), _sampling(constant)]
    if len(peaks):
        found.append(_peaks(peaks, tables["cases"]))
    return [*found, method_section(tables)]


def _name(model: str) -> str:
    return _NAMES.get(model) or model_label(model)


def _timing(lane: pd.Series) -> str:
    capacity_veh = lane["capacity_vph"] * lane["cycle_s"] / 3600
    return f"g/c = {lane['green_s'] / lane['cycle_s']:.2f}, {capacity_veh:.1f} vehicles a cycle"


def _minutes(period_s: object) -> str:
    return f"{float(str(period_s)) / 60:g} minutes"


def _curves(lanes: pd.DataFrame) -> Section:
    charts = []
    for period_s, rows in lanes.groupby("period_s"):
        timings = dict(list(rows.groupby("timing")))
        chart = Chart(
            f"delay-over-{_minutes(period_s)}",
            f"Path-trace delay over {_minutes(period_s)} from an empty start, with 95 % intervals. "
            "The scale is logarithmic.",
            list(map(str, timings)),
            x=LOAD,
            y=DELAY,
        )
        for panel, own in zip(chart.panels, timings.values(), strict=True):
            for model in ("webster", "deterministic", "australian", "hcm_7", CHAIN):
                panel.curve(own, "x", model, _name(model), marker="none")
            panel.means(own, "x", "delay_s", linestyle="none")
            panel.axes.set_yscale("log")
            least_s = min(own["delay_s"].min(), own["deterministic"].min())
            if least_s > 0:
                panel.axes.set_ylim(0.8 * least_s, 1.5 * own["delay_s"].max())
        charts.append(chart)
    text = (
        "A steady-state formula such as Webster's climbs without limit as x nears 1. The "
        "deterministic queue ignores randomness. The time-dependent formulas join the two."
    )
    return Section(
        "Delay against load", [text, charts[0], Section("Longer periods", charts[1:], True)]
    )


def _errors(errors: pd.DataFrame) -> Section:
    text = (
        "The exact chain follows the probabilities of an ideal queue, cycle by cycle, through the "
        "same period. A formula's error against it is the formula's own; whatever changes against "
        "SUMO is the doing of car-following. Light is x below 0.8, and oversaturated is x above 1."
    )
    scores = errors.dropna(subset="mae_pct").sort_values(["regime", "mae_pct"])
    table = Table(
        scores.assign(model=scores["model"].map(_name)).drop(columns=["family", "coverage"]),
        source="errors.csv",
    )
    return Section(
        "A formula's own error, and its error in SUMO",
        [
            text,
            _heat(errors, "mae_pct", "Mean absolute error"),
            _heat(errors, "bias_pct", "Bias"),
            Section("With intervals", [table], True),
        ],
    )


def _heat(errors: pd.DataFrame, score: str, title: str) -> Chart:
    regimes = list(errors["regime"].unique())
    merit = errors.groupby("model").agg(covered=("coverage", "sum"), error=("mae_pct", "mean"))
    models = merit.dropna().sort_values(["covered", "error"], ascending=[False, True]).index

    def cells(column: str) -> pd.DataFrame:
        table = errors.pivot(index="model", columns="regime", values=column).loc[models, regimes]
        return table.rename(index=_name, columns=lambda r: fill(r.replace("rs", "r- s"), 9))

    chart = Chart(
        f"{title}-by-regime",
        f"{title} in delay, in % of the chain's or of SUMO's. A star marks a model with a value "
        "for only some of the cases; a dash, for none.",
        ["Against the exact chain", "Against SUMO"],
        size_in=(2.1, 0.19 * len(models)),
    )
    partial = cells("coverage") < 1
    for panel, column in zip(chart.panels, (f"chain_{score}", score), strict=True):
        error_heat(panel, cells(column), partial, _FULL_COLOUR_PCT, signed=score == "bias_pct")
    return chart


def _car_following(lanes: pd.DataFrame, parts: pd.DataFrame) -> Section:
    added = [error_pct(lanes[column], lanes[CHAIN]) for column in with_bounds("delay_s")]
    lanes = lanes.assign(**interval_columns("added", added))
    periods = dict(list(lanes.groupby("period_s")))
    chart = Chart(
        "sumo-less-chain",
        "SUMO's delay less the exact chain's, with 95 % intervals.",
        list(map(_minutes, periods)),
        x=LOAD,
        y="SUMO above the chain (%)",
        share_y=True,
    )
    for panel, rows in zip(chart.panels, periods.values(), strict=True):
        panel.axes.axhline(0, color=GREY, linewidth=0.8)
        for timing, own in rows.groupby("timing"):
            panel.means(own, "x", "added", str(timing))
    text = (
        "SUMO's vehicles brake, accelerate and differ in their headways; the chain's do not. They "
        "lose some time beyond the stop line, where no formula looks. Before the line they can "
        "gain: the head of a queue crosses before the whole start-up loss has passed, and a moving "
        "driver uses more of the yellow than a saturated queue does. In a long, lightly used "
        "green, drivers who arrive in a bunch hold one another up, which the chain ignores."
    )
    caption = "The chain's mean delay, what SUMO adds to it, and where."
    return Section("What car-following adds", [text, chart, Table(parts, caption)])


def _sampling(lanes: pd.DataFrame) -> Section:
    lanes = lanes.assign(ratio=lanes["delay_s"] / lanes["queue_delay_s"])
    chart = Chart(
        "path-trace-over-queue-sampling",
        "Path-trace delay over queue-sampling delay, a point for each case.",
        x=LOAD,
        y="Path trace / queue sampling",
        from_zero=False,
    )
    panel = chart.panels[0]
    loads = [min(lanes["x"].min(), 1), 1, max(lanes["x"].max(), 1)]
    panel.axes.plot(loads, [1, 1, loads[-1]], color=GREY, linewidth=1, label="A fluid queue")
    for period_s, rows in lanes.groupby("period_s"):
        panel.points(rows, "x", "ratio", _minutes(period_s))
    text = (
        "Path trace follows each of the period's vehicles until it leaves. Queue sampling stops "
        "counting when the period ends, and misses the wait of those still queued. The formulas "
        "predict path trace, so a field study that samples queues should not be set beside them "
        "near or above capacity."
    )
    return Section("Path trace against queue sampling", [text, chart])


def _peaks(lanes: pd.DataFrame, cases: pd.DataFrame) -> Section:
    titles = lanes["grid"].astype(str)
    if "z" in cases:
        z = lanes["case_id"].map(cases.set_index("case_id")["z"])
        titles = titles.where(z.isna(), "z = " + z.astype(str))
    groups = dict(list(lanes.groupby(titles)))
    chart = Chart(
        "parabolic-peaks",
        "Delay over a whole peak, with 95 % intervals. The Australian formula is Akçelik's.",
        list(map(str, groups)),
        x="Mean degree of saturation",
        y=DELAY,
        share_y=True,
    )
    for panel, rows in zip(chart.panels, groups.values(), strict=True):
        for model in ("deterministic", "australian", "australian_at_peak", "catling", CHAIN):
            panel.curve(rows, "x", model, _name(model))
        panel.means(rows, "x", "delay_s", linestyle="none")
    text = (
        "The chain, Catling's method and the deterministic queue follow the demand step by step. "
        "The Australian formula takes one flow: the mean, or that of the time above the mean. The "
        "chapter does not define z; here it is the range of the flow over its mean."
    )
    return Section("Peaked demand", [text, chart])
