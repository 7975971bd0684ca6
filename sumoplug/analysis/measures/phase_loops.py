"""Each phase's greens and stop-line actuations in a log, and the volume that they show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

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
    by_phase = counting_loops(scenario.loops)
    saturation_vph = lane_saturation_vph(scenario)
    faults = counting_faults(scenario)
    settings = scenario.feedback
    wiring = {}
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
    traffic = Traffic()
    wiring = {}
    for number, own in sorted(channels.items()):
        left = number % 2 == 1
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
    next_is_on = np.append(on[1:], False)[: on.size]
    unbroken = first_from(breaks_s, times_s) >= next_s
    paired = on & ~next_is_on & unbroken
    ends_a_pair = np.append(False, paired[:-1])[: on.size]
    begins = on | ~ends_a_pair
    return times_s[begins], np.where(paired, next_s, times_s)[begins]


class PhaseLoops:
    """One phase's greens and the actuations of its loops."""

    def __init__(
        self, wiring: _Wiring, greens: Greens, lanes: list[tuple[Floats, Floats]], breaks_s: Floats
    ) -> None:
        self.wiring = wiring
        self._lanes = lanes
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
        self._on_s, self._off_s = np.hstack(lanes)  # of all the lanes
        self._saturated_s = volume.tti_saturated_green_s(
            self._on_s, self._off_s, begin_s, self._end_s, clear_s=wiring.tti_clear_s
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
        left = [volume.loop_queue_left(*lane, self._begin_s, self._end_s) for lane in self._lanes]
        failed = np.any(left, axis=0)[ours]
        off_s = self._off_s[inside(self._off_s, periods_s)]
        green = np.searchsorted(self._begin_s, off_s, side="right")
        on_red = off_s > np.append(-np.inf, self._end_s)[green] + _CLEARANCE_S
        # A queue left by one green is counted in the next, unless it outlasts the period.
        backlog = bool(failed.size and (failed[-1] or failed.mean() >= 0.5))
        on_other_signals = bool(on_red.sum() > _UNSEEN_SHARE * on_red.size)
        unseen = on_other_signals and self.wiring.known  # in the field they may be stray calls
        never_clear = (self._saturated_s >= self._end_s - self._begin_s)[ours]
        longest_s = (self._off_s - self._on_s)[inside(self._on_s, periods_s)].max(initial=0)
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


def read_phase_loops(
    events: pd.DataFrame,
    loops: Loops,
    breaks_s: ArrayLike,
    saturation_vphpl: Mapping[int, float] | None,
) -> dict[int, PhaseLoops | str]:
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
    times_s = events["time_s"].to_numpy(dtype=float)
    codes = events["code"].to_numpy()
    channels = events["parameter"].to_numpy()
    on = codes == Event.DETECTOR_ON
    of_loop = on | (codes == Event.DETECTOR_OFF)
    logs: dict[int, PhaseLoops | str] = {}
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
            logs[number] = PhaseLoops(own, greens[number], lanes, breaks)
    return logs
