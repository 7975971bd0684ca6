"""Find which phases a Synchro controller uses, and their places in its rings."""

from typing import NamedTuple

from sumoplug.importers.common import LAST_PHASE, Remarks
from sumoplug.importers.utdf.file import Records
from sumoplug.importers.utdf.groups import Road
from sumoplug.scenario import Rings

_FIRST_BRP = 111  # a BRP entry has a digit each for barrier, ring and position, all from 1


class Place(NamedTuple):
    """Where a phase runs. Places sort in the order of the cycle within a ring."""

    barrier: int
    ring: int
    position: int


def read_places(phases: Records, roads: list[Road], remarks: Remarks) -> dict[int, Place]:
    """Place the phases that are timed or, in a file without timing, that a lane group names."""
    named = {number for road in roads for group in road.groups for number in group.phases}
    if not phases:
        remarks.warn("The file has no [Phases] for this signal. ALL TIMING IS ASSUMED.")
    columns = {f"D{number}": number for number in range(1, LAST_PHASE + 1)}
    for column in phases.set_columns("MaxGreen"):
        if column not in columns:
            remarks.warn(
                f"Phase {column.removeprefix('D')} is dropped, with the time that it takes "
                f"from the cycle, as a scenario has phases 1 to {LAST_PHASE}. Renumber it in "
                "Synchro."
            )
    places = {}
    for column, number in columns.items():
        in_use = phases.number("MaxGreen", column) if phases.has("MaxGreen") else number in named
        if not in_use:
            continue
        code = int(phases.within("BRP", column, 0, 999, 0))
        if code < _FIRST_BRP:
            remarks.note("Phases with no BRP entry take their usual NEMA places.")
            places[number] = _usual_place(number)
        else:
            places[number] = Place(*map(int, str(code)))
    return places


def _usual_place(number: int) -> Place:
    """Place 1 2 | 3 4 over 5 6 | 7 8, and the next eight likewise behind two more barriers."""
    block, in_block = divmod(number - 1, 8)
    ring, in_ring = divmod(in_block, 4)
    side, position = divmod(in_ring, 2)
    return Place(barrier=2 * block + side + 1, ring=ring + 1, position=position + 1)


def rings_of(places: dict[int, Place]) -> Rings:
    """Give the phases as ``signal.rings`` lists them."""
    barriers = sorted({place.barrier for place in places.values()})
    rings = sorted({place.ring for place in places.values()})
    in_order = sorted(places, key=places.__getitem__)

    def group(ring: int, barrier: int) -> tuple[int, ...]:
        return tuple(n for n in in_order if places[n].ring == ring and places[n].barrier == barrier)

    return tuple(tuple(group(ring, barrier) for barrier in barriers) for ring in rings)
