"""How the vehicles of a queue move off: the predictor's kinematics, by place in the queue.

A vehicle gathers speed as dv/dt = a (1 − v²/V²), and follows its leader at a time gap plus the time
to cover one queued vehicle's spacing. The time gap and the speed of each turn follow from the
saturation flows. Every table has an entry per place, and a last one for a vehicle that runs freely.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from sumoplug._core import Floats
from sumoplug.scenario import ACCELERATION_MPS2, DECELERATION_MPS2, HEAVY_ACCELERATION_MPS2

FREE = 48
"""The place of a vehicle that the queue did not hold up."""

_HELD_BEHIND_HEAVY = 6
_FIRST_STANDS_M = 1.0
# Drivers move off gently. These four are read from a single queue in SUMO, at 35 mph.
_FIRST_CROSSES_S = 1.6
_FIRST_LINGERS_S = 0.5  # lost just beyond the line
_SECOND_LAGS_S = 0.6
_CREEP_S = 0.9  # lost over the first few spacings, further back in the queue
_TIMED = slice(4, 20)  # the places over which a saturation flow is measured
_CRAWL_MPS = 1.0


@dataclass(frozen=True)
class Motion:
    """The cars of one movement. `top_mps` is their speed through the junction."""

    approach_mps: float
    top_mps: float
    spacing_m: float

    @cached_property
    def rest_m(self) -> Floats:
        """How far from the line each place stands."""
        return _FIRST_STANDS_M + self.spacing_m * np.arange(FREE, dtype=float)

    @cached_property
    def line_mps(self) -> Floats:
        """The speed at the stop line."""
        gained = -np.expm1(-2 * ACCELERATION_MPS2 * self.rest_m / self.top_mps**2)
        return np.append(self.top_mps * np.sqrt(gained), self.top_mps)

    @cached_property
    def pace_s(self) -> Floats:
        """The part of the headway that is spent covering one spacing."""
        pace_s = self.spacing_m / self.line_mps
        pace_s[1] += _SECOND_LAGS_S
        return pace_s

    @property
    def saturated_pace_s(self) -> float:
        """The mean of `pace_s` where a saturation flow is measured."""
        return float(self.pace_s[_TIMED].mean())

    @property
    def late_loss_s(self) -> Floats:
        """The time still to be lost beyond the line, in regaining speed."""
        loss_s = (self.top_mps - self.line_mps) ** 2 / (2 * ACCELERATION_MPS2 * self.top_mps)
        loss_s[0] += _FIRST_LINGERS_S
        return loss_s

    @property
    def reach_s(self) -> Floats:
        """How long after the yellow begins a driver who cannot stop still crosses."""
        return self.line_mps / (2 * DECELERATION_MPS2)

    @property
    def halt_loss_s(self) -> float:
        """The time lost in braking to a halt at the line."""
        return self.top_mps / (2 * DECELERATION_MPS2)

    def crossings_s(self, time_gap_s: float) -> Floats:
        """Give the time into the green at which each place of a standing queue crosses."""
        return np.cumsum(np.append(_FIRST_CROSSES_S, time_gap_s + self.pace_s[1:FREE]))

    def start_loss_s(self, time_gap_s: float) -> float:
        """Give the start-up loss that these crossings would be measured to have."""
        headway_s = time_gap_s + self.saturated_pace_s
        lags_s = self.crossings_s(time_gap_s) - headway_s * np.arange(1, FREE + 1)
        return float(lags_s[_TIMED].mean())

    def free_lead_s(self, distance_m: float) -> float:
        """Give how long before the line an undelayed car is at a distance; it brakes for a turn."""
        if distance_m <= 0:
            return distance_m / self.top_mps
        braking_m = (self.approach_mps**2 - self.top_mps**2) / (2 * DECELERATION_MPS2)
        within_m = min(distance_m, braking_m)
        speed_mps = math.sqrt(self.top_mps**2 + 2 * DECELERATION_MPS2 * within_m)
        braking_s = (speed_mps - self.top_mps) / DECELERATION_MPS2
        return braking_s + (distance_m - within_m) / self.approach_mps

    def lead_s(self, distance_m: float) -> Floats:
        """Give the same for each place; infinite where it passed that point before it stopped."""
        run_m = self.rest_m - distance_m
        lead_s = self._from_rest_s(self.rest_m) - self._from_rest_s(np.maximum(run_m, 0))
        if distance_m < 0:
            lead_s[0] -= _FIRST_LINGERS_S
        else:
            to_lose = np.exp(-np.array([np.maximum(run_m, 0), self.rest_m]) / self.spacing_m)
            lead_s += _CREEP_S * (to_lose[0] - to_lose[1])
        return np.append(np.where(run_m > 0, lead_s, np.inf), self.free_lead_s(distance_m))

    def _from_rest_s(self, distance_m: Floats) -> Floats:
        u = ACCELERATION_MPS2 * distance_m / self.top_mps**2
        # This is arccosh(exp(u)), in a form that cannot overflow.
        angle = u + np.log1p(np.sqrt(-np.expm1(-2 * u)))
        return np.asarray(self.top_mps / ACCELERATION_MPS2 * angle)

    def turning(self, extra_headway_s: float) -> "Motion":
        """Give the motion of a turn that is slow enough to add this much to each headway."""
        if extra_headway_s <= 1e-9:
            return self

        def miss_s(top_mps: float) -> float:
            slower = Motion(self.approach_mps, top_mps, self.spacing_m)
            return slower.saturated_pace_s - self.saturated_pace_s - extra_headway_s

        top_mps = float(brentq(miss_s, _CRAWL_MPS, self.top_mps, xtol=0.01))
        return Motion(self.approach_mps, top_mps, self.spacing_m)


def heavy_losses_s(losses_s: Floats, places: NDArray[np.int64], heavy: NDArray[np.bool_]) -> Floats:
    """Give what heavy vehicles add to a lane's losses beyond the line.

    Each loses more than a car in its place would, and those behind it share that, less and less.
    """
    extra_s = heavy * losses_s * (ACCELERATION_MPS2 / HEAVY_ACCELERATION_MPS2 - 1)
    if not extra_s.any():
        return extra_s
    shared_s = extra_s.copy()
    for behind in range(1, min(_HELD_BEHIND_HEAVY, extra_s.size)):
        follows = (places[behind:] >= behind) & (places[behind:] < FREE)
        own_s = follows * extra_s[:-behind] * (1 - behind / _HELD_BEHIND_HEAVY)
        shared_s[behind:] = np.maximum(shared_s[behind:], own_s)
    return shared_s
