"""What each link of an attached signal shows, given the controller's heads and phases."""

from sumoplug._core.events import Event
from sumoplug.scenario.wiring import Link
from sumoplug.control import Controller

_STRICTEST_FIRST = "rsygG"


class LinkSignals:
    """Follows the controller's log for the links that have no head: crossings, bicycles, trams."""

    def __init__(self, links: list[Link], controller: Controller) -> None:
        self._links, self._controller = links, controller
        self._green: set[str] = set()
        self._yellow: set[str] = set()
        self._handing_over: dict[str, str] = {}  # from a phase that clears to the one that is next
        self.walking: set[str] = set()

    def follow(self, code: int, number: int) -> bool:
        """Take in an event of the log, and tell whether it may change a link."""
        phase = str(number)
        if code == Event.GREEN_BEGIN:
            self._green.add(phase)
            self._handing_over = {a: b for a, b in self._handing_over.items() if b != phase}
        elif code == Event.YELLOW_BEGIN:
            self._green.discard(phase)
            self._yellow.add(phase)
            if (following := self._committed_after(number)) is not None:
                self._handing_over[phase] = following
        elif code == Event.YELLOW_END:
            self._yellow.discard(phase)
        elif code == Event.WALK_BEGIN:
            self.walking.add(phase)
        elif code == Event.PED_CLEARANCE_BEGIN:
            self.walking.discard(phase)
        else:
            return False
        return True

    def state(self) -> str:
        """Give SUMO's state of the signal."""
        heads = self._controller.heads()
        return "".join(self._shown(link, heads) for link in self._links)

    def _committed_after(self, number: int) -> str | None:
        """Give the other phase that the ring of a clearing phase is bound to serve next."""
        for ring in self._controller._sequencer.rings:
            if ring.phase.number == number and ring.next and ring.next is not ring.phase:
                return str(ring.next.number)
        return None

    def _shown(self, link: Link, heads: dict[str, str]) -> str:
        if link.movements:
            shown = min((heads[name] for name in link.movements), key=_STRICTEST_FIRST.index)
            return "g" if link.yields and shown == "G" else shown
        if link.crossing:
            return next((link.phases[n] for n in link.phases if n in self.walking), "r")
        for phase, shown in link.phases.items():
            if phase in self._green:
                return shown
        for ending, following in self._handing_over.items():
            if ending in link.phases and following in link.phases:
                return min(link.phases[ending], link.phases[following], key=_STRICTEST_FIRST.index)
        return link.otherwise if self._yellow.isdisjoint(link.phases) else "y"
