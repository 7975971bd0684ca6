"""Choose and arrange a sweep's cases for plotting, whatever was varied."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from sumoplug._core import CONTROLS
from sumoplug.drawing.panel import is_quantity
from sumoplug.drawing.words import level, plain
from sumoplug.results import Tables

HEADLINES = ("cycle_s", "delay_s")
STRATEGY_KEY = "signal.strategy"
_COLUMNS = (
    *("case_id", "measure", "subject", "model", "simulated", "ci_low", "ci_high"),
    *("predicted", "error_pct", "inputs", "leading", "regime", "note", "flag"),
)
_FIXED_TIME = {name for name, kind in CONTROLS.items() if kind.fixed_time}


@dataclass(frozen=True)
class Block:
    """Cases that share a chart: those of one grid and scenario.

    ``x`` is the key along the axis. ``groups`` holds the cases for each combination of the other
    keys, by its name. ``actuated`` is false if every case is fixed time, where the cycle is an
    input and no finding.
    """

    title: str
    cases: pd.DataFrame
    x: str
    others: list[str]
    groups: dict[str, pd.DataFrame]
    actuated: bool


def case_keys(tables: Tables) -> list[str]:
    """Give the columns that tell the cases apart."""
    cases = tables["cases"]
    keys = ["grid", "scenario", *tables.manifest.get("varied", ())]
    return [key for key in keys if key in cases and cases[key].nunique(dropna=False) > 1]


def case_names(tables: Tables) -> dict[Any, str]:
    """Describe each case by its settings: "nema, 800 veh/h, gap 2 s"."""
    keys, cases = case_keys(tables), tables["cases"]
    if not keys:
        return {}
    return {
        row["case_id"]: _name(keys, row) for row in cases[["case_id", *keys]].to_dict("records")
    }


def _name(keys: list[str], row: dict[Any, Any]) -> str:
    return ", ".join(level(key, row[key]) for key in keys if pd.notna(row[key]) and row[key] != "")


def fixed_time_cases(tables: Tables) -> set[Any]:
    """Give the ids of the cases under fixed-time control."""
    cases = tables.manifest["cases"]
    return {
        case["case_id"] for case in cases if case["scenario"]["signal"]["control"] in _FIXED_TIME
    }


def scored(tables: Tables, measure: str) -> pd.DataFrame:
    """Give the comparison's rows for one measure. A fixed cycle is an input, so it has none."""
    if "comparison" not in tables:
        return pd.DataFrame(columns=_COLUMNS).astype({"leading": bool})
    rows = tables["comparison"]
    rows = rows[rows["measure"] == measure]
    return rows[~rows["case_id"].isin(fixed_time_cases(tables))] if measure == "cycle_s" else rows


def blocks(tables: Tables) -> list[Block]:
    """Divide the cases by grid and scenario. There are no blocks if nothing was varied."""
    cases = tables["cases"]
    keys = case_keys(tables)
    fixed = fixed_time_cases(tables)
    if not keys:
        return []
    dividers = [key for key in keys if key in ("grid", "scenario")]
    parts = [rows for _, rows in cases.groupby(dividers, sort=False)] if dividers else [cases]
    result = []
    for rows in (rows for rows in parts if len(rows) > 1):
        varied = [key for key in keys if rows[key].nunique(dropna=False) > 1]
        title = _name(dividers, rows.iloc[0].to_dict())
        result.append(_block(title, rows, varied or ["case_id"], fixed))
    if alone := [rows for rows in parts if len(rows) == 1]:
        rows = pd.concat(alone)
        rows = rows.assign(case=rows["case_id"].map(case_names(tables)))
        result.append(_block("Single cases" if result else "", rows, ["case"], fixed))
    return result


def _block(title: str, rows: pd.DataFrame, keys: list[str], fixed: set[Any]) -> Block:
    rows = rows.infer_objects()

    def fitness(key: str) -> tuple[bool, bool, bool, int]:
        # A curve needs numbers; and a volume is usually the setting, not the thing under study.
        levels = rows[key].nunique()
        return key == "gap", is_quantity(rows[key]) and levels > 2, key != "volume", levels

    # Rival strategies are compared with one another, and not each with itself at another setting.
    x = STRATEGY_KEY if STRATEGY_KEY in keys else max(keys, key=fitness)
    if not is_quantity(rows[x]):
        rows[x] = rows[x].map(plain)
    others = [key for key in keys if key != x]
    names = [_name(others, row) for row in rows[[x, *others]].to_dict("records")]
    groups = {str(name): group for name, group in rows.groupby(pd.Index(names), sort=False)}
    return Block(title, rows, x, others, groups, not set(rows["case_id"]) <= fixed)
