"""Measure undelayed trip times, by sending one vehicle at a time through green lights."""

from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

from sumoplug.simulation.network import (
    JUNCTION,
    UPSTREAM_JUNCTION,
    Departure,
    Layout,
    crossing_loops,
    read_crossings,
    routes_xml,
    write_files,
)
from sumoplug.simulation.sumo import cached, free_backend, session
from sumoplug.simulation.traffic import CLASSES, DriverClass, Drivers, Fleet


def trip_key(route: str, kind: DriverClass) -> str:
    """Name what an undelayed trip depends on; the driver's time gap plays no part."""
    return f"{route}.{kind.heavy:d}.{kind.speed}"


def free_times_s(
    network: str,
    layout: Layout,
    fleets: Mapping[str, Fleet],
    drivers: Mapping[str, Drivers],
    heavy: bool,
) -> dict[str, dict[str, float]]:
    """Give the seconds from entry to each kind of place, by place and then by `trip_key`."""
    fleet = next(iter(fleets.values()))
    kinds = [
        DriverClass(is_heavy, CLASSES // 2, speed)
        for is_heavy in sorted({False, heavy})
        for speed in (range(CLASSES) if fleet.speed_variation else [CLASSES // 2])
    ]
    departures, time_s = [], 1.0
    for link in layout.links:
        approach = link.movement.approach
        length_m = layout.paths[link.lane][0].far_m + layout.edges[link.exit_edge].length_m
        for kind in kinds:
            name = trip_key(link.route, kind)
            departures.append(Departure(time_s, name, approach, link.route, kind))
            speed_mps = fleets[approach].speed_mps * fleet.speed_factor(kind.speed)
            time_s += round((length_m + 2 * layout.half_width_m) / speed_mps + 30)
    routes = routes_xml(layout, fleets, drivers, departures)

    def measure() -> dict[str, dict[str, float]]:
        with TemporaryDirectory(prefix="sumoplug-") as name:
            folder = Path(name)
            loops = crossing_loops(layout)
            config = write_files(folder, network, routes, loops, fleet.step_s, time_s)
            with session(config, [], free_backend()) as sumo:
                for junction in sorted({JUNCTION, UPSTREAM_JUNCTION} & set(layout.nodes)):
                    links = len(sumo.trafficlight.getRedYellowGreenState(junction))
                    sumo.trafficlight.setRedYellowGreenState(junction, "G" * links)
                sumo.simulation.step(time_s)
            crossings = read_crossings(folder, fleet.step_s)
        return {
            place: {d.name: times[d.name] - d.entry_s for d in departures if d.name in times}
            for place, times in crossings.items()
        }

    return dict(cached("free-times", (network, routes), measure))
