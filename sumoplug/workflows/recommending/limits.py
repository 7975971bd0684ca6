"""The range within which `recommend` may move each phase's passage time, maximum and split."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import zip_longest
from typing import NamedTuple

from sumoplug._core import Movement, Turn, round_up
from sumoplug.analysis.sites import Site
from sumoplug.errors import InputError
from sumoplug.scenario import (
    Detector,
    Phase,
    Plan,
    Scenario,
    at_stop_line,
    least_split_s,
    max_is_inhibited,
)

HIGH_SPEED_KPH = 64.0  # 40 mph, from which drivers meet a dilemma zone
_SLOW_DRIVER = 0.85  # of the approach's speed
_COMMITTED_S = 2.0  # this near the line, a driver goes on through a yellow
_QUEUE_MARGIN = 1.4  # on the mean headway of a moving queue
_EXTENSION_ROOM_S = 5
_BUSIEST_VC = 0.9
_QUEUED_CAR_M = 7.5
_LONGEST_PASSAGE_S = 30  # these two are the most that a scenario takes
_LONGEST_GREEN_S = 600


@dataclass(frozen=True)
class TimingLimits:
    """An agency's bounds on what `recommend` may propose.

    Attributes
    ----------
    min_headway_s
        The passage time, plus the time for which a car holds the loop, is at least this.
    min_passage_s, max_passage_s
        The range of passage times, unless a setback loop needs a longer one.
    max_green_s, max_left_green_s
        No maximum green is raised above these; the second is for phases that serve only lefts.
    max_cycle_s
        The cycle with every green at its maximum is not raised above this, at a free signal.
    max_main_cut_s
        A coordinated phase's split is shortened by no more than this, if it is given.
    """

    min_headway_s: float = 3.0
    min_passage_s: float = 1.0
    max_passage_s: float = 5.0
    max_green_s: float = 90.0
    max_left_green_s: float = 45.0
    max_cycle_s: float = 180.0
    max_main_cut_s: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            is_gap = name in ("min_headway_s", "min_passage_s", "max_passage_s")
            most = _LONGEST_PASSAGE_S if is_gap else _LONGEST_GREEN_S
            if value is not None and not 0 <= value <= most:
                raise InputError(f"{name}: {value:g} is out of range; use 0 to {most} s")
        if self.min_passage_s > self.max_passage_s:
            raise InputError(
                f"min_passage_s: {self.min_passage_s:g} exceeds max_passage_s "
                f"{self.max_passage_s:g}; lower it"
            )


class Range(NamedTuple):
    """What a setting may be, and the reason for its lower end."""

    low_s: float
    high_s: float
    reason: str

    def clip(self, value_s: float) -> float:
        """Give the nearest value within the range."""
        return min(max(value_s, self.low_s), self.high_s)


class PhaseRanges(NamedTuple):
    """The ranges of one phase's settings. It has a split only under a coordinated plan."""

    passage: Range
    max_green: Range
    split: Range | None = None


def phase_ranges(site: Site, limits: TimingLimits) -> dict[int, PhaseRanges]:
    """Give every phase's ranges. A setting that has no effect is held as it is."""
    ranges = {}
    for number, phase in sorted(site.scenario.phase.items()):
        passage = _passage(site.scenario, number, limits)
        max_green = _max_green(site, number, limits)
        idle = _is_idle(site, number)
        unextended = not any(loop.extend for loop in phase.detector)
        if idle or (unextended and phase.recall != "max"):
            reason = "no traffic" if idle else "no loop extends it"
            passage = Range(phase.passage_s, phase.passage_s, reason)
            max_green = Range(phase.max_green_s, phase.max_green_s, reason)
        elif phase.recall == "max":
            passage = Range(phase.passage_s, phase.passage_s, "maximum recall")
        ranges[number] = PhaseRanges(passage, max_green)
    if (plan := site.scenario.plan) is None:
        return ranges
    return {n: _under_plan(site, plan, n, own, limits) for n, own in ranges.items()}


def _is_idle(site: Site, number: int) -> bool:
    return not site.phases[number].groups and number not in site.booked_phases


def _under_plan(
    site: Site, plan: Plan, number: int, free: PhaseRanges, limits: TimingLimits
) -> PhaseRanges:
    """Add the split. A maximum green is never lowered, since a force-off does its work."""
    phase = site.scenario.phase[number]
    passage = free.passage
    max_green = Range(phase.max_green_s, free.max_green.high_s, "follows the split")
    if number in plan.coordinated:
        passage = Range(phase.passage_s, phase.passage_s, "coordinated")
    if number in plan.coordinated or max_is_inhibited(site.scenario, number):
        max_green = Range(phase.max_green_s, phase.max_green_s, "inhibited")
    return PhaseRanges(passage, max_green, _split(site, plan, number, limits))


