"""What a plan's rings and barriers allow."""

from collections.abc import Iterator

from sumoplug._core import EPSILON_S, Movement, Turn
from sumoplug.scenario.coordination import Plan, PlanChange, written_splits_s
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
    changes = (PlanChange(start_s=0), *scenario.coordination.change)
    notes = []
    for (start_s, plan), change in zip(scenario.plans, changes, strict=False):
        if plan is not None:
            which = f"in the plan from {start_s:g} s, " if plan.number > 1 else ""
            notes += [which + note for note in _split_notes(scenario, plan, change)]
    for number, phase in sorted(scenario.phase.items()):
        if phase.actuated_end_s and number not in first.coordinated:
            notes.append(
                f"phase.{number}.actuated_end_s is not used, as the phase is not coordinated"
            )
    return notes


def _split_notes(scenario: Scenario, plan: Plan, change: PlanChange) -> Iterator[str]:
    written_s = written_splits_s(scenario.phase, change)
    longer = [
        f"phase.{number}.split_s {split_s:g} to {plan.splits_s[number]:g}"
        for number, split_s in sorted(written_s.items())
        if plan.splits_s[number] > split_s + EPSILON_S
    ]
    if longer:
        yield f"spare time in the cycle lengthens {', '.join(longer)}"
    for number, phase in sorted(scenario.phase.items()):
        green_s = round(written_s[number] - phase.clearance_s, 6)
        is_capped = number not in plan.coordinated and not max_is_inhibited(scenario, number)
        if is_capped and phase.max_green_s + phase.yellow_delay_s < green_s - EPSILON_S:
            yield (
                f"phase.{number}.max_green_s {phase.max_green_s:g} keeps the phase from using the "
                f"{green_s:g} s of green in its split; raise it, or set inhibit_max"
            )
        if overruns_its_split(scenario, plan, number):
            yield (
                f"the crossing of phase {number} needs {phase.crossing_s:g} s and its split has "
                f"{plan.green_s(number):g} s of green, so a walk can put the signal out of step"
            )


def overruns_its_split(scenario: Scenario, plan: Plan, phase: int) -> bool:
    """Tell whether a phase has pedestrians who need more than its planned green."""
    own = scenario.phase[phase]
    return own.has_pedestrians and own.crossing_s > plan.green_s(phase) + EPSILON_S
