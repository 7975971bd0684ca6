"""Options and output that the import commands share."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sumoplug.cli.common import print_notes, print_table

if TYPE_CHECKING:
    from sumoplug.importers.common import ImportedScenario

OutFileOption = Annotated[
    Path | None,
    typer.Option("--out", metavar="FILE", help="Scenario file to write, else named for the input."),
]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]


def default_path(source: Path, part: str | None = None) -> Path:
    """Name a scenario file in the current folder after its input, and the part of it chosen."""
    stem = source.stem if part is None else f"{source.stem}-{part}"
    return Path(re.sub(r"[^\w.-]+", "-", stem)[:100] + ".toml")


def save_and_print(imported: ImportedScenario, path: Path, force: bool) -> None:
    """Write the scenario, then print its volumes, notes and warnings."""
    imported.save(path, force=force)
    scenario, volumes = imported.scenario, imported.volumes
    digits = {name: 0 for name in volumes.columns if name.endswith("_vph")}
    print(f"{scenario.name}\n{scenario.description}\n")
    print_table(volumes, digits={**digits, "peak_hour_factor": 3})
    print_notes(imported.notes)
    print_notes(imported.warnings, "warning")
    print(f"Wrote {path}")
