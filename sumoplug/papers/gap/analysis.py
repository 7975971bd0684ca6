"""The tables that the study adds to a finished sweep.

A setting is the cases of one grid that differ only in their gap.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sumoplug._core import interval_columns, mean_interval
from sumoplug.papers.gap.choice import extra_pct, good_range, saving_pct
from sumoplug.papers.gap.words import CONDITIONS, findings, setting_keys
from sumoplug.results import Results, flagged_cases

Row = dict[str, Any]


def analyse(results: Results) -> dict[str, pd.DataFrame]:
    """Make the study's tables."""
    keys = setting_keys(results.manifest)
    runs = _runs(results)
    settings = list(_settings(runs, keys))
    if not settings:
        raise ValueError('no grid has two gaps whose delays can be trusted; vary "gap"')
    # A controller keeps one gap all day, so the ranges are also found over all loads and speeds.
    lasting = [key for key in keys if key not in CONDITIONS]
    overall = pd.DataFrame(
        [about | _range(own) for about, own in _settings(_pooled(runs, lasting), lasting)]
    )
    ranges = pd.DataFrame([about | _range(own) for about, own in settings])
    curves = pd.DataFrame([about | row for about, own in settings for row in _curve(own)])
    return {
        "gap_curves": curves,
        "gap_ranges": ranges,
        "gap_overall": overall,
        "findings": pd.DataFrame({"text": findings(ranges, overall, keys)}),
    }


def _runs(results: Results) -> pd.DataFrame:
    if "gap" not in results.manifest["varied"]:
        raise ValueError('the study compares passage times; vary "gap"')
    runs = results.runs.merge(results["cut_offs"][["run_id", "cut_off_pct"]], on="run_id")
    field = {i: results.scenario(i).traffic.has_field_drivers for i in set(runs["case_id"])}
    runs = runs.assign(
        field_drivers=runs["case_id"].map(field),
        flagged=runs["case_id"].isin(flagged_cases(runs, "delay_s")),
    )
    return runs.dropna(subset=["gap", "delay_s"])


def _pooled(runs: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    """Join each seed's runs of a gap. The geometric mean weighs a percentage alike at any load."""
    by = [*keys, "field_drivers"]
    pooled = (
        runs.assign(log_delay=np.log(runs["delay_s"]))
        .groupby([*by, "gap", "seed"], sort=False, dropna=False, as_index=False)
        .agg(
            log_delay=("log_delay", "mean"),
            cut_off_pct=("cut_off_pct", "mean"),
            flagged=("flagged", "any"),
            parts=("run_id", "size"),
        )
    )
    whole = pooled["parts"] == pooled.groupby(by, dropna=False)["parts"].transform("max")
    return pooled[whole].assign(delay_s=np.exp(pooled["log_delay"]))


def _settings(runs: pd.DataFrame, keys: list[str]) -> Iterator[tuple[Row, pd.DataFrame]]:
    """Give each setting with a choice to make, and the runs of the seeds that all gaps share."""
    by = [*keys, "field_drivers"]
    for values, own in runs.groupby(by, sort=False, dropna=False):
        paired = own[own.groupby("seed")["gap"].transform("size") == own["gap"].nunique()]
        if paired.loc[~paired["flagged"], "gap"].nunique() > 1:
            yield dict(zip(by, values, strict=True)), paired


def _by_gap(runs: pd.DataFrame, measure: str) -> pd.DataFrame:
    return runs.astype({"gap": float}).pivot(index="seed", columns="gap", values=measure)


def _flagged_gaps_s(runs: pd.DataFrame) -> set[float]:
    return set(runs.loc[runs["flagged"], "gap"])


def _share(values_pct: "pd.Series[float]") -> list[float]:
    return [float(end) for end in np.clip(mean_interval(values_pct), 0, 100)]


def _range(runs: pd.DataFrame) -> Row:
    delays_s, cut_off_pct = _by_gap(runs, "delay_s"), _by_gap(runs, "cut_off_pct")
    flagged_s = _flagged_gaps_s(runs)
    found = good_range(delays_s, flagged_s)
    return {
        "seeds": len(delays_s),
        **found._asdict(),
        **interval_columns("shortest_cut_off_pct", _share(cut_off_pct[found.shortest_gap_s])),
        **interval_columns("longest_cut_off_pct", _share(cut_off_pct[found.longest_gap_s])),
        **interval_columns("saving_pct", saving_pct(delays_s.drop(columns=list(flagged_s)))),
    }


def _curve(runs: pd.DataFrame) -> Iterator[Row]:
    delays_s, flagged_s = _by_gap(runs, "delay_s"), _flagged_gaps_s(runs)
    found = good_range(delays_s, flagged_s)
    extra = extra_pct(delays_s, found.lowest_gap_s)
    for gap_s, own in runs.groupby("gap"):
        yield {
            "gap": gap_s,
            "case_id": own["case_id"].iloc[0],
            **interval_columns("delay_s", mean_interval(own["delay_s"])),
            **interval_columns("extra_delay_pct", mean_interval(extra[gap_s])),
            **interval_columns("cut_off_pct", _share(own["cut_off_pct"])),
            "in_range": found.shortest_gap_s <= own["gap"].iloc[0] <= found.longest_gap_s,
            "flagged": gap_s in flagged_s,
        }
