"""The settings of volume-feedback control, and the loops that it needs."""

from __future__ import annotations

import math
from collections import Counter
from typing import TYPE_CHECKING, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from sumoplug.scenario.base import Table, key_error

if TYPE_CHECKING:
    from sumoplug.scenario.intersection import Loop, Scenario

_STOP_LINE_REACH_M = 3.0  # a loop this near the line lies under the first waiting car

SATURATED_GREEN_LOOP_M = 12.0
"""A shorter loop clears between the vehicles of a moving queue, so it cannot time that queue."""


class Feedback(Table):
    """``[feedback]``: how passage gaps follow the estimated volumes.

    ``slope`` and ``intercept_s`` give cycle × (1 − Y) against the gap. Left out, they are
    worked out from the phases and loops.
    """

    estimator: Literal["count", "tti"] = "count"
    start_loss_s: float = Field(1.7, ge=-10, le=20)
    tti_start_loss_s: float = Field(3.0, ge=-10, le=20)
    tti_left_start_loss_s: float = Field(1.5, ge=-10, le=20)
    tti_clear_s: float = Field(1.0, ge=0, le=5)
    smoothing_s: float = Field(300, ge=0, le=7200)
    forecast: bool = False
    target_vc: float | Literal["minimum_delay"] = "minimum_delay"
    slope: float | None = Field(None, gt=0, le=100)
    intercept_s: float | None = Field(None, ge=-300, le=300)
    learn_intercept: bool = True
    min_passage_s: float = Field(1.1, ge=0, le=30)
    max_passage_s: float = Field(5, ge=0, le=30)
    min_headway_s: float = Field(2.5, ge=0, le=10)
    max_change_s: float = Field(0.5, gt=0, le=30)
    deadband_s: float = Field(0.2, ge=0, le=5)
    queue_step_s: float = Field(0.5, ge=0, le=5)

    @field_validator("target_vc", mode="before")
    @classmethod
    def _ratio_or_minimum_delay(cls, value: Any) -> Any:
        if value != "minimum_delay" and not (isinstance(value, int | float) and 0 < value <= 1):
            raise ValueError(
                f'{value!r} is no target; give a ratio up to 1, such as 0.9, or "minimum_delay"'
            )
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.min_passage_s > self.max_passage_s:
            raise key_error(
                "min_passage_s",
                f"{self.min_passage_s:g} exceeds max_passage_s {self.max_passage_s:g}; lower it",
            )
        if (self.slope is None) != (self.intercept_s is None):
            missing = "slope" if self.slope is None else "intercept_s"
            raise key_error(missing, "is missing; slope and intercept_s come from one fit")
        return self


def at_stop_line(loop: Loop) -> bool:
    """Tell whether a vehicle stopped at the line keeps this loop on."""
    return loop.detector.mode == "presence" and loop.detector.setback_m <= _STOP_LINE_REACH_M


def counting_loops(scenario: Scenario) -> dict[int, list[Loop]]:
    """Give the longest stop-line loop in each lane, for every phase that has such loops."""
    longest: dict[int, dict[str, Loop]] = {}
    for loop in sorted(filter(at_stop_line, scenario.loops), key=lambda x: x.detector.length_m):
        longest.setdefault(loop.phase, {})[loop.lane.name] = loop
    return {phase: list(by_lane.values()) for phase, by_lane in sorted(longest.items())}


def counting_faults(scenario: Scenario) -> dict[int, str]:
    """Say why, for each phase whose stop-line loops do not show its volume."""
    by_phase, flows_vph = counting_loops(scenario), scenario.flows_vph()
    phases_of_lane = Counter(loop.lane for loops in by_phase.values() for loop in loops)
    faults = {}
    for number, phase in scenario.phase.items():
        loops = by_phase.get(number, [])
        lefts = {name for loop in loops for name in loop.lane.movements if name[2] == "L"}
        if not loops:
            faults[number] = "no presence loop at the stop line"
        elif any(phases_of_lane[loop.lane] > 1 for loop in loops):
            faults[number] = "shares a lane with another phase"
        elif any(flows_vph[name] for name in lefts.intersection(phase.permitted)):
            faults[number] = "permitted lefts wait on the loop during green"
    return faults


def tti_start_loss_s(settings: Feedback, loops: list[Loop]) -> float:
    """Give the start-up loss of TTI's estimator for the phase that has these loops."""
    lefts_only = all(loop.lane.turns == "L" for loop in loops)
    return settings.tti_left_start_loss_s if lefts_only else settings.tti_start_loss_s


def presence_s(scenario: Scenario, phase: int) -> float:
    """Give the longest that a car at full speed holds one of a phase's extending loops."""
    return max(
        (
            (loop.detector.length_m + scenario.traffic.vehicle_length_m)
            / scenario.approach[loop.lane.approach].speed_mps
            for loop in scenario.loops
            if loop.phase == phase and loop.detector.extend and loop.detector.mode == "presence"
        ),
        default=0.0,
    )


def passage_floor_s(scenario: Scenario, phase: int) -> float:
    """Give the shortest gap that feedback may set: one that a moving queue does not break."""
    settings = scenario.feedback
    for_queue_s = math.ceil(10 * (settings.min_headway_s - presence_s(scenario, phase)) - 1e-9) / 10
    return max(settings.min_passage_s, for_queue_s)


def check_feedback(scenario: Scenario) -> None:
    """Raise an error if feedback control could not see the volume of a phase with demand."""
    if scenario.signal.control != "feedback":
        return
    loops = counting_loops(scenario)
    least_m = SATURATED_GREEN_LOOP_M if scenario.feedback.estimator == "tti" else 0
    for number in loops:
        if (floor_s := passage_floor_s(scenario, number)) > scenario.feedback.max_passage_s:
            raise key_error(
                "feedback.max_passage_s",
                f"phase {number} needs a gap of {floor_s:g} s to keep a queue moving; raise this "
                "limit or lower min_headway_s",
            )
    for name in scenario.demanded_movements():
        for number in scenario.calling_phases(name):
            if number not in loops:
                raise key_error(
                    f"phase.{number}.detector",
                    "feedback needs a presence loop at the stop line; add one, with "
                    "extend = false if it is only to count",
                )
            if min(loop.detector.length_m for loop in loops[number]) < least_m:
                raise key_error(
                    f"phase.{number}.detector",
                    f'estimator = "tti" needs a stop-line loop of {least_m:g} m or more; '
                    'lengthen it or use "count"',
                )
