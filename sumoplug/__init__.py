"""Actuated signal control in SUMO, set beside the analytical models of traffic engineering."""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily
from sumoplug.errors import InputError, SimulationError, SumoplugError

if TYPE_CHECKING:
    from sumoplug import models
    from sumoplug.analysis import lane_delay, predict
    from sumoplug.checks import Hazard, check
    from sumoplug.control import Controller
    from sumoplug.importers import (
        import_counts,
        import_ntcip,
        import_sumo,
        import_utdf,
        list_sumo_signals,
        list_utdf_signals,
    )
    from sumoplug.ntcip import Emulator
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
    from sumoplug.workflows.attached import AttachedSignal, attach
    from sumoplug.workflows.field_reports import field
    from sumoplug.workflows.log_models import import_log, replay
    from sumoplug.workflows.recommending import Recommendation, TimingLimits, recommend

__all__ = [
    "AttachedSignal",
    "Controller",
    "Emulator",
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
    "import_log",
    "import_ntcip",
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
    "replay",
    "run",
    "simulate",
    "sweep",
    "write_network",
    "write_report",
]


_find, __dir__ = open_lazily(__name__)


def __getattr__(name: str) -> object:
    if name == "__version__":
        from importlib.metadata import version

        return version("sumoplug")
    return _find(name)
