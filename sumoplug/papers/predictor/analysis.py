"""The tables that the study adds to a finished sweep."""

import pandas as pd

from sumoplug.papers.predictor.score import tables
from sumoplug.results import Results


def analyse(results: Results) -> dict[str, pd.DataFrame]:
    """Score the models, and judge our predictor against its targets."""
    return tables(results)
