"""SUMO's own NEMA program as a controller. It runs inside SUMO, so its log is read off its heads.

SUMO moves its signals at the start of a step, so each change is seen one step after it was made.
"""

from sumoplug._core import Event, LoggedEvent, Movement, round_up
from sumoplug.control.strategies import Decision
from sumoplug.scenario import Scenario
from sumoplug.simulation.network import JUNCTION, Layout, nema_notes
from sumoplug.simulation.sumo import Connection

_OUR_LETTERS = str.maketrans("Yu", "yr")
_AFTER_OTHERS_S = 1e-9  # sorts an event that is logged ahead behind those of its instant


class NemaProgram:
    """A `SignalController` that does not tell why a green ended, and has no push buttons."""

    def __init__(self, sumo: Connection, scenario: Scenario, layout: Layout) -> None:
        self.events: list[LoggedEvent] = []
        self.notes = nema_notes(scenario)
        self.decisions: list[Decision] = []
        self._lights = sumo.trafficlight
        self._phases = scenario.phase
        self._step_s = scenario.run.step_s
        self._movements = [link.movement for link in layout.links]
        self._read_from = {number: self._own_movement(number) for number in scenario.phase}
        self._shown = dict.fromkeys(sorted(scenario.phase), "r")
        self._state = self._running = ""
        self._detections: list[LoggedEvent] = []

    def _own_movement(self, number: int) -> Movement:
        """Give the movement of a phase that the fewest other phases show."""
        phase, phases = self._phases[number], self._phases.values()
        return min(
            phase.protected or phase.permitted,
            key=lambda movement: sum(movement in other.served for other in phases),
        )

    def detector(self, channel: int, on: bool, time_s: float) -> None:
        """Keep a loop's change for the log. The program reads detectors of its own."""
        code = Event.DETECTOR_ON if on else Event.DETECTOR_OFF
        self._detections.append((time_s, code.value, channel))

    def pedestrian_call(self, phase: int, time_s: float) -> None:
        """Do nothing, as the notes say."""

    def step(self, time_s: float) -> bool:
        """Log the step just run, and tell whether the signal changed in it."""
        began_s = round(time_s - self._step_s, 3)
        changed = began_s >= 0 and self._read(began_s)
        self.events += self._detections
        self._detections.clear()
        return changed

    def heads(self) -> dict[Movement, str]:
        """Give each movement's indication."""
        return dict(zip(self._movements, self._state.translate(_OUR_LETTERS), strict=True))

    def _read(self, time_s: float) -> bool:
        now = self._lights.getRedYellowGreenState(JUNCTION), self._lights.getPhaseName(JUNCTION)
        if now == (self._state, self._running):
            return False
        self._state, self._running = now
        heads = self.heads()
        for number, before in self._shown.items():
            shown = self._phase_shows(number, heads)
            if shown != before:
                self._shown[number] = shown
                self._log_change(number, before, shown, time_s)
        return True

    def _phase_shows(self, number: int, heads: dict[Movement, str]) -> str:
        if str(number) not in self._running.split("+"):
            return "r"
        head = heads[self._read_from[number]]
        if head == ("G" if self._phases[number].protected else "g"):
            return "G"
        return "y" if head == "y" else "r"

    def _log_change(self, number: int, before: str, shown: str, time_s: float) -> None:
        if shown == "G":
            self._log(time_s, number, Event.GREEN_BEGIN)
        if before == "G":
            self._log(time_s, number, Event.GREEN_END, Event.YELLOW_BEGIN)
        if shown != "r":
            return
        red_s = round_up(self._phases[number].red_s, self._step_s)
        if not red_s:
            self._log(time_s, number, Event.YELLOW_END, Event.PHASE_INACTIVE)
            return
        self._log(time_s, number, Event.YELLOW_END, Event.RED_CLEARANCE_BEGIN)
        # SUMO does not show when a red clearance ends, so that is logged ahead.
        end_s = time_s + red_s + _AFTER_OTHERS_S
        self._log(end_s, number, Event.RED_CLEARANCE_END, Event.PHASE_INACTIVE)

    def _log(self, time_s: float, number: int, *codes: Event) -> None:
        self.events += [(time_s, code.value, number) for code in codes]
