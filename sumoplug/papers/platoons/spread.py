"""Measured platoon dispersion against Pacey's and Robertson's models."""

import numpy as np
import pandas as pd

from sumoplug._core import Floats, mean_intervals
from sumoplug.models import dispersion
from sumoplug.scenario import Scenario

MODELS = ("undispersed", "pacey_free_speeds", "pacey", "robertson")
_MEASURED = ["travel_time_s", "travel_time_sd_s", "speed_kph", "speed_sd_kph"]
_MAX_STOPPED_SHARE = 0.01


def _timing_error_s(predicted: Floats, measured: Floats, step_s: float) -> float:
    """Give the mean time by which vehicles must be moved round the cycle to match the profiles."""
    ahead = np.cumsum(predicted / predicted.sum() - measured / measured.sum())
    return float(np.abs(ahead - np.median(ahead)).sum() * step_s)


def _predictions(
    scenario: Scenario, leaving: Floats, step_s: float, known: "pd.Series[float]"
) -> dict[str, Floats]:
    assert scenario.upstream is not None
    distance_m = scenario.upstream.spacing_m
    free_kph = scenario.approach[scenario.upstream.approach].speed_kph
    free_sd_kph = free_kph * scenario.traffic.speed_variation
    mean_s, sd_s, speed_kph, speed_sd_kph = known[_MEASURED]
    alpha = dispersion.robertson_alpha(mean_s, sd_s, step_s=step_s)
    profiles = (
        dispersion.robertson_profile_vph(leaving, mean_s, alpha=0, step_s=step_s),
        dispersion.pacey_profile_vph(leaving, distance_m, free_kph, free_sd_kph, step_s=step_s),
        dispersion.pacey_profile_vph(leaving, distance_m, speed_kph, speed_sd_kph, step_s=step_s),
        dispersion.robertson_profile_vph(leaving, mean_s, alpha=alpha, step_s=step_s),
    )
    return dict(zip(MODELS, profiles, strict=True))


def spread_runs(
    runs: pd.DataFrame, counts: pd.DataFrame, scenarios: dict[int, Scenario]
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Give each run's errors, and each case's mean profiles with their intervals.

    A model starts from the run's own departures, but takes its speeds or travel times from the
    case's other seeds. Runs in which the downstream signal stopped vehicles are left out,
    and so is a case's only run.
    """
    runs = runs[runs["stopped_share"] <= _MAX_STOPPED_SHARE]
    runs = runs[runs.duplicated("case_id", keep=False)]
    rows, profiles = [], []
    for run in runs.to_dict("records"):
        scenario = scenarios[run["case_id"]]
        step_s = run["step_s"]
        assert scenario.upstream is not None
        others = runs[(runs["case_id"] == run["case_id"]) & (runs["seed"] != run["seed"])]
        own = counts[counts["run_id"] == run["run_id"]]
        leaving, arriving = (
            own[name].to_numpy(float) * 3600 / (run["cycles"] * step_s)
            for name in ("leaving", "arriving")
        )
        predicted = _predictions(scenario, leaving, step_s, others[_MEASURED].mean())
        spacing_m = scenario.upstream.spacing_m
        variation = scenario.traffic.speed_variation
        free_s = spacing_m / scenario.approach[scenario.upstream.approach].speed_mps
        alpha = dispersion.robertson_alpha(
            run["travel_time_s"], run["travel_time_sd_s"], step_s=step_s
        )
        rows.append(
            run
            | {"spacing_m": spacing_m, "speed_variation": variation, "alpha": float(alpha)}
            | {"free_time_s": free_s, "free_time_sd_s": free_s * variation}
            | {f"{k}_error_s": _timing_error_s(v, arriving, step_s) for k, v in predicted.items()}
        )
        # Show the cycle from a little before the first vehicles could arrive.
        first = round(0.75 * free_s / step_s) - 5
        flows = {"arriving": arriving, **predicted}
        shown = pd.DataFrame({f"{name}_vph": np.roll(flow, -first) for name, flow in flows.items()})
        time_s = (first + own["step"].to_numpy() + 0.5) * step_s
        profiles.append(shown.assign(case_id=run["case_id"], time_s=time_s))
    names = [f"{name}_vph" for name in ("arriving", *MODELS)]
    if not rows:
        return runs, pd.DataFrame(columns=["case_id", "time_s", *names])
    means = mean_intervals(pd.concat(profiles, ignore_index=True), ["case_id", "time_s"], names)
    kept = ["case_id", "time_s", "arriving_vph_low", "arriving_vph_high", *names]
    return pd.DataFrame(rows), means[kept].round(1)


def case_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Give each case's travel times and errors, with their intervals."""
    keys = ["case_id", "speed_variation", "spacing_m", "free_time_s", "free_time_sd_s"]
    names = [*_MEASURED[:2], "alpha", "overtaking_share", *(f"{name}_error_s" for name in MODELS)]
    return mean_intervals(runs, keys, names) if len(runs) else pd.DataFrame(columns=keys + names)
