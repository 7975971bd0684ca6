"""The paper's claims beside our figures, and the report's opening sentences."""

import math

import pandas as pd

from sumoplug.drawing import with_interval
from sumoplug.papers.common import (
    Claim,
    Doubt,
    Interval,
    claim,
    figure_text,
    interval_of,
    side_by_side,
    under_default,
    unless_ours,
    verdict,
)
from sumoplug.papers.oversaturation import netsim, refit
from sumoplug.papers.oversaturation.conditions import as_running_mean, held_out
from sumoplug.papers.single_lanes import Lanes

_CLOSE_PCT = 5  # our reading of the paper's "close agreement"
_OTHER_CONDITIONS = Doubt(
    "conditions", "It does not fail on the profiles of the likely conditions."
)


def claims(lanes: Lanes, profiles: Lanes, likely: Lanes | None) -> pd.DataFrame:
    """Judge the paper's validation on its profiles, and its k on every lane.

    Given the profiles of the likely conditions, the validation is judged on those held out.
    """
    constant = lanes.where(lanes.facts["constant"])
    unseen = None if likely is None else held_out(as_running_mean(likely))
    others = [
        _with_spillback(profiles),
        *_shape_of_k(lanes),
        *_beside_the_manuals(constant, unseen),
    ]
    if unseen is None:
        return pd.DataFrame([*_validation(profiles), *others])
    both = side_by_side(_validation(unseen), _validation(held_out(profiles)))
    return pd.DataFrame([*both, *under_default(others)])


def _validation(profiles: Lanes) -> list[Claim]:
    return [*_regressions(netsim.regressions(profiles)), _beside_netsim(profiles)]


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


def _beside_netsim(profiles: Lanes) -> Claim:
    published = profiles.where(profiles.facts["regressed"])
    return claim(
        "SUMO gives the delays that NETSIM gave",
        "Tables 5 and 6",
        "46 profiles",
        published.mae_pct("netsim_s"),
        "%",
        high=_CLOSE_PCT,
        note=f"NETSIM's mean absolute error against SUMO, over {len(published)} of them.",
    )


def _with_spillback(profiles: Lanes) -> Claim:
    return claim(
        "The models also hold where spillback spoiled the paper's runs",
        "Scenarios analyzed",
        "left untested",
        _lost(profiles).mae_pct("akgungor_1"),
        "%",
        high=_CLOSE_PCT,
        note="Model 1's mean absolute error at x = 1.4 from 25 minutes and 1.5 from 15.",
    )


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


def _improves(constant: Lanes, unseen: Lanes | None, number: int, variable: str) -> Claim:
    model = f"akgungor_{number}"
    note = "The Canadian formula's mean absolute error in % less the model's, over every case."
    likely = None if unseen is None else unseen.lead_pct(model, "canadian")
    if likely:
        note += f" On the profiles of the likely conditions it is {figure_text(likely, 'points')}."
    row = claim(
        f"Model {number}'s k({variable}) improves on a fixed k",
        "Conclusions",
        "improved",
        constant.lead_pct(model, "canadian"),
        "points",
        low=0,
        note=note,
    )
    if likely and verdict(likely, low=0) != "fails":
        return unless_ours(row, _OTHER_CONDITIONS)
    return row


def _beside_the_manuals(constant: Lanes, unseen: Lanes | None) -> list[Claim]:
    return [
        _improves(constant, unseen, 1, "x"),
        _improves(constant, unseen, 2, "T"),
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


def likely_findings(profiles: Lanes, likely: Lanes, choice: pd.DataFrame) -> list[str]:
    """Say how far NETSIM lies from SUMO under each set of conditions."""
    theirs, ours = (
        with_interval(
            *netsim.mean_gap_s(held_out(own), "netsim_s", "delay_s"), unit="s", signed=True
        )
        for own in (as_running_mean(likely), profiles)
    )
    lines = [
        f"On {len(held_out(likely))} profiles that had no part in choosing them, NETSIM less SUMO "
        f"is {theirs} under the paper's likely conditions, and {ours} under our default ones. The "
        "likely conditions take delay as the highest running mean, which is SUMO's path-trace "
        "delay plus what that measure adds in a point queue. Ours take path-trace delay, as do the "
        "figures that follow."
    ]
    if len(choice) and not choice["in_use"].iloc[0]:
        lines.append(
            "The likely conditions are not the candidate that comes closest to NETSIM, which is "
            "the first row of choice.csv."
        )
    return lines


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
