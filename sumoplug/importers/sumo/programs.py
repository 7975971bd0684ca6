"""Read the greens of a SUMO signal program, with their timing and order."""

import math
import re
from dataclasses import dataclass, field
from typing import Any

from sumoplug.errors import InputError
from sumoplug.importers.common import Remarks
from sumoplug.importers.sumo.xml_files import Program

_PASSAGE_S = 2.0  # suits a long loop at the stop line
_MIN_GREEN_S = 5.0
_YELLOW_S = 3.0
_MOST_PHASES = 16
STAGE_ATTRIBUTES = ("state", "duration", "minDur", "maxDur", "name")
NEMA_PARAMETERS = (
    *("ring1", "ring2", "barrierPhases", "barrier2Phases", "coordinatePhases"),
    *("minRecall", "maxRecall", "latchingDetectors"),
    *("detector-length", "detector-length-leftTurnLane"),
)
_RANGES_S = {
    **dict.fromkeys(("min_green_s", "max_green_s", "green_s"), (1, 600)),
    **{"yellow_s": (2, 10), "red_s": (0, 30)},
}


@dataclass
class Green:
    """One phase to be: SUMO's state while it is green, and its keys in a scenario file."""

    state: str
    keys: dict[str, Any] = field(default_factory=dict)
    left_loop_m: float | None = None
    loop_m: float | None = None


@dataclass
class Plan:
    """The greens by phase number, the ``[signal]`` table, and every state of the program.

    Where the states are stages that run in turn, ``durations_s`` has the time of each.
    """

    greens: dict[int, Green]
    signal: dict[str, Any]
    states: list[str] = field(default_factory=list)
    durations_s: list[float] = field(default_factory=list)

    def shown(self, index: int) -> dict[int, str]:
        """Give a link's signal by phase. One that is switched off lets traffic go."""
        off = str.maketrans("Oo", "Gg")
        return {n: green.state[index].translate(off) for n, green in self.greens.items()}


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
        plan = _nema(program, where, remarks)
    else:
        plan = _stages(program, crossings, where, remarks)
    if not 1 <= len(plan.greens) <= _MOST_PHASES:
        raise InputError(
            f"{where}: has {len(plan.greens)} greens, and sumoplug takes 1 to {_MOST_PHASES}; "
            "choose another with --program"
        )
    for number, green in plan.greens.items():
        for key, (least_s, most_s) in _RANGES_S.items():
            if not least_s <= (asked_s := green.keys.get(key, least_s)) <= most_s:
                green.keys[key] = limit_s = min(max(asked_s, least_s), most_s)
                remarks.warn(
                    f"phase.{number}.{key} {asked_s:g} is out of range, and now {limit_s}."
                )
    if program.kind != "static" and any(
        "minDur" in phase and "maxDur" not in phase for phase in program.phases
    ):
        remarks.warn(
            "SUMO sets no limit to a green with minDur but no maxDur. Here its duration is the "
            "maximum; check each max_green_s."
        )
    plan.states = states
    return plan


def _number(values: dict[str, str], key: str, default: float | None, where: str) -> float:
    if key not in values and default is not None:
        return default
    try:
        # SUMO also takes a time as hours:minutes:seconds.
        number = sum(float(n) * 60**i for i, n in enumerate(values[key].split(":")[::-1]))
    except (KeyError, ValueError):
        number = math.nan
    if not 0 <= number < math.inf:
        found = f"{values[key]!r} is not a number of 0 or more" if key in values else "is missing"
        raise InputError(f"{where}: {key} {found}; correct the program")
    return float(number)


def _nema(program: Program, where: str, remarks: Remarks) -> Plan:
    given = program.parameters

    def numbers(key: str, default: str = "") -> list[int]:
        return [int(n) for n in re.findall(r"\d{1,9}", given.get(key, default))]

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
    main = "coordinatePhases" if "coordinatePhases" in given else "barrier2Phases"
    greens = {}
    for number in sorted(placed - {0}):
        if (phase := named.get(str(number))) is None:
            raise InputError(f"{where}: no phase is named {number}; add it, or put 0 in its ring")
        own = f"{where}, phase {number}"
        duration_s = _number(phase, "duration", None, own)
        keys = {
            "min_green_s": _number(phase, "minDur", duration_s, own),
            "max_green_s": _number(phase, "maxDur", duration_s, own),
            "passage_s": _number(phase, "vehext", None, own),
            "yellow_s": _number(phase, "yellow", None, own),
            "red_s": _number(phase, "red", None, own),
            "recall": recalls.get(number),
            "locking": number in numbers("latchingDetectors") or None,
            "dual_entry": number in numbers("barrierPhases") + numbers(main) or None,
        }
        loops_m = (
            _number(given, f"detector-length{end}", 20, where) for end in ("-leftTurnLane", "")
        )
        greens[number] = Green(phase["state"], keys, *loops_m)
    return Plan(greens, {"simultaneous_gap_out": False, "rings": [r for r in rings if any(r)]})


