"""Sweeps, the result store, and each built-in study's own analysis."""

from importlib import import_module
from typing import TYPE_CHECKING

from sumoplug.studies.experiments.cases import Case, Experiment, load_experiment
from sumoplug.studies.sweeps.plan import Plan, plan_sweep
from sumoplug.studies.sweeps.running import run, sweep

if TYPE_CHECKING:
    from sumoplug.studies.catalogue import list_builtins
    from sumoplug.results.loading import Results, load_results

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

# These import pandas, which a sweep loads only once its workers are going.
_LAZY = {"Results": "_results", "load_results": "_results", "list_builtins": "_catalogue"}


def __getattr__(name: str) -> object:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)
