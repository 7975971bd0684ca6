"""What a runner asks of any controller: ours, SUMO's own program, or one outside."""

from typing import Protocol

from sumoplug._core import LoggedEvent, Movement
from sumoplug.control.strategies import Decision


class SignalController(Protocol):
    """Takes detector changes and time, and gives indications. `Controller` documents each part.

    What differs between controllers is declared in ``sumoplug._core.controls``.
    """

    events: list[LoggedEvent]
    notes: list[str]
    decisions: list[Decision]

    def detector(self, channel: int, on: bool, time_s: float) -> None:
        """Report that a loop became occupied or clear."""

    def pedestrian_call(self, phase: int, time_s: float) -> None:
        """Press a phase's push button."""

    def step(self, time_s: float) -> bool:
        """Move on to this time, and tell whether any indication changed."""

    def heads(self) -> dict[Movement, str]:
        """Give each movement's indication."""


class OutsideController(SignalController, Protocol):
    """A controller with a clock of its own. A `SimulationError` from its `step` ends the run."""

    def slack_s(self) -> float:
        """Give by how much an interval may look shorter than it was."""
