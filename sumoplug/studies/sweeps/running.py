"""Run an experiment, or one simulation, and write its result folder.

Nothing heavy is imported until the workers are going, so that both load at the same time.
"""

from __future__ import annotations

import warnings
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

from sumoplug.control.strategies import StrategyLike
from sumoplug.errors import InputError, SimulationError
from sumoplug.results import ResultFolder
from sumoplug.scenario import NO_STRATEGY, Scenario, load_scenario
from sumoplug.studies.experiments import MAX_SEED, Experiment, load_experiment
from sumoplug.studies.sweeps.bench import Sitting
from sumoplug.studies.sweeps.bench_cases import put_on_bench
from sumoplug.studies.sweeps.collect import Collector
from sumoplug.studies.sweeps.plan import JobMaker, as_experiment, most_runs, pool_size
from sumoplug.studies.sweeps.precision import Precision
from sumoplug.studies.sweeps.progress import Progress
from sumoplug.studies.sweeps.steering import Strategies, steer
from sumoplug.studies.workers import LocalPool, Pool, Store

if TYPE_CHECKING:
    from sumoplug.results import Results


def sweep(
    experiment: Experiment | str | Path | Mapping[str, Any],
    *,
    quick: bool = False,
    seeds: int | Sequence[int] | None = None,
    jobs: int | None = None,
    out: str | Path | None = None,
    scheduler: str | None = None,
    precision: str | float | None = None,
    measure: str = "delay_s",
    max_seeds: int = 100,
    backend: Literal["libsumo", "traci"] = "libsumo",
    events: bool = False,
    timeout_s: float | None = None,
    compare: bool = True,
    report: bool = True,
    progress: bool = True,
    strategy: Strategies = None,
    ntcip: str | None = None,
    bench: bool = False,
    write_gap: bool = False,
) -> Results:
    """Simulate every case of an experiment, compare it with the models and write the results.

    Runs already stored in the folder are reused. The others run in processes of their own, and
    the calling script needs no ``if __name__ == "__main__"`` guard.

    Parameters
    ----------
    experiment
        A built-in name, a file, a dictionary with the keys of one, or a loaded experiment.
    quick
        Run the experiment's short version.
    seeds
        A count or a list of seeds, in place of the experiment's own.
    jobs
        Runs at a time; one per core by default. The tables do not depend on it.
    out
        The result folder; ``runs/<name>`` by default.
    scheduler
        The address of a Dask scheduler, to run on its workers instead of this machine's cores.
    precision
        Such as ``"2%"`` or ``0.02``: add seeds to each case until the 95 % interval of ``measure``
        is within this share of its mean, or the case has ``max_seeds``.
    measure, max_seeds
        See ``precision``. The measure is a column of the runs table.
    backend
        SUMO in the worker's process, or behind the TraCI socket.
    events
        Also save every run's event log and vehicles, for up to 1,000 runs.
    timeout_s
        When a run counts as hung. By default it grows with the run's length and traffic.
    compare
        Whether to evaluate the models. Without them a built-in study's analysis is left out too.
    report
        Whether to draw ``report.html``.
    progress
        Whether to show progress on standard error.
    strategy
        Your own logic, as a class or ``"FILE.py:CLASS"``, or a list of them. Cases name them in
        ``signal.strategy``. If no case names any, it steers them all.
    ntcip
        The ``HOST:PORT`` of a real controller, to run in the loop. Its community is read from the
        environment variable ``SUMOPLUG_NTCIP_COMMUNITY``.
    bench
        Confirm that this controller is on a bench, and controls no street.
    write_gap
        Let its passage times be written. They are restored afterwards.

    Returns
    -------
    Results
        If runs failed, the rest are there, ``complete`` is false and a RuntimeWarning is given.

    Raises
    ------
    InputError
        Before SUMO starts, if any case is at fault or the folder cannot be used.
    """
    loaded, parcels = steer(as_experiment(experiment, quick, seeds), strategy)
    loaded = put_on_bench(loaded, ntcip)
    if ntcip is not None and precision is not None:
        raise InputError("--precision: a bench makes a set number of runs; give --seeds instead")
    target = None if precision is None else Precision.parse(precision, measure, max_seeds)
    most = most_runs(loaded, target, events=events)
    if scheduler is not None and jobs is not None:
        raise InputError("--jobs: with --scheduler the cluster decides; leave one of them out")
    make_job = JobMaker(loaded.study, backend, events=events, timeout_s=timeout_s, parcels=parcels)
    where = min(pool_size(jobs), most) if scheduler is None else scheduler
    return _carry_out(
        loaded,
        "sweep",
        make_job,
        where=where,
        out=out,
        precision=target,
        compare=compare,
        report=report,
        progress=progress,
        sitting=Sitting.asked_for(ntcip, bench, write_gap, resumes=True),
    )


