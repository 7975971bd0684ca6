"""Lay out the roads of a scenario: edges, signal links and routes.

Each lane is a SUMO edge of its own, so a route fixes the lane and nobody changes lanes. SUMO's
long loops do not see a vehicle that moves onto them sideways, and its lane changes would load
the lanes unevenly and differently under each control.
"""

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from sumoplug._core import DIRECTIONS, Direction, Movement, Turn
from sumoplug.scenario import DECELERATION_MPS2, Lane, Loop, Scenario, laid_setback_m

JUNCTION = "C"
UPSTREAM_JUNCTION = "U"
LANE_WIDTH_M = 3.6
_CORNER_M = 9.0
_RUN_UP_M = 100.0  # after an upstream line, where vehicles regain their speed

Point = tuple[float, float]


class Edge(NamedTuple):
    """One piece of one lane."""

    name: str
    start: str
    end: str
    shape: tuple[Point, Point]
    length_m: float
    speed_mps: float


def route_name(lane: str, turn: str) -> str:
    """Name the route that leaves a lane by a turn."""
    return f"{lane}{turn}"


class Link(NamedTuple):
    """One way through the main junction; its place in `Layout.links` is its signal index."""

    movement: Movement
    lane: str
    exit_edge: str

    @property
    def route(self) -> str:
        """The name of the route that uses this link."""
        return route_name(self.lane, self.movement.turn)


class Piece(NamedTuple):
    """An edge of an approach, with the distances of its two ends from the stop line."""

    edge: str
    far_m: float
    near_m: float


@dataclass
class Layout:
    """The roads of a scenario. The edge that ends at a stop line has its lane's name."""

    nodes: dict[str, Point] = field(default_factory=lambda: {JUNCTION: (0.0, 0.0)})
    edges: dict[str, Edge] = field(default_factory=dict)
    links: list[Link] = field(default_factory=list)
    paths: dict[str, list[Piece]] = field(default_factory=dict)
    """For each lane, the edges from the entry to the stop line."""
    entry_m: dict[str, float] = field(default_factory=dict)
    """For each approach, the distance from the entry to its first stop line."""

    @property
    def half_width_m(self) -> float:
        """Half the side of the square that the junction fills."""
        return max(abs(value) for value in self.edges[self.links[0].exit_edge].shape[0])

    def loop_places(self, loop: Loop) -> list[tuple[str, str, float, float]]:
        """Give the (id, SUMO lane, position, length) of the SUMO loops that make up one of ours."""
        near_m = laid_setback_m(loop.detector.length_m, loop.detector.setback_m)
        far_m = near_m + loop.detector.length_m
        places: list[tuple[str, str, float, float]] = []
        for piece in reversed(self.paths[loop.lane.name]):
            start_m, end_m = min(far_m, piece.far_m), max(near_m, piece.near_m)
            if start_m > end_m or (start_m == end_m == near_m == far_m and not places):
                position_m, length_m = piece.far_m - start_m, start_m - end_m
                name = f"loop{loop.channel}.{len(places)}"
                places.append((name, f"{piece.edge}_0", position_m, length_m))
        return places


def _point(direction: str, ahead_m: float, right_m: float) -> Point:
    """Place a point by its distance past the centre and to the right of the median."""
    east, north = {"EB": (1, 0), "NB": (0, 1), "WB": (-1, 0), "SB": (0, -1)}[direction]
    return east * ahead_m + north * right_m, north * ahead_m - east * right_m


def _offset_m(index: int) -> float:
    return (index + 0.5) * LANE_WIDTH_M


