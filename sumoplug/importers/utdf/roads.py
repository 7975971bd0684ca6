"""Read a signal's approaches from [Lanes]: their lane groups, and which of them share lanes."""

from sumoplug._core import Turn
from sumoplug.errors import InputError
from sumoplug.importers.common import MOST_LANES, Remarks, range_of
from sumoplug.importers.utdf.file import Records, UtdfFile
from sumoplug.importers.utdf.groups import (
    COLUMN,
    HEADINGS_DEG,
    TURNS_DEG,
    UNCONTROLLED,
    Group,
    Road,
    phase_numbers,
)
from sumoplug.importers.utdf.legs import name_movements, report_names
from sumoplug.scenario import Approach

_SHARED_LEFT, _SHARED_RIGHT = 1, 2  # the flags that add up to a Shared entry
_LEFT_LANE, _RIGHT_LANE = 0, -1  # places among a group's own lanes


def read_roads(file: UtdfFile, node: str, source: str, remarks: Remarks) -> list[Road]:
    """Give a signal's approaches, each movement named as the scenario will know it."""
    lanes = file.records("Lanes", node)
    if lanes.has("Volume") and not lanes.has("Lanes"):
        raise InputError(f"{source}: [Lanes] has no row named Lanes; export the file again")
    columns = {*lanes.columns("Lanes"), *lanes.columns("Volume")} - {"PED", "HOLD"}
    for column in sorted(columns):
        if not COLUMN.fullmatch(column):
            remarks.warn(f"Column {column} is no movement that we know, and is dropped.")
    roads = []
    for direction in HEADINGS_DEG:
        groups = [_group(lanes, direction, t) for t in TURNS_DEG if direction + t in columns]
        road = Road(direction, _without_bypasses(groups, remarks))
        _lay_lanes(road, lanes, source, remarks)
        if road.lanes:
            roads.append(road)
    if not roads:
        raise InputError(f"{source}: has no lanes in [Lanes]; give it lanes in Synchro")
    name_movements(roads, file, node, source)
    for road in roads:
        report_names(road, source, remarks)
    return sorted(roads, key=lambda road: ("EB", "WB", "NB", "SB").index(road.name))


def _group(lanes: Records, direction: str, turn: str) -> Group:
    column = direction + turn
    return Group(
        direction,
        turn,
        lanes=int(lanes.within("Lanes", column, 0, MOST_LANES, 0)),
        volume_vph=lanes.within("Volume", column, *range_of(Approach, "volume_vph"), 0),
        protected=phase_numbers(lanes, "Phase", column),
        permitted=phase_numbers(lanes, "PermPhase", column),
    )


def _without_bypasses(groups: list[Group], remarks: Remarks) -> list[Group]:
    """Leave out free movements with their own lanes, which would wrongly load a phase."""
    for group in groups:
        if UNCONTROLLED not in group.phases:
            continue
        group.protected, group.permitted = [], []
        if group.lanes:
            remarks.warn(
                f"{group.column} runs free of the signal, so its lanes and its "
                f"{group.volume_vph:g} veh/h are left out, of the mean delay too."
            )
            group.lanes = 0
            group.volume_vph = 0
            group.permitted = [UNCONTROLLED]
        elif group.volume_vph:
            remarks.warn(f"{group.column} runs free but has no lane; here it obeys the signal.")
    return groups


def _lay_lanes(road: Road, records: Records, source: str, remarks: Remarks) -> None:
    """Give a road its lanes, and drop the groups that use none."""
    own = {group: [[group] for _ in range(group.lanes)] for group in road.groups}

    def share(guest: Group, host: Group, lane: int) -> None:
        own[host][lane].append(guest)
        if not guest.lanes:
            guest.host = guest.host or host

    for position, host in enumerate(road.groups):
        code = int(records.within("Shared", host.column, 0, 3, 0)) if host.lanes else 0
        if code & _SHARED_LEFT:
            for guest in _guests(road.groups[:position][::-1]):
                share(guest, host, _LEFT_LANE)
        if code & _SHARED_RIGHT:
            for guest in _guests(road.groups[position + 1 :]):
                share(guest, host, _RIGHT_LANE)
    for group in road.groups:
        if group.volume_vph and not (group.lanes or group.host):
            host, lane = _nearest_lane(road, group, source)
            share(group, host, lane)
            remarks.note(f"{group.column} has no lane of its own, so it shares {host.column}'s.")
    road.lanes = [lane for lanes in own.values() for lane in lanes]
    road.groups = [group for group in road.groups if group.lanes or group.host]


def _guests(beside: list[Group]) -> list[Group]:
    """Give the groups that use a shared lane, from those on that side of it, the nearest first."""
    guests: list[Group] = []
    for group in beside:
        if UNCONTROLLED in group.permitted:
            break
        if group.lanes:
            return guests or [group]
        # An empty T or U column does not stand for a movement; an empty L or R may.
        if group.volume_vph or (not guests and group.turn in (Turn.LEFT, Turn.RIGHT)):
            guests.append(group)
    return guests


def _nearest_lane(road: Road, group: Group, source: str) -> tuple[Group, int]:
    """Find a lane for traffic that the file gives none: its owner, and which lane of the owner."""
    position = road.groups.index(group)
    to_left = [(g, _RIGHT_LANE) for g in reversed(road.groups[:position]) if g.lanes]
    to_right = [(g, _LEFT_LANE) for g in road.groups[position + 1 :] if g.lanes]
    choices = to_left + to_right if group.turn in ("R", "R2", "U") else to_right + to_left
    if not choices:
        raise InputError(
            f"{source}: {group.column} has {group.volume_vph:g} veh/h but its approach has "
            "no lanes; give it one in Synchro"
        )
    return choices[0]
