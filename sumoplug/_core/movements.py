"""Directions, movements and their conflicts, for right-hand traffic."""

from typing import Literal

Direction = Literal["EB", "NB", "WB", "SB"]
Turn = Literal["L", "T", "R"]

DIRECTIONS: tuple[Direction, ...] = ("EB", "NB", "WB", "SB")  # anticlockwise
TURNS: tuple[Turn, ...] = ("L", "T", "R")
MOVEMENTS = tuple(direction + turn for direction in DIRECTIONS for turn in TURNS)

_QUARTERS = {"L": 1, "T": 0, "R": -1}


def rotate(direction: str, quarters: int) -> Direction:
    """Turn a direction of travel anticlockwise."""
    names: tuple[str, ...] = DIRECTIONS
    return DIRECTIONS[(names.index(direction) + quarters) % 4]


def exit_direction(movement: str) -> Direction:
    """Give the direction of travel after the turn: EBL leaves northbound."""
    return rotate(movement[:2], _QUARTERS[movement[2]])


def _chord(movement: str) -> tuple[int, int]:
    """Place the entry and the exit on a circle of eight points around the junction."""
    entry_leg = DIRECTIONS.index(rotate(movement[:2], 2))
    return 2 * entry_leg + 1, 2 * DIRECTIONS.index(exit_direction(movement))


def conflict(first: str, second: str) -> bool:
    """Tell whether two movements cross or merge."""
    if first[:2] == second[:2]:
        return False
    (a, b), (c, d) = _chord(first), _chord(second)
    low, high = sorted((a, b))
    return b == d or (low < c < high) != (low < d < high)
