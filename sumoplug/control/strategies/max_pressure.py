"""Max-pressure control of one signal.

Its exits are free, so a phase's pressure is its queue times its capacity, which is taken in lanes.
docs/how-to/strategy.md shows the same rule as a user's own file, and a test holds the two alike.
"""

from itertools import product

from sumoplug.control.strategies.protocol import Cabinet
from sumoplug.errors import InputError
from sumoplug.scenario import sides


class MaxPressure:
    """Serves the stage with the most pressure, and chooses again after ``period_s`` of green."""

    def __init__(self, period_s: float = 15.0) -> None:
        if not isinstance(period_s, int | float) or period_s <= 0:
            raise InputError(f"signal.parameters.period_s: {period_s!r} is no time above 0")
        self._period_s = period_s
        self._stage: tuple[int, ...] = ()
        self._shown_s = 0.0  # since when the whole stage has been green

    def step(self, signal: Cabinet, time_s: float) -> None:
        """Choose a stage when one is due, and steer the rings to it."""
        if not set(self._stage) <= set(signal.green_phases):
            self._shown_s = time_s
        elif not self._stage or time_s >= self._shown_s + self._period_s:
            self._stage, self._shown_s = self._best_stage(signal), time_s
        for phase in signal.scenario.phase:
            signal.omit(phase, phase not in self._stage)
            if phase in self._stage:
                signal.call(phase)
            else:
                signal.force_off(phase)

    def _best_stage(self, signal: Cabinet) -> tuple[int, ...]:
        """Choose a phase of each ring on one side of a barrier. A tie keeps the most greens."""
        pressure = {phase: _pressure(signal, phase) for phase in signal.scenario.phase}
        green = set(signal.green_phases)
        stages = [
            stage for side in sides(signal.scenario.rings) for stage in product(*filter(None, side))
        ]
        stages.sort(key=lambda stage: -len(green.intersection(stage)))
        return max(stages, key=lambda stage: sum(pressure[phase] for phase in stage))


def _pressure(signal: Cabinet, phase: int) -> float:
    scenario = signal.scenario
    own = {m for m in scenario.movements if phase in scenario.calling_phases(m)}
    lanes = sum(not own.isdisjoint(lane.movements) for lane in scenario.lanes)
    # A pedestrian or a recall weighs as one vehicle does, or neither would ever be served.
    waiting = signal.has_call(phase) and phase not in signal.green_phases
    return max(signal.queue_veh(phase), waiting) * max(lanes, 1)
