"""``sumoplug report``."""

from pathlib import Path
from typing import Annotated

import typer


def register(app: typer.Typer) -> None:
    """Add the command."""

    @app.command()
    def report(
        folder: Annotated[
            Path, typer.Argument(metavar="DIR", help="A folder written by run, sweep or field.")
        ],
    ) -> None:
        """Draw the report and its figures again from the saved tables."""
        from sumoplug.report import write_report

        print(write_report(folder))
