"""Turn Synchro's lane groups into the lanes and movements of four cardinal approaches."""

import math
import re
from dataclasses import dataclass, field
from itertools import pairwise, permutations

from sumoplug._core import DIRECTIONS
from sumoplug.errors import InputError
from sumoplug.importers.common import Remarks
from sumoplug.importers.utdf.file import Records, UtdfFile, node_id

# Degrees anticlockwise from east, and each turn's change of heading, from the median to the kerb.
_HEADINGS = {"EB": 0, "NE": 45, "NB": 90, "NW": 135, "WB": 180, "SW": 225, "SB": 270, "SE": 315}
_TURNS = {"U": 180, "L2": 130, "L": 90, "T": 0, "R": -90, "R2": -130}
_COLUMN = re.compile(f"({'|'.join(_HEADINGS)})({'|'.join(_TURNS)})")
_TURN_BY_QUARTERS = {0: "L", 1: "R", 2: "T", 3: "L"}  # from the entry leg to the exit leg
UNCONTROLLED = -1


@dataclass(eq=False)
class Group:
    """One column of [Lanes]: a movement and the lanes that are counted as its own."""

    column: str
    lanes: int
    volume_vph: float
    protected: list[int]
    permitted: list[int]
    host: "Group | None" = None  # whose lane it uses, if it has none
    movement: str = ""  # its name in the scenario

    @property
    def turn(self) -> str:
        """Synchro's name for the turn."""
        return self.column[2:]


@dataclass
class Road:
    """One approach. Each lane lists the groups that use it, its owner first."""

    direction: str
    groups: list[Group]
    lanes: list[list[Group]] = field(default_factory=list)

    @property
    def name(self) -> str:
        """The approach's direction in the scenario."""
        return self.groups[0].movement[:2]

    @property
    def lane_turns(self) -> list[str]:
        """The lanes as a scenario lists them."""
        return [
            "".join(turn for turn in "LTR" if any(group.movement[2] == turn for group in lane))
            for lane in self.lanes
        ]


def movement_columns(lanes: Records, record: str) -> list[str]:
    """Give the movements for which a record has a value."""
    return [column for column in lanes.columns(record) if _COLUMN.fullmatch(column)]


def phase_numbers(lanes: Records, record: str, column: str) -> list[int]:
    """Read a numbered series of records, such as Phase1 to Phase4."""
    numbers = (int(lanes.within(f"{record}{n}", column, -1, 99, 0)) for n in range(1, 5))
    return list(dict.fromkeys(number for number in numbers if number))


def read_roads(file: UtdfFile, node: str, source: str, remarks: Remarks) -> list[Road]:
    """Give a signal's approaches, each movement named as the scenario will know it."""
    lanes = file.records("Lanes", node)
    if lanes.has("Volume") and not lanes.has("Lanes"):
        raise InputError(f"{source}: [Lanes] has no row named Lanes; export the file again")
    columns = {*lanes.columns("Lanes"), *lanes.columns("Volume")} - {"PED", "HOLD"}
    for column in sorted(columns):
        if not _COLUMN.fullmatch(column):
            remarks.warn(f"Column {column} is no movement that we know, and is dropped.")
    roads = []
    for direction in _HEADINGS:
        groups = [_group(lanes, direction + t) for t in _TURNS if direction + t in columns]
        road = Road(direction, _without_bypasses(groups, remarks))
        _lay_lanes(road, lanes, source, remarks)
        if road.lanes:
            roads.append(road)
    if not roads:
        raise InputError(f"{source}: has no lanes in [Lanes]; give it lanes in Synchro")
    _name_movements(roads, file, node, source)
    for road in roads:
        _report_names(road, source, remarks)
    return sorted(roads, key=lambda road: ("EB", "WB", "NB", "SB").index(road.name))


def _group(lanes: Records, column: str) -> Group:
    return Group(
        column,
        int(lanes.within("Lanes", column, 0, 10, 0)),
        lanes.within("Volume", column, 0, 20_000, 0),
        phase_numbers(lanes, "Phase", column),
        phase_numbers(lanes, "PermPhase", column),
    )


def _without_bypasses(groups: list[Group], remarks: Remarks) -> list[Group]:
    """Leave out free movements with their own lanes, which would wrongly load a phase."""
    for group in groups:
        if UNCONTROLLED not in group.protected + group.permitted:
            continue
        group.protected, group.permitted = [], []
        if group.lanes:
            remarks.warn(
                f"{group.column} runs free of the signal, so its lanes and its "
                f"{group.volume_vph:g} veh/h are left out, of the mean delay too."
            )
            group.lanes, group.volume_vph, group.permitted = 0, 0, [UNCONTROLLED]
        elif group.volume_vph:
            remarks.warn(f"{group.column} runs free but has no lane; here it obeys the signal.")
    return groups


