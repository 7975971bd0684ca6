"""A field log's measures beside those of its scenario in SUMO, and beside the models."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sumoplug._core import mean_interval
from sumoplug.results import Flag, Results

_RUN_MEASURES = ("cycle_s", "max_out_share")
_PHASE_MEASURES = ("green_s", "split", "volume_vph", "estimated_volume_vph")
_MODEL_COLUMNS = ["measure", "subject", "model", "predicted", "inputs", "leading", "note", "flag"]


def _rows(
    run: pd.DataFrame, phases: pd.DataFrame, simulated: Results
) -> Iterator[tuple[object, ...]]:
    subjects = [("all", run.iloc[0], simulated.runs, _RUN_MEASURES)]
    by_phase = [
        (f"phase {row['phase']}", row, simulated.phases[simulated.phases["phase"] == row["phase"]])
        for _, row in phases.iterrows()
    ]
    for subject, seen, runs, measures in subjects + [
        (*each, (measure,)) for measure in _PHASE_MEASURES for each in by_phase
    ]:
        for measure in measures:
            if pd.notna(seen[measure]):
                bounds = (seen.get(f"{measure}_{end}", np.nan) for end in ("low", "high"))
                yield measure, subject, seen[measure], *bounds, *mean_interval(runs[measure])


def compare_with_field(run: pd.DataFrame, phases: pd.DataFrame, simulated: Results) -> pd.DataFrame:
    """Give a row per measure, subject and model; the model is empty where none predicts it."""
    names = ["field", "field_low", "field_high", "simulated", "ci_low", "ci_high"]
    table = pd.DataFrame(_rows(run, phases, simulated), columns=["measure", "subject", *names])
    models = simulated.comparison.reindex(columns=_MODEL_COLUMNS)
    table = table.merge(models.astype({"measure": str, "subject": str}), how="left")

    def error_pct(column: str, base: str) -> "pd.Series[float]":
        return 100 * (table[column] / table[base].where(table[base] != 0) - 1)

    flags = table.pop("flag").astype(object)
    flags = flags.where(flags.notna(), Flag.NONE.value)
    trusted = flags == Flag.NONE
    return table.assign(
        leading=table["leading"].eq(True) | table["model"].isna(),
        error_pct=error_pct("predicted", "simulated").where(trusted),
        simulated_vs_field_pct=error_pct("simulated", "field"),
        predicted_vs_field_pct=error_pct("predicted", "field").where(trusted),
        flag=flags,
    )


def mismatches(phases: pd.DataFrame, simulated: Results) -> Iterator[tuple[str, str]]:
    """Tell what makes the simulation a doubtful likeness of the field."""
    seen, described = set(phases["phase"]), set(simulated.scenario().phase)
    if seen != described:
        yield (
            "scenario",
            f"The log has phases {', '.join(map(str, sorted(seen)))} but the scenario has "
            f"{', '.join(map(str, sorted(described)))}; check that it describes this signal.",
        )
    for kind, message in simulated.warnings.reindex(columns=["kind", "message"]).to_numpy():
        if kind == "seeds":  # its own advice names an option that only a sweep has
            yield "simulation", "The simulated figures have wide intervals; raise --seeds."
        else:
            yield "simulation", f"In the simulation: {message}"
