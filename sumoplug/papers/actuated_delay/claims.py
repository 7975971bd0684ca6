"""What section 9.6 says of these models, and what the runs say."""

import pandas as pd

from sumoplug.models.actuated import LI_K
from sumoplug.papers.actuated_delay import errors as _errors, refit
from sumoplug.papers.actuated_delay.errors import EARLY, FIXED, PASSAGE, PRESENCE
from sumoplug.papers.common import UNKNOWN, Interval, claim, seed_mean

_GOOD_PCT = 10


def claims(errors: pd.DataFrame, streams: pd.DataFrame) -> pd.DataFrame:
    """Test each model on the kind of signal that it was made for."""
    errors = errors[errors["signal"] != EARLY]

    def of(model: str, measure: str, *signals: str) -> pd.DataFrame:
        rows = errors[(errors["model"] == model) & (errors["measure"] == measure)]
        return rows[rows["signal"].isin(signals)] if signals else rows

    def accuracy(text: str, source: str, paper: str, rows: pd.DataFrame) -> dict[str, object]:
        cases = rows.dropna(subset="predicted")["case_id"].nunique()
        note = f"Mean absolute error over {cases} cases without early gap-outs. The limit is ours."
        return claim(text, source, paper, _errors.absolute(rows), "%", high=_GOOD_PCT, note=note)

    tabled = streams[streams["unit_extension_s"] <= max(LI_K)]
    loops, pulses = (tabled[tabled["signal"] == signal] for signal in (PRESENCE, PASSAGE))
    rows = [
        accuracy(
            "Courage and Papapanou's formula gives the delay at a two-phase signal",
            "Eqs. 9.100 and 9.102",
            "satisfactory",
            of("courage_papapanou", "delay_s", PRESENCE, PASSAGE),
        ),
        claim(
            "An actuated cycle is generally shorter than Webster's optimum",
            "Below eq. 9.102",
            "shorter",
            _beyond(of("webster_optimum", "cycle_s")),
            "%",
            high=0,
            note="How far the simulated cycle is above the optimum, on average.",
        ),
        claim(
            "Cycles are always longer than the 1994 manual's estimate",
            "Lin 1989, below eq. 9.107",
            "in all cases",
            _least_beyond(of("hcm_1994", "cycle_s")),
            "%",
            low=0,
            note="The simulated cycle's least excess over it, leaving out early gap-outs.",
        ),
        accuracy(
            "Given the timings, the 1994 manual's factor of 0.85 gives the delay",
            "Eq. 9.103",
            "DF = 0.85",
            of("hcm_1994_given_timings", "delay_s"),
        ),
        accuracy(
            "Akçelik's greens give the cycle of a two-phase signal with passage detectors",
            "Eqs. 9.95 to 9.99",
            "no figure",
            of("akcelik_1994", "cycle_s", PASSAGE),
        ),
        accuracy(
            "Lin's greens give the cycle of a two-phase signal with passage detectors",
            "Eqs. 9.109 to 9.115",
            "no figure",
            of("lin", "cycle_s", PASSAGE),
        ),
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
        accuracy(
            "Given the timings, Li's k gives the delay at a two-phase signal",
            "Eq. 9.116, Table 9.3",
            "R² 0.83 to 0.99",
            of("li_given_timings", "delay_s", PRESENCE, PASSAGE),
        ),
        accuracy(
            "Today's manual gives the delay from the controller's settings",
            "HCM, 7th edition",
            "no figure",
            of("hcm_7", "delay_s"),
        ),
        accuracy(
            "Given the timings, today's manual gives the delay",
            "HCM, 7th edition",
            "no figure",
            of("hcm_7_given_timings", "delay_s"),
        ),
    ]
    return pd.DataFrame(rows)


def _beyond(errors: pd.DataFrame) -> Interval:
    return seed_mean(errors, 100 * (errors["simulated"] / errors["predicted"] - 1))


def _least_beyond(errors: pd.DataFrame) -> Interval:
    cases = [_beyond(own) for _, own in errors.dropna(subset="predicted").groupby("case_id")]
    return min(cases, default=UNKNOWN)


def _at(runs: pd.DataFrame, end: str) -> pd.DataFrame:
    extension_s = runs["unit_extension_s"]
    return runs[extension_s.eq(extension_s.agg(end))]


def _k_difference(first: pd.DataFrame, second: pd.DataFrame) -> Interval:
    if first.empty or second.empty or first.equals(second):
        return UNKNOWN

    def difference(runs: pd.DataFrame) -> float:
        return refit.fitted_k(runs[runs["first"]]) - refit.fitted_k(runs[~runs["first"]])

    both = pd.concat([first.assign(first=True), second.assign(first=False)])
    return refit.jackknife(both, difference)