def cycle_for_vc_s(site: Site, critical_vc: float) -> float:
    """Give the cycle with this critical v/c. None brings it down to the sum of the flow ratios."""
    spare = 1 - site.path.flow_ratio_sum / critical_vc
    return site.path.lost_time_s / spare if spare > 0 else math.inf


def _above_floors(floors_s: dict[str, float], ceiling_s: float, step_s: float) -> Range:
    """Give the range from the highest floor, whose name is the reason."""
    reason = max(floors_s, key=floors_s.__getitem__)
    low_s = round_up(floors_s[reason], step_s)
    return Range(low_s, max(low_s, ceiling_s), reason)


def _own_movements(phase: Phase) -> tuple[Movement, ...]:
    """Give what a phase serves, less its overlaps."""
    return phase.movements + phase.permitted


def _speed_mps(scenario: Scenario, phase: Phase) -> float:
    speeds_mps = (scenario.approach_of(name).speed_mps for name in _own_movements(phase))
    return max(speeds_mps, default=0.0)


def _is_fast(scenario: Scenario, phase: Phase) -> bool:
    return 3.6 * _speed_mps(scenario, phase) >= HIGH_SPEED_KPH


def _extending(scenario: Scenario, number: int) -> list[Detector]:
    """Give a phase's extending loops, the farthest first."""
    loops = {k.detector for k in scenario.loops if k.phase == number and k.detector.extend}
    return sorted(loops, key=lambda loop: (-loop.setback_m, loop.length_m))


def _guards_dilemma_zone(scenario: Scenario, number: int) -> bool:
    phase = scenario.phase[number]
    committed_m = _COMMITTED_S * _speed_mps(scenario, phase)
    set_back = any(loop.setback_m > committed_m for loop in _extending(scenario, number))
    return set_back and _is_fast(scenario, phase)


def _passage(scenario: Scenario, number: int, limits: TimingLimits) -> Range:
    phase = scenario.phase[number]
    headways_s = [
        3600 / scenario.saturation_vphpl(name) * (1 + scenario.heavy_share(name))
        for name in _own_movements(phase)
    ]
    held_s = scenario.presence_s(number)
    floors_s = {
        "shortest allowed": limits.min_passage_s,
        "headway allowed": limits.min_headway_s - held_s,
        "a slow queue": _QUEUE_MARGIN * max(headways_s, default=0) - held_s,
        "gap reduction": phase.min_gap_s or 0.0,
        "setback loop": min(_carry_s(scenario, number), _LONGEST_PASSAGE_S),
    }
    if _guards_dilemma_zone(scenario, number):
        floors_s["dilemma zone"] = phase.passage_s
    return _above_floors(floors_s, limits.max_passage_s, step_s=0.1)


def _carry_s(scenario: Scenario, number: int) -> float:
    """Give the gap that takes a slow driver to the next loop, or to where he would not stop."""
    speed_mps = _SLOW_DRIVER * _speed_mps(scenario, scenario.phase[number])
    loops = _extending(scenario, number)
    longest_s = 0.0
    for loop, following in zip_longest(loops, loops[1:]):
        leaves_m = loop.setback_m + loop.length_m
        if loop.mode == "presence":
            leaves_m = loop.setback_m - scenario.traffic.vehicle_length_m
        next_m = following.setback_m + following.length_m if following else 0.0
        reaches_m = max(next_m, _COMMITTED_S * speed_mps)
        longest_s = max(longest_s, (leaves_m - reaches_m) / speed_mps)
    return longest_s


def _max_green(site: Site, number: int, limits: TimingLimits) -> Range:
    phase = site.scenario.phase[number]
    y = max((group.flow_ratio for group in site.phases[number].groups), default=0.0)
    longest_cycle_s = max(limits.max_cycle_s, site.longest.cycle_s)
    needed_s = y / _BUSIEST_VC * min(cycle_for_vc_s(site, _BUSIEST_VC), longest_cycle_s)
    # Where today's maximum is below one of these two, it is kept from falling but not forced up.
    floors_s = {
        "minimum green": min(phase.min_green_s + _EXTENSION_ROOM_S, phase.max_green_s),
        "capacity": min(needed_s, phase.max_green_s),
        "added initial": phase.max_initial_s or 0.0,
    }
    if phase.has_pedestrians:
        floors_s["pedestrians"] = phase.crossing_s
    if _guards_dilemma_zone(site.scenario, number):  # a max-out ends the green whoever is coming
        floors_s["dilemma zone"] = phase.max_green_s
    ceiling_s = max(_longest_green_s(phase, limits), phase.max_green_s)
    return _above_floors(floors_s, ceiling_s, step_s=1.0)


