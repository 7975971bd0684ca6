"""The tables that the study adds to a finished sweep."""

import pandas as pd

from sumoplug.papers.stops import claims, steady
from sumoplug.results import Results, flagged_cases


def analyse(results: Results) -> dict[str, pd.DataFrame]:
    """Set the measured stops and queues beside the paper's formulas."""
    if "stop_runs" not in results:
        raise ValueError(
            "it needs fixed time, Poisson arrivals, the busiest movement in a lane of its own, "
            "measures.stop_speed_kph and more than five cycles"
        )
    runs = results.labelled("stop_runs")
    # A whole case goes, since its runs without a flag are those with the shortest queues.
    runs = runs[~runs["case_id"].isin(flagged_cases(results.runs, "stops_per_veh"))]
    if runs.empty:
        raise ValueError("every case's stops are flagged, for the reasons in the warnings")
    runs = steady.steady_runs(runs, quick=results.manifest["quick"])
    others = runs["grid"] == "thresholds"
    slowdowns = results["slowdown_runs"]
    slowdowns = slowdowns[slowdowns["run_id"].isin(runs.loc[~others, "run_id"])]
    return {
        "stop_cases": steady.case_table(runs[~others]),
        "stop_thresholds": steady.threshold_table(runs[others]),
        "slowdowns": steady.slowdown_table(slowdowns),
        "claims": claims.claims(runs[~others]),
    }
