"""What a result folder says of its cases: their means, and their entries in the manifest."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import pandas as pd

from sumoplug._core import mean_intervals
from sumoplug.results.columns import ONLY_GRID, RUN_KEYS
from sumoplug.results.event_files import START
from sumoplug.scenario import Scenario


def case_means(runs: pd.DataFrame, labels: pd.DataFrame, incidents: list[str]) -> pd.DataFrame:
    """Average the measures over each case's seeds. Incidents and flags are never averaged."""
    flags = list(runs.select_dtypes(bool).columns)
    other = (*(key.name for key in RUN_KEYS), *incidents, *flags)
    means = mean_intervals(runs, "case_id", [name for name in runs.columns if name not in other])
    by_case = runs.groupby("case_id")
    whole = by_case[flags].any().join(by_case[incidents].sum())
    counts = by_case.size().reindex(labels["case_id"], fill_value=0)
    table = labels.assign(seeds=counts.to_numpy()).merge(means, on="case_id", how="left")
    return table.join(whole, on="case_id")


def case_entry(
    case_id: int, grid: str, values: Mapping[str, object], seeds: list[int], scenario: Scenario
) -> dict[str, Any]:
    """Give one of a manifest's ``cases``."""
    return {
        "case_id": case_id,
        "grid": grid,
        "values": dict(values),
        "seeds": seeds,
        "scenario": scenario.model_dump(mode="json"),
    }


def single_run_manifest(
    scenario: Scenario, seed: int | None, more: Mapping[str, Any]
) -> dict[str, Any]:
    """Give the manifest of a run that no experiment describes, with ``more`` keys of its own."""
    seeds = [] if seed is None else [seed]
    return {
        "kind": "run",
        "name": scenario.name,
        "description": scenario.description,
        "study": None,
        "complete": True,
        "varied": [],
        "grids": {ONLY_GRID: []},
        "seeds": seeds,
        **more,
        "layout": layout(scenario),
        "cases": [case_entry(1, ONLY_GRID, {"scenario": scenario.name}, seeds, scenario)],
    }


def layout(scenario: Scenario) -> dict[str, Any]:
    """Describe the intersection for a run's report, which reads no scenario code."""
    return {
        "rings": scenario.rings,
        "lanes": [
            {
                "name": lane.name,
                **asdict(lane),
                "length_m": scenario.approach[lane.approach].lane_length_m(lane.index),
            }
            for lane in scenario.lanes
        ],
        "loops": [
            {
                "channel": loop.channel,
                "phase": loop.phase,
                "lane": loop.lane.name,
                **loop.detector.model_dump(exclude={"channel"}),
            }
            for loop in scenario.loops
        ],
        "start": START.isoformat(),
    }
