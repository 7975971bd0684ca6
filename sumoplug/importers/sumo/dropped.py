"""Name what a signal's programs do that the scenario made from one of them does not."""

import re

from sumoplug.importers.common import Remarks
from sumoplug.importers.sumo.coordination import PLAN_PARAMETERS, has_offset
from sumoplug.importers.sumo.nema import NEMA_PARAMETERS
from sumoplug.importers.sumo.plan import is_on
from sumoplug.importers.sumo.stages import STAGE_ATTRIBUTES
from sumoplug.importers.sumo.xml_files import Program
from sumoplug.scenario import Schedule

# These change only what SUMO draws or writes.
_COSMETIC = ("show-detectors", "show-conditions", "hide-conditions", "extra-detectors")
_OUTPUT = ("file", "freq", "whetherOutputState", "ignore-errors")


def note_other_programs(
    chosen: Program, programs: dict[str, Program], schedule: Schedule | None, remarks: Remarks
) -> None:
    """Name the programs that were not read, and the WAUT that switches between them."""
    if schedule is not None:
        remarks.note(
            f"The switching of programs by {schedule} is dropped; program {chosen.name} runs all "
            "the time."
        )
    if others := [name for name in programs if name != chosen.name]:
        remarks.note(
            f"Only program {chosen.name} is read, not {', '.join(others)}; --program picks another."
        )


def note_dropped_settings(
    program: Program, remarks: Remarks, *, alone: bool, coordinated: bool
) -> None:
    """Name the settings of the program that have no place in a scenario."""
    if not coordinated:
        _note_coordination(program, remarks, alone=alone)
    # A parameter that is named for a lane gives that lane's detector.
    detectors = [key for key in program.parameters if re.fullmatch(r"[^:]+_\d+", key)]
    if detectors:
        remarks.warn(
            "The program names detectors of its own, and ours are loops at the stop line; check "
            "that each passage_s suits them."
        )
    elif program.kind not in ("static", "NEMA"):
        remarks.note("SUMO's own detectors and gap rule give way to loops at the stop line.")
    switching = [key for key in program.parameters if key.startswith("crossPhaseSwitching")]
    if switching:
        remarks.note("Cross-phase switching of detectors is dropped.")

    known = {*detectors, *switching, *_COSMETIC, *_OUTPUT}
    if program.kind == "NEMA":
        known.update(NEMA_PARAMETERS, ["coordinate-mode"])
        if coordinated:
            known.update(PLAN_PARAMETERS)
    if dropped := [f"{k} = {v}" for k, v in program.parameters.items() if k not in known]:
        remarks.note(f"These parameters of the program are dropped: {'; '.join(dropped)}.")

    rules = {key for phase in program.phases for key in phase} - {*STAGE_ATTRIBUTES, "next"}
    if program.kind == "NEMA":
        rules -= {"vehext", "yellow", "red"}
    if named := [*sorted(rules), *(f"<{name}>" for name in sorted(program.other_elements))]:
        remarks.warn(
            f"The program's rules for switching are dropped ({', '.join(named)}), so its greens "
            "may begin and end at other times."
        )


def _note_coordination(program: Program, remarks: Remarks, *, alone: bool) -> None:
    offset = program.attributes.get("offset", "0")
    if is_on(program.parameters, "coordinate-mode") or is_on(program.parameters, "coordinated"):
        remarks.note(
            f"The coordinated plan runs free here: its cycle and its offset ({offset}) are dropped."
        )
    elif has_offset(program):
        remarks.note(
            f"The signal runs free here: its offset ({offset}) is dropped, and with it any "
            "coordination."
        )
    elif program.kind == "static" and not alone:
        remarks.note("The signal runs free here, so any coordination with other signals is lost.")
