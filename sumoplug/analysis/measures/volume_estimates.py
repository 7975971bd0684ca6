"""Volumes by phase from the stop-line loops' events in a log, simulated or from the field."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sumoplug._core import Floats, known_mean
from sumoplug.analysis.measures.phase_loops import Loops, read_phase_loops
from sumoplug.errors import InputError

NO_ESTIMATE = {
    "estimated_volume_vph": np.nan,
    "estimate_is_lower_bound": False,
    "tti_volume_vph": np.nan,
    "tti_is_lower_bound": False,
    "saturated_green_s": np.nan,
    "preceding_red_s": np.nan,
    "estimate_is_doubtful": False,
    "estimate_note": "",
}
_TRIAL_LOSSES_S = np.arange(-100, 151) / 10


def _periods(start_s: ArrayLike, end_s: ArrayLike) -> Floats:
    periods_s = np.column_stack(np.broadcast_arrays(start_s, end_s)).astype(float)
    ordered = np.isfinite(periods_s).all() and (np.diff(periods_s.ravel()) >= 0).all()
    if not (ordered and np.diff(periods_s).sum() > 0):
        raise InputError("start_s, end_s: give finite times in order, each end after its start")
    return periods_s


def _known_or(fitted_s: float | None, default_s: float) -> float:
    return default_s if fitted_s is None or pd.isna(fitted_s) else float(fitted_s)


def estimate_volumes(
    events: pd.DataFrame,
    loops: Loops,
    start_s: ArrayLike,
    end_s: ArrayLike,
    *,
    start_losses: pd.DataFrame | None = None,
    breaks_s: ArrayLike = (),
    saturation_vphpl: Mapping[int, float] | None = None,
) -> pd.DataFrame:
    """Estimate each phase's volume from its stop-line presence loops, in our way and in TTI's.

    Parameters
    ----------
    events
        One controller's log, with columns ``time_s``, ``code`` and ``parameter``. Let it run a
        cycle past the period, so that the last queue is seen to leave.
    loops
        A scenario, or the channels of each phase's stop-line presence loops. With channels, each
        is taken to cover one lane at 1800 veh/h, or 1710 on odd phases.
    start_s, end_s
        The period. Arrays give several stretches, which are pooled.
    start_losses
        The result of `calibrate_start_losses`.
    breaks_s
        Sorted times at which the log has a hole.
    saturation_vphpl
        With channels, the saturation flow of each phase whose lanes have another than the above.

    Returns
    -------
    DataFrame
        A row per phase, in order: ``phase``, ``estimated_volume_vph``,
        ``estimate_is_lower_bound``, ``tti_volume_vph``, ``tti_is_lower_bound``, the means
        ``saturated_green_s`` and ``preceding_red_s`` behind TTI's estimate,
        ``estimate_is_doubtful`` (a loop sees other traffic or may be stuck), and
        ``estimate_note``, which says why a value is missing or low.
    """
    periods_s = _periods(start_s, end_s)
    fitted = {} if start_losses is None else start_losses.set_index("phase").to_dict("index")
    rows = []
    for number, log in read_phase_loops(events, loops, breaks_s, saturation_vphpl).items():
        row = {"phase": number, **NO_ESTIMATE}
        if isinstance(log, str):
            rows.append(row | {"estimate_note": log})
            continue
        own = fitted.get(number, {})
        loss_s = _known_or(own.get("start_loss_s"), log.wiring.start_loss_s)
        tti_loss_s = _known_or(own.get("tti_start_loss_s"), log.wiring.tti_start_loss_s)
        row["estimated_volume_vph"] = log.count_vph(periods_s, loss_s)
        row["tti_volume_vph"] = log.tti_vph(periods_s, tti_loss_s)
        row["saturated_green_s"], row["preceding_red_s"], _ = log.tti_inputs(periods_s)
        rows.append(row | log.qualifiers(periods_s))
    return pd.DataFrame(rows, columns=["phase", *NO_ESTIMATE])


def calibrate_start_losses(
    events: pd.DataFrame,
    loops: Loops,
    counts: pd.DataFrame,
    *,
    breaks_s: ArrayLike = (),
    saturation_vphpl: Mapping[int, float] | None = None,
) -> pd.DataFrame:
    """Find the start-up losses with which both estimates add up to known counts.

    Parameters
    ----------
    events, loops, breaks_s, saturation_vphpl
        As in `estimate_volumes`.
    counts
        A row per phase and counted period: ``phase``, ``start_s``, ``end_s`` and ``volume_vph``.
        Choose periods in which the queues cleared.

    Returns
    -------
    DataFrame
        A row per counted phase: ``phase``, ``start_loss_s`` (ours) and ``tti_start_loss_s``, to
        0.1 s. A loss is NaN if none from -10 to 15 s can match the counts.
    """
    columns = ["phase", "start_s", "end_s", "volume_vph"]
    counts = counts.reindex(columns=columns).apply(pd.to_numeric, errors="coerce")
    if not (counts >= 0).to_numpy().all():
        raise InputError(f"counts: every row needs {', '.join(columns)}, each 0 or more")
    logs = read_phase_loops(events, loops, breaks_s, saturation_vphpl)
    rows = []
    for number, own in counts.groupby("phase"):
        log = logs.get(number, "it has no loops")
        if isinstance(log, str):
            raise InputError(f"counts: phase {number} cannot be estimated: {log}; leave it out")
        periods = [_periods(*times_s) for times_s in own[["start_s", "end_s"]].to_numpy()]
        fit = partial(_fit_s, periods=periods, counted_vph=own["volume_vph"].to_numpy(dtype=float))
        rows.append((number, fit(log.count_vph), fit(log.tti_vph)))
    return pd.DataFrame(rows, columns=["phase", "start_loss_s", "tti_start_loss_s"])


def _fit_s(
    estimate_vph: Callable[[Floats, float], float], periods: list[Floats], counted_vph: Floats
) -> float:
    """Bisect, since a greater loss never gives more vehicles."""
    lengths_s = np.array([np.diff(period_s).sum() for period_s in periods])

    def excess(index: int) -> float:
        found_vph = np.array([estimate_vph(p, _TRIAL_LOSSES_S[index]) for p in periods])
        return known_mean((found_vph - counted_vph) * lengths_s)

    low, high = 0, _TRIAL_LOSSES_S.size - 1
    if not excess(low) > 0 >= excess(high):
        return np.nan
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if excess(middle) > 0 else (low, middle)
    return float(_TRIAL_LOSSES_S[min(low, high, key=lambda index: abs(excess(index)))])
