"""From a controller's phase status to its event log and its heads.

A device tells only what its phases show just now. `control/nema/heads.py` has the same rules for a
controller whose timers are known, and a test feeds both and expects the same heads.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from sumoplug._core import Event, LoggedEvent, Movement, Turn
from sumoplug.scenario import Scenario, red_indication

Phases = frozenset[int]

_GREEN, _YELLOW, _RED, _OFF = range(4)
_LEAVING = {
    _GREEN: (Event.GREEN_END, Event.YELLOW_BEGIN),
    _YELLOW: (Event.YELLOW_END, Event.RED_CLEARANCE_BEGIN),
    _RED: (Event.RED_CLEARANCE_END, Event.PHASE_INACTIVE),
}
_WITHOUT_RED = (Event.YELLOW_END, Event.PHASE_INACTIVE)


@dataclass(frozen=True)
class PhaseStatus:
    """What the phases show. ``on`` lasts from the green to the end of the red clearance."""

    green: Phases = frozenset()
    yellow: Phases = frozenset()
    on: Phases = frozenset()
    next: Phases = frozenset()
    walk: Phases = frozenset()
    ped_clearance: Phases = frozenset()
    reasons: Mapping[int, Event] = field(default_factory=dict)
    """Why the green ended, of each phase for which that is known."""

    def interval(self, phase: int) -> int:
        """Give a phase's place in the round of green, yellow, red clearance and off."""
        if phase in self.green:
            return _GREEN
        if phase in self.yellow:
            return _YELLOW
        return _RED if phase in self.on else _OFF


class LogKeeper:
    """Writes the events that lie between one status and the next.

    Attributes
    ----------
    unexplained
        The number of greens that ended for no known reason.
    """

    def __init__(self, scenario: Scenario, events: list[LoggedEvent]) -> None:
        self.unexplained = 0
        self._events = events
        self._has_red = {number: phase.red_s > 0 for number, phase in scenario.phase.items()}
        self._intervals = dict.fromkeys(sorted(scenario.phase), _OFF)
        self._before = PhaseStatus()

    def follow(self, status: PhaseStatus, time_s: float) -> None:
        """Log the ends of intervals, and then what begins."""
        for phase in self._before.walk - status.walk:
            self._log(time_s, phase, Event.PED_CLEARANCE_BEGIN)
        crossing = self._before.walk | self._before.ped_clearance
        for phase in crossing - status.walk - status.ped_clearance:
            self._log(time_s, phase, Event.DONT_WALK_BEGIN)
        for phase in self._intervals:
            self._end_intervals(phase, status, time_s)
        for phase in sorted(status.green):
            if self._intervals[phase] == _OFF:
                self._intervals[phase] = _GREEN
                self._log(time_s, phase, Event.GREEN_BEGIN)
        for phase in status.walk - self._before.walk:
            self._log(time_s, phase, Event.WALK_BEGIN)
        self._before = status

    def _end_intervals(self, phase: int, status: PhaseStatus, time_s: float) -> None:
        """Go through every interval, though one that is shorter than a step may not be seen."""
        while (interval := self._intervals[phase]) not in (status.interval(phase), _OFF):
            if interval == _GREEN and phase in status.reasons:
                self._log(time_s, phase, status.reasons[phase])
            elif interval == _GREEN:
                self.unexplained += 1
            if interval == _YELLOW and not self._has_red[phase]:
                self._log(time_s, phase, *_WITHOUT_RED)
                self._intervals[phase] = _OFF
            else:
                self._log(time_s, phase, *_LEAVING[interval])
                self._intervals[phase] += 1

    def _log(self, time_s: float, phase: int, *codes: Event) -> None:
        self._events += [(time_s, code.value, phase) for code in codes]


class Head:
    """One movement's indication, as `Controller.heads` spells it."""

    def __init__(self, scenario: Scenario, movement: Movement) -> None:
        self._red = self.shown = red_indication(scenario, movement)
        self._is_right = movement.turn is Turn.RIGHT
        self._rights = {
            number: "G" if movement in phase.protected else "g"
            for number, phase in scenario.phase.items()
            if movement in phase.served
        }
        self._givers: Phases = frozenset()  # the phases by which it was last green

    def follow(self, status: PhaseStatus) -> None:
        """Show what the phases give, once the last right has been cleared."""
        given = self._best(status.green)
        if self.shown in "Gg" and given not in ("G", self.shown):
            coming = self._best(status.next - self._givers)
            if coming in ("G", self.shown):
                return
            self.shown = "g" if self._is_right and (coming or given) else "y"
            if self.shown == "g" and not given:
                return
        if self.shown == "y":
            if self._givers & status.yellow:
                return
            self.shown = self._red
        clearing = self.shown == self._red and self._givers & (status.on - status.green)
        if given == "G" or (given and not clearing):
            self.shown = given
            self._givers = frozenset(n for n in status.green if self._rights.get(n) == given)

    def _best(self, phases: Phases) -> str:
        return min((self._rights[n] for n in phases if n in self._rights), default="")  # G before g
