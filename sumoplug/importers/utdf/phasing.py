"""Decide which movements each of a Synchro signal's phases protects, permits and is called by."""

from dataclasses import dataclass
from itertools import combinations

from sumoplug._core import Movement, conflict, rotate
from sumoplug.errors import InputError
from sumoplug.importers.common import Remarks
from sumoplug.importers.utdf.file import Records
from sumoplug.importers.utdf.movements import Group, Road, phase_numbers

LAST_PHASE = 16

Place = tuple[int, int, int]
"""A phase's barrier, ring and position."""


@dataclass
class Service:
    """One movement's green in one phase."""

    movement: str
    phase: int
    protected: bool
    stated: bool  # the file itself calls it protected
    calls: bool = False

    @property
    def key(self) -> str:
        """The list of the phase's table that it belongs in."""
        return "permitted" if not self.protected else "movements" if self.calls else "overlaps"


def read_services(
    roads: list[Road], lanes: Records, places: dict[int, Place], source: str, remarks: Remarks
) -> list[Service]:
    """Give every green of every movement, with no conflict left between protected ones."""
    by_movement: dict[str, list[Service]] = {}
    detected: dict[str, set[int]] = {}
    for road in roads:
        for name in dict.fromkeys(group.movement for group in road.groups):
            groups = [group for group in road.groups if group.movement == name]
            lead = max(groups, key=lambda g: (bool(g.protected or g.permitted), g.volume_vph))
            by_movement[name] = _services(lead, road, places, remarks)
            detected[name] = {*phase_numbers(lanes, "DetectPhase", lead.column)} or {
                *phase_numbers(lanes, "DetectPhase", (lead.host or lead).column)
            }
            if not by_movement[name] and any(group.volume_vph for group in groups):
                raise InputError(
                    f"{source}: {lead.column} has traffic but no timed phase from 1 to "
                    f"{LAST_PHASE}; time or renumber one in Synchro"
                )
    services = [service for own in by_movement.values() for service in own]
    _settle_conflicts(services, places, source, remarks)
    for name, own in by_movement.items():
        _choose_calls(own, detected[name], remarks)
    return services


def _services(
    group: Group, road: Road, places: dict[int, Place], remarks: Remarks
) -> list[Service]:
    giver = group
    if not (group.protected or group.permitted):
        through = next((g for g in road.groups if g.movement[2] == "T"), group)
        giver = group.host or through
        if group.lanes and giver is not group:
            remarks.warn(f"{group.column} has no phase; it is given {giver.column}'s.")
    services = []
    for number in dict.fromkeys(giver.protected + giver.permitted):
        if number not in places:
            fault = f"is above {LAST_PHASE}" if number > LAST_PHASE else "has no timing"
            remarks.warn(f"{giver.column} names phase {number}, which {fault}; it is dropped.")
            continue
        # To Synchro a permitted right turn yields to pedestrians, and a left turn yields to it.
        protected = number in giver.protected or group.movement[2] != "L"
        stated = giver is group and number in group.protected
        services.append(Service(group.movement, number, protected, stated))
    return services


def _settle_conflicts(
    services: list[Service], places: dict[int, Place], source: str, remarks: Remarks
) -> None:
    """Make a turn yield wherever two protected movements could be green together, and only then."""

    def together(a: Service, b: Service) -> bool:
        (barrier_a, ring_a, _), (barrier_b, ring_b, _) = places[a.phase], places[b.phase]
        return a.phase == b.phase or (barrier_a == barrier_b and ring_a != ring_b)

    pairs = [
        pair
        for pair in combinations(services, 2)
        if together(*pair) and conflict(Movement(pair[0].movement), Movement(pair[1].movement))
    ]
    for service in services:
        # Synchro calls a left from a ramp or a T's stem permitted, though nothing opposes it.
        service.protected |= not any(service is each for pair in pairs for each in pair)
    # Lefts that must yield to a through go first, so that no right turn yields to them.
    pairs.sort(key=lambda pair: all(service.movement[2] != "T" for service in pair))
    for pair in pairs:
        if not all(service.protected for service in pair):
            continue
        turn, other = sorted(pair, key=lambda s: (s.movement[2] == "T", s.stated, s.movement[2]))
        opposed = turn.movement[:2] == rotate(other.movement[:2], 2)
        if turn.movement[2] == "T" or (turn.movement[2] == "L" and turn.stated and not opposed):
            raise InputError(
                f"{source}: {turn.movement} (phase {turn.phase}) crosses {other.movement} (phase "
                f"{other.phase}), yet the rings let them be green together; put the phases in one "
                "ring or across a barrier in Synchro"
            )
        turn.protected = False
        if turn.stated:
            remarks.warn(
                f"{turn.movement} is protected in phase {turn.phase} but can be green with "
                f"{other.movement} (phase {other.phase}), so it is made to yield."
            )


def _choose_calls(own: list[Service], detected: set[int], remarks: Remarks) -> None:
    protected = [service for service in own if service.protected]
    calling = (
        [service for service in protected if service.phase in detected]
        or [service for service in protected if service.stated]
        or protected
    )
    for service in calling:
        service.calls = True
    called = {service.phase for service in calling or own}
    if own and detected and called != detected:
        remarks.note(
            f"{own[0].movement} calls {name_phases(called)}; its detectors in the file call "
            f"{name_phases(detected)}."
        )


def name_phases(numbers: set[int] | list[int]) -> str:
    """Write "phase 2" or "phases 2, 6"."""
    return f"phase{'s' * (len(numbers) > 1)} {', '.join(map(str, sorted(numbers)))}"
