"""Network, demand, calibration and the TraCI loop: the only code that drives SUMO."""

from sumoplug.simulation.calibration.lanes import Calibration, calibrate
from sumoplug.simulation.testbed.run import Simulation, simulate
from sumoplug.simulation.testbed.build import write_network

__all__ = ["Calibration", "Simulation", "calibrate", "simulate", "write_network"]
