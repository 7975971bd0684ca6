"""The paper's claims beside our figures, and the report's opening sentences."""

import math

import pandas as pd

from sumoplug.drawing import with_interval
from sumoplug.papers.common import Claim, Interval, claim, interval_of
from sumoplug.papers.oversaturation import refit
from sumoplug.papers.single_lanes import Lanes

_CLOSE_PCT = 5  # our reading of the paper's "close agreement"


def claims(lanes: Lanes, profiles: Lanes, regressions: pd.DataFrame) -> pd.DataFrame:
    """Judge the paper's validation on its profiles, and its k on every lane."""
    constant = lanes.where(lanes.facts["constant"])
    return pd.DataFrame(
        [
            *_regressions(regressions),
            *_beside_netsim(profiles),
            *_shape_of_k(lanes),
            *_beside_the_manuals(constant),
        ]
    )


def _lost(profiles: Lanes) -> Lanes:
    """Give the cases that the paper says spillback affected."""
    x, minutes = profiles.facts["x"].round(1), profiles.facts["period_s"] / 60
    return profiles.where(((x >= 1.4) & (minutes >= 25)) | ((x >= 1.5) & (minutes >= 15)))


def _regressions(regressions: pd.DataFrame) -> list[Claim]:
    # A copy with other settings has none of the paper's cases, and is judged on its own.
    fits = regressions.dropna(subset="slope").drop_duplicates("equation").set_index("equation")

    def term(equation: int, name: str) -> Interval:
        return interval_of(fits.reindex([equation]).iloc[0], name)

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
    ]


def _beside_netsim(profiles: Lanes) -> list[Claim]:
    return [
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


def _shape_of_k(lanes: Lanes) -> list[Claim]:
    by_x, _, by_period = refit.FORMS
    runs, expected = refit.SOURCES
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
    ]


def _beside_the_manuals(constant: Lanes) -> list[Claim]:
    return [
        *(
            claim(
                f"Model {number}'s k({variable}) improves on a fixed k",
                "Conclusions",
                "improved",
                constant.lead_pct(f"akgungor_{number}", "canadian"),
                "points",
                low=0,
                note="The Canadian formula's mean absolute error in % less the model's, over "
                "every case.",
            )
            for number, variable in ((1, "x"), (2, "T"))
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
    if math.isnan(found[0]):
        return ""
    return f" From expected delay it is {with_interval(*found, digits=2)}."


def findings(profiles: Lanes) -> list[str]:
    """Give the models' errors over the profiles, and NETSIM's where its road was too short."""
    if not len(profiles):
        return []
    errors = {
        name: with_interval(*profiles.mae_pct(name), unit="%")
        for name in ("akgungor_1", "akgungor_2", "canadian")
    }
    lines = [
        f"Over {len(profiles)} profiles, the mean absolute error against SUMO is "
        f"{errors['akgungor_1']} for Model 1, {errors['akgungor_2']} for Model 2 and "
        f"{errors['canadian']} for the Canadian formula, whose k is fixed."
    ]
    dropped = profiles.where(profiles.facts["netsim_s"].notna() & ~profiles.facts["regressed"])
    if len(dropped):
        netsim = with_interval(*dropped.bias_pct("netsim_s"), unit="%")
        model = with_interval(*dropped.bias_pct("akgungor_1"), unit="%")
        lines.append(
            "At x = 1.4 for 30 minutes, where the paper's queues outgrew its road, NETSIM's bias "
            f"against SUMO is {netsim} and Model 1's is {model}."
        )
    return lines
