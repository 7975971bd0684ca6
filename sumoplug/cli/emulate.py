"""The ``emulate`` command."""

from contextlib import suppress
from typing import Annotated

import typer

from sumoplug.cli.common import GapOption, ScenarioArgument, SetOption, print_notes, scenario_from


def register(app: typer.Typer) -> None:
    """Add the command."""

    @app.command("emulate")
    def emulate(
        scenario: ScenarioArgument,
        port: Annotated[int, typer.Option(metavar="N", help="UDP port; 0 takes a free one.")],
        host: Annotated[
            str, typer.Option(metavar="ADDRESS", help="The address to listen on.")
        ] = "127.0.0.1",
        gap_s: GapOption = None,
        settings: SetOption = None,
        lock_step: Annotated[
            bool, typer.Option("--lock-step", help="Let a run turn the clock, beyond real time.")
        ] = False,
        latency_s: Annotated[
            float, typer.Option("--latency", metavar="S", help="Delay every input by this long.")
        ] = 0.0,
    ) -> None:
        """Serve our controller as an NTCIP 1202 device, to SUMOPLUG_NTCIP_COMMUNITY."""
        from sumoplug.ntcip import Emulator

        loaded = scenario_from(scenario, gap_s, None, settings)
        emulator = Emulator(loaded, port, host=host, lock_step=lock_step, latency_s=latency_s)
        print_notes(emulator.notes)
        print(f"Serving {loaded.name} until Ctrl-C, on {emulator.address}", flush=True)
        with suppress(KeyboardInterrupt):
            emulator.serve()
