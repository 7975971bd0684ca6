"""The tables that the study adds to a finished sweep."""

import pandas as pd

from sumoplug.papers.feedback.claims import claims, findings
from sumoplug.papers.feedback.strategies import contrasts, strategies
from sumoplug.papers.feedback.tracking import example_decisions, tracking
from sumoplug.results import Results


def analyse(results: Results) -> dict[str, pd.DataFrame]:
    """Make the study's tables."""
    cases = strategies(results)
    if not (cases["kind"] == "feedback").any():
        raise ValueError('no case has signal.control = "feedback"')
    paired = contrasts(results, cases)
    followed = tracking(results, cases)
    return {
        "strategies": cases,
        "contrasts": paired,
        "tracking": followed,
        "example_decisions": example_decisions(results, cases),
        "claims": claims(paired, followed),
        "findings": pd.DataFrame({"text": findings(paired, followed)}),
    }
