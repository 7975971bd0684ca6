"""What a scenario's stop-line loops can tell of its volumes."""

from collections import Counter

from sumoplug._core import Turn
from sumoplug.scenario.detection import Loop, counting_loops
from sumoplug.scenario.feedback import Feedback, queue_floor_s
from sumoplug.scenario.intersection import Scenario


def counting_faults(scenario: Scenario) -> dict[int, str]:
    """Say why, for each phase whose stop-line loops do not show its volume."""
    by_phase, flows_vph = counting_loops(scenario.loops), scenario.flows_vph()
    phases_of_lane = Counter(loop.lane for loops in by_phase.values() for loop in loops)
    faults = {}
    for number, phase in scenario.phase.items():
        loops = by_phase.get(number, [])
        counted = {movement for loop in loops for movement in loop.lane.movements}
        yielding = [m for m in phase.permitted if m.turn is Turn.LEFT and m in counted]
        if not loops:
            faults[number] = "no presence loop at the stop line"
        elif any(phases_of_lane[loop.lane] > 1 for loop in loops):
            faults[number] = "shares a lane with another phase"
        elif any(flows_vph[movement] for movement in yielding):
            faults[number] = "permitted lefts wait on the loop during green"
    return faults


def tti_start_loss_s(settings: Feedback, loops: list[Loop]) -> float:
    """Give the start-up loss of TTI's estimator for the phase that has these loops."""
    lefts_only = all(loop.lane.turns == Turn.LEFT for loop in loops)
    return settings.tti_left_start_loss_s if lefts_only else settings.tti_start_loss_s


def passage_floor_s(scenario: Scenario, phase: int) -> float:
    """Give the shortest gap that feedback may set for a phase."""
    return queue_floor_s(scenario.feedback, scenario.presence_s(phase))
