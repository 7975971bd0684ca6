"""Find the paper's experiments among a sweep's cases."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sumoplug._core import Turn
from sumoplug.analysis.sites import Site
from sumoplug.results import Results
from sumoplug.scenario import Scenario

AT_MAXIMUM = 0.10
"""A case sits at maximum green if more than this share of its greens max out."""

SETTING = ["scenario", "volume", "gap"]


@dataclass(frozen=True)
class Design:
    """The runs, with what the analysis needs to know of each.

    Beside the columns of ``runs.csv``, `runs` has the case's ``role`` (the first word of its grid's
    name), its critical ``flow_ratio`` and ``lost_time_s``, whether it is ``limited`` by maximum
    green or capacity, and how its green was shared. `advanced` and `basic` name the scenarios that
    stand for the two testbeds; `basic` is empty if only one does.
    """

    results: Results
    runs: pd.DataFrame
    sites: dict[int, Site]
    advanced: str
    basic: str

    def select(self, role: str, scenario: str | None = None) -> pd.DataFrame:
        """Give the runs of one role on one testbed, by default the advanced one."""
        name = self.advanced if scenario is None else scenario
        return self.runs[(self.runs["role"] == role) & (self.runs["scenario"] == name)]

    @property
    def second(self) -> pd.DataFrame:
        """The runs of the second controller that have the balanced grid's recalls."""
        runs = self.select("second")
        return runs[runs["recalls"].isin(self.select("balanced")["recalls"])]


def read_design(results: Results) -> Design | None:
    """Give the design, or None without a balanced grid of gaps by volumes and nothing else."""
    if not {"volume", "gap"} <= set(results.runs):
        return None
    runs = results.runs.dropna(subset=["volume", "gap", "cycle_s"])
    runs = runs.assign(role=runs["grid"].map(lambda name: name.partition(" ")[0]))
    runs = runs.assign(change=runs["change"].fillna("") if "change" in runs else "")
    balanced = runs[runs["role"] == "balanced"]
    if (
        balanced["gap"].nunique() < 2
        or not all(pd.api.types.is_numeric_dtype(runs[key]) for key in ("volume", "gap"))
        or balanced.duplicated([*SETTING, "seed"]).any()
        or runs.duplicated(["grid", *SETTING, "change", "seed"]).any()
    ):
        return None
    sites = _sites(results, runs)
    facts = pd.DataFrame({"case_id": case_id, **_facts(site)} for case_id, site in sites.items())
    runs = runs.merge(facts, on="case_id").merge(_shares(results, runs, sites), on="run_id")
    runs["limited"] = _limited(results, runs)
    sizes = runs[runs["role"] == "balanced"].groupby("scenario", sort=False)["phases"].max()
    advanced = str(sizes.idxmax())
    basic = next((str(name) for name in sizes.index[sizes == 2] if name != advanced), "")
    return Design(results, runs, sites, advanced, basic)


def is_left(scenario: Scenario, number: int) -> bool:
    """Tell whether a phase serves left turns alone."""
    return {movement.turn for movement in scenario.phase[number].movements} == {Turn.LEFT}


def _sites(results: Results, runs: pd.DataFrame) -> dict[int, Site]:
    """Give each case the volumes that were made and the measured capacity, as models have them."""
    made = results["movements"].groupby(["case_id", "movement"])["volume_vph"].mean()
    lanes = dict(list(results["calibration"].groupby("case_id")))
    return {
        i: Site(results.scenario(i), made[i].dropna().to_dict(), lanes[i])
        for i in map(int, runs["case_id"].unique())
    }


def _facts(site: Site) -> dict[str, Any]:
    scenario = site.scenario
    return {
        "flow_ratio": site.path.flow_ratio_sum,
        "lost_time_s": site.path.lost_time_s,
        "ceiling_s": site.longest.cycle_s,
        "phases": len(scenario.phase),
        "step_s": scenario.run.step_s,
        "recalls": " ".join(phase.recall for phase in scenario.phase.values()),
    }


def _limited(results: Results, runs: pd.DataFrame) -> "pd.Series[bool]":
    saturation = results.comparison.groupby("case_id")["x"].max()
    maxed = runs.groupby("case_id")["max_out_share"].transform("mean")
    # SUMO's program does not tell why a green ended, so it takes the share of our controller.
    ours = maxed.where(runs["role"] == "balanced").groupby([runs[key] for key in SETTING])
    maxed = maxed.fillna(ours.transform("max"))
    return (maxed > AT_MAXIMUM) | (runs["case_id"].map(saturation) >= 1) | (runs["flow_ratio"] >= 1)


def _shares(results: Results, runs: pd.DataFrame, sites: dict[int, Site]) -> pd.DataFrame:
    """Give each run's share of green for the left turns and for the street whose gap varies."""
    kinds = []
    for _, cases in runs.drop_duplicates("case_id").groupby(["grid", "scenario"]):
        scenario = sites[cases["case_id"].iloc[0]].scenario
        gaps_s = dict(zip(cases["case_id"], cases["gap"], strict=True))
        street = {
            number
            for number in scenario.phase
            if all(sites[i].scenario.phase[number].passage_s == gap for i, gap in gaps_s.items())
        }
        held = [phase.passage_s for n, phase in scenario.phase.items() if n not in street]
        if not held:  # balanced: take the street before the barrier
            street = {number for ring in scenario.rings for number in ring[0]}
        kinds += [
            (i, n, n in street, is_left(scenario, n), max(held, default=math.nan))
            for i in gaps_s
            for n in scenario.phase
        ]
    columns = ["case_id", "phase", "street", "left", "held_gap_s"]
    phases = results.phases.merge(pd.DataFrame(kinds, columns=columns), on=["case_id", "phase"])
    share_pct = 100 * phases["green_share"]
    by_run = phases["run_id"]
    return pd.DataFrame(
        {
            "street_share_pct": share_pct.where(phases["street"]).groupby(by_run).sum(min_count=1),
            "left_share_pct": share_pct.where(phases["left"]).groupby(by_run).mean(),
            "street_green_s": phases["green_s"].where(phases["street"]).groupby(by_run).mean(),
            "held_gap_s": phases["held_gap_s"].groupby(by_run).max(),
        }
    ).reset_index()
