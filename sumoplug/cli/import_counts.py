"""``sumoplug import counts``: a scenario from turning-movement counts."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from sumoplug.cli.imports import ForceOption, OutFileOption, default_path, save_and_print


class _Compass(StrEnum):
    LEG = "leg"
    TRAVEL = "travel"


def register(app: typer.Typer) -> None:
    """Add the command."""

    @app.command("counts")
    def counts(
        file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV, xlsx or xls file.")],
        into: Annotated[
            str, typer.Option("--into", metavar="SCENARIO", help="Gives the lanes and timing.")
        ] = "nema",
        site: Annotated[
            str | None, typer.Option("--site", metavar="ID", help="The site, if there are several.")
        ] = None,
        date: Annotated[
            str | None, typer.Option("--date", metavar="YYYY-MM-DD", help="The day to look at.")
        ] = None,
        start: Annotated[
            str | None,
            typer.Option("--start", metavar="HH:MM", help="Take this hour, not the peak hour."),
        ] = None,
        profile: Annotated[
            bool, typer.Option("--profile", help="Take every interval, as a demand profile.")
        ] = False,
        blank_as_zero: Annotated[
            bool, typer.Option("--blank-as-zero", help="Empty and starred cells mean no traffic.")
        ] = False,
        compass: Annotated[
            _Compass | None,
            typer.Option("--compass", help="What a bare heading such as North names."),
        ] = None,
        out: OutFileOption = None,
        force: ForceOption = False,
    ) -> None:
        """Read volumes and the peak-hour factor from turning-movement counts."""
        from sumoplug.importers import import_counts

        imported = import_counts(
            file,
            into=into,
            site=site,
            date=date,
            start=start,
            profile=profile,
            blank_as_zero=blank_as_zero,
            compass=compass.value if compass else None,
        )
        save_and_print(imported, out or default_path(file, site), force)
