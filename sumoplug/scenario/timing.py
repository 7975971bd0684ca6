"""The tables that describe the signal and its detectors."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from sumoplug._core import CONTROLS, MOVEMENTS, ControlKind, ControlName, Movement, Turn
from sumoplug.scenario.base import AS_TEXT, M_PER_FT, Table, key_error, suggest
from sumoplug.scenario.strategy import NO_STRATEGY, Parameters, StrategyName

MovementName = Annotated[Movement, AS_TEXT]
PhaseNumber = Annotated[int, Field(ge=1, le=16)]
HIGHEST_CHANNEL = 255
MOST_DETECTORS = 32
Channel = Annotated[int, Field(ge=1, le=HIGHEST_CHANNEL, strict=True)]
Rings = tuple[tuple[tuple[int, ...], ...], ...]
"""Phases by ring, then by barrier group, in the order they run."""


@dataclass(frozen=True)
class OursOnly:
    """Marks a phase's key that SUMO's NEMA program lacks, with the feature that it turns on."""

    feature: str


class Signal(Table):
    """``[signal]``: the kind of control and the order of the phases."""

    control: ControlName = "actuated"
    simultaneous_gap_out: bool = True
    red_revert_s: float = Field(2, ge=0, le=25.5)
    rings: Rings = Field((((1, 2), (3, 4)), ((5, 6), (7, 8))), min_length=1, max_length=4)
    strategy: StrategyName = NO_STRATEGY
    parameters: Parameters = Field(default_factory=dict)

    @model_validator(mode="after")
    def _can_be_steered(self) -> Self:
        if self.strategy != NO_STRATEGY and (what := self.kind.refuses_strategy):
            raise key_error("control", f'a strategy cannot steer {what}; use "actuated"')
        return self

    @field_validator("rings")
    @classmethod
    def _rings_share_barriers(cls, rings: Rings) -> Rings:
        if len({len(ring) for ring in rings}) > 1:
            raise ValueError("rings need the same number of barrier groups; write [] for none")
        phases = [phase for ring in rings for group in ring for phase in group]
        for phase in phases:
            if phases.count(phase) > 1:
                raise ValueError(f"phase {phase} is listed twice; keep one")
        return rings

    @property
    def kind(self) -> ControlKind:
        """What the controller that ``control`` names can do."""
        return CONTROLS[self.control]


class Detector(Table):
    """A loop in each lane of a phase. ``setback_m`` runs from the stop line to its near edge.

    ``channel`` is its input in a real cabinet: one for all its lanes, or one each from the median.
    """

    length_m: float = Field(60 * M_PER_FT, ge=0, le=200)
    setback_m: float = Field(0, ge=0, le=1000)
    mode: Literal["presence", "pulse"] = "presence"
    call: bool = True
    extend: bool = True
    delay_s: float = Field(0, ge=0, le=255)
    extend_s: float = Field(0, ge=0, le=25.5)
    channel: tuple[Channel, ...] = ()

    @field_validator("channel", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return (value,) if isinstance(value, int) else value

    @model_validator(mode="after")
    def _delay_needs_presence(self) -> Self:
        if self.delay_s and self.mode == "pulse":
            raise key_error("delay_s", 'a pulse would never outlast it; use mode = "presence"')
        return self


class Phase(Table):
    """``[phase.2]``: what a phase serves, and its timing.

    ``movements`` are protected and call the phase. ``permitted`` turns yield, and call it only if
    no phase protects them. ``overlaps`` are protected turns that never call it.
    """

    movements: tuple[MovementName, ...] = ()
    permitted: tuple[MovementName, ...] = ()
    overlaps: tuple[MovementName, ...] = ()
    min_green_s: float = Field(10, ge=1, le=600)
    max_green_s: float = Field(40, ge=1, le=600)
    green_s: float | None = Field(None, ge=1, le=600)
    passage_s: float = Field(3, ge=0, le=30)
    yellow_s: float = Field(4, ge=2, le=10)
    red_s: float = Field(1, ge=0, le=30)
    recall: Literal["none", "min", "max"] = "none"
    locking: bool = False
    dual_entry: bool = False
    detector: tuple[Detector, ...] = Field((Detector(),), max_length=MOST_DETECTORS)
    added_initial_s: Annotated[float, OursOnly("added initial")] = Field(0, ge=0, le=10)
    max_initial_s: float | None = Field(None, ge=0)
    time_before_reduction_s: float = Field(0, ge=0)
    time_to_reduce_s: float = Field(0, ge=0)
    min_gap_s: Annotated[float | None, OursOnly("gap reduction")] = Field(None, ge=0)
    walk_s: float = Field(0, ge=0, le=300)
    ped_clearance_s: float = Field(0, ge=0, le=300)
    pedestrians_per_h: Annotated[float, OursOnly("pedestrians")] = Field(0, ge=0, le=10_000)
    ped_recall: Annotated[bool, OursOnly("pedestrians")] = False
    rest_in_walk: Annotated[bool, OursOnly("pedestrians")] = False
    yellow_delay_s: Annotated[float, OursOnly("a wait before the yellow")] = Field(0, ge=0, le=25.5)
    simultaneous_gap_out: bool | None = None
    split_s: float | None = Field(None, gt=0, le=900)
    min_split_s: float | None = Field(None, gt=0, le=900)
    inhibit_max: bool | None = None
    actuated_end_s: Annotated[float, OursOnly("coordinated phases that gap out")] = Field(0, ge=0)

    @field_validator("detector", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return (value,) if isinstance(value, dict | Detector) else value

    @field_validator("movements", "permitted", "overlaps", mode="before")
    @classmethod
    def _known_movements(cls, names: Any) -> Any:
        if isinstance(names, str | dict) or not isinstance(names, Iterable):
            return names  # no list, which the field's own type refuses
        written = [str(name) for name in names]
        for name in written:
            if name.upper() not in MOVEMENTS:
                raise ValueError(f"{name!r} is not a movement; {suggest(name, list(MOVEMENTS))}")
        return tuple(dict.fromkeys(name.upper() for name in written))

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_green_s > self.max_green_s:
            raise key_error(
                "min_green_s",
                f"{self.min_green_s:g} exceeds max_green_s {self.max_green_s:g}; "
                "lower the minimum or raise the maximum",
            )
        if self.max_initial_s is not None and self.max_initial_s > self.max_green_s:
            raise key_error("max_initial_s", f"exceeds max_green_s {self.max_green_s:g}; lower it")
        if self.has_pedestrians and not self.walk_s:
            raise key_error("walk_s", "the phase has pedestrians; give walk_s and ped_clearance_s")
        if self.rest_in_walk and not self.walk_s:
            raise key_error("walk_s", "the phase rests in walk; give walk_s and ped_clearance_s")
        for name in self.permitted:
            if name.turn is Turn.THROUGH:
                raise key_error("permitted", f"{name} is no turn; move it to movements")
            if name in self.protected:
                raise key_error("permitted", f"{name} is protected in this phase too; keep one")
        return self

    @property
    def protected(self) -> tuple[Movement, ...]:
        """Every movement that has the right of way during this phase."""
        return self.movements + self.overlaps

    @property
    def served(self) -> tuple[Movement, ...]:
        """Every movement that may go during this phase, protected or permitted."""
        return self.protected + self.permitted

    @property
    def recalled(self) -> bool:
        """Whether the phase has a standing call, for vehicles or for pedestrians."""
        return self.recall != "none" or self.ped_recall

    @property
    def has_pedestrians(self) -> bool:
        """Whether its crossing is ever used, by arrivals or by a recall."""
        return self.ped_recall or self.pedestrians_per_h > 0

    @property
    def crossing_s(self) -> float:
        """Walk plus pedestrian clearance."""
        return self.walk_s + self.ped_clearance_s

    def least_gap_s(self, passage_s: float) -> float:
        """Give the shortest gap that can end the green, with this passage time and reduction."""
        return passage_s if self.min_gap_s is None else min(passage_s, self.min_gap_s)

    @property
    def clearance_s(self) -> float:
        """Yellow plus red clearance."""
        return self.yellow_s + self.red_s


def sides(rings: Rings) -> Rings:
    """Give the phases by barrier group, then by ring."""
    return tuple(zip(*rings, strict=True))


def cycle_length_s(rings: Rings, splits_s: Mapping[int, float]) -> float:
    """Give the cycle in which each phase has its split, and the rings cross barriers together."""
    return sum(
        max(sum(splits_s[number] for number in group) for group in side) for side in sides(rings)
    )
