"""What a plan's rings and barriers allow."""

from sumoplug._core import EPSILON_S, Movement, Turn
from sumoplug.scenario.intersection import Scenario
from sumoplug.scenario.timing import Phase, cycle_length_s, sides


def concurrent_phases(scenario: Scenario, phase: int) -> list[int]:
    """Give the phases that can be green beside one: those of other rings in its barrier group."""
    for groups in sides(scenario.rings):
        if any(phase in group for group in groups):
            return [other for group in groups if phase not in group for other in group]
    return []


def longest_green_s(scenario: Scenario, phase: Phase) -> float:
    """Give the most green that a phase can count on: its maximum, or its planned green."""
    if scenario.signal.kind.fixed_time and phase.green_s:
        return phase.green_s
    if (plan := scenario.plan) is not None:
        number = next(number for number, own in scenario.phase.items() if own is phase)
        if number in plan.coordinated or max_is_inhibited(scenario, number):
            return plan.green_s(number)
        return min(plan.green_s(number), phase.max_green_s + phase.yellow_delay_s)
    return phase.max_green_s + phase.yellow_delay_s


def max_is_inhibited(scenario: Scenario, phase: int) -> bool:
    """Tell whether a phase runs on past its maximum green, to its force-off, under a plan."""
    own = scenario.phase[phase].inhibit_max
    if own is not None:
        return own
    return scenario.coordination is not None and scenario.coordination.inhibit_max


def longest_cycle_s(scenario: Scenario) -> float:
    """Give the cycle when every phase runs as long as it may, for vehicles or for pedestrians."""
    splits_s = {
        number: phase.clearance_s + max(longest_green_s(scenario, phase), phase.crossing_s)
        for number, phase in scenario.phase.items()
    }
    planned_s = [plan.cycle_s for _, plan in scenario.plans if plan is not None]
    return max([cycle_length_s(scenario.rings, splits_s), *planned_s])


def red_indication(scenario: Scenario, movement: Movement) -> str:
    """Give what a movement's head shows on red: ``s`` if it may turn after stopping, else ``r``."""
    may_turn = movement.turn is Turn.RIGHT and scenario.approach_of(movement).right_on_red
    return "s" if may_turn else "r"


def plan_notes(scenario: Scenario) -> list[str]:
    """Name the parts of a coordinated plan that do not run as they are written."""
    if scenario.coordination is None:
        return []
    first = scenario.plans[0][1]
    if first is None:
        return [
            f'[coordination] is not used, as signal.control is "{scenario.signal.control}"; '
            'set it to "coordinated" to run the plan'
        ]
    longer = [
        f"phase.{number}.split_s {phase.split_s:g} to {first.splits_s[number]:g}"
        for number, phase in sorted(scenario.phase.items())
        if first.splits_s[number] > (phase.split_s or 0) + EPSILON_S
    ]
    notes = [f"spare time in the cycle lengthens {', '.join(longer)}"] if longer else []
    for number, phase in sorted(scenario.phase.items()):
        if phase.actuated_end_s and number not in first.coordinated:
            notes.append(
                f"phase.{number}.actuated_end_s is not used, as the phase is not coordinated"
            )
    return notes
