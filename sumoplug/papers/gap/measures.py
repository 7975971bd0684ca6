"""The greens of each run that gapped out on a queue."""

import pandas as pd

from sumoplug.analysis.measures import cut_off_greens
from sumoplug.simulation import Simulation


def measure(simulation: Simulation, lanes: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Give the share of the period's greens, of all phases together, that cut off a queue."""
    found = cut_off_greens(simulation.scenario, simulation.events, simulation.vehicles)
    return {"cut_offs": pd.DataFrame({"cut_off_pct": [100 * found.share]})}
