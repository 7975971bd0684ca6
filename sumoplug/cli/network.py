"""``sumoplug network``."""

import warnings
from typing import Annotated

import typer

from sumoplug.cli import common


def register(app: typer.Typer) -> None:
    """Add the command."""

    @app.command()
    def network(
        scenario: common.ScenarioArgument,
        seed: Annotated[int, typer.Option(metavar="N", help="Seed of the vehicles.")] = 1,
        gap: common.GapOption = None,
        volume: common.VolumeOption = None,
        settings: common.SetOption = None,
        out: common.OutOption = None,
    ) -> None:
        """Write plain SUMO files that run without sumoplug."""
        from sumoplug.results import ResultFolder
        from sumoplug.simulation import write_network

        loaded = common.scenario_from(scenario, gap, volume, settings)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            config = write_network(loaded, ResultFolder(out, loaded.name).path, seed)
        common.print_notes(str(warning.message) for warning in caught)
        print(f'Wrote {config}. Run it with: sumo -c "{config}" (or sumo-gui)')
