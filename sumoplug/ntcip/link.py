"""A controller at the far end of an NTCIP link, as a runner sees it.

SUMO holds a signal for a whole step, so it can compute that step as the step begins. While the
step's time then passes, the link writes each change of a loop at its true moment, and at the end it
reads the phases. So the simulation's step adds no delay to the controller's inputs.
"""

from itertools import combinations

import numpy as np

from sumoplug._core import EPSILON_S, Event, LoggedEvent, Movement
from sumoplug.control.strategies import Decision
from sumoplug.errors import InputError
from sumoplug.ntcip import objects
from sumoplug.ntcip.indications import Head, LogKeeper, PhaseStatus
from sumoplug.ntcip.inputs import TICK_S, Levels
from sumoplug.ntcip.manager import TRIES, LinkError, Manager, NoReplyError
from sumoplug.ntcip.matching import mismatches
from sumoplug.ntcip.objects import Objects, Oid, groups_of, members, number_at
from sumoplug.ntcip.programme import Programme
from sumoplug.ntcip.reading import read_database
from sumoplug.ntcip.unit import Unit
from sumoplug.scenario import Scenario, concurrent_phases

MAX_LAG_S = 2.0
_HEALTH_EVERY_S = 1.0
_REASONS = {
    objects.FORCED_OFF: Event.FORCE_OFF,
    objects.MAXED_OUT: Event.MAX_OUT,
    objects.GAPPED_OUT: Event.GAP_OUT,
}


