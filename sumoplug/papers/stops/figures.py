"""Stops and queues against Akçelik (1980)."""

import pandas as pd

from sumoplug._core import error_pct, with_bounds
from sumoplug.drawing import Chart, Section, Table, number, with_interval
from sumoplug.papers.common import interval_of
from sumoplug.results import Tables

_X = "Degree of saturation"
_ROAD = ["grid", "capacity_veh", "cycle_s", "stop_speed_kph", "moving_speed_kph"]
_WEIGHTED, _COUNTED = "Weighted stops", "Counted stops"


def findings(tables: Tables) -> list[str]:
    """Say how far the recommended formula can be trusted, and how much a definition matters."""
    cases, thresholds = tables["stop_cases"], tables["stop_thresholds"]
    lines = []
    if not cases.empty:
        errors = error_pct(cases["equation_19"], cases["weighted_stops"])
        worst = cases.iloc[int(errors.abs().argmax())]
        measured = with_interval(*interval_of(worst, "weighted_stops"), digits=2)
        lines.append(
            f"Equation 19 is within 10 % of SUMO's weighted stop rate in "
            f"{(errors.abs() <= 10).sum()} of {len(cases)} cases. It is furthest off for "
            f"“{worst['grid']}” at x = {number(worst['x'], 2)}, where it gives "
            f"{number(worst['equation_19'], 2)} stops per vehicle against {measured}."
        )
    if not thresholds.empty:
        ends = thresholds.groupby(["cycle_s", "x"])["counted_stops"].agg(["min", "max"])
        least, most = ends.iloc[int((ends["max"] / ends["min"]).argmax())]
        lines.append(
            f"The same vehicles make from {number(least, 2)} to {number(most, 2)} stops each, "
            "depending on the speeds that define a stop."
        )
    return lines


def sections(tables: Tables) -> list[Section]:
    """Show stop rates, partial stops, thresholds and queues."""
    cases = tables["stop_cases"]
    thresholds = _thresholds(tables["stop_thresholds"])
    if cases.empty:
        return [thresholds]
    roads: dict[str, pd.DataFrame] = {}
    for _, rows in cases.groupby(_ROAD, sort=False):
        title = _title(rows)
        roads[f"{title} ({len(roads) + 1})" if title in roads else title] = rows
    return [
        _definitions(cases),
        _rates(roads),
        _partial_stops(roads, tables["slowdowns"], cases["stop_time_s"].mean()),
        thresholds,
        _queues(roads),
    ]


def _title(rows: pd.DataFrame) -> str:
    first = rows.iloc[0]
    return f"{first['grid']}: u {first['green_ratio']:.2f}, sg {first['capacity_veh']:.1f}"


def _chart(name: str, caption: str, roads: dict[str, pd.DataFrame], y: str) -> Chart:
    return Chart(name, caption, list(roads), x=_X, y=y)


def _definitions(cases: pd.DataFrame) -> Section:
    stop, moving = (
        " or ".join(f"{value:g}" for value in cases[name].unique())
        for name in ("stop_speed_kph", "moving_speed_kph")
    )
    ways = [
        "Queue stops are what equation 16 derives: one for each vehicle that loses a tenth of its "
        "speed or more, and one for each green that it misses.",
        "Weighted stops are all of a vehicle's drops in speed over its cruise speed, so slowing "
        "to half speed is half a stop. This is the weighting of the paper's Appendix B, and what "
        "equation 19 calls complete stops.",
        f"Counted stops are what an observer sees. A vehicle stops when it slows to {stop} km/h, "
        f"and can stop again once it has passed {moving} km/h.",
    ]
    method = (
        "The formulas get each lane's measured saturation flow and effective green; u is the green "
        "ratio and sg the capacity per cycle. Means are for the steady state: each run's arrivals "
        "are replayed through the cycle-by-cycle simulator, and what that lies above its own "
        "long-run mean is taken off as luck. The raw means are in stop_cases.csv. Cases above "
        "x = 0.96, the paper's limit, are left out."
    )
    return Section("What is a stop?", ["Each run is counted in three ways.", ways, method])


def _rates(roads: dict[str, pd.DataFrame]) -> Section:
    y = "Stops per vehicle"
    plain = _chart("queue-stops", "Queue stops with 95 % intervals, and equation 16.", roads, y)
    caption = "Weighted and counted stops with 95 % intervals, and the recommended formula."
    complete = _chart("complete-stops", caption, roads, y)
    for first, second, rows in zip(plain.panels, complete.panels, roads.values(), strict=True):
        first.means(rows, "x", "queue_stops")
        first.curve(rows, "x", "equation_16", "Equation 16")
        first.curve(rows, "x", "equation_12", "Without repeat stops (eq. 12)")
        second.means(rows, "x", "weighted_stops", _WEIGHTED, like="Simulated")
        second.curve(rows, "x", "equation_19", "Equation 19")
        second.means(rows, "x", "counted_stops", _COUNTED)
    names = ["queue_stops", "equation_16", "weighted_stops", "counted_stops", "equation_19"]
    return Section("Stop rate", [plain, complete, _numbers(roads, names)])


