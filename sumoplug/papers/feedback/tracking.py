"""What feedback decided: how often its gaps were at a limit, and how near it came to its target."""

import numpy as np
import pandas as pd

from sumoplug._core import error_pct, mean_intervals, with_bounds
from sumoplug.papers.feedback.strategies import leaders
from sumoplug.results import Results
from sumoplug.scenario import Scenario, at_stop_line, passage_floor_s

_SHARES = ["below_floor_pct", "negative_pct", "at_floor_pct", "at_ceiling_pct", "reversal_pct"]
_TRACKING = ["passage_s", "cycle_above_target_pct", "volume_error_pct"]


def _tracked(
    scenario: Scenario, decisions: pd.DataFrame, phases: pd.DataFrame
) -> dict[str, float] | None:
    """Measure one run's decisions."""
    start_s = scenario.run.warmup_s
    rows = decisions[decisions["time_s"].between(start_s, start_s + scenario.run.period_s, "left")]
    if rows.empty:
        return None
    floors_s = {number: passage_floor_s(scenario, number) for number in scenario.phase}
    turn = np.sign(rows.groupby("phase")["passage_s"].diff())
    reversed_ = turn * turn.groupby(rows["phase"]).shift() < 0
    # Each cycle is judged against the target that was set as it began.
    cycles = rows.drop_duplicates("cycle")
    ran_s = cycles["cycle_s"].iloc[1:].sum()
    aimed_s = cycles["target_cycle_s"].iloc[:-1].sum()
    return {
        "below_floor_pct": 100 * rows["below_floor"].mean(),
        "negative_pct": 100 * (rows["wanted_passage_s"] < 0).mean(),
        "at_floor_pct": 100 * (rows["passage_s"] <= rows["phase"].map(floors_s)).mean(),
        "at_ceiling_pct": 100 * (rows["passage_s"] >= scenario.feedback.max_passage_s).mean(),
        "passage_s": rows["passage_s"].mean(),
        "reversal_pct": 100 * reversed_.mean(),
        "cycle_above_target_pct": error_pct(ran_s, aimed_s) if aimed_s else np.nan,
        "volume_error_pct": _volume_error_pct(scenario, decisions, phases),
    }


def _volume_error_pct(scenario: Scenario, decisions: pd.DataFrame, phases: pd.DataFrame) -> float:
    """Give the estimates' mean absolute error. A cycle weighs as its time within the period."""
    run = scenario.run
    period_s = run.warmup_s, run.warmup_s + run.period_s
    ends_s = decisions["time_s"]
    within_s = ends_s.clip(*period_s) - (ends_s - decisions["cycle_s"]).clip(*period_s)
    weighted = (decisions["estimated_volume_vph"] * within_s).groupby(decisions["phase"]).sum()
    made_vph = phases.set_index("phase")["volume_vph"]
    return float(error_pct(weighted / run.period_s, made_vph.where(made_vph > 0)).abs().mean())


def tracking(results: Results, cases: pd.DataFrame) -> pd.DataFrame:
    """Tell, for each feedback case, how often its gaps were at a limit and how near it came."""
    ours = cases.loc[cases["kind"] == "feedback", ["case_id", "setting", "strategy"]]
    scenarios = {case_id: results.scenario(case_id) for case_id in ours["case_id"]}
    phases = results.phases.groupby("run_id")
    rows = []
    for run_id, decisions in results["decisions"].groupby("run_id"):
        case_id = decisions["case_id"].iloc[0]
        if found := _tracked(scenarios[case_id], decisions, phases.get_group(run_id)):
            rows.append({"case_id": case_id, **found})
    if not rows:
        raise ValueError("feedback took no decision within the period")
    ours["setback"] = [
        any(loop.detector.extend and not at_stop_line(loop) for loop in scenario.loops)
        for scenario in scenarios.values()
    ]
    means = mean_intervals(pd.DataFrame(rows), "case_id", [*_SHARES, *_TRACKING])
    shares = with_bounds(*_SHARES)
    means[shares] = means[shares].clip(0, 100)
    drivers = cases[["case_id", "field_drivers"]]
    return ours.merge(means, on="case_id").merge(drivers, on="case_id")


def example_decisions(results: Results, cases: pd.DataFrame) -> pd.DataFrame:
    """Give the log of each setting's first run under feedback, with the demand of the time."""
    decisions = leaders(cases)[["setting", "case_id"]].merge(results["decisions"], on="case_id")
    rows = decisions[decisions["run_id"] == decisions.groupby("case_id")["run_id"].transform("min")]
    demand_vph = pd.Series(0.0, index=rows.index)
    for _, own in rows.groupby("case_id"):
        scenario = results.scenario(own["case_id"].iloc[0])
        middle_s = own["time_s"] - own["cycle_s"] / 2
        for movement in scenario.movements:
            starts_s, flows_vph = np.transpose(scenario.flow_profile(movement))
            demand_vph[own.index] += flows_vph[np.searchsorted(starts_s, middle_s, "right") - 1]
    return rows.assign(total_demand_vph=demand_vph)
