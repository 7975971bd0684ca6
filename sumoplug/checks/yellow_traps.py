"""Find the yellow traps of a plan, from the sequences that it allows.

Under actuated control any phase without a recall may be skipped, and the rings keep no pace with
one another unless recalls make them, so every move from one phase to the next is tried. A fixed
plan has one sequence, and there the controller itself is asked.
"""

from collections.abc import Iterator, Sequence
from itertools import permutations

from sumoplug._core import EPSILON_S, Event, Movement, Turn, conflict, round_up
from sumoplug.checks.hazard import Hazard, HazardKind
from sumoplug.control import Controller
from sumoplug.control.nema import Trap, traps_beside, traps_by_other_rings
from sumoplug.scenario import Phase, Scenario, concurrent_phases, sides

_SHORTEST_SPLIT_S = 3.0  # a red revert within this is over before any other phase has run


def yellow_traps(scenario: Scenario) -> Iterator[Hazard]:
    """Name each permitted left that can turn yellow while traffic it yields to stays green."""
    if not any(name.turn is Turn.LEFT for p in scenario.phase.values() for name in p.permitted):
        return
    if scenario.signal.kind.fixed_time:
        traps = set(_in_a_fixed_cycle(scenario))
    else:
        traps = {*_within_groups(scenario), *_at_barriers(scenario)}
    only_staggered = set(_of_staggered_yellows(scenario)) - traps
    by_left: dict[tuple[int, str], list[Trap]] = {}
    for trap in sorted(traps | only_staggered):
        by_left.setdefault((trap.ending, trap.left), []).append(trap)
    for _, own in sorted(by_left.items()):
        yield _describe(scenario, own, staggered=only_staggered.issuperset(own))


def _of_staggered_yellows(scenario: Scenario) -> Iterator[Trap]:
    """Find the traps of a plan in which a phase with a shorter clearance keeps its green longer."""
    plan = scenario.plans[0][1]
    if plan is None or scenario.coordination is None or scenario.coordination.yellows_together:
        return
    for green in scenario.phase:
        if plan.stagger_s(green) > EPSILON_S:
            for ending in concurrent_phases(scenario, green):
                yield from traps_beside(scenario, ending, green)


def _within_groups(scenario: Scenario) -> Iterator[Trap]:
    for ring in scenario.rings:
        for index, group in enumerate(ring):
            for ending, following in permutations(group, 2):
                start, stop = group.index(ending), group.index(following)
                passed = group[start + 1 : stop] if start < stop else group[start + 1 :]
                if _recalled(scenario, passed):
                    continue
                by_other_rings = list(traps_by_other_rings(scenario, ending, following))
                if stop < start and not _goes_back(scenario, index, traps=bool(by_other_rings)):
                    continue
                for trap in by_other_rings:
                    if not _always_ends_first(scenario, index, trap.foe_phase, ending):
                        yield trap
                yield from _carried_on(scenario, ending, following)


def _goes_back(scenario: Scenario, group: int, *, traps: bool) -> bool:
    """Tell whether a ring can return to an earlier phase without crossing a barrier."""
    if traps and not scenario.signal.kind.runs_in_sumo:  # ours clears every ring instead
        return False
    return not _recalled_across(scenario, group)


def _always_ends_first(scenario: Scenario, group: int, first: int, second: int) -> bool:
    """Tell whether recalls and maximums end one ring's phase no later than another ring's."""
    if scenario.is_coordinated:  # force-offs and yield points set the pace instead
        return False
    ours = not scenario.signal.kind.runs_in_sumo
    starts_together = scenario.signal.red_revert_s <= _SHORTEST_SPLIT_S
    if not (ours and starts_together and _recalled_across(scenario, group)):
        return False
    earlier, later = _around(scenario, group, first)
    if not _recalled(scenario, later):  # it may rest in green, or wait at the barrier
        return False
    step_s = scenario.run.step_s
    latest_s = _longest_s(scenario.phase[first], step_s)
    for phase in (scenario.phase[number] for number in earlier):
        latest_s += _longest_s(phase, step_s) + _clearance_s(phase, step_s)
    earliest_s = _shortest_s(scenario.phase[second], step_s)
    before_second, _ = _around(scenario, group, second)
    for phase in (scenario.phase[number] for number in before_second):
        if phase.recalled:
            earliest_s += _shortest_s(phase, step_s) + _clearance_s(phase, step_s)
    return latest_s <= earliest_s + EPSILON_S


def _around(scenario: Scenario, group: int, phase: int) -> tuple[Sequence[int], Sequence[int]]:
    """Give the phases before and after one, in its ring and barrier group."""
    own = next(ring[group] for ring in scenario.rings if phase in ring[group])
    return own[: own.index(phase)], own[own.index(phase) + 1 :]


