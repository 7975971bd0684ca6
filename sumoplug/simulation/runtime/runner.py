"""A signal in SUMO is a wiring and a controller. The runner joins them, and watches the heads."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol

from sumoplug._core import Event, LoggedEvent, Movement
from sumoplug.control import ConflictMonitor, SignalController
from sumoplug.scenario import Scenario
from sumoplug.simulation.runtime.detectors import LoopReader
from sumoplug.simulation.sumo import Connection


class WiredLoop(NamedTuple):
    """The SUMO loops that make up one detector, and the channels that it is wired to."""

    sumo_ids: Sequence[str]
    channels: Sequence[int]


class SignalWiring(Protocol):
    """How one signal's loops, buttons and links lie in a SUMO network. Times are the runner's."""

    tls: str
    loops: Sequence[WiredLoop]

    def presses(self, until_s: float) -> list[tuple[float, int]]:
        """Give the time and phase of each press of a button since the last call, in order."""

    def follow(self, events: Sequence[LoggedEvent]) -> bool:
        """Take the log's news, and tell whether a link that follows no head may have changed."""

    def state(self, heads: Mapping[Movement, str]) -> str:
        """Spell the indications in the order of SUMO's links."""

    def in_dilemma_zone(self, phase: int) -> int:
        """Count the phase's through vehicles that are in the dilemma zone now."""


class SignalRunner:
    """Passes loops and buttons to a controller, and its heads to SUMO.

    Its clock, which is the controller's, starts when SUMO's shows ``start_s``.

    Attributes
    ----------
    yellows
        The time, the phase and the vehicles in the dilemma zone of each yellow.
    state
        What it last told SUMO to show.
    """

    def __init__(
        self,
        sumo: Connection,
        scenario: Scenario,
        wiring: SignalWiring,
        controller: SignalController,
        start_s: float,
        monitor: ConflictMonitor | None = None,
    ) -> None:
        self.controller = controller
        self.yellows: list[tuple[float, int, int]] = []
        self.state = ""
        self._lights = sumo.trafficlight
        self._wiring = wiring
        self._start_s = start_s
        self._sets_signal = not scenario.signal.kind.runs_in_sumo
        self._reader = LoopReader(sumo, enumerate(loop.sumo_ids for loop in wiring.loops))
        self._monitor = monitor or ConflictMonitor(scenario)
        self._logged = 0

    def start(self, sumo_s: float) -> None:
        """Set the signal for the first step."""
        self._act(round(sumo_s - self._start_s, 3))

    def after_step(self, before_s: float, sumo_s: float) -> None:
        """Report what the loops and buttons did between two of SUMO's times, and then act."""
        now_s = round(sumo_s - self._start_s, 3)
        presses = self._wiring.presses(now_s)
        for change_s, on, index in self._reader.read(before_s, sumo_s):
            time_s = max(0.0, round(change_s - self._start_s, 3))
            while presses and presses[0][0] < time_s:
                self._press(*presses.pop(0))
            for channel in self._wiring.loops[index].channels:
                self.controller.detector(channel, on, time_s)
        for press in presses:
            self._press(*press)
        self._act(now_s)

    def _act(self, time_s: float) -> None:
        """Step the controller, and show what it gives unless the monitor stops the run."""
        if time_s < 0:
            return
        controller = self.controller
        changed = controller.step(time_s)
        if len(controller.events) > self._logged:
            changed |= self._follow_log()
        if changed:
            heads = controller.heads()
            self._monitor.watch(time_s, heads)
            if self._sets_signal:
                self.show(self._wiring.state(heads))

    def show(self, state: str) -> None:
        """Set SUMO's signal."""
        self._lights.setRedYellowGreenState(self._wiring.tls, state)
        self.state = state

    def _press(self, time_s: float, phase: int) -> None:
        self.controller.pedestrian_call(phase, round(time_s, 3))

    def _follow_log(self) -> bool:
        news = self.controller.events[self._logged :]
        self._logged += len(news)
        for time_s, code, phase in news:
            if code == Event.YELLOW_BEGIN:
                self.yellows.append((time_s, phase, self._wiring.in_dilemma_zone(phase)))
        return self._wiring.follow(news)
