"""Max-pressure control of one signal.

Its exits are free, so a phase's pressure is its queue times its capacity, which is taken in lanes.
docs/how-to/strategy.md shows the same rule as a user's own file, and a test holds the two alike.
"""

from collections.abc import Iterator
from itertools import product

from sumoplug.control.strategies.protocol import Cabinet
from sumoplug.errors import InputError
from sumoplug.scenario import Rings, sides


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

        def merit(stage: tuple[int, ...]) -> tuple[float, int]:
            return sum(pressure[phase] for phase in stage), len(green.intersection(stage))

        return max(_stages(signal.scenario.rings), key=merit)


def _stages(rings: Rings) -> Iterator[tuple[int, ...]]:
    for side in sides(rings):
        choices = [phases for phases in side if phases]
        yield from product(*choices)


def _pressure(signal: Cabinet, phase: int) -> float:
    scenario = signal.scenario
    movements = {m for m in scenario.movements if phase in scenario.calling_phases(m)}
    lanes = [lane for lane in scenario.lanes if movements.intersection(lane.movements)]
    queue_veh = signal.queue_veh(phase)
    if signal.has_call(phase) and phase not in signal.green_phases:
        queue_veh = max(queue_veh, 1)  # or a pedestrian or a recall would never be served
    return queue_veh * max(len(lanes), 1)
