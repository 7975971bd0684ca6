"""Options and output that the commands share. Nothing heavy is imported until a command runs."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Iterable, Mapping, Sequence
from enum import Enum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    import pandas as pd

    from sumoplug.checks import Hazard
    from sumoplug.scenario import Scenario

_MOST_HAZARDS = 8


class Backend(Enum):
    """How a worker talks to SUMO."""

    libsumo = "libsumo"
    traci = "traci"


ScenarioArgument = Annotated[
    str, typer.Argument(metavar="SCENARIO", help="A built-in testbed or a scenario file.")
]
GapOption = Annotated[
    float | None, typer.Option("--gap", metavar="S", help="Passage time of every phase.")
]
VolumeOption = Annotated[
    float | None,
    typer.Option("--volume", metavar="VPH", help="Total of every approach, at the same shares."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Set a scenario key by its dotted path."),
]
OutOption = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="Folder to write, else runs/NAME.")
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON rows instead of a table.")]
AllOption = Annotated[bool, typer.Option("--all", help="Show every model, not the leading ones.")]
BackendOption = Annotated[Backend, typer.Option(help="SUMO in process, or over the TraCI socket.")]
ReportOption = Annotated[bool, typer.Option("--report/--no-report", help="Draw report.html.")]
JobsOption = Annotated[
    int | None, typer.Option("--jobs", metavar="N", help="Runs at a time, else one per core.")
]
NtcipOption = Annotated[
    str | None,
    typer.Option("--ntcip", metavar="HOST:PORT", help="Put this controller in the loop."),
]
BenchOption = Annotated[
    bool, typer.Option("--bench", help="Confirm that it is on a bench, and controls no street.")
]
WriteGapOption = Annotated[
    bool, typer.Option("--write-gap", help="Write its passage times, and restore them afterwards.")
]


def scenario_from(
    source: str, gap_s: float | None, volume_vph: float | None, settings: list[str] | None
) -> Scenario:
    """Load a SCENARIO argument with its --gap, --volume and --set options."""
    from sumoplug.scenario import load_scenario, parse_setting

    overrides = dict(parse_setting(text) for text in settings or ())
    return load_scenario(source, gap_s=gap_s, volume_vph=volume_vph, overrides=overrides)


def print_code_page_notes() -> None:
    """From here on, print a guess at a file's code page as a plain note, once."""
    from sumoplug._core import CodePageWarning

    show_others, shown = warnings.showwarning, set[str]()

    def show(message: Warning | str, *args: Any, **kwargs: Any) -> None:
        if not isinstance(message, CodePageWarning):
            show_others(message, *args, **kwargs)
        elif str(message) not in shown:
            shown.add(str(message))
            print_notes([str(message)])

    warnings.showwarning = show


def print_hazards(hazards: Sequence[Hazard]) -> None:
    """Warn of hazards. A sweep may have hundreds, so only the first of each kind are printed."""
    for kind in dict.fromkeys(hazard.kind for hazard in hazards):
        messages = [hazard.message for hazard in hazards if hazard.kind == kind]
        print_notes(messages[:_MOST_HAZARDS], "warning")
        if more := len(messages[_MOST_HAZARDS:]):
            print_notes([f"{more} more of the kind {kind}"], "warning")


def print_json(frame: pd.DataFrame) -> None:
    """Print a table as JSON rows, with null for what is undefined."""
    print(frame.to_json(orient="records", indent=2))


def print_table(
    frame: pd.DataFrame, title: str = "", digits: Mapping[str, int] | None = None
) -> None:
    """Print a table. Floats get one decimal unless ``digits`` says otherwise for their column."""
    import pandas as pd
    from rich import box
    from rich.console import Console
    from rich.table import Table
    from rich.text import Text

    def cell(column: str, value: Any) -> Text:  # Text, so that users' names are never markup
        if pd.isna(value):
            return Text("-")
        places = (digits or {}).get(column, 1)
        return Text(f"{value:.{places}f}" if isinstance(value, float) else str(value))

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in frame.columns:
        numeric = pd.api.types.is_numeric_dtype(frame[column])
        table.add_column(Text(column), justify="right" if numeric else "left", overflow="fold")
    for row in frame.itertuples(index=False):
        table.add_row(*(cell(c, value) for c, value in zip(frame.columns, row, strict=True)))
    console = Console(width=None if sys.stdout.isatty() else 160)
    if title:
        console.print(Text(title, style="bold"))
    console.print(table)
    console.print()


def print_notes(notes: Iterable[str], label: str = "note") -> None:
    """Print notes or warnings to standard error."""
    for note in notes:
        print(f"{label}: {note}", file=sys.stderr)
