"""``sumoplug field``: the measures, from a real controller's log."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sumoplug.cli.common import (
    AllOption,
    GapOption,
    OutOption,
    SetOption,
    VolumeOption,
    print_notes,
    print_table,
    scenario_from,
)
from sumoplug.errors import InputError, SimulationError

if TYPE_CHECKING:
    import pandas as pd

    from sumoplug.results import Results

_RUN_COLUMNS = ["device", "hours", "cycles", "cycle_s", "median_cycle_s", "duplicate_rows"]
_TERMINATIONS = ["gap_outs", "max_outs", "force_offs"]
_SIGNAL_COLUMNS = ["phase", "greens", "green_s", "split", *_TERMINATIONS]
_DETECTOR_COLUMNS = ["split_failures", "volume_vph", "estimated_volume_vph"]
_COMPARED = ["measure", "subject", "field", "simulated", "model", "predicted"]


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command("field")(field_command)


def field_command(
    log: Annotated[Path, typer.Argument(metavar="LOG", help="An event log: CSV, Parquet or XML.")],
    detectors: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Each channel's phase and function.")
    ] = None,
    device: Annotated[
        str | None, typer.Option(metavar="ID", help="Measure this controller only.")
    ] = None,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="From 16:30 or 2024-04-15T16:30.")
    ] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help="Up to this time.")] = None,
    scenario: Annotated[
        str | None,
        typer.Option("--scenario", metavar="SCENARIO", help="Simulate this, and compare."),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", min=1, help="Runs of the scenario.")] = 5,
    gap: GapOption = None,
    volume: VolumeOption = None,
    settings: SetOption = None,
    show_all: AllOption = False,
    out: OutOption = None,
) -> None:
    """Measure a real controller's high-resolution event log."""
    from sumoplug.workflows.field_reports import field

    if scenario is None and (gap is not None or volume is not None or settings):
        raise InputError("--gap, --volume and --set change a scenario; name one with --scenario")
    results = field(
        log,
        detectors=detectors,
        device=device,
        start=start,
        end=end,
        scenario=None if scenario is None else scenario_from(scenario, gap, volume, settings),
        seeds=seeds,
        out=out,
    )
    names = dict(enumerate(results.manifest["devices"], 1))
    _print_devices(results, names)
    if "comparison" in results:
        _print_comparison(results.comparison, show_all)
    for case, message in zip(results.warnings["case_id"], results.warnings["message"], strict=True):
        where = f"device {names[case]}: " if len(names) > 1 and case in names else ""
        print_notes([where + message], "warning")
    print(f"Report: {results.folder / 'report.html'}")
    if not results.complete:
        raise SimulationError(f"some runs failed; see {results.folder / 'simulation/failures.csv'}")


def _print_devices(results: Results, names: dict[int, str]) -> None:
    runs = results.runs
    summary = runs.assign(device=list(names.values()), hours=runs["observed_s"] / 3600)
    print_table(summary[_RUN_COLUMNS], "Cycles")
    digits = {"split": 3} | dict.fromkeys(_TERMINATIONS + _DETECTOR_COLUMNS, 0)
    for number, name in names.items():
        phases = results.phases[results.phases["run_id"] == number]
        known = [column for column in _DETECTOR_COLUMNS if phases[column].notna().any()]
        print_table(phases[_SIGNAL_COLUMNS + known], f"Device {name}", digits)


def _print_comparison(rows: pd.DataFrame, every_model: bool) -> None:
    if not every_model:  # the leading models, and for a phase only the first of them
        rows = rows[rows["leading"]]
        rows = rows[(rows["subject"] == "all") | ~rows.duplicated(["measure", "subject"])]
    print_table(rows[_COMPARED], "Field, simulation and models", dict.fromkeys(_COMPARED, 2))
