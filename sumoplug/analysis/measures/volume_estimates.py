"""Volumes by phase from the stop-line loops' events in a log, simulated or from the field."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sumoplug._core import Event, Floats, Mask, known_mean
from sumoplug.analysis.measures.signal_log import Greens, SignalLog, first_from, inside
from sumoplug.errors import InputError
from sumoplug.models import volume
from sumoplug.scenario import (
    SATURATED_GREEN_LOOP_M,
    Feedback,
    Scenario,
    Traffic,
    counting_faults,
    counting_loops,
    lane_saturation_vph,
    tti_start_loss_s,
)

Loops = Scenario | Mapping[int, Sequence[int]]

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
_LOSSES = ("start_loss_s", "tti_start_loss_s")
_TRIAL_LOSSES_S = np.arange(-100, 151) / 10
_CLEARANCE_S = 7.0  # who leaves the loop later than this after the green has not used that green
_UNSEEN_SHARE = 0.1
STUCK_S = 1800.0


@dataclass(frozen=True)
class _Wiring:
    """What is known of a phase's loops before the log is read."""

    saturation_vph: dict[int, float]  # by channel
    tti_start_loss_s: float
    start_loss_s: float = volume.LOOP_START_LOSS_S
    tti_clear_s: float = Feedback().tti_clear_s
    known: bool = False  # the loops are a scenario's, so every actuation is a vehicle of the lane
    short: bool = False
    refusal: str = ""


def _scenario_wiring(scenario: Scenario) -> dict[int, _Wiring]:
    by_phase, saturation_vph = counting_loops(scenario.loops), lane_saturation_vph(scenario)
    settings, faults, wiring = scenario.feedback, counting_faults(scenario), {}
    for number in sorted(scenario.phase):
        loops = by_phase.get(number, [])
        wiring[number] = _Wiring(
            {loop.channel: saturation_vph[loop.lane.name] for loop in loops},
            tti_start_loss_s(settings, loops),
            settings.start_loss_s,
            settings.tti_clear_s,
            known=True,
            short=any(loop.detector.length_m < SATURATED_GREEN_LOOP_M for loop in loops),
            refusal=faults.get(number, ""),
        )
    return wiring


def _channel_wiring(
    channels: Mapping[int, Sequence[int]], saturation_vphpl: Mapping[int, float]
) -> dict[int, _Wiring]:
    """Take odd phases for left turns, as NEMA numbers them, and each channel for one lane."""
    traffic, wiring = Traffic(), {}
    for number, own in sorted(channels.items()):
        left = number % 2
        usual_vphpl = traffic.saturation_vphpl * (traffic.left_factor if left else 1)
        wiring[number] = _Wiring(
            dict.fromkeys(own, saturation_vphpl.get(number, usual_vphpl)),
            volume.TTI_LEFT_START_LOSS_S if left else volume.TTI_START_LOSS_S,
            refusal="" if len(own) else "no presence loop at the stop line",
        )
    return wiring


def _actuations(
    times_s: Floats, on: Mask, last_s: float, breaks_s: Floats
) -> tuple[Floats, Floats]:
    """Pair a channel's events. One whose partner is lost stands for a single vehicle."""
    repeated = np.append(False, (np.diff(times_s) == 0) & (on[1:] == on[:-1]))[: on.size]
    times_s, on = times_s[~repeated], on[~repeated]
    next_s = np.append(times_s[1:], last_s)[: on.size]
    paired = on & ~np.append(on[1:], False)[: on.size] & (first_from(breaks_s, times_s) >= next_s)
    begins = on | ~np.append(False, paired[:-1])[: on.size]
    return times_s[begins], np.where(paired, next_s, times_s)[begins]


