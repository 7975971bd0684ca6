"""The tables that the study adds to a finished sweep."""

import pandas as pd

from sumoplug.papers.oversaturation import netsim, refit
from sumoplug.papers.oversaturation.claims import claims, findings
from sumoplug.papers.single_lanes import CHAIN, ON_WARNINGS, Lanes
from sumoplug.results import Results

_SHOWN = ("dissipation_x", "netsim_s", "regressed", "akgungor_1", "akgungor_2", "canadian", CHAIN)


def analyse(results: Results) -> dict[str, pd.DataFrame]:
    """Give the study's tables."""
    lanes = netsim.with_netsim(Lanes.of(results))
    profiles = lanes.where((lanes.facts["grid"] == "profiles") & lanes.facts["constant"])
    profiles = netsim.with_point_queue(profiles)
    regressions = netsim.regressions(profiles)
    return {
        "expected": lanes.table(*_SHOWN),
        "expected_comparison": lanes.comparison(),
        "regressions": regressions,
        "gaps": netsim.gaps(profiles),
        "dissipation": netsim.dissipation(profiles),
        "k_values": refit.k_values(lanes),
        "k_refit": refit.coefficients(lanes),
        "k_held_out": refit.held_out(lanes),
        "capacity": lanes.capacity_check(),
        "claims": claims(lanes, profiles, regressions),
        "findings": pd.DataFrame({"text": [*findings(profiles), ON_WARNINGS]}),
    }
