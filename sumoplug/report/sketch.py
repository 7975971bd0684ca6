"""The plan of an intersection and its ring-and-barrier diagram.

Each approach is drawn as if it ran east, in units of one lane's width, and then turned. Points are
complex numbers, so that turning is multiplication.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.patches import Polygon

from sumoplug._core import Movement, Turn
from sumoplug.drawing import COLOURS, GREY, INK, Chart, number

_HEADING = {"EB": 1 + 0j, "NB": 1j, "WB": -1 + 0j, "SB": -1j}
_TURN = {Turn.LEFT: 1j, Turn.THROUGH: 1 + 0j, Turn.RIGHT: -1j}
_ROAD = {"facecolor": "#dfe2e6", "linewidth": 0}
_LEG = 10.0


def _line(axes: Axes, points: Sequence[complex], **look: Any) -> None:
    axes.plot(np.real(points), np.imag(points), **{"solid_capstyle": "butt", **look})


def _shape(axes: Axes, points: Sequence[complex], **look: Any) -> None:
    axes.add_patch(Polygon(np.column_stack([np.real(points), np.imag(points)]), **look))


def _box(axes: Axes, heading: complex, first: complex, last: complex, **look: Any) -> None:
    corners = first, complex(first.real, last.imag), last, complex(last.real, first.imag)
    _shape(axes, [heading * corner for corner in corners], **look)


def _text(axes: Axes, point: complex, text: str, **look: Any) -> None:
    axes.text(point.real, point.imag, text, **{"ha": "center", "va": "center", "size": 7, **look})


def _arrow(axes: Axes, tail: complex, step: complex, turn: Turn, **look: Any) -> None:
    """Draw a movement's arrow from its tail; ``step`` is its direction and full length."""
    way = _TURN[turn] if turn is Turn.THROUGH else _TURN[turn] ** 0.6
    bend = tail + 0.55 * step
    neck = bend + 0.22 * step * way
    _line(axes, [tail, bend, neck], color=INK, **{"linewidth": 1.0, **look})
    head = [neck + step * way * corner for corner in (0.1j, 0.23, -0.1j)]
    _shape(axes, head, facecolor=INK, linewidth=0, zorder=3)


def _blank(chart: Chart, low: complex, high: complex) -> Axes:
    axes = chart.panels[0].axes
    axes.set(xlim=(low.real, high.real), ylim=(low.imag, high.imag))
    axes.set_axis_off()
    return axes


def intersection_sketch(layout: Mapping[str, Any], movements: pd.DataFrame) -> Chart:
    """Draw the lanes, their turns and their loops, with north up."""
    lanes = {lane["name"]: lane for lane in layout["lanes"]}
    loops = layout["loops"]
    entering = {d: [lane for lane in lanes.values() if lane["approach"] == d] for d in _HEADING}
    half = max(map(len, entering.values())) + 0.4
    reach_m = max([20.0, *(loop["setback_m"] + loop["length_m"] for loop in loops)])
    per_m = 0.55 * _LEG / reach_m
    edge = half + _LEG
    chart = Chart(
        "intersection",
        "Lanes and loops, with north up and the volumes asked for in veh/h. Each loop bears its "
        "channel, and each lane its name. Distances along a lane are to the scale shown; widths "
        "are not.",
        size_in=(4.3, 4.3),
    )
    axes = _blank(chart, -(edge + 0.2) * (1 + 1j), (edge + 0.2) * (1 + 1j))
    _box(axes, 1, -half * (1 + 1j), half * (1 + 1j), **_ROAD)
    paths = [
        (_HEADING[lane["approach"]], turn) for lane in lanes.values() for turn in lane["turns"]
    ]
    for direction, heading in _HEADING.items():
        leaving = max(paths.count((heading / way, turn)) for turn, way in _TURN.items())
        _box(axes, heading, half - 0.05, edge - 1j * leaving, **_ROAD)
        _box(axes, heading, 0.05 - half, -edge - 1j * len(entering[direction]), **_ROAD)
        for index in range(1, leaving):
            ends = [heading * (along - 1j * index) for along in (half, edge)]
            _line(axes, ends, color="white", linewidth=0.8, linestyle=(0, (4, 3)))
        if entering[direction]:
            _approach(axes, heading, entering[direction], half)
            spot = complex(-edge + 2.6, -len(entering[direction]) - 2.4)
            _text(axes, heading * spot, _volumes(movements, direction), size=8)
    for loop in loops:
        _loop(axes, loop, lanes[loop["lane"]], half, per_m)
    scale_m = 10 ** np.floor(np.log10(reach_m))
    corner = complex(edge - 0.5, 0.5 - edge)
    _line(axes, [corner, corner - per_m * scale_m], color=INK, linewidth=1.5)
    _text(axes, corner + 0.6j, f"{scale_m:.0f} m", ha="right")
    return chart


