"""Li's k, fitted again: delay beyond the uniform term against x/(Q (1 - x)), equation 9.117.

A mean timing is itself measured, so every interval here is a jackknife's over the seeds.
"""

import math
from collections.abc import Callable

import numpy as np
import pandas as pd

from sumoplug._core import Floats, interval_columns, with_bounds
from sumoplug.analysis.prediction import two_streets
from sumoplug.analysis.sites import Site
from sumoplug.models import actuated, exact, steady_state
from sumoplug.papers.actuated_delay.errors import FIXED, signal_of
from sumoplug.papers.common import (
    UNKNOWN,
    Interval,
    around,
    jackknife_half_width,
    r_squared,
    without_interval,
)
from sumoplug.results import Flag, Results, flagged_cases

# Nearer capacity, a run of ordinary length is far from the steady state that 9.117 describes.
_STEADY_X = 0.92
_LANE = ["flow_vph", "saturation_vph", "green_s", "cycle_s"]
_SETTING = ["signal", "unit_extension_s"]
_GIVEN = ["case_id", "phase", *_SETTING, "saturation_vph", "lost_time_s"]
_MEASURED = [
    *("cycle_s", "split", "volume_vph", "delay_s", "overflow_queue_veh"),
    *("reds", "sum_s", "squares_s2"),
]


def stream_runs(results: Results, cases: dict[int, Site]) -> pd.DataFrame:
    """Give a row per run and stream, for steady cases of two streams in turn."""
    comparison = results.comparison
    resting = comparison.loc[comparison["flag"] == Flag.NO_MEAN_CYCLE, "case_id"]
    flagged = {*resting, *flagged_cases(results.runs, "delay_s")}
    rows = [
        (
            case_id,
            group.phase,
            signal_of(site),
            _unit_extension_s(site, group.phase),
            group.saturation_vph,
            group.lost_time_s,
        )
        for case_id, site in cases.items()
        if two_streets(site) and not site.scenario.upstream and case_id not in flagged
        for group in site.groups
    ]
    given = pd.DataFrame(rows, columns=_GIVEN).astype({"case_id": int, "phase": int})
    runs = given.merge(results.phases, on=["case_id", "phase"])
    runs = runs.merge(results.runs[["run_id", "cycle_s"]], on="run_id")
    runs = runs.merge(results["red_runs"].drop(columns=["case_id", "seed"]), on=["run_id", "phase"])
    runs = runs[[*_GIVEN, "seed", *_MEASURED]]
    steady = (parts(runs)["x"] < _STEADY_X).groupby("case_id").all()
    return runs[runs["case_id"].isin(steady.index[steady])]


def _unit_extension_s(site: Site, phase: int) -> float:
    return math.nan if site.fixed else round(site.phases[phase].critical_headway_s, 1)


def parts(runs: pd.DataFrame) -> pd.DataFrame:
    """Average over the seeds, and take each stream's delay apart."""
    mean = (
        runs.drop(columns="signal").astype(float).groupby([runs["case_id"], runs["phase"]]).mean()
    )
    q, s, c = mean["volume_vph"], mean["saturation_vph"], mean["cycle_s"]
    g = mean["split"] * c - mean["lost_time_s"]
    capacity_vph = s * g / c
    x = q / capacity_vph
    red_variance_s2 = mean["squares_s2"] / mean["reds"] - (mean["sum_s"] / mean["reds"]) ** 2
    return pd.DataFrame(
        {
            "x": x,
            **dict(zip(_LANE, (q, s, g, c), strict=True)),
            "delay_s": mean["delay_s"],
            "load_s": 3600 * x / (capacity_vph * (1 - x)),
            "excess_s": mean["delay_s"] - steady_state.uniform_delay_s(q, s, g, c),
            # Newell's term for reds of unequal length (9.76), and the wait of those left behind.
            "uneven_reds_s": red_variance_s2 / (2 * c * (1 - q / s)),
            "overflow_s": 3600 * mean["overflow_queue_veh"] / capacity_vph,
        }
    )


def jackknife(runs: pd.DataFrame, statistic: Callable[[pd.DataFrame], float]) -> Interval:
    """Give a statistic of all the runs, with a 95 % interval from leaving out each seed."""
    if runs.empty:
        return UNKNOWN
    whole = statistic(runs)
    seeds = runs["seed"].unique()
    if len(seeds) < 2:
        return without_interval(whole)
    left_out = [statistic(runs[runs["seed"] != seed]) for seed in seeds]
    return around(whole, float(jackknife_half_width(left_out)))


def _slope(points: pd.DataFrame) -> float:
    load_s = points["load_s"]
    return float((load_s * points["excess_s"]).sum() / (load_s**2).sum()) if len(points) else np.nan


def fitted_k(runs: pd.DataFrame) -> float:
    """Fit k by least squares through the origin."""
    return _slope(parts(runs))


def papers_k(signal: str, unit_extension_s: float) -> float:
    """Give Table 9.3's value."""
    return actuated.LI_PRETIMED_K if signal == FIXED else float(actuated.li_k(unit_extension_s))


def k_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Refit k for each detector and unit extension, and try each fit on a case left out of it."""
    rows = []
    for _, own in runs.groupby(_SETTING, sort=False, dropna=False):
        signal, extension_s = own[_SETTING].iloc[0]
        points = parts(own)
        case = points.index.get_level_values("case_id")
        paper_k = papers_k(signal, extension_s)
        fit = jackknife(own, fitted_k)
        from_others = np.array([_slope(points[case != case_id]) for case_id in case])
        row = {"signal": signal, "cases": case.nunique(), "paper_k": paper_k}
        rows.append(
            {
                **row,
                "unit_extension_s": extension_s,
                **interval_columns("k", fit),
                "r_squared": r_squared(fit[0] * points["load_s"], points["excess_s"]),
                "paper_error_pct": _delay_error_pct(points, paper_k),
                "refit_error_pct": _delay_error_pct(points, from_others),
            }
        )
        if signal == FIXED:
            rows.append(row | {"signal": f"{FIXED}, Markov chain", "k": _markov_chain_k(points)})
    scores = ["r_squared", "paper_error_pct", "refit_error_pct"]
    return pd.DataFrame(rows, columns=[*_SETTING, "cases", "paper_k", *with_bounds("k"), *scores])


def _delay_error_pct(points: pd.DataFrame, k: float | Floats) -> float:
    """Give the mean absolute error in delay of one k, or of a k for each point."""
    miss_s = points["load_s"] * k - points["excess_s"]
    return float((100 * miss_s / points["delay_s"]).abs().mean())


def _markov_chain_k(points: pd.DataFrame) -> float:
    """Fit k to a point queue in its steady state, which is free of noise and car-following."""
    lane = points[_LANE].to_numpy().T
    excess_s = exact.markov_chain_delay_s(*lane) - steady_state.uniform_delay_s(*lane)
    return _slope(points.assign(excess_s=excess_s))


def parts_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Give each case's delay beyond the uniform term, and its parts, as means of its streams."""
    rows = []
    for _, own in runs.groupby(["case_id", *_SETTING], sort=False, dropna=False):
        _, low, high = jackknife(own, lambda some: float(parts(some)["excess_s"].mean()))
        first = own[["case_id", *_SETTING]].iloc[0]
        mean = parts(own).drop(columns=_LANE).mean()
        paper_s = papers_k(*own[_SETTING].iloc[0]) * mean["load_s"]
        rows.append({**first, **mean, "excess_s_low": low, "excess_s_high": high, "li_s": paper_s})
    return pd.DataFrame(rows, columns=None if rows else ["case_id", *_SETTING, "x", "excess_s"])