def _stages(program: Program, crossings: set[int], where: str, remarks: Remarks) -> Plan:
    stages = program.phases
    moving = [
        {i for i, shown in enumerate(stage["state"]) if shown in "Gg" and i not in crossings}
        for stage in stages
    ]
    always = set.intersection(*moving) if len(moving) > 1 else set()
    kinds = [
        _kind(stages, [own - always for own in moving], i, crossings) for i in range(len(stages))
    ]
    _settle_clearances(stages, kinds)
    for i, stage in enumerate(stages):
        # A head start of a few seconds for some streams is no phase; they wait for the rest.
        after = (i + 1) % len(stages)
        early = kinds[i] == kinds[after] == "green" and moving[i] < moving[after]
        if early and _number(stage, "duration", None, where) < _MIN_GREEN_S:
            kinds[i] = "red"
            remarks.note(f"Stage {i + 1} is a short head start, and becomes red clearance.")
    first = kinds.index("green") if "green" in kinds else len(stages)
    greens: list[Green] = []
    for i in [*range(first, len(stages)), *range(first * bool(first < len(stages)))]:
        stage, own = stages[i], f"{where}, stage {i + 1}"
        duration_s = _number(stage, "duration", None, own)
        if kinds[i] == "green":
            keys = dict.fromkeys(
                ("min_green_s", "max_green_s", "green_s", "yellow_s", "red_s"), 0.0
            )
            keys["min_green_s"] = _number(stage, "minDur", min(duration_s, _MIN_GREEN_S), own)
            greens.append(Green(stage["state"], keys))
        if kinds[i] in ("green", "more"):
            greens[-1].keys["green_s"] += duration_s
            greens[-1].keys["max_green_s"] += _number(stage, "maxDur", duration_s, own)
        else:
            greens[-1].keys[f"{kinds[i]}_s"] += duration_s
    for number, green in enumerate(greens, 1):
        keys = green.keys
        if not keys["yellow_s"]:
            remarks.note(f"Phase {number} has no yellow; its last {_YELLOW_S:g} s become one.")
            keys["yellow_s"] = _YELLOW_S
            for key in ("green_s", "max_green_s"):
                keys[key] = max(keys[key] - _YELLOW_S, 1)
        keys["min_green_s"] = min(keys["min_green_s"], keys["max_green_s"])
        keys["passage_s"] = _PASSAGE_S
    remarks.note(
        f"Program {program.name} is {program.kind}, not NEMA, so each green stage is a phase of "
        f"one ring, with a {_PASSAGE_S:g} s passage time. Without minDur and maxDur, greens run "
        f"from {_MIN_GREEN_S:g} s to the stage's duration. "
        'signal.control = "fixed" runs the durations.'
    )
    if any("u" in stage["state"] for stage in stages):
        remarks.note("Red with yellow, before a green, is shown as red.")
    if any("next" in stage for stage in stages):
        remarks.warn("The stages' `next` is not followed; they run in the order written.")
    numbered = dict(enumerate(greens, 1))
    signal = {"rings": [[[number] for number in numbered]]}
    return Plan(numbered, signal, durations_s=[_number(s, "duration", None, where) for s in stages])


def _settle_clearances(stages: list[dict[str, str]], kinds: list[str]) -> None:
    """Make a green of a stage that looks like a clearance, if a link is green in no other.

    Such a link's green began while others showed yellow. A stage that only repeats a clearance is
    a clearance too.
    """
    going = [{k for k, shown in enumerate(stage["state"]) if shown in "Gg"} for stage in stages]
    served = {k for i, kind in enumerate(kinds) if kind == "green" for k in going[i]}
    for i, kind in enumerate(kinds):
        if kind == "red" and not going[i] <= served:
            kinds[i] = "green"
            served |= going[i]
    for i in [*range(len(kinds))] * 2:  # twice, as a clearance may run round the end of the cycle
        if kinds[i] == "more" and kinds[i - 1] == "red":
            kinds[i] = "red"


def _kind(stages: list[dict[str, str]], moving: list[set[int]], i: int, crossings: set[int]) -> str:
    """Tell a green stage from more of the same, and from the yellow and red that follow it."""
    state, before = stages[i]["state"], stages[i - 1]["state"]
    if "y" in state.lower():
        return "yellow"
    walk_begins = any(state[k] in "Gg" and before[k] not in "Gg" for k in crossings)
    if not moving[i]:
        return "green" if walk_begins else "red"
    if len(stages) == 1 or walk_begins or not moving[i] <= moving[i - 1]:
        return "green"
    if "y" not in before.lower() and "u" not in state:
        same = moving[i] == moving[i - 1] and all(state[k] == before[k] for k in moving[i])
        return "more" if same else "green"
    # Nobody new moves. It is a clearance, unless a turn that yielded now has the right of way.
    gains = any(state[k] == "G" and before[k] == "g" for k in moving[i])
    return "green" if gains or not moving[i] <= moving[(i + 1) % len(stages)] else "red"
