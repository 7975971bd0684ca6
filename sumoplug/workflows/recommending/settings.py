"""The settings that `recommend` may change, and how they go into a scenario."""

from typing import Any, NamedTuple, TypeAlias

from sumoplug.scenario import Scenario, load_scenario, written_splits_s


class Setting(NamedTuple):
    """One phase's settings. The split is that of the period's coordinated plan, if it has one."""

    passage_s: float
    max_green_s: float
    split_s: float | None = None


Timing: TypeAlias = dict[int, Setting]


def present_timing(scenario: Scenario) -> Timing:
    """Give a scenario's settings, with the splits as they run."""
    splits_s = {} if scenario.plan is None else scenario.plan.splits_s
    return {
        number: Setting(phase.passage_s, phase.max_green_s, splits_s.get(number))
        for number, phase in scenario.phase.items()
    }


def overrides(scenario: Scenario, timing: Timing) -> dict[str, Any]:
    """Give a timing by dotted key. The other plans of the day keep the splits that they have."""
    values: dict[str, Any] = {}
    for number, own in timing.items():
        values[f"phase.{number}.passage_s"] = own.passage_s
        values[f"phase.{number}.max_green_s"] = own.max_green_s
    plan, coordination = scenario.plan, scenario.coordination
    splits_s = {number: own.split_s for number, own in timing.items()}
    if plan is None or coordination is None or splits_s == plan.splits_s:
        return values
    if plan.number > 1:
        return values | {f"coordination.change.{plan.number - 2}.split_s": splits_s}
    for index, change in enumerate(coordination.change):
        if not change.free:
            values[f"coordination.change.{index}.split_s"] = written_splits_s(
                scenario.phase, change
            )
    return values | {f"phase.{number}.split_s": split_s for number, split_s in splits_s.items()}


def with_timing(scenario: Scenario, timing: Timing) -> Scenario:
    """Give the scenario as a timing would leave it."""
    return load_scenario(scenario, overrides=overrides(scenario, timing))
