"""Directions, turns and movements, and their conflicts, for right-hand traffic."""

from enum import StrEnum
from functools import cache
from typing import Literal, cast

Direction = Literal["EB", "NB", "WB", "SB"]

DIRECTIONS: tuple[Direction, ...] = ("EB", "NB", "WB", "SB")  # anticlockwise


class _Name(StrEnum):
    """A member is its text everywhere: in a file, a table, a message and a printed list."""

    def __repr__(self) -> str:
        return repr(self.value)


class Turn(_Name):
    """What a vehicle does at the junction, in the order of the lanes from the median."""

    LEFT = "L"
    THROUGH = "T"
    RIGHT = "R"


_QUARTERS = {Turn.LEFT: 1, Turn.THROUGH: 0, Turn.RIGHT: -1}


def rotate(direction: str, quarters: int) -> Direction:
    """Turn a direction of travel anticlockwise."""
    return DIRECTIONS[(DIRECTIONS.index(cast(Direction, direction)) + quarters) % 4]


class Movement(_Name):
    """One turn from one approach, as ``EBL`` is the left turn of eastbound traffic."""

    EBL = "EBL"
    EBT = "EBT"
    EBR = "EBR"
    NBL = "NBL"
    NBT = "NBT"
    NBR = "NBR"
    WBL = "WBL"
    WBT = "WBT"
    WBR = "WBR"
    SBL = "SBL"
    SBT = "SBT"
    SBR = "SBR"

    def __init__(self, name: str) -> None:
        self.approach = cast(Direction, name[:2])
        self.turn = Turn(name[2])

    @classmethod
    def of(cls, approach: str, turn: str) -> "Movement":
        """Give an approach's movement."""
        return cls(approach + turn)

    @property
    def exit_direction(self) -> Direction:
        """The direction of travel after the turn: EBL leaves northbound."""
        return rotate(self.approach, _QUARTERS[self.turn])

    @property
    def opposing_approach(self) -> Direction:
        """The approach that its drivers face."""
        return rotate(self.approach, 2)


# Seeded streams are numbered by a movement's place here, so the order must never change.
MOVEMENTS = tuple(Movement)


@cache
def conflict(first: Movement, second: Movement) -> bool:
    """Tell whether two movements cross or merge."""
    if first.approach == second.approach:
        return False
    if first.exit_direction == second.exit_direction:
        return True
    low, high = sorted(_chord(first))
    start, end = _chord(second)
    return (low < start < high) != (low < end < high)


def _chord(movement: Movement) -> tuple[int, int]:
    """Place the entry and the exit on a circle of eight points around the junction."""
    entry_leg = DIRECTIONS.index(movement.opposing_approach)
    exit_leg = DIRECTIONS.index(movement.exit_direction)
    return 2 * entry_leg + 1, 2 * exit_leg
