"""The strategies side by side. A case's part is read from its scenario, never from its label."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from sumoplug._core import mean_interval, mean_intervals, with_bounds
from sumoplug.results import Results, flagged_cases
from sumoplug.scenario import NO_STRATEGY, Scenario

MEASURES = [
    *("delay_s", "stops_per_veh", "max_out_pct", "queue_left_pct", "dilemma_zone_vph", "cycle_s")
]
USUAL, BEST = "the usual 3 s gap", "the best fixed gap in hindsight"
MAX_PRESSURE = "max-pressure"
"""The kind of a case that reads its queues from the simulation, as no loop could."""

_USUAL_GAP_S = 3.0


def _kind(scenario: Scenario) -> str:
    control = scenario.signal.kind
    if control.fixed_time:
        return "fixed time"
    if control.runs_in_sumo:
        return "SUMO"
    if control.adapts_gaps:
        return "feedback"
    if scenario.signal.strategy != NO_STRATEGY:
        return MAX_PRESSURE if scenario.signal.strategy == "max_pressure" else "own strategy"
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
        kind = _kind(scenario)
        grid = scenario.name if case["grid"] == "main" else case["grid"]
        setting = [grid, *words(case, [key for key in varied if key not in naming])]
        rows.append(
            {
                "case_id": case["case_id"],
                "setting": ", ".join(setting),
                "strategy": ", ".join(words(case, naming)) or kind,
                "kind": kind,
                "field_drivers": scenario.traffic.has_field_drivers,
            }
        )
    means = mean_intervals(_runs(results), "case_id", MEASURES)
    table = pd.DataFrame(rows).merge(means, on="case_id")
    return table[[*table.columns.drop("field_drivers"), "field_drivers"]]


def leaders(cases: pd.DataFrame) -> pd.DataFrame:
    """Give each setting's first feedback case."""
    return cases[cases["kind"] == "feedback"].drop_duplicates("setting")


def _rivals(results: Results, cases: pd.DataFrame, own: Any) -> Iterator[tuple[Any, str]]:
    """Give each case that feedback is set against, with its part in the scorecard, if any."""

    def traffic(case_id: int) -> object:
        scenario = results.scenario(case_id)
        return scenario.approach, scenario.traffic, scenario.run

    beside = cases["setting"] == own.setting
    same_traffic = cases["case_id"].map(lambda i: traffic(i) == traffic(own.case_id))
    for kind in ("fixed time", MAX_PRESSURE):  # no loop times their greens, so any grid's will do
        of_kind = cases["kind"] == kind
        if not (beside & of_kind).any():
            beside |= of_kind & same_traffic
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
    for own in leaders(cases).itertuples():
        for rival, part in _rivals(results, cases, own):
            differences = by_case[own.case_id] - by_case[rival.case_id]
            found = [value for name in MEASURES for value in mean_interval(differences[name])]
            rows.append((own.setting, rival.strategy, part, rival.delay_s, *found, rival.kind))
    columns = ["setting", "rival", "part", "rival_delay_s", *with_bounds(*MEASURES), "rival_kind"]
    return pd.DataFrame(rows, columns=columns)
