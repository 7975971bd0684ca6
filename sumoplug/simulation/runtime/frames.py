"""A runner's records as tables."""

import numpy as np
import pandas as pd

from sumoplug._core import LoggedEvent


def event_frame(events: list[LoggedEvent]) -> pd.DataFrame:
    """Put a log in order of time; events of one instant keep their order."""
    return _frame(sorted(events, key=lambda event: event[0]), "code", "parameter")


def yellow_frame(yellows: list[tuple[float, int, int]]) -> pd.DataFrame:
    """Give a row per yellow, with the vehicles that it caught in the dilemma zone."""
    return _frame(yellows, "phase", "dilemma_zone_veh")


def _frame(rows: list[tuple[float, int, int]], first: str, second: str) -> pd.DataFrame:
    times_s, a, b = np.array(rows, dtype=float).reshape(-1, 3).T
    return pd.DataFrame({"time_s": times_s.round(3), first: a.astype(int), second: b.astype(int)})
