"""The chapter's claims beside our figures, and the report's opening sentences."""

import math

import pandas as pd

from sumoplug.drawing import model_label, number, with_interval
from sumoplug.papers.common import Claim, claim, without_interval
from sumoplug.papers.single_lanes import CHAIN, ON_WARNINGS, Lanes

_CLOSE_PCT = 10  # our reading of the chapter's "acceptable" and "reasonable"


def claims(constant: Lanes, peaks: Lanes) -> pd.DataFrame:
    """Test each claim on the cases that it speaks of."""
    return pd.DataFrame([*_steady_state(constant), *_time_dependent(constant), *_peaks(peaks)])


def _load(lanes: Lanes) -> "pd.Series[float]":
    """Round x, so that a case meant for the edge of a range falls inside it."""
    return lanes.facts["x"].round(2)


def _steady_state(lanes: Lanes) -> list[Claim]:
    x = _load(lanes)
    period_s = lanes.facts["period_s"]
    settled = lanes.where((x <= 0.9) & (period_s >= 3600))
    brief = lanes.where(x.between(0.9, 0.96) & (period_s <= 900))
    return [
        _uniform_delay_serves(lanes.where(x <= 0.5)),
        _ohno_is_almost_exact(settled),
        _newell_beats_webster(settled),
        _a_peak_ends_too_soon(brief),
    ]


def _uniform_delay_serves(light: Lanes) -> Claim:
    own_pct = light.errors_pct("uniform", CHAIN).mean()
    return claim(
        "Uniform delay alone serves up to x of about 0.5",
        "Section 9.2",
        "applicable",
        light.bias_pct("uniform"),
        "%",
        low=-_CLOSE_PCT,
        high=_CLOSE_PCT,
        note="Its bias against SUMO." + _aside("Against the exact chain it is {} %.", own_pct),
    )


def _ohno_is_almost_exact(settled: Lanes) -> Claim:
    errors_pct = settled.errors_pct("ohno_miller", "slotted_queue").abs()
    capacity_veh = settled.facts["capacity_vph"] * settled.facts["cycle_s"] / 3600
    small = capacity_veh < 7  # below Table 9.1's range
    bias_pct, _, _ = settled.bias_pct("ohno_miller")
    return claim(
        "Ohno's modified Miller formula is almost exact",
        "Table 9.1",
        "within 2.6 %",
        without_interval(errors_pct[~small].max()),
        "%",
        high=2.6,
        note="Its largest error against the exact slotted queue, for x up to 0.9 and the "
        "table's 7 or more vehicles a cycle."
        + _aside("With fewer it is {} %.", errors_pct[small].max())
        + _aside("Its bias against SUMO over an hour is {} %.", bias_pct),
    )


def _newell_beats_webster(settled: Lanes) -> Claim:
    own = {name: settled.errors_pct(name, CHAIN).abs().mean() for name in ("newell", "webster")}
    return claim(
        "Newell's formula is more accurate than Webster's",
        "Section 9.3.2",
        "more accurate",
        settled.lead_pct("newell", "webster"),
        "points",
        low=0,
        note="Webster's mean absolute error in % less Newell's, against an hour of SUMO at x "
        "up to 0.9." + _aside("Against the exact chain it is {}.", own["webster"] - own["newell"]),
    )


def _a_peak_ends_too_soon(brief: Lanes) -> Claim:
    return claim(
        "Near capacity a peak ends before the steady state is reached",
        "Section 9.4",
        "steady state too high",
        brief.bias_pct("webster"),
        "%",
        low=_CLOSE_PCT,
        note="Webster's bias over 15 minutes at x from 0.9 to 0.96.",
    )


def _time_dependent(lanes: Lanes) -> list[Claim]:
    x = _load(lanes)
    near, over = lanes.where(x.between(0.9, 1.1)), lanes.where(x >= 1.2)
    return [
        claim(
            "The deterministic queue is too short near capacity",
            "Section 9.4",
            "underestimates",
            near.bias_pct("deterministic"),
            "%",
            high=-_CLOSE_PCT,
            note="Its bias at x from 0.9 to 1.1.",
        ),
        claim(
            "The deterministic queue serves far above capacity",
            "Equation 9.41",
            "reasonable",
            lanes.where(x >= 1.4).mae_pct("deterministic"),
            "%",
            high=_CLOSE_PCT,
            note="Its mean absolute error at x of 1.4 or more.",
        ),
        claim(
            "The coordinate transformation bridges the gap around capacity",
            "Equations 9.61 to 9.63",
            "reasonable",
            near.mae_pct("australian"),
            "%",
            high=_CLOSE_PCT,
            note="The Australian formula's mean absolute error at x from 0.9 to 1.1.",
        ),
        claim(
            "Above capacity, path trace gives more delay than queue sampling",
            "Section 9.4",
            "longer",
            over.interval(lambda own: own.errors_pct("delay_s", "queue_delay_s").mean()),
            "%",
            low=0,
            note="The excess at x of 1.2 or more."
            + _aside("A fluid queue gives x − 1, or {} %.", 100 * (over.facts["x"].mean() - 1)),
        ),
    ]


def _peaks(lanes: Lanes) -> list[Claim]:
    source = "Brilon and Wu, Figures 9.6 and 9.7"
    return [
        claim(
            "In a parabolic peak Catling's method comes closest",
            source,
            "best",
            lanes.lead_pct("catling", "australian", "kimber_hollis"),
            "points",
            low=0,
            note="The lower mean absolute error in % of Akçelik and of Kimber and Hollis, both "
            "given the mean flow, less Catling's.",
        ),
        claim(
            "Given the mean flow, Akçelik's formula is too low in a peak",
            source,
            "underestimates",
            lanes.bias_pct("australian"),
            "%",
            high=0,
            note="Its bias.",
        ),
        claim(
            "Given the peak flow, Akçelik's formula matches",
            "Section 9.4",
            "indistinguishable",
            lanes.mae_pct("australian_at_peak"),
            "%",
            high=_CLOSE_PCT,
            note="Its mean absolute error. The chapter does not give its step; ours is the time "
            "for which flow is above its mean.",
        ),
    ]


def _aside(text: str, value: float) -> str:
    return "" if math.isnan(value) else " " + text.format(number(value))


def findings(regimes: dict[str, Lanes], errors: pd.DataFrame) -> pd.DataFrame:
    """Name each regime's best formula, and set the exact chain beside it."""
    lines = []
    for regime, lanes in regimes.items():
        own = errors[(errors["regime"] == regime) & (errors["coverage"] == 1)]
        best = own[own["family"] != "exact"].sort_values("mae_pct", kind="stable")["model"].iloc[0]
        formula = with_interval(*lanes.mae_pct(best), unit="%")
        chain = with_interval(*lanes.mae_pct(CHAIN), unit="%")
        lines.append(
            f"{regime.capitalize()}: the formula closest to SUMO is {model_label(best)}, with a "
            f"mean absolute error of {formula}. The exact chain's is {chain}."
        )
    return pd.DataFrame({"text": [*lines, ON_WARNINGS]})
