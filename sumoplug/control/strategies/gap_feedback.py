"""Volume feedback: the process of Figure 4 in Pacelli, Messer and Urbanik (2000), here TTI.

Once a cycle::

    loops -> flow ratios -> smoothing -> target v/c -> target cycle -> gap -> limits

The gap comes from the line C (1 - Y) = slope × gap + intercept. With the minimum-delay target the
left side is 1.5 L + 5 at any volume, so a fixed line would ask for one gap for ever. What closes
the loop is the intercept, which is learnt from the cycles that the gaps have really given.

It works from the controller's log, which has the true times of the loops.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from sumoplug._core import EPSILON_S, Event, Floats
from sumoplug.control.strategies.estimator import PhaseEstimator, Reading
from sumoplug.control.strategies.protocol import Cabinet
from sumoplug.models import cycle, phasing, tti
from sumoplug.scenario import (
    Phase,
    Scenario,
    counting_faults,
    counting_loops,
    cycle_length_s,
    lane_saturation_vph,
    passage_floor_s,
    sides,
)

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

    def __init__(self, scenario: Scenario, number: int, estimator: PhaseEstimator) -> None:
        self.number = number
        self.estimator = estimator
        self.floor_s = passage_floor_s(scenario, number)
        self.presence_s = scenario.presence_s(number)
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

    def next_gap_s(self, now_s: float, wanted_s: float) -> float:
        """Move the gap toward the one wanted: within its limits, in steps, and not for a trifle."""
        settings = self._settings
        goal_s = self.within_limits(round(max(wanted_s, self.floor_s) + self.allowance_s, 1))
        at_limit = goal_s in (self.floor_s, settings.max_passage_s)
        if not at_limit and abs(goal_s - now_s) <= settings.deadband_s + EPSILON_S:
            return now_s
        most_s = settings.max_change_s
        return round(min(max(goal_s, now_s - most_s), now_s + most_s), 6)

    def within_limits(self, gap_s: float) -> float:
        """Give the nearest gap that feedback may set."""
        return min(max(gap_s, self.floor_s), self._settings.max_passage_s)


def _unloaded(phase: Phase) -> phasing.Phase:
    """Give a phase as the critical path needs it. As in TTI's study, it loses its clearance."""
    return phasing.Phase(
        groups=(),
        min_green_s=0,
        max_green_s=0,
        passage_s=0,
        clearance_s=phase.clearance_s,
        lost_time_s=phase.clearance_s,
        recall="min" if phase.recalled else "none",
    )


class GapFeedback:
    """The strategy that sets the passage gaps as each cycle begins."""

    def __init__(self, signal: Cabinet, start_s: float) -> None:
        scenario = signal.scenario
        self._settings = settings = scenario.feedback
        saturation_vph = lane_saturation_vph(scenario)
        self._phases: dict[int, _Phase] = {}
        for number, loops in counting_loops(scenario.loops).items():
            rates_vph = [saturation_vph[loop.lane.name] for loop in loops]
            estimator = PhaseEstimator(settings, loops, rates_vph, start_s)
            self._phases[number] = _Phase(scenario, number, estimator)
        self._loops = {
            channel: spans
            for phase in self._phases.values()
            for channel, spans in phase.estimator.loops.items()
        }
        self._sequence = sides(scenario.rings)
        self._plan = {number: _unloaded(phase) for number, phase in scenario.phase.items()}
        splits_s = {n: phase.max_green_s + phase.clearance_s for n, phase in scenario.phase.items()}
        self._longest_s = cycle_length_s(scenario.rings, splits_s)
        self._misfit = _Smoother(settings.smoothing_s)
        self._misfit_s = 0.0
        self._seen = 0  # events of the log
        self._crossings = 0
        self._cycle = 0
        self._began_s = start_s
        self._served: set[int] = set()
        self._maxed_out: set[int] = set()
        self._start(signal)

    def _start(self, signal: Cabinet) -> None:
        """Bring each gap within its limits, and note the phases that may be misjudged."""
        faults = counting_faults(signal.scenario)
        for number, phase in self._phases.items():
            asked_s = signal.passage_s(number)
            first_s = phase.within_limits(asked_s)
            if first_s != asked_s:
                signal.set_passage(number, first_s)
                signal.notes.append(
                    f"phase.{number}.passage_s {asked_s:g} starts as {first_s:g} s, "
                    "within the limits of feedback"
                )
            if number in faults:
                signal.notes.append(f"phase.{number}: feedback may misjudge it: {faults[number]}")

    def step(self, signal: Cabinet, time_s: float) -> None:
        """Read the log's news, and decide if a cycle has begun."""
        if len(signal.events) == self._seen:
            return
        begun = self._read_log(signal)
        # A ring may also come round without crossing a barrier.
        if signal.cycles > self._crossings or begun & self._served:
            self._decide(signal, time_s)
            self._crossings, self._began_s = signal.cycles, time_s
            self._served, self._maxed_out = set(), set()
        self._served |= begun

    def _read_log(self, signal: Cabinet) -> set[int]:
        """Pass the new events to the estimators, and give the phases that have turned green."""
        begun = set()
        for event_s, code, parameter in signal.events[self._seen :]:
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
        self._seen = len(signal.events)
        return begun

    def _decide(self, signal: Cabinet, time_s: float) -> None:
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
        gap_s = sum(signal.passage_s(phase.number) for phase in critical) / len(critical)
        target = self._target(path, critical, cycle_s, gap_s)
        wanted_s = target["wanted_passage_s"]
        for number, phase in self._phases.items():
            signal.set_passage(number, phase.next_gap_s(signal.passage_s(number), wanted_s))
            reading = readings[number]
            volume_vph = 3600 * float(reading.vehicles.sum()) / cycle_s
            signal.decisions.append(
                {
                    "time_s": time_s,
                    "cycle": self._cycle,
                    "phase": number,
                    "cycle_s": round(cycle_s, 3),
                    "estimated_volume_vph": round(volume_vph, 1),
                    "queue_left": reading.queue_left,
                    "smoothed_volume_vph": round(float(phase.flows_vph.sum()), 1),
                    "flow_ratio": round(self._plan[number].flow_ratio, 4),
                    "critical": number in path.phases,
                    **{name: round(value, 4) for name, value in target.items()},
                    "below_floor": wanted_s < phase.floor_s,
                    "allowance_s": round(phase.allowance_s, 2),
                    "passage_s": signal.passage_s(number),
                }
            )

    def _target(
        self, path: phasing.CriticalPath, critical: list[_Phase], cycle_s: float, gap_s: float
    ) -> dict[str, float]:
        """Find the cycle to aim for and its gap, from the last cycle and the mean gap in it."""
        settings = self._settings
        L, Y = path.lost_time_s, min(path.flow_ratio_sum, _HIGHEST_Y)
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
