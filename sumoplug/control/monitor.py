"""The conflict monitor. Like the one in a cabinet, it sees only the heads, and trusts nobody."""

import math
from collections.abc import Callable, Mapping
from typing import NoReturn

from sumoplug._core import Movement, conflict
from sumoplug.errors import SimulationError
from sumoplug.scenario import Scenario

_TOLERANCE_S = 0.002  # times are kept to the millisecond


class ConflictMonitor:
    """Stops a run that shows conflicting greens, or a short yellow or red clearance.

    A movement's clearances must be as long as the shortest of any phase that serves it.
    Where the heads are read from a controller with its own clock, ``slack_s`` gives by how much an
    interval may look shorter than it was.
    """

    def __init__(self, scenario: Scenario, slack_s: Callable[[], float] = lambda: 0.0) -> None:
        self._slack_s = slack_s
        self._name = scenario.name
        movements = scenario.movements
        self._foes = {own: [m for m in movements if conflict(own, m)] for own in movements}
        self._yellow_s: dict[Movement, float] = {}
        self._red_s: dict[Movement, float] = {}
        for movement in movements:
            serving = [phase for phase in scenario.phase.values() if movement in phase.served]
            self._yellow_s[movement] = min((phase.yellow_s for phase in serving), default=0.0)
            self._red_s[movement] = min((phase.red_s for phase in serving), default=0.0)
        self._shown = dict.fromkeys(movements, "r")
        self._yellow_began_s = dict.fromkeys(movements, -math.inf)
        # When each protected movement has cleared the junction; never, while it is green or yellow.
        self._clear_s = dict.fromkeys(movements, -math.inf)

    def watch(self, time_s: float, heads: Mapping[Movement, str]) -> None:
        """Take the indications that begin at this time, and raise an error if they are unsafe."""
        changed = [movement for movement, shown in self._shown.items() if heads[movement] != shown]
        for movement in changed:
            self._follow(movement, heads[movement], time_s)
        for movement in changed:
            if heads[movement] == "G":
                self._check_foes(movement, time_s)

    def _follow(self, movement: Movement, shown: str, time_s: float) -> None:
        before, self._shown[movement] = self._shown[movement], shown
        if before in "Gg" and shown in "rs":
            self._stop(time_s, f"{movement} went from green to red with no yellow")
        if before in "Gg" and shown == "y":
            self._yellow_began_s[movement] = time_s
        if before == "y":
            had_s, needs_s = time_s - self._yellow_began_s[movement], self._yellow_s[movement]
            if had_s < needs_s - _TOLERANCE_S - self._slack_s():
                self._stop(time_s, f"{movement} had {had_s:g} s of yellow, and needs {needs_s:g} s")
        if shown == "G":
            self._clear_s[movement] = math.inf
        elif shown != "y" and self._clear_s[movement] == math.inf:
            self._clear_s[movement] = time_s + self._red_s[movement]

    def _check_foes(self, movement: Movement, time_s: float) -> None:
        for foe in self._foes[movement]:
            if self._shown[foe] == "G":
                self._stop(time_s, f"{movement} and {foe} conflict, and both have protected greens")
            if time_s < self._clear_s[foe] - _TOLERANCE_S - self._slack_s():
                self._stop(time_s, f"{movement} turned green before {foe} had cleared")

    def _stop(self, time_s: float, fault: str) -> NoReturn:
        raise SimulationError(
            f"{self._name}: the conflict monitor stopped the run at {time_s:g} s: {fault}; check "
            "that the controller runs the scenario's phases and clearances"
        )
