"""The names of the study's settings, and its leading sentences."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from sumoplug.drawing import count, level, listed, plain

LOOP, SPEED, LOAD, DRIVERS = "loop_ft", "speed_mph", "volume", "traffic.drivers"
"""The varied keys that have a place of their own on the page. Any other makes further rows."""

CONDITIONS = (SPEED, LOAD)
NOT_WEIGHED = (
    "Only mean delay is weighed. The dilemma zone and stops are not, and ranges found with "
    "stop-line loops do not hold for setback loops."
)

_PHRASES = {LOOP: "{} ft loops", SPEED: "{} mph", DRIVERS: "{} drivers"}


def setting_keys(manifest: Mapping[str, Any]) -> list[str]:
    """Give the columns that tell one setting from another."""
    return list(dict.fromkeys(k for k in ["grid", "scenario", *manifest["varied"]] if k != "gap"))


def naming_keys(rows: pd.DataFrame, keys: list[str]) -> list[str]:
    """Keep those of the keys that the rows have. The grid stays only if they need it."""
    named = [key for key in keys if key in rows and key != "grid"]
    grids = rows.groupby(named, dropna=False)["grid"].nunique()
    return named if grids.max() == 1 else ["grid", *named]


def name_of(row: Any, keys: list[str]) -> str:
    """Name a setting by some of its keys: "nema, 45 mph, 950 veh/h"."""
    known = [key for key in keys if pd.notna(row.get(key))]
    return ", ".join(
        _PHRASES[key].format(plain(row[key])) if key in _PHRASES else level(key, row[key])
        for key in known
    )


def range_text(row: Any) -> str:
    """Write "1.5 to 2.5* s", with a star on an end that is open."""
    short, long = (plain(row[end]) for end in ("shortest_gap_s", "longest_gap_s"))
    if short == long:
        return f"{short}{'*' * (row['open_below'] or row['open_above'])} s"
    return f"{short}{'*' * row['open_below']} to {long}{'*' * row['open_above']} s"


def cut_off_text(row: Any) -> str:
    """Write the share of greens that cut off a queue at the long end of a range."""
    return f"{row['longest_cut_off_pct']:.0f} %"


def findings(ranges: pd.DataFrame, overall: pd.DataFrame, keys: list[str]) -> list[str]:
    """Give the good gaps on average over loads and speeds, with field drivers if any were run."""
    sentences = []
    if not overall.empty:
        named = [key for key in naming_keys(overall, keys) if key != LOOP]
        leading = overall[overall["field_drivers"] == overall["field_drivers"].any()]
        for _, own in leading.groupby(named, sort=False, dropna=False):
            sentences.append(_good_gaps(own, named))
        sentences += _against_regular(overall, named)
    if unbounded := int((ranges["open_below"] | ranges["open_above"]).sum()):
        sentences.append(
            f"A star marks an end beyond which no gap was shown to be worse. {unbounded} of "
            f"{count(len(ranges), 'setting')} have one."
        )
    return [*sentences, NOT_WEIGHED]


def _good_gaps(rows: pd.DataFrame, keys: list[str]) -> str:
    parts = []
    for row in rows.to_dict("records"):
        loop = f" with {name}" if (name := name_of(row, [LOOP])) else ""
        parts.append(f"{range_text(row)}{loop}")
    where = name_of(rows.iloc[0], keys)
    return f"Good gaps on average over the loads and speeds, for {where}: {listed(parts)}."


def _against_regular(overall: pd.DataFrame, keys: list[str]) -> list[str]:
    """Say how often regular drivers would have led to a shorter gap."""
    alike = [key for key in [*keys, LOOP] if key in overall and key not in (DRIVERS, "grid")]
    field, regular = overall[overall["field_drivers"]], overall[~overall["field_drivers"]]
    pairs = field.merge(regular, on=alike, suffixes=("", "_regular"))
    if pairs.empty:
        return []
    shorter_s = pairs["lowest_gap_s"] - pairs["lowest_gap_s_regular"]
    return [
        f"With regular drivers the least delay comes at a shorter gap in {(shorter_s > 0).sum()} "
        f"of {count(len(pairs), 'layout')}, and at a longer one in {(shorter_s < 0).sum()}."
    ]
