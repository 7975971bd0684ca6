"""Volume feedback: the process of Figure 4 in Pacelli, Messer and Urbanik (2000), here TTI.

Once a cycle::

    loops -> flow ratios -> smoothing -> target v/c -> target cycle -> gap -> limits

The gap comes from the line C (1 - Y) = slope × gap + intercept. With the minimum-delay target the
left side is 1.5 L + 5 at any volume, so a fixed line would ask for one gap for ever. What closes
the loop is the intercept, which is learnt from the cycles that the gaps have really given.

It all works from the controller's log, so that no step in between costs anything.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sumoplug._core.events import Event, LoggedEvent
from sumoplug._core.steps import EPSILON_S
from sumoplug.control.strategies.estimator import PhaseEstimator, Reading
from sumoplug.control.nema.phase import PhaseTimer
from sumoplug.models import cycle, phasing, tti
from sumoplug.models._arrays import Floats
from sumoplug.scenario import Scenario
from sumoplug.scenario.feedback import counting_faults, counting_loops, passage_floor_s, presence_s
from sumoplug.scenario.lanes import lane_saturation_vph

Decision = dict[str, float | int | str | bool]

_HIGHEST_Y = 0.95  # the cycle formulas fail at 1, and loops cannot see demand beyond capacity
_SLOPE_PER_PHASE = tti.TTI_FITS["software"].slope / 4  # equation 19 is for four critical phases


class _Smoother:
    """An exponentially weighted mean over time, of values that each hold for their own time."""

    def __init__(self, time_constant_s: float) -> None:
        self._time_constant_s = time_constant_s
        self._weight = 0.0
        self._total: Floats = np.zeros(())

    def add(self, value: ArrayLike, duration_s: float) -> Floats:
        kept = math.exp(-duration_s / self._time_constant_s) if self._time_constant_s else 0.0
        self._weight = kept * self._weight + 1 - kept
        self._total = kept * self._total + (1 - kept) * np.asarray(value, dtype=float)
        return np.asarray(self._total / self._weight)


class _Phase:
    """A phase whose gap is under feedback."""

    def __init__(self, scenario: Scenario, timer: PhaseTimer, estimator: PhaseEstimator) -> None:
        self.timer, self.estimator = timer, estimator
        self.floor_s = passage_floor_s(scenario, timer.number)
        self.presence_s = presence_s(scenario, timer.number)
        self.flows_vph = np.zeros_like(estimator.saturation_vph)
        self.allowance_s = 0.0  # for the queues that its greens have left
        self._settings = settings = scenario.feedback
        self._once, self._twice = _Smoother(settings.smoothing_s), _Smoother(settings.smoothing_s)

    def take(self, reading: Reading, cycle_s: float) -> None:
        """Bring the lanes' flows and the allowance up to date."""
        settings = self._settings
        self.flows_vph = self._once.add(3600 * reading.vehicles / cycle_s, cycle_s)
        if settings.forecast and settings.smoothing_s:
            # Brown's method: smoothing twice doubles the lag, and so shows the trend.
            lag_vph = self.flows_vph - self._twice.add(self.flows_vph, cycle_s)
            ahead = math.exp(min(cycle_s / settings.smoothing_s, 1))
            self.flows_vph = np.maximum(self.flows_vph + ahead * lag_vph, 0)
        if reading.queue_left:
            room_s = settings.max_passage_s - self.floor_s
            self.allowance_s = min(self.allowance_s + settings.queue_step_s, room_s)
        elif reading.served:
            self.allowance_s /= 2

    def move_toward(self, wanted_s: float) -> None:
        """Set the gap: within its limits, never in a leap, and not for a trifle."""
        settings, now_s = self._settings, self.timer.passage_s
        goal_s = round(max(wanted_s, self.floor_s) + self.allowance_s, 1)
        goal_s = min(max(goal_s, self.floor_s), settings.max_passage_s)
        at_limit = goal_s in (self.floor_s, settings.max_passage_s)
        if at_limit or abs(goal_s - now_s) > settings.deadband_s + EPSILON_S:
            most_s = settings.max_change_s
            self.timer.passage_s = round(min(max(goal_s, now_s - most_s), now_s + most_s), 6)


