"""The emulator's database. It takes only a change that our controller can run as it is written."""

from copy import copy
from dataclasses import replace
from typing import Self

from sumoplug.errors import InputError
from sumoplug.ntcip import objects
from sumoplug.ntcip.applying import with_programme
from sumoplug.ntcip.codec import Status, Value
from sumoplug.ntcip.encoding import encode_scenario
from sumoplug.ntcip.matching import roundings
from sumoplug.ntcip.objects import Objects, Oid
from sumoplug.ntcip.programme import Programme
from sumoplug.scenario import NO_STRATEGY, Scenario, load_scenario

_READ_ONLY = (
    *(objects.PHASES, objects.RINGS, objects.DETECTORS, objects.PED_DETECTORS, objects.OVERLAPS),
    (*objects.SPLIT_TABLE, 1),
)
_NEED_A_TRANSACTION = (objects.RING, objects.CONCURRENCY, (*objects.SEQUENCE, 1))
_HIGHEST = {objects.PHASE_OPTIONS: 65_535, objects.DETECTOR_DELAY: 65_535}
_RANGES = {
    objects.TRANSITION: range(2, 5),
    objects.MAXIMUM_MODE: range(2, 5),
    objects.FORCE_OFF_MODE: range(2, 4),
    (*objects.OFFSET_POINT, 1): range(3, 9),
    (*objects.PATTERN_SEQUENCE, 1): range(1, 2),
}
_COLUMN_RANGES = {
    (*objects.SPLIT_MODE, 1): range(2, 7),
    (*objects.COORDINATED, 1): range(2),
    objects.RING: range(5),
    objects.DETECTOR_PHASE: range(17),
}
_LONGEST_LIST = 16


class Database:
    """The objects that hold a scenario's timing, and the scenario that they make.

    Attributes
    ----------
    notes
        Settings that do not run as the scenario has them.
    """

    def __init__(self, scenario: Scenario) -> None:
        kind = scenario.signal.kind
        if kind.fixed_time or kind.adapts_gaps or scenario.signal.strategy != NO_STRATEGY:
            raise InputError(
                f"{scenario.name}: signal: NTCIP has no objects for fixed time, feedback or a "
                'strategy; use control = "actuated" or "coordinated" alone'
            )
        self.values = encode_scenario(scenario)
        self._scenario = with_programme(scenario, self._read(self.values), _as_held(scenario))
        self.notes = [*roundings(scenario), *self._plan_notes(scenario)]

    @property
    def pattern(self) -> int:
        """The pattern that runs unless another is commanded."""
        return _pattern(self.values)

    def running(self, *, free: bool) -> Scenario:
        """Give the scenario to run."""
        if free and self._scenario.is_coordinated:
            return load_scenario(self._scenario, overrides={"signal.control": "actuated"})
        return self._scenario

    def judge(self, oid: Oid, value: Value, transaction: int) -> Status:
        """Check a write by itself: the object's access, type and range."""
        if oid in _READ_ONLY:
            return Status.noSuchName
        if type(value) is not type(self.values[oid]):
            return Status.badValue
        usual = _COLUMN_RANGES.get(oid[:-1], range(_HIGHEST.get(oid[:-1], 255) + 1))
        if isinstance(value, bytes):
            fits = len(value) <= _LONGEST_LIST and max(value, default=0) <= _LONGEST_LIST
        else:
            fits = value in _RANGES.get(oid, usual)
        if not fits:
            return Status.badValue
        outside = transaction == objects.NORMAL and oid[:-1] in _NEED_A_TRANSACTION
        return Status.genErr if outside or transaction == objects.DONE else Status.noError

    def changed(self, written: Objects) -> Self:
        """Give the database after a write, or raise an `InputError` that says what is wrong."""
        new = copy(self)
        new.values = self.values | written
        wanted = self._read(new.values)
        new._scenario = with_programme(self._scenario, wanted, "the new timing")
        running = self._read(encode_scenario(new._scenario))
        if _without_plan(running) != _without_plan(wanted):
            raise InputError(
                "the emulator cannot run that: its loops and overlaps are the scenario's"
            )
        return new

    def _read(self, values: Objects) -> Programme:
        return Programme.read(values | {objects.PATTERN: _pattern(values)}, "the database")

    def _plan_notes(self, asked: Scenario) -> list[str]:
        plan, held = asked.plans[0][1], self._scenario.plans[0][1]
        if plan is None or held is None or asked.coordination is None:
            return []
        notes = []
        if asked.coordination.change:
            notes.append("only the first coordinated plan is served, and not coordination.change")
        times_s = [plan.cycle_s, plan.offset_s, *plan.splits_s.values()]
        moved_s = plan.system_time_s(0) - held.system_time_s(0)
        if any(round(time_s, 3) % 1 for time_s in (*times_s, moved_s)):
            notes.append("the cycle, offset and splits are rounded to whole seconds")
        return notes


def _pattern(values: Objects) -> int:
    return 1 if values[*objects.CYCLE, 1] else objects.FREE


def _as_held(scenario: Scenario) -> str:
    return f"{scenario.name}, rounded to what NTCIP holds"


def _without_plan(programme: Programme) -> Programme:
    """Leave out the plan, which a scenario checks itself, and which it gives its spare time."""
    return replace(programme, pattern=None)
