"""What each value of ``signal.control`` can do. Other code asks this, and never reads the name."""

from dataclasses import dataclass
from typing import Literal

ControlName = Literal["actuated", "fixed", "feedback", "sumo", "coordinated", "ntcip"]


@dataclass(frozen=True)
class ControlKind:
    """The abilities of a controller.

    Attributes
    ----------
    fixed_time
        Every phase runs its set green, whatever the detectors do.
    adapts_gaps
        Gap feedback changes the passage times.
    coordinated
        A coordinator holds it to the cycle, splits and offset of a plan.
    runs_in_sumo
        SUMO's own program sets the signal, by its rules and not by those of our controller.
    outside
        A controller outside sets the signal, in real time, so a run does not repeat exactly.
    logs_terminations
        Its log says why each green ended.
    """

    fixed_time: bool = False
    adapts_gaps: bool = False
    coordinated: bool = False
    runs_in_sumo: bool = False
    outside: bool = False
    logs_terminations: bool = True

    @property
    def refuses_strategy(self) -> str:
        """What it is called, if a strategy cannot steer it."""
        if self.fixed_time:
            return "fixed time"
        if self.outside:
            return "a controller over NTCIP"
        return "SUMO's program" if self.runs_in_sumo else ""


CONTROLS: dict[ControlName, ControlKind] = {
    "actuated": ControlKind(),
    "fixed": ControlKind(fixed_time=True),
    "feedback": ControlKind(adapts_gaps=True),
    "coordinated": ControlKind(coordinated=True),
    "sumo": ControlKind(runs_in_sumo=True, logs_terminations=False),
    "ntcip": ControlKind(outside=True),
}
