"""The ``sweep`` command."""

from __future__ import annotations

import sys
from typing import TYPE_CHECKING, Annotated, Any

import typer

from sumoplug.cli.common import (
    AllOption,
    Backend,
    BackendOption,
    BenchOption,
    JobsOption,
    NtcipOption,
    OutOption,
    ReportOption,
    WriteGapOption,
    print_hazards,
    print_table,
)
from sumoplug.cli.summary import finish, print_sweep, quietly

if TYPE_CHECKING:
    from sumoplug.studies import Plan, Results

_CARRY_ON = "finished runs are kept, and the same command carries on"


def register(app: typer.Typer) -> None:
    """Add the command."""
    app.command("sweep")(_sweep)


def _sweep(
    experiment: Annotated[
        str, typer.Argument(metavar="EXPERIMENT", help="A built-in study or an experiment file.")
    ],
    quick: Annotated[bool, typer.Option("--quick", help="Run the short version.")] = False,
    seeds: Annotated[
        int | None, typer.Option(metavar="N", help="Seeds per case, in place of the file's.")
    ] = None,
    jobs: JobsOption = None,
    out: OutOption = None,
    precision: Annotated[
        str | None,
        typer.Option(metavar="SHARE", help="Add seeds until the interval is this narrow, e.g. 2%."),
    ] = None,
    measure: Annotated[
        str, typer.Option(metavar="NAME", help="The measure that --precision watches.")
    ] = "delay_s",
    max_seeds: Annotated[
        int, typer.Option(metavar="N", help="The most seeds that --precision gives a case.")
    ] = 100,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    backend: BackendOption = Backend.libsumo,
    events: Annotated[
        bool, typer.Option("--events", help="Also save every run's event log and vehicles.")
    ] = False,
    timeout_s: Annotated[
        float | None, typer.Option("--timeout", metavar="S", help="When a run counts as hung.")
    ] = None,
    report: ReportOption = True,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check the cases, count the runs and stop.")
    ] = False,
    every_model: AllOption = False,
    strategy: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE.py:CLASS", help="Your own control logic; may be repeated."),
    ] = None,
    ntcip: NtcipOption = None,
    bench: BenchOption = False,
    write_gap: WriteGapOption = False,
) -> None:
    """Run a study: cases × seeds, the comparison with the models, and a report."""
    from sumoplug.studies import load_experiment, plan_sweep, sweep
    from sumoplug.studies.sweeps import hazards_of

    loaded = load_experiment(experiment, quick=quick, seeds=seeds)
    print_hazards(hazards_of(loaded))
    options: dict[str, Any] = {
        "jobs": jobs,
        "out": out,
        "precision": precision,
        "measure": measure,
        "max_seeds": max_seeds,
        "backend": backend.value,
        "events": events,
        "strategy": strategy,
        "ntcip": ntcip,
    }
    if dry_run:
        _print_plan(plan_sweep(loaded, **options))
        return
    try:
        with quietly():
            results = sweep(
                loaded,
                scheduler=scheduler,
                timeout_s=timeout_s,
                report=report,
                bench=bench,
                write_gap=write_gap,
                **options,
            )
    except KeyboardInterrupt:
        print(f"stopped; {_CARRY_ON}", file=sys.stderr)
        raise typer.Exit(130) from None
    except OSError as error:
        raise OSError(f"{error}; {_CARRY_ON}") from error
    print_sweep(results, every_model)
    _print_rivals(results)
    finish(results, report)


def _print_rivals(results: Results) -> None:
    """Print what each strategy does to the delay, where no study's findings say so."""
    from sumoplug.results import Flag

    rows = results["differences"].query("key == 'signal.strategy' and measure == 'delay_s'")
    if rows.empty or results.manifest["study"]:
        return
    keys = [key for key in ("grid", "scenario") if rows[key].nunique() > 1]
    keys += [key for key in results.manifest["varied"] if rows[key].notna().any()]
    table = rows[keys].astype(str).assign(against=rows["base_level"])
    table = table.join(rows[["seeds", "difference", "ci_low", "ci_high"]])
    if (flagged := rows["flag"] != Flag.NONE).any():
        table["flag"] = rows["flag"].where(flagged, "")
    print_table(table, "Difference in delay on the same vehicles, in seconds (95 % intervals)")


def _print_plan(plan: Plan) -> None:
    print(f"{plan.cases} cases, {plan.runs} runs: {plan.new} to simulate, {plan.stored} stored")
    print(f"roughly {_duration(plan.estimate_s)} with --jobs {plan.jobs}")
    if plan.bench_runs:
        print(f"{plan.bench_runs} of them are on the bench, one at a time and in real time")
    if plan.most_runs > plan.runs:
        print(f"--precision may add seeds, up to {plan.most_runs} runs in all")


def _duration(time_s: float) -> str:
    for unit_s, unit in ((3600, "h"), (60, "min")):
        if time_s > 2 * unit_s:
            return f"{time_s / unit_s:.0f} {unit}"
    return f"{time_s:.0f} s"
