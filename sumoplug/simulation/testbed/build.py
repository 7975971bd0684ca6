"""Gather what one run of a scenario needs, and write it as SUMO files."""

import math
import warnings
from dataclasses import dataclass
from numbers import Integral
from pathlib import Path
from typing import Self

from sumoplug.errors import InputError
from sumoplug.scenario import Scenario, ScenarioLike, load_scenario, longest_cycle_s
from sumoplug.simulation.calibration import fit_drivers
from sumoplug.simulation.network import (
    CONFIG_FILE,
    Departure,
    Layout,
    fixed_program,
    lay_out,
    nema_notes,
    nema_obstacle,
    nema_program,
    network_xml,
    route_name,
    routes_xml,
    upstream_program,
    write_files,
)
from sumoplug.simulation.sumo import splits_path
from sumoplug.simulation.traffic import CLASSES, Arrival, Drivers, Fleet, draw_vehicles

_MARK = "<!-- Written by sumoplug. -->"


@dataclass(frozen=True)
class Testbed:
    """A scenario's network and drivers, with the vehicles of one seed.

    SUMO's clock is ``lead_s`` ahead of ours, so that a vehicle due at the line at our time zero
    has had time to drive there.
    """

    scenario: Scenario
    layout: Layout
    fleets: dict[str, Fleet]
    drivers: dict[str, Drivers]
    network: str
    lead_s: float
    vehicles: list[tuple[Departure, Arrival]]

    @classmethod
    def build(cls, scenario: Scenario, seed: int, end_s: float) -> Self:
        """Fit, build and draw, for a run that ends by ``end_s`` on our clock."""
        if not isinstance(seed, Integral) or seed < 0:
            raise InputError(f"seed: {seed!r} does not fit; use a whole number from 0")
        layout, drivers = lay_out(scenario), fit_drivers(scenario)
        fleets: dict[str, Fleet] = {name: Fleet.of(scenario, name) for name in scenario.approach}
        travel_s = {
            (name, speed): layout.entry_m[name] / fleet.speed_mps / fleet.speed_factor(speed)
            for name, fleet in fleets.items()
            for speed in range(CLASSES)
        }
        lead_s = math.ceil(max(travel_s.values())) + 1.0
        vehicles = []
        for arrival in draw_vehicles(scenario, seed, end_s + lead_s):
            approach, turn = arrival.movement.approach, arrival.movement.turn
            entry_s = round(arrival.due_s + lead_s - travel_s[approach, arrival.kind.speed], 3)
            route = route_name(arrival.lane.name, turn)
            kind = drivers[approach].cast(arrival.kind, turn)
            vehicles.append((Departure(entry_s, arrival.name, approach, route, kind), arrival))
        vehicles.sort(key=lambda pair: pair[0].entry_s)
        network = network_xml(scenario, layout, drivers)
        return cls(scenario, layout, fleets, drivers, network, lead_s, vehicles)

    def write(self, folder: Path, additional: list[str], end_s: float) -> Path:
        """Write the SUMO files for a run that ends by ``end_s``, and give the configuration."""
        routes = routes_xml(self.layout, self.fleets, self.drivers, (d for d, _ in self.vehicles))
        additional = [*additional, *upstream_program(self.scenario, self.layout, self.lead_s)]
        step_s = self.scenario.run.step_s
        return write_files(folder, self.network, routes, additional, step_s, end_s + self.lead_s)


def write_network(scenario: ScenarioLike, folder: str | Path, seed: int = 1) -> Path:
    """Write plain SUMO files that run without sumoplug, and give the path of ``scenario.sumocfg``.

    They hold the same network, drivers, vehicles and step as `simulate` uses. The signal is
    SUMO's own NEMA program, or a static program for fixed time. The run lasts for the warm-up,
    the period and one cycle at the maximum greens. A warning names whatever SUMO's program lacks.
    """
    scenario, folder = load_scenario(scenario), Path(folder)
    if any(folder.glob("scenario.*.xml")) or (folder / CONFIG_FILE).exists():
        ours = folder / "scenario.add.xml"
        if not ours.is_file() or _MARK.encode() not in ours.read_bytes():
            raise InputError(f"{folder}: holds SUMO files that are not ours; choose another folder")
    end_s = scenario.run.warmup_s + scenario.run.period_s + longest_cycle_s(scenario)
    testbed = Testbed.build(scenario, seed, end_s)
    if scenario.signal.kind.fixed_time:
        program, notes = [fixed_program(scenario, testbed.layout, testbed.lead_s)], []
    elif obstacle := nema_obstacle(scenario):
        program = [fixed_program(scenario, testbed.layout, testbed.lead_s)]
        notes = [f"wrote fixed time at the maximum greens, not NEMA: {obstacle}"]
    else:
        program = nema_program(scenario, testbed.layout, testbed.lead_s)
        notes = nema_notes(scenario)
    if scenario.signal.kind.adapts_gaps:
        notes.append("SUMO's own program runs without feedback, at the starting passage times")
    if splits_path(folder):
        notes.append(f"SUMO misreads the path {folder}; start sumo from inside that folder")
    for note in notes:
        warnings.warn(note, stacklevel=2)
    folder.mkdir(parents=True, exist_ok=True)
    return testbed.write(folder, [_MARK, *program], end_s)
