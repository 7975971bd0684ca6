"""Write the additional file that lays a scenario's loops in a network and holds its wiring."""

from typing import Any, NamedTuple
from xml.sax.saxutils import quoteattr

from sumoplug.errors import InputError
from sumoplug.importers.sumo.approaches import Approach, path_m
from sumoplug.importers.sumo.xml_files import Network
from sumoplug.scenario import PARAMETER, Link, Scenario, Wiring, anchor_id, laid_setback_m, loop_key

MARK = "<!-- Written by `sumoplug import sumo`, for sumoplug.attach. -->"
# SUMO's loop misses a vehicle that is inserted, or changes lane, wholly inside it. A second loop,
# shorter than a car, finds that vehicle before it reaches the line.
_FRONT_M = 4.0


class _Piece(NamedTuple):
    """The part of a loop that lies on one of SUMO's lanes."""

    lane: Any
    position_m: float
    length_m: float


def detector_file(
    net: Network,
    tls: str,
    scenario: Scenario,
    approaches: list[Approach],
    links: list[Link],
    served: dict[str, list[str]],
) -> str:
    """Give the file's text. Phases whose loops lie in one place share them."""
    bare = Wiring(links, {a.name: a.road(0) for a in approaches}, {}, served)
    bare.check(scenario, tls)
    lengths_m = {a.name: scenario.approach_of(a.name).length_m for a in approaches}
    paths = {a.name: a.paths(lengths_m[a.name]) for a in approaches}
    anchor = anchor_id(tls)
    lines = []
    loops: dict[str, list[str]] = {}
    for loop in scenario.loops:
        length_m, setback_m = loop.detector.length_m, loop.detector.setback_m
        path = paths[loop.lane.approach][loop.lane.index]
        if (key := loop_key(loop.lane.name, length_m, setback_m)) in loops:
            continue
        if length_m + setback_m > path_m(path) + 0.05:
            raise InputError(
                f"{scenario.name}: phase.{loop.phase}.detector: reaches {length_m + setback_m:.1f} "
                f"m from the stop line, but in the network lane {loop.lane.name} is "
                f"{path_m(path):.1f} m long; shorten the loop or its setback"
            )
        near_m = net.stop_offset_m(path[0]) + laid_setback_m(length_m, setback_m)
        pieces = _pieces(path, near_m, length_m)
        if length_m > _FRONT_M:
            pieces += _pieces(path, near_m, _FRONT_M)
        loops[key] = [f"{anchor}.{key}", *(f"{anchor}.{key}.{i}" for i in range(1, len(pieces)))]
        lines += [f"{_loop(name, piece)}/>" for name, piece in zip(loops[key], pieces, strict=True)]
    wiring = Wiring(links, {a.name: a.road(lengths_m[a.name]) for a in approaches}, loops, served)
    lane = next(iter(approaches[0].lanes))
    lines += [
        f"{_loop(anchor, _Piece(lane, max(lane.getLength() - 0.1, 0), 0))}>",
        f'        <param key="{PARAMETER}" value={quoteattr(wiring.to_json())}/>',
        "    </inductionLoop>",
    ]
    head = ['<?xml version="1.0" encoding="UTF-8"?>', MARK, "<additional>"]
    return "\n".join([*head, *lines, "</additional>", ""])


def _pieces(path: list[Any], setback_m: float, length_m: float) -> list[_Piece]:
    """Lay a loop on a chain of lanes, since a SUMO loop has one lane."""
    pieces: list[_Piece] = []
    near_m = 0.0
    for lane in path:
        far_m = near_m + lane.getLength()
        start_m, end_m = max(setback_m, near_m), min(setback_m + length_m, far_m)
        if end_m > start_m or (end_m == start_m and not length_m and not pieces):
            pieces.append(_Piece(lane, far_m - end_m, end_m - start_m))
        near_m = far_m
    return pieces or [_Piece(path[-1], 0.0, 0.0)]


def _loop(name: str, piece: _Piece) -> str:
    lane, position_m, length_m = piece
    # Rounded inwards, as SUMO refuses a loop that ends past its lane. It searches a period's
    # records on every read, so the period is short.
    return (
        f"    <inductionLoop id={quoteattr(name)} lane={quoteattr(lane.getID())} "
        f'pos="{position_m:.3f}" length="{max(length_m - 0.002, 0):.3f}" period="10" file="NUL"'
    )