def lay_out(scenario: Scenario) -> Layout:
    """Place every edge and link of a scenario."""
    layout, lanes = Layout(), scenario.lanes
    users = {m: [lane for lane in lanes if m in lane.movements] for m in scenario.movements}
    exit_lanes: dict[Direction, int] = {}
    for movement, own in users.items():
        direction = movement.exit_direction
        exit_lanes[direction] = max(exit_lanes.get(direction, 0), len(own))
    # Exits line up with the through lanes that feed them.
    shift = dict.fromkeys(DIRECTIONS, 0)
    shift |= {m.approach: own[0].index for m, own in users.items() if m.turn is Turn.THROUGH}
    widest = max([lane.index + 1 for lane in lanes] + [n + shift[d] for d, n in exit_lanes.items()])
    half_m = widest * LANE_WIDTH_M + _CORNER_M

    for direction in scenario.approach:
        _add_approach(layout, scenario, [ln for ln in lanes if ln.approach == direction], half_m)

    # Drivers keep their own approach's speed; the exit is long enough to regain it.
    speed_mps = max(approach.speed_mps for approach in scenario.approach.values())
    length_m = float(math.ceil(max(100, 0.6 * speed_mps**2)))
    for direction, count in exit_lanes.items():
        for index in range(count):
            name, right_m = f"{direction}out{index + 1}", _offset_m(index + shift[direction])
            shape = (
                _point(direction, half_m, right_m),
                _point(direction, half_m + length_m, right_m),
            )
            layout.nodes[f"{name}.end"] = shape[1]
            layout.edges[name] = Edge(name, JUNCTION, f"{name}.end", shape, length_m, speed_mps)
    for movement, own in users.items():
        direction = movement.exit_direction
        first = exit_lanes[direction] - len(own) if movement.turn is Turn.RIGHT else 0
        for index, lane in enumerate(own, first):
            layout.links.append(Link(movement, lane.name, f"{direction}out{index + 1}"))
    layout.edges = dict(sorted(layout.edges.items()))
    layout.nodes = dict(sorted(layout.nodes.items()))
    return layout


def _add_approach(layout: Layout, scenario: Scenario, lanes: list[Lane], half_m: float) -> None:
    direction = lanes[0].approach
    approach, upstream = scenario.approach[direction], scenario.upstream
    speed_mps = approach.speed_mps
    spacing_m = upstream.spacing_m if upstream and upstream.approach == direction else 0.0
    # Vehicles enter at speed, so they need room to brake before the queue's stated storage.
    layout.entry_m[direction] = round(approach.length_m + speed_mps**2 / 2 / DECELERATION_MPS2, 2)
    total_m = layout.entry_m[direction] + spacing_m

    def add(name: str, lane: Lane, start: str, end: str, far_m: float, near_m: float) -> Piece:
        right_m = _offset_m(lane.index)
        shape = (
            _point(direction, -half_m - far_m, right_m),
            _point(direction, -half_m - near_m, right_m),
        )
        layout.nodes.setdefault(start, shape[0])
        layout.edges[name] = Edge(name, start, end, shape, round(far_m - near_m, 2), speed_mps)
        return Piece(name, far_m, near_m)

    lengths_m = {lane: approach.lane_length_m(lane.index) for lane in lanes}
    full = [lane for lane in lanes if lengths_m[lane] == approach.length_m]
    parents = {
        lane: full[0] if lane.turns == "L" else full[-1] for lane in lanes if lane not in full
    }
    for lane in full:
        cuts = {round(lengths_m[p], 2): "" for p, parent in parents.items() if parent == lane}
        if spacing_m:
            cuts = {spacing_m: UPSTREAM_JUNCTION, spacing_m - _RUN_UP_M: ""}
        marks_m = [total_m, *sorted(cuts, reverse=True), 0.0]
        nodes = [cuts.get(mark) or f"{lane.name}.{i}" for i, mark in enumerate(marks_m[:-1])]
        nodes.append(JUNCTION)
        names = [f"{lane.name}in{i}" for i in range(len(cuts))] + [lane.name]
        layout.paths[lane.name] = [
            add(name, lane, nodes[i], nodes[i + 1], marks_m[i], marks_m[i + 1])
            for i, name in enumerate(names)
        ]
    for lane, parent in parents.items():
        length_m = round(lengths_m[lane], 2)
        shared = [piece for piece in layout.paths[parent.name] if piece.near_m >= length_m]
        fork = layout.edges[shared[-1].edge].end
        layout.paths[lane.name] = [*shared, add(lane.name, lane, fork, JUNCTION, length_m, 0.0)]
