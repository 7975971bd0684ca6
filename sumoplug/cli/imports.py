"""Options and output that the import commands share."""

from __future__ import annotations

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sumoplug.cli.common import print_notes, print_table

if TYPE_CHECKING:
    from sumoplug.importers.common import ImportedScenario
    from sumoplug.scenario import Scenario

OutFileOption = Annotated[
    Path | None,
    typer.Option("--out", metavar="FILE", help="Scenario file to write, else named for the input."),
]
ForceOption = Annotated[bool, typer.Option("--force", help="Replace the file if it exists.")]
FreeOption = Annotated[
    bool, typer.Option("--free", help="Drop a coordinated plan, and let the signal run free.")
]


def default_path(source: Path, part: str | None = None) -> Path:
    """Name a scenario file in the current folder after its input, and the part of it chosen."""
    stem = source.stem if part is None else f"{source.stem}-{part}"
    return Path(re.sub(r"[^\w.-]+", "-", stem)[:100] + ".toml")


def print_plan(scenario: Scenario) -> None:
    """Print a coordinated plan, with each phase's times from system zero."""
    import pandas as pd

    if (plan := scenario.plan) is None:
        return
    print(f"Cycle {plan.cycle_s:g} s, offset {plan.offset_s:g} s")
    rows = [
        {
            "phase": number,
            "coordinated": "yes" if number in plan.coordinated else "",
            "split_s": plan.splits_s[number],
            "start_s": plan.system_time_s(slot.start_s),
            "force_off_s": plan.system_time_s(slot.force_off_s),
        }
        for number, slot in sorted(plan.slots.items())
    ]
    print_table(pd.DataFrame(rows))


def save_and_print(imported: ImportedScenario, path: Path, force: bool) -> None:
    """Write the scenario, then print its volumes, notes and warnings."""
    imported.save(path, force=force)
    scenario, volumes = imported.scenario, imported.volumes
    digits = {name: 0 for name in volumes.columns if name.endswith("_vph")}
    print(f"{scenario.name}\n{scenario.description}\n")
    print_table(volumes, digits={**digits, "peak_hour_factor": 3})
    print_plan(scenario)
    print_notes(imported.notes)
    print_notes(imported.warnings, "warning")
    print(f"Wrote {path}")
