"""Fit another tool's coordinated plan to a scenario, or say why the signal must run free."""

from typing import Any

from pydantic_core import PydanticCustomError

from sumoplug._core import EPSILON_S
from sumoplug.importers.common.imported import Remarks
from sumoplug.importers.common.limits import range_of
from sumoplug.scenario import (
    PRINTED_S,
    Coordination,
    Phase,
    Rings,
    Run,
    check_coordination,
    cycle_length_s,
)

PhaseTables = dict[int, dict[str, Any]]

_TIMING_KEYS = ("min_green_s", "yellow_s", "red_s", "walk_s", "ped_clearance_s", "ped_recall")


def fit_plan(
    plan: dict[str, Any],
    splits_s: dict[int, float],
    phases: PhaseTables,
    rings: Rings,
    remarks: Remarks,
) -> dict[str, Any] | None:
    """Give the ``[coordination]`` table, and add the splits to the phases' tables.

    What does not fit in its split gives way, so that no other phase moves. If the plan still
    cannot run, the phases stay as they were, a warning says why, and the result is None.
    """
    cycle_s, limits_s = plan["cycle_s"], range_of(Coordination, "cycle_s")
    if limits_s.nearest(cycle_s) != cycle_s:
        usable = f"{limits_s.low:g} to {limits_s.high:g} s"
        warn_of_no_plan(f"its {cycle_s:g} s cycle is not within {usable}", remarks)
        return None
    plan = plan | {"offset_s": round(plan["offset_s"] % cycle_s, 3) % cycle_s}
    changes = Remarks()
    fitted = {n: _fit_split(n, table, splits_s[n], changes) for n, table in phases.items()}
    if obstacle := _obstacle(plan, fitted, rings):
        warn_of_no_plan(obstacle, remarks)
        return None
    for number, table in fitted.items():
        phases[number].update(table)
    remarks.warnings += changes.warnings
    if (total_s := cycle_length_s(rings, splits_s)) < cycle_s - PRINTED_S:
        remarks.warn(
            f"The splits add up to {total_s:g} s of the {cycle_s:g} s cycle; the coordinated "
            "phases get the rest."
        )
    remarks.note(
        f"The coordinated plan is kept, with its {cycle_s:g} s cycle and its offset of "
        f"{plan['offset_s']:g} s; --free drops it. On its own the signal gets no platoons, so its "
        "main street has more delay than a well-timed street would give it."
    )
    return plan


def warn_of_no_plan(reason: str, remarks: Remarks) -> None:
    """Say that a coordinated signal is imported without its plan, and why."""
    remarks.warn(f"THE COORDINATED PLAN IS DROPPED and the signal runs free, since {reason}.")


def _fit_split(
    number: int, table: dict[str, Any], split_s: float, remarks: Remarks
) -> dict[str, Any]:
    """Give a phase's table with its split, and with nothing that outlasts it in every cycle."""
    table = table | {"split_s": round(split_s, 3)}
    green_s = round(split_s - table["yellow_s"] - table["red_s"], 3)
    if range_of(Phase, "min_green_s").low <= green_s < table["min_green_s"]:
        remarks.warn(
            f"Phase {number}'s minimum green of {table['min_green_s']:g} s does not fit its "
            f"{split_s:g} s split, and is cut to {green_s:g} s. A real controller may refuse such "
            "a plan."
        )
        table["min_green_s"] = green_s
    crossing_s = table.get("walk_s", 0) + table.get("ped_clearance_s", 0)
    if table.get("ped_recall") and crossing_s > green_s + EPSILON_S:
        remarks.warn(
            f"Phase {number}'s pedestrian recall needs {crossing_s:g} s, but its split has "
            f"{green_s:g} s of green. It gets max recall instead, and walks only when called."
        )
        table |= {"ped_recall": None, "rest_in_walk": None, "recall": "max"}
    return table


def _obstacle(plan: dict[str, Any], phases: PhaseTables, rings: Rings) -> str | None:
    """Give the scenario's own reason for refusing a plan, if it has one."""
    timings = {}
    for number, table in phases.items():
        given = {key: table[key] for key in (*_TIMING_KEYS, "split_s") if key in table}
        timings[number] = Phase.model_construct(**given)
    try:
        check_coordination(Coordination.model_construct(**plan), rings, timings, Run().step_s)
    except PydanticCustomError as error:
        found = error.context or {}
        return f"it cannot run ({found['key']}: {found['message']})"
    return None
