"""A field log's measures beside those of its scenario in SUMO, and beside the models."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from sumoplug._core import error_pct, mean_interval, with_bounds
from sumoplug.results import SCHEMAS, Flag, Results
from sumoplug.scenario import Scenario
from sumoplug.workflows.field_reports.plans import SAME_CYCLE_S

_RUN_MEASURES = ("cycle_s", "max_out_share")
_PHASE_MEASURES = (
    "green_s",
    "split",
    "volume_vph",
    "estimated_volume_vph",
    "arrival_on_green_share",
)
_MODEL_COLUMNS = ["measure", "subject", "model", "predicted", "inputs", "leading", "note", "flag"]
_COORDINATED_SHARE = 0.1  # of a log's cycles, beyond which its means are no free signal's
_NOT_FREE = "the signal ran coordinated, and the scenario runs free"


def _subjects(
    run: pd.DataFrame, phases: pd.DataFrame, simulated: Results
) -> Iterator[tuple[str, str, "pd.Series[Any]", pd.DataFrame]]:
    """Give each measure and subject, with the field's row and the simulation's rows for it."""
    for measure in _RUN_MEASURES:
        yield measure, "all", run.iloc[0], simulated.runs
    for measure in _PHASE_MEASURES:
        for _, seen in phases.iterrows():
            runs = simulated.phases[simulated.phases["phase"] == seen["phase"]]
            yield measure, f"phase {seen['phase']}", seen, runs


def compare_with_field(run: pd.DataFrame, phases: pd.DataFrame, simulated: Results) -> pd.DataFrame:
    """Give a row per measure, subject and model; the model is empty where none predicts it."""
    rows = []
    for measure, subject, seen, runs in _subjects(run, phases, simulated):
        if pd.notna(seen[measure]):
            in_field = [seen.get(name, np.nan) for name in with_bounds(measure)]
            rows.append((measure, subject, *in_field, *mean_interval(runs[measure])))
    names = ["measure", "subject", *with_bounds("field"), "simulated", "ci_low", "ci_high"]
    table = pd.DataFrame(rows, columns=names)
    models = simulated.comparison.reindex(columns=_MODEL_COLUMNS)
    table = table.merge(models.astype({"measure": str, "subject": str}), how="left")
    if run["coordinated_share"].iloc[0] > _COORDINATED_SHARE and _runs_free(simulated.scenario()):
        of_timing = table["model"].notna() & (table["model"] != "demand")
        table["predicted"] = table["predicted"].mask(of_timing)
        table["note"] = table["note"].astype(object).mask(of_timing, _NOT_FREE)

    def above_pct(column: str, base: str) -> "pd.Series[float]":
        return error_pct(table[column], table[base].where(table[base] != 0))

    flags = table.pop("flag").astype(object)
    flags = flags.where(flags.notna(), Flag.NONE.value)
    trusted = flags == Flag.NONE
    return table.assign(
        leading=table["leading"].eq(True) | table["model"].isna(),
        error_pct=above_pct("predicted", "simulated").where(trusted),
        simulated_vs_field_pct=above_pct("simulated", "field"),
        predicted_vs_field_pct=above_pct("predicted", "field").where(trusted),
        flag=flags,
    )


def _runs_free(scenario: Scenario) -> bool:
    return scenario.plan is None and not scenario.signal.kind.fixed_time


def _plan_mismatch(plans: pd.DataFrame, scenario: Scenario) -> str:
    """Say how the plan that is simulated differs from those of the log, if it does."""
    cycles_s = plans["cycle_s"].dropna().unique()
    found = " and ".join(f"{cycle_s:g}" for cycle_s in cycles_s)
    if _runs_free(scenario):
        if not cycles_s.size:
            return ""
        return (
            f"The signal ran coordinated, on a cycle of {found} s, but the scenario runs free. "
            "Neither its simulation nor a model of free running applies under a plan. Give the "
            "scenario the plan, or choose a free period with --start and --end."
        )
    if scenario.plan is None:
        return ""
    planned = f"The scenario is simulated on a cycle of {scenario.plan.cycle_s:g} s"
    if not cycles_s.size:
        return f"{planned}, but the signal ran free; add --set signal.control=actuated."
    if (abs(cycles_s - scenario.plan.cycle_s) > SAME_CYCLE_S).any():
        return f"{planned}, but the signal ran on {found} s; check the plan, --start and --end."
    if not plans["coordinated"].all():
        return f"{planned}, but the signal ran free for a part of the period."
    return ""


def mismatches(
    phases: pd.DataFrame, plans: pd.DataFrame, simulated: Results
) -> Iterator[tuple[str, str]]:
    """Tell what makes the simulation a doubtful likeness of the field."""
    if message := _plan_mismatch(plans, simulated.scenario()):
        yield "scenario", message
    seen, described = set(phases["phase"]), set(simulated.scenario().phase)
    if seen != described:
        yield (
            "scenario",
            f"The log has phases {', '.join(map(str, sorted(seen)))} but the scenario has "
            f"{', '.join(map(str, sorted(described)))}; check that it describes this signal.",
        )
    for kind, message in simulated.warnings[SCHEMAS["warnings"].own_names].to_numpy():
        if kind == "seeds":  # its own advice names an option that only a sweep has
            yield "simulation", "The simulated figures have wide intervals; raise --seeds."
        else:
            yield "simulation", f"In the simulation: {message}"
