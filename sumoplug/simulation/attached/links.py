"""What each link of an attached signal shows, given the controller's heads and phases."""

from collections.abc import Mapping

from sumoplug._core import Event, Movement
from sumoplug.control import Controller
from sumoplug.scenario import Link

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
            following = self._controller.phase_after(number)
            if following not in (None, number):
                self._handing_over[phase] = str(following)
        elif code == Event.YELLOW_END:
            self._yellow.discard(phase)
        elif code == Event.WALK_BEGIN:
            self.walking.add(phase)
        elif code == Event.PED_CLEARANCE_BEGIN:
            self.walking.discard(phase)
        else:
            return False
        return True

    def state(self, heads: Mapping[Movement, str]) -> str:
        """Give SUMO's state of the signal."""
        return "".join(self._shown(link, heads) for link in self._links)

    def _shown(self, link: Link, heads: Mapping[Movement, str]) -> str:
        if link.movements:
            own = [heads[Movement(name)] for name in link.movements]
            shown = min(own, key=_STRICTEST_FIRST.index)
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
