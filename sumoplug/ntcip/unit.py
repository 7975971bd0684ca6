"""What a controller on the bench can do, and whether it is safe to write to it. All of it reads."""

from collections.abc import Callable

from sumoplug.errors import InputError
from sumoplug.ntcip import objects
from sumoplug.ntcip.inputs import Wire
from sumoplug.ntcip.manager import Manager
from sumoplug.ntcip.objects import Objects, Oid, dotted, groups_of, members, number_at
from sumoplug.ntcip.pacing import Clock, LockStep, WallClock
from sumoplug.ntcip.programme import Programme
from sumoplug.ntcip.reading import read_database
from sumoplug.scenario import Scenario

WATCH_S = 5.0
_LOOK_EVERY_S = 0.1
_LONGEST_REFRESH_S = 1.0
_MOST_PREEMPTS = 32


class Unit:
    """A controller's programme and abilities, as they were when the link was opened.

    Attributes
    ----------
    takes_actuations
        Whether it has the detector actuations of v03. If not, it gets phase calls.
    ring_status
        The object that tells why each phase's green ended, where there is one.
    health
        The objects that show preemption or a pattern, where it has them.
    """

    def __init__(self, manager: Manager) -> None:
        self._manager = manager
        self.database = read_database(manager)
        self.programme = Programme.read(self.database, str(manager.address))
        probes = [objects.ACTUATION_GROUPS, objects.LOCK_STEP_CLOCK, objects.PREEMPTS]
        found = manager.read([*probes, objects.BACKUP_TIME, objects.USERS_BACKUP_TIME])
        self.takes_actuations = number_at(found, objects.ACTUATION_GROUPS) > 0
        self.lock_step = objects.LOCK_STEP_CLOCK in found
        self.clock: Clock = LockStep(manager) if self.lock_step else WallClock()
        users_s = number_at(found, objects.USERS_BACKUP_TIME)
        self.backup_s = users_s or number_at(found, objects.BACKUP_TIME)
        self.refresh_s = min(_LONGEST_REFRESH_S, self.backup_s / 2)

        preempts = range(1, min(number_at(found, objects.PREEMPTS), _MOST_PREEMPTS) + 1)
        states = [(*objects.PREEMPT_STATE, number) for number in preempts]
        self.health = list(manager.read([objects.PATTERN, *states]))
        rings = {
            phase: (*objects.RING_STATUS, number_at(self.database, (*objects.RING, phase)))
            for phase in self.programme.phases
        }
        served = manager.read(sorted(set(rings.values())))
        self.ring_status = {phase: oid for phase, oid in rings.items() if oid in served}

    def wires(self, scenario: Scenario) -> dict[object, Wire]:
        """Give the input of each loop by its channel, and of each button."""
        walked = [number for number, phase in scenario.phase.items() if phase.pedestrians_per_h]
        wires: dict[object, Wire] = {}
        for loop in scenario.loops:
            if self.takes_actuations:
                wires[loop.channel] = Wire(objects.ACTUATION, loop.cabinet_channel or loop.channel)
            elif loop.detector.call or loop.detector.extend:
                wires[loop.channel] = Wire(objects.CALL, loop.phase)
        for phase in walked:
            if self.takes_actuations:
                wires["button", phase] = Wire(objects.PED_ACTUATION, self.programme.buttons[phase])
            else:
                wires["button", phase] = Wire(objects.PED_CALL, phase)
        return wires

    def trouble(self, values: Objects) -> str:
        """Say what, among these objects, bars a run."""
        pattern = number_at(values, objects.PATTERN, objects.FREE)
        if values[objects.FLASH_STATUS] != objects.NOT_FLASHING or pattern == objects.FLASH:
            return "the controller is in flash; find out why, and take it out of flash"
        for oid, state in values.items():
            if oid[:-1] == objects.PREEMPT_STATE and state != objects.NOT_PREEMPTED:
                return f"preempt {oid[-1]} is active; clear its input"
        if pattern != objects.FREE:
            return f"the controller runs pattern {pattern}; set it to run free"
        return ""

    def check_at_rest(self) -> None:
        """Refuse a controller that is in trouble or in use, or would keep a dead link's calls."""
        manager = self._manager
        values = manager.require([objects.FLASH_STATUS, *self.health])
        if trouble := self.trouble(values):
            raise InputError(f"{manager.address}: {trouble}")
        if self.backup_s <= 0:
            raise InputError(
                f"{manager.address}: has no backup time, so it would keep our calls if the link "
                "broke; set the unit's backup time, to 5 s for one"
            )
        values = manager.read([objects.TRANSACTION, objects.PATTERN_COMMAND, *self._inputs()])
        if values.pop(objects.TRANSACTION, objects.NORMAL) != objects.NORMAL:
            raise InputError(
                f"{manager.address}: has a database transaction open; finish or cancel that first"
            )
        if used := [oid for oid, value in values.items() if value]:
            cure = f"wait out the backup time of {self.backup_s} s"
            if self.lock_step:
                cure = "start the emulator again, since its backup timer stands still"
            raise InputError(
                f"{manager.address}: something else controls it ({dotted(used[0])} is set); stop "
                f"that, and {cure}"
            )

    def watch(self, pass_time: Callable[[float], None]) -> None:
        """Refuse a controller whose detectors come on by themselves, as they do on a street."""
        rows = groups_of(objects.DETECTOR_ACTIVE, self._detectors())
        self.clock.start()
        for look in range(1, round(WATCH_S / _LOOK_EVERY_S) + 1):
            pass_time(look * _LOOK_EVERY_S)
            if active := members(self._manager.require(rows), objects.DETECTOR_ACTIVE):
                raise InputError(
                    f"{self._manager.address}: detector {min(active)} is on by itself, so this may "
                    "be a live street, and no call was placed; on a bench, unplug its detectors"
                )

    def _detectors(self) -> range:
        return range(1, min(number_at(self.database, objects.DETECTORS), 255) + 1)

    def _inputs(self) -> list[Oid]:
        phases = range(1, min(number_at(self.database, objects.PHASES), 255) + 1)
        rows = [oid for column in objects.PHASE_CONTROLS for oid in groups_of(column, phases)]
        if self.takes_actuations:
            rows += groups_of(objects.ACTUATION, self._detectors())
            rows += groups_of(objects.PED_ACTUATION, self.programme.buttons.values())
        return rows
