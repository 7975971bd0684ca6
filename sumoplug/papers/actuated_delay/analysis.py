"""Delay and cycle of actuated signals against the models in Traffic Flow Theory, section 9.6."""

from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from sumoplug.results.loading import Results


def analyse(results: "Results") -> dict[str, pd.DataFrame]:
    """Score the models by kind of signal, and refit Li's k."""
    # Workers import this package for `_measure`, and need none of the analysis.
    from sumoplug.papers.actuated_delay import claims
    from sumoplug.papers.actuated_delay import errors as _errors
    from sumoplug.papers.actuated_delay import refit

    sites = _errors.sites(results)
    errors = _errors.run_errors(results, sites)
    streams = refit.stream_runs(results, sites)
    return {
        "actuated_scores": _errors.score_table(errors),
        "overflow_parts": refit.parts_table(streams),
        "li_k": refit.k_table(streams),
        "claims": claims.claims(errors, streams),
    }
