"""The levels that the link writes: each loop and button as the controller should see it."""

import math
from collections import defaultdict, deque
from collections.abc import Mapping
from typing import NamedTuple

from sumoplug._core import EPSILON_S
from sumoplug.ntcip.objects import Oid, bits, group_of

TICK_S = 0.1
"""A controller looks at its inputs this often, so every level is held at least as long."""


class Wire(NamedTuple):
    """One bit of an input column, such as a detector's actuation or a phase's call."""

    column: Oid
    number: int

    @property
    def oid(self) -> Oid:
        """The object that holds it."""
        return (*self.column, group_of(self.number))


class Levels:
    """Plays each source's changes in order, and loses none however short it was.

    Several sources may share a wire, which is on while any of them is.
    """

    def __init__(self, wires: Mapping[object, Wire]) -> None:
        self._wires = wires
        self._oids = sorted({wire.oid for wire in wires.values()})
        self._waiting: dict[object, deque[tuple[float, bool]]] = defaultdict(deque)
        self._held_until_s = dict.fromkeys(wires, -math.inf)
        self._on: set[object] = set()
        self._unconfirmed: set[object] = set()

    def change(self, source: object, on: bool, time_s: float) -> None:
        """Queue a change for its time."""
        if source in self._wires:
            self._waiting[source].append((time_s, on))

    def pulse(self, source: object, time_s: float) -> None:
        """Queue one tick of on."""
        self.change(source, True, time_s)
        self.change(source, False, time_s)

    def due_s(self) -> float:
        """Give when a level should next change."""
        return min(map(self._due_s, self._waiting), default=math.inf)

    def at(self, time_s: float) -> dict[Oid, int]:
        """Move on to a time, and give the objects. An "on" stays until its write is confirmed."""
        for source in list(self._waiting):
            if self._due_s(source) > time_s + EPSILON_S or source in self._unconfirmed:
                continue
            _, on = self._waiting[source].popleft()
            if not self._waiting[source]:
                del self._waiting[source]
            self._held_until_s[source] = time_s + TICK_S
            if on:
                self._on.add(source)
                self._unconfirmed.add(source)
            else:
                self._on.discard(source)
        on_wires = [self._wires[source] for source in self._on]
        return {
            oid: bits((wire.number for wire in on_wires if wire.oid == oid), oid[-1])
            for oid in self._oids
        }

    def confirm(self, time_s: float) -> None:
        """Note that the controller has the levels that were given for this time."""
        for source in self._unconfirmed:
            self._held_until_s[source] = time_s + TICK_S
        self._unconfirmed.clear()

    def _due_s(self, source: object) -> float:
        return max(self._waiting[source][0][0], self._held_until_s[source])
