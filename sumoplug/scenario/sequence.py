"""What a plan's rings and barriers allow."""

from sumoplug._core import Movement, Turn
from sumoplug.scenario.intersection import Scenario
from sumoplug.scenario.timing import Phase, cycle_length_s, sides


def concurrent_phases(scenario: Scenario, phase: int) -> list[int]:
    """Give the phases that can be green beside one: those of other rings in its barrier group."""
    for groups in sides(scenario.rings):
        if any(phase in group for group in groups):
            return [other for group in groups if phase not in group for other in group]
    return []


def longest_green_s(scenario: Scenario, phase: Phase) -> float:
    """Give the most green that a phase's vehicles can ask for: its maximum, or its fixed green."""
    if scenario.signal.kind.fixed_time and phase.green_s:
        return phase.green_s
    return phase.max_green_s


def longest_cycle_s(scenario: Scenario) -> float:
    """Give the cycle when every phase runs as long as it may, for vehicles or for pedestrians."""
    splits_s = {
        number: phase.clearance_s + max(longest_green_s(scenario, phase), phase.crossing_s)
        for number, phase in scenario.phase.items()
    }
    return cycle_length_s(scenario.rings, splits_s)


def red_indication(scenario: Scenario, movement: Movement) -> str:
    """Give what a movement's head shows on red: ``s`` if it may turn after stopping, else ``r``."""
    may_turn = movement.turn is Turn.RIGHT and scenario.approach_of(movement).right_on_red
    return "s" if may_turn else "r"
