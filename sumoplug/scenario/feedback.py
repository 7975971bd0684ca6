"""The settings of volume-feedback control."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from sumoplug._core import round_up
from sumoplug.scenario.base import Table, key_error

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


def queue_floor_s(settings: Feedback, presence_s: float) -> float:
    """Give the shortest gap that feedback may set: one that a moving queue does not break."""
    return max(settings.min_passage_s, round_up(settings.min_headway_s - presence_s, 0.1))
