"""The two clocks that a link can run by: the wall's, and one that our emulator lets us turn."""

import time
from typing import Protocol

from sumoplug.ntcip import objects
from sumoplug.ntcip.manager import Manager
from sumoplug.ntcip.objects import Oid


class Clock(Protocol):
    """Time since `start`, as the controller has it."""

    def start(self) -> None:
        """Make this moment time zero."""

    def reach(self, due_s: float) -> float:
        """Wait for a time, and give the time that it then is."""

    def stamp(self, time_s: float) -> dict[Oid, int]:
        """Give what must be written to bring the controller to a time."""


class WallClock:
    """Real time."""

    def start(self) -> None:
        """Make this moment time zero."""
        self._zero_s = time.perf_counter()

    def reach(self, due_s: float) -> float:
        """Sleep until a time, unless it has passed."""
        time.sleep(max(0.0, self._zero_s + due_s - time.perf_counter()))
        return max(due_s, time.perf_counter() - self._zero_s)

    def stamp(self, time_s: float) -> dict[Oid, int]:
        """Give nothing, since time passes by itself."""
        return {}


class LockStep:
    """The clock of ``emulate --lock-step``. It is never late, and a repeated write does no harm."""

    def __init__(self, manager: Manager) -> None:
        self._manager = manager
        self._zero_ms = 0

    def start(self) -> None:
        """Make the emulator's present time zero."""
        found = self._manager.require([objects.LOCK_STEP_CLOCK])
        self._zero_ms = objects.number_at(found, objects.LOCK_STEP_CLOCK)

    def reach(self, due_s: float) -> float:
        """Give the time at once."""
        return due_s

    def stamp(self, time_s: float) -> dict[Oid, int]:
        """Give the emulator's clock at a time."""
        time_ms = (self._zero_ms + round(1000 * time_s)) % objects.CLOCK_WRAP_MS
        return {objects.LOCK_STEP_CLOCK: time_ms}
