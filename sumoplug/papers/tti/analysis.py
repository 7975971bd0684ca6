"""The tables that the study adds to a finished sweep."""

import pandas as pd

from sumoplug.papers.tti import claims, controllers, fit, trends, volumes
from sumoplug.papers.tti.design import read_design
from sumoplug.results import Results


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
    rows = [
        *claims.fit_claims(design),
        *claims.cycle_claims(design),
        *claims.split_claims(design),
        *claims.delay_claims(design),
        *volumes.claims(estimates),
        *controllers.claims(pairs, tables["z_test"]),
    ]
    tables["claims"] = pd.DataFrame(row for row in rows if row["verdict"] != "not tested")
    tables["findings"] = pd.DataFrame({"text": list(claims.findings(design))})
    return {name: table for name, table in tables.items() if len(table)}
