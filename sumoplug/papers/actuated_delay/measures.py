"""The spread of each phase's reds, which a mean timing hides."""

import numpy as np
import pandas as pd

from sumoplug._core import within
from sumoplug.analysis.measures import SignalLog
from sumoplug.simulation import Simulation


def measure(simulation: Simulation, lanes: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Sum the times from the end of one green to the next, for those that begin in the period."""
    run = simulation.scenario.run
    log = SignalLog(simulation.events, simulation.scenario.rings)
    rows = []
    for phase in log.phases:
        greens = log.greens[phase]
        ends_s = greens.end_s[:-1]
        in_period = within(ends_s, run.warmup_s, run.warmup_s + run.period_s)
        reds_s = (greens.begin_s[1:] - ends_s)[in_period]
        rows.append((phase, reds_s.size, reds_s.sum(), np.square(reds_s).sum()))
    return {"red_runs": pd.DataFrame(rows, columns=["phase", "reds", "sum_s", "squares_s2"])}
