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
    """Write "1.5 to 2.5 s", with a word on an end that is open."""
    ends = dict.fromkeys(plain(row[end]) for end in ("shortest_gap_s", "longest_gap_s"))
    text = f"{' to '.join(ends)} s"
    if row["open_below"]:
        text += " or less"
    if row["open_above"]:
        text += " or more"
    return text


def cut_off_text(row: Any) -> str:
    """Write the shares of greens that cut off a queue at the two ends of a range: "12 to 4 %"."""
    ends = dict.fromkeys(f"{row[f'{end}_cut_off_pct']:.0f}" for end in ("shortest", "longest"))
    return f"{' to '.join(ends)} %"


def findings(ranges: pd.DataFrame, overall: pd.DataFrame, keys: list[str]) -> list[str]:
    """Give the good gaps over all loads and speeds, and say where the best may lie beyond them."""
    sentences = []
    if not overall.empty:
        named = [key for key in naming_keys(overall, keys) if key != LOOP]
        groups = overall.sort_values("field_drivers", ascending=False, kind="stable")
        for _, own in groups.groupby(named, sort=False, dropna=False):
            sentences.append(_good_gaps(own, named))
    return [*sentences, _brackets(ranges, naming_keys(ranges, keys)), NOT_WEIGHED]


def _good_gaps(rows: pd.DataFrame, keys: list[str]) -> str:
    parts = []
    for row in rows.to_dict("records"):
        loop = f" with {name}" if (name := name_of(row, [LOOP])) else ""
        parts.append(f"{range_text(row)}{loop} ({cut_off_text(row)} of greens cut off a queue)")
    where = name_of(rows.iloc[0], keys)
    return f"Good gaps over all loads and speeds, for {where}: {'; '.join(parts)}."


def _brackets(ranges: pd.DataFrame, keys: list[str]) -> str:
    unbounded = ranges[ranges["open_below"] | ranges["open_above"]]
    if unbounded.empty:
        return "In every setting, the gaps tried reach past both ends of the range, or down to 0 s."
    names = [f"({name_of(row, keys)})" for row in unbounded.to_dict("records")]
    return (
        f"In {len(unbounded)} of {count(len(ranges), 'setting')} the range reaches the end of the "
        f"gaps tried, so the best may lie beyond it: {listed(names, limit=3)}."
    )
