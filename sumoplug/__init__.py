"""Actuated signal control in SUMO, set beside the analytical models of traffic engineering."""

from importlib import import_module
from typing import TYPE_CHECKING

from sumoplug.errors import InputError, SimulationError, SumoplugError

if TYPE_CHECKING:
    from sumoplug import models
    from sumoplug.analysis import lane_delay, predict
    from sumoplug.checks import Hazard, check
    from sumoplug.control import Controller
    from sumoplug.importers import (
        import_counts,
        import_sumo,
        import_utdf,
        list_sumo_signals,
        list_utdf_signals,
    )
    from sumoplug.report import write_report
    from sumoplug.scenario import Scenario, load_scenario
    from sumoplug.simulation import calibrate, simulate, write_network
    from sumoplug.studies import (
        Results,
        list_builtins,
        load_experiment,
        load_results,
        plan_sweep,
        run,
        sweep,
    )
    from sumoplug.workflows.attached.signal import AttachedSignal, attach
    from sumoplug.workflows.field_reports.folder import field
    from sumoplug.workflows.recommending.proposal import Recommendation, recommend
    from sumoplug.workflows.recommending.limits import TimingLimits

# Each name is imported on first use, so that `--help` and `sumoplug.models` load nothing heavy.
_HOMES = {
    "analysis": ("lane_delay", "predict"),
    "checks": ("Hazard", "check"),
    "control": ("Controller",),
    "importers": (
        "import_counts",
        "import_sumo",
        "import_utdf",
        "list_sumo_signals",
        "list_utdf_signals",
    ),
    "report": ("write_report",),
    "scenario": ("Scenario", "load_scenario"),
    "simulation": ("calibrate", "simulate", "write_network"),
    "studies": ("Results", "list_builtins", "load_experiment", "load_results", "plan_sweep"),
    "studies._attach": ("AttachedSignal", "attach"),
    "studies._field": ("field",),
    "studies._recommend": ("Recommendation", "recommend"),
    "studies._recommend_limits": ("TimingLimits",),
    "studies._sweep": ("run", "sweep"),
}

__all__ = [
    "AttachedSignal",
    "Controller",
    "Hazard",
    "InputError",
    "Recommendation",
    "Results",
    "Scenario",
    "SimulationError",
    "SumoplugError",
    "TimingLimits",
    "attach",
    "calibrate",
    "check",
    "field",
    "import_counts",
    "import_sumo",
    "import_utdf",
    "lane_delay",
    "list_builtins",
    "list_sumo_signals",
    "list_utdf_signals",
    "load_experiment",
    "load_results",
    "load_scenario",
    "models",
    "plan_sweep",
    "predict",
    "recommend",
    "run",
    "simulate",
    "sweep",
    "write_network",
    "write_report",
]


def __getattr__(name: str) -> object:
    if name == "models":
        return import_module("sumoplug.models")
    if name == "__version__":
        return import_module("importlib.metadata").version("sumoplug")
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"sumoplug.{home}"), name)
    raise AttributeError(f"module 'sumoplug' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