class GapFeedback:
    """Follows a controller's log, and sets its passage gaps as each cycle begins."""

    def __init__(
        self,
        scenario: Scenario,
        timers: Mapping[int, PhaseTimer],
        events: list[LoggedEvent],
        decisions: list[Decision],
        start_s: float,
    ) -> None:
        self._settings = settings = scenario.feedback
        self._events, self._decisions = events, decisions
        saturation_vph = lane_saturation_vph(scenario)
        self._phases: dict[int, _Phase] = {}
        self.notes: list[str] = []
        faults = counting_faults(scenario)
        for number, loops in counting_loops(scenario).items():
            rates_vph = [saturation_vph[loop.lane.name] for loop in loops]
            timer, estimator = timers[number], PhaseEstimator(settings, loops, rates_vph, start_s)
            phase = self._phases[number] = _Phase(scenario, timer, estimator)
            first_s = min(max(timer.passage_s, phase.floor_s), settings.max_passage_s)
            if first_s != timer.passage_s:
                self.notes.append(
                    f"phase.{number}.passage_s {timer.passage_s:g} starts as {first_s:g} s, "
                    "within the limits of feedback"
                )
                timer.passage_s = first_s
            if number in faults:
                self.notes.append(f"phase.{number}: feedback may misjudge it: {faults[number]}")
        self._loops = {c: s for p in self._phases.values() for c, s in p.estimator.loops.items()}
        self._sequence = list(zip(*scenario.rings, strict=True))
        # As in TTI's study, a phase loses its yellow and red.
        self._plan = {
            n: phasing.Phase(
                (),
                0,
                0,
                0,
                p.clearance_s,
                p.clearance_s,
                recall="min" if timers[n].recalled else "none",
            )
            for n, p in scenario.phase.items()
        }
        longest_s = {n: p.max_green_s + p.clearance_s for n, p in scenario.phase.items()}
        self._longest_s = sum(
            max(sum(longest_s[n] for n in ring) for ring in side) for side in self._sequence
        )
        self._misfit = _Smoother(settings.smoothing_s)
        self._seen, self._crossings, self._cycle, self._began_s = 0, 0, 0, start_s
        self._served: set[int] = set()
        self._maxed_out: set[int] = set()
        self._misfit_s = 0.0

    def follow(self, time_s: float, crossings: int) -> None:
        """Read the log's news. ``crossings`` counts the returns to the first barrier group."""
        begun = set()
        for event_s, code, parameter in self._events[self._seen :]:
            if code in (Event.DETECTOR_ON, Event.DETECTOR_OFF):
                if parameter in self._loops:
                    self._loops[parameter].switch(code == Event.DETECTOR_ON, event_s)
            elif code in (Event.GREEN_BEGIN, Event.GREEN_END):
                if parameter in self._phases:
                    greens = self._phases[parameter].estimator.greens
                    greens.switch(code == Event.GREEN_BEGIN, event_s)
                if code == Event.GREEN_BEGIN:
                    begun.add(parameter)
            elif code == Event.MAX_OUT:
                self._maxed_out.add(parameter)
        self._seen = len(self._events)
        # A ring may also come round without crossing a barrier.
        if crossings > self._crossings or begun & self._served:
            self._decide(time_s)
            self._crossings, self._began_s = crossings, time_s
            self._served, self._maxed_out = set(), set()
        self._served |= begun

    def _decide(self, time_s: float) -> None:
        cycle_s = time_s - self._began_s
        self._cycle += 1
        readings = {number: phase.estimator.read(time_s) for number, phase in self._phases.items()}
        for number, phase in self._phases.items():
            phase.take(readings[number], cycle_s)
            lanes = zip(phase.flows_vph, phase.estimator.saturation_vph, strict=True)
            groups = [phasing.LaneGroup(float(flow), float(rate)) for flow, rate in lanes]
            self._plan[number] = replace(self._plan[number], groups=groups)
        path = phasing.critical_path(self._plan, self._sequence)
        critical = [self._phases[number] for number in path.phases if number in self._phases]
        if not critical:  # only pedestrians have come
            return
        target = self._target(path, critical, cycle_s)
        for number, phase in self._phases.items():
            wanted_s, reading = target["wanted_passage_s"], readings[number]
            phase.move_toward(wanted_s)
            self._decisions.append(
                {
                    "time_s": time_s,
                    "cycle": self._cycle,
                    "phase": number,
                    "cycle_s": round(cycle_s, 3),
                    "estimated_volume_vph": round(
                        3600 * float(reading.vehicles.sum()) / cycle_s, 1
                    ),
                    "queue_left": reading.queue_left,
                    "smoothed_volume_vph": round(float(phase.flows_vph.sum()), 1),
                    "flow_ratio": round(self._plan[number].flow_ratio, 4),
                    "critical": number in path.phases,
                    **{name: round(value, 4) for name, value in target.items()},
                    "below_floor": wanted_s < phase.floor_s,
                    "allowance_s": round(phase.allowance_s, 2),
                    "passage_s": phase.timer.passage_s,
                }
            )

    def _target(
        self, path: phasing.CriticalPath, critical: list[_Phase], cycle_s: float
    ) -> dict[str, float]:
        """Find the cycle to aim for, and the gap that should give it."""
        settings, L, Y = self._settings, path.lost_time_s, min(path.flow_ratio_sum, _HIGHEST_Y)
        lowest_s, highest_s = map(float, cycle.tti_cycle_bounds_s(L, Y))
        if settings.target_vc == "minimum_delay":
            target_vc, target_s = float(cycle.tti_minimum_delay_vc_ratio(L, Y)), highest_s
        else:
            target_vc = settings.target_vc
            target_s = float(cycle.tti_target_cycle_s(L, Y, target_vc))
        if settings.slope is None or settings.intercept_s is None:
            slope = _SLOPE_PER_PHASE * len(critical)
            intercept_s = L + _SLOPE_PER_PHASE * sum(phase.presence_s for phase in critical)
        else:
            slope, intercept_s = settings.slope, settings.intercept_s
        if settings.learn_intercept and self._cycle > 1:  # the first cycle starts with no queues
            gap_s = sum(phase.timer.passage_s for phase in critical) / len(critical)
            # A signal that rests in green has a long cycle, which is not its gaps' doing.
            ran_s = min(cycle_s, self._longest_s)
            misfit_s = ran_s * (1 - Y) - slope * gap_s - intercept_s
            # A cycle cut short by a maximum green is no sign that the gaps are too short.
            if self._maxed_out.intersection(path.phases):
                misfit_s = max(misfit_s, self._misfit_s)
            self._misfit_s = float(self._misfit.add(misfit_s, ran_s))
        intercept_s += self._misfit_s
        line = tti.GapFit(slope, intercept_s)
        return {
            "flow_ratio_sum": path.flow_ratio_sum,
            "vc_ratio": float(cycle.critical_vc_ratio(L, path.flow_ratio_sum, cycle_s)),
            "target_vc_ratio": target_vc,
            "minimum_cycle_s": lowest_s,
            "webster_cycle_s": highest_s,
            "target_cycle_s": target_s,
            "intercept_s": intercept_s,
            "wanted_passage_s": float(tti.tti_gap_s(target_s, Y, fit=line)),
        }
