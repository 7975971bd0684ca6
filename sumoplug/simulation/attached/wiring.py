"""The loops, buttons and links of a signal in the user's network, as its detector file has them."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from sumoplug._core import LoggedEvent, Movement
from sumoplug.control import Controller
from sumoplug.errors import InputError
from sumoplug.scenario import PARAMETER, Link, Wiring, anchor_id, loop_key
from sumoplug.simulation.attached.links import LinkSignals
from sumoplug.simulation.attached.vehicles import VehicleTracker
from sumoplug.simulation.runtime import WiredLoop
from sumoplug.simulation.sumo import Connection

OWNER = "sumoplug.owner"
"""The parameter of the anchor loop that marks a signal as attached."""


class AttachedWiring:
    """A `SignalWiring` whose buttons are pressed by SUMO's pedestrians."""

    def __init__(
        self, sumo: Connection, tls: str, wiring: Wiring, controller: Controller, step_s: float
    ) -> None:
        self.tls = tls
        self._sumo = sumo
        self._scenario = controller.scenario
        self.loops: Sequence[WiredLoop] = self._wire_loops(wiring)
        self._crossings = [link for link in wiring.links if link.crossing]
        self._check_crossings()
        self._signals = LinkSignals(wiring.links, controller)
        self.vehicles = VehicleTracker(sumo, tls, wiring, self._scenario, step_s)

    def _wire_loops(self, wiring: Wiring) -> list[WiredLoop]:
        # Two phases can share a loop in a shared lane, each on a channel of its own.
        channels: dict[str, list[int]] = defaultdict(list)
        for loop in self._scenario.loops:
            key = loop_key(loop.lane.name, loop.detector.length_m, loop.detector.setback_m)
            if key not in wiring.loops:
                raise InputError(
                    f"{self._scenario.name}: phase.{loop.phase}.detector: the detector file has no "
                    f"such loop in lane {loop.lane.name}; write it again with `sumoplug import "
                    f"sumo NET --tls {self.tls} --scenario FILE`"
                )
            channels[key].append(loop.channel)
        return [WiredLoop(wiring.loops[key], own) for key, own in channels.items()]

    def _check_crossings(self) -> None:
        for number in map(_first_phase, self._crossings):
            if not self._scenario.phase[number].walk_s:
                raise InputError(
                    f"{self._scenario.name}: phase.{number}.walk_s: signal {self.tls} has a "
                    "crossing on this phase; give walk_s and ped_clearance_s"
                )

    def presses(self, until_s: float) -> list[tuple[float, int]]:
        """Press the button of each crossing at which someone waits."""
        if not self._crossings or not self._sumo.person.getIDCount():
            return []
        return [(until_s, _first_phase(link)) for link in self._crossings if self._awaited(link)]

    def _awaited(self, link: Link) -> bool:
        if not self._signals.walking.isdisjoint(link.phases):
            return False
        people = (
            name for kerb in link.kerbs for name in self._sumo.edge.getLastStepPersonIDs(kerb)
        )
        return any(self._sumo.person.getNextEdge(name) == link.crossing for name in people)

    def follow(self, events: Sequence[LoggedEvent]) -> bool:
        """Take the log's news, and tell whether a phase or a walk has changed."""
        changed = False
        for _, code, number in events:
            changed |= self._signals.follow(code, number)
        return changed

    def state(self, heads: Mapping[Movement, str]) -> str:
        """Spell the indications in the order of SUMO's links."""
        return self._signals.state(heads)

    def in_dilemma_zone(self, phase: int) -> int:
        """Count the phase's through vehicles that are in the dilemma zone now."""
        return self.vehicles.in_dilemma_zone(self._scenario.phase[phase].movements)


def _first_phase(link: Link) -> int:
    return min(map(int, link.phases))


def read_wiring(sumo: Connection, tls: str) -> Wiring:
    """Read a signal's wiring from the simulation, and refuse one that no longer fits it."""
    if tls not in (signals := sumo.trafficlight.getIDList()):
        raise InputError(
            f"attach: the simulation has no signal {tls!r}; its signals include "
            f"{', '.join(signals[:30]) or 'none'}"
        )
    if (anchor := anchor_id(tls)) not in sumo.inductionloop.getIDList():
        raise InputError(
            f"signal {tls}: its detector file is not loaded; write it with `sumoplug import sumo "
            f"NET --tls {tls}`, and add the .add.xml file to SUMO's --additional-files"
        )
    if sumo.inductionloop.getParameter(anchor, OWNER):
        raise InputError(f"signal {tls}: has a controller attached already; detach that one first")
    wiring = Wiring.from_json(sumo.inductionloop.getParameter(anchor, PARAMETER), tls)
    if not _fits(sumo, tls, wiring):
        raise InputError(
            f"signal {tls}: its links have changed since the detector file was written; run "
            "`sumoplug import sumo` again"
        )
    return wiring


def _fits(sumo: Connection, tls: str, wiring: Wiring) -> bool:
    """Tell whether each of SUMO's links still makes a movement that the wiring has for it."""
    if len(sumo.trafficlight.getRedYellowGreenState(tls)) != len(wiring.links):
        return False
    movement_of = {
        (lane, exit_edge): Movement.of(approach, turn)
        for approach, road in wiring.roads.items()
        for lane in road.lanes
        for exit_edge, turn in road.exits.items()
    }
    for link, actual in zip(wiring.links, sumo.trafficlight.getControlledLinks(tls), strict=False):
        made = {movement_of.get((lane, to.rpartition("_")[0])) for lane, to, _ in actual}
        if link.movements and made.isdisjoint(link.movements):
            return False
    return True
