"""``sumoplug import log``: a scenario with the timing that a controller's event log shows."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated

import typer

from sumoplug.cli.common import print_table
from sumoplug.cli.imports import ForceOption, OutFileOption, default_path, save_and_print
from sumoplug.cli.logs import DetectorsOption, DeviceOption, EndOption, LogArgument, StartOption

if TYPE_CHECKING:
    import pandas as pd

_PRINTED = ("min_green_s", "passage_s", "max_green_s", "yellow_s", "red_s", "recall", "split_s")
_MARKS = {"seen": "", "bounded": "~", "assumed": "?"}


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command("log")(_import_log)


def _import_log(
    log: LogArgument,
    detectors: DetectorsOption = None,
    into: Annotated[
        str | None, typer.Option("--into", metavar="SCENARIO", help="Gives the lanes and traffic.")
    ] = None,
    device: DeviceOption = None,
    start: StartOption = None,
    end: EndOption = None,
    out: OutFileOption = None,
    force: ForceOption = False,
) -> None:
    """Infer a controller's timing, detector wiring and plans from its event log."""
    from sumoplug.workflows.log_models import import_log

    imported = import_log(log, detectors=detectors, into=into, device=device, start=start, end=end)
    title = "Timing: as seen in the log, ~ bounded by it, or ? assumed"
    print_table(_timing_table(imported.settings), title)
    save_and_print(imported, out or default_path(log, device), force)


def _timing_table(settings: pd.DataFrame) -> pd.DataFrame:
    import pandas as pd

    rows: dict[str, dict[str, str]] = {}
    for key, value, evidence in settings[["key", "value", "evidence"]].itertuples(index=False):
        table, *parts = key.split(".")
        if table != "phase":
            continue
        row = rows.setdefault(parts[0], {"phase": parts[0], "channels": ""})
        if parts[1] == "detector":
            row["channels"] += f"{parts[-1]}{_MARKS[evidence]} "
        else:
            row[parts[1]] = f"{value}{_MARKS[evidence]}"
    frame = pd.DataFrame(rows.values())
    return frame[["phase", *(key for key in _PRINTED if key in frame), "channels"]]
