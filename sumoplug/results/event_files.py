"""The event, detector and vehicle files of a result folder, in the form other tools read."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from sumoplug._core import within
from sumoplug.scenario import Detector, Loop, Scenario

START = pd.Timestamp("2000-01-03 00:00:00")
"""The clock time of second 0 of every simulation, so that equal runs give equal files."""

_STOP_LINE_ZONE_M = 6.0  # a loop set back further than one queued car cannot see that car


def event_table(
    events: pd.DataFrame, device_id: int | str = 1, start: pd.Timestamp = START
) -> pd.DataFrame:
    """Give an event log the columns of a controller's own, with times to the millisecond."""
    elapsed_ms = (events["time_s"].to_numpy(dtype=float) * 1000).round().astype("timedelta64[ms]")
    return pd.DataFrame(
        {
            "TimeStamp": start.to_datetime64().astype("datetime64[ms]") + elapsed_ms,
            "DeviceId": device_id,
            "EventId": events["code"].to_numpy(dtype=np.int64),
            "Parameter": events["parameter"].to_numpy(dtype=np.int64),
        }
    )


def _function(detector: Detector) -> str:
    """Name a loop's job as the atspm package does."""
    if detector.setback_m > _STOP_LINE_ZONE_M:
        return "Advance"
    return "Presence" if detector.mode == "presence" and detector.length_m else "stop bar count"


def detector_table(loops: Iterable[Loop], device_id: int | str = 1) -> pd.DataFrame:
    """Tell which phase each detector channel serves, and how."""
    rows = [(device_id, loop.phase, loop.channel, _function(loop.detector)) for loop in loops]
    return pd.DataFrame(rows, columns=["DeviceId", "Phase", "Parameter", "Function"])


def vehicle_table(scenario: Scenario, vehicles: pd.DataFrame) -> pd.DataFrame:
    """Keep the vehicles that the measures count: those due at the stop line within the period."""
    start_s = scenario.run.warmup_s
    due_s = vehicles["arrival_s"].to_numpy(dtype=float)
    return vehicles[within(due_s, start_s, start_s + scenario.run.period_s)].reset_index(drop=True)
