"""Find a signal's approaches, lanes and movements in a sumolib network."""

import math
from dataclasses import dataclass
from itertools import permutations
from typing import Any, NamedTuple

from sumoplug._core import DIRECTIONS, Direction, Movement, Turn
from sumoplug.errors import InputError
from sumoplug.importers.common import Remarks, default_of, range_of
from sumoplug.importers.sumo.junctions import for_cars, refuse_if_joined
from sumoplug.scenario import RUN_OUT_M, Approach as ApproachTable, Road

_LONGEST_M = default_of(ApproachTable, "length_m")  # as the built-in testbeds' approaches
_BEFORE_POCKET_M = 20  # the least by which a scenario's approach outruns its pockets
# By SUMO's letter for a connection's direction: capitals are slight turns, and t is a U-turn.
_TURNS = {
    "s": Turn.THROUGH,
    "l": Turn.LEFT,
    "L": Turn.LEFT,
    "t": Turn.LEFT,
    "r": Turn.RIGHT,
    "R": Turn.RIGHT,
}
_SKEW_DEGREES = 35


class _Stretch(NamedTuple):
    """The road behind a stop line, from the line backwards."""

    edges: list[Any]
    length_m: float
    starts_at_signal: bool


@dataclass(frozen=True)
class Approach:
    """One edge that enters the signal. Its lanes and their turns run from the median."""

    name: Direction
    edge: Any
    lanes: dict[Any, str]
    turns: dict[Any, Turn]  # by connection

    def movements(self, lane: Any) -> set[Movement]:
        """Give the movements that may use one of its lanes."""
        return {Movement.of(self.name, turn) for turn in self.lanes[lane]}

    def paths(self, length_m: float) -> list[list[Any]]:
        """Give the chain of SUMO lanes behind each lane, until a pocket or the road begins."""
        edges = set(self._stretch(length_m).edges)
        paths = [[lane] for lane in self.lanes]
        # Where one lane widens into two, the through lane goes on and the other is a pocket.
        growing = sorted(paths, key=lambda path: Turn.THROUGH not in self.lanes[path[0]])
        while growing:
            taken = set()
            before, growing = growing, []
            for path in before:
                feeding = [
                    link
                    for edge, links in path[-1].getEdge().getIncoming().items()
                    for link in links
                    if edge in edges and link.getToLane() is path[-1]
                ]
                if link := next((k for k in feeding if k.getFromLane() not in taken), None):
                    taken.add(link.getFromLane())
                    path += [*_internal_lanes(link)[::-1], link.getFromLane()]
                    growing.append(path)
            edges -= {lane.getEdge() for lane in taken}
        return paths

    def road(self, length_m: float) -> Road:
        """Describe the stretch on which vehicles are measured."""
        edges, total_m, signalled = self._stretch(length_m)
        # What vehicles lose in leaving the signal before is that signal's delay.
        reach_m = total_m - min(RUN_OUT_M, total_m / 2) if signalled else total_m
        return Road(
            [edge.getID() for edge in edges],
            round(min(reach_m, length_m), 2),
            {lane.getID(): turns for lane, turns in self.lanes.items()},
            {link.getTo().getID(): str(turn) for link, turn in self.turns.items()},
        )

    def table(self, remarks: Remarks) -> dict[str, Any]:
        """Give the approach's table in a scenario file."""
        road_m = min(self._stretch(_LONGEST_M).length_m, _LONGEST_M)
        length_m = self._within("length_m", road_m, remarks)
        speed_kph = 3.6 * max(lane.getSpeed() for lane in self.lanes)
        table = {
            "lanes": list(self.lanes.values()),
            "length_m": length_m,
            "speed_kph": self._within("speed_kph", speed_kph, remarks),
        }
        lanes_m = list(zip(self.lanes.values(), map(path_m, self.paths(length_m)), strict=True))
        longest_m = min(max(lane_m for _, lane_m in lanes_m), length_m)
        for key, turn in (("left_pocket_m", Turn.LEFT), ("right_pocket_m", Turn.RIGHT)):
            pocket_m = max((m for turns, m in lanes_m if turns == turn), default=math.inf)
            usable_m = range_of(ApproachTable, key).nearest(round(pocket_m, 1))
            if usable_m <= longest_m - _BEFORE_POCKET_M:
                table[key] = self._within(key, pocket_m, remarks)
        return table

    def _within(self, key: str, value: float, remarks: Remarks) -> float:
        """Bring a value of the network into the range that a scenario takes."""
        value = round(value, 1)
        used = range_of(ApproachTable, key).nearest(value)
        if used != value:
            remarks.note(
                f"approach.{self.name}.{key} is {used:g}, the nearest that a scenario takes to the "
                f"network's {value:g}."
            )
        return used

    def _stretch(self, length_m: float) -> _Stretch:
        """Follow the road back for this length and a run-out, or to the signal before."""
        edges = [self.edge]
        total_m = self.edge.getLength()
        while total_m < length_m + RUN_OUT_M:
            links = [
                link
                for edge, own in edges[-1].getIncoming().items()
                for link in own
                if for_cars(link) and not is_u_turn(link)
            ]
            if any(link.getTLSID() for link in links):
                return _Stretch(edges, total_m, starts_at_signal=True)
            if len({link.getFrom() for link in links}) > 1:
                links = [link for link in links if link.getDirection() == "s"]
            link = max(links, key=lambda k: k.getFrom().getPriority(), default=None)
            if link is None or link.getFrom() in edges:
                break
            edges.append(link.getFrom())
            total_m += path_m(_internal_lanes(link)) + link.getFrom().getLength()
        return _Stretch(edges, total_m, starts_at_signal=False)


