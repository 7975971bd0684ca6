"""Put a Synchro signal's legs on the four compass points, and so name each of its movements."""

import math
from itertools import pairwise, permutations
from typing import NamedTuple

from sumoplug._core import DIRECTIONS, Movement, Turn, rotate
from sumoplug.errors import InputError
from sumoplug.importers.common import Remarks
from sumoplug.importers.utdf.file import Records, UtdfFile, node_id
from sumoplug.importers.utdf.groups import HEADINGS_DEG, TURNS_DEG, Group, Road

# By quarters of a circle, anticlockwise from the entry leg to the exit leg. Four is a U-turn.
_TURN_BY_QUARTERS = {1: Turn.RIGHT, 2: Turn.THROUGH, 3: Turn.LEFT, 4: Turn.LEFT}


class _Ends(NamedTuple):
    """The legs by which a movement enters and leaves."""

    entry: str
    exit: str


def name_movements(roads: list[Road], file: UtdfFile, node: str, source: str) -> None:
    """Set each group's ``movement``, in the way that changes the fewest turns and names."""
    ends = _ends(roads, file.records("Lanes", node))
    legs = list(dict.fromkeys(leg for pair in ends.values() for leg in pair))
    if len(legs) > 4 or len(roads) > 4:
        raise InputError(
            f"{source}: has {max(len(legs), len(roads))} legs, and a scenario has at most four; "
            "remove the least used leg in Synchro if it does not matter"
        )
    headings_deg = {road.direction: _heading_deg(file, node, road) for road in roads}
    placings = (dict(zip(legs, order, strict=True)) for order in permutations(range(4), len(legs)))
    options = [names for points in placings if (names := _names(roads, ends, points))]
    if not options:
        raise InputError(
            f"{source}: its Up Node and Dest Node rows do not fit a crossing of right-hand "
            "traffic; export the file again"
        )
    for group, movement in min(options, key=lambda names: _cost(names, headings_deg)).items():
        group.movement = movement


def _names(
    roads: list[Road], ends: dict[Group, _Ends], points: dict[str, int]
) -> dict[Group, Movement] | None:
    """Name the movements with each leg at a place in DIRECTIONS, or give None if they cannot be."""
    quarters = {g: (points[legs.exit] - points[legs.entry]) % 4 or 4 for g, legs in ends.items()}
    entries = [points[ends[road.groups[0]].entry] for road in roads]
    crossed = any(quarters[a] < quarters[b] for road in roads for a, b in pairwise(road.groups))
    if crossed or len(set(entries)) < len(roads):
        return None
    return {
        group: Movement.of(rotate(DIRECTIONS[entry], 2), _TURN_BY_QUARTERS[quarters[group]])
        for road, entry in zip(roads, entries, strict=True)
        for group in road.groups
    }


def _cost(names: dict[Group, Movement], headings_deg: dict[str, float]) -> tuple[int, int, float]:
    """Rank a naming by the turns that it changes, then the approaches, then its skew on the map."""
    approaches = {group.direction: movement.approach for group, movement in names.items()}
    turns_changed = sum(g.turn in tuple(Turn) and g.turn != own.turn for g, own in names.items())
    approaches_changed = sum(old in DIRECTIONS and old != new for old, new in approaches.items())
    skew_deg = sum(
        _apart_deg(headings_deg[old], HEADINGS_DEG[new]) for old, new in approaches.items()
    )
    return turns_changed, approaches_changed, round(skew_deg, 6)


def _apart_deg(first: float, second: float) -> float:
    return abs((first - second + 180) % 360 - 180)


def _ends(roads: list[Road], lanes: Records) -> dict[Group, _Ends]:
    """Give each movement's legs: by node if the file has them all, else by compass bearing."""
    groups = [group for road in roads for group in road.groups]
    ends = {
        g: _Ends(
            node_id(lanes.text("Up Node", g.column)), node_id(lanes.text("Dest Node", g.column))
        )
        for g in groups
    }
    if all(legs.entry and legs.exit for legs in ends.values()):
        return ends
    bearings = [(HEADINGS_DEG[road.direction] + 180) % 360 for road in roads]
    for group in groups:
        heading = HEADINGS_DEG[group.direction]
        entry = (heading + 180) % 360
        aim = heading + TURNS_DEG[group.turn]
        near = [(_apart_deg(b, aim), b) for b in bearings if b != entry or group.turn == "U"]
        apart_deg, out = min(near, default=(180, 0))
        if apart_deg > 45:  # it leaves by a leg on which no traffic enters
            out = (heading + 90 * round(TURNS_DEG[group.turn] / 90)) % 360
            bearings.append(out)
        ends[group] = _Ends(str(entry), str(out))
    return ends


def _heading_deg(file: UtdfFile, node: str, road: Road) -> float:
    """Give the direction of travel on the map, or failing that by the approach's name."""
    named = HEADINGS_DEG[road.direction]
    upstream = node_id(file.records("Lanes", node).text("Up Node", road.groups[0].column))
    x0, y0, x1, y1 = (
        file.records("Nodes", n).number("", c) for n in (upstream, node) for c in "XY"
    )
    if x0 is None or y0 is None or x1 is None or y1 is None:
        return named
    return math.degrees(math.atan2(y1 - y0, x1 - x0))


def report_names(road: Road, source: str, remarks: Remarks) -> None:
    """Note the names that changed, and refuse to merge groups that run in different phases."""
    if road.name != road.direction:
        remarks.note(f"Approach {road.direction} is called {road.name} here; legs meet squarely.")
    for group in road.groups:
        twins = [g for g in road.groups if g.movement == group.movement and g is not group]
        phasings = {
            (frozenset(g.protected), frozenset(g.permitted))
            for g in (group, *twins)
            if g.phases and (g.volume_vph or g.lanes)
        }
        if len(phasings) > 1:
            raise InputError(
                f"{source}: {group.column} and {twins[0].column} run in different phases, so they "
                f"cannot be merged into {group.movement}; give them the same phases in Synchro"
            )
        if group.turn != group.movement.turn:
            how = "is counted in" if twins or group.turn == "U" else "leads to the leg of"
            remarks.note(f"{group.column} ({group.volume_vph:g} veh/h) {how} {group.movement}.")
