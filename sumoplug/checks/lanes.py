"""Lanes in which a vehicle can wait for a green that does not come."""

from collections.abc import Iterator
from itertools import combinations

from sumoplug.checks.hazard import Hazard, HazardKind
from sumoplug.control.nema import remembers_calls
from sumoplug.scenario import Loop, Scenario, at_stop_line, concurrent_phases


def shared_lanes(scenario: Scenario) -> Iterator[Hazard]:
    """Name each lane that carries two turns which no phase serves together."""
    demanded = scenario.demanded_movements()
    for lane in scenario.lanes:
        used = [name for name in lane.movements if name in demanded]
        for first, second in combinations(used, 2):
            if _served_together(scenario, first, second):
                continue
            phases = (scenario.calling_phases(first)[0], scenario.calling_phases(second)[0])
            yield Hazard(
                HazardKind.SHARED_LANE,
                phases,
                (first, second),
                f"lane {lane.name} is shared by {first} (phase {phases[0]}) and {second} (phase "
                f"{phases[1]}), and no phase serves both, so a vehicle that waits for its own "
                "green blocks the other's; give each turn a lane, or list both in one phase",
            )


def _served_together(scenario: Scenario, first: str, second: str) -> bool:
    if any(first in p.served and second in p.served for p in scenario.phase.values()):
        return True
    # Two phases that are each alone in their ring between the same barriers run as one.
    alone = {group[0] for ring in scenario.rings for group in ring if len(group) == 1}
    for number in alone.intersection(scenario.calling_phases(first)):
        beside = alone.intersection(concurrent_phases(scenario, number))
        if beside.intersection(scenario.calling_phases(second)):
            return True
    return False


def stranded_vehicles(scenario: Scenario) -> Iterator[Hazard]:
    """Name each phase that loses the call of a vehicle between its loop and the stop line."""
    if scenario.signal.kind.fixed_time:
        return
    calling = [loop for loop in scenario.loops if loop.detector.call]
    kept = {loop.phase for loop in calling if _keeps_the_call(scenario, loop)}
    always_called = [scenario.phase[n] for n in scenario.phase if scenario.is_recalled(n)]
    recalled = {name for phase in always_called for name in phase.served}
    for number in sorted({loop.phase for loop in calling}):
        stranded = tuple(
            name
            for name in scenario.movements
            if number in scenario.calling_phases(name)
            and name not in recalled
            and kept.isdisjoint(scenario.calling_phases(name))
        )
        if not stranded:
            continue
        cure = "add a loop at the stop line, or a recall"
        if not scenario.signal.kind.runs_in_sumo:
            cure = f"set locking = true, or {cure}"
        yield Hazard(
            HazardKind.STRANDED_VEHICLE,
            (number,),
            stranded,
            f"phase.{number} has no stop-line loop, so a vehicle of {', '.join(stranded)} that "
            f"stops beyond its loop waits until another one calls; {cure}",
        )


def _keeps_the_call(scenario: Scenario, loop: Loop) -> bool:
    if at_stop_line(loop):
        return True
    # SUMO's program latches a call, but forgets whoever its green leaves behind.
    ours = not scenario.signal.kind.runs_in_sumo
    return ours and remembers_calls(loop, scenario.phase[loop.phase])