def _longest_s(phase: Phase, step_s: float) -> float:
    crossing_s = round_up(phase.walk_s, step_s) + round_up(phase.ped_clearance_s, step_s)
    green_s = max(round_up(phase.max_green_s, step_s), crossing_s)
    return green_s + round_up(phase.yellow_delay_s, step_s)


def _shortest_s(phase: Phase, step_s: float) -> float:
    return round_up(phase.max_green_s if phase.recall == "max" else phase.min_green_s, step_s)


def _clearance_s(phase: Phase, step_s: float) -> float:
    return round_up(phase.yellow_s, step_s) + round_up(phase.red_s, step_s)


def _recalled_across(scenario: Scenario, group: int) -> bool:
    others = (phases for index, phases in enumerate(_by_group(scenario)) if index != group)
    return any(_recalled(scenario, phases) for phases in others)


def _at_barriers(scenario: Scenario) -> Iterator[Trap]:
    """Find the traps of overlaps that stay green across a barrier."""
    for ring in scenario.rings:
        for index, group in enumerate(ring):
            for place, ending in enumerate(group):
                if _recalled(scenario, group[place + 1 :]):
                    continue
                for following in _entered_after(scenario, index):
                    yield from _carried_on(scenario, ending, following)


def _entered_after(scenario: Scenario, group: int) -> Iterator[int]:
    """Give the phases that can be the first of their ring once a barrier group has ended."""
    by_group = _by_group(scenario)
    for offset in range(1, len(by_group) + 1):
        index = (group + offset) % len(by_group)
        for ring in scenario.rings:
            for number in ring[index]:
                yield number
                if scenario.is_recalled(number):
                    break
        if _recalled(scenario, by_group[index]):
            return


def _carried_on(scenario: Scenario, ending: int, following: int) -> Iterator[Trap]:
    """Give the traps whose foe is green as the phase ends, and is kept so by the next one."""
    green = [n for n in (ending, *concurrent_phases(scenario, ending)) if n != following]
    for trap in traps_beside(scenario, ending, following):
        if any(trap.foe in scenario.phase[number].protected for number in green):
            yield trap


def _by_group(scenario: Scenario) -> list[list[int]]:
    """Give the phases of each barrier group, whatever their ring."""
    return [[number for group in side for number in group] for side in sides(scenario.rings)]


def _recalled(scenario: Scenario, phases: Sequence[int]) -> bool:
    return any(map(scenario.is_recalled, phases))


def _in_a_fixed_cycle(scenario: Scenario) -> Iterator[Trap]:
    """Watch the heads until every phase has ended twice; an overlap needs the second cycle."""
    controller = Controller(scenario)
    time_s = 0.0
    ends = dict.fromkeys(scenario.phase, 0)
    before: dict[Movement, str] = {}
    while min(ends.values()) < 2:
        logged = len(controller.events)
        controller.step(time_s)
        ended = [n for _, code, n in controller.events[logged:] if code == Event.GREEN_END]
        heads = controller.heads()
        for ending in ended:
            ends[ending] += 1
            for left in scenario.phase[ending].permitted:
                if left.turn is Turn.LEFT and (before[left], heads[left]) == ("g", "y"):
                    yield from _still_green(scenario, left, ending, heads)
        before = heads
        time_s = controller.next_change_s()


def _still_green(
    scenario: Scenario, left: Movement, ending: int, heads: dict[Movement, str]
) -> Iterator[Trap]:
    for foe, shown in heads.items():
        if shown == "G" and conflict(left, foe):
            for number, phase in scenario.phase.items():
                if foe in phase.protected and number != ending:
                    yield Trap(left, ending, foe, number)


def _describe(scenario: Scenario, traps: list[Trap], *, staggered: bool) -> Hazard:
    """Put the traps of one left turn and one phase in a sentence, with the cure."""
    left, ending = traps[0].left, traps[0].ending
    # A through movement comes first, as it is the greater danger.
    foes = sorted(
        {trap.foe for trap in traps}, key=lambda name: (name.turn is not Turn.THROUGH, name)
    )
    foe_phases = sorted({trap.foe_phase for trap in traps})
    opposing = Movement.of(left.opposing_approach, Turn.THROUGH)
    if staggered:
        cure = "their clearances differ, so make them equal or set coordination.yellows_together"
    elif opposing in foes:
        beside = next(trap.foe_phase for trap in traps if trap.foe == opposing)
        cure = (
            f"give {left} a flashing yellow arrow by listing it under permitted in phase {beside}, "
            "or end both through phases together, or run it protected only"
        )
    else:
        cure = (
            f"take {' and '.join(foes)} out of phase {foe_phases[0]}, or run {left} protected only"
        )
    verb = "stays" if len(foes) == 1 else "stay"
    return Hazard(
        HazardKind.YELLOW_TRAP,
        (ending, *foe_phases),
        (left, *foes),
        f"yellow trap: the permitted {left} can turn yellow with phase {ending} while "
        f"{' and '.join(foes)} (phase {', '.join(map(str, foe_phases))}) {verb} green; {cure}",
    )
