"""``sumoplug import sumo``: a scenario and its detector file from a SUMO network."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from sumoplug.cli.common import print_notes, print_table
from sumoplug.cli.imports import ForceOption, FreeOption, OutFileOption, default_path, print_plan

if TYPE_CHECKING:
    import pandas as pd

    from sumoplug.scenario import Scenario


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command("sumo")(_import_sumo)


def _import_sumo(
    network: Annotated[Path, typer.Argument(metavar="NET", help="A .net.xml or .net.xml.gz file.")],
    tls: Annotated[
        str | None,
        typer.Option("--tls", metavar="ID", help="The signal's id; else list the signals."),
    ] = None,
    additional: Annotated[
        list[Path] | None,
        typer.Option("--additional", "-a", metavar="FILE", help="A file of more signal programs."),
    ] = None,
    program: Annotated[
        str | None,
        typer.Option(metavar="ID", help="The program to read, else the last NEMA one or the last."),
    ] = None,
    scenario: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write only the detector file, for this scenario."),
    ] = None,
    free: FreeOption = False,
    out: OutFileOption = None,
    force: ForceOption = False,
) -> None:
    """Read one signal of a SUMO network, and place the loops that sumoplug.attach needs."""
    from sumoplug.importers.sumo import detector_path, import_sumo, list_sumo_signals

    # SUMO's own option takes a list with commas.
    files = [
        part
        for file in additional or ()
        for part in ([file] if file.exists() else str(file).split(","))
    ]
    if tls is None:
        print_table(list_sumo_signals(network, additional=files))
        print("Import one with --tls ID.")
        return
    imported = import_sumo(
        network, tls, additional=files, program=program, scenario=scenario, free=free
    )
    if scenario is not None:
        print(f"Wrote {imported.save_detectors(out or detector_path(scenario), force=force)}")
        return
    stem = network.name.removesuffix(".gz").removesuffix(".xml").removesuffix(".net")
    path = imported.save(out or default_path(Path(f"{stem}.xml"), tls), force=force)
    print(imported.scenario.description, end="\n\n")
    print_table(imported.volumes[["approach", "lanes"]])
    print_table(_phase_table(imported.scenario))
    print_plan(imported.scenario)
    print_notes(imported.notes)
    print_notes(imported.warnings, "warning")
    print(f"Wrote {path}, and {detector_path(path)} for SUMO's --additional-files")


def _phase_table(scenario: "Scenario") -> "pd.DataFrame":
    import pandas as pd

    timing = ("min_green_s", "max_green_s", "passage_s", "yellow_s", "red_s", "recall")
    phases = [
        {
            "phase": number,
            "protected": " ".join(own.protected),
            "permitted": " ".join(own.permitted),
        }
        | {key: getattr(own, key) for key in timing}
        for number, own in scenario.phase.items()
    ]
    return pd.DataFrame(phases)
