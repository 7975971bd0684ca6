"""Network, demand, calibration and the TraCI loop: the only code that drives SUMO."""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.simulation.calibration import Calibration, calibrate
    from sumoplug.simulation.testbed import Simulation, simulate, write_network
else:
    __getattr__, __dir__ = open_lazily(__name__)

__all__ = ["Calibration", "Simulation", "calibrate", "simulate", "write_network"]
