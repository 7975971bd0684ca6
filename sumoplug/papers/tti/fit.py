"""The line of C(1 − Y) against the gap, and the Erlang model's curves (Figures 25 to 29)."""

import math

import numpy as np
import pandas as pd

from sumoplug._core import interval_columns, mean_interval
from sumoplug.analysis.sites import Site
from sumoplug.models import cycle
from sumoplug.models.tti import TTI_FITS, tti_erlang_timing
from sumoplug.papers.common import bias_pct
from sumoplug.papers.tti.design import SETTING, Design
from sumoplug.papers.tti.seeds import lines
from sumoplug.scenario import load_scenario

EQUATIONS = {17: TTI_FITS["hardware"], 19: TTI_FITS["software"], 21: TTI_FITS["erlang"]}
_FLOW_RATIOS = np.linspace(0.1, 0.9, 33)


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
    if design.basic:
        basic = design.select("balanced", design.basic)
        sets += [(basic, "ours", "all"), (basic[~basic["limited"]], "ours", "free")]
    rows = [
        {"fit": fit, "scenario": runs["scenario"].iloc[0], "over": over, **fit_line(runs)}
        for runs, fit, over in sets
        if len(runs)
    ]
    rows += [{"fit": f"tti_{number}", **line._asdict()} for number, line in EQUATIONS.items()]
    return pd.DataFrame(rows).dropna(subset="slope")


def with_prediction(design: Design, runs: pd.DataFrame, model: str) -> pd.DataFrame:
    """Add the ``predicted`` and ``simulated`` cycles, as percentages of the case's mean cycle."""
    rows = design.results.comparison
    rows = rows[(rows["measure"] == "cycle_s") & (rows["model"] == model)]
    predicted_s = runs["case_id"].map(rows.set_index("case_id")["predicted"])
    scale = 100 / runs.groupby("case_id")["cycle_s"].transform("mean")
    runs = runs.assign(predicted=predicted_s * scale, simulated=runs["cycle_s"] * scale)
    return runs.dropna(subset="predicted")


def erlang_curves(design: Design) -> pd.DataFrame:
    """Give the Erlang iteration's cycle at each gap as the volume grows, and the bounds on it."""
    runs = design.select("balanced")
    site = design.sites[runs.nlargest(1, "volume")["case_id"].item()]
    asked = site.scenario.flows_vph()
    whole = Site(site.scenario, asked, site.lanes).path.flow_ratio_sum
    rows = []
    for gap_s in sorted(set(runs["gap"])):
        scenario = load_scenario(site.scenario, gap_s=gap_s)
        for ratio in _FLOW_RATIOS:
            flows = {movement: flow * ratio / whole for movement, flow in asked.items()}
            scaled = Site(scenario, flows, site.lanes)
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
