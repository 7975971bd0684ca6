"""The paper's claims against the runs."""

import pandas as pd

from sumoplug.papers.common import (
    UNKNOWN,
    Claim,
    Interval,
    bias_pct,
    claim,
    mean_absolute_error,
    seed_mean,
)

_ERROR_PCT = 10  # what the paper expects even of measurements that trace each vehicle (para. 27)
_LIGHT_X = 0.6
_HEAVY_X = 0.85
_SHORT_VEH = 15


def _mae_pct(runs: pd.DataFrame, predicted: str, simulated: str) -> Interval:
    """Give the mean absolute error, each case's in per cent of its simulated mean."""
    runs = runs.dropna(subset=[predicted, simulated])
    scale = 100 / runs.groupby("case_id")[simulated].transform("mean")
    scaled = runs.assign(predicted=runs[predicted] * scale, simulated=runs[simulated] * scale)
    return mean_absolute_error(scaled, "predicted", "simulated")


def _accuracy(
    text: str, source: str, runs: pd.DataFrame, columns: tuple[str, str], against: str
) -> Claim:
    note = f"Mean absolute error against {against}, over {runs['case_id'].nunique()} cases."
    found = _mae_pct(runs, *columns)
    paper = "no accuracy given" if source == "eq. 2" else "satisfactory"
    return claim(text, source, paper, found, "%", high=_ERROR_PCT, note=note)


def _difference(first: pd.DataFrame, second: pd.DataFrame, column: str) -> Interval:
    if first.empty or second.empty:
        return UNKNOWN
    by_seed = first.groupby("seed")[column].mean() - second.groupby("seed")[column].mean()
    rows = by_seed.reset_index()
    return seed_mean(rows, rows[column])


def claims(runs: pd.DataFrame) -> pd.DataFrame:
    """Give the scorecard."""
    return pd.DataFrame(
        [*_stop_rates(runs), *_queues(runs), *_repeat_stops(runs), *_reduction_factor(runs)]
    )


def _roads(runs: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the runs of the minor road and of the major one."""
    return runs[runs["grid"] == "minor"], runs[runs["grid"] == "major"]


def _extremes(runs: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give the runs in light traffic and those near capacity."""
    return runs[runs["x"] < _LIGHT_X], runs[runs["x"] > _HEAVY_X]


def _stop_rates(runs: pd.DataFrame) -> list[Claim]:
    minor, major = _roads(runs)
    weighted = ("equation_19", "weighted_stops"), "stops weighted by the speed lost"
    return [
        _accuracy(
            "The stop rate is (1 − u)/(1 − y) + N₀/(qc)",
            "eq. 16",
            runs,
            ("equation_16", "queue_stops"),
            "vehicles slowed plus greens missed",
        ),
        _accuracy(
            "0.9 times that gives the complete stops on a major road",
            "eq. 19, fig. 3",
            major,
            *weighted,
        ),
        _accuracy(
            "0.9 times that gives the complete stops on a minor road",
            "eq. 19, fig. 3",
            minor,
            *weighted,
        ),
        _accuracy(
            "Equation 19 also gives the stops that an observer counts",
            "eq. 19",
            runs,
            ("equation_19", "counted_stops"),
            "stops counted by the speed thresholds",
        ),
    ]


def _queues(runs: pd.DataFrame) -> list[Claim]:
    return [
        _accuracy(
            "The queue at the start of green is qr + N₀",
            "eq. 2",
            runs,
            ("equation_2_veh", "queue_at_green_veh"),
            "the point queue",
        ),
        claim(
            "Miller's formula gives the overflow queue",
            "eq. 10",
            "a good approximation",
            bias_pct(runs[runs["x"] >= _LIGHT_X], "equation_10_veh", "overflow_queue_veh"),
            "%",
            low=-_ERROR_PCT,
            high=_ERROR_PCT,
            note=f"Bias for x from {_LIGHT_X}.",
        ),
    ]


def _repeat_stops(runs: pd.DataFrame) -> list[Claim]:
    light, heavy = _extremes(runs)
    minor, major = _roads(runs)
    return [
        claim(
            "Repeat stops are negligible in light traffic",
            "para. 24",
            "0 below x = 0.6",
            seed_mean(light, light["repeat_stops"]),
            high=0.02,
            note="Greens missed per vehicle.",
        ),
        claim(
            "Near capacity a vehicle stops more than once",
            "para. 5",
            "may pass 1",
            seed_mean(heavy, heavy["counted_stops"]),
            low=1,
            note=f"Counted stops per vehicle for x above {_HEAVY_X}.",
        ),
        claim(
            "Randomness adds more stops on a minor road than on a major one",
            "para. 34",
            "higher",
            _difference(minor, major, "repeat_stops"),
            low=0,
            note="Greens missed per vehicle, minor less major.",
        ),
    ]


def _reduction_factor(runs: pd.DataFrame) -> list[Claim]:
    light, heavy = _extremes(runs)
    usual = runs[runs["x"].round(2).between(0.7, 0.9) & runs["cycle_s"].between(80, 120)]
    return [
        claim(
            "The reduction factor is about 0.9 in usual peak conditions",
            "para. 57",
            "0.9",
            seed_mean(usual, usual["factor"]),
            low=0.85,
            high=0.95,
            note="For x of 0.7 to 0.9 and cycles of 80 to 120 s.",
        ),
        claim(
            "Equations 28 to 30 give the factor in light traffic",
            "Appendix B",
            "no accuracy given",
            mean_absolute_error(light, "equation_28_factor", "factor"),
            high=0.05,
            note=f"Mean absolute error for x below {_LIGHT_X}, with t from equation 25.",
        ),
        *(
            claim(
                f"The factor rises towards 1 near capacity, at a {kind} green",
                "eq. 30, Table II",
                "0.93 to 1",
                seed_mean(own, own["factor"]),
                low=0.93,
                note=f"For x above {_HEAVY_X} and sg {side} {_SHORT_VEH}.",
            )
            for kind, side, own in (
                ("long", "from", heavy[heavy["capacity_veh"] >= _SHORT_VEH]),
                ("short", "below", heavy[heavy["capacity_veh"] < _SHORT_VEH]),
            )
        ),
    ]
