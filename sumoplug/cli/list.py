"""The ``list`` command."""

from pathlib import Path

import typer

from sumoplug.cli.common import JsonOption, print_json, print_table

_TITLES = {"testbed": "Testbeds", "study": "Studies", "model": "Models", "strategy": "Strategies"}


def register(app: typer.Typer) -> None:
    """Add the command."""

    @app.command("list")
    def list_command(as_json: JsonOption = False) -> None:
        """Show the built-in testbeds, studies, models and strategies."""
        from sumoplug.studies import list_builtins

        table = list_builtins()
        if as_json:
            print_json(table)
            return
        for kind, rows in table.groupby("kind", sort=False):
            path = rows["path"].iloc[0]
            where = f" (files in {Path(path).parent})" if path else ""
            print_table(rows[["name", "description"]], _TITLES[str(kind)] + where)
