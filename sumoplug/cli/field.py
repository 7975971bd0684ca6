"""``sumoplug field``: the measures, from a real controller's log."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from sumoplug.cli.common import (
    AllOption,
    GapOption,
    OutOption,
    SetOption,
    VolumeOption,
    print_notes,
    print_table,
    scenario_from,
)
from sumoplug.cli.logs import DetectorsOption, DeviceOption, EndOption, LogArgument, StartOption
from sumoplug.errors import InputError, SimulationError

if TYPE_CHECKING:
    import pandas as pd

    from sumoplug.results import Results

_RUN_COLUMNS = ["device", "hours", "cycles", "cycle_s", "median_cycle_s", "duplicate_rows"]
_TERMINATIONS = ["gap_outs", "max_outs", "force_offs"]
_SIGNAL_COLUMNS = ["phase", "greens", "green_s", "split", *_TERMINATIONS]
_DETECTOR_COLUMNS = ["split_failures", "volume_vph", "estimated_volume_vph"]
_PLAN_COLUMNS = [
    "device",
    "start",
    "end",
    "ran",
    "cycle_s",
    "offset_s",
    "cycles",
    "transition_share",
]
_ARRIVAL_COLUMNS = ["phase", "arrival_on_green_share", "platoon_ratio"]
_DISCHARGE_COLUMNS = ["headway_s", "headway_sd_s", "long_headway_share", "start_up_s"]
_PRINTED_PASSAGES_S = (2, 3)
_PRINTED_PLANS = 30
_COMPARED = ["measure", "subject", "field", "simulated", "model", "predicted"]


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command("field")(field_command)


def field_command(
    log: LogArgument,
    detectors: DetectorsOption = None,
    device: DeviceOption = None,
    start: StartOption = None,
    end: EndOption = None,
    advance_travel_s: Annotated[
        float, typer.Option(metavar="SECONDS", help="From the advance detectors to the stop line.")
    ] = 0.0,
    scenario: Annotated[
        str | None,
        typer.Option("--scenario", metavar="SCENARIO", help="Simulate this, and compare."),
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", min=1, help="Runs of the scenario.")] = 5,
    gap: GapOption = None,
    volume: VolumeOption = None,
    settings: SetOption = None,
    show_all: AllOption = False,
    out: OutOption = None,
) -> None:
    """Measure a real controller's high-resolution event log."""
    from sumoplug.workflows.field_reports import field

    if scenario is None and (gap is not None or volume is not None or settings):
        raise InputError("--gap, --volume and --set change a scenario; name one with --scenario")
    results = field(
        log,
        detectors=detectors,
        device=device,
        start=start,
        end=end,
        advance_travel_s=advance_travel_s,
        scenario=None if scenario is None else scenario_from(scenario, gap, volume, settings),
        seeds=seeds,
        out=out,
    )
    names = dict(enumerate(results.manifest["devices"], 1))
    _print_devices(results, names)
    if "comparison" in results:
        _print_comparison(results.comparison, show_all)
    for case, message in zip(results.warnings["case_id"], results.warnings["message"], strict=True):
        where = f"device {names[case]}: " if len(names) > 1 and case in names else ""
        print_notes([where + message], "warning")
    print(f"Report: {results.folder / 'report.html'}")
    if not results.complete:
        raise SimulationError(f"some runs failed; see {results.folder / 'simulation/failures.csv'}")


def _print_devices(results: Results, names: dict[int, str]) -> None:
    runs = results.runs
    summary = runs.assign(device=list(names.values()), hours=runs["observed_s"] / 3600)
    print_table(summary[_RUN_COLUMNS], "Cycles")
    _print_plans(results["plans"], names)
    digits = {"split": 3} | dict.fromkeys(_TERMINATIONS + _DETECTOR_COLUMNS, 0)
    for number, name in names.items():
        phases = results.phases[results.phases["run_id"] == number]
        known = [column for column in _DETECTOR_COLUMNS if phases[column].notna().any()]
        print_table(phases[_SIGNAL_COLUMNS + known], f"Device {name}", digits)
        if len(met := phases[_ARRIVAL_COLUMNS].dropna()):
            print_table(met, "Arrivals on green", dict.fromkeys(_ARRIVAL_COLUMNS, 2))
        if "discharge" in results and (results["traffic"]["run_id"] == number).any():
            _print_discharge(results, number)
            _print_traffic(results["traffic"].set_index("run_id").loc[number].dropna().to_dict())


def _print_plans(plans: pd.DataFrame, names: dict[int, str]) -> None:
    from sumoplug.report import plans_as_shown

    shown = plans_as_shown(plans).assign(device=plans["run_id"].map(names))
    title = "Plans"
    if len(shown) > _PRINTED_PLANS:
        title += f": the first {_PRINTED_PLANS} of the {len(shown)} in plans.csv"
    print_table(shown[_PLAN_COLUMNS].head(_PRINTED_PLANS), title, {"transition_share": 2})
    if (plans["coordinated"] & ~plans["zeros_logged"]).any():
        print_notes(["where a log has no local zeros, the offset is that of the steadiest yellow"])


def _print_discharge(results: Results, number: int) -> None:
    rows, cut_offs = (results[name] for name in ("discharge", "cut_offs"))
    rows, cut_offs = rows[rows["run_id"] == number], cut_offs[cut_offs["run_id"] == number]
    keys = ["phase", "channel"]
    rows = rows[[*keys, "queues", *_DISCHARGE_COLUMNS]]
    for passage_s in _PRINTED_PASSAGES_S:
        shares = cut_offs.loc[cut_offs["passage_s"] == passage_s, [*keys, "cut_off_share"]]
        named = shares.rename(columns={"cut_off_share": f"cut_off_at_{passage_s}_s"})
        rows = rows.merge(named, how="left", on=keys)
    figures = list(rows.columns[3:])
    if len(rows := rows.dropna(subset=figures, how="all")):
        rows = rows.dropna(axis="columns", how="all")
        print_table(rows, "Queue discharge", dict.fromkeys(figures, 2))


def _print_traffic(traffic: dict[Any, Any]) -> None:
    if "drivers" not in traffic:
        print(f"No [traffic] settings can be matched to this log: {traffic['note']}.\n")
        return
    print(f"[traffic]  # matches {traffic['queues']} queues of this log")
    print(f'drivers = "{traffic["drivers"]}"')
    print(f"saturation_vphpl = {traffic['saturation_vphpl']:g}")
    print(f"field_spread_s = {traffic['field_spread_s']:g}")
    print(f"heavy_pct = {traffic['heavy_pct']:g}  # assumed\n")
    if traffic.get("note"):
        print_notes([traffic["note"]])


def _print_comparison(rows: pd.DataFrame, every_model: bool) -> None:
    if not every_model:  # the leading models, and for a phase only the first of them
        rows = rows.assign(model=rows["model"].where(rows["predicted"].notna()))
        rows = rows[rows["leading"]]
        rows = rows.sort_values("predicted", key=lambda values: values.isna(), kind="stable")
        of_the_whole = (rows["subject"] == "all") & rows["predicted"].notna()
        rows = rows[of_the_whole | ~rows.duplicated(["measure", "subject"])].sort_index()
    print_table(rows[_COMPARED], "Field, simulation and models", dict.fromkeys(_COMPARED, 2))
