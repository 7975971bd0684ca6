"""Build a layout into a SUMO network with netconvert."""

import re
from collections.abc import Mapping
from itertools import pairwise, product
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from sumoplug._core import Movement, Turn, conflict
from sumoplug.scenario import Scenario, red_indication, sides
from sumoplug.simulation.network.conflicts import make_passive
from sumoplug.simulation.network.layout import (
    JUNCTION,
    LANE_WIDTH_M,
    UPSTREAM_JUNCTION,
    Layout,
    Link,
)
from sumoplug.simulation.sumo import cached, run_program
from sumoplug.simulation.traffic import Drivers

_OPTIONS = [
    *("--no-turnarounds", "--offset.disable-normalization", "--junctions.limit-turn-speed", "-1"),
    *("--precision", "4", "--xml-validation", "never", "--no-warnings"),
]
# A permitted left waits this far past the line, so that two cars clear at the end of green.
_WAITING_ROOM_M = 8
_STRAIGHT_M = 4
_RISING_PRIORITY = (Turn.LEFT, Turn.RIGHT, Turn.THROUGH)
_SIGHT_M = 60  # at SUMO's 4.5 m, every yielding driver would slow to a crawl first


def phase_state(scenario: Scenario, layout: Layout, phases: tuple[int, ...]) -> str:
    """Give SUMO's signal string while these phases are green."""
    protected = {name for number in phases for name in scenario.phase[number].protected}
    permitted = {name for number in phases for name in scenario.phase[number].permitted}

    def head(movement: Movement) -> str:
        if movement in protected or movement in permitted:
            return "G" if movement in protected else "g"
        return red_indication(scenario, movement)

    return "".join(head(link.movement) for link in layout.links)


def _stages(scenario: Scenario, layout: Layout) -> list[str]:
    """List the signal string of every set of phases that can be green together."""
    states = {
        phase_state(scenario, layout, phases)
        for groups in sides(scenario.rings)
        for phases in product(*(group for group in groups if group))
    }
    return sorted(states)


def _together(stages: list[str], first: int, second: int) -> bool:
    """Tell whether two links, by their signal indices, may ever be used at the same time."""
    return any(state[first] != "r" and state[second] != "r" for state in stages)


def _nodes_xml(layout: Layout) -> str:
    half_m = layout.half_width_m
    corners = ((-1, -1), (1, -1), (1, 1), (-1, 1))
    square = " ".join(f"{x * half_m:.2f},{y * half_m:.2f}" for x, y in corners)
    extras = {
        JUNCTION: f'type="traffic_light" shape="{square}"',
        UPSTREAM_JUNCTION: 'type="traffic_light" radius="0"',
    }
    rows = (
        f'<node id="{name}" x="{x:.2f}" y="{y:.2f}" ' + extras.get(name, 'radius="0"') + "/>"
        for name, (x, y) in layout.nodes.items()
    )
    return "\n".join(["<nodes>", *rows, "</nodes>"])


def _edges_xml(layout: Layout) -> str:
    rows = (
        f'<edge id="{edge.name}" from="{edge.start}" to="{edge.end}" numLanes="1" '
        f'speed="{edge.speed_mps:.4f}" length="{edge.length_m}" width="{LANE_WIDTH_M}" '
        f'spreadType="center" shape="{" ".join(f"{x:.2f},{y:.2f}" for x, y in edge.shape)}"/>'
        for edge in layout.edges.values()
    )
    return "\n".join(["<edges>", *rows, "</edges>"])


def _connection(start: str, end: str, extra: str) -> str:
    return f'<connection from="{start}" to="{end}" fromLane="0" toLane="0" {extra}/>'


def _left_turn_shape(layout: Layout, link: Link) -> str:
    """Run straight on before curving, so that a waiting car stands clear of opposing traffic."""
    back, start = np.array(layout.edges[link.lane].shape)
    end = np.array(layout.edges[link.exit_edge].shape[0])
    ahead = (start - back) / np.linalg.norm(start - back)
    bend, corner = start + _STRAIGHT_M * ahead, start + (end - start) @ ahead * ahead
    t = np.linspace(0, 1, 9)[:, None]
    curve = (1 - t) ** 2 * bend + 2 * t * (1 - t) * corner + t**2 * end
    return " ".join(f"{x:.2f},{y:.2f}" for x, y in (start, *curve))


