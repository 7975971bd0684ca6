"""Chapters 3 and 4 of Pacelli, Messer and Urbanik (2000), TTI Report 1439-10, run again.

A seed is one replication of every case together. So a figure that spans cases, such as a slope, is
worked out seed by seed, and its interval comes from the scatter between seeds.
"""

import pandas as pd

from sumoplug.papers.tti import controllers
from sumoplug.papers.tti import fit
from sumoplug.papers.tti import scorecard
from sumoplug.papers.tti import trends
from sumoplug.papers.tti import volumes
from sumoplug.papers.tti.design import read_design
from sumoplug.results.loading import Results


def analyse(results: Results) -> dict[str, pd.DataFrame]:
    """Give the study's tables and scorecard, or nothing if the cases are not of its design."""
    design = read_design(results)
    if design is None:
        return {}
    estimates = volumes.estimates(design)
    pairs = controllers.pair_controllers(design)
    tables = {
        "points": trends.points(design),
        "trends": trends.summary(design),
        "settling": trends.settling(design),
        "fits": fit.fits(design),
        "erlang_curves": fit.erlang_curves(design),
        "sensitivity": fit.sensitivity(design),
        "volumes": volumes.by_phase(estimates),
        "z_test": controllers.z_test(design, pairs),
        "matching": controllers.matching(pairs),
    }
    claims = [
        *scorecard.fit_claims(design),
        *scorecard.cycle_claims(design),
        *scorecard.split_claims(design),
        *scorecard.delay_claims(design),
        *volumes.claims(estimates),
        *controllers.claims(pairs, tables["z_test"]),
    ]
    tables["claims"] = pd.DataFrame(row for row in claims if row["verdict"] != "not tested")
    tables["findings"] = pd.DataFrame({"text": list(scorecard.findings(design))})
    return {name: table for name, table in tables.items() if len(table)}
