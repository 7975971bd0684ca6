"""What each movement's signal head shows, given the phases."""

import math
from typing import NamedTuple

from sumoplug._core import EPSILON_S, Movement, Turn
from sumoplug.control.nema.rings import Interval, Ring
from sumoplug.scenario import Scenario, red_indication

_GREEN = Interval.GREEN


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

    def __init__(self, scenario: Scenario, red_revert_s: float) -> None:
        self._red = {name: red_indication(scenario, name) for name in scenario.movements}
        self._rights = {
            1 << number: dict.fromkeys(phase.permitted, "g") | dict.fromkeys(phase.protected, "G")
            for number, phase in scenario.phase.items()
        }
        self._best_rights: dict[int, dict[Movement, str]] = {}
        self._red_revert_s = red_revert_s
        self._fixed = scenario.signal.kind.fixed_time
        self._clearing: dict[Movement, _Clearing] = {}
        self._yellow: list[Movement] = []
        self.shown = dict(self._red)
        self.due_s = math.inf

    def update(self, time_s: float, rings: list[Ring], ended: list[Ring]) -> bool:
        """Follow the rings, of which ``ended`` have just turned yellow. True if a head changed."""
        before = self.shown.copy()
        green = 0
        for ring in rings:
            if ring.interval is _GREEN:
                green |= ring.phase.bit
        given = self._best(green)
        if ended:
            self._take_rights(time_s, given, ended, rings)
        for name in self._yellow.copy():
            if self._clearing[name].yellow_end_s <= time_s + EPSILON_S:
                self.shown[name] = self._red[name]
                self._yellow.remove(name)
        self._give_rights(time_s, given)
        return self.shown != before

    def _take_rights(
        self, time_s: float, given: dict[Movement, str], ended: list[Ring], rings: list[Ring]
    ) -> None:
        """Withdraw what the ended phases gave, unless a phase that is green gives as much."""
        for name in self._best(sum(ring.phase.bit for ring in ended)):
            shown = self.shown[name]
            if shown in "Gg" and given.get(name) not in ("G", shown):
                losing = [ring for ring in ended if name in self._rights[ring.phase.bit]]
                self._withdraw(name, time_s, given.get(name), losing, rings)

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

    def _withdraw(
        self,
        name: Movement,
        time_s: float,
        given: str | None,
        losing: list[Ring],
        rings: list[Ring],
    ) -> None:
        """Keep a head green if a committed phase carries it on, and otherwise start its yellow."""
        lost = self.shown[name]
        coming = self._best(_committed(rings, losing)).get(name)
        if coming in ("G", lost):
            return
        if name.turn is Turn.RIGHT and (coming or given):
            self.shown[name] = "g"
            return
        # A protected turn must clear with its own phase, not with a slower one that permits it.
        phases = [ring.phase for ring in losing]
        phases = [phase for phase in phases if self._rights[phase.bit][name] == lost] or phases
        yellow_s = max(phase.yellow_s for phase in phases)
        clearance_s = max(phase.yellow_s + phase.red_s for phase in phases)
        self.shown[name] = "y"
        self._yellow.append(name)
        self._clearing[name] = _Clearing(lost, time_s + yellow_s, time_s + clearance_s)
        if not self._fixed:
            _keep_waiting(rings, name, self._opens_s(self._clearing[name], "G"))

    def _best(self, phases: int) -> dict[Movement, str]:
        """Give the best right that any of a set of phases gives each of its movements."""
        best = self._best_rights.get(phases)
        if best is None:
            best = self._best_rights[phases] = {}
            for bit, rights in self._rights.items():
                if bit & phases:
                    best |= {name: right for name, right in rights.items() if best.get(name) != "G"}
        return best


def _keep_waiting(rings: list[Ring], movement: Movement, until_s: float) -> None:
    """Keep a movement's phases from beginning, lest a minimum green run out behind its yellow."""
    for ring in rings:
        for group in ring.groups:
            for phase in group:
                if movement in phase.settings.movements:
                    phase.may_begin_s = max(phase.may_begin_s, until_s)


def _committed(rings: list[Ring], losing: list[Ring]) -> int:
    """Give the phases that will follow the losing rings' at once, other than those same phases."""
    at_barrier = all(ring.crossing for ring in losing)
    phases = 0
    for ring in rings:
        if ring.next is not None and (at_barrier or not ring.crossing):
            phases |= ring.next.bit
    for ring in losing:
        phases &= ~ring.phase.bit
    return phases