def run(
    scenario: Scenario | str | Path,
    *,
    seed: int = 1,
    backend: Literal["libsumo", "traci"] = "libsumo",
    gui: bool = False,
    out: str | Path | None = None,
    report: bool = True,
    strategy: StrategyLike | None = None,
    ntcip: str | None = None,
    bench: bool = False,
    write_gap: bool = False,
) -> Results:
    """Simulate a scenario once, compare it with the models and write the results with its logs.

    Parameters
    ----------
    scenario
        A built-in name, a file, or a scenario from `load_scenario`.
    seed
        Decides the arrivals and the drivers.
    backend
        SUMO in the worker's process, or behind the TraCI socket.
    gui
        Watch the run in sumo-gui, through the socket.
    out
        The result folder; ``runs/<name>`` by default.
    report
        Whether to draw ``report.html``.
    strategy
        Logic to steer the controller: a class, ``"FILE.py:CLASS"`` or the name of a built-in. It
        takes the place of any that the scenario names.
    ntcip, bench, write_gap
        Put a real controller in the loop, as in `sweep`.

    Raises
    ------
    InputError
        Before SUMO starts, if the scenario is at fault or the folder cannot be used.
    SimulationError
        If the run fails. Earlier results in the folder are then left as they were, unless a
        real controller's run was stopped: what that recorded is written in their place.
    """
    loaded = load_scenario(scenario)
    if strategy is not None:
        loaded = load_scenario(loaded, overrides={"signal.strategy": NO_STRATEGY})
    names = {"name": loaded.name, "description": loaded.description}
    try:
        experiment = load_experiment({**names, "scenario": loaded, "seeds": [seed]})
    except InputError:
        raise InputError(f"--seed {seed}: give a whole number from 0 to {MAX_SEED}") from None
    experiment, parcels = steer(experiment, strategy)
    make_job = JobMaker(None, backend, events=True, gui=gui, parcels=parcels)
    experiment = put_on_bench(experiment, ntcip)
    sitting = Sitting.asked_for(ntcip, bench, write_gap, resumes=False)
    return _carry_out(experiment, "run", make_job, where=1, out=out, report=report, sitting=sitting)


def shortfall(results: Results) -> str:
    """Say in one line what an incomplete result lacks."""
    if failed := len(results.failures):
        return (
            f"incomplete results: {failed} of {failed + len(results.runs)} runs failed, see "
            f"{results.folder / 'failures.csv'}; the same command tries them again"
        )
    return f"incomplete results: an analysis failed, see {results.folder / 'warnings.csv'}"


def _carry_out(
    experiment: Experiment,
    kind: str,
    make_job: JobMaker,
    *,
    where: int | str,
    out: str | Path | None,
    report: bool,
    precision: Precision | None = None,
    compare: bool = True,
    progress: bool = False,
    sitting: Sitting | None = None,
) -> Results:
    """Simulate on ``where``, a number of local workers or a scheduler's address, and publish."""
    with ResultFolder(out, experiment.name) as folder:
        store = Store(folder.private)
        with ExitStack() as stack:
            bar = Progress(experiment.name, shown=progress)
            stack.callback(bar.close)
            pool = _open_pool(where, bar)
            stack.callback(pool.close)
            collector = Collector(make_job, store, pool, bar, precision)
            if sitting is not None:  # first, so that nothing else takes the processor from it
                sitting.carry_out(experiment, make_job, folder, bar)
                collector.take_as_settled(sitting.errors)
            for case in experiment.cases:
                collector.start(case)

            # The workers are starting, so the heavy imports cost no time here.
            from sumoplug.studies.sweeps.assemble import Assembler
            from sumoplug.studies.sweeps.publishing import publish

            drawing = import_module("sumoplug.report") if report else None
            assembler = Assembler(experiment, store, precision, compare=compare)
            for runs in collector.finished():
                if kind == "run" and runs.errors and sitting is None:
                    failure = InputError if runs.bad_input else SimulationError
                    raise failure(f"{experiment.name}: {runs.errors[runs.jobs[0].seed]}")
                assembler.add(runs)
        more = {} if sitting is None else {"ntcip": sitting.about}
        results = publish(
            folder, experiment, kind, make_job, assembler, precision, more, study=compare
        )
        if sitting is not None:
            sitting.end(folder, results)
        if drawing is not None:
            drawing.write_report(folder.path)
    if sitting is not None:
        sitting.raise_trouble(results)
    if not results.complete:
        warnings.warn(shortfall(results), RuntimeWarning, stacklevel=3)
    return results


def _open_pool(where: int | str, bar: Progress) -> Pool:
    if isinstance(where, int):
        return LocalPool(where)
    from sumoplug.studies.workers import DaskPool

    pool = DaskPool(where)
    if not pool.thread_count():
        bar.say(f"the scheduler at {where} has no workers yet; waiting for them")
    return pool
