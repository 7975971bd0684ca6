"""What a controller's database means, in the words of a scenario."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

from sumoplug.errors import InputError
from sumoplug.ntcip import objects
from sumoplug.ntcip.objects import Objects, Oid, number_at, octets_at
from sumoplug.scenario import Rings

# A phase's keys by their columns of the phase table, with the steps of that column in a second.
TIMES = {
    "min_green_s": (4, 1),
    "max_green_s": (6, 1),
    "passage_s": (5, 10),
    "yellow_s": (8, 10),
    "red_s": (9, 10),
    "walk_s": (2, 1),
    "ped_clearance_s": (3, 1),
    "added_initial_s": (11, 10),
    "max_initial_s": (12, 1),
    "time_before_reduction_s": (13, 1),
    "time_to_reduce_s": (15, 1),
    "min_gap_s": (17, 10),
}
# Bits of a phase's options, and of a detector's.
ENABLED, NON_LOCKING, MIN_RECALL, MAX_RECALL, PED_RECALL = 1, 1 << 5, 1 << 6, 1 << 7, 1 << 8
DUAL_ENTRY, NOT_SIMULTANEOUS, REST_IN_WALK = 1 << 10, 1 << 11, 1 << 13
_NOT_MODELLED = {
    1 << 9: "soft recall",
    1 << 12: "guaranteed passage",
    1 << 14: "conditional service",
}
CALLS, EXTENDS, RED_LOCK, YELLOW_LOCK = 1 << 7, 1 << 4, 1 << 3, 1 << 2

# The standard's numbers for the settings of coordination.
TRANSITIONS = {2: "dwell", 3: "shortway", 4: "add"}
FORCE_OFFS = {2: "floating", 3: "fixed"}
MAXIMUM_1, MAXIMUM_2, INHIBITED = 2, 3, 4
NO_SPLIT_MODE, NORMAL_OVERLAP = 2, 2
FIRST_GREEN_BEGINS, LAST_GREEN_BEGINS, FIRST_GREEN_ENDS = 3, 4, 5
LAST_GREEN_ENDS, FIRST_YELLOW_ENDS, LAST_YELLOW_ENDS = 6, 7, 8
_UNITS_OWN = 2
_PATTERN_MAXIMUMS = {3: INHIBITED, 4: MAXIMUM_1, 5: MAXIMUM_2}
_SPLIT_MODES: dict[int, dict[str, Any]] = {
    3: {"recall": "min"},
    4: {"recall": "max"},
    5: {"ped_recall": True},
    6: {"recall": "max", "ped_recall": True},
}


class DetectorRow(NamedTuple):
    """A detector input. ``locks`` is true if its phase locks, too."""

    phase: int
    call: bool
    extend: bool
    delay_s: float
    extend_s: float
    locks: bool


@dataclass(frozen=True)
class Pattern:
    """The coordinated pattern that is running. ``settings`` are keys of ``[coordination]``."""

    number: int
    settings: dict[str, Any]
    splits_s: dict[int, int]
    offset_point: int


@dataclass(frozen=True)
class Programme:
    """A controller's enabled phases and what serves them. Settings without effect are evened out.

    Attributes
    ----------
    phases
        Each phase's keys, as a scenario has them.
    buttons
        A pedestrian detector of each phase that has one.
    overlaps
        The type and the phases of each overlap.
    ignored
        What is programmed that our controller lacks.
    """

    phases: dict[int, dict[str, Any]]
    rings: Rings
    detectors: dict[int, DetectorRow]
    buttons: dict[int, int]
    overlaps: dict[int, tuple[int, tuple[int, ...]]]
    red_revert_s: float | None
    pattern: Pattern | None
    ignored: tuple[str, ...]

    @classmethod
    def read(cls, values: Objects, source: str) -> Self:
        """Interpret a database. ``source`` starts the message if it makes no sense."""
        numbers = enabled_phases(values)
        if not numbers:
            raise InputError(f"{source}: has no enabled phase in a ring; programme one first")
        ignored = [
            f"{name} on phase {number}"
            for number in numbers
            for bit, name in _NOT_MODELLED.items()
            if number_at(values, (*objects.PHASE_OPTIONS, number)) & bit
        ]
        pattern = _pattern(values, numbers, ignored)
        phases = {number: _phase(values, number, pattern) for number in numbers}
        buttons = {phase: n for n, phase in reversed(_column(values, objects.PED_DETECTOR_PHASE))}
        overlaps = {
            number: (kind, included)
            for number, kind in _column(values, objects.OVERLAP_TYPE)
            if (
                included := tuple(
                    filter(None, octets_at(values, (*objects.OVERLAP_PHASES, number)))
                )
            )
        }
        revert_s = number_at(values, objects.RED_REVERT) / 10
        return cls(
            phases,
            _rings(values, numbers, source),
            _detectors(values, phases),
            {phase: number for phase, number in buttons.items() if phase in phases},
            overlaps,
            revert_s if objects.RED_REVERT in values else None,
            pattern,
            tuple(ignored),
        )


def enabled_phases(values: Objects) -> list[int]:
    """Give the phases that are switched on and belong to a ring."""
    options = _column(values, objects.PHASE_OPTIONS)
    return [n for n, bits in options if bits & ENABLED and number_at(values, (*objects.RING, n))]


def running_pattern(values: Objects) -> int | None:
    """Give the number of the pattern in force, unless the controller is free or in flash."""
    number = number_at(values, objects.PATTERN)
    return number if 0 < number < objects.FREE else None


def _column(values: Objects, column: Oid) -> list[tuple[int, int]]:
    return sorted((oid[-1], number_at(values, oid)) for oid in values if oid[:-1] == column)


def _phase(values: Objects, number: int, pattern: Pattern | None) -> dict[str, Any]:
    keys: dict[str, Any] = {
        key: number_at(values, (*objects.PHASE_TABLE, column, number)) / per_s
        for key, (column, per_s) in TIMES.items()
    }
    options = number_at(values, (*objects.PHASE_OPTIONS, number))
    recall = "min" if options & MIN_RECALL else "none"
    keys |= {
        "recall": "max" if options & MAX_RECALL else recall,
        "locking": not options & NON_LOCKING,
        "dual_entry": bool(options & DUAL_ENTRY),
        "simultaneous_gap_out": not options & NOT_SIMULTANEOUS,
        "ped_recall": bool(options & PED_RECALL),
        "rest_in_walk": bool(options & REST_IN_WALK),
    }
    if pattern is not None:
        added = _SPLIT_MODES.get(_split_mode(values, pattern.number, number), {})
        keys |= added | ({"recall": "max"} if keys["recall"] == "max" else {})
        if _maximum_mode(values, pattern.number) == MAXIMUM_2:
            keys["max_green_s"] = float(number_at(values, (*objects.MAXIMUM_2, number)))
    keys["max_green_s"] = max(keys["max_green_s"], keys["min_green_s"])
    keys["max_initial_s"] = min(keys["max_initial_s"], keys["max_green_s"])
    if not keys["added_initial_s"]:
        keys["max_initial_s"] = None
    if not keys["time_to_reduce_s"]:
        keys |= {"time_before_reduction_s": 0.0, "min_gap_s": None}
    if not keys["walk_s"]:
        keys |= {"ped_recall": False, "rest_in_walk": False}
    return keys


def _detectors(values: Objects, phases: dict[int, dict[str, Any]]) -> dict[int, DetectorRow]:
    rows = {}
    for channel, phase in _column(values, objects.DETECTOR_PHASE):
        if phase in phases:
            options = number_at(values, (*objects.DETECTOR_OPTIONS, channel))
            calls = bool(options & CALLS)
            rows[channel] = DetectorRow(
                phase,
                calls,
                bool(options & EXTENDS),
                number_at(values, (*objects.DETECTOR_DELAY, channel)) / 10,
                number_at(values, (*objects.DETECTOR_EXTEND, channel)) / 10,
                calls and bool(phases[phase]["locking"] or options & (RED_LOCK | YELLOW_LOCK)),
            )
    return rows


def _split_mode(values: Objects, pattern: int, phase: int) -> int:
    table = number_at(values, (*objects.SPLIT_TABLE, pattern))
    return number_at(values, (*objects.SPLIT_MODE, table, phase), NO_SPLIT_MODE)


def _maximum_mode(values: Objects, pattern: int) -> int:
    own = number_at(values, (*objects.PATTERN_MAXIMUM, pattern))
    return _PATTERN_MAXIMUMS.get(own, number_at(values, objects.MAXIMUM_MODE, MAXIMUM_1))


def _pattern(values: Objects, phases: list[int], ignored: list[str]) -> Pattern | None:
    number = running_pattern(values)
    if number is None:
        return None
    if not (cycle_s := number_at(values, (*objects.CYCLE, number))):
        ignored.append(f"pattern {number}, which has no cycle and may set other maximum greens")
        return None
    table = number_at(values, (*objects.SPLIT_TABLE, number))
    settings = {
        "cycle_s": cycle_s,
        "offset_s": number_at(values, (*objects.OFFSET, number)),
        "phases": [n for n in phases if number_at(values, (*objects.COORDINATED, table, n))],
        "force_off": FORCE_OFFS.get(number_at(values, objects.FORCE_OFF_MODE)),
        "transition": TRANSITIONS.get(number_at(values, objects.TRANSITION)),
        "inhibit_max": _maximum_mode(values, number) == INHIBITED,
    }
    ignored += [f"its kind of {key.replace('_', '-')}" for key, v in settings.items() if v is None]
    for phase in phases:
        if (mode := _split_mode(values, number, phase)) not in (NO_SPLIT_MODE, *_SPLIT_MODES):
            ignored.append(f"split mode {mode} on phase {phase}")
    point = number_at(values, (*objects.OFFSET_POINT, number), _UNITS_OWN)
    if point == _UNITS_OWN:  # whose numbers are one lower
        point = number_at(values, objects.UNIT_OFFSET_POINT) + 1
    if not FIRST_GREEN_BEGINS <= point <= LAST_YELLOW_ENDS:
        ignored.append("the point to which its offset refers, taken as the first coordinated green")
        point = FIRST_GREEN_BEGINS
    splits_s = {n: number_at(values, (*objects.SPLIT, table, n)) for n in phases}
    return Pattern(number, settings, splits_s, point)


def sequence_number(values: Objects) -> int:
    """Give the running pattern's sequence. No object tells a free controller's, so that is 1."""
    return number_at(values, (*objects.PATTERN_SEQUENCE, running_pattern(values) or 0), 1)


def _rings(values: Objects, phases: list[int], source: str) -> Rings:
    """Find the barriers, which a sequence does not mark: phases that may run together lack one."""
    ring_of = {phase: number_at(values, (*objects.RING, phase)) for phase in phases}
    beside = {
        phase: {n for n in octets_at(values, (*objects.CONCURRENCY, phase)) if n in ring_of}
        for phase in phases
    }
    waiting = []
    for ring in sorted(set(ring_of.values())):
        own = [phase for phase in phases if ring_of[phase] == ring]
        listed = octets_at(values, (*objects.SEQUENCE, sequence_number(values), ring))
        order = [phase for phase in listed if phase in ring_of]
        if sorted(order) != own:
            raise InputError(
                f"{source}: ring {ring} has phases {own}, but its sequence is {order}; "
                "programme the two alike"
            )
        waiting.append(order)
    sides = []
    while any(waiting):
        side = _next_side(waiting, beside, ring_of)
        if side is None:
            raise InputError(
                f"{source}: its concurrent phases and sequence do not make rings that cross "
                "barriers together, and no other kind is modelled; check them on the controller"
            )
        sides.append(side)
        waiting = [order[len(group) :] for order, group in zip(waiting, side, strict=True)]
    return tuple(zip(*sides, strict=True))


def _next_side(
    waiting: list[list[int]], beside: dict[int, set[int]], ring_of: dict[int, int]
) -> tuple[tuple[int, ...], ...] | None:
    """Give the phases, by ring, that stand first in their rings and lie between two barriers."""
    for first in (order[0] for order in waiting if order):
        group = {first}.union(beside[first], *(beside[other] for other in beside[first]))
        side = tuple(tuple(order[: len(group.intersection(order))]) for order in waiting)
        if {phase for own in side for phase in own} == group and all(
            beside[phase] == {n for n in group if ring_of[n] != ring_of[phase]} for phase in group
        ):
            return side
    return None
