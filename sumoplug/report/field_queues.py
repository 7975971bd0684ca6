"""The part of a field log's page that tells how its queues left."""

from typing import Any

import pandas as pd

from sumoplug._core import with_bounds
from sumoplug.drawing import Section, Table, count, plain

_SETTINGS = ["drivers", "saturation_vphpl", "field_spread_s", "heavy_pct"]


def discharge_section(
    discharge: pd.DataFrame, cut_offs: pd.DataFrame, traffic: pd.DataFrame
) -> Section | None:
    """Show one device's headways, what each passage time would cut off, and matching drivers."""
    if discharge.empty:
        return None
    figures = [*with_bounds("headway_s"), "headway_sd_s", "long_headway_share", "start_up_s"]
    headways = Table(
        discharge.dropna(subset="headway_s")[["phase", "channel", "queues", *figures]],
        "Headways of the third to seventh vehicles of long queues, which are chosen by their "
        "arrivals. Start-up time includes the drive to where the detector times a vehicle.",
        digits=dict.fromkeys(figures, 2),
        source="discharge.csv",
    )
    lacking = discharge.loc[discharge["headway_s"].isna(), ["phase", "channel", "queues", "note"]]
    return Section(
        "Queue discharge",
        [
            headways,
            _cut_offs(cut_offs),
            _traffic(traffic.iloc[0]),
            Section("Detectors that give no headways", [Table(lacking)], True),
        ],
    )


def _cut_offs(rows: pd.DataFrame) -> Table | None:
    if rows.empty:
        return None
    keys = ["phase", "channel", "queues"]
    shares = rows.pivot_table("cut_off_share", keys, "passage_s")
    shares.columns = [f"{passage_s:g} s" for passage_s in shares.columns]
    return Table(
        shares.reset_index(),
        "The share of long queues that each passage time would cut off in their first 14 s, unless "
        "the minimum green or another lane held the green. cut_offs.csv has the intervals.",
        digits=dict.fromkeys(shares.columns, 2),
    )


def _traffic(row: "pd.Series[Any]") -> str | Table:
    if pd.isna(row.get("drivers")):
        return f"No [traffic] settings can be matched to this log: {row['note']}."
    settings = pd.DataFrame({"key": _SETTINGS, "value": [plain(row[key]) for key in _SETTINGS]})
    caption = (
        f"The [traffic] settings whose drivers match {count(int(row['queues']), 'queue')} in "
        "through lanes. The share of heavy vehicles is assumed."
    )
    if isinstance(row["note"], str) and row["note"]:
        caption += f" Note: {row['note']}."
    return Table(settings, caption)
