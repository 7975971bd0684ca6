"""Write the files that SUMO reads, and read the crossing times that it writes.

Our clock is TraCI's: the state read after a step to time t is the state at t. SUMO's own files
label that state one step earlier, so departures and crossings are shifted by a step here.
"""

import errno
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from sumoplug.simulation.network.layout import UPSTREAM_JUNCTION, Layout
from sumoplug.simulation.traffic import DriverClass, Drivers, Fleet

CONFIG_FILE = "scenario.sumocfg"
CROSSINGS_FILE = "crossings.xml"
EXIT_MARGIN_M = 1.0

_CROSSING = re.compile(
    rb'<instantOut id="([a-z]++)[^"]*+" time="([^"]*+)" state="enter" vehID="([^"]*+)" '
    rb'speed="(-?0\.00)?'
)
_MOVING = re.compile(
    rb'<instantOut id="([a-z]++)[^"]*+" time="([^"]*+)" state="stay" vehID="([^"]*+)" '
    rb'speed="(?!-?0\.00)'
)
_CLOSING_TAG = re.compile(rb"</(tripinfos|instantE1)>\s*$")


class Departure(NamedTuple):
    """A vehicle as SUMO needs it, with its entry on TraCI's clock."""

    entry_s: float
    name: str
    approach: str
    route: str
    kind: DriverClass


def routes_xml(
    layout: Layout,
    fleets: Mapping[str, Fleet],
    drivers: Mapping[str, Drivers],
    departures: Iterable[Departure],
) -> str:
    """Write vehicle types, routes and vehicles. Departures come in order of time."""
    step_s = next(iter(fleets.values())).step_s
    types: dict[tuple[str, DriverClass], str] = {}
    rows = []
    for entry_s, name, approach, route, kind in departures:
        if (type_name := types.get((approach, kind))) is None:
            type_name = types[approach, kind] = f"{approach}.{kind.label}"
        rows.append(
            f'<vehicle id="{name}" type="{type_name}" route="{route}" '
            f'depart="{entry_s - step_s:.3f}" departPos="0" departSpeed="desired"/>'
        )
    head = [fleets[d].vehicle_type(name, drivers[d], kind) for (d, kind), name in types.items()]
    for link in layout.links:
        edges = " ".join([*(piece.edge for piece in layout.paths[link.lane]), link.exit_edge])
        head.append(f'<route id="{link.route}" edges="{edges}"/>')
    return "\n".join(["<routes>", *head, *rows, "</routes>\n"])


def crossing_loops(layout: Layout, *, exits: bool = True) -> list[str]:
    """Write the point loops that time each vehicle at the stop line and at the exit."""
    places = [("line", lane, 0.0) for lane in layout.paths]
    if exits:
        places += [("exit", e, EXIT_MARGIN_M) for e in sorted({k.exit_edge for k in layout.links})]
    for path in layout.paths.values():
        if len(path) == 3 and layout.edges[path[0].edge].end == UPSTREAM_JUNCTION:
            places += [("upstream", path[0].edge, 0.0), ("link", path[1].edge, 0.0)]
    return [
        f'<instantInductionLoop id="{kind}.{edge}" lane="{edge}_0" '
        f'pos="{layout.edges[edge].length_m - back_m:.2f}" file="{CROSSINGS_FILE}"/>'
        for kind, edge, back_m in places
    ]


def static_program(junction: str, stages: Iterable[tuple[float, str]], start_s: float = 0) -> str:
    """Write a fixed-time program of (duration, signal string) whose cycle begins at ``start_s``."""
    phases = "".join(f'\n  <phase duration="{s:.3f}" state="{state}"/>' for s, state in stages)
    return (
        f'<tlLogic id="{junction}" type="static" programID="fixed" offset="{start_s:.3f}">'
        f"{phases}\n</tlLogic>"
    )


def write_files(
    folder: Path, network: str, routes: str, additional: list[str], step_s: float, end_s: float
) -> Path:
    """Write a whole SUMO scenario into a folder, and give its configuration file."""
    sections: dict[str, dict[str, object]] = {
        "input": {
            "net-file": "scenario.net.xml",
            "route-files": "scenario.rou.xml",
            "additional-files": "scenario.add.xml",
        },
        "output": {"precision": 3},
        "time": {"end": f"{end_s:.1f}", "step-length": step_s},
        "processing": {
            "step-method.ballistic": "true",
            "extrapolate-departpos": "true",  # a vehicle due between steps enters further along
            "time-to-teleport": -1,
            "collision.action": "warn",  # the default would teleport
            "collision.mingap-factor": 0,
        },
    }
    config = ""
    for section, options in sections.items():
        rows = "".join(f'    <{key} value="{value}"/>\n' for key, value in options.items())
        config += f"  <{section}>\n{rows}  </{section}>\n"
    texts = {
        "scenario.net.xml": network,
        "scenario.rou.xml": routes,
        "scenario.add.xml": "\n".join(["<additional>", *additional, "</additional>\n"]),
        CONFIG_FILE: f"<sumoConfiguration>\n{config}</sumoConfiguration>\n",
    }
    for name, text in texts.items():
        (folder / name).write_text(text, encoding="utf-8")
    return folder / CONFIG_FILE


def scan(path: Path, pattern: re.Pattern[bytes]) -> Iterator[tuple[bytes, ...]]:
    """Find a pattern in an output of ours, in blocks: far quicker and smaller than a parse."""
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 100, 0))
        if not _CLOSING_TAG.search(file.read()):  # SUMO does not report a write that failed
            raise OSError(errno.ENOSPC, "SUMO's output is cut short; is the disk full?", str(path))
        file.seek(0)
        while block := file.read(1 << 22):
            yield from pattern.findall(block + file.readline())


def read_crossings(folder: Path, step_s: float) -> dict[str, dict[str, float]]:
    """Give each vehicle's time on TraCI's clock, by kind of place: line, exit, upstream, link.

    A vehicle that comes to rest exactly on a line has crossed it only when it moves off. SUMO
    gives it the time of its halt, or a NaN that each platform spells in its own way.
    """
    times: dict[bytes, dict[str, float]] = {b"line": {}, b"exit": {}, b"upstream": {}, b"link": {}}
    halted = set()
    for kind, time, vehicle, at_rest in scan(folder / CROSSINGS_FILE, _CROSSING):
        if at_rest or b"nan" in time:
            halted.add((kind, vehicle))
        else:
            times[kind][vehicle.decode()] = float(time) + step_s
    for kind, time, vehicle in scan(folder / CROSSINGS_FILE, _MOVING) if halted else ():
        if (kind, vehicle) in halted:  # the label of its first step in motion is that step's start
            times[kind].setdefault(vehicle.decode(), float(time))
    return {kind.decode(): found for kind, found in times.items()}
