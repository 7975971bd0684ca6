"""The ``recommend`` command."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

import typer

from sumoplug.cli.common import (
    GapOption,
    JobsOption,
    OutOption,
    ReportOption,
    ScenarioArgument,
    SetOption,
    VolumeOption,
    print_hazards,
    print_notes,
    print_table,
    scenario_from,
)

if TYPE_CHECKING:
    import pandas as pd

_DIGITS = {"delay_s": 1, "cycle_s": 1, "dilemma_zone_veh": 1, "cut_off_share": 3}


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command("recommend")(_recommend)


def _seconds(flag: str, text: str) -> Any:
    return typer.Option(flag, metavar="S", help=text, rich_help_panel="Limits")


def _recommend(
    scenario: ScenarioArgument,
    gap_s: GapOption = None,
    volume_vph: VolumeOption = None,
    settings: SetOption = None,
    target_cycle_s: Annotated[
        float | None,
        typer.Option("--target-cycle", metavar="S", help="Aim for this mean cycle instead."),
    ] = None,
    target_vc: Annotated[
        float | None, typer.Option(metavar="RATIO", help="Aim for this critical v/c instead.")
    ] = None,
    seeds: Annotated[int, typer.Option(metavar="N", help="Pairs of runs.")] = 10,
    jobs: JobsOption = None,
    out: OutOption = None,
    force: Annotated[
        bool, typer.Option("--force", help="Replace a proposed.toml that has been edited.")
    ] = False,
    report: ReportOption = True,
    min_headway_s: Annotated[
        float | None, _seconds("--min-headway", "A headway that must hold the green.")
    ] = None,
    min_passage_s: Annotated[float | None, _seconds("--min-gap", "Shortest passage time.")] = None,
    max_passage_s: Annotated[float | None, _seconds("--max-gap", "Longest passage time.")] = None,
    max_green_s: Annotated[float | None, _seconds("--max-green", "Longest maximum green.")] = None,
    max_left_green_s: Annotated[
        float | None, _seconds("--max-left-green", "The same for a left-turn phase.")
    ] = None,
    max_cycle_s: Annotated[
        float | None, _seconds("--max-cycle", "Longest cycle with every green at its maximum.")
    ] = None,
    max_main_cut_s: Annotated[
        float | None, _seconds("--max-main-cut", "Most that a coordinated phase's split may lose.")
    ] = None,
) -> None:
    """Propose gaps and maximum greens or splits for least delay, and check them by simulation."""
    from sumoplug.checks import check
    from sumoplug.workflows.recommending import TimingLimits, recommend

    limits = {
        "min_headway_s": min_headway_s,
        "min_passage_s": min_passage_s,
        "max_passage_s": max_passage_s,
        "max_green_s": max_green_s,
        "max_left_green_s": max_left_green_s,
        "max_cycle_s": max_cycle_s,
        "max_main_cut_s": max_main_cut_s,
    }
    loaded = scenario_from(scenario, gap_s, volume_vph, settings)
    print_hazards(check(loaded))
    found = recommend(
        loaded,
        target_cycle_s=target_cycle_s,
        target_vc=target_vc,
        limits=TimingLimits(**{name: value for name, value in limits.items() if value is not None}),
        seeds=seeds,
        jobs=jobs,
        out=out,
        force=force,
        report=report,
    )
    print_table(_timings(found.timings), "Proposed timing, in seconds")
    title = f"Means of {seeds} paired runs with {found.drivers} drivers, ± their 95 % intervals"
    print_table(_measures(found.measures), title)
    print(found.verdict, flush=True)
    print_notes(found.notes)
    print(f"The proposed scenario is in {found.path}")
    if report and (page := found.path.with_name("report.html")).is_file():
        print(f"Report: {page}")


def _timings(timings: pd.DataFrame) -> pd.DataFrame:
    shown = timings[["phase"]].copy()
    titles = {"passage": "gap", "max_green": "max green"}
    if "split_after_s" in timings:
        titles = {"passage": "gap", "split": "split", "max_green": "max green"}
    for place, (name, title) in enumerate(titles.items()):
        own = timings.filter(regex=f"^{name}_")
        own.columns = own.columns.str.removeprefix(f"{name}_")
        rows = own.to_dict("records")
        shown[title] = [_change(row["before_s"], row["after_s"]) for row in rows]
        if place < 2:  # under a plan, a maximum green only follows its split
            shown[f"{title} limits"] = [
                f"{row['least_s']:g} ({row['reason']}) to {row['most_s']:g}" for row in rows
            ]
    return shown


def _change(before_s: float, after_s: float) -> str:
    return f"{before_s:g}" if before_s == after_s else f"{before_s:g} -> {after_s:g}"


def _measures(measures: pd.DataFrame) -> pd.DataFrame:
    import pandas as pd

    rows = []
    wanted = (measures["subject"] == "all") | (measures["measure"] == "delay_s")
    for row in measures[wanted].dropna(subset="change").to_dict("records"):
        digits = _DIGITS.get(row["measure"], 2)
        name = row["measure"] if row["subject"] == "all" else f"  {row['subject']} delay_s"
        shown = {"measure": name}
        for column, sign in (("before", ""), ("after", ""), ("change", "+")):
            half = row[f"{column}_high"] - row[column]
            shown[column] = f"{row[column]:{sign}z.{digits}f} ± {half:.{digits}f}"
        pair = [row["predicted_before"], row["predicted_after"]]
        shown["predicted"] = " -> ".join(f"{v:.{digits}f}" for v in pair if not pd.isna(v))
        rows.append(shown)
    return pd.DataFrame(rows)
