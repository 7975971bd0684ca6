"""Gather the commands, and turn our exceptions into messages and exit statuses."""

import io
import sys
from importlib import import_module
from typing import Annotated

import typer

from sumoplug.cli.common import print_code_page_notes
from sumoplug.errors import InputError, SumoplugError

_COMMANDS = (
    "check",
    "run",
    "sweep",
    "report",
    "network",
    "calibrate",
    "predict",
    "delay",
    "recommend",
    "field",
    "replay",
    "emulate",
    "list",
)
_IMPORTERS = ("import_utdf", "import_counts", "import_sumo", "import_log", "import_ntcip")


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"sumoplug {version('sumoplug')}, SUMO {version('eclipse-sumo')}")
        raise typer.Exit


def build_app() -> typer.Typer:
    """Make the command tree."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def root(
        _version: Annotated[
            bool, typer.Option("--version", callback=_print_version, help="Print the versions.")
        ] = False,
    ) -> None:
        """Actuated signal control in SUMO, set beside the analytical models."""

    importers = typer.Typer(no_args_is_help=True, help="Write a scenario from another tool's file.")
    app.add_typer(importers, name="import")
    for parent, names in ((app, _COMMANDS), (importers, _IMPORTERS)):
        for name in names:
            import_module(f"sumoplug.cli.{name}").register(parent)
    return app


def main() -> None:
    """Run the command line. Bad input exits 2, and any other failure 1."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")  # a Windows code page cannot print every name
    print_code_page_notes()
    try:
        build_app()(prog_name="sumoplug")
    except (SumoplugError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
