"""The paper's likely conditions: how they are chosen, and how much of NETSIM's excess they explain.

They are the settings of the ``likely profiles`` grid, and a reading of its measure of delay.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from sumoplug._core import interval_columns, mean_intervals
from sumoplug.papers.common import (
    CONDITIONS,
    DEFAULT,
    LIKELY,
    REMAINDER,
    differing_settings,
    step_table,
)
from sumoplug.papers.oversaturation import netsim
from sumoplug.papers.single_lanes import Lanes
from sumoplug.results import Results

CANDIDATES, LIKELY_PROFILES = "candidates", "likely profiles"
_PATH_TRACE, _RUNNING_MEAN = "path trace", "highest running mean"
_PEAK_KEYS = ("traffic.profile.0.factor", "traffic.profile.1.factor")
_CHOSEN_ON_VPH, _CHOSEN_ON_S = (1100, 1300), 900


def published(results: Results, lanes: Lanes, grid: str) -> Lanes:
    """Give a grid's profiles that the paper has, at whatever capacity: that is in question too."""
    own = netsim.with_netsim(lanes.where(lanes.facts["grid"] == grid), any_capacity=True)
    own = own.where(own.facts["netsim_s"].notna() & own.facts["constant"])
    return netsim.with_point_queue(results, own)


def as_running_mean(profiles: Lanes) -> Lanes:
    """Raise SUMO's delay by what a point queue's running mean adds to its path-trace delay.

    A run stops with the peak's last vehicle, so SUMO's own running mean is not known.
    """
    added_s = profiles.facts["running_mean_s"] - profiles.facts["point_queue_s"]
    runs = profiles.runs
    return replace(profiles, runs=runs.assign(delay_s=runs["delay_s"] + runs["lane"].map(added_s)))


def _is_chosen_on(facts: pd.DataFrame) -> "pd.Series[bool]":
    return facts["flow_vph"].round().isin(_CHOSEN_ON_VPH) & (facts["period_s"] == _CHOSEN_ON_S)


def held_out(profiles: Lanes) -> Lanes:
    """Give the profiles of the paper's regressions, less those that chose the conditions."""
    return profiles.where(profiles.facts["regressed"] & ~_is_chosen_on(profiles.facts))


def choice(results: Results, candidates: Lanes, likely: Lanes) -> pd.DataFrame:
    """Rank the candidates by the root mean square of their errors in four of NETSIM's delays.

    ``in_use`` marks the one that the scorecard has.
    """
    candidates = candidates.where(_is_chosen_on(candidates.facts))
    if not len(candidates):
        return pd.DataFrame()
    keys = [key for key in results.manifest["grids"][CANDIDATES] if key not in _PEAK_KEYS]
    cases = candidates.facts[["case_id"]].join(results.cases.set_index("case_id"), on="case_id")
    used = [results.scenario(case_id) for case_id in likely.facts["case_id"]]
    rows = []
    for _, own in cases.groupby(keys or "grid", sort=False):
        lanes = candidates.where(own["case_id"].notna())
        is_run = any(results.scenario(case_id) in used for case_id in own["case_id"])
        for measure, read in ((_PATH_TRACE, lanes), (_RUNNING_MEAN, as_running_mean(lanes))):
            errors_pct = read.errors_pct("delay_s", against="netsim_s")
            above_s = netsim.mean_gap_s(read, "delay_s", "netsim_s")
            rows.append(
                {
                    **{key: own[key].iloc[0] for key in keys},
                    "measure": measure,
                    **interval_columns("above_netsim_s", above_s),
                    "rms_error_pct": float(np.sqrt((errors_pct**2).mean())),
                    "in_use": is_run and measure == _RUNNING_MEAN,
                }
            )
    return pd.DataFrame(rows).sort_values("rms_error_pct", kind="stable")


def settings(results: Results, default: Lanes, likely: Lanes) -> pd.DataFrame:
    """List the keys in which the two sets of conditions differ."""
    theirs, ours = (
        netsim.table_keys(own.facts).join(own.facts["case_id"]) for own in (likely, default)
    )
    pairs = theirs.merge(ours, on=netsim.KEYS, suffixes=("", "_default"))
    if pairs.empty:
        return pd.DataFrame(columns=["key"])
    likely_id, default_id = (int(pairs[name].iloc[0]) for name in ("case_id", "case_id_default"))
    return differing_settings(results, likely_id, default_id)


def _keyed_runs(profiles: Lanes) -> pd.DataFrame:
    """Give each run's delay, with its profile named as in the paper's tables."""
    named = netsim.table_keys(profiles.facts).join(profiles.facts[["netsim_s", "akgungor_1"]])
    return profiles.runs[["lane", "seed", "delay_s"]].join(named, on="lane")


def delays(default: Lanes, likely: Lanes) -> pd.DataFrame:
    """Give each profile's delay under both sets of conditions, beside NETSIM's and Model 1's."""
    means = []
    for name, profiles in ((LIKELY, as_running_mean(likely)), (DEFAULT, default)):
        column = f"{name}_conditions_s"
        runs = _keyed_runs(profiles).rename(columns={"delay_s": column})
        means.append(mean_intervals(runs, netsim.KEYS, [column]))
    paper = _keyed_runs(likely).drop_duplicates(netsim.KEYS)
    paper = paper.rename(columns={"akgungor_1": "model_1_s"})[
        [*netsim.KEYS, "netsim_s", "model_1_s"]
    ]
    return means[0].merge(means[1], "left", netsim.KEYS).merge(paper, on=netsim.KEYS)


def steps(default: Lanes, likely: Lanes, differing: pd.DataFrame) -> pd.DataFrame:
    """Trace NETSIM's mean excess to the settings and the measure, on the held-out profiles."""
    only_start = list(differing["key"]) == ["run.warmup_s"]
    setting = "Where in the cycle the peak opens" if only_start else "The likely grid's settings"
    stages = {
        CONDITIONS[DEFAULT]: default,
        setting: likely,
        "Delay as the highest running mean": as_running_mean(likely),
    }
    runs = {
        name: _keyed_runs(held_out(own)).set_index([*netsim.KEYS, "seed"])
        for name, own in stages.items()
    }
    delays_s = {name: own["delay_s"] for name, own in runs.items()}
    delays_s[REMAINDER] = runs[CONDITIONS[DEFAULT]]["netsim_s"]
    shared = pd.DataFrame(delays_s).dropna()
    return step_table(shared.groupby("seed").mean(), "delay_s") if len(shared) else pd.DataFrame()