def _longest_green_s(phase: Phase, limits: TimingLimits) -> float:
    lefts_only = all(name.turn is Turn.LEFT for name in _own_movements(phase))
    return limits.max_left_green_s if lefts_only else limits.max_green_s


def _split(site: Site, plan: Plan, number: int, limits: TimingLimits) -> Range:
    """Give a split's range. One that is below a floor is kept from falling, but not forced up."""
    scenario, path = site.scenario, site.path
    phase, split_s = scenario.phase[number], plan.splits_s[number]
    step_s = scenario.run.step_s
    critical_vc = path.flow_ratio_sum * plan.cycle_s / max(plan.cycle_s - path.lost_time_s, step_s)
    own = site.phases[number]
    needed_s = own.flow_ratio * plan.cycle_s / max(_BUSIEST_VC, critical_vc)

    def holding_s(green_s: float) -> float:
        as_long = phase.model_copy(update={"min_green_s": green_s})
        return least_split_s(as_long, step_s)

    floors_s = {
        "pedestrians": least_split_s(phase.model_copy(update={"ped_recall": True}), step_s),
        "minimum green": holding_s(phase.min_green_s + _EXTENSION_ROOM_S),
        "capacity": needed_s + own.lost_time_s,
        "added initial": holding_s(phase.max_initial_s or 0.0),
        "transition": phase.min_split_s or 0.0,
    }
    ceiling_s = _longest_green_s(phase, limits) + phase.clearance_s
    if number in plan.coordinated:
        ceiling_s = plan.cycle_s
        if limits.max_main_cut_s is not None:
            floors_s["cut allowed"] = split_s - limits.max_main_cut_s
    elif _guards_dilemma_zone(scenario, number):  # a force-off ends the green whoever is coming
        floors_s["dilemma zone"] = split_s
    # One that is alone in its ring has to follow the barrier.
    if _is_idle(site, number) and not any((number,) in ring for ring in plan.rings):
        floors_s["no traffic"] = split_s
    low_s, _, reason = _above_floors(floors_s, ceiling_s, step_s=1.0)
    return Range(min(low_s, split_s), max(ceiling_s, split_s), reason)


def cautions(scenario: Scenario, ranges: dict[int, PhaseRanges]) -> list[str]:
    """Name present settings that lie outside the limits, and faults that no gap can mend."""
    notes: list[str] = []
    for number, own in ranges.items():
        notes += _outside_limits(scenario, number, own)
        notes += _uncleared_cars(scenario, number)
    unguarded = [str(number) for number in ranges if _lacks_a_guard(scenario, number)]
    if unguarded:
        note = (
            f"no setback loop guards the dilemma zone of phase {', '.join(unguarded)} at 40 mph "
            "(64 km/h) or more"
        )
        notes.append(note if scenario.plan else f"{note}, and a shorter cycle brings more yellows")
    return notes


def _outside_limits(scenario: Scenario, number: int, ranges: PhaseRanges) -> Iterator[str]:
    phase = scenario.phase[number]
    settings = (
        ("passage_s", phase.passage_s, ranges.passage),
        ("max_green_s", phase.max_green_s, ranges.max_green),
    )
    for key, value_s, allowed in settings:
        if allowed.clip(value_s) != value_s:
            why = f" ({allowed.reason})" if value_s < allowed.low_s else ""
            yield (
                f"phase.{number}.{key} {value_s:g} lies outside its limits of "
                f"{allowed.low_s:g} to {allowed.high_s:g} s{why}, so it is moved inside them"
            )


def _uncleared_cars(scenario: Scenario, number: int) -> Iterator[str]:
    """Name a minimum green that is too short for the cars that wait beyond every loop."""
    phase = scenario.phase[number]
    loops = _extending(scenario, number)
    on_line = any(
        loop.phase == number and loop.detector.extend and at_stop_line(loop)
        for loop in scenario.loops
    )
    if not loops or on_line or phase.added_initial_s or phase.recall == "max":
        return
    stored = math.ceil(loops[-1].setback_m / _QUEUED_CAR_M)
    needed_s = 3 + 2 * stored  # to start up, and then for each car
    if phase.min_green_s < needed_s:
        yield (
            f"phase.{number}.min_green_s {phase.min_green_s:g} does not clear the {stored} "
            f"cars that can stand before its loop; give it {needed_s} s or an added initial"
        )


def _lacks_a_guard(scenario: Scenario, number: int) -> bool:
    """Tell whether fast through traffic meets a dilemma zone that no loop watches."""
    phase = scenario.phase[number]
    through = any(name.turn is Turn.THROUGH for name in phase.movements)
    return through and _is_fast(scenario, phase) and not _guards_dilemma_zone(scenario, number)