class LinkedController:
    """An `OutsideController` for one run. It raises `LinkError` when the run must stop."""

    def __init__(self, manager: Manager, unit: Unit, scenario: Scenario) -> None:
        self.events: list[LoggedEvent] = []
        self.notes: list[str] = []
        self.decisions: list[Decision] = []
        self._manager, self._unit, self._scenario = manager, unit, scenario
        self._levels = Levels(unit.wires(scenario))
        self._pulsed = {loop.channel for loop in scenario.loops if loop.detector.mode == "pulse"}
        self._polled = self._status_objects()
        self._log = LogKeeper(scenario, self.events)
        self._heads = {movement: Head(scenario, movement) for movement in scenario.movements}
        self._status: PhaseStatus | None = None
        self._refresh_due_s = self._health_due_s = 0.0
        self._steps = self._missed = 0
        self._worst_lag_s = 0.0

    def _status_objects(self) -> list[Oid]:
        phases = self._scenario.phase
        columns = [objects.GREEN, objects.YELLOW, objects.ON]
        served = [movement for phase in phases.values() for movement in phase.served]
        if len(set(served)) < len(served):  # a head may stay green from one phase to the next
            columns.append(objects.NEXT)
        if any(phase.has_pedestrians for phase in phases.values()):
            columns += [objects.WALK, objects.PED_CLEARANCE]
        rows = [oid for column in columns for oid in groups_of(column, phases)]
        return [*rows, *dict.fromkeys(self._unit.ring_status.values()), objects.FLASH_STATUS]

    def detector(self, channel: int, on: bool, time_s: float) -> None:
        """Log a loop's change, and queue it for its moment."""
        code = Event.DETECTOR_ON if on else Event.DETECTOR_OFF
        self.events.append((time_s, code.value, channel))
        if channel not in self._pulsed:
            self._levels.change(channel, on, time_s)
        elif on:  # in a cabinet the amplifier makes the pulse
            self._levels.pulse(channel, time_s)

    def pedestrian_call(self, phase: int, time_s: float) -> None:
        """Press a phase's push button for one tick."""
        self.events.append((time_s, Event.PED_DETECTOR_ON.value, phase))
        self.events.append((round(time_s + TICK_S, 6), Event.PED_DETECTOR_OFF.value, phase))
        self._levels.pulse(("button", phase), time_s)

    def step(self, time_s: float) -> bool:
        """Let the step's time pass, and tell whether any indication changed."""
        if self._status is None:
            self._unit.clock.start()
            self._manager.round_trips_s.clear()
            self._manager.lost = 0
        while (due_s := min(self._levels.due_s(), self._refresh_due_s)) <= time_s + EPSILON_S:
            if self._write(due_s) > time_s:
                break  # late, so the signal comes first
        status = self._read(time_s)
        if status == self._status:
            return False
        self._status = status
        self._log.follow(status, time_s)
        self._check_greens(status)
        for head in self._heads.values():
            head.follow(status)
        return True

    def heads(self) -> dict[Movement, str]:
        """Give each movement's indication."""
        return {movement: head.shown for movement, head in self._heads.items()}

    def slack_s(self) -> float:
        """Give by how much an interval may look shorter than it was, as it is read once a step."""
        return self._scenario.run.step_s + self._worst_lag_s

    @property
    def unexplained(self) -> int:
        """The number of greens for whose end the ring status gave no reason."""
        return self._log.unexplained

    def figures(self) -> dict[str, float | int | bool]:
        """Give the run's row of the ``link`` table."""
        trips_ms = 1000 * np.array(self._manager.round_trips_s or [np.nan])
        return {
            "lock_step": self._unit.lock_step,
            "phase_calls": not self._unit.takes_actuations,
            "requests": len(self._manager.round_trips_s) + self._manager.lost,
            "lost_replies": self._manager.lost,
            "latency_ms": float(np.median(trips_ms)),
            "latency_99_ms": float(np.percentile(trips_ms, 99)),
            "latency_max_ms": float(trips_ms.max()),
            "ticks": self._steps,
            "missed_ticks": self._missed,
            "max_lag_s": self._worst_lag_s,
        }

    def doubt(self) -> str:
        """After a run, say why the controller may not have kept the scenario's timing, if so."""
        address, actuations = self._manager.address, self._unit.takes_actuations
        try:
            programme = Programme.read(read_database(self._manager), str(address))
        except (InputError, LinkError) as error:
            return f"its timing could not be read again after the run: {error}"
        changes = mismatches(self._scenario, programme, detectors=actuations, passages=True)
        return f"{address}: its timing changed while in use: {changes[0]}" if changes else ""

    def _write(self, due_s: float) -> float:
        """Write the levels, and give when. After a lost reply it is the newer levels that go."""
        clock = self._unit.clock
        for tries_left in reversed(range(TRIES)):
            now_s = clock.reach(due_s)
            try:
                self._manager.write(clock.stamp(now_s) | self._levels.at(now_s))
                break
            except NoReplyError:
                if not tries_left:
                    raise
        self._levels.confirm(now_s)
        self._refresh_due_s = now_s + self._unit.refresh_s
        return now_s

    def _read(self, time_s: float) -> PhaseStatus:
        unit = self._unit
        unit.clock.reach(time_s)
        if stamp := unit.clock.stamp(time_s):
            self._manager.write(stamp, TRIES)
        asked = self._polled
        if time_s >= self._health_due_s:
            self._health_due_s = time_s + _HEALTH_EVERY_S
            asked = [*asked, *unit.health]
        values = self._manager.require(asked)
        self._keep_time(unit.clock.reach(time_s) - time_s)
        if trouble := unit.trouble(values):
            raise LinkError(f"{self._manager.address}: {trouble}")
        return self._decode(values)

    def _keep_time(self, lag_s: float) -> None:
        self._steps += 1
        self._missed += lag_s > self._scenario.run.step_s
        self._worst_lag_s = max(self._worst_lag_s, lag_s)
        if lag_s > MAX_LAG_S:
            raise LinkError(
                f"{self._manager.address}: the simulation is {lag_s:.1f} s behind real time; "
                "use a longer run.step_s, an idle computer or a faster link"
            )

    def _decode(self, values: Objects) -> PhaseStatus:
        green, yellow = members(values, objects.GREEN), members(values, objects.YELLOW)
        reasons = {}
        for phase in yellow & self._unit.ring_status.keys():
            coded = number_at(values, self._unit.ring_status[phase])
            if found := [reason for bit, reason in _REASONS.items() if coded & bit]:
                reasons[phase] = found[0]
        others = (objects.ON, objects.NEXT, objects.WALK, objects.PED_CLEARANCE)
        on, following, walk, clearing = (members(values, column) for column in others)
        if strangers := (green | yellow) - self._scenario.phase.keys():
            raise LinkError(
                f"{self._manager.address}: runs phase {min(strangers)}, which the scenario lacks"
            )
        return PhaseStatus(green, yellow, on, following, walk, clearing, reasons)

    def _check_greens(self, status: PhaseStatus) -> None:
        for first, second in combinations(sorted(status.green), 2):
            if second not in concurrent_phases(self._scenario, first):
                raise LinkError(
                    f"{self._manager.address}: phases {first} and {second} conflict, and both are "
                    "green; check the controller's rings"
                )
