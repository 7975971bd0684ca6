"""Mean phase durations of an actuated signal by the Highway Capacity Manual, seventh edition.

The manual itself was not at hand; the steps are as the open-source transportations-library
(0.3.7) states them. Arrivals are taken as random, not platooned.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from sumoplug.models._arrays import Floats, floats, nan_unless, quiet
from sumoplug.models.green_time import bunched_headways
from sumoplug.models.phasing import (
    ForceOffs,
    LaneGroup,
    Phase,
    PhaseSequence,
    Timing,
    coordinated_timing,
    equilibrium_timing,
    served_sequence,
)

__all__ = ["hcm_7_allowable_headway_s", "hcm_7_coordinated_timing", "hcm_7_timing"]

_FOOT_M = 0.3048
_MPH_MPS = 0.44704
_LEFT_TURN_EQUIVALENT = 1.05
_FOLLOW_UP_S = 2.5
_BUTTON_SHARE = 0.51  # of pedestrians, those who press the button
_SETTLED_S = 1e-4
_MOST_ROUNDS = 200


@quiet
def hcm_7_allowable_headway_s(
    passage_s: ArrayLike,
    detector_length_m: ArrayLike,
    speed_limit_mps: ArrayLike,
    *,
    heavy_share: ArrayLike = 0.0,
) -> Floats:
    """Maximum allowable headway of through traffic over a presence loop at the stop line.

    Parameters
    ----------
    passage_s : array_like
        Passage time set in the controller.
    detector_length_m : array_like
        Length of the loop.
    speed_limit_mps : array_like
        Posted limit, from which the manual estimates the mean speed.
    heavy_share : array_like
        Share of heavy vehicles, from 0 to 1.

    Returns
    -------
    ndarray
        The longest headway that holds the green; NaN for a negative input.
    """
    PT, loop, limit, h = floats(passage_s, detector_length_m, speed_limit_mps, heavy_share)
    speed_mph = 0.9 * (25.6 + 0.47 * limit / _MPH_MPS)
    vehicle_ft = 25 * (1 - h) + 45 * h - 8
    headway = PT + (loop / _FOOT_M + vehicle_ft) / (1.47 * speed_mph)
    return nan_unless((PT >= 0) & (loop >= 0) & (limit > 0) & (h >= 0) & (h <= 1), headway)


class _Calls(NamedTuple):
    """The pooled stream of calls that extends a green."""

    flow: float  # veh/s
    decay: float  # 1/s
    free_share: float
    bunch_headway_s: float
    allowable_s: float

    @property
    def extend(self) -> float:
        """Chance that a headway is short enough to extend the green."""
        if self.allowable_s < self.bunch_headway_s:
            return 0.0  # no headway is that short
        beyond = self.allowable_s - self.bunch_headway_s
        return 1 - self.free_share * math.exp(-self.decay * beyond)

    def extension_s(self, room_s: float) -> float:
        """Mean extension, with `room_s` left between the end of the queue and the maximum."""
        p = self.extend
        if self.flow == 0 or room_s <= 0:
            return 0.0
        if p >= 1:
            return room_s
        return p**2 * (1 - math.pow(p, self.flow * room_s)) / (self.flow * (1 - p))

    def max_out_share(self, room_s: float) -> float:
        """Chance that short headways fill that room."""
        p = self.extend
        if p == 0:
            return float(room_s <= self.allowable_s and self.flow > 0)
        mean = self.bunch_headway_s + self.free_share / self.decay
        short = (mean - (self.allowable_s + 1 / self.decay) * (1 - p)) / p
        return math.pow(p, max((room_s - self.allowable_s) / short, 0))


def _allowable_s(phase: Phase, group: LaneGroup) -> float:
    if group.pulse:
        return phase.passage_s
    through = hcm_7_allowable_headway_s(
        phase.passage_s, group.detector_length_m, group.speed_mps, heavy_share=group.heavy_share
    )
    headway_s = 3600 * group.lanes / group.saturation_vph
    slower = {
        "none": 0.0,
        "protected_left": headway_s * (1 - 1 / _LEFT_TURN_EQUIVALENT),
        "permitted_left": max(headway_s - _FOLLOW_UP_S, 0.0),
    }
    return float(through) + slower[group.turn]


def _pool(phases: Sequence[Phase]) -> _Calls:
    pairs = [(phase, group) for phase in phases for group in phase.groups if group.flow_vph > 0]
    if not pairs:
        return _Calls(0.0, 0.0, 1.0, 0.0, 0.0)
    q = np.array([group.flow_vph for _, group in pairs]) / 3600
    delta, phi = bunched_headways(3600 * q, [group.lanes for _, group in pairs])
    # At a flow of one vehicle per bunch headway the decay rate has a pole: no gap ever comes.
    decay = phi * q / np.maximum(1 - delta * q, 1e-9)
    allowable = [_allowable_s(phase, group) for phase, group in pairs]
    return _Calls(
        float(q.sum()),
        float(decay.sum()),
        float(phi.prod()),
        float(np.average(delta, weights=decay)),
        float(np.average(allowable, weights=decay)),
    )


def _queue_end_s(phase: Phase, green_s: float, cycle_s: float) -> float:
    """Time from the start of green at which the phase's last queue has cleared."""
    y = phase.flow_ratio
    if y >= 1:
        return math.inf
    red_s = max(cycle_s - phase.effective_green_s(green_s), 0.0)
    return phase.startup_lost_s + y * red_s / (1 - y)


