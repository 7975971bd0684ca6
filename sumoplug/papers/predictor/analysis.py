"""Our predictor and every published model, on intersections drawn by a seeded rule."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    import pandas as pd

    from sumoplug.studies import Results


def analyse(results: Results) -> dict[str, pd.DataFrame]:
    """Score the models, and judge our predictor against its targets."""
    from sumoplug.papers.predictor.score import tables

    return tables(results)
