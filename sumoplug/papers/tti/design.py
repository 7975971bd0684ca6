"""Find the paper's experiments among a sweep's cases."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from sumoplug._core import Turn
from sumoplug.analysis.sites import Site
from sumoplug.papers.common import DEFAULT, LIKELY
from sumoplug.papers.tti.names import CHOSEN_AT_VPH, conditions_and_role
from sumoplug.results import Results
from sumoplug.scenario import Scenario

AT_MAXIMUM = 0.10
"""A case sits at maximum green if more than this share of its greens max out."""

SETTING = ["scenario", "volume", "gap"]


@dataclass(frozen=True)
class Design:
    """The runs under one set of conditions, with what the analysis needs to know of each.

    Beside the columns of ``runs.csv``, `runs` has the case's ``role`` (from its grid's name), its
    critical ``flow_ratio`` and ``lost_time_s``, whether it is ``limited`` by maximum green or
    capacity, and how its green was shared. `sites` has each case as the paper would compute with
    it. `advanced` and `basic` name the scenarios that stand for the two testbeds; `basic` is empty
    if only one does. `holds_out` is true if the sweep has the likely conditions too.
    """

    results: Results
    runs: pd.DataFrame
    sites: dict[int, Site]
    advanced: str
    basic: str
    holds_out: bool

    def select(self, role: str, scenario: str | None = None) -> pd.DataFrame:
        """Give the runs of one role on one testbed, by default the advanced one."""
        name = self.advanced if scenario is None else scenario
        return self.runs[(self.runs["role"] == role) & (self.runs["scenario"] == name)]

    @property
    def second(self) -> pd.DataFrame:
        """The runs of the second controller that have the balanced grid's recalls."""
        runs = self.select("second")
        return runs[runs["recalls"].isin(self.select("balanced")["recalls"])]

    def held_out(self, role: str = "balanced") -> pd.DataFrame:
        """Give a role's runs, less any at the volume at which the conditions were chosen."""
        runs = self.select(role)
        return runs[runs["volume"] != CHOSEN_AT_VPH] if self.holds_out else runs

    @property
    def scored(self) -> pd.DataFrame:
        """The runs on which the paper's formulas are judged: held out, and below maximum green."""
        runs = self.held_out()
        return runs[~runs["limited"]]


def read_designs(results: Results) -> dict[str, Design]:
    """Give a design for each set of conditions that has a balanced grid of gaps by volumes.

    There is none if the default conditions lack such a grid, or if it varies anything else.
    """
    runs = _labelled_runs(results)
    if runs is None:
        return {}
    sites = _sites(results, runs)
    facts = pd.DataFrame({"case_id": case_id, **_facts(site)} for case_id, site in sites.items())
    runs = runs.merge(facts, on="case_id").merge(_shares(results, runs, sites), on="run_id")
    runs["limited"] = _limited(results, runs)
    balanced = runs[runs["role"] == "balanced"]
    sizes = balanced[balanced["conditions"] == DEFAULT].groupby("scenario", sort=False)["phases"]
    phases = sizes.max()
    advanced = str(phases.idxmax())
    basic = next((str(name) for name in phases.index[phases == 2] if name != advanced), "")
    gaps = balanced[balanced["scenario"] == advanced].groupby("conditions")["gap"].nunique()
    names = [str(name) for name in gaps.index[gaps > 1]]
    holds_out = LIKELY in names
    return {
        name: Design(results, runs[runs["conditions"] == name], sites, advanced, basic, holds_out)
        for name in names
    }


def _labelled_runs(results: Results) -> pd.DataFrame | None:
    if not {"volume", "gap"} <= set(results.runs):
        return None
    runs = results.runs.dropna(subset=["volume", "gap", "cycle_s"])
    read = [conditions_and_role(grid) for grid in runs["grid"]]
    runs = runs.assign(
        conditions=[conditions for conditions, _ in read],
        role=[role for _, role in read],
        change=runs["change"].fillna("") if "change" in runs else "",
    )
    balanced = runs[runs["role"] == "balanced"]
    if (
        balanced.loc[balanced["conditions"] == DEFAULT, "gap"].nunique() < 2
        or not all(pd.api.types.is_numeric_dtype(runs[key]) for key in ("volume", "gap"))
        or balanced.duplicated(["conditions", *SETTING, "seed"]).any()
        or runs[runs["role"] != "candidates"].duplicated(["grid", *SETTING, "change", "seed"]).any()
    ):
        return None
    return runs


def is_left(scenario: Scenario, number: int) -> bool:
    """Tell whether a phase serves left turns alone."""
    return {movement.turn for movement in scenario.phase[number].movements} == {Turn.LEFT}


def _sites(results: Results, runs: pd.DataFrame) -> dict[int, Site]:
    """Give each case the volumes asked for and nominal saturation flows, as the paper has them.

    The saturation flow is that of the default balanced grid, whatever a case's own discharge.
    """
    cases = runs.drop_duplicates("case_id")
    scenarios = {i: results.scenario(i) for i in map(int, cases["case_id"])}
    base = cases[(cases["role"] == "balanced") & (cases["conditions"] == DEFAULT)]
    stated_vph = {
        name: scenarios[i].traffic.saturation_vphpl
        for name, i in zip(base["scenario"], base["case_id"], strict=True)
    }
    sites = {}
    for name, (i, scenario) in zip(cases["scenario"], scenarios.items(), strict=True):
        rate_vph = stated_vph.get(name, scenario.traffic.saturation_vphpl)
        traffic = scenario.traffic.model_copy(update={"saturation_vphpl": rate_vph})
        sites[i] = Site(scenario.model_copy(update={"traffic": traffic}), scenario.flows_vph())
    return sites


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
    keys = [runs[key] for key in ("conditions", *SETTING)]
    ours = maxed.where(runs["role"] == "balanced").groupby(keys)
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
