"""Options that the commands on a controller's event log share."""

from pathlib import Path
from typing import Annotated

import typer

LogArgument = Annotated[
    Path, typer.Argument(metavar="LOG", help="An event log: CSV, Parquet or XML.")
]
DetectorsOption = Annotated[
    Path | None,
    typer.Option("--detectors", metavar="FILE", help="Each channel's phase and function."),
]
DeviceOption = Annotated[
    str | None, typer.Option("--device", metavar="ID", help="This controller only.")
]
StartOption = Annotated[
    str | None, typer.Option("--start", metavar="TIME", help="From 16:30 or 2024-04-15T16:30.")
]
EndOption = Annotated[str | None, typer.Option("--end", metavar="TIME", help="Up to this time.")]
