"""What a longer gap does to cycle, splits, greens and delay (Figures 20 to 24 and Table 1)."""

import math

import pandas as pd

from sumoplug._core import half_width, interval_columns, mean_interval, mean_intervals
from sumoplug.models.cycle import critical_vc_ratio
from sumoplug.papers.common import UNKNOWN, Interval, around, bias_pct, verdict
from sumoplug.papers.tti.design import SETTING, Design
from sumoplug.papers.tti.fit import predicted_s, with_transform
from sumoplug.papers.tti.seeds import ends, lines, rise, signed

STEADY_POINTS = 3
"""A share of the green is steady if it moves by no more than this many percentage points."""

_ROLES = ("balanced", "unbalanced", "second")
_EFFECTS = {
    "cycle_s": "Cycle length",
    "street_share_pct": "Green splits",
    "street_green_s": "Interval length",
    "delay_s": "Average delay",
}
# Table 1 by testbed and role, in the order of _EFFECTS. The paper leaves some cells blank.
_PAPER = {
    ("basic", "balanced"): ("", "none", "increase", ""),
    ("basic", "unbalanced"): ("", "increase", "increase", ""),
    ("advanced", "balanced"): ("increase", "none", "increase", "slight increase"),
    ("advanced", "unbalanced"): ("", "increase", "increase", ""),
    ("advanced", "second"): ("increase", "none", "increase", "slight increase"),
}


def _main_runs(design: Design) -> pd.DataFrame:
    """Leave out the grids that only explain a difference, such as SUMO's program on recall."""
    runs = design.runs
    recalls = runs["recalls"].where(runs["role"] == "balanced").groupby(runs["scenario"])
    runs = runs[runs["role"].isin(_ROLES) & (runs["recalls"] == recalls.transform("first"))]
    return runs.drop_duplicates(["role", *SETTING, "seed"])


def points(design: Design) -> pd.DataFrame:
    """Give a row for each case that the figures show."""
    runs = with_transform(_main_runs(design))
    runs["testbed"] = runs["scenario"].map({design.advanced: "advanced", design.basic: "basic"})
    keys = ["case_id", "role", "testbed", *SETTING, "limited", "flow_ratio", "lost_time_s"]
    measures = [*_EFFECTS, "left_share_pct", "transform_s"]
    table = mean_intervals(runs, [*keys, "ceiling_s", "held_gap_s"], measures)
    ratio = critical_vc_ratio(table["lost_time_s"], table["flow_ratio"], table["cycle_s"])
    return table.assign(vc_ratio=ratio, erlang_cycle_s=predicted_s(design, table, "tti_erlang"))


def summary(design: Design) -> pd.DataFrame:
    """Give Table 1: the change from the shortest gap to the longest, and its direction."""
    main = _main_runs(design)
    rows = []
    for (testbed, role), words in _PAPER.items():
        scenario = design.basic if testbed == "basic" else design.advanced
        runs = main[(main["role"] == role) & (main["scenario"] == scenario)]
        for (measure, effect), paper in zip(_EFFECTS.items(), words, strict=True):
            change = mean_interval(rise(runs, measure))
            is_share = measure.endswith("_pct")
            if not math.isnan(change[0]):
                rows.append(
                    {
                        "scenario": scenario,
                        "role": role,
                        "effect": effect,
                        "paper": paper,
                        "ours": direction(change, STEADY_POINTS if is_share else 0),
                        **interval_columns("change", change),
                        "unit": "points" if is_share else "s",
                    }
                )
    return pd.DataFrame(rows)


def direction(change: Interval, steady: float) -> str:
    """Name a change as Table 1 does. One surely within ``steady`` of zero is slight, or none."""
    small = verdict(change, -steady, steady) == "holds"
    word = {"holds": "increase", "fails": "decrease"}.get(verdict(change, 0))
    if word is None or change[0] == 0:
        return "none" if small else "unclear"
    return f"slight {word}" if small else word


def rise_pct(runs: pd.DataFrame, measure: str) -> Interval:
    """Give the change from the shortest gap to the longest as a percentage."""
    return bias_pct(ends(runs, measure).reset_index(), "longest", "shortest")


def by_volume(runs: pd.DataFrame, measure: str, unit: str) -> str:
    """Write the change from the shortest gap to the longest at each volume."""
    parts = []
    for volume, own in runs.groupby("volume"):
        change = rise_pct(own, measure)[0] if unit == "%" else rise(own, measure).mean()
        if not math.isnan(change):
            digits = 1 if unit == "points" else 0
            parts.append(f"{signed(change, digits)} {unit} at {volume:g}")
    return f"{', '.join(parts)} veh/h"


def span(runs: pd.DataFrame) -> str:
    """Write the range of gaps."""
    return f"from a gap of {runs['gap'].min():g} s to {runs['gap'].max():g} s"


def crossing_gap_s(runs: pd.DataFrame) -> Interval:
    """Give the gap at which a line through the varied street's shares passes one half."""
    fitted = lines(runs, "street_share_pct").dropna()
    slope = fitted["slope"].mean()
    if not slope > 0:
        return UNKNOWN
    gap_s = (50 - fitted["intercept"].mean()) / slope
    # Each seed's share at that gap, over the slope, is how far its own crossing lies off.
    scatter = (fitted["intercept"] + gap_s * fitted["slope"]).std() / slope
    return around(gap_s, float(half_width(scatter, len(fitted))))


def settling(design: Design) -> pd.DataFrame:
    """Set the cycles of the period's first half against those of its second, by volume."""
    runs = design.runs[design.runs["role"] == "balanced"]
    cycles = design.results["cycles"].merge(runs[["run_id", "scenario", "volume"]], on="run_id")
    middle_s = {
        case_id: site.scenario.run.warmup_s + site.scenario.run.period_s / 2
        for case_id, site in design.sites.items()
    }
    cycles = cycles[cycles["in_period"]]
    late = cycles["start_s"] >= cycles["case_id"].map(middle_s)
    halves = cycles.assign(early=cycles["cycle_s"].mask(late), late=cycles["cycle_s"].where(late))
    by_run = halves.groupby(["scenario", "volume", "seed", "run_id"])[["early", "late"]].mean()
    return pd.DataFrame(
        {"scenario": scenario, "volume": volume}
        | interval_columns("drift_pct", bias_pct(own, "late", "early"))
        for (scenario, volume), own in by_run.reset_index().groupby(["scenario", "volume"])
    )
