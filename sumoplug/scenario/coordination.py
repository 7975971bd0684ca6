"""``[coordination]``: a cycle, an offset and splits, and where they put each phase in the cycle."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple, Self

from pydantic import Field, model_validator

from sumoplug._core import EPSILON_S
from sumoplug.scenario.base import Table, key_error
from sumoplug.scenario.timing import Phase, PhaseNumber, Rings, cycle_length_s, sides

DAY_S = 86_400

Reference = Literal["yellow_start", "first_green_start", "last_green_start", "clearance_end"]
CycleLength = Annotated[float, Field(ge=10, le=900)]


class PlanChange(Table):
    """``[[coordination.change]]``: another plan from a time of day. It keeps what it leaves out."""

    start_s: float = Field(ge=0, lt=DAY_S)
    free: bool = False
    cycle_s: CycleLength | None = None
    offset_s: float | None = Field(None, ge=0)
    split_s: dict[PhaseNumber, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _free_has_no_plan(self) -> Self:
        if self.free and (self.cycle_s is not None or self.offset_s is not None or self.split_s):
            raise key_error("free", "a free signal has no cycle, offset or splits; remove them")
        return self


class Coordination(Table):
    """``[coordination]``: the plan that runs from midnight, and the rules of every plan."""

    cycle_s: CycleLength
    offset_s: float = Field(0, ge=0)
    phases: tuple[PhaseNumber, ...] = Field((2, 6), min_length=1)
    reference: Reference = "yellow_start"
    force_off: Literal["fixed", "floating"] = "fixed"
    inhibit_max: bool = False
    yellows_together: bool = False
    transition: Literal["shortway", "add", "dwell"] = "shortway"
    transition_pct: float = Field(20, ge=1, le=100)
    change: tuple[PlanChange, ...] = ()

    @model_validator(mode="after")
    def _changes_in_order(self) -> Self:
        for index, (before, after) in enumerate(pairwise(self.change), 1):
            if after.start_s <= before.start_s:
                raise key_error(
                    f"change.{index}.start_s",
                    f"{after.start_s:g} is not after {before.start_s:g}; list the changes in order",
                )
        return self


class Slot(NamedTuple):
    """A phase's place in a cycle: its planned green, and the end of its clearance."""

    start_s: float
    force_off_s: float
    end_s: float


def lay_out_slots(
    rings: Rings, phases: Mapping[int, Phase], splits_s: Mapping[int, float], start_s: float = 0.0
) -> dict[int, Slot]:
    """Place the splits one after another. They must already bring the rings to each barrier."""
    slots = {}
    for side in sides(rings):
        barrier_s = start_s
        for group in side:
            time_s = start_s
            for number in group:
                end_s = time_s + splits_s[number]
                slots[number] = Slot(time_s, end_s - phases[number].clearance_s, end_s)
                time_s = end_s
            barrier_s = max(barrier_s, time_s)
        start_s = barrier_s
    return slots


@dataclass(frozen=True)
class Plan:
    """One coordinated plan, worked out. A cycle begins as the coordinated phases' group does.

    Attributes
    ----------
    number
        1 for ``[coordination]`` itself, and from 2 for its changes.
    coordinated
        The coordinated phases.
    rings
        The scenario's, turned so that the group of the coordinated phases comes first.
    splits_s
        The splits as they run, with any spare time given out.
    slots
        Each phase's place, in seconds from the beginning of the cycle.
    reference_s
        Likewise the point to which the offset refers, which is local zero.
    """

    number: int
    cycle_s: float
    offset_s: float
    coordinated: tuple[int, ...]
    rings: Rings
    splits_s: dict[int, float]
    slots: dict[int, Slot]
    reference_s: float

    def system_time_s(self, cycle_time_s: float) -> float:
        """Turn a time from the beginning of the cycle into one from the system's zero."""
        return round(cycle_time_s - self.reference_s + self.offset_s, 6) % self.cycle_s

    def stagger_s(self, phase: int) -> float:
        """Give how long after the first force-off before a barrier that of a last phase comes."""
        for side in sides(self.rings):
            last = [group[-1] for group in side if group]
            if phase in last:
                first_s = min(self.slots[number].force_off_s for number in last)
                return round(self.slots[phase].force_off_s - first_s, 6)
        return 0.0

    def green_s(self, phase: int) -> float:
        """Give the green of a phase that starts on time and runs to its force-off."""
        return round(self.slots[phase].force_off_s - self.slots[phase].start_s, 6)


