"""The feedback study's tables. A case's part is read from its scenario, never from its label."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sumoplug._core import mean_interval, mean_intervals
from sumoplug.results import Results, flagged_cases
from sumoplug.scenario import Scenario, at_stop_line, passage_floor_s

MEASURES = [
    *("delay_s", "stops_per_veh", "max_out_pct", "queue_left_pct", "dilemma_zone_vph", "cycle_s")
]
USUAL, BEST = "the usual 3 s gap", "the best fixed gap in hindsight"

_USUAL_GAP_S = 3.0
_SHARES = ["below_floor_pct", "negative_pct", "at_floor_pct", "at_ceiling_pct", "reversal_pct"]
_TRACKING = ["passage_s", "cycle_above_target_pct", "volume_error_pct"]


def _kind(scenario: Scenario) -> str:
    if scenario.signal.control != "actuated":
        return {"fixed": "fixed time", "sumo": "SUMO"}.get(scenario.signal.control, "feedback")
    varies = any(p.min_gap_s is not None or p.added_initial_s for p in scenario.phase.values())
    return "volume-density" if varies else "fixed gap"


def _runs(results: Results) -> pd.DataFrame:
    runs = results.runs
    hours = {case: results.scenario(case).run.period_s / 3600 for case in set(runs["case_id"])}
    trusted = {
        measure: runs[measure].mask(runs["case_id"].isin(flagged_cases(runs, measure)))
        for measure in ("delay_s", "stops_per_veh", "dilemma_zone_veh")
    }
    return runs.assign(
        **trusted,
        max_out_pct=100 * runs["max_out_share"],
        queue_left_pct=100 * runs["failed_green_share"],
        dilemma_zone_vph=trusted["dilemma_zone_veh"] / runs["case_id"].map(hours),
    )


def strategies(results: Results) -> pd.DataFrame:
    """Give each case's means. A ``setting`` holds the cases that differ only in strategy."""
    varied = [key for key in results.manifest["varied"] if key != "grid"]
    naming = ["strategy"] if "strategy" in varied else varied

    def words(case: dict[str, Any], keys: list[str]) -> list[str]:
        values = ((key, case["values"][key]) for key in keys if key in case["values"])
        return [str(value) if key == "strategy" else f"{key} {value}" for key, value in values]

    rows = []
    for case in results.manifest["cases"]:
        scenario = results.scenario(case["case_id"])
        kind, grid = _kind(scenario), scenario.name if case["grid"] == "main" else case["grid"]
        setting = [grid, *words(case, [key for key in varied if key not in naming])]
        rows.append(
            {
                "case_id": case["case_id"],
                "setting": ", ".join(setting),
                "strategy": ", ".join(words(case, naming)) or kind,
                "kind": kind,
            }
        )
    means = mean_intervals(_runs(results), "case_id", MEASURES)
    return pd.DataFrame(rows).merge(means, on="case_id")


def _leaders(cases: pd.DataFrame) -> pd.DataFrame:
    """Give each setting's first feedback case."""
    return cases[cases["kind"] == "feedback"].drop_duplicates("setting")


def _rivals(results: Results, cases: pd.DataFrame, own: Any) -> Iterator[tuple[Any, str]]:
    """Give each case that feedback is set against, with its part in the scorecard, if any."""

    def traffic(case_id: int) -> object:
        scenario = results.scenario(case_id)
        return scenario.approach, scenario.traffic, scenario.run

    beside = cases["setting"] == own.setting
    fixed = cases["kind"] == "fixed time"
    if not (beside & fixed).any():  # fixed time uses no loops, so another grid's will do
        beside |= fixed & cases["case_id"].map(lambda i: traffic(i) == traffic(own.case_id))
    gaps = cases[beside & (cases["kind"] == "fixed gap")].dropna(subset="delay_s")
    best = set(gaps.nsmallest(1, "delay_s")["case_id"])
    rival: Any
    for rival in cases[beside & (cases["case_id"] != own.case_id)].itertuples():
        gaps_s = {phase.passage_s for phase in results.scenario(rival.case_id).phase.values()}
        if rival.kind != "fixed gap":
            yield rival, "" if rival.kind == "feedback" else rival.strategy
        elif rival.case_id in best:
            yield rival, BEST
        else:
            yield rival, USUAL if gaps_s == {_USUAL_GAP_S} else ""


