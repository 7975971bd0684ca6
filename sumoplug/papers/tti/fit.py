"""The line of C(1 − Y) against the gap, and the Erlang model's curves (Figures 25 to 29)."""

import math
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from sumoplug._core import interval_columns, mean_interval
from sumoplug.analysis.sites import Site
from sumoplug.models import cycle
from sumoplug.models.tti import TTI_FITS, tti_cycle_s, tti_erlang_timing
from sumoplug.papers.common import DEFAULT, LIKELY, Interval, bias_pct, mean_absolute_error
from sumoplug.papers.tti.design import SETTING, Design
from sumoplug.papers.tti.seeds import lines
from sumoplug.scenario import load_scenario

EQUATIONS = {17: TTI_FITS["hardware"], 19: TTI_FITS["software"], 21: TTI_FITS["erlang"]}
_FLOW_RATIOS = np.linspace(0.1, 0.9, 33)
_LINES = {f"tti_{number}": line for number, line in EQUATIONS.items()}


class Reading(NamedTuple):
    """One answer to the two questions that the paper's account of its iteration leaves open."""

    flow: Literal["lane", "phase"]
    final_gap: bool


READINGS = {
    "tti_erlang": Reading("phase", final_gap=True),
    "tti_erlang_lane": Reading("lane", final_gap=True),
    "tti_erlang_no_final_gap": Reading("phase", final_gap=False),
    "tti_erlang_lane_no_final_gap": Reading("lane", final_gap=False),
}


def with_transform(runs: pd.DataFrame) -> pd.DataFrame:
    """Add C(1 − Y), which has no meaning once Y reaches one."""
    slack = 1 - runs["flow_ratio"]
    return runs.assign(transform_s=runs["cycle_s"] * slack.where(slack > 0))


def fit_line(runs: pd.DataFrame) -> dict[str, float]:
    """Give the slope and intercept of C(1 − Y) against the gap, and R² over the case means."""
    runs = with_transform(runs).dropna(subset="transform_s")
    fitted = lines(runs, "transform_s")
    means = runs.groupby("case_id")[["gap", "transform_s"]].mean()
    varies = len(means) > 2 and (means.nunique() > 1).all()
    return {
        "cases": len(means),
        **interval_columns("slope", mean_interval(fitted["slope"])),
        **interval_columns("intercept_s", mean_interval(fitted["intercept"])),
        "r_squared": means["gap"].corr(means["transform_s"]) ** 2 if varies else math.nan,
    }


def fits(design: Design) -> pd.DataFrame:
    """Give the paper's three lines, and ours over several sets of cases."""
    ours = design.select("balanced")
    sets = [
        (ours, "ours", "all"),
        (ours[~ours["limited"]], "ours", "free"),
        *((own, "ours", f"{volume:g} veh/h") for volume, own in ours.groupby("volume")),
        (design.second, "sumo", "all"),
    ]
    if design.holds_out:
        sets.insert(2, (design.scored, "ours", "held out"))
    if design.basic:
        basic = design.select("balanced", design.basic)
        sets += [(basic, "ours", "all"), (basic[~basic["limited"]], "ours", "free")]
    rows = [
        {"fit": fit, "scenario": runs["scenario"].iloc[0], "over": over, **fit_line(runs)}
        for runs, fit, over in sets
        if len(runs)
    ]
    rows += [{"fit": name, **line._asdict()} for name, line in _LINES.items()]
    return pd.DataFrame(rows).dropna(subset="slope")


def predicted_s(design: Design, runs: pd.DataFrame, model: str) -> "pd.Series[float]":
    """Give each row's cycle by a model. The paper's models get the inputs that it gave them."""
    if model in _LINES:
        cycles_s = tti_cycle_s(runs["gap"], runs["flow_ratio"], fit=_LINES[model])
        return pd.Series(cycles_s, runs.index, dtype=float)
    if model in READINGS:
        flow, final_gap = READINGS[model]
        by_case = {}
        for case_id in runs["case_id"].unique():
            site = design.sites[case_id]
            timing = tti_erlang_timing(site.phases, site.sequence, flow=flow, final_gap=final_gap)
            by_case[case_id] = timing.cycle_s
        return runs["case_id"].map(by_case).astype(float)
    rows = design.results.comparison
    rows = rows[(rows["measure"] == "cycle_s") & (rows["model"] == model)]
    return runs["case_id"].map(rows.set_index("case_id")["predicted"]).astype(float)


