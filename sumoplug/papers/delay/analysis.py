"""The tables that the study adds to a finished sweep."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sumoplug._core import interval_columns
from sumoplug.analysis.comparison import REGIMES
from sumoplug.models.time_dependent import australian_delay_s
from sumoplug.papers.delay.claims import claims, findings
from sumoplug.papers.single_lanes import CHAIN, MODELS, Lanes
from sumoplug.results import Results

_SHOWN = ("webster", "deterministic", "australian", "hcm_7", "catling", CHAIN)


def analyse(results: Results) -> dict[str, pd.DataFrame]:
    """Give the study's tables."""
    lanes = Lanes.of(results)
    at_peak_s = [_at_peak_flow_s(lane) for _, lane in lanes.facts.iterrows()]
    lanes = replace(lanes, facts=lanes.facts.assign(australian_at_peak=at_peak_s))
    constant = lanes.where(lanes.facts["constant"])
    peaks = lanes.where(~lanes.facts["constant"])
    regimes = {name: constant.where(constant.facts["regime"] == name) for name in REGIMES}
    regimes = {name: own for name, own in regimes.items() if len(own)}
    errors = _errors(regimes)
    return {
        "expected": lanes.table("constant", *_SHOWN, "australian_at_peak"),
        "expected_comparison": lanes.comparison(),
        "errors": errors,
        "car_following": _car_following(regimes),
        "capacity": lanes.capacity_check(),
        "claims": claims(constant, peaks),
        "findings": findings(regimes, errors),
    }


def _at_peak_flow_s(lane: pd.Series) -> float:
    """Give Akçelik's formula the flow and the length of the steps that lie above the mean."""
    if lane["constant"]:
        return float(lane["australian"])
    durations_s, flows_vph = np.array(lane["steps"])
    peak_s = durations_s * (flows_vph >= lane["flow_vph"])
    signal = lane["saturation_vph"], lane["green_s"], lane["cycle_s"]
    return float(australian_delay_s(flows_vph @ peak_s / peak_s.sum(), *signal, peak_s.sum()))


def _errors(regimes: dict[str, Lanes]) -> pd.DataFrame:
    """Score each model against the chain, which is its own error, and against SUMO."""
    rows = []
    for regime, lanes in regimes.items():
        for model in MODELS:
            own = lanes.errors_pct(model, CHAIN)
            cases = lanes.facts[model].count()
            rows.append(
                {
                    "regime": regime,
                    "model": model,
                    "family": MODELS[model].family,
                    "cases": cases,
                    "coverage": cases / len(lanes),
                    "chain_bias_pct": own.mean(),
                    "chain_mae_pct": own.abs().mean(),
                    **interval_columns("bias_pct", lanes.bias_pct(model)),
                    **interval_columns("mae_pct", lanes.mae_pct(model)),
                }
            )
    return pd.DataFrame(rows, columns=None if rows else ["regime", "model"])


def _car_following(regimes: dict[str, Lanes]) -> pd.DataFrame:
    """Divide SUMO's excess over the chain into what is lost before and beyond the stop line."""
    parts = {
        "added_s": lambda own: (own.means["delay_s"] - own.means[CHAIN]).mean(),
        "beyond_line_s": lambda own: own.means["beyond_line_s"].mean(),
        "before_line_s": lambda own: own.means.eval(f"delay_s - beyond_line_s - {CHAIN}").mean(),
    }
    rows = []
    for regime, lanes in regimes.items():
        row = {"regime": regime, "cases": len(lanes), "chain_s": lanes.facts[CHAIN].mean()}
        for name, part in parts.items():
            row |= interval_columns(name, lanes.interval(part))
        rows.append(row)
    return pd.DataFrame(rows, columns=None if rows else ["regime"])
