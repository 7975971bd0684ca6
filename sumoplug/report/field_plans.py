"""The plans of a field log, in words and as a table."""

import pandas as pd

from sumoplug.drawing import Table, count, listed

_STRETCHES_TOLD = 4
_MINUTE = "%Y-%m-%d %H:%M"


def plans_in_words(plans: pd.DataFrame) -> str:
    """Say how a device ran, as in "ran coordinated, on a cycle of 75 s with an offset of 45 s"."""
    planned = plans[plans["coordinated"].astype(bool)]
    if planned.empty:
        return ""
    if len(plans) == 1:
        cycle_s, offset_s = plans[["cycle_s", "offset_s"]].iloc[0]
        point = "an offset of" if plans["zeros_logged"].all() else "its steadiest yellow at"
        return f"ran coordinated, on a cycle of {cycle_s:g} s with {point} {offset_s:g} s"
    if len(plans) <= _STRETCHES_TOLD:
        starts = pd.to_datetime(plans["start"], format="ISO8601").dt.round("min")
        parts = [
            f"{'free' if pd.isna(cycle_s) else f'a {cycle_s:g} s plan'} from {start:%H:%M}"
            for cycle_s, start in zip(plans["cycle_s"], starts, strict=True)
        ]
        return f"ran {listed(parts)}"
    cycles = listed(f"{cycle_s:g}" for cycle_s in sorted(set(planned["cycle_s"])))
    text = f"ran coordinated in {count(len(planned), 'period')}, on cycles of {cycles} s"
    free = len(plans) - len(planned)
    return f"{text}, and free in {free:,}" if free else text


def plans_as_shown(plans: pd.DataFrame) -> pd.DataFrame:
    """Give the times to the nearest minute, and say in ``ran`` whether a stretch had a plan."""
    edges = {
        edge: pd.to_datetime(plans[edge], format="ISO8601").dt.round("min").dt.strftime(_MINUTE)
        for edge in ("start", "end")
    }
    return plans.assign(**edges, ran=plans["coordinated"].map({True: "coordinated", False: "free"}))


def plans_table(plans: pd.DataFrame) -> Table | None:
    """List a device's plans and free stretches, if it had any plan."""
    if plans.empty or not plans["coordinated"].any():
        return None
    caption = (
        "The plans found in the log. The offset is the local zero in seconds after midnight, less "
        "whole cycles. A cycle is in transition if it began or ended over 1 s from the offset."
    )
    if not plans["zeros_logged"].any():
        caption = (
            "The plans found in the log. It has no local zeros, so the offset is that of the "
            "steadiest yellow, and cycles in transition cannot be told or timed."
        )
    shown = plans_as_shown(plans)
    columns = ["start", "end", "ran", "cycle_s", "offset_s", "cycles", "mean_cycle_s"]
    return Table(
        shown[[*columns, "transition_share"]],
        caption,
        digits={"transition_share": 2},
        source="plans.csv",
        limit=30,
    )
