"""A detector input, and what it does to its phase."""

import math

from sumoplug.control.nema.phase import PhaseTimer
from sumoplug.control.nema.unseen import UnseenQueue, remembers_calls
from sumoplug.scenario import Loop


class Channel:
    """One loop's state.

    Attributes
    ----------
    calls_at_s
        When its delay runs out, while it is timing one.
    """

    def __init__(self, loop: Loop, phase: PhaseTimer) -> None:
        self.phase = phase
        self.on = False
        self.calls_at_s = math.inf
        self.unseen: UnseenQueue | None = None
        self._calls = loop.detector.call
        self._extends = loop.detector.extend
        self._pulse = loop.detector.mode == "pulse"
        self._delay_s = loop.detector.delay_s
        self._extend_s = loop.detector.extend_s
        self._locks = remembers_calls(loop, phase.settings)

    def turn_on(self, time_s: float) -> None:
        """Take a vehicle's arrival."""
        phase = self.phase
        self.on = True
        if self._extends:
            if not phase.green:
                phase.actuations += 1
            if self._pulse:
                self._restart_passage(time_s + self._extend_s)
            else:
                phase.extending_loops += 1
        if self._delay_s:
            self.calls_at_s = time_s + self._delay_s
        else:
            self.place_call(time_s)

    def place_call(self, time_s: float) -> None:
        """Ask for the phase, at once or when the loop has stayed on for its delay."""
        phase = self.phase
        self.calls_at_s = math.inf
        if self.unseen is not None:
            self.unseen.enter(time_s)
        if self._locks and not phase.green:
            phase.locked = True
        if self._calls and not self._pulse:
            phase.calling_loops += 1

    def turn_off(self, time_s: float) -> None:
        """Take the loop's clearing."""
        self.on = False
        if self._pulse:
            return
        if self._calls and self.calls_at_s == math.inf:
            self.phase.calling_loops -= 1
        self.calls_at_s = math.inf
        if self._extends:
            self.phase.extending_loops -= 1
            self._restart_passage(time_s + self._extend_s)

    def _restart_passage(self, time_s: float) -> None:
        if time_s > self.phase.cleared_s:
            self.phase.cleared_s = time_s