def _lay_lanes(road: Road, records: Records, source: str, remarks: Remarks) -> None:
    own = {group: [[group] for _ in range(group.lanes)] for group in road.groups}

    def share(group: Group, host: Group, side: int) -> None:
        own[host][0 if side < 0 else -1].append(group)
        if not group.lanes:
            group.host = group.host or host

    for position, host in enumerate(road.groups):
        code = int(records.within("Shared", host.column, 0, 3, 0)) if host.lanes else 0
        sides = ((1, -1, road.groups[:position][::-1]), (2, 1, road.groups[position + 1 :]))
        for flag, side, beside in sides:
            found = False
            for group in beside if code & flag else ():
                if UNCONTROLLED in group.permitted or (found and group.lanes):
                    break
                # An empty T or U column does not stand for a movement; an empty L or R may.
                if group.lanes or group.volume_vph or (not found and group.turn in ("L", "R")):
                    share(group, host, side)
                    found = True
                if group.lanes:
                    break
    for position, group in enumerate(road.groups):
        if group.lanes or group.host or not group.volume_vph:
            continue
        left = [(g, 1) for g in road.groups[:position] if g.lanes][-1:]
        right = [(g, -1) for g in road.groups[position + 1 :] if g.lanes][:1]
        if not left + right:
            raise InputError(
                f"{source}: {group.column} has {group.volume_vph:g} veh/h but its approach has "
                "no lanes; give it one in Synchro"
            )
        nearest_first = left + right if group.turn[0] in "RU" else right + left
        host, side = nearest_first[0]
        share(group, host, side)
        remarks.note(f"{group.column} has no lane of its own, so it shares {host.column}'s.")
    road.lanes = [lane for lanes in own.values() for lane in lanes]
    road.groups = [group for group in road.groups if group.lanes or group.host]


def _apart_deg(first: float, second: float) -> float:
    return abs((first - second + 180) % 360 - 180)


def _legs(roads: list[Road], lanes: Records) -> dict[Group, tuple[str, str]]:
    """Give the leg by which each movement enters and leaves: by node if given, else by compass."""
    groups = [group for road in roads for group in road.groups]
    ends = {
        g: (node_id(lanes.text("Up Node", g.column)), node_id(lanes.text("Dest Node", g.column)))
        for g in groups
    }
    if all(entry and out for entry, out in ends.values()):
        return ends
    bearings = [(_HEADINGS[road.direction] + 180) % 360 for road in roads]
    for group in groups:
        heading = _HEADINGS[group.column[:2]]
        entry, aim = (heading + 180) % 360, heading + _TURNS[group.turn]
        near = [(_apart_deg(b, aim), b) for b in bearings if b != entry or group.turn == "U"]
        apart_deg, out = min(near, default=(180, 0))
        if apart_deg > 45:
            out = (heading + 90 * round(_TURNS[group.turn] / 90)) % 360
            bearings.append(out)
        ends[group] = str(entry), str(out)
    return ends


def _heading_deg(file: UtdfFile, node: str, road: Road) -> float:
    """Give the direction of travel on the map, or failing that by the approach's name."""
    named = _HEADINGS[road.direction]
    upstream = node_id(file.records("Lanes", node).text("Up Node", road.groups[0].column))
    x0, y0, x1, y1 = (
        file.records("Nodes", n).number("", c) for n in (upstream, node) for c in "XY"
    )
    if x0 is None or y0 is None or x1 is None or y1 is None:
        return named
    return math.degrees(math.atan2(y1 - y0, x1 - x0))


def _name_movements(roads: list[Road], file: UtdfFile, node: str, source: str) -> None:
    """Put the legs on the compass points in the way that changes the fewest turns and names."""
    ends = _legs(roads, file.records("Lanes", node))
    legs = list(dict.fromkeys(leg for pair in ends.values() for leg in pair))
    if len(legs) > 4 or len(roads) > 4:
        raise InputError(
            f"{source}: has {max(len(legs), len(roads))} legs, and a scenario has at most four; "
            "remove the least used leg in Synchro if it does not matter"
        )
    headings = {road.direction: _heading_deg(file, node, road) for road in roads}
    options = []
    for order in permutations(range(4), len(legs)):
        point = dict(zip(legs, order, strict=True))
        quarters = {g: (point[out] - point[entry]) % 4 for g, (entry, out) in ends.items()}
        travel = {road.direction: (point[ends[road.groups[0]][0]] + 2) % 4 for road in roads}
        crossed = any(
            (quarters[a] or 4) < (quarters[b] or 4)
            for road in roads
            for a, b in pairwise(road.groups)
        )
        if crossed or len(set(travel.values())) < len(roads):
            continue
        names = {g: DIRECTIONS[travel[g.column[:2]]] + _TURN_BY_QUARTERS[quarters[g]] for g in ends}
        cost = (
            sum(g.turn in ("L", "T", "R") and g.turn != name[2] for g, name in names.items()),
            sum(d in DIRECTIONS and d != DIRECTIONS[quarter] for d, quarter in travel.items()),
            round(sum(_apart_deg(headings[d], 90 * quarter) for d, quarter in travel.items()), 6),
        )
        options.append((cost, names))
    if not options:
        raise InputError(
            f"{source}: its Up Node and Dest Node rows do not fit a crossing of right-hand "
            "traffic; export the file again"
        )
    for group, name in min(options, key=lambda option: option[0])[1].items():
        group.movement = name


def _report_names(road: Road, source: str, remarks: Remarks) -> None:
    if road.name != road.direction:
        remarks.note(f"Approach {road.direction} is called {road.name} here; legs meet squarely.")
    for group in road.groups:
        twins = [g for g in road.groups if g.movement == group.movement and g is not group]
        phasings = {
            (frozenset(g.protected), frozenset(g.permitted))
            for g in (group, *twins)
            if (g.protected or g.permitted) and (g.volume_vph or g.lanes)
        }
        if len(phasings) > 1:
            raise InputError(
                f"{source}: {group.column} and {twins[0].column} run in different phases, so they "
                f"cannot be merged into {group.movement}; give them the same phases in Synchro"
            )
        if group.turn != group.movement[2]:
            how = "is counted in" if twins or group.turn == "U" else "leads to the leg of"
            remarks.note(f"{group.column} ({group.volume_vph:g} veh/h) {how} {group.movement}.")
