"""Run the controller on a signal of someone else's simulation, as a TraCI step listener.

Our clock starts when the controller does. Nothing is asked of SUMO outside a step, so the records
can be read after the simulation has closed.
"""

import uuid
from collections import defaultdict
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from traci.exceptions import TraCIException
from traci.step import StepListener

from sumoplug._core.events import Event
from sumoplug.scenario.waut import Schedule
from sumoplug.scenario.wiring import PARAMETER, Link, Wiring, anchor_id, loop_key
from sumoplug.control import Controller
from sumoplug.errors import InputError, SimulationError
from sumoplug.scenario import Scenario
from sumoplug.simulation.attached.links import LinkSignals
from sumoplug.simulation.attached.vehicles import VehicleTracker
from sumoplug.simulation.runtime.loops import LoopReader
from sumoplug.simulation.sumo.process import Connection

_OWNER = "sumoplug.owner"
_OUR_PROGRAM = "online"  # as SUMO names a state that was set through TraCI


class Listener(StepListener):  # type: ignore[misc]
    """After each step, passes the loops to the controller and its heads to the signal."""

    def __init__(self, sumo: Connection, tls: str, scenario: Scenario) -> None:
        self._sumo = sumo = _connection(sumo)
        if _is_set(sumo, "mesosim"):
            raise InputError(
                "attach: the simulation is mesoscopic, so its vehicles have no lane or position "
                "for a loop to detect; start SUMO without --mesosim"
            )
        self._tls, self._anchor, self._scenario = tls, anchor_id(tls), scenario
        self._wiring = wiring = _read_wiring(sumo, tls)
        wiring.check(scenario, tls)
        self.step_s: float = sumo.simulation.getDeltaT()
        # Under --random SUMO takes a seed from the clock, and does not tell it.
        self.seed = None if _is_set(sumo, "random") else int(sumo.simulation.getOption("seed"))
        self.controller = Controller(scenario, step_s=self.step_s)
        self._wire_loops()
        self._crossings = [link for link in wiring.links if link.crossing]
        for link in self._crossings:
            if not scenario.phase[number := _first_phase(link)].walk_s:
                raise InputError(
                    f"{scenario.name}: phase.{number}.walk_s: signal {tls} has a crossing on this "
                    "phase; give walk_s and ped_clearance_s"
                )

        self.yellows: list[tuple[float, int, int]] = []
        self.overridden = 0  # steps in which something else had set the signal
        self.schedule: Schedule | None = None
        self._signals = LinkSignals(wiring.links, self.controller)
        self._logged = 0
        self._program: str = sumo.trafficlight.getProgram(tls)
        self._state: str = sumo.trafficlight.getRedYellowGreenState(tls)
        self._sumo_s = self._yellow_end_s = self.start_s = sumo.simulation.getTime()
        self._program_s = self._sumo_s  # when the signal was last seen to have that program
        if sumo.vehicle.getIDCount():  # those who have a green must be able to stop first
            phases = scenario.phase.values()
            self._yellow_end_s += max(phase.yellow_s for phase in phases)
            steps = -(-max(phase.clearance_s for phase in phases) // self.step_s)
            self.start_s = round(self.start_s + steps * self.step_s, 3)
        self.vehicles = VehicleTracker(sumo, tls, wiring, scenario, self.step_s)
        self.active, self._token = True, uuid.uuid4().hex
        sumo.inductionloop.setParameter(self._anchor, _OWNER, self._token)
        self._control(force=True)
        sumo.addStepListener(self)

    @property
    def time_s(self) -> float:
        """Seconds since the controller started."""
        return float(round(self._sumo_s - self.start_s, 3))

    def step(self, t: float = 0) -> bool:
        """Take in the step just run, and tell TraCI whether to call again."""
        if not self._still_ours():
            return False
        before_s, now_s = self._sumo_s, self._sumo.simulation.getTime()
        if now_s == before_s:
            return True
        if abs(now_s - before_s - self.step_s) > 1e-4:
            self.release()
            raise SimulationError(
                f"signal {self._tls}: time went from {before_s:g} s to {now_s:g} s in one call, so "
                "the controller missed steps and is detached; call simulationStep() without a "
                "time, and attach again after loading a state"
            )
        self._sumo_s = now_s
        self.vehicles.read(self.time_s)
        if before_s >= self.start_s:
            for change_s, on, place in self._reader.read(before_s, now_s):
                for channel in self._channels[place]:
                    self.controller.detector(channel, on, round(change_s - self.start_s, 3))
            self._press_buttons()
        switched = self._follow_program()
        taken = self._sumo.trafficlight.getRedYellowGreenState(self._tls) != self._state
        self.overridden += taken
        self._control(force=taken or switched)
        return True

    def cleanUp(self) -> None:
        """Note that TraCI has dropped the listener, as it does on closing."""
        self.active = False

    def release(self) -> None:
        """Give the signal back to the program that is now due, if the simulation still runs."""
        if self._still_ours():
            self._sumo.inductionloop.setParameter(self._anchor, _OWNER, "")
            self.vehicles.stop()
            self._follow_program()
            self._sumo.trafficlight.setProgram(self._tls, self._program_due())
        self.active = False

    def additional_files(self) -> list[Path]:
        """Give the additional files that SUMO has loaded, as it names them."""
        names = self._sumo.simulation.getOption("additional-files").split(",")
        return [Path(unquote(name.strip())) for name in names]

    def _follow_program(self) -> bool:
        """Tell whether the user has switched to a program, and keep it for `release`."""
        program = self._sumo.trafficlight.getProgram(self._tls)
        if program == _OUR_PROGRAM:
            return False
        self._program, self._program_s = program, self._sumo_s
        return True

    def _program_due(self) -> str:
        """Make up for a WAUT's switches, which SUMO skips while TraCI sets the signal."""
        if self.schedule is None:
            return self._program
        now_s = self._sumo.simulation.getTime()
        return self.schedule.switched_to(self._program_s, now_s) or self._program

    def _still_ours(self) -> bool:
        """Tell this simulation from the next: libsumo and ``load`` keep their listeners."""
        if self.active:
            try:
                self.active = (
                    self._sumo.inductionloop.getParameter(self._anchor, _OWNER) == self._token
                )
            except _errors(self._sumo):
                self.active = False
        return self.active

    def _wire_loops(self) -> None:
        # Two phases can share a loop in a shared lane, each on a channel of its own.
        by_place: dict[str, list[int]] = defaultdict(list)
        for loop in self._scenario.loops:
            key = loop_key(loop.lane.name, loop.detector.length_m, loop.detector.setback_m)
            if key not in self._wiring.loops:
                raise InputError(
                    f"{self._scenario.name}: phase.{loop.phase}.detector: the detector file has no "
                    f"such loop in lane {loop.lane.name}; write it again with `sumoplug import "
                    f"sumo NET --tls {self._tls} --scenario FILE`"
                )
            by_place[key].append(loop.channel)
        self._channels = list(by_place.values())
        self._reader = LoopReader(
            self._sumo, enumerate(map(self._wiring.loops.__getitem__, by_place))
        )

    def _press_buttons(self) -> None:
        person = self._sumo.person
        if not self._crossings or not person.getIDCount():
            return
        for link in self._crossings:
            if self._signals.walking.isdisjoint(link.phases) and any(
                person.getNextEdge(name) == link.crossing
                for kerb in link.kerbs
                for name in self._sumo.edge.getLastStepPersonIDs(kerb)
            ):
                self.controller.pedestrian_call(_first_phase(link), self.time_s)

    def _control(self, *, force: bool) -> None:
        links, state = self._wiring.links, self._state
        if self.time_s < 0:
            state = "".join(map(self._clearing, links, state))
        elif self.controller.step(self.time_s) | self._follow_phases():
            state = self._signals.state()
        if force or state != self._state:
            self._sumo.trafficlight.setRedYellowGreenState(self._tls, state)
            self._state = state

    def _clearing(self, link: Link, shown: str) -> str:
        """Give a link's signal between the user's program and our controller."""
        stoppable = (link.movements or link.phases) and not link.crossing
        yellow = stoppable and shown in "GgOoYy" and self._sumo_s < self._yellow_end_s
        return "y" if yellow else link.otherwise

    def _follow_phases(self) -> bool:
        """Read the new events of the log, and tell whether a phase or a walk has changed."""
        new, self._logged = self.controller.events[self._logged :], len(self.controller.events)
        changed = False
        for time_s, code, number in new:
            changed |= self._signals.follow(code, number)
            if code == Event.YELLOW_BEGIN:
                caught = self.vehicles.in_dilemma_zone(self._scenario.phase[number].movements)
                self.yellows.append((time_s, number, caught))
        return changed


def _is_set(sumo: Connection, option: str) -> bool:
    return sumo.simulation.getOption(option).lower() in ("true", "1", "yes", "on", "t", "x")


def _first_phase(link: Link) -> int:
    return min(map(int, link.phases))


def _errors(sumo: Connection) -> tuple[type[Exception], ...]:
    fatal = getattr(sumo, "FatalTraCIError", TraCIException)
    return TraCIException, getattr(sumo, "TraCIException", TraCIException), fatal


def _connection(sumo: Any) -> Connection:
    """Fix on the current connection of the traci module, which its user may switch later."""
    if not hasattr(sumo, "addStepListener"):
        raise InputError(
            f"attach: {sumo!r} is no simulation; give the traci or libsumo module, or a connection"
        )
    if hasattr(sumo, "isLoaded") and not sumo.isLoaded():
        raise InputError("attach: no simulation is running; call start first")
    return sumo.getConnection(sumo.getLabel()) if hasattr(sumo, "getConnection") else sumo


def _read_wiring(sumo: Connection, tls: str) -> Wiring:
    if tls not in (signals := sumo.trafficlight.getIDList()):
        raise InputError(
            f"attach: the simulation has no signal {tls!r}; its signals include "
            f"{', '.join(signals[:30]) or 'none'}"
        )
    if (anchor := anchor_id(tls)) not in sumo.inductionloop.getIDList():
        raise InputError(
            f"signal {tls}: its detector file is not loaded; write it with `sumoplug import sumo "
            f"NET --tls {tls}`, and add the .add.xml file to SUMO's --additional-files"
        )
    if sumo.inductionloop.getParameter(anchor, _OWNER):
        raise InputError(f"signal {tls}: has a controller attached already; detach that one first")
    wiring = Wiring.from_json(sumo.inductionloop.getParameter(anchor, PARAMETER), tls)
    names = {
        (lane, exit_edge): name + turn
        for name, road in wiring.roads.items()
        for lane in road.lanes
        for exit_edge, turn in road.exits.items()
    }
    actual = sumo.trafficlight.getControlledLinks(tls)
    size = len(sumo.trafficlight.getRedYellowGreenState(tls))
    if size != len(wiring.links) or any(
        link.movements
        and {names.get((lane, to.rpartition("_")[0])) for lane, to, _ in own}.isdisjoint(
            link.movements
        )
        for link, own in zip(wiring.links, actual, strict=False)
    ):
        raise InputError(
            f"signal {tls}: its links have changed since the detector file was written; run "
            "`sumoplug import sumo` again"
        )
    return wiring
