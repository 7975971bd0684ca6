"""Read a SUMO program of type NEMA, which has rings and phases of its own."""

import re

from sumoplug.errors import InputError
from sumoplug.importers.sumo.plan import Green, Plan, read_number
from sumoplug.importers.sumo.xml_files import Program

NEMA_PARAMETERS = (
    *("ring1", "ring2", "barrierPhases", "barrier2Phases", "coordinatePhases"),
    *("minRecall", "maxRecall", "latchingDetectors"),
    *("detector-length", "detector-length-leftTurnLane"),
)
_LOOP_M = 20  # where the program gives no length


def _numbers(text: str) -> list[int]:
    return [int(n) for n in re.findall(r"\d{1,9}", text)]


def main_phases(program: Program) -> list[int]:
    """Give each ring's last phase on the main street, which a plan coordinates."""
    given = program.parameters
    return _numbers(given.get("coordinatePhases", given.get("barrier2Phases", "")))


def read_nema(program: Program, where: str) -> Plan:
    """Read the phases that the program's rings list."""
    given = program.parameters

    def numbers(key: str, default: str = "") -> list[int]:
        return _numbers(given.get(key, default))

    # SUMO puts the barrier after the second place, and fills an empty side from the other ring.
    rings: list[list[list[int]]] = []
    placed = {0}
    for key in ("ring1", "ring2"):
        if not 1 <= len(ring := numbers(key)) <= 4:
            raise InputError(f"{where}: {key} needs up to four phases, such as 1,2,3,4")
        rings.append([[n for n in side if n not in placed] for side in (ring[:2], ring[2:])])
        placed.update(ring)
    named = {phase.get("name", "").strip(): phase for phase in program.phases[::-1]}
    recalls = dict.fromkeys(numbers("minRecall", "1,2,3,4,5,6,7,8"), "min")
    recalls |= dict.fromkeys(numbers("maxRecall"), "max")
    greens = {}
    for number in sorted(placed - {0}):
        if (phase := named.get(str(number))) is None:
            raise InputError(f"{where}: no phase is named {number}; add it, or put 0 in its ring")
        own = f"{where}, phase {number}"
        duration_s = read_number(phase, "duration", None, own)
        keys = {
            "min_green_s": read_number(phase, "minDur", duration_s, own),
            "max_green_s": read_number(phase, "maxDur", duration_s, own),
            "passage_s": read_number(phase, "vehext", None, own),
            "yellow_s": read_number(phase, "yellow", None, own),
            "red_s": read_number(phase, "red", None, own),
            "recall": recalls.get(number),
            "locking": number in numbers("latchingDetectors") or None,
            "dual_entry": number in numbers("barrierPhases") + main_phases(program) or None,
        }
        greens[number] = Green(
            phase["state"],
            keys,
            left_loop_m=read_number(given, "detector-length-leftTurnLane", _LOOP_M, where),
            loop_m=read_number(given, "detector-length", _LOOP_M, where),
        )
    return Plan(greens, {"simultaneous_gap_out": False, "rings": [r for r in rings if any(r)]})
