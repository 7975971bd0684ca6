"""Tell the controller a story of detections, and read what it did."""

from sumoplug._core.events import Event
from sumoplug.control import Controller
from sumoplug.scenario import load_scenario

ALWAYS = [(0.1, 9999)]
SETBACK = {"length_m": 2, "setback_m": 100}  # 6.5 s from the line at 35 mph


class Story:
    """Runs a controller. ``occupied`` gives (on, off) times by phase, or by (phase, nth loop)."""

    def __init__(self, occupied, settings=None, *, base="nema", until_s=100, presses=(), gaps=()):
        scenario = load_scenario(base, overrides=settings)
        self.controller = controller = Controller(scenario)
        inputs = [
            (time_s, controller.pedestrian_call, (phase, time_s)) for phase, time_s in presses
        ]
        inputs += [
            (time_s, controller.set_passage, (phase, gap_s)) for phase, time_s, gap_s in gaps
        ]
        for key, spans in occupied.items():
            phase, nth = key if isinstance(key, tuple) else (key, 0)
            channel = [loop.channel for loop in scenario.loops if loop.phase == phase][nth]
            for on_s, off_s in spans:
                inputs.append((on_s, controller.detector, (channel, True, on_s)))
                inputs.append((off_s, controller.detector, (channel, False, off_s)))
        inputs.sort(key=lambda item: -item[0])
        self.shown = {name: [] for name in scenario.movements}
        for tick in range(round(until_s / scenario.run.step_s)):
            time_s = round(tick * scenario.run.step_s, 6)
            while inputs and inputs[-1][0] <= time_s:
                _, call, arguments = inputs.pop()
                call(*arguments)
            if controller.step(time_s):
                for name, state in controller.heads().items():
                    if not self.shown[name] or self.shown[name][-1][1] != state:
                        self.shown[name].append((time_s, state))

    def times(self, code, phase):
        return [t for t, c, p in self.controller.events if (c, p) == (code, phase)]

    def greens(self, phase):
        ends = [*self.times(Event.GREEN_END, phase), None]
        return list(zip(self.times(Event.GREEN_BEGIN, phase), ends, strict=False))

    def order(self):
        return [p for _, code, p in self.controller.events if code == Event.GREEN_BEGIN]


def cars(*times_s):
    return [(time_s, time_s + 0.3) for time_s in times_s]
