"""The ``run`` command."""

from typing import Annotated

import typer

from sumoplug.cli.common import (
    AllOption,
    Backend,
    BackendOption,
    BenchOption,
    GapOption,
    NtcipOption,
    OutOption,
    ReportOption,
    ScenarioArgument,
    SetOption,
    VolumeOption,
    WriteGapOption,
    print_hazards,
    scenario_from,
)
from sumoplug.cli.summary import finish, print_run, quietly


def register(app: typer.Typer) -> None:
    """Add the command."""

    @app.command("run")
    def run_command(
        scenario: ScenarioArgument,
        seed: Annotated[int, typer.Option(metavar="N", help="Decides the vehicles.")] = 1,
        gap_s: GapOption = None,
        volume_vph: VolumeOption = None,
        settings: SetOption = None,
        backend: BackendOption = Backend.libsumo,
        gui: Annotated[bool, typer.Option("--gui", help="Watch the run in sumo-gui.")] = False,
        out: OutOption = None,
        report: ReportOption = True,
        every_model: AllOption = False,
        strategy: Annotated[
            str | None,
            typer.Option(metavar="FILE.py:CLASS", help="Your own control logic, or a built-in."),
        ] = None,
        ntcip: NtcipOption = None,
        bench: BenchOption = False,
        write_gap: WriteGapOption = False,
    ) -> None:
        """Simulate a scenario once and compare it with the models."""
        from sumoplug.checks import check
        from sumoplug.studies import run

        loaded = scenario_from(scenario, gap_s, volume_vph, settings)
        print_hazards(check(loaded))
        with quietly():
            results = run(
                loaded,
                seed=seed,
                backend=backend.value,
                gui=gui,
                out=out,
                report=report,
                strategy=strategy,
                ntcip=ntcip,
                bench=bench,
                write_gap=write_gap,
            )
        print_run(results, every_model)
        finish(results, report)
