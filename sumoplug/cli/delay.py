"""The `delay` command."""

from typing import Annotated

import typer

from sumoplug.cli.common import AllOption, JsonOption, print_json, print_notes, print_table

_DELAYS = ["delay_s", "overflow_delay_s", "stopped_delay_s"]
_QUEUES = ["stops_per_veh", "queue_at_green_veh", "back_of_queue_veh"]


def register(app: typer.Typer) -> None:
    """Add the command to the application."""
    app.command()(delay)


def delay(
    flow_vph: Annotated[float, typer.Option(metavar="VPH", help="Arrival flow.")],
    saturation_vph: Annotated[
        float, typer.Option(metavar="VPH", help="Saturation flow of all the lanes together.")
    ],
    green_s: Annotated[float, typer.Option(metavar="S", help="Effective green.")],
    cycle_s: Annotated[float, typer.Option(metavar="S", help="Cycle length.")],
    period_s: Annotated[float, typer.Option(metavar="S", help="How long demand lasts.")] = 900,
    every_model: AllOption = False,
    as_json: JsonOption = False,
) -> None:
    """Put one lane group through the delay, queue and stop models."""
    from sumoplug.analysis.prediction import lane_delay

    table = lane_delay(flow_vph, saturation_vph, green_s, cycle_s, period_s)
    if as_json:
        print_json(table)
        return
    shown = table if every_model else table[table["leading"]]
    print_table(
        shown[["model", *_DELAYS, "overflow_queue_veh"]].dropna(axis="columns", how="all"),
        f"Capacity {table.attrs['capacity_vph']:.0f} veh/h, degree of saturation "
        f"x = {table.attrs['degree_of_saturation']:.3f}, period {period_s:g} s",
        {"overflow_queue_veh": 2},
    )
    queues = shown[["model", *_QUEUES]].dropna(subset=_QUEUES, how="all")
    print_table(queues, "Stops and mean queues", {"stops_per_veh": 2})
    noted = shown[shown["note"] != ""].groupby("note", sort=False)["model"]
    print_notes(f"{', '.join(models)}: {note}" for note, models in noted)
    if not every_model:
        print_notes([f"--all shows {len(table) - len(shown)} more models"])
