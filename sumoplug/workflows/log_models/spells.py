"""When something was on: a loop, a call, or a green's extension."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from sumoplug._core import Floats, Mask
from sumoplug.analysis.measures import first_from

_NONE, _NEVER = np.zeros(0), np.array([np.inf])


def at_any(times_s: Floats, others_s: Floats, within_s: float) -> Mask:
    """Tell which times lie so near to one of some others."""
    return np.asarray(first_from(np.sort(others_s), times_s - within_s) <= times_s + within_s)


class Spells(NamedTuple):
    """Spells in order of time, none of which touches the next."""

    on_s: Floats
    off_s: Floats

    @classmethod
    def joined(cls, parts: Sequence[tuple[Floats, Floats]]) -> Self:
        """Give the times at which any of several things was on."""
        on_s = np.concatenate([_NONE, *(part[0] for part in parts)])
        off_s = np.concatenate([_NONE, *(part[1] for part in parts)])
        order = on_s.argsort(kind="stable")
        order = order[off_s[order] > on_s[order]]
        on_s, off_s = on_s[order], np.maximum.accumulate(off_s[order])
        apart = np.ones(on_s.size + 1, dtype=bool)
        apart[1:-1] = on_s[1:] > off_s[:-1]
        return cls(on_s[apart[:-1]], off_s[apart[1:]])

    def opposite(self) -> "Spells":
        """Give the times at which it was off."""
        return Spells(np.concatenate([-_NEVER, self.off_s]), np.concatenate([self.on_s, _NEVER]))

    def _coming(self, times_s: Floats) -> tuple[Floats, Floats]:
        """Give the spell that is on at each time, or else the next."""
        at = self.off_s.searchsorted(times_s, side="right")
        return np.concatenate([self.on_s, _NEVER])[at], np.concatenate([self.off_s, _NEVER])[at]

    def is_on(self, times_s: Floats) -> Mask:
        """Tell at which times it was on."""
        return np.asarray(self._coming(times_s)[0] <= times_s)

    def on_since_s(self, times_s: Floats) -> Floats:
        """Give when the spell began that is on at each time, or infinity."""
        on_s, _ = self._coming(times_s)
        return np.where(on_s <= times_s, on_s, np.inf)

    def first_on_s(self, from_s: Floats) -> Floats:
        """Give the first time, from each of these, at which it was on."""
        return np.asarray(np.maximum(self._coming(from_s)[0], from_s))

    def first_off_s(self, from_s: Floats) -> Floats:
        """Give the first time, from each of these, at which it was off."""
        on_s, off_s = self._coming(from_s)
        return np.where(on_s <= from_s, off_s, from_s)

    def last_off_s(self, times_s: Floats) -> Floats:
        """Give when it last went off, up to each time."""
        return np.concatenate([-_NEVER, self.off_s])[self.off_s.searchsorted(times_s, side="right")]
