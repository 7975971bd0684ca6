"""Paired differences between cases. A seed gives both the same arrivals, so much noise cancels."""

from collections.abc import Iterator

import pandas as pd

from sumoplug._core import half_width
from sumoplug.results import difference_flags
from sumoplug.studies.experiments import Experiment, Label

_MEASURES = ["cycle_s", "delay_s", "stops_per_veh"]
_PAIR = ["case_id", "key", "level", "base_level", "base_case_id"]


def paired_differences(experiment: Experiment, runs: pd.DataFrame) -> pd.DataFrame:
    """Set each case against the one that has the first level of a varied key and is else alike."""
    pairs = pd.DataFrame(list(_pairs(experiment)), columns=_PAIR, dtype=object)
    pairs = pairs.astype({"case_id": int, "base_case_id": int}).rename_axis("pair").reset_index()
    values = runs.melt(["case_id", "seed"], _MEASURES, "measure").dropna()
    base = values.rename(columns={"case_id": "base_case_id", "value": "base"})
    both = pairs.merge(values, on="case_id").merge(base, on=["base_case_id", "seed", "measure"])
    both["difference"] = both["value"] - both["base"]
    table = both.groupby(["pair", "measure"], as_index=False).agg(
        seeds=("difference", "size"),
        difference=("difference", "mean"),
        deviation=("difference", "std"),
        base=("base", "mean"),
    )
    half = half_width(table.pop("deviation"), table["seeds"])
    table["ci_low"] = table["difference"] - half
    table["ci_high"] = table["difference"] + half
    base_mean = table.pop("base")
    table["difference_pct"] = 100 * table["difference"] / base_mean.where(base_mean != 0)
    table = pairs.merge(table, on="pair").drop(columns="pair")
    return table.assign(flag=difference_flags(table, runs))


def _pairs(experiment: Experiment) -> Iterator[tuple[int, str, Label, Label, int]]:
    first: dict[tuple[object, ...], tuple[Label, int]] = {}
    for case in experiment.cases:
        keys = experiment.grids[case.grid]
        for key in keys:
            rest = (case.grid, key, *(case.values[other] for other in keys if other != key))
            level, base_id = first.setdefault(rest, (case.values[key], case.case_id))
            if base_id != case.case_id:
                yield case.case_id, key, case.values[key], level, base_id
