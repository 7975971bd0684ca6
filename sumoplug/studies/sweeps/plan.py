"""Turn cases into jobs, and say beforehand how much work they are."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

from sumoplug.checks import Hazard, check
from sumoplug.errors import InputError
from sumoplug.papers import measure_module
from sumoplug.results import ResultFolder
from sumoplug.scenario import Scenario
from sumoplug.studies.experiments import MAX_RUNS, Case, Experiment, load_experiment
from sumoplug.studies.sweeps.bench_cases import bench_cases, put_on_bench
from sumoplug.studies.sweeps.precision import Precision
from sumoplug.studies.sweeps.steering import Strategies, steer
from sumoplug.studies.workers import Job, Parcel, Store, core_count, fingerprint

# The cost of a run on one core of the machine named in docs/sweeps.md.
_RUN_S = 0.05
_STEP_S = 30e-6
_VEHICLE_STEP_S = 3e-6
_SOCKET_FACTOR = 4
_FIXED_S = 5.0  # start-up and the report
_DELAY_AND_EXIT_S = 60  # a vehicle's time on the road, beyond the drive to the stop line
_LEAD_AND_DRAIN_S = 150

_MAX_JOBS = 1024
_MAX_LOGGED_RUNS = 1000  # their events are held in memory


@dataclass(frozen=True)
class Plan:
    """The size of a sweep.

    Attributes
    ----------
    cases, runs
        How many the tables will have.
    most_runs
        How many runs a wish for precision could lead to.
    stored
        Distinct runs that the result folder already holds.
    new
        Distinct runs to simulate.
    jobs
        Runs at a time.
    estimate_s
        A rough time for the sweep, from the length and traffic of its new runs.
    hazards
        What `check` finds in any of the cases, each once.
    bench_runs
        How many of the new runs need a real controller, and so take their own length.
    """

    cases: int
    runs: int
    most_runs: int
    stored: int
    new: int
    jobs: int
    estimate_s: float
    hazards: tuple[Hazard, ...] = ()
    bench_runs: int = 0


def plan_sweep(
    experiment: Experiment | str | Path | Mapping[str, Any],
    *,
    quick: bool = False,
    seeds: int | Sequence[int] | None = None,
    jobs: int | None = None,
    out: str | Path | None = None,
    precision: str | float | None = None,
    measure: str = "delay_s",
    max_seeds: int = 100,
    backend: Literal["libsumo", "traci"] = "libsumo",
    events: bool = False,
    strategy: Strategies = None,
    ntcip: str | None = None,
) -> Plan:
    """Check an experiment and count its runs, writing nothing. The arguments are `sweep`'s."""
    loaded, parcels = steer(as_experiment(experiment, quick, seeds), strategy)
    loaded = put_on_bench(loaded, ntcip)
    target = None if precision is None else Precision.parse(precision, measure, max_seeds)
    most = most_runs(loaded, target, events=events)
    make_job = JobMaker(loaded.study, backend, events=events, parcels=parcels)
    store = Store(ResultFolder(out, loaded.name).private)
    cost_s: dict[str, float] = {}
    for case in loaded.cases:
        each_s = run_cost_s(case.scenario, backend)
        for job in (make_job(case, seed) for seed in case.seeds):
            cost_s[job.key] = 0.0 if store.has(job) else each_s
    bench_s = {
        make_job(case, seed).key: _length_s(case.scenario)
        for case in bench_cases(loaded)
        for seed in case.seeds
    }
    new = sum(each_s > 0 for each_s in cost_s.values())
    size = min(pool_size(jobs), max(new, 1))
    return Plan(
        cases=len(loaded.cases),
        runs=sum(len(case.seeds) for case in loaded.cases),
        most_runs=most,
        stored=len(cost_s) - new,
        new=new,
        jobs=size,
        estimate_s=_FIXED_S + sum(cost_s.values()) / size + sum(bench_s.values()),
        hazards=hazards_of(loaded),
        bench_runs=len(bench_s),
    )


def hazards_of(experiment: Experiment) -> tuple[Hazard, ...]:
    """Give the hazards of an experiment's cases, each once."""
    found = (hazard for case in experiment.cases for hazard in check(case.scenario))
    return tuple(dict.fromkeys(found))


