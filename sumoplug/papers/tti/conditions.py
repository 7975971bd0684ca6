"""The paper's likely conditions: how they are chosen, and what each of their settings explains."""

import math

import numpy as np
import pandas as pd

from sumoplug._core import error_pct, interval_columns, mean_interval, mean_intervals
from sumoplug.papers.common import DEFAULT, LIKELY, REMAINDER, differing_settings, step_table
from sumoplug.papers.tti.design import SETTING, Design
from sumoplug.papers.tti.fit import predicted_s
from sumoplug.papers.tti.names import CHOSEN_AT_VPH, QUOTED_CYCLES_S

_MODELS = ("tti_17", "tti_19", "tti_erlang")


def _quoted_s(design: Design, rows: pd.DataFrame) -> "pd.Series[float]":
    quotes = QUOTED_CYCLES_S if design.advanced == "nema" else {}
    cases = zip(rows["volume"], rows["gap"], strict=True)
    return pd.Series([quotes.get(case, math.nan) for case in cases], rows.index, dtype=float)


def cycles(default: Design, likely: Design) -> pd.DataFrame:
    """Give each balanced case's cycle under both sets of conditions, beside the paper's."""
    keys = ["volume", "gap"]
    means = []
    for name, design in ((LIKELY, likely), (DEFAULT, default)):
        column = f"{name}_conditions_s"
        runs = design.select("balanced").rename(columns={"cycle_s": column})
        means.append(mean_intervals(runs, keys, [column]))
    cases = likely.select("balanced").drop_duplicates(keys)
    paper = cases[keys].assign(quoted_s=_quoted_s(likely, cases))
    for model in _MODELS:
        paper[f"{model}_s"] = predicted_s(likely, cases, model)
    return means[0].merge(means[1], "left", keys).merge(paper, on=keys)


def settings(default: Design, likely: Design) -> pd.DataFrame:
    """List the keys in which the two sets of conditions differ."""
    pairs = likely.select("balanced").merge(
        default.select("balanced"), on=SETTING, suffixes=("", "_default")
    )
    if pairs.empty:
        return pd.DataFrame()
    theirs, ours = (int(pairs[column].iloc[0]) for column in ("case_id", "case_id_default"))
    return differing_settings(default.results, theirs, ours)


def choice(default: Design, likely: Design | None) -> pd.DataFrame:
    """Rank the candidates by the root mean square of their errors in the two quoted cycles.

    ``in_use`` marks the one that the likely grids ran.
    """
    runs = default.select("candidates")
    runs = runs.assign(quoted_s=_quoted_s(default, runs)).dropna(subset="quoted_s")
    runs = runs[runs["volume"] == CHOSEN_AT_VPH]
    if runs["gap"].nunique() < 2:
        return pd.DataFrame()
    results = default.results
    keys = [key for key in results.manifest["grids"][runs["grid"].iloc[0]] if key not in SETTING]
    used_ids = likely.select("balanced")["case_id"].unique() if likely else ()
    used = [results.scenario(int(case_id)) for case_id in used_ids]
    rows = []
    for _, own in runs.groupby(keys or "grid", sort=False):
        means = own.groupby("gap")[["cycle_s", "quoted_s"]].mean()
        errors_pct = error_pct(means["cycle_s"], means["quoted_s"])
        short, long = (part["cycle_s"] for _, part in own.groupby("gap"))
        rows.append(
            {
                **{key: own[key].iloc[0] for key in keys},
                **interval_columns("short_gap_cycle_s", mean_interval(short)),
                **interval_columns("long_gap_cycle_s", mean_interval(long)),
                "rms_error_pct": float(np.sqrt((errors_pct**2).mean())),
                "in_use": results.scenario(int(own["case_id"].iloc[0])) in used,
            }
        )
    return pd.DataFrame(rows).sort_values("rms_error_pct", kind="stable")


def steps(design: Design) -> pd.DataFrame:
    """Trace each quoted cycle's distance from ours to the settings, changed in turn."""
    runs = design.select("steps")
    runs = runs.assign(quoted_s=_quoted_s(design, runs)).dropna(subset="quoted_s")
    tables = {}
    for (volume, gap_s, quoted_s), own in runs.groupby(["volume", "gap", "quoted_s"]):
        by_seed = own.pivot(index="seed", columns="change", values="cycle_s").dropna()
        by_seed = by_seed[own["change"].unique()].assign(**{REMAINDER: quoted_s})
        tables[volume, gap_s] = step_table(by_seed, "cycle_s")
    if not tables:
        return pd.DataFrame()
    return pd.concat(tables, names=["volume", "gap"]).reset_index(["volume", "gap"])
