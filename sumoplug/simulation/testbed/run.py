"""Run one scenario with one seed."""

from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from sumoplug.control import OutsideController
from sumoplug.control.strategies import StrategyLike, steered
from sumoplug.errors import InputError
from sumoplug.scenario import (
    Scenario,
    ScenarioLike,
    lane_flows_vph,
    lane_saturation_vph,
    load_scenario,
    longest_cycle_s,
    longest_green_s,
)
from sumoplug.simulation.network import crossing_loops, nema_program
from sumoplug.simulation.runtime import event_frame, loop_xml, yellow_frame
from sumoplug.simulation.sumo import Backend, session
from sumoplug.simulation.testbed.build import Testbed
from sumoplug.simulation.testbed.drive import Control, drive
from sumoplug.simulation.testbed.records import TRIPS_FILE, vehicle_records

_VIEW_M = 100


@dataclass(frozen=True)
class Simulation:
    """Everything recorded in one run, warm-up and drain included. Times start with the warm-up.

    Attributes
    ----------
    events
        The controller's log: ``time_s``, ``code``, ``parameter``.
    vehicles
        A row per vehicle due to enter before ``end_s``.
    yellows
        A row per yellow: ``time_s``, ``phase``, ``dilemma_zone_veh``.
    decisions
        The log of feedback control; empty under any other.
    incidents
        Counts of ``collisions``, ``emergency_stops`` and ``teleports`` in the run, and of the
        period's vehicles that met trouble: ``spillback_veh``, ``unfinished_veh`` and
        ``upstream_blocked_veh``.
    notes
        Settings that did not run as written.
    stopped
        Why a run with a controller outside was cut short, if it was.
    """

    scenario: Scenario
    seed: int
    end_s: float
    events: pd.DataFrame
    vehicles: pd.DataFrame
    yellows: pd.DataFrame
    decisions: pd.DataFrame
    incidents: dict[str, int]
    notes: tuple[str, ...]
    stopped: str = ""


def simulate(
    scenario: ScenarioLike,
    seed: int = 1,
    *,
    backend: Backend = "libsumo",
    gui: bool = False,
    strategy: StrategyLike | None = None,
) -> Simulation:
    """Simulate a scenario in SUMO and give its raw records. `run` adds measures and models.

    Parameters
    ----------
    scenario
        A scenario, a built-in name or a file.
    seed
        Fixes the vehicles, whatever the control, step or backend.
    backend
        ``"libsumo"`` runs SUMO in this process, ``"traci"`` over a socket. Results are the same.
    gui
        Show the run in sumo-gui, over the socket.
    strategy
        Logic to steer our controller: an object, a class, ``"FILE.py:CLASS"`` or the name of a
        built-in. It takes the place of any that the scenario names. See `Controller`.
    """
    scenario, logic = steered(load_scenario(scenario), strategy)
    if scenario.signal.kind.outside:
        raise InputError(
            f'{scenario.name}: signal.control: "ntcip" needs a controller; use run with --ntcip'
        )
    run, limit_s = scenario.run, _limit_s(scenario)
    # Drawing a whole drain's traffic would cost a twentieth of a run that needs one cycle of it.
    early_s = run.warmup_s + run.period_s + 2 * longest_cycle_s(scenario) + 120
    may_run_twice = not gui and logic is None  # a strategy would remember the first time
    if early_s < limit_s and may_run_twice and _has_spare_capacity(scenario):
        found = _simulate_until(scenario, seed, early_s, backend, gui, Control(logic))
        if found.end_s < early_s:
            return found
    return _simulate_until(scenario, seed, limit_s, backend, gui, Control(logic))


def simulate_linked(
    scenario: Scenario, seed: int, controller: OutsideController, backend: Backend, gui: bool
) -> Simulation:
    """Simulate with a controller outside. If that stops the run, give what was recorded."""
    control = Control(outside=controller)
    return _simulate_until(scenario, seed, _limit_s(scenario), backend, gui, control)


def _limit_s(scenario: Scenario) -> float:
    return scenario.run.warmup_s + scenario.run.period_s + scenario.run.drain_s


def _has_spare_capacity(scenario: Scenario) -> bool:
    """Guess that the queues will clear soon after the period. A wrong guess only costs time."""
    cycle_s = longest_cycle_s(scenario)
    saturation_vph = lane_saturation_vph(scenario)
    for lane, flows in lane_flows_vph(scenario).items():
        phases = [scenario.phase[n] for name in flows for n in scenario.calling_phases(name)]
        green_s = max((longest_green_s(scenario, phase) for phase in phases), default=0)
        if sum(flows.values()) > 0.85 * saturation_vph[lane] * green_s / cycle_s:
            return False
    return scenario.upstream is None and not _paths_can_cross(scenario)


def _simulate_until(
    scenario: Scenario,
    seed: int,
    limit_s: float,
    backend: Backend,
    gui: bool,
    control: Control,
) -> Simulation:
    testbed = Testbed.build(scenario, seed, limit_s)
    layout = testbed.layout
    additional = crossing_loops(layout)
    additional += [loop_xml(*place) for k in scenario.loops for place in layout.loop_places(k)]
    if scenario.signal.kind.runs_in_sumo:
        additional += nema_program(scenario, layout, testbed.lead_s)
    with TemporaryDirectory(prefix="sumoplug-") as name:
        folder = Path(name)
        config = testbed.write(folder, additional, limit_s + 1)
        options: list[str | Path] = ["--tripinfo-output", folder / TRIPS_FILE]
        options.append("--tripinfo-output.write-unfinished")
        if _paths_can_cross(scenario):
            options.append("--collision.check-junctions")
        with session(config, options, backend, gui=gui) as sumo:
            if gui:  # with whole approaches in view, a car is smaller than a pixel
                sumo.gui.setBoundary("View #0", -_VIEW_M, -_VIEW_M, _VIEW_M, _VIEW_M)
            trace = drive(sumo, testbed, seed, limit_s, control)
        vehicles, troubles = vehicle_records(testbed, trace, folder)
    controller = trace.signal.controller
    return Simulation(
        scenario,
        seed,
        trace.end_s,
        event_frame(controller.events),
        vehicles,
        yellow_frame(trace.signal.yellows),
        pd.DataFrame(controller.decisions),
        trace.incidents | troubles,
        tuple(controller.notes),
        trace.stopped,
    )


def _paths_can_cross(scenario: Scenario) -> bool:
    """Tell whether any driver picks gaps, so that the junction is worth checking for collisions."""
    return any(phase.permitted for phase in scenario.phase.values()) or any(
        approach.right_on_red for approach in scenario.approach.values()
    )
