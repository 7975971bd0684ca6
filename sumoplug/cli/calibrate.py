"""``sumoplug calibrate``."""

import typer

from sumoplug.cli import common


def register(app: typer.Typer) -> None:
    """Add the command."""

    @app.command()
    def calibrate(
        scenario: common.ScenarioArgument,
        gap: common.GapOption = None,
        volume: common.VolumeOption = None,
        settings: common.SetOption = None,
        as_json: common.JsonOption = False,
    ) -> None:
        """Fit the drivers, and print each lane's measured saturation flow and lost times."""
        from sumoplug import simulation

        found = simulation.calibrate(common.scenario_from(scenario, gap, volume, settings))
        if as_json:
            common.print_json(found.lanes)
            return
        digits = {"target_vph": 0, "saturation_vph": 0}
        digits |= dict.fromkeys(("time_gap_s", "left_gap_s", "right_gap_s"), 2)
        common.print_table(found.lanes, "Queue discharge, over 60 saturated greens a lane", digits)
        common.print_table(found.drivers, "Fitted drivers", digits)
