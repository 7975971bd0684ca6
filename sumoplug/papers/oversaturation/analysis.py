"""The tables that the study adds to a finished sweep."""

from dataclasses import replace

import pandas as pd

from sumoplug.papers.oversaturation import conditions, netsim, refit
from sumoplug.papers.oversaturation.claims import claims, findings, likely_findings
from sumoplug.papers.oversaturation.conditions import CANDIDATES, LIKELY_PROFILES
from sumoplug.papers.single_lanes import CHAIN, ON_WARNINGS, Lanes
from sumoplug.results import Results

_SHOWN = ("dissipation_x", "netsim_s", "regressed", "akgungor_1", "akgungor_2", "canadian", CHAIN)


def analyse(results: Results) -> dict[str, pd.DataFrame]:
    """Give the study's tables. All but those on the likely conditions have our default ones."""
    lanes = netsim.with_netsim(Lanes.of(_default_cases(results)))
    profiles = lanes.where((lanes.facts["grid"] == "profiles") & lanes.facts["constant"])
    profiles = netsim.with_point_queue(results, profiles)
    every = Lanes.of(results)
    likely = conditions.published(results, every, LIKELY_PROFILES)
    candidates = conditions.published(results, every, CANDIDATES)
    added = {"choice": conditions.choice(results, candidates, likely)}
    sentences = findings(profiles)
    compared = bool(len(conditions.held_out(profiles)) and len(conditions.held_out(likely)))
    if compared:
        added |= _beside_default(results, profiles, likely)
        sentences = [*likely_findings(profiles, likely, added["choice"]), *sentences]
    return {
        "expected": lanes.table(*_SHOWN),
        "expected_comparison": lanes.comparison(),
        "regressions": netsim.regressions(profiles),
        "gaps": netsim.gaps(profiles),
        "dissipation": netsim.dissipation(profiles),
        "k_values": refit.k_values(lanes),
        "k_refit": refit.coefficients(lanes),
        "k_held_out": refit.held_out(lanes),
        "capacity": lanes.capacity_check(),
        "claims": claims(lanes, profiles, likely if compared else None),
        "findings": pd.DataFrame({"text": [*sentences, ON_WARNINGS]}),
        **{name: table for name, table in added.items() if len(table)},
    }


def _default_cases(results: Results) -> Results:
    """Leave out the grids of other conditions, so that they move no figure of the default ones."""
    runs = results.tables.get("lane_runs", pd.DataFrame())
    if runs.empty:
        return results
    cases = results.cases
    others = cases.loc[cases["grid"].isin([CANDIDATES, LIKELY_PROFILES]), "case_id"]
    kept = runs[~runs["case_id"].isin(others)]
    return replace(results, tables={**results.tables, "lane_runs": kept if len(kept) else runs})


def _beside_default(results: Results, profiles: Lanes, likely: Lanes) -> dict[str, pd.DataFrame]:
    settings = conditions.settings(results, profiles, likely)
    regressions = netsim.regressions(conditions.held_out(conditions.as_running_mean(likely)))
    return {
        "conditions": settings,
        "side_by_side": conditions.delays(profiles, likely),
        "steps": conditions.steps(profiles, likely, settings),
        "likely_regressions": regressions.drop_duplicates("equation").assign(profiles="held out"),
    }