def reference_point_s(
    reference: Reference, coordinated: tuple[int, ...], slots: Mapping[int, Slot]
) -> float:
    """Give the time to which the offset refers."""
    own = [slots[number] for number in coordinated]
    if reference == "first_green_start":
        return min(slot.start_s for slot in own)
    if reference == "last_green_start":
        return max(slot.start_s for slot in own)
    if reference == "clearance_end":
        return min(slot.end_s for slot in own)
    return min(slot.force_off_s for slot in own)


def coordinated_phases(settings: Coordination, phases: Mapping[int, Phase]) -> tuple[int, ...]:
    """Give the coordinated phases. A signal with one ring need not have both usual ones."""
    return tuple(number for number in settings.phases if number in phases)


def written_splits_s(phases: Mapping[int, Phase], change: PlanChange) -> dict[int, float]:
    """Give a plan's splits as the file has them."""
    return {n: change.split_s.get(n, phase.split_s or 0.0) for n, phase in phases.items()}


def make_plan(
    settings: Coordination, rings: Rings, phases: Mapping[int, Phase], number: int
) -> Plan:
    """Work out ``[coordination]`` itself, which is number 1, or one of its changes."""
    change = (PlanChange(start_s=0), *settings.change)[number - 1]
    cycle_s = change.cycle_s or settings.cycle_s
    offset_s = settings.offset_s if change.offset_s is None else change.offset_s
    coordinated = coordinated_phases(settings, phases)
    first = next(i for i, side in enumerate(sides(rings)) if coordinated[0] in sum(side, ()))
    turned = tuple(ring[first:] + ring[:first] for ring in rings)
    splits_s = with_spare_time(turned, written_splits_s(phases, change), cycle_s, coordinated)
    slots = lay_out_slots(turned, phases, splits_s)
    reference_s = reference_point_s(settings.reference, coordinated, slots)
    return Plan(number, cycle_s, offset_s, coordinated, turned, splits_s, slots, reference_s)


def with_spare_time(
    rings: Rings, written_s: dict[int, float], cycle_s: float, coordinated: tuple[int, ...]
) -> dict[int, float]:
    """Give each ring's spare time in a group to its coordinated phase there, or else its last."""
    splits_s = dict(written_s)
    spare_s = cycle_s - cycle_length_s(rings, written_s)
    for side in sides(rings):
        length_s = spare_s + max(sum(written_s[number] for number in group) for group in side)
        for group in filter(None, side):
            taker = next((number for number in group if number in coordinated), group[-1])
            others_s = sum(written_s[number] for number in group if number != taker)
            splits_s[taker] = round(length_s - others_s, 6)
        spare_s = 0.0
    return splits_s


def plan_at(day: list[tuple[float, Plan | None]], time_s: float) -> Plan | None:
    """Give the plan that the time of day asks for, or None for running free."""
    of_day_s = (time_s + EPSILON_S) % DAY_S
    return [plan for start_s, plan in day if start_s <= of_day_s][-1]


def plans_of_the_day(
    settings: Coordination, rings: Rings, phases: Mapping[int, Phase]
) -> list[tuple[float, Plan | None]]:
    """Give each plan with the time at which it starts, and None for running free."""
    day: list[tuple[float, Plan | None]] = [(0.0, make_plan(settings, rings, phases, 1))]
    for number, change in enumerate(settings.change, 2):
        plan = None if change.free else make_plan(settings, rings, phases, number)
        day.append((change.start_s, plan))
    return day
