"""The tables that the study adds to a finished sweep."""

import pandas as pd

from sumoplug.papers.actuated_delay import refit
from sumoplug.papers.actuated_delay.claims import claims
from sumoplug.papers.actuated_delay.errors import run_errors, scores, sites_of
from sumoplug.results import Results


def analyse(results: Results) -> dict[str, pd.DataFrame]:
    """Score the models by kind of signal, and refit Li's k."""
    sites = sites_of(results)
    errors = run_errors(results, sites)
    streams = refit.stream_runs(results, sites)
    return {
        "actuated_scores": scores(errors),
        "overflow_parts": refit.parts_table(streams),
        "li_k": refit.k_table(streams),
        "claims": claims(errors, streams),
    }
