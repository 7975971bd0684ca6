"""Give tables that were saved without flags the columns that they lack. No file is changed.

Such tables hold some facts only in words, so this is the one place that reads a note.
"""

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from sumoplug._core import with_bounds
from sumoplug.results.flags import EXPLANATIONS, GIVEN_TIMINGS, Flag, difference_flags, flag_column

_LOWER_BOUND_WORDS = "unfinished vehicles make the simulated delay a lower bound"
_GIVEN_TIMINGS_WORDS = "simulated timings"
_INCIDENT_OF = {"held_outside": "spillback_veh", "had_collision": "collisions"}
_COMPARED = ["measure", "subject", "model", "simulated", "ci_low", "ci_high", "predicted"]

OF_A_LOG = ("field", "replay")
"""The kinds of folder that are made from a controller's log, and not by simulation."""

UNLISTED_COLUMNS = {
    "runs": ["case_id", "seed", "cycle_s", "delay_s"],
    "phases": ["case_id", "phase", "split", "demand_vph", "volume_vph"],
    "cases": ["case_id", "grid", "scenario", "seeds", *with_bounds("cycle_s", "delay_s")],
    "comparison": ["case_id", *_COMPARED, "error_pct", "inputs", "leading", "regime", "note"],
    "ranking": ["measure", "regime", "model", "cases"],
    "warnings": ["case_id", "kind", "message"],
}
"""The least that a simulation's tables hold, for a manifest that does not list their columns.

It records what the first folders of format 1 had, so it does not grow with the schemas.
"""


def migrate(
    name: str, manifest: Mapping[str, Any], saved: Callable[[str], pd.DataFrame]
) -> pd.DataFrame:
    """Give a table of a result folder. `saved` gives any table as its file has it, or empty."""
    table = saved(name)
    if manifest.get("kind") in OF_A_LOG or not set(UNLISTED_COLUMNS.get(name, ())) <= set(table):
        return table  # a log has no flags, and a damaged table is for its reader to refuse
    if name in ("runs", "cases"):
        for flag, incident in _INCIDENT_OF.items():
            if flag not in table and incident in table:
                table = table.assign(**{flag: table[incident] > 0})
        return table
    if name == "ranking" and len(table) and "flag" not in saved("comparison"):
        return _ranking(table, migrate("comparison", manifest, saved))
    if name not in ("comparison", "differences") or "flag" in table:
        return table
    if "case_id" not in saved("runs") or "measure" not in table:
        return table
    if name == "differences":
        return table.assign(flag=difference_flags(table, saved("runs")))
    return _comparison(table, saved("runs"), manifest)


def with_flags(comparison: pd.DataFrame) -> pd.DataFrame:
    """Add to a comparison, if it lacks them, the flags that its own words give."""
    if {"flag", "given_timings"} <= set(comparison):
        return comparison
    words = comparison.reindex(columns=["inputs", "note"]).astype(object).fillna("").astype(str)
    if "given_timings" not in comparison:
        given = words["inputs"].str.endswith(_GIVEN_TIMINGS_WORDS)
        comparison = comparison.assign(given_timings=given.astype(bool))
    if "flag" not in comparison:
        cut_short = words["note"].str.contains(_LOWER_BOUND_WORDS)
        flags = cut_short.map({True: Flag.LOWER_BOUND.value, False: Flag.NONE.value})
        comparison = comparison.assign(flag=flags)
    return comparison


def _comparison(
    table: pd.DataFrame, runs: pd.DataFrame, manifest: Mapping[str, Any]
) -> pd.DataFrame:
    table = with_flags(table)
    unnoted = table["flag"] == Flag.NONE
    flags = flag_column(table, runs).where(unnoted, table["flag"])
    resting = table["given_timings"] & table["case_id"].isin(_resting_cases(runs, manifest))
    flags = flags.mask(resting & (flags == Flag.NONE), Flag.NO_MEAN_CYCLE.value)
    reasons = flags.where(unnoted, Flag.NONE.value).map(EXPLANATIONS)
    notes = ["; ".join(filter(None, pair)) for pair in zip(table["note"], reasons, strict=True)]
    return table.assign(
        flag=flags,
        predicted=table["predicted"].mask(resting),
        error_pct=table["error_pct"].where(flags == Flag.NONE),
        note=notes,
    )


def _resting_cases(runs: pd.DataFrame, manifest: Mapping[str, Any]) -> list[int]:
    """Find the cases whose mean cycle outlasts every phase at its longest, one after another."""
    if "cycle_s" not in runs:
        return []
    cycles_s = pd.to_numeric(runs["cycle_s"], errors="coerce").groupby(runs["case_id"]).mean()
    resting = []
    for case in manifest.get("cases", ()):
        longest_s = 0.0
        for phase in case["scenario"]["phase"].values():
            green_s = max(phase["max_green_s"], phase["walk_s"] + phase["ped_clearance_s"])
            longest_s += green_s + phase["yellow_s"] + phase["red_s"]
        # A tenth more, since the controller rounds each interval up to its step.
        if cycles_s.get(case["case_id"], 0) > 1.1 * longest_s:
            resting.append(case["case_id"])
    return resting


def _ranking(ranking: pd.DataFrame, comparison: pd.DataFrame) -> pd.DataFrame:
    """Drop the scores that a flagged figure went into."""
    if "flag" not in comparison:
        return ranking
    # A delay that was cut short has never been ranked.
    left_out = comparison["note"].astype(str).str.contains(_LOWER_BOUND_WORDS)
    rows = comparison[(comparison["flag"] != Flag.NONE) & ~left_out]
    regimes = rows["regime"].mask(rows["given_timings"], GIVEN_TIMINGS)
    spoilt = set(zip(rows["measure"], regimes, strict=True))
    keys = zip(ranking["measure"], ranking["regime"], strict=True)
    return ranking[[key not in spoilt for key in keys]].reset_index(drop=True)
