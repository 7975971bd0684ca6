"""Read a controller's database: as much of it as a `Programme` needs."""

from sumoplug.ntcip import objects
from sumoplug.ntcip.manager import Manager
from sumoplug.ntcip.objects import Objects, Oid, number_at
from sumoplug.ntcip.programme import TIMES, enabled_phases, running_pattern, sequence_number

_SIZES = (objects.DETECTORS, objects.PED_DETECTORS, objects.OVERLAPS)
_PATTERN_COLUMNS = (
    *(objects.CYCLE, objects.OFFSET, objects.SPLIT_TABLE, objects.PATTERN_SEQUENCE),
    *(objects.OFFSET_POINT, objects.PATTERN_MAXIMUM),
)
_COORDINATION = (
    *(objects.TRANSITION, objects.MAXIMUM_MODE, objects.FORCE_OFF_MODE),
    objects.UNIT_OFFSET_POINT,
)


def read_database(manager: Manager) -> Objects:
    """Read the phases, detectors, overlaps, running pattern and sequence. Nothing is written."""
    values = manager.require([objects.PHASES])
    values |= manager.read([*_SIZES, objects.RED_REVERT, objects.PATTERN])

    def rows(size: Oid, *columns: Oid) -> list[Oid]:
        numbers = range(1, min(number_at(values, size), 255) + 1)
        return [(*column, number) for column in columns for number in numbers]

    values |= manager.require(rows(objects.PHASES, objects.PHASE_OPTIONS, objects.RING))
    phases = enabled_phases(values)
    # A missing time must not pass for a time of zero.
    columns = [(*objects.PHASE_TABLE, column) for column, _ in TIMES.values()]
    values |= manager.require([(*column, n) for column in columns for n in phases])
    values |= manager.read(
        [(*c, n) for c in (objects.CONCURRENCY, objects.MAXIMUM_2) for n in phases]
    )

    values |= manager.require(rows(objects.DETECTORS, objects.DETECTOR_PHASE))
    used = [oid[-1] for oid in rows(objects.DETECTORS, objects.DETECTOR_PHASE) if values[oid]]
    columns = [objects.DETECTOR_OPTIONS, objects.DETECTOR_DELAY, objects.DETECTOR_EXTEND]
    values |= manager.require([(*column, n) for column in columns for n in used])
    values |= manager.read(rows(objects.PED_DETECTORS, objects.PED_DETECTOR_PHASE))
    values |= manager.read(rows(objects.OVERLAPS, objects.OVERLAP_TYPE, objects.OVERLAP_PHASES))

    if (pattern := running_pattern(values)) is not None:
        values |= manager.read([*_COORDINATION, *((*c, pattern) for c in _PATTERN_COLUMNS)])
        table = _index(number_at(values, (*objects.SPLIT_TABLE, pattern)))
        columns = [objects.SPLIT, objects.SPLIT_MODE, objects.COORDINATED]
        values |= manager.read([(*column, table, n) for column in columns for n in phases])
    rings = sorted({_index(number_at(values, (*objects.RING, phase))) for phase in phases})
    sequence = _index(sequence_number(values))
    return values | manager.read([(*objects.SEQUENCE, sequence, ring) for ring in rings])


def _index(number: int) -> int:
    """Keep a device's wild number out of an OID. No table has a row 0."""
    return number if 0 < number <= 255 else 0
