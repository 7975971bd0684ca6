"""The `predict` command."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from sumoplug.cli.common import (
    AllOption,
    GapOption,
    JsonOption,
    ScenarioArgument,
    SetOption,
    VolumeOption,
    print_json,
    print_notes,
    print_table,
    scenario_from,
)

if TYPE_CHECKING:
    import pandas as pd

_NOT_FIGURES = [
    "end_to_end",
    "leading",
    "applies",
    "cannot_be_run",
    "delay_is_lower_bound",
    "note",
    "citation",
]
_NO_PROGRESSION = (
    "no model here has platoons from the neighbouring signals, so the main street's delay is lower "
    "than this with a good offset, and higher with a poor one"
)


def register(app: typer.Typer) -> None:
    """Add the command to the application."""
    app.command()(predict)


def predict(
    scenario: ScenarioArgument,
    gap_s: GapOption = None,
    volume_vph: VolumeOption = None,
    settings: SetOption = None,
    by_phase: Annotated[
        bool, typer.Option("--by-phase", help="A row per model and phase, with greens and queues.")
    ] = False,
    every_model: AllOption = False,
    as_json: JsonOption = False,
) -> None:
    """Predict cycle, splits and delay with every model that applies, without SUMO."""
    from sumoplug import analysis

    loaded = scenario_from(scenario, gap_s, volume_vph, settings)
    table = analysis.predict(loaded, by_phase=by_phase)
    print_notes(table.attrs["hazards"], "warning")
    if as_json:
        print_json(table)
        return
    shown = table if every_model else table[table["leading"]]
    splits = [str(name) for name in shown if str(name).startswith("split_")]
    critical = ", ".join(map(str, table.attrs["critical_phases"])) or "none"
    print_table(
        _figures(shown[shown["applies"]].drop(columns=splits)),
        f"{loaded.name}: critical phases {critical}; flow ratios sum to "
        f"{table.attrs['flow_ratio_sum']:.3f}; lost time {table.attrs['lost_time_s']:g} s",
        dict.fromkeys(["split", "max_out_share", "stops_per_veh"], 2),
    )
    if splits:
        shares = _splits_pct(shown, splits, fixed_time=loaded.signal.kind.fixed_time)
        print_table(shares, "Splits by phase, % of the cycle")
    _print_clauses(shown)
    if table.attrs["coordinated"]:
        print_notes([_NO_PROGRESSION])
    if hidden := table["model"].nunique() - shown["model"].nunique():
        print_notes([f"--all shows {hidden} more models"])


def _figures(shown: pd.DataFrame) -> pd.DataFrame:
    figures = shown.drop(columns=_NOT_FIGURES)
    empty = [name for name in figures.columns[2:] if figures[name].isna().all()]
    if shown["cannot_be_run"].any():
        figures["timing"] = shown["cannot_be_run"].map({True: "cannot be run", False: ""})
    return figures.drop(columns=empty)


def _splits_pct(shown: pd.DataFrame, splits: list[str], *, fixed_time: bool) -> pd.DataFrame:
    shares = shown.set_index("model")[splits].dropna(how="all") * 100
    if fixed_time:  # the delay models all have the plan that was set
        as_set = shown.loc[~shown["end_to_end"], "model"]
        shares = shares.rename(index=dict.fromkeys(as_set, "as set"))
        shares = shares[~shares.index.duplicated()]
    shares.columns = shares.columns.str.removeprefix("split_")
    return shares.reset_index()


def _print_clauses(shown: pd.DataFrame) -> None:
    """Print each clause of the notes once, with the models that it concerns."""
    clauses = shown[["model"]].assign(note=shown["note"].str.split("; ")).explode("note")
    noted = clauses[clauses["note"] != ""].groupby("note", sort=False)["model"]
    print_notes(f"{', '.join(dict.fromkeys(models))}: {note}" for note, models in noted)
