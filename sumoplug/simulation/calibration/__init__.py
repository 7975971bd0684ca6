"""Fit drivers to a saturation flow, and measure lost times and undelayed trips."""

from sumoplug.simulation.calibration.free_times import (
    free_times_s as free_times_s,
    trip_key as trip_key,
)
from sumoplug.simulation.calibration.lanes import (
    Calibration as Calibration,
    calibrate as calibrate,
    fit_drivers as fit_drivers,
)
