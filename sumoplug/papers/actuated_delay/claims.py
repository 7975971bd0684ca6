"""What section 9.6 says of these models, and what the runs say."""

import pandas as pd

from sumoplug._core import error_pct
from sumoplug.models.actuated import LI_K
from sumoplug.papers.actuated_delay import refit
from sumoplug.papers.actuated_delay.errors import EARLY, FIXED, PASSAGE, PRESENCE, absolute
from sumoplug.papers.common import UNKNOWN, Claim, Interval, claim, seed_mean

_GOOD_PCT = 10


def claims(errors: pd.DataFrame, streams: pd.DataFrame) -> pd.DataFrame:
    """Test each model on the kind of signal that it was made for."""
    errors = errors[errors["signal"] != EARLY]
    return pd.DataFrame(
        [
            *_courage_and_papapanou(errors),
            *_manual_of_1994(errors),
            *_akcelik_and_lin(errors),
            *_li(errors, streams),
            *_todays_manual(errors),
        ]
    )


def _of(errors: pd.DataFrame, model: str, measure: str, *signals: str) -> pd.DataFrame:
    """Give one model's errors in one measure, on the signals named or else on all."""
    rows = errors[(errors["model"] == model) & (errors["measure"] == measure)]
    return rows[rows["signal"].isin(signals)] if signals else rows


def _accuracy(text: str, source: str, paper: str, errors: pd.DataFrame) -> Claim:
    cases = errors.dropna(subset="predicted")["case_id"].nunique()
    note = f"Mean absolute error over {cases} cases without early gap-outs. The limit is ours."
    return claim(text, source, paper, absolute(errors), "%", high=_GOOD_PCT, note=note)


def _courage_and_papapanou(errors: pd.DataFrame) -> list[Claim]:
    return [
        _accuracy(
            "Courage and Papapanou's formula gives the delay at a two-phase signal",
            "Eqs. 9.100 and 9.102",
            "satisfactory",
            _of(errors, "courage_papapanou", "delay_s", PRESENCE, PASSAGE),
        ),
        claim(
            "An actuated cycle is generally shorter than Webster's optimum",
            "Below eq. 9.102",
            "shorter",
            _beyond(_of(errors, "webster_optimum", "cycle_s")),
            "%",
            high=0,
            note="How far the simulated cycle is above the optimum, on average.",
        ),
    ]


def _manual_of_1994(errors: pd.DataFrame) -> list[Claim]:
    return [
        claim(
            "Cycles are always longer than the 1994 manual's estimate",
            "Lin 1989, below eq. 9.107",
            "in all cases",
            _least_beyond(_of(errors, "hcm_1994", "cycle_s")),
            "%",
            low=0,
            note="The simulated cycle's least excess over it, leaving out early gap-outs.",
        ),
        _accuracy(
            "Given the timings, the 1994 manual's factor of 0.85 gives the delay",
            "Eq. 9.103",
            "DF = 0.85",
            _of(errors, "hcm_1994_given_timings", "delay_s"),
        ),
    ]


def _akcelik_and_lin(errors: pd.DataFrame) -> list[Claim]:
    return [
        _accuracy(
            "Akçelik's greens give the cycle of a two-phase signal with passage detectors",
            "Eqs. 9.95 to 9.99",
            "no figure",
            _of(errors, "akcelik_1994", "cycle_s", PASSAGE),
        ),
        _accuracy(
            "Lin's greens give the cycle of a two-phase signal with passage detectors",
            "Eqs. 9.109 to 9.115",
            "no figure",
            _of(errors, "lin", "cycle_s", PASSAGE),
        ),
    ]


def _li(errors: pd.DataFrame, streams: pd.DataFrame) -> list[Claim]:
    tabled = streams[streams["unit_extension_s"] <= max(LI_K)]
    loops = tabled[tabled["signal"] == PRESENCE]
    pulses = tabled[tabled["signal"] == PASSAGE]
    return [
        claim(
            "Li's k is highest under fixed time",
            "Table 9.3",
            "0.196 above",
            _k_difference(streams[streams["signal"] == FIXED], _at(loops, "max")),
            low=0,
            note="Less k with presence loops, at the longest extension up to 5 s.",
        ),
        claim(
            "Li's k grows with the unit extension, with passage detectors",
            "Table 9.3",
            "0.147 from 2.5 to 5 s",
            _k_difference(_at(pulses, "max"), _at(pulses, "min")),
            low=0,
            note="From the shortest extension to the longest up to 5 s; early gap-outs count.",
        ),
        claim(
            "Li's k grows with the unit extension, with presence loops",
            "Table 9.3",
            "0.147 from 2.5 to 5 s",
            _k_difference(_at(loops, "max"), _at(loops, "min")),
            low=0,
            note="From the shortest extension to the longest up to 5 s.",
        ),
        _accuracy(
            "Given the timings, Li's k gives the delay at a two-phase signal",
            "Eq. 9.116, Table 9.3",
            "R² 0.83 to 0.99",
            _of(errors, "li_given_timings", "delay_s", PRESENCE, PASSAGE),
        ),
    ]


def _todays_manual(errors: pd.DataFrame) -> list[Claim]:
    return [
        _accuracy(
            "Today's manual gives the delay from the controller's settings",
            "HCM, 7th edition",
            "no figure",
            _of(errors, "hcm_7", "delay_s"),
        ),
        _accuracy(
            "Given the timings, today's manual gives the delay",
            "HCM, 7th edition",
            "no figure",
            _of(errors, "hcm_7_given_timings", "delay_s"),
        ),
    ]


def _beyond(errors: pd.DataFrame) -> Interval:
    return seed_mean(errors, error_pct(errors["simulated"], errors["predicted"]))


def _least_beyond(errors: pd.DataFrame) -> Interval:
    cases = [_beyond(own) for _, own in errors.dropna(subset="predicted").groupby("case_id")]
    return min(cases, default=UNKNOWN)


def _at(runs: pd.DataFrame, end: str) -> pd.DataFrame:
    """Keep the runs at the "min" or the "max" of the unit extensions."""
    extension_s = runs["unit_extension_s"]
    return runs[extension_s.eq(extension_s.agg(end))]


def _k_difference(first: pd.DataFrame, second: pd.DataFrame) -> Interval:
    if first.empty or second.empty or first.equals(second):
        return UNKNOWN

    def difference(runs: pd.DataFrame) -> float:
        return refit.fitted_k(runs[runs["first"]]) - refit.fitted_k(runs[~runs["first"]])

    both = pd.concat([first.assign(first=True), second.assign(first=False)])
    return refit.jackknife(both, difference)
