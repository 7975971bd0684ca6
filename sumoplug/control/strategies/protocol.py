"""A strategy, and the cabinet through which it steers our controller."""

from typing import Protocol

from sumoplug._core import LoggedEvent
from sumoplug.scenario import Scenario

Decision = dict[str, float | int | str | bool]
"""A row of the ``decisions`` table."""


class Cabinet(Protocol):
    """The part of `Controller` that a strategy may use. It is documented there.

    Minimum greens, crossings, clearances and barriers stay the controller's own.
    """

    scenario: Scenario
    events: list[LoggedEvent]
    notes: list[str]
    decisions: list[Decision]

    @property
    def green_phases(self) -> tuple[int, ...]:
        """The phases that are green."""

    @property
    def cycles(self) -> int:
        """How often the rings have come round past the last barrier group."""

    def green_s(self, phase: int) -> float:
        """Give how long a phase has been green."""

    def has_call(self, phase: int) -> bool:
        """Tell whether anything asks for a phase."""

    def occupied(self, channel: int) -> bool:
        """Tell whether a loop is on."""

    def queue_veh(self, phase: int) -> int:
        """Count the vehicles that queue for a phase."""

    def passage_s(self, phase: int) -> float:
        """Give a phase's passage time."""

    def call(self, phase: int) -> None:
        """Ask for a phase."""

    def hold(self, phase: int, on: bool) -> None:
        """Keep a phase's green from ending, or let it end again."""

    def omit(self, phase: int, on: bool) -> None:
        """Pass a phase over, or serve it again."""

    def force_off(self, phase: int) -> None:
        """End a phase's green as soon as it may."""

    def set_passage(self, phase: int, passage_s: float) -> None:
        """Change a phase's passage time."""


class Strategy(Protocol):
    """Logic that steers the controller."""

    def step(self, signal: Cabinet, time_s: float) -> None:
        """Look at the signal after its move at this time, and set inputs for the next step."""
