"""``sumoplug replay``: a real controller's detector events through our controller."""

from typing import Annotated

import typer

from sumoplug.cli.common import (
    GapOption,
    OutOption,
    ReportOption,
    SetOption,
    print_notes,
    print_table,
    scenario_from,
)
from sumoplug.cli.logs import DeviceOption, EndOption, LogArgument, StartOption


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command("replay")(_replay)


def _replay(
    log: LogArgument,
    scenario: Annotated[
        str, typer.Option("--scenario", metavar="SCENARIO", help="The signal's timing.")
    ],
    device: DeviceOption = None,
    start: StartOption = None,
    end: EndOption = None,
    gap: GapOption = None,
    settings: SetOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the agreement as JSON.")] = False,
    out: OutOption = None,
    report: ReportOption = True,
) -> None:
    """Feed a log's detector events through our controller, and show the greens that differ."""
    from sumoplug.workflows.log_models import replay

    timing = scenario_from(scenario, gap, None, settings)
    results = replay(log, timing, device=device, start=start, end=end, out=out, report=report)
    print_notes(results.warnings["message"], "warning")
    if as_json:
        print(results["agreement"].to_json(orient="records", lines=True).strip())
        return
    digits = {"within_half_s_share": 3, "same_reason_share": 3}
    print_table(results["agreement"], "Greens that end as the real ones did", digits)
    print_table(results.phases.drop(columns="greens_with_reason"), digits=digits)
    if len(results["settings"]):
        print_table(results["settings"], "Settings that differ")
    print(f"Report: {results.folder / 'report.html'}" if report else f"Wrote {results.folder}")
