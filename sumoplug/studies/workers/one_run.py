"""Simulate and measure one run. Stored runs depend on this module and all that it imports."""

from functools import lru_cache
from importlib import import_module
from typing import Any, cast

import pandas as pd

from sumoplug.analysis.measures import measure_run
from sumoplug.results import vehicle_table
from sumoplug.scenario import Scenario
from sumoplug.simulation import Simulation, calibrate, simulate
from sumoplug.studies.workers.job import Columns, Job, Outcome
from sumoplug.studies.workers.shipping import unpack
from sumoplug.studies.workers.store import pack


def execute(job: Job) -> Outcome:
    """Give a run's packed tables. Those whose names start with ``_`` are not saved as they are."""
    scenario, lanes = calibrated(job.inputs)
    strategy = unpack(job.strategy, scenario.signal.strategy, job.seed) if job.strategy else None
    backend = cast(Any, job.backend)
    simulation = simulate(scenario, job.seed, backend=backend, gui=job.gui, strategy=strategy)
    return outcome_of(job, simulation, measures(job, simulation, lanes))


def measures(job: Job, simulation: Simulation, lanes: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Measure a run, for any study of its own too."""
    frames = measure_run(
        simulation.scenario,
        simulation.events,
        simulation.vehicles,
        yellows=simulation.yellows,
        lanes=lanes,
    )
    frames |= {"decisions": simulation.decisions, "_calibration": lanes}
    if job.measure_module:
        extra = import_module(job.measure_module).measure(simulation, lanes)
        if taken := extra.keys() & frames.keys():
            raise ValueError(f"a study's table needs a name other than {sorted(taken)}")
        frames |= extra
    return frames


def outcome_of(job: Job, simulation: Simulation, frames: dict[str, pd.DataFrame]) -> Outcome:
    """Pack a run's tables, and its logs if the job asks for them."""
    tables = {name: _columns(frame) for name, frame in frames.items()}
    incidents = {kind: [count] for kind, count in simulation.incidents.items()}
    tables["runs"] |= incidents
    tables["_incidents"] = incidents
    tables["_notes"] = {"note": list(simulation.notes)}
    tables["_drift"] = _drift(simulation.scenario, simulation.vehicles)
    return Outcome(pack(job.key, tables), packed_logs(job, simulation) if job.events else b"")


def packed_logs(job: Job, simulation: Simulation) -> bytes:
    """Pack a run's events and vehicles."""
    vehicles = vehicle_table(simulation.scenario, simulation.vehicles)
    return pack(job.key, {"events": _columns(simulation.events), "vehicles": _columns(vehicles)})


@lru_cache(maxsize=4)  # a case's seeds come one after another
def calibrated(inputs: str) -> tuple[Scenario, pd.DataFrame]:
    """Give a job's scenario, and its lanes' measured capacities."""
    scenario = Scenario.model_validate_json(inputs)
    return scenario, calibrate(scenario).lanes


def _columns(frame: pd.DataFrame) -> Columns:
    return dict(zip(map(str, frame.columns), frame.to_numpy(dtype=object).T.tolist(), strict=True))


def _drift(scenario: Scenario, vehicles: pd.DataFrame) -> Columns:
    """Mean delay in the first and last third of the period, which shows a start not yet settled."""
    elapsed_s = vehicles["arrival_s"].to_numpy(dtype=float) - scenario.run.warmup_s
    third = elapsed_s // (scenario.run.period_s / 3)
    delay_s = vehicles["delay_s"].to_numpy(dtype=float)
    parts = {"early_s": delay_s[third == 0], "late_s": delay_s[third == 2]}
    return {name: [part.mean() if part.size else float("nan")] for name, part in parts.items()}
