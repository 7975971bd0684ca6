"""Step a testbed until its period has drained. It is the same for libsumo and the TraCI socket."""

from dataclasses import dataclass
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

from sumoplug._core import CycleFinder, Event, LoggedEvent
from sumoplug.control import ConflictMonitor, Controller, OutsideController
from sumoplug.control.strategies import Strategy
from sumoplug.errors import SimulationError
from sumoplug.scenario import longest_cycle_s
from sumoplug.simulation.runtime import NemaProgram, SignalRunner, StepLoop
from sumoplug.simulation.sumo import Connection
from sumoplug.simulation.testbed.build import Testbed
from sumoplug.simulation.testbed.watchers import LinkWatcher, QueueWatcher, SpeedWatcher
from sumoplug.simulation.testbed.wiring import TestbedWiring
from sumoplug.simulation.traffic import draw_pedestrians

_CHECK_EVERY_S = 2
_STATISTICS = {
    "collisions": "stats.safety.collisions",
    "emergency_stops": "stats.safety.emergencyStops",
    "teleports": "stats.teleports.total",
}


@dataclass
class Trace:
    """What the loop saw, on our clock."""

    end_s: float
    signal: SignalRunner
    incidents: dict[str, int]
    speeds: SpeedWatcher | None
    link: LinkWatcher | None
    stopped: str = ""


class Control(NamedTuple):
    """What a run has besides its scenario: a strategy for our controller, or one outside."""

    strategy: Strategy | None = None
    outside: OutsideController | None = None


def drive(sumo: Connection, testbed: Testbed, seed: int, limit_s: float, control: Control) -> Trace:
    """Run a started simulation until the analysis period has drained, or until ``limit_s``."""
    queues = None
    if control.strategy is not None:
        queues = QueueWatcher(sumo, testbed.scenario, testbed.layout)
    runner = _start_signal(sumo, testbed, seed, limit_s, control, queues)
    speeds, link = _start_watchers(sumo, testbed)
    loop = StepLoop([runner], [watcher.read for watcher in (speeds, link, queues) if watcher], 0.0)
    finish = _Finish(sumo, testbed, runner.controller.events)
    step_s = testbed.scenario.run.step_s
    step_ms, lead_ms = round(1000 * step_s), round(1000 * testbed.lead_s)
    check_steps = round(_CHECK_EVERY_S / step_s)
    advance = sumo.simulation.step

    steps, time_s, stopped = 0, -testbed.lead_s, ""
    while time_s < limit_s and not stopped:
        if not steps % check_steps and finish.reached(time_s):
            break
        advance()
        steps += 1
        try:
            # In whole milliseconds, as SUMO counts, so that no error adds up.
            loop.after_step(steps * step_ms / 1000)
        except SimulationError as error:
            if control.outside is None:
                raise
            stopped = str(error)  # it cannot be run again, so what was recorded is kept
        time_s = (steps * step_ms - lead_ms) / 1000

    incidents = {k: int(sumo.simulation.getParameter("", key)) for k, key in _STATISTICS.items()}
    return Trace(time_s, runner, incidents, speeds, link, stopped)


def _start_signal(
    sumo: Connection,
    testbed: Testbed,
    seed: int,
    limit_s: float,
    control: Control,
    queues: QueueWatcher | None,
) -> SignalRunner:
    scenario, layout = testbed.scenario, testbed.layout
    wiring = TestbedWiring(sumo, scenario, layout, draw_pedestrians(scenario, seed, limit_s))
    if scenario.signal.kind.runs_in_sumo:
        program = NemaProgram(sumo, scenario, layout)
        return SignalRunner(sumo, scenario, wiring, program, testbed.lead_s)
    # Red until our clock starts, while the first vehicles drive up.
    sumo.trafficlight.setRedYellowGreenState(wiring.tls, "r" * len(layout.links))
    if control.outside is not None:
        monitor = ConflictMonitor(scenario, control.outside.slack_s)
        return SignalRunner(sumo, scenario, wiring, control.outside, testbed.lead_s, monitor)
    count = queues.count if queues else None
    controller = Controller(scenario, strategy=control.strategy, queues=count)
    return SignalRunner(sumo, scenario, wiring, controller, testbed.lead_s)


def _start_watchers(
    sumo: Connection, testbed: Testbed
) -> tuple[SpeedWatcher | None, LinkWatcher | None]:
    scenario = testbed.scenario
    speeds = link = None
    if scenario.measures.stop_speed_kph is not None:
        speeds = SpeedWatcher(sumo, scenario, scenario.measures.stop_speed_kph)
    if scenario.upstream is not None:
        lanes = [lane for lane in scenario.lanes if lane.approach == scenario.upstream.approach]
        run_ups = [f"{testbed.layout.paths[lane.name][1].edge}_0" for lane in lanes]
        link = LinkWatcher(sumo, run_ups, speeds)
    return speeds, link


class _Finish:
    """Tells when the period's last vehicles have left and its last cycle has closed."""

    def __init__(self, sumo: Connection, testbed: Testbed, events: list[LoggedEvent]) -> None:
        scenario = testbed.scenario
        self._sumo = sumo
        self._events = events
        self._seen = 0
        self._end_s = scenario.run.warmup_s + scenario.run.period_s
        self._give_up_s = self._end_s + longest_cycle_s(scenario)
        # Nobody overtakes, so the last vehicle of each route speaks for all before it.
        last = {d.route: d.name for d, v in testbed.vehicles if v.due_s < self._end_s}
        self._awaited = set(last.values())
        self._cycles = CycleFinder(scenario.rings)
        self._green: set[int] = set()
        self._closed = False

    def reached(self, time_s: float) -> bool:
        if time_s < self._end_s:
            return False
        self._read_log()
        if not self._closed and time_s < self._give_up_s:
            return False
        return self._awaited.isdisjoint(self._sumo.vehicle.getLoadedIDList())

    def _read_log(self) -> None:
        codes = (Event.GREEN_BEGIN, Event.GREEN_END)
        news = [event for event in self._events[self._seen :] if event[1] in codes]
        self._seen = len(self._events)
        for time_s, instant in groupby(news, key=itemgetter(0)):
            begun = []
            for _, code, phase in instant:
                if code == Event.GREEN_BEGIN:
                    begun.append(phase)
                else:
                    self._green.discard(phase)
            if begun and self._cycles.begins_cycle(begun, others_green=bool(self._green)):
                self._closed |= time_s >= self._end_s
            self._green.update(begun)
