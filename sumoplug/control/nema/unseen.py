"""Vehicles that have passed a lane's last calling loop and may not have crossed the stop line."""

import math
from collections import deque

from sumoplug._core import conflict
from sumoplug.scenario import Loop, Phase, Scenario, at_stop_line, concurrent_phases

# Slower than real queues on purpose: a needless call costs one green, a missed one a vehicle.
_START_UP_S = 4.0
_HEADWAY_MARGIN = 1.2
_SHORTEST_SPACING_M = 5.0


def remembers_calls(loop: Loop, phase: Phase) -> bool:
    """Tell whether a loop's call outlasts its vehicle. A pulse has no duration, so it must."""
    return loop.detector.call and (phase.locking or loop.detector.mode == "pulse")


def counted_loops(scenario: Scenario, loops: tuple[Loop, ...]) -> list[Loop]:
    """Give the loops at which vehicles are counted in, as nothing else would keep their call."""
    seen = {loop.phase for loop in loops if loop.detector.call and at_stop_line(loop)}
    counted = []
    for loop in loops:
        phase = scenario.phase[loop.phase]
        recalled = scenario.is_recalled(loop.phase)
        if loop.phase not in seen and not recalled and remembers_calls(loop, phase):
            counted.append(loop)
    return counted


def _can_be_held_up(scenario: Scenario, loop: Loop) -> bool:
    """Tell whether a vehicle in the loop's lane may have to stand still during the green."""
    phase = scenario.phase[loop.phase]
    beside = [scenario.phase[number] for number in concurrent_phases(scenario, loop.phase)]
    foes = [name for other in (phase, *beside) for name in other.protected]
    for name in loop.lane.movements:
        if name in phase.permitted and any(conflict(name, foe) for foe in foes):
            return True
        if name not in phase.served and scenario.calling_phases(name):
            return True  # it waits for another phase, and blocks the lane
    return False


class UnseenQueue:
    """Counts vehicles in at a setback or pulse loop, and out at a cautious discharge rate.

    Where turns yield, no rate can be relied on, and only the first in line is counted out.
    """

    def __init__(self, scenario: Scenario, loop: Loop) -> None:
        distance_m = loop.detector.setback_m + loop.detector.length_m
        lane = loop.lane
        saturation_vph = min(scenario.saturation_vphpl(name) for name in lane.movements)
        trucks = 1 + scenario.heavy_share(lane.approach)  # each counts as two cars
        self._travel_s = distance_m / scenario.approach[lane.approach].speed_mps
        self._headway_s = _HEADWAY_MARGIN * trucks * 3600 / saturation_vph
        if _can_be_held_up(scenario, loop):
            self._headway_s = math.inf
        self._due_s: deque[float] = deque(maxlen=int(distance_m / _SHORTEST_SPACING_M) + 1)

    def enter(self, time_s: float) -> None:
        """Count a vehicle that reaches the loop. Once the stretch is full, the first has left."""
        self._due_s.append(time_s + self._travel_s)

    def discharge(self, green_start_s: float, green_end_s: float) -> bool:
        """Let a green serve the vehicles, and tell whether any may be left."""
        free_s = green_start_s + _START_UP_S
        while self._due_s:
            crossing_s = max(self._due_s[0], free_s)
            # Even the shortest green serves the first in line.
            first_in_line = (
                self._due_s[0] <= green_start_s and free_s <= green_start_s + _START_UP_S
            )
            if crossing_s > green_end_s and not first_in_line:
                return True
            self._due_s.popleft()
            free_s = crossing_s + self._headway_s
        return False
