"""Tell each link of a SUMO signal which movement or phase to follow."""

import math
from typing import Any

from sumoplug._core import Movement, Turn
from sumoplug.importers.common import Remarks
from sumoplug.importers.sumo.approaches import is_u_turn
from sumoplug.importers.sumo.junctions import users_of
from sumoplug.importers.sumo.phases import Phasing
from sumoplug.importers.sumo.plan import Plan
from sumoplug.scenario import Link

_WALK_S = 7.0
_WALKING_MPS = 1.2


def crossing_of(link: Any) -> Any:
    """Give the pedestrian crossing that a connection enters or leaves, if any."""
    edges = (link.getTo(), link.getFrom())
    return next((edge for edge in edges if edge.getFunction() == "crossing"), None)


class SignalLinks:
    """A `Link` for each index of SUMO's state, and ``labels`` for those with a connection.

    It adds to the phasing's tables the walks and recalls that the links need.
    """

    def __init__(self, plan: Plan, phasing: Phasing, links: list[Any], remarks: Remarks) -> None:
        self._plan, self._remarks = plan, remarks
        self._rights, self._tables = phasing.rights, phasing.tables
        self._recalled_for: dict[int, list[str]] = {}
        self.links: list[Link] = []
        self.labels: dict[int, str] = {}
        for index in range(len(plan.states[0])):
            names = sorted({name for name, link in phasing.turns if link.getTLLinkIndex() == index})
            own = [k for k in links if index in (k.getTLLinkIndex(), k.getTLLinkIndex2())]
            if own:
                self.labels[index] = f"link {index} ({_describe(names, own)})"
            self.links.append(self._link(index, names, own))
        self._note_other_users(links)
        self._note_signals()

    def _note_other_users(self, links: list[Any]) -> None:
        users = {users_of(link) for link in links if not link.getFrom().isSpecial()} - {"cars"}
        if users:
            self._remarks.note(
                f"The lanes and turns for {' and '.join(sorted(users))} only are left out of the "
                "scenario. They get their signals in an attached run, but have no loops."
            )
        for number, labels in sorted(self._recalled_for.items()):
            self._remarks.note(
                f"Phase {number} is on recall, since no loop calls it for {', '.join(labels)}."
            )

    def _note_signals(self) -> None:
        """Name the links whose signals mean something else in the scenario."""
        stopping, off = [], []
        for index, label in self.labels.items():
            shown = {state[index] for state in self._plan.states}
            movements = self.links[index].movements
            right_turn = bool(movements) and all(
                Movement(name).turn is Turn.RIGHT for name in movements
            )
            if "s" in shown and not right_turn:
                stopping.append(label)
            elif "s" in shown and "r" in self._plan.shown(index).values():
                self._remarks.note(
                    f"The program allows {label} on red in some phases; here it does so in all."
                )
            if not shown.isdisjoint("Oo"):
                off.append(label)
        if stopping:
            self._remarks.note(
                f"Only right turns go on red here, so `s` is red for {', '.join(stopping)}."
            )
        if off:
            self._remarks.note(f"A signal that is off or blinks is green for {', '.join(off)}.")

    def _link(self, index: int, names: list[Movement], connections: list[Any]) -> Link:
        shown = self._plan.shown(index)
        greens = {number: signal for number, signal in shown.items() if signal in "Gg"}
        if len(greens) == len(shown) > 1 and all(s[index] in "GgOo" for s in self._plan.states):
            return Link(otherwise="g" if "g" in greens.values() else "G")  # never stopped
        given = [(n, own[name]) for n, own in self._rights.items() for name in names if name in own]
        if names and all(number in greens for number, _ in given):
            yields = any(right == "G" and greens[number] == "g" for number, right in given)
            return Link(list(names), yields)
        if not connections:
            return Link()
        if not greens:
            self._say_always_red(index)
            return Link()
        if (crossing := crossing_of(connections[0])) is not None:
            return self._crossing_link(crossing, greens)
        return self._link_without_loops(index, greens)

    def _say_always_red(self, index: int) -> None:
        label = self.labels[index]
        if any(state[index] in "GgOo" for state in self._plan.states):
            self._remarks.warn(
                f"The program has {label} green only while others show yellow, which is no phase, "
                "so here it stays red; give it a green in a stage without yellow."
            )
        else:
            self._remarks.note(f"The program has no green for {label}, so it stays red.")

    def _link_without_loops(self, index: int, greens: dict[int, str]) -> Link:
        number = min(greens)
        table = self._tables[number]
        table["recall"] = table.get("recall") or "min"
        if "detector" not in table:  # nothing can extend it
            table["min_green_s"] = min(table.get("green_s", math.inf), table["max_green_s"])
        self._recalled_for.setdefault(number, []).append(self.labels[index])
        return Link(phases={str(number): signal for number, signal in greens.items()})

    def _crossing_link(self, crossing: Any, greens: dict[int, str]) -> Link:
        # One phase only: another's walk may leave too little time for this crossing's length.
        number = max(greens, key=lambda number: self._tables[number]["max_green_s"])
        table = self._tables[number]
        table["walk_s"] = min(_WALK_S, table["max_green_s"])
        across_s = math.ceil(crossing.getLength() / _WALKING_MPS)
        table["ped_clearance_s"] = max(table.get("ped_clearance_s", 0), across_s)
        self._remarks.note(
            "A crossing does not keep the program's greens. Pedestrians who wait there call the "
            f"longest phase that it is green in, for a walk of up to {_WALK_S:g} s and time to "
            f"cross at {_WALKING_MPS:g} m/s. Outside an attached run there are none until you set "
            "pedestrians_per_h."
        )
        kerbs = sorted(
            {edge.getID() for edge in (*crossing.getIncoming(), *crossing.getOutgoing())}
        )
        return Link(phases={str(number): greens[number]}, crossing=crossing.getID(), kerbs=kerbs)


def _describe(names: list[Movement], connections: list[Any]) -> str:
    if not names:
        return users_of(connections[0])
    if all(map(is_u_turn, connections)):
        return f"{names[0].approach} U-turn"
    return " ".join(names)
