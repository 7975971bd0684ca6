"""The table of good gaps, and the chart of what every other gap costs."""

from typing import Any

import pandas as pd

from sumoplug._core import with_bounds
from sumoplug.drawing import Chart, Panel, Section, Table, label
from sumoplug.papers.gap.choice import SMALL_COST_PCT, USUAL_GAP_S
from sumoplug.papers.gap.words import (
    CONDITIONS,
    DRIVERS,
    LOAD,
    LOOP,
    cut_off_text,
    name_of,
    naming_keys,
    range_text,
    setting_keys,
)
from sumoplug.results import Tables

_TOP_PCT = 40.0
_METHOD = (
    "A seed gives every gap the same vehicles. A gap is good if its mean delay is within "
    f"{SMALL_COST_PCT:g} % of the lowest, or within what chance could put between the lowest and "
    "the truly best gap, 19 times in 20. So a range holds the best of the gaps tried, and more "
    "seeds narrow it. A green cuts off a queue if it gaps out and leaves behind a vehicle that "
    "would have crossed but for those ahead. The long end of a range cuts off the fewest."
)
_HEADINGS = {
    "margin_pct": "Margin (%)",
    "lowest_gap_s": "Lowest mean at (s)",
    "saving_pct": f"Saved against {USUAL_GAP_S:g} s (%)",
}


def sections(tables: Tables) -> list[Section]:
    """Show the ranges by loop length, and the delays behind them."""
    ranges, overall, curves = (tables[f"gap_{name}"] for name in ("ranges", "overall", "curves"))
    keys = naming_keys(ranges, setting_keys(tables.manifest))
    rows = _with_overall(ranges, overall, keys)
    numbers = Section("Margins and savings", [_numbers(rows, keys)], True)
    return [
        Section("Which gap to set", [_METHOD, _lookup(rows, keys), numbers]),
        Section("What another gap costs", [_chart(curves, keys)]),
    ]


def _with_overall(ranges: pd.DataFrame, overall: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Put field drivers first, and each signal's range over all conditions after its others."""
    parts = [ranges.assign(pooled=False)]
    if any(key in keys for key in CONDITIONS):
        parts.append(overall.assign(pooled=True))
    rows = pd.concat(parts, ignore_index=True)
    rows["signal"] = rows.groupby("scenario", sort=False).ngroup()
    order = ["field_drivers", "signal", "pooled"]
    return rows.sort_values(order, ascending=[False, True, True], kind="stable")


def _row_name(row: Any, keys: list[str]) -> str:
    name = name_of(row, sorted(keys, key=lambda key: key != DRIVERS))
    return f"{name}, on average" if row["pooled"] else name


def _lookup(rows: pd.DataFrame, keys: list[str]) -> Table:
    cells: dict[str, dict[str, str]] = {}
    for row in rows.to_dict("records"):
        own = cells.setdefault(_row_name(row, [key for key in keys if key != LOOP]), {})
        own[name_of(row, [LOOP]) or "Good gaps"] = f"{range_text(row)} ({cut_off_text(row)})"
    table = pd.DataFrame([{"setting": name, **own} for name, own in cells.items()]).fillna("")
    caption = (
        "Good passage times. In brackets is the share of greens that cut off a queue at the long "
        "end of the range. Beyond a starred end, no gap was shown to be worse. Volumes are per "
        "approach."
    )
    return Table(table, caption, source="gap_ranges.csv")


def _numbers(rows: pd.DataFrame, keys: list[str]) -> Table:
    records = rows.to_dict("records")
    figures = rows[["margin_pct", "lowest_gap_s", *with_bounds("saving_pct")]]
    names = dict(zip(with_bounds(*_HEADINGS), with_bounds(*_HEADINGS.values()), strict=True))
    table = figures.rename(columns=names)
    table.insert(0, "setting", [_row_name(row, keys) for row in records])
    table.insert(1, "good_gaps", [range_text(row) for row in records])
    caption = (
        "A range holds the gaps within the margin of the lowest mean. The saving is each seed's "
        "delay at the gap that the other seeds choose, so it owes nothing to a lucky minimum."
    )
    return Table(table, caption, dict.fromkeys(_HEADINGS.values(), 1), "gap_ranges.csv")


def _chart(curves: pd.DataFrame, keys: list[str]) -> Chart:
    across = [key for key in keys if key == LOOP]
    down = [key for key in keys if key not in (LOOP, LOAD, DRIVERS)]
    records = curves.to_dict("records")
    curves = curves.assign(
        row=[name_of(row, down) for row in records],
        column=[name_of(row, across) for row in records],
    )
    places = [(row, col) for row in curves["row"].unique() for col in curves["column"].unique()]
    chart = Chart(
        "delay-by-gap",
        "Delay above that of the gap with the lowest mean. Solid lines are field drivers, with "
        "paired 95 % intervals, and dashed lines are regular drivers. Flagged cases are left out.",
        [", ".join(filter(None, place)) for place in places],
        x=label("gap"),
        y="Extra delay (%)",
        columns=min(curves["column"].nunique(), 4) if across else None,
    )
    for panel, (row, column) in zip(chart.panels, places, strict=True):
        _draw(panel, curves[(curves["row"] == row) & (curves["column"] == column)], keys)
    return chart


def _draw(panel: Panel, curves: pd.DataFrame, keys: list[str]) -> None:
    series = [key for key in keys if key in (LOAD, DRIVERS)]
    for _, own in curves[~curves["flagged"]].groupby(keys, sort=False, dropna=False):
        first = own.iloc[0]
        name, like = name_of(first, series), name_of(first, [LOAD]) or "delay"
        draw = panel.means if first["field_drivers"] else panel.curve
        draw(own, "gap", "extra_delay_pct", name, like=like)
    panel.cap(_TOP_PCT)
    panel.axes.set_ylim(-_TOP_PCT / 8, _TOP_PCT)
