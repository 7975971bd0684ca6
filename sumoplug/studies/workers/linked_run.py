"""Simulate and measure one run with a real controller in the loop."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, cast

import pandas as pd

from sumoplug.analysis.measures import TERMINATIONS
from sumoplug.ntcip import LinkedController
from sumoplug.scenario import Scenario
from sumoplug.simulation.testbed import simulate_linked
from sumoplug.studies.workers.job import Job, Outcome
from sumoplug.studies.workers.one_run import calibrated, measures, outcome_of, packed_logs


def execute_linked(
    job: Job, link: Callable[[Scenario], AbstractContextManager[LinkedController]]
) -> Outcome:
    """Give a run's packed tables or, if the link stopped it, the reason and its logs so far."""
    scenario, lanes = calibrated(job.inputs)
    with link(scenario) as controller:
        backend = cast(Any, job.backend)
        simulation = simulate_linked(scenario, job.seed, controller, backend, job.gui)
        figures = controller.figures()
    if reason := simulation.stopped or controller.doubt():
        error = f"stopped at {simulation.end_s:g} s: {reason}"
        return Outcome(logs=packed_logs(job, simulation), error=error)
    frames = measures(job, simulation, lanes) | {"link": pd.DataFrame([figures])}
    if controller.unexplained:  # counts that leave some out would pass for the whole
        frames["phases"] = frames["phases"].assign(**dict.fromkeys(TERMINATIONS, math.nan))
        frames["runs"] = frames["runs"].assign(max_out_share=math.nan)
        note = "the ring status did not tell why every green ended, so terminations are left out"
        simulation = replace(simulation, notes=(*simulation.notes, note))
    return outcome_of(job, simulation, frames)
