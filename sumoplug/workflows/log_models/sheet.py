"""Where a scenario differs from what a log shows outright: phases, intervals, cycle and wiring."""

import pandas as pd

from sumoplug._core import round_up
from sumoplug.analysis.measures import find_plans
from sumoplug.scenario import Scenario, plan_at
from sumoplug.workflows.log_models.calls import by_call_events
from sumoplug.workflows.log_models.engine import feeding_channels
from sumoplug.workflows.log_models.findings import SAME_S, Evidence, Findings
from sumoplug.workflows.log_models.intervals import find_intervals
from sumoplug.workflows.log_models.record import Record
from sumoplug.workflows.log_models.sequence import find_sequence

_INTERVALS = ("min_green_s", "yellow_s", "red_s", "walk_s", "ped_clearance_s")


def differing_settings(scenario: Scenario, record: Record) -> pd.DataFrame:
    """List the times that the log shows directly, and that the scenario has otherwise.

    The replay cannot show a wrong clearance, as it starts afresh after each.
    """
    findings = Findings()
    find_sequence(record, findings)
    find_intervals(record, findings)
    rows = []
    for number in sorted(findings.phases.keys() & scenario.phase.keys()):
        for key in _INTERVALS:
            found, written_s = (
                findings.phases[number].get(key),
                getattr(scenario.phase[number], key),
            )
            if found is None or found.evidence is not Evidence.SEEN:
                continue
            if abs(found.value - round_up(written_s, record.step_s)) > SAME_S:
                rows.append((f"phase.{number}.{key}", written_s, found.value))
    for span in find_plans(record.events, 0.0):
        from_s, to_s = max(span.start_s, record.start_s), min(span.end_s, record.end_s)
        plan = plan_at(scenario.plans, (from_s + to_s) / 2)
        written_s = float("nan") if plan is None else plan.cycle_s
        if from_s < to_s and not abs(written_s - span.cycle_s) <= SAME_S:
            rows.append(("coordination.cycle_s", written_s, span.cycle_s))
    return pd.DataFrame(rows, columns=["key", "scenario_s", "log_s"]).drop_duplicates()


def wiring_warnings(scenario: Scenario, record: Record) -> list[str]:
    """Warn of phases that only one side has, and of calling channels that the scenario lacks."""
    warnings = []
    feeding = feeding_channels(scenario, record)
    for number in sorted(record.phases.keys() | scenario.phase.keys()):
        if number not in scenario.phase:
            warnings.append(
                f"Phase {number} runs in the log and the scenario lacks it, so its greens differ."
            )
            continue
        if number not in record.phases:
            warnings.append(f"Phase {number} of the scenario never turns green in the log.")
            continue
        loops = [loop for loop in scenario.loops if loop.phase == number]
        fed = {feeding[loop.channel] for loop in loops if loop.channel in feeding}
        calling = sorted(by_call_events(record, number))
        if calling and fed.isdisjoint(calling):
            warnings.append(
                f"In the log, phase {number} is called by channels {calling}, and its detectors "
                f"listen to {sorted(fed) or 'none'}. Give each detector its channel."
            )
        elif loops and not fed and scenario.phase[number].recall != "max":
            warnings.append(f"No channel of phase {number}'s detectors has an event in the log.")
    return warnings
