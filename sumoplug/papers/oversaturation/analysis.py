"""The tables that the study adds to a finished sweep."""

import math

import pandas as pd

from sumoplug.papers.common import Interval, claim
from sumoplug.papers.oversaturation import netsim, refit
from sumoplug.papers.single_lanes import CHAIN, ON_WARNINGS, Lanes, worded
from sumoplug.results import Results

_CLOSE_PCT = 5  # our reading of the paper's "close agreement"
_SHOWN = ("dissipation_x", "netsim_s", "regressed", "akgungor_1", "akgungor_2", "canadian", CHAIN)


def analyse(results: Results) -> dict[str, pd.DataFrame]:
    """Give the study's tables."""
    lanes = netsim.with_netsim(Lanes.of(results))
    profiles = lanes.where((lanes.facts["grid"] == "profiles") & lanes.facts["constant"])
    profiles = netsim.with_point_queue(profiles)
    regressions, dissipation = netsim.regressions(profiles), netsim.dissipation(profiles)
    claims = [*_validation(profiles, regressions), *_parameter(lanes)]
    return {
        "expected": lanes.table(*_SHOWN),
        "expected_comparison": lanes.comparison(),
        "regressions": regressions,
        "gaps": netsim.gaps(profiles),
        "dissipation": dissipation,
        "k_values": refit.k_values(lanes),
        "k_refit": refit.coefficients(lanes),
        "k_held_out": refit.held_out(lanes),
        "capacity": lanes.capacity_check(),
        "claims": pd.DataFrame(claims),
        "findings": pd.DataFrame({"text": [*_findings(profiles), ON_WARNINGS]}),
    }


def _lost(profiles: Lanes) -> Lanes:
    """Give the cases that the paper says spillback affected."""
    x, minutes = profiles.facts["x"].round(1), profiles.facts["period_s"] / 60
    return profiles.where(((x >= 1.4) & (minutes >= 25)) | ((x >= 1.5) & (minutes >= 15)))


def _validation(profiles: Lanes, regressions: pd.DataFrame) -> list[dict[str, object]]:
    # A copy with other settings has none of the paper's cases, and is judged on its own.
    fits = regressions.dropna(subset="slope").drop_duplicates("equation").set_index("equation")

    def term(equation: int, name: str) -> Interval:
        row = fits.reindex([equation]).iloc[0]
        return row[name], row[f"{name}_low"], row[f"{name}_high"]

    return [
        *(
            claim(
                f"Model {number} follows simulated delay one to one",
                f"Equation {equation}",
                f"slope {slope}",
                term(equation, "slope"),
                low=1 - _CLOSE_PCT / 100,
                high=1 + _CLOSE_PCT / 100,
                note="The slope of the model on SUMO, through the origin.",
            )
            for number, equation, slope in ((1, 46, 0.9847), (2, 48, 0.9862))
        ),
        claim(
            "The fit has no constant to speak of",
            "Equation 45",
            "−0.05 s",
            term(45, "intercept_s"),
            "s",
            low=-5,
            high=5,
            note="The intercept for Model 1. Part of it depends on where in the cycle the peak "
            "opens, which the paper does not give.",
        ),
        claim(
            "The line explains nearly all the variation",
            "Equation 45",
            "R² of 0.99",
            term(45, "r_squared"),
            low=0.99,
            note="R² for Model 1.",
        ),
        claim(
            "SUMO gives the delays that NETSIM gave",
            "Tables 5 and 6",
            "46 profiles",
            profiles.where(profiles.facts["regressed"]).mae_pct("netsim_s"),
            "%",
            high=_CLOSE_PCT,
            note="NETSIM's mean absolute error against SUMO.",
        ),
        claim(
            "The models also hold where spillback spoiled the paper's runs",
            "Scenarios analyzed",
            "left untested",
            _lost(profiles).mae_pct("akgungor_1"),
            "%",
            high=_CLOSE_PCT,
            note="Model 1's mean absolute error at x = 1.4 from 25 minutes and 1.5 from 15.",
        ),
    ]


def _parameter(lanes: Lanes) -> list[dict[str, object]]:
    by_x, _, by_period = refit.FORMS
    runs, expected = refit.SOURCES
    constant = lanes.where(lanes.facts["constant"])
    return [
        claim(
            "k is a parabola in x that opens upwards",
            "Equation 41",
            "0.8095 x²",
            by_x.term(lanes, runs, 0),
            low=0,
            note="The coefficient of x², by the paper's method."
            + _also(by_x.term(lanes, expected, 0)),
        ),
        claim(
            "k grows with the period",
            "Equation 44",
            "exponent 0.0844",
            by_period.term(lanes, runs, 1),
            low=0,
            note="The exponent of T, by the paper's method."
            + _also(by_period.term(lanes, expected, 1)),
        ),
        *(
            claim(
                f"Model {number}'s k(" + "xT"[number - 1] + ") improves on a fixed k",
                "Conclusions",
                "improved",
                constant.lead_pct(f"akgungor_{number}", "canadian"),
                "points",
                low=0,
                note="The Canadian formula's mean absolute error in % less the model's, over "
                "every case.",
            )
            for number in (1, 2)
        ),
        claim(
            "The 1994 HCM overstates delay above capacity",
            "Table 2",
            "much higher",
            constant.where(constant.facts["x"] > 1.05).bias_pct("hcm_1994"),
            "%",
            low=_CLOSE_PCT,
            note="Its bias above x = 1.05.",
        ),
    ]


def _also(found: Interval) -> str:
    return "" if math.isnan(found[0]) else f" From expected delay it is {worded(found, '', 2)}."


def _findings(profiles: Lanes) -> list[str]:
    if not len(profiles):
        return []
    errors = {
        name: worded(profiles.mae_pct(name), "%")
        for name in ("akgungor_1", "akgungor_2", "canadian")
    }
    lines = [
        f"Over {len(profiles)} profiles, the mean absolute error against SUMO is "
        f"{errors['akgungor_1']} for Model 1, {errors['akgungor_2']} for Model 2 and "
        f"{errors['canadian']} for the Canadian formula, whose k is fixed."
    ]
    dropped = profiles.where(profiles.facts["netsim_s"].notna() & ~profiles.facts["regressed"])
    if len(dropped):
        lines.append(
            "At x = 1.4 for 30 minutes, where the paper's queues outgrew its road, NETSIM's bias "
            f"against SUMO is {worded(dropped.bias_pct('netsim_s'), '%')} and Model 1's is "
            f"{worded(dropped.bias_pct('akgungor_1'), '%')}."
        )
    return lines
