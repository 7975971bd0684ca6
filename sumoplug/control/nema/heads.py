"""What each movement's signal head shows, given the phases."""

import math
from typing import NamedTuple

from sumoplug._core import EPSILON_S, Movement, Turn
from sumoplug.control.nema.phase import PhaseTimer
from sumoplug.control.nema.rings import Ring
from sumoplug.scenario import Scenario, red_indication


class _Clearing(NamedTuple):
    """A head's way from a right that it has lost to the next one that it may show."""

    lost: str
    yellow_end_s: float
    red_end_s: float


class Heads:
    """The indications. A head loses a right of way only at the moment a phase's yellow begins.

    Attributes
    ----------
    shown
        Each movement's indication.
    due_s
        When a head that waits out its red revert may turn green, though no ring moves.
    """

    def __init__(self, scenario: Scenario, rings: list[Ring], red_revert_s: float) -> None:
        self._rings = rings
        self._phases = [phase for ring in rings for group in ring.groups for phase in group]
        self._red = {name: red_indication(scenario, name) for name in scenario.movements}
        self._rights = {
            1 << number: dict.fromkeys(phase.permitted, "g") | dict.fromkeys(phase.protected, "G")
            for number, phase in scenario.phase.items()
        }
        self._best_rights: dict[int, dict[Movement, str]] = {}
        self._known_clearances_s: dict[tuple[Movement, str, int], tuple[float, float]] = {}
        self._serving = dict.fromkeys(self._red, 0)
        self._own_phases: dict[Movement, list[PhaseTimer]] = {name: [] for name in self._red}
        for phase in self._phases:
            for name in phase.settings.served:
                self._serving[name] |= phase.bit
            if not scenario.signal.kind.fixed_time:  # which waits for nothing
                for name in phase.settings.movements:
                    self._own_phases[name].append(phase)
        self._red_revert_s = red_revert_s
        self._clearing: dict[Movement, _Clearing] = {}
        self._yellow: list[Movement] = []
        self.shown = dict(self._red)
        self.due_s = math.inf

    def update(self, time_s: float, ended: list[Ring]) -> bool:
        """Follow the rings, of which ``ended`` have just turned yellow. True if a head changed."""
        before = self.shown.copy()
        green = 0
        for ring in self._rings:
            if ring.phase.shows_green:
                green |= ring.phase.bit
        given = self._best(green)
        if ended:
            self._take_rights(time_s, given, ended)
        for name in self._yellow.copy():
            if self._clearing[name].yellow_end_s <= time_s + EPSILON_S:
                self.shown[name] = self._red[name]
                self._yellow.remove(name)
        self._give_rights(time_s, given)
        return self.shown != before

    def _take_rights(self, time_s: float, given: dict[Movement, str], ended: list[Ring]) -> None:
        """Withdraw what the ended phases gave, unless a phase that is green gives as much."""
        ending = 0
        for ring in ended:
            ending |= ring.phase.bit
        for name in self._best(ending):
            shown = self.shown[name]
            if shown in "Gg" and given.get(name) not in ("G", shown):
                self._withdraw(name, time_s, given.get(name), ending & self._serving[name])

    def _give_rights(self, time_s: float, given: dict[Movement, str]) -> None:
        """Show what the green phases give, on each head that has cleared."""
        self.due_s = math.inf
        for name, right in given.items():
            if name in self._clearing:
                opens_s = self._opens_s(self._clearing[name], right)
                if opens_s > time_s + EPSILON_S:
                    self.due_s = min(self.due_s, opens_s)
                    continue
                del self._clearing[name]
            if self.shown[name] != "G":
                self.shown[name] = right

    def _opens_s(self, clearing: _Clearing, right: str) -> float:
        """Give when a head that has turned yellow may show a right again."""
        opens_s = clearing.yellow_end_s if right == "G" else clearing.red_end_s
        if right == clearing.lost:
            return max(opens_s, clearing.yellow_end_s + self._red_revert_s)
        return opens_s

    def _withdraw(self, name: Movement, time_s: float, given: str | None, losing: int) -> None:
        """Keep a head green if a committed phase carries it on, and otherwise start its yellow."""
        lost = self.shown[name]
        if self._serving[name] != losing:  # otherwise no other phase could carry it on
            coming = self._best(self._committed(losing)).get(name)
            if coming in ("G", lost):
                return
            if name.turn is Turn.RIGHT and (coming or given):
                self.shown[name] = "g"
                return
        yellow_s, clearance_s = self._clearances_s(name, lost, losing)
        self.shown[name] = "y"
        self._yellow.append(name)
        clearing = self._clearing[name] = _Clearing(lost, time_s + yellow_s, time_s + clearance_s)
        # A phase that began now would spend its minimum green behind this yellow.
        for phase in self._own_phases[name]:
            phase.may_begin_s = max(phase.may_begin_s, self._opens_s(clearing, "G"))

    def _committed(self, losing: int) -> int:
        """Give the phases that will follow the losing ones at once, other than themselves."""
        at_barrier = all(ring.crossing for ring in self._rings if ring.phases & losing)
        phases = 0
        for ring in self._rings:
            if ring.next is not None and (at_barrier or not ring.crossing):
                phases |= ring.next.bit
        return phases & ~losing

    def _clearances_s(self, name: Movement, lost: str, losing: int) -> tuple[float, float]:
        """Give a head's yellow, and its yellow plus red, as it loses a right with these phases."""
        key = name, lost, losing
        if key not in self._known_clearances_s:
            phases = [phase for phase in self._phases if phase.bit & losing]
            # A protected turn clears with its own phase, not with a slower one that permits it.
            phases = [phase for phase in phases if self._rights[phase.bit][name] == lost] or phases
            yellow_s = max(phase.yellow_s for phase in phases)
            clearance_s = max(phase.yellow_s + phase.red_s for phase in phases)
            self._known_clearances_s[key] = yellow_s, clearance_s
        return self._known_clearances_s[key]

    def _best(self, phases: int) -> dict[Movement, str]:
        """Give the best right that any of a set of phases gives each of its movements."""
        best = self._best_rights.get(phases)
        if best is None:
            best = self._best_rights[phases] = {}
            for bit, rights in self._rights.items():
                if bit & phases:
                    best |= {name: right for name, right in rights.items() if best.get(name) != "G"}
        return best
