"""Synchro's lane groups, one to a column of [Lanes], and the approaches that they make up."""

import re
from dataclasses import dataclass, field

from sumoplug._core import Direction, Movement, Turn
from sumoplug.importers.utdf.file import Records

# Degrees anticlockwise from east, and each turn's change of heading, from the median to the kerb.
HEADINGS_DEG = {"EB": 0, "NE": 45, "NB": 90, "NW": 135, "WB": 180, "SW": 225, "SB": 270, "SE": 315}
TURNS_DEG = {"U": 180, "L2": 130, "L": 90, "T": 0, "R": -90, "R2": -130}
COLUMN = re.compile(f"({'|'.join(HEADINGS_DEG)})({'|'.join(TURNS_DEG)})")
UNCONTROLLED = -1  # the phase of a movement that runs free


@dataclass(eq=False)
class Group:
    """One column of [Lanes]: a movement and the lanes that are counted as its own.

    ``direction`` and ``turn`` are Synchro's, such as NE and L2. ``movement`` is the scenario's,
    and is set once the legs have been put on the compass.
    """

    direction: str
    turn: str
    lanes: int
    volume_vph: float
    protected: list[int]
    permitted: list[int]
    host: "Group | None" = None  # whose lane it uses, if it has none
    movement: Movement = field(init=False, repr=False)

    @property
    def column(self) -> str:
        """Its heading in [Lanes]."""
        return self.direction + self.turn

    @property
    def phases(self) -> list[int]:
        """The phases that the file gives it, protected or permitted."""
        return self.protected + self.permitted


@dataclass
class Road:
    """One approach. Each lane lists the groups that use it, its owner first."""

    direction: str
    groups: list[Group]
    lanes: list[list[Group]] = field(default_factory=list)

    @property
    def name(self) -> Direction:
        """The approach's direction in the scenario."""
        return self.groups[0].movement.approach

    @property
    def lane_turns(self) -> list[str]:
        """The lanes as a scenario lists them."""
        return [
            "".join(turn for turn in Turn if any(group.movement.turn is turn for group in lane))
            for lane in self.lanes
        ]

    def groups_of(self, turn: Turn) -> list[Group]:
        """Give the groups that make one of the scenario's turns."""
        return [group for group in self.groups if group.movement.turn is turn]


def movement_columns(lanes: Records, record: str) -> list[str]:
    """Give the movements for which a record has a value."""
    return [column for column in lanes.columns(record) if COLUMN.fullmatch(column)]


def phase_numbers(lanes: Records, record: str, column: str) -> list[int]:
    """Read a numbered series of records, such as Phase1 to Phase4."""
    numbers = (int(lanes.within(f"{record}{n}", column, -1, 99, 0)) for n in range(1, 5))
    return list(dict.fromkeys(number for number in numbers if number))