def _prohibitions(scenario: Scenario, layout: Layout, permitted: set[Movement]) -> list[str]:
    """Say who yields to whom: netconvert would guess from angles, which parallel edges confuse."""
    stages = _stages(scenario, layout)

    def rank(own: int, other: int) -> tuple[int, bool]:
        movement = layout.links[own].movement
        # A left that waited in the junction clears before the next phase's traffic, or they lock.
        clearing = (
            movement.turn is Turn.LEFT
            and movement in permitted
            and not _together(stages, own, other)
        )
        priority = 3 if clearing else _RISING_PRIORITY.index(movement.turn)
        return priority, movement.approach in ("EB", "WB")

    return [
        f'<prohibition prohibitor="{major.lane}->{major.exit_edge}" '
        f'prohibited="{minor.lane}->{minor.exit_edge}"/>'
        for (i, major), (j, minor) in product(enumerate(layout.links), repeat=2)
        if conflict(major.movement, minor.movement)
        and rank(i, j) > rank(j, i)
        and (
            major.exit_edge == minor.exit_edge
            or major.movement.exit_direction != minor.movement.exit_direction
        )
    ]


def _connections_xml(scenario: Scenario, layout: Layout, drivers: Mapping[str, Drivers]) -> str:
    joints = {(a.edge, b.edge) for path in layout.paths.values() for a, b in pairwise(path)}
    rows = [_connection(start, end, 'length="0.1"') for start, end in sorted(joints)]
    permitted = {name for phase in scenario.phase.values() for name in phase.permitted}
    for link in layout.links:
        own = drivers[link.movement.approach]
        speeds = {"L": own.left_mps, "T": layout.edges[link.lane].speed_mps, "R": own.right_mps}
        extra = f'speed="{speeds[link.movement.turn]:.4f}"'
        if link.movement.turn is Turn.LEFT and link.movement in permitted:
            extra += f' contPos="{_WAITING_ROOM_M}" visibility="{_SIGHT_M}"'
            extra += f' shape="{_left_turn_shape(layout, link)}"'
        rows.append(_connection(link.lane, link.exit_edge, extra))
    rows += _prohibitions(scenario, layout, permitted)
    return "\n".join(["<connections>", *rows, "</connections>"])


def _signal_xml(scenario: Scenario, layout: Layout) -> str:
    """Show netconvert who yields to whom. The program itself is replaced when SUMO runs."""
    phases = (
        f'<phase duration="{duration_s}" state="{state}"/>'
        for green in _stages(scenario, layout)
        # SUMO warns on loading a program that lacks yellows, even one that never runs.
        for duration_s, state in ((30, green), (4, re.sub("[Gg]", "y", green)))
    )
    return "\n".join(
        [
            f'<tlLogics><tlLogic id="{JUNCTION}" type="static" programID="stages" offset="0">',
            *phases,
            "</tlLogic>",
            *(
                _connection(link.lane, link.exit_edge, f'tl="{JUNCTION}" linkIndex="{index}"')
                for index, link in enumerate(layout.links)
            ),
            "</tlLogics>",
        ]
    )


def network_xml(scenario: Scenario, layout: Layout, drivers: Mapping[str, Drivers]) -> str:
    """Give the text of the ``.net.xml`` file; netconvert runs once for each distinct network."""
    plain = {
        "node": _nodes_xml(layout),
        "edge": _edges_xml(layout),
        "connection": _connections_xml(scenario, layout, drivers),
        "tllogic": _signal_xml(scenario, layout),
    }

    def convert() -> str:
        with TemporaryDirectory(prefix="sumoplug-") as name:
            folder, arguments = Path(name), ["-o", "out.net.xml", *_OPTIONS]
            for kind, text in plain.items():
                (folder / f"{kind}.xml").write_text(text, encoding="utf-8")
                arguments += [f"--{kind}-files", f"{kind}.xml"]
            run_program("netconvert", arguments, folder)
            text = (folder / "out.net.xml").read_text(encoding="utf-8")
        return re.sub(r"<!--.*?-->\s*", "", text, count=1, flags=re.DOTALL)  # it holds the date

    def finish() -> str:
        text, stages, links = convert(), _stages(scenario, layout), layout.links
        if not any(
            name.turn is Turn.LEFT for phase in scenario.phase.values() for name in phase.permitted
        ):
            return text
        return make_passive(
            text,
            lambda i, j: links[i].exit_edge != links[j].exit_edge and not _together(stages, i, j),
        )

    return str(cached("network", plain, finish))
