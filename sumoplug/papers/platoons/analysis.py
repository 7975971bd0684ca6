"""The tables that the study adds to a finished sweep."""

import pandas as pd

from sumoplug.papers.platoons.tables import study_tables
from sumoplug.results import Results


def analyse(results: Results) -> dict[str, pd.DataFrame]:
    """Set SUMO and the cycle-by-cycle simulator beside the formulas."""
    return study_tables(results)
