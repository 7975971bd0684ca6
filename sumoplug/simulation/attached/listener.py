"""Run the controller on a signal of someone else's simulation, as a TraCI step listener.

Our clock starts when the controller does. Under a plan it shows the time of day instead, with
SUMO's time 0 as a midnight, so that all signals count their offsets from one zero. Nothing is asked
of SUMO outside a step, so the records can be read after the simulation has closed.
"""

import uuid
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from traci.exceptions import TraCIException
from traci.step import StepListener

from sumoplug._core import round_up
from sumoplug.control import Controller
from sumoplug.control.strategies import Strategy
from sumoplug.errors import InputError, SimulationError
from sumoplug.scenario import DAY_S, Link, Scenario, Schedule, anchor_id
from sumoplug.simulation.attached.vehicles import VehicleTracker
from sumoplug.simulation.attached.wiring import OWNER, AttachedWiring, read_wiring
from sumoplug.simulation.runtime import SignalRunner, StepLoop
from sumoplug.simulation.sumo import Connection

_OUR_PROGRAM = "online"  # as SUMO names a state that was set through TraCI


class Listener(StepListener):  # type: ignore[misc]
    """Takes a signal over from the user's program, turns our loop, and gives the signal back.

    Attributes
    ----------
    start_s
        SUMO's time when our clock shows 0.
    began_s
        Our time when the controller started.
    """

    def __init__(
        self, sumo: Connection, tls: str, scenario: Scenario, strategy: Strategy | None
    ) -> None:
        self._sumo = sumo = _connection(sumo)
        if _is_set(sumo, "mesosim"):
            raise InputError(
                "attach: the simulation is mesoscopic, so its vehicles have no lane or position "
                "for a loop to detect; start SUMO without --mesosim"
            )
        self._tls, self._anchor = tls, anchor_id(tls)
        wiring = read_wiring(sumo, tls)
        wiring.check(scenario, tls)
        self._links = wiring.links
        self.step_s: float = sumo.simulation.getDeltaT()
        # Under --random SUMO takes a seed from the clock, and does not tell it.
        self.seed = None if _is_set(sumo, "random") else int(sumo.simulation.getOption("seed"))
        self.overridden = 0  # steps in which something else had set the signal
        self.schedule: Schedule | None = None
        self._program: str = sumo.trafficlight.getProgram(tls)
        self._sumo_s = self._yellow_end_s = self.start_s = sumo.simulation.getTime()
        self._program_s = self._sumo_s  # when the signal was last seen to have that program
        if sumo.vehicle.getIDCount():  # those who have a green must be able to stop first
            phases = scenario.phase.values()
            self._yellow_end_s += max(phase.yellow_s for phase in phases)
            clearance_s = round_up(max(phase.clearance_s for phase in phases), self.step_s)
            self.start_s = round(self.start_s + clearance_s, 3)
        self.began_s = round(self.start_s % DAY_S, 3) if scenario.is_coordinated else 0.0
        self.start_s = round(self.start_s - self.began_s, 3)

        self.controller = Controller(
            scenario,
            step_s=self.step_s,
            start_s=self.began_s,
            strategy=strategy,
            queues=self._queue_veh,
        )
        wired = AttachedWiring(sumo, tls, wiring, self.controller, self.step_s)
        self.vehicles: VehicleTracker = wired.vehicles
        self.runner = SignalRunner(sumo, scenario, wired, self.controller, self.start_s)
        self.runner.state = sumo.trafficlight.getRedYellowGreenState(tls)
        self._loop: StepLoop | None = None  # until the signal has been cleared
        self.active, self._token = True, uuid.uuid4().hex
        sumo.inductionloop.setParameter(self._anchor, OWNER, self._token)
        self._take_over()
        sumo.addStepListener(self)

    @property
    def time_s(self) -> float:
        """The time on our clock."""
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
        switched = self._follow_program()
        taken = self._sumo.trafficlight.getRedYellowGreenState(self._tls) != self.runner.state
        self.overridden += taken
        if self._loop is None:
            self._take_over()
        else:
            self._loop.after_step(now_s)
        if taken or switched:
            self.runner.show(self.runner.state)
        return True

    def cleanUp(self) -> None:
        """Note that TraCI has dropped the listener, as it does on closing."""
        self.active = False

    def release(self) -> None:
        """Give the signal back to the program that is now due, if the simulation still runs."""
        if self._still_ours():
            self._sumo.inductionloop.setParameter(self._anchor, OWNER, "")
            self.vehicles.stop()
            self._follow_program()
            self._sumo.trafficlight.setProgram(self._tls, self._program_due())
        self.active = False

    def additional_files(self) -> list[Path]:
        """Give the additional files that SUMO has loaded, as it names them."""
        names = self._sumo.simulation.getOption("additional-files").split(",")
        return [Path(unquote(name.strip())) for name in names]

    def _queue_veh(self, phase: int) -> int:
        return self.vehicles.queue_veh(phase)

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
                    self._sumo.inductionloop.getParameter(self._anchor, OWNER) == self._token
                )
            except _errors(self._sumo):
                self.active = False
        return self.active

    def _take_over(self) -> None:
        """Clear what the user's program showed, and start the loop once that is done."""
        if self.time_s < self.began_s:
            self.runner.show("".join(map(self._clearing, self._links, self.runner.state)))
        else:
            self._loop = StepLoop([self.runner], [], self._sumo_s)

    def _clearing(self, link: Link, shown: str) -> str:
        """Give a link's signal between the user's program and our controller."""
        stoppable = (link.movements or link.phases) and not link.crossing
        yellow = stoppable and shown in "GgOoYy" and self._sumo_s < self._yellow_end_s
        return "y" if yellow else link.otherwise


def _is_set(sumo: Connection, option: str) -> bool:
    return sumo.simulation.getOption(option).lower() in ("true", "1", "yes", "on", "t", "x")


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
