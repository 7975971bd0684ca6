"""Volumes asked for, made and estimated, phase by phase (Figures 16 to 19)."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sumoplug._core import Floats, error_pct, interval_columns, mean_interval
from sumoplug.models.volume import tti_volume_vph
from sumoplug.papers.common import (
    Claim,
    Claims,
    Doubt,
    Interval,
    bias_pct,
    claim,
    seed_mean,
    unless_ours,
)
from sumoplug.papers.tti.design import Design, is_left
from sumoplug.papers.tti.seeds import lines, signed

_CLOSE_PCT = 10
_START_LOSS = Doubt("start_loss", "The paper fitted its start-up losses to CORSIM's drivers.")
_ESTIMATES = {
    "tti": "tti_volume_vph",
    "calibrated": "calibrated_volume_vph",
    "our": "estimated_volume_vph",
}


def estimates(design: Design) -> pd.DataFrame:
    """Give the balanced runs' phases, with TTI's estimate once more after calibration.

    One start-up loss for through phases and one for lefts are fitted to the first half of the
    seeds. Only the other seeds get a calibrated estimate. Both estimates keep the paper's
    saturation flow where the simulated discharge has another.
    """
    runs = design.select("balanced")
    phases = design.results.phases.merge(runs[["run_id", "volume"]], on="run_id")
    lanes = design.results["calibration"].groupby(["case_id", "phase"])["saturation_vph"].sum()
    phases = phases[phases["volume_vph"] > 0].join(lanes, on=["case_id", "phase"])
    case_id = int(runs["case_id"].iloc[0])
    scenario = design.sites[case_id].scenario
    simulated_vph = design.results.scenario(case_id).traffic.saturation_vphpl
    phases[["tti_volume_vph", "saturation_vph"]] *= (
        scenario.traffic.saturation_vphpl / simulated_vph
    )
    phases["left"] = phases["phase"].map({n: is_left(scenario, n) for n in scenario.phase})
    fitting = phases["seed"] <= runs["seed"].median()
    known = phases[fitting & phases["tti_is_lower_bound"].eq(0)].dropna(subset="tti_volume_vph")
    losses_s = {left: _best_loss_s(own) for left, own in known.groupby("left")}
    phases["start_loss_s"] = phases["left"].map(losses_s).astype(float)
    calibrated = _estimate_vph(phases, phases["start_loss_s"])
    phases["calibrated_volume_vph"] = pd.Series(calibrated, phases.index).mask(fitting)
    return phases


def _estimate_vph(phases: pd.DataFrame, loss_s: ArrayLike) -> Floats:
    return tti_volume_vph(
        phases["saturated_green_s"], phases["preceding_red_s"], phases["saturation_vph"], loss_s
    )


def _best_loss_s(phases: pd.DataFrame) -> float:
    """Give the start-up loss, to 0.1 s, with the least mean absolute error."""
    losses_s = np.linspace(0, 6, 61)
    errors = _estimate_vph(phases, losses_s[:, None]) / phases["volume_vph"].to_numpy() - 1
    return float(losses_s[np.abs(errors).mean(axis=1).argmin()])


def by_phase(phases: pd.DataFrame) -> pd.DataFrame:
    """Give, for each phase and volume, the volume made and each estimate's error."""
    rows = []
    for (phase, volume), own in phases.groupby(["phase", "volume"]):
        row = {"phase": phase, "volume": volume, "demand_vph": own["demand_vph"].mean()}
        row |= interval_columns("made_vph", seed_mean(own, own["volume_vph"]))
        for name, column in _ESTIMATES.items():
            row |= interval_columns(f"{name}_error_pct", bias_pct(own, column, "volume_vph"))
        rows.append(row)
    return pd.DataFrame(rows)


def _mae_pct(phases: pd.DataFrame, column: str) -> Interval:
    return seed_mean(phases, error_pct(phases[column], phases["volume_vph"]).abs())


def _biases(phases: pd.DataFrame, column: str) -> str:
    biases = (
        f"{signed(bias_pct(own, column, 'volume_vph')[0])} % at {volume:g}"
        for volume, own in phases.groupby("volume")
    )
    return f"Its bias is {', '.join(biases)} veh/h."


def claims(phases: pd.DataFrame) -> Claims:
    """Judge the volumes that were made, and the paper's estimate of them."""
    yield _made_as_asked(phases)
    through = phases[~phases["left"]]
    for row in _through_estimates(through):
        yield unless_ours(row, _START_LOSS)
    yield _calibrated_estimates(through)
    yield unless_ours(_left_turn_estimates(phases[phases["left"]]), _START_LOSS)


def _made_as_asked(phases: pd.DataFrame) -> Claim:
    made = [bias_pct(own, "volume_vph", "demand_vph") for _, own in phases.groupby("phase")]
    return claim(
        "The volumes made are those asked for",
        "Figures 16 and 17",
        "on the line of equality",
        bias_pct(phases, "volume_vph", "demand_vph"),
        "%",
        low=-5,
        high=5,
        note=f"The interval includes zero on {sum(low <= 0 <= high for _, low, high in made)} "
        f"of {len(made)} phases.",
    )


def _through_estimates(through: pd.DataFrame) -> Claims:
    yield claim(
        "The saturated green gives a through phase's volume",
        "Figures 18 and 19",
        "matches very well",
        _mae_pct(through, "tti_volume_vph"),
        "%",
        high=_CLOSE_PCT,
        note="Mean absolute error of a run's estimate, with the paper's 3 s start-up loss. "
        f"{_biases(through, 'tti_volume_vph')} Our own estimator errs by "
        f"{_mae_pct(through, 'estimated_volume_vph')[0]:.1f} %.",
    )
    lightest = through[through["volume"] == through["volume"].min()]
    yield claim(
        "It does so in the lightest traffic too",
        "Figures 18 and 19",
        "matches very well",
        _mae_pct(lightest, "tti_volume_vph"),
        "%",
        high=_CLOSE_PCT,
        note=f"At {through['volume'].min():g} veh/h, where the saturated green averages "
        f"{lightest['saturated_green_s'].mean():.1f} s before the loss is taken off.",
    )


def _calibrated_estimates(through: pd.DataFrame) -> Claim:
    return claim(
        "It does so once the start-up loss is calibrated",
        "Chapter 5",
        "reasonable accuracy",
        _mae_pct(through, "calibrated_volume_vph"),
        "%",
        high=_CLOSE_PCT,
        note=f"A loss of {through['start_loss_s'].mean():.1f} s, fitted to half of the seeds and "
        f"scored on the others. {_biases(through, 'calibrated_volume_vph')}",
    )


def _left_turn_estimates(lefts: pd.DataFrame) -> Claim:
    return claim(
        "Left-turn estimates follow a flatter slope than equality",
        "Figures 18 and 19",
        "slightly flatter",
        mean_interval(lines(lefts, "tti_volume_vph", "volume_vph")["slope"]),
        high=1,
        note="The slope of estimated against made. The mean absolute error is "
        f"{_mae_pct(lefts, 'tti_volume_vph')[0]:.1f} %, and that of our own estimator "
        f"{_mae_pct(lefts, 'estimated_volume_vph')[0]:.1f} %.",
    )
