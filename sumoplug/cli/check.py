"""The ``check`` command."""

import json
from dataclasses import asdict

import typer

from sumoplug.cli.common import (
    GapOption,
    JsonOption,
    ScenarioArgument,
    SetOption,
    VolumeOption,
    print_notes,
    scenario_from,
)
from sumoplug.errors import InputError


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command("check")(_check)


def _check(
    scenario: ScenarioArgument,
    gap_s: GapOption = None,
    volume_vph: VolumeOption = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """Check a scenario for errors and hazards, such as a yellow trap, without SUMO."""
    from sumoplug.checks import check
    from sumoplug.scenario import plan_notes

    try:
        loaded = scenario_from(scenario, gap_s, volume_vph, settings)
    except InputError as error:
        if as_json:
            row = {"kind": "error", "phases": [], "movements": [], "message": str(error)}
            print(json.dumps([row], indent=2))
        raise
    print_notes(plan_notes(loaded))
    hazards = check(loaded)
    if as_json:
        print(json.dumps([asdict(hazard) for hazard in hazards], indent=2))
        return
    for hazard in hazards:
        print(f"warning ({hazard.kind}): {hazard.message}")
    count = {0: "no hazard", 1: "1 hazard"}.get(len(hazards), f"{len(hazards)} hazards")
    print(f"{loaded.name}: valid, with {count} found")
