"""The coordinated plan of a SUMO program: a NEMA one's, or a static one's with an offset."""

import re
from typing import Any

from sumoplug.errors import InputError
from sumoplug.importers.common import PhaseTables, Remarks, fit_plan, warn_of_no_plan
from sumoplug.importers.sumo.nema import main_phases
from sumoplug.importers.sumo.plan import Plan, is_on, read_number
from sumoplug.importers.sumo.xml_files import Program
from sumoplug.scenario import Rings, sides

_CYCLE_PARAMETERS = ("total-cycle-length", "cycle-length", "cycleTime")  # SUMO takes the first
PLAN_PARAMETERS = (*_CYCLE_PARAMETERS, "controllerType", "fixForceOff")
_DEFAULT_CYCLE_S = 60.0
# SUMO's manual puts a Type 170 offset at the start of the yellow, but its program runs it so.
_REFERENCES = {"ts2": "first_green_start", "type170": "clearance_end"}


def has_plan(program: Program) -> bool:
    """Tell whether a program keeps to a cycle and an offset in a way that we can follow."""
    if program.kind == "NEMA":
        return is_on(program.parameters, "coordinate-mode")
    follows_order = not any("next" in stage for stage in program.phases)
    return program.kind == "static" and has_offset(program) and follows_order


def has_offset(program: Program) -> bool:
    """Tell whether a program has an offset other than zero."""
    return not re.fullmatch(r"-?[0:.]*", program.attributes.get("offset", "0"))


def read_coordination(
    program: Program, plan: Plan, phases: PhaseTables, where: str, remarks: Remarks
) -> dict[str, Any] | None:
    """Give the ``[coordination]`` table and add the splits to the phases, if the plan can run."""
    offset_s = _offset_s(program, where, remarks)
    if program.kind == "NEMA":
        wanted, green_key = _nema_plan(program, offset_s, where), "max_green_s"
    else:
        wanted, green_key = _static_plan(plan, offset_s, remarks), "green_s"
    if not wanted["phases"]:
        warn_of_no_plan("the program has no coordinatePhases", remarks)
        return None
    splits_s = {n: own[green_key] + own["yellow_s"] + own["red_s"] for n, own in phases.items()}
    rings = tuple(tuple(map(tuple, ring)) for ring in plan.signal["rings"])
    # In SUMO a maxDur gives the split, and is no limit of its own.
    wanted["inhibit_max"] = True
    if _is_staggered(phases, rings):
        wanted["yellows_together"] = True
        remarks.note(
            "Phases that end at one barrier differ in their clearances. Under the plan their "
            "yellows begin together in time for the longest; SUMO begins them later by the "
            "difference, and takes that from the next green."
        )
    return fit_plan(wanted, splits_s, phases, rings, remarks)


def _is_staggered(phases: PhaseTables, rings: Rings) -> bool:
    """Tell whether the last phases before any barrier have different clearances."""
    for side in sides(rings):
        last = [phases[group[-1]] for group in side if group]
        if len({round(table["yellow_s"] + table["red_s"], 3) for table in last}) > 1:
            return True
    return False


def _offset_s(program: Program, where: str, remarks: Remarks) -> float:
    text = program.attributes.get("offset", "").strip() or "0"
    if text == "begin":
        remarks.warn(
            "The offset is the time at which the simulation begins, which is taken to be 0; "
            "otherwise add that time to coordination.offset_s."
        )
        return 0.0
    size_s = read_number({"offset": text.removeprefix("-")}, "offset", None, where)
    return -size_s if text.startswith("-") else size_s


def _nema_plan(program: Program, offset_s: float, where: str) -> dict[str, Any]:
    given = program.parameters
    cycle_key = next((key for key in _CYCLE_PARAMETERS if key in given), _CYCLE_PARAMETERS[0])
    kind = given.get("controllerType", "TS2")
    reference = _REFERENCES.get(re.sub(r"[^a-z0-9]", "", kind.lower()))
    if reference is None:
        raise InputError(
            f"{where}: controllerType {kind!r} is not one that SUMO runs; use TS2 or Type170, or "
            "import with --free"
        )
    return {
        "cycle_s": read_number(given, cycle_key, _DEFAULT_CYCLE_S, where),
        "offset_s": offset_s,
        "reference": reference,
        "phases": tuple(dict.fromkeys(main_phases(program))),
        "force_off": "fixed" if is_on(given, "fixForceOff") else "floating",
    }


def _static_plan(plan: Plan, offset_s: float, remarks: Remarks) -> dict[str, Any]:
    """Coordinate the longest green. SUMO starts the first stage at the offset."""
    number, green = max(plan.greens.items(), key=lambda item: item[1].keys["green_s"])
    remarks.note(
        f"The program has an offset, so it is taken as coordinated. Phase {number}, which has the "
        "longest green, gets the time that the others leave unused."
    )
    return {
        "cycle_s": round(sum(plan.durations_s), 3),
        "offset_s": offset_s + green.start_s,
        "reference": "first_green_start",
        "phases": (number,),
        "force_off": "fixed",
    }