def _partial_stops(roads: dict[str, pd.DataFrame], slowdowns: pd.DataFrame, t_s: float) -> Section:
    caption = (
        "The reduction factor f: weighted stops over queue stops, with 95 % intervals. The time t "
        "of a complete stop is from equation 25 at the drivers' own rates, or the paper's example."
    )
    factors = Chart(
        "reduction-factor", caption, list(roads), x=_X, y="f", share_y=True, from_zero=False
    )
    for panel, rows in zip(factors.panels, roads.values(), strict=True):
        panel.means(rows, "x", "factor")
        panel.curve(rows, "x", "equation_28_factor", f"Eqs. 28–30, t = {t_s:.1f} s")
        panel.curve(rows, "x", "table_2_factor", "Eqs. 28–30, t = 15 s")
        panel.curve(rows.assign(usual=0.9), "x", "usual", "0.9", marker="none")
    caption = (
        "How much of a stop a briefly delayed vehicle makes, over all cases, with 95 % intervals. "
        "Appendix B takes it to rise in a straight line until the delay is t."
    )
    curve = Chart("slowdowns", caption, x="Delay (s)", y="Stops per vehicle")
    (panel,) = curve.panels
    panel.means(slowdowns, "delay_s", "weighted_stops", _WEIGHTED, like="Simulated")
    for time_s in (t_s, 15):
        line = pd.DataFrame({"delay_s": [0, time_s, max(25, time_s)], "stops": [0, 1, 1]})
        panel.curve(line, "delay_s", "stops", f"Appendix B, t = {time_s:.1f} s", marker="none")
    panel.means(slowdowns, "delay_s", "stopped_share", "Share that stopped")
    repeats = (
        "Equation 30 takes every repeat stop to be a complete one. The repeat weight in the table "
        "is what SUMO's vehicles lose per missed green, as a share of their cruise speed. "
        "The factor can pass 1, because a long queue also stops vehicles twice that miss no green."
    )
    names = ["factor", "equation_28_factor", "repeat_stops", "repeat_weight"]
    return Section("Partial stops", [factors, curve, repeats, _numbers(roads, names)])


def _thresholds(table: pd.DataFrame) -> Section:
    title = "How much the thresholds matter"
    if table.empty:
        return Section(title, [])
    table = table.assign(
        speeds=[f"{a:g} / {b:g}" for a, b in table[["stop_speed_kph", "moving_speed_kph"]].values],
    )
    groups = {f"{c:g} s cycle, x {x:.2f}": rows for (c, x), rows in table.groupby(["cycle_s", "x"])}
    caption = (
        "Counted stops over weighted stops for the same vehicles, with 95 % intervals. SUMO's own "
        "halts are 0.36 / 0.36."
    )
    chart = Chart(
        "thresholds",
        caption,
        list(groups),
        x="Stopped at / moving above (km/h)",
        y="Counted less weighted (%)",
        share_y=True,
    )
    for panel, rows in zip(chart.panels, groups.values(), strict=True):
        panel.means(rows, "speeds", "over_weighted_pct", "")
        panel.axes.axhline(0, color="grey", linewidth=0.8)
    speeds = ["stop_speed_kph", "moving_speed_kph"]
    names = _bounds_in(table, ["counted_stops", "stopped_share", "weighted_stops"])
    digits = dict.fromkeys(["x", *names], 2)
    numbers = Table(table[["cycle_s", "x", *speeds, *names]], "Raw means.", digits, settings=speeds)
    return Section(title, [chart, Section("Numbers", [numbers], True)])


def _queues(roads: dict[str, pd.DataFrame]) -> Section:
    caption = "The point queue at the start of effective green, with 95 % intervals."
    at_green = _chart("queue-at-green", caption, roads, "Queue at green (veh)")
    caption = (
        "The queue left at the end of green, with 95 % intervals. The Markov chain is exact for "
        "a point queue, so its distance from Miller's formula is the formula's own error."
    )
    overflow = _chart("overflow-queue", caption, roads, "Overflow queue (veh)")
    for first, second, rows in zip(at_green.panels, overflow.panels, roads.values(), strict=True):
        first.means(rows, "x", "queue_at_green_veh")
        first.curve(rows, "x", "equation_2_veh", "Equation 2")
        second.means(rows, "x", "overflow_queue_veh")
        second.curve(rows, "x", "equation_10_veh", "Miller (eq. 10)")
        second.curve(rows, "x", "markov_chain_veh", "Markov chain")
    names = ["queue_at_green_veh", "equation_2_veh", "overflow_queue_veh", "equation_10_veh"]
    edge = (
        "Calibration credits the quicker discharge of a very long queue to the end of its green. "
        "That effective green then runs on after drivers begin to stop for the yellow, and those "
        "who do count as overflow, even in light traffic."
    )
    numbers = _numbers(roads, [*names, "markov_chain_veh"])
    return Section("Queues", [at_green, overflow, edge, numbers])


def _bounds_in(table: pd.DataFrame, names: list[str]) -> list[str]:
    return [column for column in with_bounds(*names) if column in table]


def _numbers(roads: dict[str, pd.DataFrame], names: list[str]) -> Section:
    cases = pd.concat(roads.values()).rename(columns={"grid": "road"})
    rows = cases[["road", "x", *_bounds_in(cases, names)]]
    table = Table(rows, digits=dict.fromkeys(["x", *names], 2), source="stop_cases.csv")
    return Section("Numbers", [table], True)
