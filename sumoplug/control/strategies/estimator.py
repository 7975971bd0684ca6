"""The volume estimators of `sumoplug.models.volume`, run a cycle at a time on the live log."""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from sumoplug._core import Floats
from sumoplug.models import volume
from sumoplug.scenario import Feedback, Loop, tti_start_loss_s

_MEMORY_S = 10.0  # longer than any gap that the estimators bridge


@dataclass
class Spans:
    """When something was on, recently. A span that is still running ends at infinity."""

    begin_s: list[float] = field(default_factory=list)
    end_s: list[float] = field(default_factory=list)

    def switch(self, on: bool, time_s: float) -> None:
        """Begin or end a span."""
        if on:
            self.begin_s.append(time_s)
            self.end_s.append(math.inf)
        else:
            self.end_s[-1] = time_s

    def arrays(self) -> tuple[Floats, Floats]:
        """Give the beginnings and the ends."""
        return np.array(self.begin_s), np.array(self.end_s)

    def forget(self, before_s: float) -> None:
        """Drop the spans that ended before a time."""
        over = sum(end_s < before_s for end_s in self.end_s)
        del self.begin_s[:over], self.end_s[:over]


class Reading(NamedTuple):
    """What a phase's loops showed since the last reading."""

    vehicles: Floats  # by lane
    served: bool
    queue_left: bool


class PhaseEstimator:
    """Counts one phase's vehicles. The owner switches ``greens`` and ``loops``, by channel."""

    def __init__(
        self, settings: Feedback, loops: list[Loop], saturation_vph: list[float], start_s: float
    ) -> None:
        self.greens = Spans()
        self.loops = {loop.channel: Spans() for loop in loops}
        self.saturation_vph = np.array(saturation_vph)
        self._settings = settings
        self._tti_loss_s = tti_start_loss_s(settings, loops)
        self._red_since_s = start_s  # the end of the last green that has been read
        self._read_s = -math.inf
        self._credited_veh = [0.0] * len(loops)  # of an actuation that outlasted the last reading

    def read(self, time_s: float) -> Reading:
        """Give the vehicles since the last reading, and whether the last green left a queue."""
        lanes = [spans.arrays() for spans in self.loops.values()]
        begin_s, end_s = greens = self.greens.arrays()
        new = (end_s > self._red_since_s) & (end_s <= time_s)
        ended, served = (begin_s[new], end_s[new]), bool(new.any())
        if self._settings.estimator == "tti":
            vehicles = self._tti_veh(lanes, *ended)
        else:
            vehicles = np.array(
                [self._count_veh(i, *a, greens, time_s) for i, a in enumerate(lanes)]
            )
        queue_left = served and any(volume.loop_queue_left(*lane, *ended)[-1] for lane in lanes)
        if served:
            self._red_since_s = float(ended[1][-1])
        self._read_s = time_s

        needed_s = min([time_s, *begin_s[np.isinf(end_s)]]) - _MEMORY_S
        for spans in self.loops.values():
            spans.forget(needed_s)
        self.greens.forget(
            min([needed_s, *(s.begin_s[0] for s in self.loops.values() if s.begin_s)])
        )
        return Reading(vehicles, served, queue_left)

    def _count_veh(
        self, lane: int, on_s: Floats, off_s: Floats, greens: tuple[Floats, Floats], time_s: float
    ) -> float:
        new = off_s >= self._read_s
        if not new.any():
            return 0.0
        counts = volume.loop_count_veh(
            on_s[new],
            np.minimum(off_s[new], time_s),
            *greens,
            self.saturation_vph[lane],
            start_loss_s=self._settings.start_loss_s,
        )
        vehicles = float(counts.sum()) - self._credited_veh[lane]
        self._credited_veh[lane] = float(counts[off_s[new] >= time_s].sum())
        return vehicles

    def _tti_veh(
        self, lanes: list[tuple[Floats, Floats]], begin_s: Floats, end_s: Floats
    ) -> Floats:
        """Let each green's estimate stand for that green and the red before it."""
        on_s, off_s = np.hstack(lanes)
        saturated_s = volume.tti_saturated_green_s(
            on_s, off_s, begin_s, end_s, clear_s=self._settings.tti_clear_s
        )
        since_s = np.append(self._red_since_s, end_s)[:-1]
        ratios = volume.tti_volume_vph(saturated_s, begin_s - since_s, 1, self._tti_loss_s)
        return np.asarray(np.nansum(ratios * (end_s - since_s)) * self.saturation_vph / 3600)
