"""The step loop: detectors in, signals out. It is the same for libsumo and the TraCI socket."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from sumoplug._core.events import Event, LoggedEvent
from sumoplug.control import Controller
from sumoplug.simulation.traffic.demand import draw_pedestrians
from sumoplug.simulation.network.layout import JUNCTION
from sumoplug.simulation.runtime.loops import LoopReader
from sumoplug.simulation.network.programs import NemaWatcher, nema_notes, signal_string
from sumoplug.simulation.sumo.process import Connection
from sumoplug.simulation.testbed.build import Testbed, longest_cycle_s
from sumoplug.simulation.testbed.watchers import LinkWatcher, SpeedWatcher, count_dilemma_zone

_CHECK_EVERY_S = 2
_STATISTICS = {
    "collisions": "stats.safety.collisions",
    "emergency_stops": "stats.safety.emergencyStops",
    "teleports": "stats.teleports.total",
}


@dataclass
class Trace:
    """What the loop saw, on our clock."""

    end_s: float = 0.0
    events: list[LoggedEvent] = field(default_factory=list)
    yellows: list[tuple[float, int, int]] = field(default_factory=list)
    decisions: list[dict[str, Any]] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    incidents: dict[str, int] = field(default_factory=dict)
    speeds: SpeedWatcher | None = None
    link: LinkWatcher | None = None


class _Finish:
    """Tells when the period's last vehicles have left and its last cycle has closed."""

    def __init__(self, sumo: Connection, testbed: Testbed, events: list[LoggedEvent]) -> None:
        scenario = testbed.scenario
        self._sumo, self._events, self._seen = sumo, events, 0
        self._end_s = scenario.run.warmup_s + scenario.run.period_s
        self._give_up_s = self._end_s + longest_cycle_s(scenario)
        # Nobody overtakes, so the last vehicle of each route speaks for all before it.
        last = {d.route: d.name for d, v in testbed.vehicles if v.due_s < self._end_s}
        self._awaited = set(last.values())
        self._group = {n: i for ring in scenario.rings for i, ns in enumerate(ring) for n in ns}
        self._last_group, self._closed = 0, False

    def reached(self, time_s: float) -> bool:
        for event_s, code, phase in self._events[self._seen :]:
            if code == Event.GREEN_BEGIN:
                group = self._group[phase]
                self._closed |= event_s >= self._end_s and group < self._last_group
                self._last_group = group
        self._seen = len(self._events)
        if not self._closed and time_s < self._give_up_s:
            return False
        return self._awaited.isdisjoint(self._sumo.vehicle.getLoadedIDList())


def drive(sumo: Connection, testbed: Testbed, seed: int, limit_s: float) -> Trace:
    """Run a started simulation until the analysis period has drained, or until ``limit_s``."""
    scenario, layout, lead_s = testbed.scenario, testbed.layout, testbed.lead_s
    step_s, period_end_s = scenario.run.step_s, scenario.run.warmup_s + scenario.run.period_s
    trace = Trace()
    reader = LoopReader(
        sumo, [(k.channel, [place[0] for place in layout.loop_places(k)]) for k in scenario.loops]
    )
    watchers = _start_watchers(sumo, testbed, trace)
    controller = nema = None
    if scenario.signal.control == "sumo":
        nema = NemaWatcher(sumo, scenario, layout)
        trace.events, trace.notes = nema.events, nema_notes(scenario)
    else:
        controller = Controller(scenario)
        trace.events, trace.notes = controller.events, controller.notes
        trace.decisions = controller.decisions
        sumo.trafficlight.setRedYellowGreenState(JUNCTION, "r" * len(layout.links))
    events, finish = trace.events, _Finish(sumo, testbed, trace.events)
    pedestrians = draw_pedestrians(scenario, seed, limit_s)[::-1]
    advance, check_steps = sumo.simulation.step, round(_CHECK_EVERY_S / step_s)

    logged, steps, sumo_s, time_s = 0, 0, 0.0, -lead_s
    while time_s < limit_s:
        if controller is not None and time_s >= 0 and controller.step(time_s):
            state = signal_string(layout, controller.heads())
            sumo.trafficlight.setRedYellowGreenState(JUNCTION, state)
        if len(events) > logged:
            trace.yellows += [
                (event_s, phase, count_dilemma_zone(sumo, scenario, layout, phase))
                for event_s, code, phase in events[logged:]
                if code == Event.YELLOW_BEGIN
            ]
            logged = len(events)
        if time_s >= period_end_s and not steps % check_steps and finish.reached(time_s):
            break

        advance()
        steps += 1
        before_s, sumo_s = sumo_s, round(steps * step_s, 3)
        time_s = round(sumo_s - lead_s, 3)
        for watch in watchers:
            watch()
        if nema is not None and before_s >= lead_s:
            nema.read(round(before_s - lead_s, 3))
        for change_s, on, channel in reader.read(before_s, sumo_s):
            change_s = max(0.0, round(change_s - lead_s, 3))
            if controller is None:
                code = Event.DETECTOR_ON if on else Event.DETECTOR_OFF
                events.append((change_s, code.value, channel))
                continue
            _press_buttons(controller, pedestrians, change_s)
            controller.detector(channel, on, change_s)
        if pedestrians and controller is not None:
            _press_buttons(controller, pedestrians, time_s)

    trace.end_s = time_s
    trace.incidents = {k: int(sumo.simulation.getParameter("", v)) for k, v in _STATISTICS.items()}
    return trace


def _press_buttons(controller: Controller, calls: list[tuple[float, int]], until_s: float) -> None:
    """Pass on the pedestrian calls that are due; the next one is the last of the list."""
    while calls and calls[-1][0] <= until_s:
        time_s, phase = calls.pop()
        controller.pedestrian_call(phase, round(time_s, 3))


def _start_watchers(sumo: Connection, testbed: Testbed, trace: Trace) -> list[Callable[[], None]]:
    scenario, watchers = testbed.scenario, []
    if scenario.measures.stop_speed_kph is not None:
        trace.speeds = SpeedWatcher(sumo, scenario, scenario.measures.stop_speed_kph)
        watchers.append(trace.speeds.read)
    if scenario.upstream is not None:
        lanes = [lane for lane in scenario.lanes if lane.approach == scenario.upstream.approach]
        run_ups = [f"{testbed.layout.paths[lane.name][1].edge}_0" for lane in lanes]
        trace.link = LinkWatcher(sumo, run_ups, trace.speeds)
        watchers.append(trace.link.read)
    return watchers
