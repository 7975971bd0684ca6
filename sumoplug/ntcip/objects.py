"""The objects of NTCIP 1202 v03 and 1201 v03 that we read, write or serve.

A table's column is named without its row: ``(*GREEN, 1)`` holds the greens of phases 1 to 8.
"""

from collections.abc import Iterable, Mapping

Oid = tuple[int, ...]
Objects = dict[Oid, int | bytes]

_ASC: Oid = (1, 3, 6, 1, 4, 1, 1206, 4, 2, 1)
_GLOBAL: Oid = (1, 3, 6, 1, 4, 1, 1206, 4, 2, 6)

# Phase status and phase control, in groups of eight phases.
RED, YELLOW, GREEN, DONT_WALK, PED_CLEARANCE, WALK, CALLED, PED_CALLED, ON, NEXT = (
    (*_ASC, 1, 4, 1, column) for column in range(2, 12)
)
PHASE_CONTROLS = tuple((*_ASC, 1, 5, 1, column) for column in range(2, 8))
OMIT, PED_OMIT, HOLD, FORCE_OFF, CALL, PED_CALL = PHASE_CONTROLS
OVERLAP_RED, OVERLAP_YELLOW, OVERLAP_GREEN = ((*_ASC, 9, 4, 1, column) for column in (2, 3, 4))
RING_STATUS = (*_ASC, 7, 6, 1, 1)
GAPPED_OUT, MAXED_OUT, FORCED_OFF = 8, 16, 32  # its bits above the coded interval

# Detectors, in groups of eight.
DETECTOR_ACTIVE = (*_ASC, 2, 4, 1, 2)
ACTUATION = (*_ASC, 2, 12, 1, 2)
PED_ACTUATION = (*_ASC, 2, 13, 1, 2)
INPUTS = (ACTUATION, PED_ACTUATION, *PHASE_CONTROLS)

# The sizes of tables.
PHASES = (*_ASC, 1, 1, 0)
PHASE_GROUPS = (*_ASC, 1, 3, 0)
DETECTORS = (*_ASC, 2, 1, 0)
DETECTOR_GROUPS = (*_ASC, 2, 3, 0)
PED_DETECTORS = (*_ASC, 2, 6, 0)
ACTUATION_GROUPS = (*_ASC, 2, 11, 0)
PREEMPTS = (*_ASC, 6, 1, 0)
RINGS = (*_ASC, 7, 1, 0)
OVERLAPS = (*_ASC, 9, 1, 0)

# The database.
PHASE_TABLE = (*_ASC, 1, 2, 1)
PASSAGE, MAXIMUM_2, PHASE_OPTIONS, RING, CONCURRENCY = (
    (*PHASE_TABLE, column) for column in (5, 7, 21, 22, 23)
)
SEQUENCE = (*_ASC, 7, 3, 1, 3)
DETECTOR_OPTIONS, DETECTOR_PHASE, DETECTOR_DELAY, DETECTOR_EXTEND = (
    (*_ASC, 2, 2, 1, column) for column in (2, 4, 6, 7)
)
PED_DETECTOR_PHASE = (*_ASC, 2, 7, 1, 2)
OVERLAP_TYPE, OVERLAP_PHASES = ((*_ASC, 9, 2, 1, column) for column in (2, 3))
CYCLE, OFFSET, SPLIT_TABLE, PATTERN_SEQUENCE, OFFSET_POINT, PATTERN_MAXIMUM = (
    (*_ASC, 4, 7, 1, column) for column in range(2, 8)
)
SPLIT, SPLIT_MODE, COORDINATED = ((*_ASC, 4, 9, 1, column) for column in (3, 4, 5))
TRANSITION, MAXIMUM_MODE, FORCE_OFF_MODE = ((*_ASC, 4, number, 0) for number in (2, 3, 4))
UNIT_OFFSET_POINT = (*_ASC, 4, 16, 0)
RED_REVERT = (*_ASC, 3, 4, 0)

# The unit.
PATTERN, PATTERN_COMMAND = (*_ASC, 4, 10, 0), (*_ASC, 4, 14, 0)
FREE, FLASH = 254, 255
FLASH_STATUS, NOT_FLASHING = (*_ASC, 3, 6, 0), 2
PREEMPT_STATE, NOT_PREEMPTED = (*_ASC, 6, 2, 1, 16), 2
BACKUP_TIME, USERS_BACKUP_TIME = (*_ASC, 3, 3, 0), (*_ASC, 3, 19, 0)
DATABASE_ID = (*_GLOBAL, 1, 1, 0)
MAKE, MODEL, VERSION = ((*_GLOBAL, 1, 3, 1, column, 1) for column in (3, 4, 5))
TRANSACTION, VERDICT, VERDICT_TEXT = ((*_GLOBAL, 2, number, 0) for number in (1, 6, 7))
NORMAL, BUFFERING, VERIFY, DONE = 1, 2, 3, 6
NOT_VERIFIED, FAILED, PASSED = 1, 2, 3

LOCK_STEP_CLOCK = (1, 3, 6, 1, 4, 1, 8072, 9999, 9999, 1202, 0)
"""The time of our emulator in lock step, in ms. It lies in net-snmp's arc for local use."""
CLOCK_WRAP_MS = 2**31


def group_of(number: int) -> int:
    """Give the group of eight that holds a phase, a detector or an overlap."""
    return (number - 1) // 8 + 1


def groups_of(column: Oid, numbers: Iterable[int]) -> list[Oid]:
    """Give the rows of a column that hold these items."""
    return [(*column, group) for group in sorted({group_of(number) for number in numbers})]


def bits(numbers: Iterable[int], group: int) -> int:
    """Give one group's byte. Its first item is the least significant bit."""
    return sum(1 << (number - 1) % 8 for number in set(numbers) if group_of(number) == group)


def members(values: Mapping[Oid, object], column: Oid) -> frozenset[int]:
    """Give the items whose bits are set, in whichever rows of a column are at hand."""
    return frozenset(
        8 * (oid[-1] - 1) + bit + 1
        for oid, value in values.items()
        if value and oid[:-1] == column and isinstance(value, int)
        for bit in range(8)
        if value >> bit & 1
    )


def number_at(values: Mapping[Oid, object], oid: Oid, otherwise: int = 0) -> int:
    """Give an integer object, or a default where the controller has none."""
    value = values.get(oid)
    return value if isinstance(value, int) else otherwise


def octets_at(values: Mapping[Oid, object], oid: Oid) -> bytes:
    """Give a string object, or an empty one where the controller has none."""
    value = values.get(oid)
    return value if isinstance(value, bytes) else b""


def dotted(oid: Oid) -> str:
    """Write an OID as SNMP tools take it."""
    return ".".join(map(str, oid))