def as_experiment(
    source: Experiment | str | Path | Mapping[str, Any],
    quick: bool,
    seeds: int | Sequence[int] | None,
) -> Experiment:
    """Load an experiment, unless it is loaded already."""
    if not isinstance(source, Experiment):
        return load_experiment(source, quick=quick, seeds=seeds)
    if seeds is not None or (quick and not source.quick):
        raise InputError(f"{source.name}: is loaded already; give quick and seeds when loading it")
    return source


def most_runs(experiment: Experiment, precision: Precision | None, *, events: bool) -> int:
    """Count the runs that a sweep could come to, and refuse too many."""
    cap = precision.max_seeds if precision else 0
    most = sum(max(len(case.seeds), cap) for case in experiment.cases)
    limit = _MAX_LOGGED_RUNS if events else MAX_RUNS
    if most > limit:
        condition = " with --events" if events else ""
        cure = "a lower --max-seeds" if precision else "seeds"
        raise InputError(
            f"{experiment.name}: up to {most:,} runs is over the limit of {limit:,}{condition}; "
            f"use fewer cases or {cure}"
        )
    return most


def pool_size(jobs: int | None) -> int:
    """Check ``--jobs``, or give its default."""
    if jobs is not None and not 1 <= jobs <= _MAX_JOBS:
        raise InputError(f"--jobs {jobs}: give 1 to {_MAX_JOBS}, or leave it out for one per core")
    return core_count() if jobs is None else int(jobs)


def run_cost_s(scenario: Scenario, backend: str) -> float:
    """Estimate a run's time from its steps and the vehicles on the road at each."""
    present_veh = 0.0
    for movement, flow_vph in scenario.flows_vph().items():
        approach = scenario.approach_of(movement)
        trip_s = approach.length_m / approach.speed_mps + _DELAY_AND_EXIT_S
        present_veh += flow_vph / 3600 * trip_s
    steps = _length_s(scenario) / scenario.run.step_s
    cost_s = _RUN_S + steps * (_STEP_S + present_veh * _VEHICLE_STEP_S)
    return cost_s * (_SOCKET_FACTOR if backend == "traci" else 1)


def _length_s(scenario: Scenario) -> float:
    return scenario.run.warmup_s + scenario.run.period_s + _LEAD_AND_DRAIN_S


class JobMaker:
    """Makes the job for a case and a seed, with the options that a whole sweep shares."""

    def __init__(
        self,
        study: str | None,
        backend: str,
        *,
        events: bool = False,
        gui: bool = False,
        timeout_s: float | None = None,
        parcels: Mapping[str, Parcel] | None = None,
    ) -> None:
        if backend not in ("libsumo", "traci"):
            raise InputError(f"--backend {backend}: use libsumo or traci")
        if timeout_s is not None and not 0 < timeout_s <= 1e6:
            raise InputError(f"--timeout {timeout_s:g}: give a time above 0 s, up to 1000000")
        self.backend = "traci" if gui else backend
        self._module = measure_module(study)
        self.code = fingerprint(self._module)
        self._events, self._gui, self._timeout_s = events, gui, timeout_s
        self.parcels = parcels or {}
        self.sitting = ""
        self._limits_s: dict[int, float] = {}

    def __call__(self, case: Case, seed: int) -> Job:
        """Make the job."""
        if case.case_id not in self._limits_s:
            # Room for a first calibration, a long drain and a busy machine.
            generous_s = min(120 + 100 * run_cost_s(case.scenario, self.backend), 1e6)
            self._limits_s[case.case_id] = self._timeout_s or generous_s
        limit_s = None if self._gui else self._limits_s[case.case_id]
        parcel = self.parcels.get(case.scenario.signal.strategy, Parcel())
        return Job(
            inputs=case._inputs,
            seed=seed,
            backend=self.backend,
            code=self.code,
            measure_module=self._module,
            events=self._events,
            gui=self._gui,
            timeout_s=limit_s,
            strategy=parcel.text,
            strategy_code=parcel.digest,
            sitting=self.sitting if case.scenario.signal.kind.outside else "",
        )
