"""The tables that the study adds to a finished sweep."""

import pandas as pd

from sumoplug.papers.feedback.tables import contrasts, example_decisions, strategies, tracking
from sumoplug.papers.feedback.verdicts import claims, findings
from sumoplug.results import Results


def analyse(results: Results) -> dict[str, pd.DataFrame]:
    """Make the study's tables."""
    cases = strategies(results)
    if not (cases["kind"] == "feedback").any():
        raise ValueError('no case has signal.control = "feedback"')
    paired, followed = contrasts(results, cases), tracking(results, cases)
    return {
        "strategies": cases,
        "contrasts": paired,
        "tracking": followed,
        "example_decisions": example_decisions(results, cases),
        "claims": claims(paired, followed),
        "findings": pd.DataFrame({"text": findings(paired, followed)}),
    }