class _PhaseLog:
    """One phase's greens and the actuations of its loops."""

    def __init__(
        self, wiring: _Wiring, greens: Greens, lanes: list[tuple[Floats, Floats]], breaks_s: Floats
    ) -> None:
        self.wiring, self._lanes = wiring, lanes
        self._begin_s = begin_s = greens.begin_s
        next_s = np.append(begin_s[1:], np.inf)[: begin_s.size]
        # Where the end of a green is lost, the usual length serves for counting.
        usual_s = np.nan_to_num(known_mean(greens.end_s - begin_s))
        lost = np.isinf(greens.end_s) & np.isfinite(next_s)
        self._end_s = np.where(lost, np.minimum(begin_s + usual_s, next_s), greens.end_s)
        before_s = np.append(np.inf, greens.end_s)[:-1]
        self._red_s = begin_s - before_s
        self._whole = np.isfinite(self._red_s) & (first_from(breaks_s, before_s) >= greens.end_s)
        self._whole &= np.isfinite(greens.end_s)
        on_s, off_s = self._all = np.hstack(lanes)
        self._saturated_s = volume.tti_saturated_green_s(
            on_s, off_s, begin_s, self._end_s, clear_s=wiring.tti_clear_s
        )

    def count_vph(self, periods_s: Floats, start_loss_s: float) -> float:
        """Give our estimate."""
        vehicles = 0.0
        for lane, saturation in zip(self._lanes, self.wiring.saturation_vph.values(), strict=True):
            count = volume.loop_count_veh(
                *lane, self._begin_s, self._end_s, saturation, start_loss_s=start_loss_s
            )
            vehicles += np.diff(volume.loop_arrivals_veh(periods_s, *lane, count)).sum()
        return float(3600 * vehicles / np.diff(periods_s).sum())

    def tti_inputs(self, periods_s: Floats) -> tuple[float, float, float]:
        """Give the mean saturated green, the mean red before it, and the saturation flow."""
        ours = inside(self._begin_s, periods_s) & self._whole & (not self.wiring.short)
        saturation_vph = sum(self.wiring.saturation_vph.values())
        return known_mean(self._saturated_s[ours]), known_mean(self._red_s[ours]), saturation_vph

    def tti_vph(self, periods_s: Floats, start_loss_s: float) -> float:
        """Give TTI's estimate."""
        return float(volume.tti_volume_vph(*self.tti_inputs(periods_s), start_loss_s))

    def qualifiers(self, periods_s: Floats) -> dict[str, bool | str]:
        """Tell whether the estimates can only be lower bounds, and why."""
        ours = inside(self._begin_s, periods_s)
        failed = np.any(
            [volume.loop_queue_left(*lane, self._begin_s, self._end_s) for lane in self._lanes],
            axis=0,
        )[ours]
        off_s = self._all[1, inside(self._all[1], periods_s)]
        green = np.searchsorted(self._begin_s, off_s, side="right")
        on_red = off_s > np.append(-np.inf, self._end_s)[green] + _CLEARANCE_S
        # A queue left by one green is counted in the next, unless it outlasts the period.
        backlog = bool(failed.size and (failed[-1] or failed.mean() >= 0.5))
        on_other_signals = bool(on_red.sum() > _UNSEEN_SHARE * on_red.size)
        unseen = on_other_signals and self.wiring.known  # in the field they may be stray calls
        never_clear = (self._saturated_s >= self._end_s - self._begin_s)[ours]
        longest_s = np.diff(self._all[:, inside(self._all[0], periods_s)], axis=0).max(initial=0)
        stuck = bool(longest_s > STUCK_S)
        notes = {
            "the queue did not clear": backlog,
            "many actuations ended outside this phase's green": on_other_signals,
            "the loops are too short for TTI's method": self.wiring.short,
            "a loop stayed on for half an hour and may be stuck": stuck,
        }
        return {
            "estimate_is_lower_bound": backlog or unseen,
            "tti_is_lower_bound": bool((failed | never_clear).any()) or unseen,
            "estimate_is_doubtful": on_other_signals or stuck,
            "estimate_note": "; ".join(note for note, holds in notes.items() if holds),
        }


