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

    def runs_beside(self, other: "Place") -> bool:
        """Tell whether the phases in two places can be green together."""
        return self.barrier == other.barrier and self.ring != other.ring


def read_places(phases: Records, roads: list[Road], remarks: Remarks) -> dict[int, Place]:
    """Place the phases that are timed or, in a file without timing, that a lane group names."""
    named = {number for road in roads for group in road.groups for number in group.phases}
    if not phases:
        remarks.warn("The file has no [Phases] for this signal. ALL TIMING IS ASSUMED.")
    columns = {f"D{number}": number for number in range(1, LAST_PHASE + 1)}
    for column in phases.set_columns("MaxGreen"):
        if column not in columns:
            remarks.warn(
                f"Phase {column.removeprefix('D')} is dropped and never runs, as a scenario has "
                f"phases 1 to {LAST_PHASE}. Renumber it in Synchro."
            )
    places = {}
    for column, number in columns.items():
        in_use = phases.number("MaxGreen", column) if phases.has("MaxGreen") else number in named
        if not in_use:
            continue
        if phases.within("BRP", column, 0, 999, 0) < _FIRST_BRP:
            remarks.note("Phases with no BRP entry take their usual NEMA places.")
        places[number] = place_of(phases, column)
    return places


def place_of(phases: Records, column: str) -> Place:
    """Give the place of a column's phase: by its BRP entry, or else by its number."""
    code = int(phases.within("BRP", column, 0, 999, 0))
    if code >= _FIRST_BRP:
        return Place(*map(int, str(code)))
    return _usual_place(int(column.removeprefix("D")))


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