def _volumes(movements: pd.DataFrame, approach: str) -> str:
    flows = zip(movements["movement"], movements["demand_vph"], strict=True)
    return "\n".join(
        f"{name} {number(flow_vph, 0)}"
        for name, flow_vph in flows
        if Movement(name).approach == approach
    )


def _loop(
    axes: Axes, loop: Mapping[str, Any], lane: Mapping[str, Any], half: float, per_m: float
) -> None:
    heading = _HEADING[lane["approach"]]
    middle = -1j * (lane["index"] + 0.5)
    near = -half - 0.1 - per_m * loop["setback_m"]
    far = near - max(per_m * loop["length_m"], 0.15)
    look = {"facecolor": "#b5dcf3", "edgecolor": COLOURS[0], "linewidth": 0.7, "zorder": 2}
    _box(axes, heading, near + middle + 0.38j, far + middle - 0.38j, label="Loop", **look)
    # The channel stands inside a loop that has room for it, and otherwise behind it.
    spot = middle + ((near + far) / 2 if near - far > 1 else far - 0.55)
    _text(axes, heading * spot, str(loop["channel"]), size=6.5, rotation=90 * abs(heading.imag))


def _approach(axes: Axes, heading: complex, lanes: list[dict[str, Any]], half: float) -> None:
    edge = half + _LEG
    _line(axes, [-half * heading, (-half - 1j * len(lanes)) * heading], color=INK, linewidth=1.4)
    for lane in lanes:
        side = -1j * lane["index"]
        dashes = (0, (4, 3)) if lane["index"] else "-"
        ends = [heading * (side - along) for along in (half, edge)]
        _line(axes, ends, color="white", linewidth=0.8 if lane["index"] else 1.4, linestyle=dashes)
        spot = heading * (side - 0.5j - edge + 0.95)
        _text(axes, spot, lane["name"], size=6.5, rotation=90 * abs(heading.imag))
        for turn in map(Turn, lane["turns"]):
            lean = 0.2 * _TURN[turn].imag if len(lane["turns"]) == 1 else 0
            _arrow(axes, heading * (side - (0.5 + lean) * 1j - edge + 2), 1.5 * heading, turn)


def ring_diagram(
    rings: Sequence[Sequence[Sequence[int]]], settings: Mapping[str, Any], phases: pd.DataFrame
) -> Chart:
    """Draw the phases in their rings and barrier groups, with their movements and mean greens."""
    widths = [max(map(len, groups)) for groups in zip(*rings, strict=True)]
    barriers = np.cumsum([0, *widths])
    cell_in = min(1.0, 7.5 / barriers[-1])
    chart = Chart(
        "ring-and-barrier",
        "Rings run from left to right and cross each barrier together. A box shows a phase's "
        "movements, with north up and permitted turns dotted, and its mean green when served.",
        size_in=(cell_in * (barriers[-1] + 0.35), cell_in * (len(rings) + 0.1)),
    )
    axes = _blank(chart, complex(-0.3, -len(rings) - 0.05), barriers[-1] + 0.05 + 0.05j)
    greens = phases.set_index("phase")["green_s"]
    for row, ring in enumerate(rings):
        _text(axes, complex(-0.17, -row - 0.5), f"Ring {row + 1}", rotation=90, size=8)
        for group, start, room in zip(ring, barriers, widths, strict=False):
            for place, phase in enumerate(group):
                width = room / len(group)
                corner = complex(start + place * width, -row)
                look = {"facecolor": "#f3f6f8", "edgecolor": GREY, "linewidth": 0.6}
                _box(axes, 1, corner, corner + width - 1j, **look)
                _text(axes, corner + 0.08 - 0.14j, str(phase), ha="left", size=9, weight="bold")
                green_s = greens.get(phase)
                served = "not served" if pd.isna(green_s) else f"{number(green_s)} s"
                _text(axes, corner + width / 2 - 0.88j, served, size=8)
                _movements(axes, corner + width / 2 - 0.46j, settings[str(phase)])
    for barrier in barriers:
        ends = [barrier + 0.04j, barrier - (len(rings) + 0.04) * 1j]
        _line(axes, ends, color=INK, linewidth=2.6, label="Barrier")
    return chart


def _movements(axes: Axes, centre: complex, phase: Mapping[str, Any]) -> None:
    movements = [
        Movement(name) for name in (*phase["movements"], *phase["overlaps"], *phase["permitted"])
    ]
    several = len({movement.approach for movement in movements}) > 1
    length, aside = (0.34, -0.36 - 0.1j) if several else (0.5, -0.25 + 0j)
    for movement in movements:
        heading = _HEADING[movement.approach]
        dots = (0, (1, 1)) if movement in phase["permitted"] else "-"
        tail = centre + heading * aside
        _arrow(axes, tail, length * heading, movement.turn, linestyle=dots, linewidth=1.3)
