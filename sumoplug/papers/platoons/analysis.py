"""Akçelik and Rouphail (1994): overflow, progression and dispersion between two signals."""

from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from sumoplug.results.loading import Results


def analyse(results: "Results") -> dict[str, pd.DataFrame]:
    """Set SUMO and the cycle-by-cycle simulator beside the formulas."""
    # Workers import this package for `_measure`, and need none of the analysis.
    from sumoplug.papers.platoons.tables import study_tables

    return study_tables(results)
