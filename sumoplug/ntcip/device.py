"""Our controller as an NTCIP device: what each object reads, and what a write to it does."""

import zlib
from bisect import bisect_right
from collections import deque
from collections.abc import Callable
from functools import partial
from importlib.metadata import version

from sumoplug.errors import InputError
from sumoplug.ntcip import objects
from sumoplug.ntcip.cabinet import Cabinet, Inputs
from sumoplug.ntcip.codec import Bindings, Status, Value
from sumoplug.ntcip.database import Database
from sumoplug.ntcip.encoding import overlaps_of
from sumoplug.ntcip.objects import Objects, Oid, bits, groups_of, members, number_at
from sumoplug.scenario import Scenario

_BACKUP_S = 5
_LONGEST_JUMP_MS = 60_000
_AUTOMATIC_FLASH = 3
_NEXT_STATES = {
    objects.NORMAL: (objects.BUFFERING,),
    objects.BUFFERING: (objects.NORMAL, objects.VERIFY),
    objects.DONE: (objects.NORMAL, objects.BUFFERING),
}


class RefusalError(Exception):
    """A request fails, with a status and the place of the binding at fault, from 1."""

    def __init__(self, status: Status, index: int) -> None:
        self.status, self.index = status, index


class Device:
    """The objects of one emulated controller. It has no clock, and `advance` tells it the time.

    Parameters
    ----------
    lock_step
        Whether to serve the clock object, by which a manager moves the time.
    latency_s
        How long after its write an input reaches the controller.
    """

    def __init__(self, scenario: Scenario, *, lock_step: bool, latency_s: float) -> None:
        self.database = Database(scenario)
        self.lock_step = lock_step
        self._latency_s = latency_s
        self._cabinet = Cabinet(self.database.running(free=False))
        self._time_ms = 0  # in lock step
        self._time_s = self._commanded_s = 0.0
        self._on_the_way: deque[tuple[float, Inputs]] = deque()
        self._buffer: Objects = {}
        self._controls = dict.fromkeys([*self._input_objects(), objects.PATTERN_COMMAND], 0)
        self._settings: Objects = {
            objects.BACKUP_TIME: _BACKUP_S,
            objects.USERS_BACKUP_TIME: 0,
            objects.TRANSACTION: objects.NORMAL,
        }
        self._fixed = self._fixed_objects()
        self._live = self._live_objects()
        tables = (self.database.values, self._controls, self._settings, self._fixed, self._live)
        self._order = sorted(oid for table in tables for oid in table)

    def advance(self, time_s: float) -> None:
        """Run up to a time."""
        users_s = number_at(self._settings, objects.USERS_BACKUP_TIME)
        backup_s = users_s or number_at(self._settings, objects.BACKUP_TIME)
        expiry_s = self._commanded_s + backup_s
        if backup_s and expiry_s < time_s and any(self._controls.values()):
            self._run_until(max(expiry_s, self._time_s))
            self._command(dict.fromkeys(self._controls, 0))
        self._run_until(time_s)

    def get(self, oid: Oid) -> Value:
        """Give an object's value, or None if there is no such object."""
        if oid in self._live:
            return self._live[oid]()
        for table in (self._controls, self._settings, self._fixed, self.database.values):
            if oid in table:
                return table[oid]
        return None

    def after(self, oid: Oid) -> Oid | None:
        """Give the object that follows an OID, if any does."""
        place = bisect_right(self._order, oid)
        return self._order[place] if place < len(self._order) else None

    def set(self, bindings: Bindings) -> None:
        """Write all the objects, or none of them."""
        values: Objects = {}
        for index, (oid, value) in enumerate(bindings, 1):
            if (status := self._judge(oid, value)) is not Status.noError:
                raise RefusalError(status, index)
            assert isinstance(value, int | bytes)
            values[oid] = value
        timing = {oid: value for oid, value in values.items() if oid in self.database.values}
        if timing and self._settings[objects.TRANSACTION] == objects.BUFFERING:
            self._buffer |= timing
        elif timing:
            try:
                self._load(self.database.changed(timing))
            except InputError:
                places = (i for i, (oid, _) in enumerate(bindings, 1) if oid in timing)
                raise RefusalError(Status.badValue, next(places)) from None
        if objects.LOCK_STEP_CLOCK in values:
            self._time_ms += self._jump_ms(number_at(values, objects.LOCK_STEP_CLOCK))
            self.advance(self._time_ms / 1000)
        if controls := {oid: number_at(values, oid) for oid in values if oid in self._controls}:
            self._command(controls)
        self._settings |= {oid: value for oid, value in values.items() if oid in self._settings}
        if objects.TRANSACTION in values:
            self._transact(number_at(values, objects.TRANSACTION))

    def _judge(self, oid: Oid, value: Value) -> Status:
        """Check one binding. SNMPv1 calls a read-only object absent."""
        state = number_at(self._settings, objects.TRANSACTION)
        if oid in self.database.values:
            return self.database.judge(oid, value, state)
        is_clock = oid == objects.LOCK_STEP_CLOCK and self.lock_step
        if not (is_clock or oid in self._controls or oid in self._settings):
            return Status.noSuchName
        if not isinstance(value, int) or value < 0:
            return Status.badValue
        if is_clock:
            fits = value < objects.CLOCK_WRAP_MS and self._jump_ms(value) <= _LONGEST_JUMP_MS
        elif oid == objects.TRANSACTION:
            fits = value in _NEXT_STATES[state]
        else:
            fits = value <= (255 if oid in self._controls else 65_535)
        return Status.noError if fits else Status.badValue

    def _jump_ms(self, clock_ms: int) -> int:
        return (clock_ms - self._time_ms) % objects.CLOCK_WRAP_MS

    def _run_until(self, time_s: float) -> None:
        cabinet = self._cabinet
        while self._on_the_way and self._on_the_way[0][0] <= time_s:
            due_s, inputs = self._on_the_way.popleft()
            cabinet.advance(due_s)
            cabinet.take(inputs, due_s)
        cabinet.advance(time_s)
        self._time_s = time_s
        while cabinet.ended:  # a force-off clears itself with the green
            phase = cabinet.ended.pop()
            group = objects.group_of(phase)
            self._controls[*objects.FORCE_OFF, group] &= ~bits([phase], group)

    def _command(self, controls: dict[Oid, int]) -> None:
        pattern = self._controls[objects.PATTERN_COMMAND]
        self._controls |= controls
        self._commanded_s = self._time_s
        inputs = {column: members(self._controls, column) for column in objects.INPUTS}
        self._on_the_way.append((self._time_s + self._latency_s, inputs))
        if self._controls[objects.PATTERN_COMMAND] != pattern:
            self._cabinet.flash(self._controls[objects.PATTERN_COMMAND] == objects.FLASH)
            self._load(self.database)
        self._run_until(self._time_s)

    def _load(self, database: Database) -> None:
        self.database = database
        self._cabinet.retime(database.running(free=self._pattern() == objects.FREE))

    def _pattern(self) -> int:
        """Give what is running. A call for a pattern that there is not gives free."""
        command = self._controls[objects.PATTERN_COMMAND]
        if command == objects.FLASH:
            return command
        return self.database.pattern if command in (0, 1) else objects.FREE

    def _transact(self, state: int) -> None:
        if state == objects.NORMAL and self._fixed[objects.VERDICT] == objects.PASSED:
            self._load(self.database.changed(self._buffer))
        verdict, text = objects.NOT_VERIFIED, ""
        if state == objects.NORMAL:
            self._buffer = {}
        elif state == objects.VERIFY:
            self._settings[objects.TRANSACTION], verdict = objects.DONE, objects.PASSED
            try:
                self.database.changed(self._buffer)
            except InputError as error:
                verdict, text = objects.FAILED, str(error)
        self._fixed[objects.VERDICT] = verdict
        self._fixed[objects.VERDICT_TEXT] = text.encode("ascii", "replace")[:255]

    def _rows(self, column: Oid, size: Oid) -> list[Oid]:
        return groups_of(column, range(1, number_at(self.database.values, size) + 1))

    def _input_objects(self) -> list[Oid]:
        rows = self._rows(objects.ACTUATION, objects.DETECTORS)
        for column in (objects.PED_ACTUATION, *objects.PHASE_CONTROLS):
            rows += self._rows(column, objects.PHASES)
        return rows

    def _fixed_objects(self) -> Objects:
        detector_groups = len(self._rows(objects.ACTUATION, objects.DETECTORS))
        return {
            objects.MAKE: b"sumoplug",
            objects.MODEL: b"emulator",
            objects.VERSION: version("sumoplug").encode(),
            objects.PHASE_GROUPS: len(self._rows(objects.GREEN, objects.PHASES)),
            objects.DETECTOR_GROUPS: detector_groups,
            objects.ACTUATION_GROUPS: detector_groups,
            objects.PREEMPTS: 1,
            (*objects.PREEMPT_STATE, 1): objects.NOT_PREEMPTED,
            objects.VERDICT: objects.NOT_VERIFIED,
            objects.VERDICT_TEXT: b"",
        }

    def _live_objects(self) -> dict[Oid, Callable[[], int]]:
        cabinet = self._cabinet
        live: dict[Oid, Callable[[], int]] = {
            objects.PATTERN: self._pattern,
            objects.FLASH_STATUS: lambda: (
                _AUTOMATIC_FLASH if cabinet.flashing else objects.NOT_FLASHING
            ),
            objects.DATABASE_ID: lambda: zlib.crc32(repr(self.database.values).encode()) & 0xFFFF,
        }
        if self.lock_step:
            live[objects.LOCK_STEP_CLOCK] = lambda: self._time_ms % objects.CLOCK_WRAP_MS
        for ring in range(1, number_at(self.database.values, objects.RINGS) + 1):
            live[*objects.RING_STATUS, ring] = partial(self._ring_status, ring)
        for (column, size), items in self._status_columns().items():
            for oid in self._rows(column, size):
                live[oid] = partial(_group, items, oid[-1])
        return live

    def _ring_status(self, ring: int) -> int:
        values, cabinet = self.database.values, self._cabinet
        own = (n for n in cabinet.scenario.phase if values[*objects.RING, n] == ring)
        return cabinet.ring_status(frozenset(own))

    def _status_columns(self) -> dict[tuple[Oid, Oid], Callable[[], frozenset[int]]]:
        """Give what is on in each column of bits, by the column and the object with its size."""
        cabinet, status = self._cabinet, self._cabinet.status
        overlaps = overlaps_of(cabinet.scenario)

        def lit() -> frozenset[int]:
            return frozenset(() if cabinet.flashing else cabinet.scenario.phase)

        def showing(letters: str) -> frozenset[int]:
            shown = enumerate(map(cabinet.head, overlaps), 1)
            return frozenset(number for number, head in shown if head and head in letters)

        by_phase: dict[Oid, Callable[[], frozenset[int]]] = {
            objects.RED: lambda: lit() - status().green - status().yellow,
            objects.YELLOW: lambda: status().yellow,
            objects.GREEN: lambda: status().green,
            objects.DONT_WALK: lambda: lit() - status().walk - status().ped_clearance,
            objects.PED_CLEARANCE: lambda: status().ped_clearance,
            objects.WALK: lambda: status().walk,
            objects.CALLED: lambda: cabinet.calls()[0],
            objects.PED_CALLED: lambda: cabinet.calls()[1],
            objects.ON: lambda: status().on,
            objects.NEXT: lambda: status().next,
        }
        return {
            **{(column, objects.PHASES): items for column, items in by_phase.items()},
            (objects.OVERLAP_RED, objects.OVERLAPS): partial(showing, "rs"),
            (objects.OVERLAP_YELLOW, objects.OVERLAPS): partial(showing, "y"),
            (objects.OVERLAP_GREEN, objects.OVERLAPS): partial(showing, "Gg"),
            (objects.DETECTOR_ACTIVE, objects.DETECTORS): lambda: cabinet.inputs[objects.ACTUATION],
        }


def _group(items: Callable[[], frozenset[int]], group: int) -> int:
    return bits(items(), group)
