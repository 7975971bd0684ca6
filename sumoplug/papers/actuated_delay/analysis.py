"""The tables that the study adds to a finished sweep."""

import pandas as pd

from sumoplug.papers.actuated_delay import claims, errors as _errors, refit
from sumoplug.results import Results


def analyse(results: Results) -> dict[str, pd.DataFrame]:
    """Score the models by kind of signal, and refit Li's k."""
    sites = _errors.sites(results)
    errors = _errors.run_errors(results, sites)
    streams = refit.stream_runs(results, sites)
    return {
        "actuated_scores": _errors.score_table(errors),
        "overflow_parts": refit.parts_table(streams),
        "li_k": refit.k_table(streams),
        "claims": claims.claims(errors, streams),
    }
