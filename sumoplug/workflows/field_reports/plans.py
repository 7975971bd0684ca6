"""What a field log shows of its coordinated plans."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sumoplug._core import Event, Floats, known_mean, logged_split_s, within
from sumoplug.analysis.measures import (
    FoundPlan,
    PlannedCycles,
    cut_into_cycles,
    find_plans,
    with_lost_zeros,
)
from sumoplug.scenario import DAY_S, Plan, Scenario
from sumoplug.workflows.logs import clipped, merged, remainder

SAME_CYCLE_S = 0.5  # a log may round a plan's cycle


@dataclass(frozen=True)
class LogPlans:
    """The plans of one device's log. ``clock_s`` is the seconds after midnight of its time 0."""

    found: list[FoundPlan]
    cycles: PlannedCycles
    clock_s: float

    def mark(self, cycles: pd.DataFrame) -> pd.DataFrame:
        """Say of each cycle whether a plan timed it, and whether it was in transition."""
        logged = np.array([plan.zeros_logged for plan in self.found], dtype=bool)
        known = pd.Series(self.cycles.out_of_step, self.cycles.start_s, dtype="boolean")
        return cycles.assign(
            coordinated=cycles["start_s"].isin(self.cycles.start_s),
            in_transition=cycles["start_s"].map(known[logged[self.cycles.plan]]).astype("boolean"),
        )

    def stretches(
        self, cycles: pd.DataFrame, green_s: Floats, start_s: float, end_s: float
    ) -> pd.DataFrame:
        """Give a row per plan and per free stretch in which one of the period's greens begins."""
        cycles = cycles[cycles["in_period"]]
        numbers = cycles["start_s"].map(pd.Series(self.cycles.plan, self.cycles.start_s))
        rows = [
            _stretch(span_s, cycles[numbers == number], plan)
            for number, plan in enumerate(self.found)
            for span_s in clipped(self.cycles.spans_s[[number]], start_s, end_s)
        ]
        for span_s in remainder(merged(self.cycles.spans_s), start_s, end_s):
            if within(green_s, *span_s).any():
                own = cycles[within(cycles["start_s"].to_numpy(), *span_s)]
                rows.append(_stretch(span_s, own[~own["coordinated"]], None))
        return pd.DataFrame(rows).sort_values("start_s", ignore_index=True)

    def programmed_split_s(
        self, events: pd.DataFrame, scenario: Scenario | None, phase: int, at_s: Floats
    ) -> Floats:
        """Give a phase's split at each time: as logged, or else as the scenario's plan has it."""
        told = events[events["code"].between(Event.PATTERN_CHANGE, Event.CYCLE_STATE - 1)]
        logged_s = logged_split_s(told[["time_s", "code", "parameter"]], phase, at_s)
        split_s = np.full(at_s.size, np.nan)
        for plan in self.found:
            own = within(at_s, plan.start_s, plan.end_s)
            written = scenario and self._written(scenario, plan)
            written_s = written.splits_s.get(phase, np.nan) if written else np.nan
            split_s[own] = np.where(np.isnan(logged_s[own]), written_s, logged_s[own])
        return split_s

    def _written(self, scenario: Scenario, found: FoundPlan) -> Plan | None:
        """Find the scenario's plan for that time of day, if it has the same cycle."""
        of_day_s = (self.clock_s + (found.start_s + found.end_s) / 2) % DAY_S
        plan = [plan for start_s, plan in scenario.plans if start_s <= of_day_s][-1]
        return plan if plan and abs(plan.cycle_s - found.cycle_s) <= SAME_CYCLE_S else None


def _stretch(span_s: Floats, cycles: pd.DataFrame, plan: FoundPlan | None) -> dict[str, Any]:
    return {
        "start_s": span_s[0],
        "end_s": span_s[1],
        "coordinated": plan is not None,
        "cycle_s": plan.cycle_s if plan else np.nan,
        "offset_s": plan.offset_s if plan else np.nan,
        "zeros_logged": bool(plan and plan.zeros_logged),
        "cycles": len(cycles),
        "mean_cycle_s": cycles["cycle_s"].mean(),
        "transition_share": transition_share(cycles),
    }


def transition_share(cycles: pd.DataFrame) -> float:
    """Give the share of the coordinated cycles that were in transition, where the log tells."""
    return known_mean(cycles["in_transition"].to_numpy(dtype=float, na_value=np.nan))


def read_plans(events: pd.DataFrame, start: pd.Timestamp) -> LogPlans:
    """Find the plans of a log whose time 0 is ``start``."""
    clock_s = (start - start.normalize()).total_seconds()
    found = [with_lost_zeros(plan, events) for plan in find_plans(events, clock_s)]
    return LogPlans(found, cut_into_cycles(found, clock_s), clock_s)
