"""``sumoplug import ntcip``: a scenario from a controller's own database."""

from pathlib import Path
from typing import Annotated

import typer

from sumoplug.cli.imports import ForceOption, OutFileOption, default_path, save_and_print


def register(app: typer.Typer) -> None:
    """Add the command."""

    @app.command("ntcip")
    def ntcip(
        address: Annotated[str, typer.Argument(metavar="HOST:PORT", help="The controller.")],
        into: Annotated[
            str | None,
            typer.Option(metavar="SCENARIO", help="Keep this one's lanes, volumes and loops."),
        ] = None,
        out: OutFileOption = None,
        force: ForceOption = False,
    ) -> None:
        """Read a controller's timing over NTCIP, and write nothing to it."""
        from sumoplug.importers import import_ntcip

        imported = import_ntcip(address, into=into)
        save_and_print(imported, out or default_path(Path("ntcip"), address), force)
