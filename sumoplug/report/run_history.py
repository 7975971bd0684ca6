"""A simulated run's greens, arrivals and plans, for the charts that it shares with a field log."""

from typing import Any

import numpy as np
import pandas as pd

from sumoplug._core import CONTROLS, FREE_PATTERN, TERMINATION_NAMES, Event, Floats, logged_split_s
from sumoplug.report.signal_charts import History
from sumoplug.results import Tables


def plan_of(scenario: dict[str, Any]) -> dict[str, Any] | None:
    """Give the ``[coordination]`` of a manifest's scenario, if its signal keeps to it."""
    kind = CONTROLS[scenario["signal"]["control"]]
    plan: dict[str, Any] | None = scenario.get("coordination")
    if plan and kind.runs_in_sumo:
        return plan | {"change": []}
    return plan if kind.coordinated else None


def run_history(tables: Tables) -> History:
    """Read the analysis period from the run's event log, which loses no events."""
    scenario = tables.manifest["cases"][0]["scenario"]
    start_s = scenario["run"]["warmup_s"]
    end_s = start_s + scenario["run"]["period_s"]
    events = tables["events"]
    stamps = pd.to_datetime(events["TimeStamp"], format="ISO8601")
    times_s = (stamps - pd.Timestamp(tables.manifest["layout"]["start"])).dt.total_seconds()
    log = np.column_stack([times_s, events["EventId"], events["Parameter"]])
    greens = pd.concat([_greens(log, int(phase), scenario) for phase in scenario["phase"]])
    # The last cycle of a phase's arrivals may end with a green beyond the period.
    greens = greens[greens["start_s"] >= start_s].sort_values("start_s", ignore_index=True)
    plans = _plans(log, plan_of(scenario), start_s, end_s)
    return History("", None, start_s, end_s, greens, _arrivals(tables), plans)


def _greens(log: Floats, phase: int, scenario: dict[str, Any]) -> pd.DataFrame:
    times_s, codes, _ = log[log[:, 2] == phase].T
    begin_s = times_s[codes == Event.GREEN_BEGIN]

    def next_s(*wanted: int) -> Floats:
        own_s = times_s[np.isin(codes, wanted)]
        return np.asarray(np.append(own_s, np.nan)[np.searchsorted(own_s, begin_s, side="right")])

    end_s, red_s = next_s(Event.YELLOW_BEGIN), next_s(Event.YELLOW_END)
    termination = np.full(begin_s.size, "", dtype=object)
    for code, name in TERMINATION_NAMES.items():
        termination[next_s(code) <= end_s] = name
    programmed_s = logged_split_s(log, phase, begin_s)
    if plan_of(scenario) and CONTROLS[scenario["signal"]["control"]].runs_in_sumo:
        programmed_s[:] = scenario["phase"][str(phase)]["split_s"]
    return pd.DataFrame(
        {
            "phase": phase,
            "start_s": begin_s,
            "green_s": end_s - begin_s,
            "yellow_s": red_s - end_s,
            "split_s": next_s(Event.RED_CLEARANCE_END, Event.PHASE_INACTIVE) - begin_s,
            "preceding_red_s": begin_s - np.append(np.nan, red_s)[:-1],
            "programmed_split_s": programmed_s,
            "termination": termination,
        }
    )


def _arrivals(tables: Tables) -> pd.DataFrame:
    vehicles = tables["vehicles"].reindex(columns=["movement", "arrival_s"])
    booked = tables["movements"].set_index("movement")["phase"]
    return vehicles.assign(phase=vehicles["movement"].map(booked))


def _plans(log: Floats, plan: dict[str, Any] | None, start_s: float, end_s: float) -> pd.DataFrame:
    rows = [(0.0, plan["cycle_s"] if plan else np.nan)]
    if plan:
        cycles_s = [each["cycle_s"] or plan["cycle_s"] for each in (plan, *plan["change"])]
        for time_s, _, number in log[log[:, 1] == Event.PATTERN_CHANGE]:
            rows.append((time_s, np.nan if number == FREE_PATTERN else cycles_s[int(number) - 1]))
    table = pd.DataFrame(rows, columns=["start_s", "cycle_s"])
    table["start_s"] = table["start_s"].clip(start_s, end_s)
    table["end_s"] = table["start_s"].shift(-1, fill_value=end_s)
    return table[table["end_s"] > table["start_s"]]