def path_m(lanes: list[Any]) -> float:
    """Add up the lengths of SUMO lanes."""
    return float(sum(lane.getLength() for lane in lanes))


def controlled_links(network: Any, tls: str) -> list[Any]:
    """Give every connection that a signal controls, those of cycles and pedestrians too."""
    lanes = dict.fromkeys(lane for lane, _, _ in network.getTLS(tls).getConnections())
    return [link for lane in lanes for link in lane.getOutgoing() if link.getTLSID() == tls]


def find_approaches(links: list[Any], where: str, remarks: Remarks) -> list[Approach]:
    """Name each entering edge by its direction of travel, and each of its links by its turn."""
    by_edge: dict[Any, list[Any]] = {}
    for link in links:
        if for_cars(link):
            by_edge.setdefault(link.getFrom(), []).append(link)
    if len(by_edge) > len(DIRECTIONS):
        too_many = f"cars enter it on {len(by_edge)} edges"
        refuse_if_joined(links, where, too_many)
        raise InputError(
            f"{where}: {too_many}, and sumoplug takes up to four; if two of them are one road, "
            "draw them as one edge in netedit"
        )
    found = []
    for name, (edge, own) in zip(_names(list(by_edge), remarks), by_edge.items(), strict=True):
        turns = _turns(own)
        found.append(Approach(name, edge, _lanes(edge, turns, where), turns))
        _note_turns(found[-1], remarks)
    return sorted(found, key=lambda approach: DIRECTIONS.index(approach.name))


def _lanes(edge: Any, turns: dict[Any, Turn], where: str) -> dict[Any, str]:
    """Give the turns of each lane that has any, from the median."""
    lanes = {}
    for lane in reversed(edge.getLanes()):
        if own := {turns[link] for link in lane.getOutgoing() if link in turns}:
            lanes[lane] = "".join(turn for turn in Turn if turn in own)
    order = [list(Turn).index(Turn(letter)) for letter in "".join(lanes.values())]
    if order != sorted(order):
        raise InputError(
            f"{where}: the turns from the lanes of edge {edge.getID()} cross each other "
            f"({', '.join(lanes.values())}); correct its connections in netedit"
        )
    return lanes


def _note_turns(approach: Approach, remarks: Remarks) -> None:
    """Name the connections that are merged into one movement, or left out."""
    if any(map(is_u_turn, approach.turns)):
        remarks.note("U-turns count as left turns.")
    for turn in Turn:
        links = [link for link, own in approach.turns.items() if own is turn]
        exits = {link.getTo().getID() for link in links if not is_u_turn(link)}
        if len(exits) > 1:
            remarks.note(
                f"{Movement.of(approach.name, turn)} is one movement for the ways to "
                f"{' and '.join(sorted(exits))}."
            )
    ways = [link for lane in approach.edge.getLanes() for link in lane.getOutgoing()]
    if any(not link.getTLSID() and for_cars(link) for link in ways):
        remarks.note(
            f"{approach.name} has a turn that the signal does not control; it is left out of the "
            "scenario, and not measured."
        )


def is_u_turn(link: Any) -> bool:
    """Tell a U-turn. Onto the other half of a divided road, SUMO may call it a slight turn."""
    if link.getDirection() not in ("L", "R"):
        return bool(link.getDirection() == "t")
    # Read backwards, the way out of a U-turn points as the way in does.
    ways = (link.getFromLane().getShape(), link.getToLane().getShape()[::-1])
    return math.cos(math.radians(_heading_degrees(ways[0]) - _heading_degrees(ways[1]))) > 0.5


def _internal_lanes(link: Any) -> list[Any]:
    """Give the lanes within a junction that a connection runs on."""
    lanes: list[Any] = []
    edges = link.getFrom().getToNode().getOutgoing()
    while name := link.getViaLaneID():
        lanes.append(next(k for edge in edges for k in edge.getLanes() if k.getID() == name))
        link = lanes[-1].getOutgoing()[0]
    return lanes


def _turns(links: list[Any]) -> dict[Any, Turn]:
    own = {link: "t" if is_u_turn(link) else link.getDirection() for link in links}
    ways = set(own.values())
    turns = dict(_TURNS)
    if "s" not in ways:  # a slight turn beside a full one is where the road goes on
        slight = next((way for way in "LR" if {way, way.lower()} <= ways), None)
        if slight:
            turns[slight] = Turn.THROUGH
    return {link: turns.get(way, Turn.THROUGH) for link, way in own.items()}


def _names(edges: list[Any], remarks: Remarks) -> tuple[Direction, ...]:
    """Choose the directions together, so that opposite legs of a diagonal street stay opposite."""
    headings = [_heading_degrees(edge.getLanes()[0].getShape()) for edge in edges]

    def errors(names: tuple[Direction, ...]) -> list[float]:
        bearings = (90 * DIRECTIONS.index(name) for name in names)
        return [(h - b + 180) % 360 - 180 for h, b in zip(headings, bearings, strict=True)]

    def cost(names: tuple[Direction, ...]) -> float:
        each = errors(names)
        return sum(a**2 + sum((a - b) ** 2 for b in each) for a in each)

    names = min(permutations(DIRECTIONS, len(edges)), key=cost)
    if max(map(abs, errors(names))) > _SKEW_DEGREES:
        remarks.note("The streets are skewed, so the directions are only names.")
    return names


def _heading_degrees(shape: list[tuple[float, float]]) -> float:
    """Give the direction over the last 20 m, since the very end often bends to the junction."""
    end = shape[-1]
    start = next((point for point in shape[::-1] if math.dist(point, end) >= 20), shape[0])
    return math.degrees(math.atan2(end[1] - start[1], end[0] - start[0]))
