"""Decide which movements each of a Synchro signal's phases protects, permits and is called by."""

from dataclasses import dataclass
from itertools import combinations

from sumoplug._core import Movement, Turn, conflict
from sumoplug.errors import InputError
from sumoplug.importers.common import LAST_PHASE, Remarks
from sumoplug.importers.utdf.file import Records
from sumoplug.importers.utdf.groups import Group, Road, phase_numbers
from sumoplug.importers.utdf.rings import Place


@dataclass
class Service:
    """One movement's green in one phase."""

    movement: Movement
    phase: int
    protected: bool
    stated: bool  # the file itself calls it protected
    calls: bool = False

    @property
    def key(self) -> str:
        """The list of the phase's table that it belongs in."""
        if not self.protected:
            return "permitted"
        return "movements" if self.calls else "overlaps"


def read_services(
    roads: list[Road], lanes: Records, places: dict[int, Place], source: str, remarks: Remarks
) -> list[Service]:
    """Give every green of every movement, with no conflict left between protected ones."""
    by_movement: dict[Movement, list[Service]] = {}
    detected: dict[Movement, set[int]] = {}
    for road in roads:
        for name in dict.fromkeys(group.movement for group in road.groups):
            groups = [group for group in road.groups if group.movement == name]
            lead = max(groups, key=lambda g: (bool(g.phases), g.volume_vph))
            by_movement[name] = _services(lead, road, places, remarks)
            detected[name] = set(
                phase_numbers(lanes, "DetectPhase", lead.column)
                or phase_numbers(lanes, "DetectPhase", (lead.host or lead).column)
            )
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
    if not group.phases:
        through = next(iter(road.groups_of(Turn.THROUGH)), group)
        giver = group.host or through
        if group.lanes and giver is not group:
            remarks.warn(f"{group.column} has no phase; it is given {giver.column}'s.")
    services = []
    for number in dict.fromkeys(giver.phases):
        if number not in places:
            fault = f"is above {LAST_PHASE}" if number > LAST_PHASE else "has no timing"
            remarks.warn(f"{giver.column} names phase {number}, which {fault}; it is dropped.")
            continue
        # To Synchro a permitted right turn yields to pedestrians, and a left turn yields to it.
        protected = number in giver.protected or group.movement.turn is not Turn.LEFT
        stated = giver is group and number in group.protected
        services.append(Service(group.movement, number, protected, stated))
    return services


def _settle_conflicts(
    services: list[Service], places: dict[int, Place], source: str, remarks: Remarks
) -> None:
    """Make a turn yield wherever two protected movements could be green together, and only then."""

    def together(a: Service, b: Service) -> bool:
        return a.phase == b.phase or places[a.phase].runs_beside(places[b.phase])

    pairs = [
        (a, b)
        for a, b in combinations(services, 2)
        if together(a, b) and conflict(a.movement, b.movement)
    ]
    for service in services:
        # Synchro calls a left from a ramp or a T's stem permitted, though nothing opposes it.
        service.protected |= not any(service is each for pair in pairs for each in pair)
    # Lefts that must yield to a through go first, so that no right turn yields to them.
    pairs.sort(key=lambda pair: all(service.movement.turn is not Turn.THROUGH for service in pair))
    for pair in pairs:
        if not all(service.protected for service in pair):
            continue
        turn, other = sorted(pair, key=_precedence)
        opposed = turn.movement.approach == other.movement.opposing_approach
        is_crossing_left = turn.movement.turn is Turn.LEFT and turn.stated and not opposed
        if turn.movement.turn is Turn.THROUGH or is_crossing_left:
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


def _precedence(service: Service) -> tuple[bool, bool, bool]:
    """Rank greens that conflict: a through, then one that the file protects, then a right turn."""
    turn = service.movement.turn
    return turn is Turn.THROUGH, service.stated, turn is Turn.RIGHT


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
    noun = "phases" if len(numbers) > 1 else "phase"
    return f"{noun} {', '.join(map(str, sorted(numbers)))}"