def _with_prediction(design: Design, runs: pd.DataFrame, model: str) -> pd.DataFrame:
    """Add the ``predicted`` and ``simulated`` cycles, as percentages of the case's mean cycle."""
    scale = 100 / runs.groupby("case_id")["cycle_s"].transform("mean")
    predicted = predicted_s(design, runs, model) * scale
    runs = runs.assign(predicted=predicted, simulated=runs["cycle_s"] * scale)
    return runs.dropna(subset="predicted")


def cycle_error_pct(design: Design, runs: pd.DataFrame, model: str) -> Interval:
    """Give a model's mean absolute error in the cases' mean cycles."""
    return mean_absolute_error(_with_prediction(design, runs, model), "predicted", "simulated")


def cycle_bias_pct(design: Design, runs: pd.DataFrame, model: str) -> Interval:
    """Give a model's mean error in the cases' mean cycles."""
    return bias_pct(_with_prediction(design, runs, model), "predicted", "simulated")


def erlang_scores(default: Design, likely: Design | None) -> pd.DataFrame:
    """Score each reading of the Erlang iteration, below maximum green, under each kind of traffic.

    The ``erlang`` grid has the traffic that the model assumes.
    """
    assumed = default.held_out("erlang")
    sets = {"erlang": assumed[~assumed["limited"]], DEFAULT: default.scored}
    if likely:
        sets = {LIKELY: likely.scored} | sets
    return pd.DataFrame(
        {"conditions": conditions, **reading._asdict(), "cases": runs["case_id"].nunique()}
        | interval_columns("mae_pct", cycle_error_pct(default, runs, model))
        | interval_columns("bias_pct", cycle_bias_pct(default, runs, model))
        for conditions, runs in sets.items()
        if len(runs)
        for model, reading in READINGS.items()
    )


def erlang_curves(design: Design) -> pd.DataFrame:
    """Give the Erlang iteration's cycle at each gap as the volume grows, and the bounds on it."""
    runs = design.select("balanced")
    site = design.sites[runs.nlargest(1, "volume")["case_id"].item()]
    asked, whole = site.flows_vph, site.path.flow_ratio_sum
    rows = []
    for gap_s in sorted(set(runs["gap"])):
        scenario = load_scenario(site.scenario, gap_s=gap_s)
        for ratio in _FLOW_RATIOS:
            flows = {movement: flow * ratio / whole for movement, flow in asked.items()}
            scaled = Site(scenario, flows)
            cycle_s = tti_erlang_timing(scaled.phases, scaled.sequence).cycle_s
            rows.append((gap_s, scaled.path.flow_ratio_sum, scaled.path.lost_time_s, cycle_s))
    table = pd.DataFrame(rows, columns=["gap", "flow_ratio", "lost_time_s", "cycle_s"])
    lost_s, ratios = table["lost_time_s"], table["flow_ratio"]
    shortest_s, webster_s = cycle.tti_cycle_bounds_s(lost_s, ratios)
    return table.assign(
        vc_ratio=cycle.critical_vc_ratio(lost_s, ratios, table["cycle_s"]),
        minimum_cycle_s=shortest_s,
        webster_cycle_s=webster_s,
        webster_vc_ratio=cycle.critical_vc_ratio(lost_s, ratios, webster_s),
    )


def sensitivity(design: Design) -> pd.DataFrame:
    """Set each change against the balanced grid on the same seeds, gap by gap and over all gaps."""
    base = design.select("balanced")[[*SETTING, "seed", "cycle_s", "delay_s"]]
    runs = design.select("sensitivity").merge(base, on=[*SETTING, "seed"], suffixes=("", "_base"))
    rows: list[dict[str, object]] = []
    for change, own in runs.groupby("change", sort=False):
        if not rows:
            unchanged = own.assign(cycle_s=own["cycle_s_base"])
            rows.append({"change": "As in the study", **fit_line(unchanged)})
        rows.append({"change": change, "gap": math.nan, **_changes_pct(own), **fit_line(own)})
        for gap_s, part in own.groupby("gap"):
            rows.append({"change": change, "gap": gap_s, **_changes_pct(part)})
    return pd.DataFrame(rows)


def _changes_pct(runs: pd.DataFrame) -> dict[str, float]:
    return {
        **interval_columns("cycle_change_pct", bias_pct(runs, "cycle_s", "cycle_s_base")),
        **interval_columns("delay_change_pct", bias_pct(runs, "delay_s", "delay_s_base")),
    }
