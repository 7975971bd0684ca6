"""Refuse a coordinated plan that cannot run, with the arithmetic."""

from collections.abc import Mapping

from sumoplug._core import EPSILON_S, round_up
from sumoplug.scenario.base import key_error
from sumoplug.scenario.coordination import (
    Coordination,
    PlanChange,
    coordinated_phases,
    make_plan,
    written_splits_s,
)
from sumoplug.scenario.timing import Phase, Rings, cycle_length_s, sides

Phases = Mapping[int, Phase]

PRINTED_S = 0.051  # splits that are printed to a tenth add up to their cycle only this well


def least_split_s(phase: Phase, step_s: float = 0.001) -> float:
    """Give the split that a phase needs in every cycle. A crossing counts only on recall."""
    green_s = round_up(phase.min_green_s, step_s)
    if phase.ped_recall:
        crossing_s = round_up(phase.walk_s, step_s) + round_up(phase.ped_clearance_s, step_s)
        green_s = max(green_s, crossing_s)
    after_s = (phase.yellow_delay_s, phase.yellow_s, phase.red_s)
    return round(green_s + sum(round_up(time_s, step_s) for time_s in after_s), 6)


def check_coordination(
    settings: Coordination | None, rings: Rings, phases: Phases, step_s: float
) -> None:
    """Refuse coordinated phases that cannot run together, and any plan that does not fit."""
    if settings is None:
        raise key_error(
            "coordination", "is missing; add this table with cycle_s, and give each phase a split_s"
        )
    _check_coordinated_phases(settings, rings, phases)
    for number, phase in sorted(phases.items()):
        if phase.split_s is None:
            raise key_error(
                f"phase.{number}.split_s",
                "is missing; coordination needs every split, which is green, yellow and red",
            )
    for number, change in enumerate((PlanChange(start_s=0), *settings.change), 1):
        if not change.free:
            _check_plan(settings, change, number, rings, phases, step_s)


def _check_coordinated_phases(settings: Coordination, rings: Rings, phases: Phases) -> None:
    coordinated = coordinated_phases(settings, phases)
    usual = settings.phases == Coordination.model_fields["phases"].default
    if not coordinated or (coordinated != settings.phases and not usual):
        missing = next(number for number in settings.phases if number not in phases)
        raise key_error(
            "coordination.phases",
            f"there is no phase {missing}; choose from {', '.join(map(str, sorted(phases)))}",
        )
    for side in sides(rings):
        in_each_ring = [len(set(coordinated) & set(group)) for group in side]
        if any(in_each_ring) and sum(map(bool, in_each_ring)) != len(coordinated):
            raise key_error(
                "coordination.phases",
                f"phases {', '.join(map(str, coordinated))} cannot be green together; name at most "
                "one in each ring, and all on the same side of a barrier",
            )


def _check_plan(
    settings: Coordination,
    change: PlanChange,
    number: int,
    rings: Rings,
    phases: Phases,
    step_s: float,
) -> None:
    table = "coordination" if number == 1 else f"coordination.change.{number - 2}"
    if unknown := sorted(change.split_s.keys() - phases.keys()):
        raise key_error(f"{table}.split_s.{unknown[0]}", "there is no such phase; remove it")
    plan = make_plan(settings, rings, phases, number)
    if plan.offset_s >= plan.cycle_s:
        raise key_error(
            f"{table}.offset_s",
            f"{plan.offset_s:g} is not within the {plan.cycle_s:g} s cycle; "
            f"use {plan.offset_s % plan.cycle_s:g}",
        )
    written_s = written_splits_s(phases, change)
    for each, phase in sorted(phases.items()):
        if written_s[each] < least_split_s(phase) - EPSILON_S:
            key = f"phase.{each}.split_s" if number == 1 else f"{table}.split_s.{each}"
            raise key_error(
                key,
                f"{written_s[each]:g} s is less than {_needs(phase)} = {least_split_s(phase):g} s; "
                "lengthen the split or shorten those",
            )
    total_s = cycle_length_s(rings, written_s)
    if total_s > plan.cycle_s + PRINTED_S:
        raise key_error(
            f"{table}.cycle_s",
            f"the splits need {_longest_path(rings, written_s)} = {total_s:g} s, which is "
            f"{total_s - plan.cycle_s:.3g} s more than the {plan.cycle_s:g} s cycle; shorten them "
            "or lengthen it",
        )
    rounded_s = {each: least_split_s(phase, step_s) for each, phase in phases.items()}
    if cycle_length_s(rings, rounded_s) > plan.cycle_s + EPSILON_S:
        raise key_error(
            "run.step_s",
            f"rounded up to the {step_s:g} s step, the shortest splits need "
            f"{_longest_path(rings, rounded_s)} = {cycle_length_s(rings, rounded_s):g} s of a "
            f"{plan.cycle_s:g} s cycle; use a step of 0.1, or lengthen the cycle",
        )


def _needs(phase: Phase) -> str:
    parts = [f"minimum green {phase.min_green_s:g}"]
    if phase.ped_recall and phase.crossing_s > phase.min_green_s:
        parts = [f"walk {phase.walk_s:g}", f"pedestrian clearance {phase.ped_clearance_s:g}"]
    if phase.yellow_delay_s:
        parts.append(f"yellow delay {phase.yellow_delay_s:g}")
    return " + ".join([*parts, f"yellow {phase.yellow_s:g}", f"red {phase.red_s:g}"])


def _longest_path(rings: Rings, splits_s: Mapping[int, float]) -> str:
    """Spell the sum of the longest ring of each barrier group."""
    longest = [
        max(side, key=lambda own: sum(map(splits_s.__getitem__, own))) for side in sides(rings)
    ]
    return " + ".join(f"{splits_s[n]:g} (phase {n})" for group in longest for n in group)
