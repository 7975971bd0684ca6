"""Experiments, the sweeps that run them, and the workers that simulate."""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.results import Results, load_results
    from sumoplug.studies.catalogue import list_builtins
    from sumoplug.studies.experiments import Case, Experiment, load_experiment
    from sumoplug.studies.sweeps import Plan, plan_sweep, run, sweep
else:
    __getattr__, __dir__ = open_lazily(__name__)

__all__ = [
    "Case",
    "Experiment",
    "Plan",
    "Results",
    "list_builtins",
    "load_experiment",
    "load_results",
    "plan_sweep",
    "run",
    "sweep",
]
