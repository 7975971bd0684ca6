"""Read a SUMO signal program of any kind into a plan that a scenario can take."""

import re

from sumoplug.errors import InputError
from sumoplug.importers.common import LAST_PHASE, Remarks, range_of
from sumoplug.importers.sumo.nema import read_nema
from sumoplug.importers.sumo.plan import Plan
from sumoplug.importers.sumo.stages import read_stages
from sumoplug.importers.sumo.xml_files import Program
from sumoplug.scenario import Phase

_TIMES = ("min_green_s", "max_green_s", "green_s", "yellow_s", "red_s")


def read_plan(program: Program, links: int, crossings: set[int], remarks: Remarks) -> Plan:
    """Read a NEMA program's rings, or any other program's stages as one ring."""
    where = f"{program.source}: signal {program.attributes['id']}, program {program.name}"
    states = [phase.get("state", "") for phase in program.phases]
    if not all(re.fullmatch(f"[rygGsuoOY]{{{links},}}", state) for state in states):
        raise InputError(
            f"{where}: each state needs a signal for each of the {links} links; check that the "
            "program belongs to this network"
        )
    if len(set(map(len, states))) > 1:
        raise InputError(f"{where}: its states differ in length; make them alike")
    if program.kind == "NEMA":
        plan = read_nema(program, where)
    else:
        plan = read_stages(program, crossings, where, remarks)
    if not 1 <= len(plan.greens) <= LAST_PHASE:
        raise InputError(
            f"{where}: has {len(plan.greens)} greens, and sumoplug takes 1 to {LAST_PHASE}; "
            "choose another with --program"
        )
    _limit_times(plan, remarks)
    if program.kind != "static" and any(
        "minDur" in phase and "maxDur" not in phase for phase in program.phases
    ):
        remarks.warn(
            "SUMO sets no limit to a green with minDur but no maxDur. Here its duration is the "
            "maximum; check each max_green_s."
        )
    plan.states = states
    return plan


def _limit_times(plan: Plan, remarks: Remarks) -> None:
    """Bring each phase's times into the ranges that a scenario takes."""
    for number, green in plan.greens.items():
        for key in _TIMES:
            if key not in green.keys:
                continue
            asked_s = green.keys[key]
            used_s = range_of(Phase, key).nearest(asked_s)
            if used_s != asked_s:
                green.keys[key] = used_s
                remarks.warn(f"phase.{number}.{key} {asked_s:g} is out of range, and now {used_s}.")
