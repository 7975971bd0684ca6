"""Which figures cannot be trusted, and so score no model. Every scorer shares these rules."""

from collections.abc import Hashable
from enum import StrEnum

import pandas as pd

FEEDBACK = "feedback"
STRATEGY = "strategy"
GIVEN_TIMINGS = "actuated, given timings"
BLOCKED_SHARE = 0.05
"""A link is blocked if its queue halts more than this share of vehicles at the upstream signal."""

_STOPS = ("stopped_delay_s", "stops_per_veh", "speed_loss_stops_per_veh")
_DELAYS = ("delay_s", "queue_delay_s")
_QUEUES = ("queue_at_green_veh", "overflow_queue_veh", "back_of_queue_veh")


class Flag(StrEnum):
    """The values of the ``flag`` column: why a row cannot be trusted."""

    NONE = "none"
    LOWER_BOUND = "lower_bound"
    COLLISION = "collision"
    LINK_BLOCKED = "link_blocked"
    HELD_OUTSIDE = "held_outside"
    NO_MEAN_CYCLE = "no_mean_cycle"
    DOES_NOT_APPLY = "does_not_apply"


EXPLANATIONS = {
    Flag.NONE: "",
    Flag.LOWER_BOUND: "unfinished vehicles make the simulated figure a lower bound",
    Flag.COLLISION: "vehicles drove through each other, so the simulated figure is in doubt",
    Flag.LINK_BLOCKED: "the queue reached the upstream signal, which takes part of the figure",
    Flag.HELD_OUTSIDE: "stops cannot be measured while vehicles wait outside the network, "
    "so raise the approach's length_m",
    Flag.NO_MEAN_CYCLE: "the signal often rests in green or skips a street, so a mean cycle says "
    "nothing of how long a vehicle waits",
    Flag.DOES_NOT_APPLY: "the model is not meant for this signal's coordination",
}
# Delay and point queues count a vehicle wherever it waits, so a wait outside leaves them right.
_SPOILS = {
    Flag.LOWER_BOUND: (*_DELAYS, *_STOPS),
    Flag.COLLISION: (*_DELAYS, *_STOPS, *_QUEUES),
    Flag.LINK_BLOCKED: (*_DELAYS, *_STOPS, *_QUEUES),
    Flag.HELD_OUTSIDE: (*_STOPS, "dilemma_zone_veh"),
}
# The columns of a run that raise a flag: its own boolean, and the counts of incidents behind it.
_RAISED_BY = {
    Flag.LOWER_BOUND: ["delay_is_lower_bound", "unfinished_veh", "teleports"],
    Flag.COLLISION: ["had_collision", "collisions"],
    Flag.HELD_OUTSIDE: ["held_outside", "spillback_veh"],
}


def raised_flags(runs: pd.DataFrame) -> set[Flag]:
    """Give the flags that the runs of one case raise. One run is enough to spoil a mean."""
    raised = {flag for flag, names in _RAISED_BY.items() if runs.filter(names).any(axis=None)}
    if "upstream_blocked_veh" in runs and "vehicles" in runs:
        blocked_veh = runs["upstream_blocked_veh"].sum()
        if blocked_veh > BLOCKED_SHARE * runs["vehicles"].sum():
            raised.add(Flag.LINK_BLOCKED)
    return raised


def flags_by_case(runs: pd.DataFrame) -> dict[Hashable, set[Flag]]:
    """Give the flags of each case that has any."""
    found = {case_id: raised_flags(own) for case_id, own in runs.groupby("case_id")}
    return {case_id: raised for case_id, raised in found.items() if raised}


def flag_of(measure: str, raised: set[Flag]) -> Flag:
    """Give the gravest of a case's flags that spoils a measure."""
    for flag, measures in _SPOILS.items():
        if flag in raised and measure in measures:
            return flag
    return Flag.NONE


def flag_column(rows: pd.DataFrame, runs: pd.DataFrame, case: str = "case_id") -> "pd.Series[str]":
    """Flag each row by its ``measure`` and by the runs of the case that column `case` names."""
    raised = flags_by_case(runs)
    pairs = zip(rows["measure"], rows[case], strict=True)
    flags = [flag_of(measure, raised.get(case_id, set())).value for measure, case_id in pairs]
    return pd.Series(flags, index=rows.index, dtype=str)


def difference_flags(differences: pd.DataFrame, runs: pd.DataFrame) -> "pd.Series[str]":
    """Flag each paired difference that has a flagged figure on either side."""
    own = flag_column(differences, runs)
    return own.where(own != Flag.NONE, flag_column(differences, runs, "base_case_id"))


def flagged_cases(runs: pd.DataFrame, measure: str) -> list[Hashable]:
    """List the cases in which a measure cannot be trusted."""
    raised = flags_by_case(runs)
    return [case_id for case_id in raised if flag_of(measure, raised[case_id]) != Flag.NONE]


def unflagged(comparison: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows whose figures can be trusted."""
    return comparison[comparison["flag"] == Flag.NONE]


def rankable(comparison: pd.DataFrame) -> pd.DataFrame:
    """Keep the rows on which it is fair to score a model."""
    rows = unflagged(comparison)
    return rows[~rows["regime"].isin([FEEDBACK, STRATEGY])]
