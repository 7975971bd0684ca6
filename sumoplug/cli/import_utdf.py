"""``sumoplug import utdf``: a scenario from a Synchro file."""

from pathlib import Path
from typing import Annotated

import typer

from sumoplug.cli.common import print_table
from sumoplug.cli.imports import (
    ForceOption,
    FreeOption,
    OutFileOption,
    default_path,
    save_and_print,
)


def register(app: typer.Typer) -> None:
    """Add the command."""

    @app.command("utdf")
    def utdf(
        file: Annotated[Path, typer.Argument(metavar="FILE", help="A combined UTDF CSV file.")],
        node: Annotated[
            str | None,
            typer.Option("--node", metavar="ID", help="The signal's INTID; else list the signals."),
        ] = None,
        free: FreeOption = False,
        out: OutFileOption = None,
        force: ForceOption = False,
    ) -> None:
        """Read one signal's lanes, volumes and timing from Synchro."""
        from sumoplug.importers import import_utdf, list_utdf_signals

        if node is None:
            print_table(list_utdf_signals(file), digits={"volume_vph": 0})
            print("Import one with --node ID.")
        else:
            imported = import_utdf(file, node, free=free)
            save_and_print(imported, out or default_path(file, node), force)
