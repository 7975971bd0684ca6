"""The cycles of a coordinated signal, which run from one local zero to the next.

Crossings of the barrier would not do: a cycle that skips the side street has none.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sumoplug._core import CycleState, Event, Floats, Mask, within
from sumoplug.analysis.measures.plans import FoundPlan, apart_s, cycle_time_s
from sumoplug.scenario import Scenario

_IN_STEP_S = 1.0


@dataclass(frozen=True)
class PlannedCycles:
    """The cycles that plans timed.

    Attributes
    ----------
    plan
        Which of the plans each ran under. A transition belongs to the plan that it leads into.
    out_of_step
        Whether it began or ended away from the offset, or did not last the plan's cycle.
    spans_s
        The start and end of each plan.
    """

    start_s: Floats
    end_s: Floats
    plan: NDArray[np.intp]
    out_of_step: Mask
    spans_s: Floats


def cut_into_cycles(plans: Sequence[FoundPlan], clock_s: float = 0.0) -> PlannedCycles:
    """Cut plans into cycles. ``clock_s`` is the seconds after midnight of the log's time 0."""
    rows: list[Floats] = [np.zeros((0, 4))]
    for index, plan in enumerate(plans):
        zeros_s = plan.zeros_s
        if index and plans[index - 1].end_s == plan.start_s:
            zeros_s = np.append(plans[index - 1].zeros_s[-1:], zeros_s)
        place_s = cycle_time_s(zeros_s, clock_s, plan.cycle_s)
        astray = abs(apart_s(place_s, plan.offset_s, plan.cycle_s)) > _IN_STEP_S
        out_of_step = astray[:-1] | astray[1:] | (abs(np.diff(zeros_s) - plan.cycle_s) > _IN_STEP_S)
        own = np.column_stack(
            [zeros_s[:-1], zeros_s[1:], np.full(out_of_step.size, index), out_of_step]
        )
        # Zeros that were only planned do not tell how long a transition took.
        rows.append(own if plan.zeros_logged else own[~out_of_step])
    start_s, end_s, number, odd = np.vstack(rows).T
    spans_s = np.reshape([(plan.start_s, plan.end_s) for plan in plans], (-1, 2))
    return PlannedCycles(start_s, end_s, number.astype(np.intp), odd.astype(bool), spans_s)


def _states_s(events: pd.DataFrame, *states: CycleState) -> Floats:
    own = events[events["code"] == Event.CYCLE_STATE]
    return own["time_s"][own["parameter"].isin(states)].to_numpy(dtype=float).round(3)


def with_lost_zeros(plan: FoundPlan, events: pd.DataFrame) -> FoundPlan:
    """Put back the local zeros that a field log has lost from between two others.

    A dwell, too, can part two zeros by exactly two cycles, but the controller then says so.
    """
    gaps_s = np.diff(plan.zeros_s)
    cycles = np.rint(gaps_s / plan.cycle_s)
    slowed_s = _states_s(events, CycleState.ADD, CycleState.DWELL)
    slowed = np.diff(np.searchsorted(slowed_s, plan.zeros_s)) > 0
    lost = (cycles > 1) & (abs(gaps_s - cycles * plan.cycle_s) <= _IN_STEP_S) & ~slowed
    restored_s = [
        zero_s + plan.cycle_s * np.arange(1, count)
        for zero_s, count in zip(plan.zeros_s[:-1][lost], cycles[lost], strict=True)
    ]
    return replace(plan, zeros_s=np.sort(np.hstack([plan.zeros_s, *restored_s])).round(3))


def plans_of_run(scenario: Scenario, events: pd.DataFrame) -> list[FoundPlan]:
    """Give the plans that a scenario's signal ran, with the local zeros of its log."""
    plans = {plan.number: plan for _, plan in scenario.plans if plan is not None}
    if not plans:
        return []
    if scenario.signal.kind.runs_in_sumo:  # it logs no zeros, and has one plan and no transitions
        cycle_s, offset_s = plans[1].cycle_s, plans[1].offset_s
        period_end_s = scenario.run.warmup_s + scenario.run.period_s
        last_s = events["time_s"].to_numpy(dtype=float).max(initial=period_end_s)
        zeros_s = offset_s + cycle_s * np.arange((last_s - offset_s) // cycle_s + 1)
        return [FoundPlan(0.0, np.inf, cycle_s, offset_s, False, zeros_s.round(3))]
    zeros_s = _states_s(events, CycleState.LOCAL_ZERO)
    changes = events[events["code"] == Event.PATTERN_CHANGE]
    starts_s = changes["time_s"].to_numpy(dtype=float).round(3)
    ends_s = np.append(starts_s, np.inf)[1:]
    found = []
    for number, start_s, end_s in zip(changes["parameter"], starts_s, ends_s, strict=True):
        if plan := plans.get(number):
            own_s = zeros_s[within(zeros_s, start_s, end_s)]
            found.append(FoundPlan(start_s, end_s, plan.cycle_s, plan.offset_s, True, own_s))
    return found