def _read(
    events: pd.DataFrame,
    loops: Loops,
    breaks_s: ArrayLike,
    saturation_vphpl: Mapping[int, float] | None,
) -> dict[int, _PhaseLog | str]:
    """Give each phase's log, or the reason why it has no estimate."""
    if missing := {"time_s", "code", "parameter"} - set(events):
        raise InputError(f"events: no column {min(missing)}; give time_s, code and parameter")
    if not events["time_s"].is_monotonic_increasing:
        events = events.sort_values("time_s", kind="stable")
    rates = saturation_vphpl or {}
    if not all(0 < rate < np.inf for rate in rates.values()):
        raise InputError("saturation_vphpl: give each phase a rate above 0")
    if isinstance(loops, Scenario):
        wiring = _scenario_wiring(loops)
    else:
        wiring = _channel_wiring(loops, rates)
    breaks = np.asarray(breaks_s, dtype=float)
    greens = SignalLog(events, ((tuple(wiring),),), breaks_s=breaks).greens
    times_s, codes = events["time_s"].to_numpy(dtype=float), events["code"].to_numpy()
    on = codes == Event.DETECTOR_ON
    of_loop, channels = on | (codes == Event.DETECTOR_OFF), events["parameter"].to_numpy()
    logs: dict[int, _PhaseLog | str] = {}
    for number, own in wiring.items():
        masks = [of_loop & (channels == channel) for channel in own.saturation_vph]
        if own.refusal:
            logs[number] = own.refusal
        elif not isinstance(loops, Scenario) and not all(mask.any() for mask in masks):
            logs[number] = "a loop logged nothing"
        elif not greens[number].begin_s.size and any(mask.any() for mask in masks):
            logs[number] = "the phase had no green"
        else:
            last_s = times_s.max(initial=0)
            lanes = [_actuations(times_s[mask], on[mask], last_s, breaks) for mask in masks]
            logs[number] = _PhaseLog(own, greens[number], lanes, breaks)
    return logs


def _periods(start_s: ArrayLike, end_s: ArrayLike) -> Floats:
    periods_s = np.column_stack(np.broadcast_arrays(start_s, end_s)).astype(float)
    ordered = np.isfinite(periods_s).all() and (np.diff(periods_s.ravel()) >= 0).all()
    if not (ordered and np.diff(periods_s).sum() > 0):
        raise InputError("start_s, end_s: give finite times in order, each end after its start")
    return periods_s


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
    periods_s, rows = _periods(start_s, end_s), []
    fitted = {} if start_losses is None else start_losses.set_index("phase").to_dict("index")
    for number, log in _read(events, loops, breaks_s, saturation_vphpl).items():
        row = {"phase": number, **NO_ESTIMATE}
        if isinstance(log, str):
            rows.append(row | {"estimate_note": log})
            continue
        defaults_s = log.wiring.start_loss_s, log.wiring.tti_start_loss_s
        loss_s, tti_loss_s = (
            default_s
            if pd.isna(own_s := fitted.get(number, {}).get(name, np.nan))
            else float(own_s)
            for name, default_s in zip(_LOSSES, defaults_s, strict=True)
        )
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
    logs, rows = _read(events, loops, breaks_s, saturation_vphpl), []
    for number, own in counts.groupby("phase"):
        log = logs.get(number, "it has no loops")
        if isinstance(log, str):
            raise InputError(f"counts: phase {number} cannot be estimated: {log}; leave it out")
        periods = [_periods(*times_s) for times_s in own[["start_s", "end_s"]].to_numpy()]
        fit = partial(_fit_s, periods=periods, counted_vph=own["volume_vph"].to_numpy(dtype=float))
        rows.append((number, fit(log.count_vph), fit(log.tti_vph)))
    return pd.DataFrame(rows, columns=["phase", *_LOSSES])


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