def contrasts(results: Results, cases: pd.DataFrame) -> pd.DataFrame:
    """Give feedback less each rival, seed by seed, so that a negative figure favours feedback."""
    by_case = {i: rows.set_index("seed")[MEASURES] for i, rows in _runs(results).groupby("case_id")}
    rows = []
    own: Any
    for own in _leaders(cases).itertuples():
        for rival, part in _rivals(results, cases, own):
            differences = by_case[own.case_id] - by_case[rival.case_id]
            found = [value for name in MEASURES for value in mean_interval(differences[name])]
            rows.append((own.setting, rival.strategy, part, rival.delay_s, *found))
    intervals = [name + end for name in MEASURES for end in ("", "_low", "_high")]
    return pd.DataFrame(rows, columns=["setting", "rival", "part", "rival_delay_s", *intervals])


def _tracked(
    scenario: Scenario, decisions: pd.DataFrame, phases: pd.DataFrame
) -> dict[str, float] | None:
    """Measure one run's decisions."""
    start_s, period_s = scenario.run.warmup_s, scenario.run.period_s
    rows = decisions[decisions["time_s"].between(start_s, start_s + period_s, "left")]
    if rows.empty:
        return None
    floors_s = {number: passage_floor_s(scenario, number) for number in scenario.phase}
    turn = np.sign(rows.groupby("phase")["passage_s"].diff())
    reversed_ = turn * turn.groupby(rows["phase"]).shift() < 0
    # Each cycle is judged against the target that was set as it began.
    cycles = rows.drop_duplicates("cycle")
    ran_s, aimed_s = cycles["cycle_s"].iloc[1:].sum(), cycles["target_cycle_s"].iloc[:-1].sum()
    within_s = decisions["time_s"].clip(start_s, start_s + period_s)
    within_s -= (decisions["time_s"] - decisions["cycle_s"]).clip(start_s, start_s + period_s)
    estimated = (decisions["estimated_volume_vph"] * within_s).groupby(decisions["phase"]).sum()
    made_vph = phases.set_index("phase")["volume_vph"]
    errors = estimated / period_s / made_vph.where(made_vph > 0) - 1
    return {
        "below_floor_pct": 100 * rows["below_floor"].mean(),
        "negative_pct": 100 * (rows["wanted_passage_s"] < 0).mean(),
        "at_floor_pct": 100 * (rows["passage_s"] <= rows["phase"].map(floors_s)).mean(),
        "at_ceiling_pct": 100 * (rows["passage_s"] >= scenario.feedback.max_passage_s).mean(),
        "passage_s": rows["passage_s"].mean(),
        "reversal_pct": 100 * reversed_.mean(),
        "cycle_above_target_pct": 100 * (ran_s / aimed_s - 1) if aimed_s else np.nan,
        "volume_error_pct": 100 * errors.abs().mean(),
    }


def tracking(results: Results, cases: pd.DataFrame) -> pd.DataFrame:
    """Tell, for each feedback case, how often its gaps were at a limit and how near it came."""
    ours = cases.loc[cases["kind"] == "feedback", ["case_id", "setting", "strategy"]]
    scenarios = {case_id: results.scenario(case_id) for case_id in ours["case_id"]}
    phases, rows = results.phases.groupby("run_id"), []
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
    ends = [share + end for share in _SHARES for end in ("_low", "_high")]
    means[ends] = means[ends].clip(0, 100)
    return ours.merge(means, on="case_id")


def example_decisions(results: Results, cases: pd.DataFrame) -> pd.DataFrame:
    """Give the log of each setting's first run under feedback, with the demand of the time."""
    decisions = _leaders(cases)[["setting", "case_id"]].merge(results["decisions"], on="case_id")
    rows = decisions[decisions["run_id"] == decisions.groupby("case_id")["run_id"].transform("min")]
    demand_vph = pd.Series(0.0, index=rows.index)
    for _, own in rows.groupby("case_id"):
        scenario = results.scenario(own["case_id"].iloc[0])
        middle_s = own["time_s"] - own["cycle_s"] / 2
        for movement in scenario.movements:
            starts_s, flows_vph = np.transpose(scenario.flow_profile(movement))
            demand_vph[own.index] += flows_vph[np.searchsorted(starts_s, middle_s, "right") - 1]
    return rows.assign(total_demand_vph=demand_vph)
