"""The loops, buttons and links of a testbed's signal."""

from collections.abc import Mapping, Sequence

from sumoplug._core import LoggedEvent, Movement, Turn
from sumoplug.scenario import Scenario
from sumoplug.simulation.network import JUNCTION, Layout, Link, signal_string
from sumoplug.simulation.runtime import DILEMMA_ZONE_S, WiredLoop, is_in_dilemma_zone
from sumoplug.simulation.sumo import Connection


class TestbedWiring:
    """A `SignalWiring` in which every link follows a head, and the presses are drawn beforehand."""

    def __init__(
        self, sumo: Connection, scenario: Scenario, layout: Layout, presses: list[tuple[float, int]]
    ) -> None:
        self.tls = JUNCTION
        self.loops: Sequence[WiredLoop] = [
            WiredLoop([name for name, *_ in layout.loop_places(loop)], [loop.channel])
            for loop in scenario.loops
        ]
        self._sumo = sumo
        self._phases = scenario.phase
        self._layout = layout
        self._to_come = presses[::-1]

    def presses(self, until_s: float) -> list[tuple[float, int]]:
        """Give the presses that have fallen due."""
        due = []
        while self._to_come and self._to_come[-1][0] <= until_s:
            due.append(self._to_come.pop())
        return due

    def follow(self, events: Sequence[LoggedEvent]) -> bool:
        """Tell that no link changes without its head."""
        return False

    def state(self, heads: Mapping[Movement, str]) -> str:
        """Spell the indications in the order of SUMO's links."""
        return signal_string(self._layout, heads)

    def in_dilemma_zone(self, phase: int) -> int:
        """Count the phase's through vehicles that are in the dilemma zone now."""
        through = [name for name in self._phases[phase].movements if name.turn is Turn.THROUGH]
        return sum(self._caught(link) for link in self._layout.links if link.movement in through)

    def _caught(self, link: Link) -> int:
        sumo, count = self._sumo, 0
        reach_m = 1.5 * max(DILEMMA_ZONE_S) * self._layout.edges[link.lane].speed_mps
        for piece in self._layout.paths[link.lane]:
            if piece.near_m > reach_m:
                continue
            for name in reversed(sumo.lane.getLastStepVehicleIDs(f"{piece.edge}_0")):
                distance_m = piece.far_m - sumo.vehicle.getLanePosition(name)
                if distance_m > reach_m:
                    break
                if name.startswith(link.movement):
                    count += is_in_dilemma_zone(distance_m, sumo.vehicle.getSpeed(name))
        return count
