"""The tables that the study adds to a finished sweep."""

import pandas as pd

from sumoplug.papers.common import DEFAULT, LIKELY, Claim, side_by_side, under_default
from sumoplug.papers.tti import claims, conditions, controllers, fit, trends, volumes
from sumoplug.papers.tti.design import Design, read_designs
from sumoplug.papers.tti.findings import findings
from sumoplug.results import Results


def analyse(results: Results) -> dict[str, pd.DataFrame]:
    """Give the study's tables and scorecard, or nothing if the cases are not of its design."""
    designs = read_designs(results)
    if DEFAULT not in designs:
        return {}
    default, likely = designs[DEFAULT], designs.get(LIKELY)
    tables, rows = _under(default)
    pairs = controllers.pair_controllers(default)
    tables |= {
        "erlang_curves": fit.erlang_curves(default),
        "erlang_scores": fit.erlang_scores(default, likely),
        "z_test": controllers.z_test(default, pairs),
        "matching": controllers.matching(pairs),
        "choice": conditions.choice(default, likely),
        "steps": conditions.steps(default),
    }
    compared = controllers.claims(default, pairs, tables["z_test"])
    if likely:
        own_tables, own_rows = _under(likely)
        tables |= {f"{LIKELY}_{name}": table for name, table in own_tables.items()}
        tables["conditions"] = conditions.settings(default, likely)
        tables["side_by_side"] = conditions.cycles(default, likely)
        rows = list(side_by_side(own_rows, rows))
        compared = under_default(compared)
    rows += compared
    tables["claims"] = pd.DataFrame(row for row in rows if row["verdict"] != "not tested")
    tables["findings"] = pd.DataFrame({"text": list(findings(default, likely, tables))})
    return {name: table for name, table in tables.items() if len(table)}


def _under(design: Design) -> tuple[dict[str, pd.DataFrame], list[Claim]]:
    """Give the tables and the claims that each set of conditions has."""
    estimates = volumes.estimates(design)
    tables = {
        "points": trends.points(design),
        "trends": trends.summary(design),
        "settling": trends.settling(design),
        "fits": fit.fits(design),
        "sensitivity": fit.sensitivity(design),
        "volumes": volumes.by_phase(estimates),
    }
    rows = [
        *claims.fit_claims(design),
        *claims.cycle_claims(design),
        *claims.split_claims(design),
        *claims.delay_claims(design),
        *volumes.claims(estimates),
    ]
    return tables, rows
