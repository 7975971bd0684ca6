"""A movement as a count has it, before it is put on a scenario's lanes."""

from typing import NamedTuple

from sumoplug._core import Movement, Turn

U_TURN = "U"


class CountedMovement(NamedTuple):
    """An approach and a turn, which print as NBL.

    Unlike a scenario's `Movement` it may be a U-turn and, in a row of totals, come from a diagonal
    approach such as NE.
    """

    approach: str
    turn: str

    def __str__(self) -> str:
        return self.approach + self.turn

    @property
    def in_scenario(self) -> Movement:
        """The movement that takes its vehicles: a U-turn is counted in the left turn."""
        return Movement.of(self.approach, Turn.LEFT if self.turn == U_TURN else self.turn)
