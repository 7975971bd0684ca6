"""The inputs through which a coordinator steers the rings.

They lie beside a strategy's own, so that neither undoes the other. A hold and a force-off are given
as times, so that the coordinator need not be asked at every step.
"""

from sumoplug._core import Event, LoggedEvent
from sumoplug.control.nema.phase import PhaseTimer
from sumoplug.control.nema.rings import Sequencer


class PlanInputs:
    """A `PlanCabinet` on our sequencer."""

    def __init__(
        self, sequencer: Sequencer, phases: dict[int, PhaseTimer], events: list[LoggedEvent]
    ) -> None:
        self.events = events
        self._sequencer = sequencer
        self._phases = phases

    def greens(self) -> dict[int, float]:
        """Give when each phase that shows green began."""
        timers = (ring.phase for ring in self._sequencer.rings)
        return {timer.number: timer.began_s for timer in timers if timer.shows_green}

    def is_ending(self, phase: int) -> bool:
        """Tell whether a green's end is decided, though its yellow has yet to begin."""
        return not self._phases[phase].green

    def least_end_s(self, phase: int) -> float:
        """Give when a green's minimum and its crossing are over."""
        return self._phases[phase].least_end_s

    def is_crossing(self, phase: int) -> bool:
        """Tell whether a phase's walk or pedestrian clearance is on."""
        timer = self._phases[phase]
        return timer.walking or bool(timer.ped_events)

    def has_call(self, phase: int) -> bool:
        """Tell whether anything asks for a phase, even while its window is closed."""
        return self._phases[phase].called

    def is_committed(self, phase: int) -> bool:
        """Tell whether a phase is its ring's next green, even if its call has dropped."""
        timer = self._phases[phase]
        return any(ring.next is timer for ring in self._sequencer.rings)

    def is_closed(self, phase: int) -> bool:
        """Tell whether a phase's permissive window is closed."""
        return self._phases[phase].window_closed

    def anyone_waits(self) -> bool:
        """Tell whether a phase that is not green has a call that may be served."""
        return any(
            timer.called and not (timer.shows_green or timer.is_passed_over)
            for timer in self._phases.values()
        )

    def time_green(self, phase: int, yield_s: float, force_off_s: float, yellow_s: float) -> None:
        """Hold a running green until one time, force it off at another, and plan its yellow."""
        timer = self._phases[phase]
        if timer.green and (yield_s, force_off_s) != (timer.yield_s, timer.force_off_s):
            if timer.finished is Event.FORCE_OFF or yield_s > timer.yield_s:
                timer.finished = None
            timer.yield_s, timer.force_off_s = yield_s, force_off_s
            timer.planned_yellow_s = yellow_s

    def set_mode(self, phase: int, time_s: float, *, recalled: bool, inhibit_max: bool) -> None:
        """Give a phase a standing call beside any of its own, and set its maximum aside."""
        timer = self._phases[phase]
        timer.recalled = recalled or timer.settings.recalled
        timer.max_inhibited = inhibit_max
        self._sequencer.update_call(timer, time_s)

    def set_windows(self, phase: int, time_s: float, *, vehicles: bool, pedestrians: bool) -> None:
        """Open or close a phase's permissive windows. Calls wait for them to open."""
        timer = self._phases[phase]
        timer.ped_window_closed = not pedestrians
        if pedestrians and timer.ped_call_waits:
            timer.ped_call, timer.ped_call_waits = True, False
            self._sequencer.update_call(timer, time_s)
        if timer.window_closed == vehicles:
            timer.window_closed = not vehicles
            code = Event.OMIT_OFF if vehicles else Event.OMIT_ON
            self.events.append((time_s, code.value, phase))
            self._sequencer.update_omit(timer, time_s)