def _calls_by_phase(
    phases: Mapping[int, Phase], sequence: PhaseSequence, *, simultaneous_gap_out: bool
) -> dict[int, _Calls]:
    calls = {n: _pool([phase]) for n, phase in phases.items()}
    if simultaneous_gap_out:
        for side in served_sequence(phases, sequence):
            last = [ring[-1] for ring in side]
            calls.update(dict.fromkeys(last, _pool([phases[n] for n in last])))
    return calls


def _call_chances(phase: Phase, cycle_s: float) -> tuple[float, float]:
    """Give the chances that a cycle has a vehicle's call, and a pedestrian's."""
    vehicle = -math.expm1(-phase.flow_vph / 3600 * cycle_s) if phase.recall == "none" else 1.0
    pedestrian = -math.expm1(-_BUTTON_SHARE * phase.pedestrian_pph / 3600 * cycle_s)
    return vehicle, pedestrian


def _called_shares(phases: Mapping[int, Phase], timing: Timing) -> dict[int, float]:
    shares = {}
    for n in timing.green_s:
        vehicle, pedestrian = _call_chances(phases[n], timing.cycle_s)
        shares[n] = 1 - (1 - vehicle) * (1 - pedestrian)
    return shares


def _mean_green_s(
    phase: Phase, calls: _Calls, green_s: float, cycle_s: float, longest_s: float
) -> float:
    """Give the green that a phase needs, if it had `green_s` and may have `longest_s`."""
    if phase.recall == "max":
        return longest_s
    queue_end = min(_queue_end_s(phase, green_s, cycle_s), 1e9)
    vehicle = max(phase.min_green_s, queue_end + calls.extension_s(longest_s - queue_end))
    walk = phase.pedestrian_green_s
    pv, pp = _call_chances(phase, cycle_s)
    mean = vehicle * pv * (1 - pp) + walk * pp * (1 - pv) + max(vehicle, walk) * pv * pp
    return min(mean, longest_s)


def hcm_7_timing(
    phases: Mapping[int, Phase], sequence: PhaseSequence, *, simultaneous_gap_out: bool = True
) -> Timing:
    """Mean cycle, greens and chances of max-out of a fully or semi-actuated signal.

    The procedure works with mean queues. A real barrier waits for the longest of several random
    ones, so with two rings the true cycle tends to be longer.

    Parameters
    ----------
    phases, sequence
        The plan; see `sumoplug.models.phasing`. The manual's lost times are 2 s at start-up and
        yellow plus red in all.
    simultaneous_gap_out : bool
        Whether the phases that end at a barrier must gap out together, which pools their calls.

    Returns
    -------
    Timing
        Greens are means over all cycles, those without a call included.
    """
    calls = _calls_by_phase(phases, sequence, simultaneous_gap_out=simultaneous_gap_out)

    def green_s(n: int, timing: Timing) -> float:
        longest_s = phases[n].max_green_s
        return _mean_green_s(phases[n], calls[n], timing.green_s[n], timing.cycle_s, longest_s)

    timing = equilibrium_timing(phases, sequence, green_s)
    max_outs = {}
    for n, green in timing.green_s.items():
        room_s = phases[n].max_green_s - _queue_end_s(phases[n], green, timing.cycle_s)
        max_outs[n] = 1.0 if phases[n].recall == "max" else calls[n].max_out_share(room_s)
    return Timing(timing.cycle_s, timing.green_s, max_outs, _called_shares(phases, timing))


def hcm_7_coordinated_timing(
    phases: Mapping[int, Phase],
    sequence: PhaseSequence,
    force_offs: ForceOffs,
    *,
    simultaneous_gap_out: bool = True,
) -> Timing:
    """Mean greens of a coordinated signal, within its cycle and force-offs.

    A phase that is not coordinated takes the green of `hcm_7_timing` at the plan's cycle, with the
    time from its mean start to its force-off as a further maximum. The coordinated phases end at
    their yield points, and have the rest of the cycle.

    Parameters
    ----------
    phases, sequence, force_offs
        The plan; see `sumoplug.models.phasing.coordinated_timing`.
    simultaneous_gap_out : bool
        As for `hcm_7_timing`.

    Returns
    -------
    Timing
        Greens are means over all cycles, those without a call included. They are NaN if the
        iteration does not settle.
    """
    calls = _calls_by_phase(phases, sequence, simultaneous_gap_out=simultaneous_gap_out)
    cycle_s = force_offs.cycle_s
    greens = dict(coordinated_timing(phases, sequence, force_offs, lambda _, s: s).green_s)

    def green_s(n: int, longest_s: float) -> float:
        return _mean_green_s(phases[n], calls[n], greens[n], cycle_s, longest_s)

    for _ in range(_MOST_ROUNDS):
        timing = coordinated_timing(phases, sequence, force_offs, green_s)
        if all(abs(timing.green_s[n] - greens[n]) < _SETTLED_S for n in greens):
            return Timing(cycle_s, timing.green_s, called_share=_called_shares(phases, timing))
        # Halfway, since a longer green shortens the next queue, and the rounds could swing.
        greens = {n: (timing.green_s[n] + greens[n]) / 2 for n in greens}
    return Timing(cycle_s, dict.fromkeys(greens, math.nan))
