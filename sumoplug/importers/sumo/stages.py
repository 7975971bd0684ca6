"""Read a SUMO program whose stages run in turn, as one ring with a phase for each green."""

from enum import Enum, auto

from sumoplug.importers.common import Remarks
from sumoplug.importers.sumo.plan import Green, Plan, read_number
from sumoplug.importers.sumo.xml_files import Program

STAGE_ATTRIBUTES = ("state", "duration", "minDur", "maxDur", "name")
_PASSAGE_S = 2.0  # suits a long loop at the stop line
_MIN_GREEN_S = 5.0
_YELLOW_S = 3.0

_Stage = dict[str, str]


class _Kind(Enum):
    """The part of a phase that a stage is."""

    GREEN = auto()
    MORE = auto()  # more of the green before it
    YELLOW = auto()
    RED = auto()


def read_stages(program: Program, crossings: set[int], where: str, remarks: Remarks) -> Plan:
    """Make a phase of each green stage and its clearance. ``crossings`` are pedestrians' links."""
    stages = program.phases
    kinds = _kinds(stages, crossings, where, remarks)
    greens = dict(enumerate(_greens(stages, kinds, where), 1))
    durations_s = [read_number(stage, "duration", None, where) for stage in stages]
    firsts = [i for i, kind in enumerate(kinds) if kind is _Kind.GREEN]
    for number, green in greens.items():
        green.start_s = sum(durations_s[: firsts[number - 1]])
        _complete(number, green, remarks)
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
    signal = {"rings": [[[number] for number in greens]]}
    return Plan(greens, signal, durations_s=durations_s)


def _greens(stages: list[_Stage], kinds: list[_Kind], where: str) -> list[Green]:
    """Add up each green's stages, going once round the cycle from the first green."""
    if _Kind.GREEN not in kinds:
        return []
    first = kinds.index(_Kind.GREEN)
    greens: list[Green] = []
    for i in [*range(first, len(stages)), *range(first)]:
        stage = stages[i]
        own = f"{where}, stage {i + 1}"
        duration_s = read_number(stage, "duration", None, own)
        if kinds[i] is _Kind.GREEN:
            min_green_s = read_number(stage, "minDur", min(duration_s, _MIN_GREEN_S), own)
            sums_s = dict.fromkeys(("max_green_s", "green_s", "yellow_s", "red_s"), 0.0)
            greens.append(Green(stage["state"], {"min_green_s": min_green_s, **sums_s}))
        keys = greens[-1].keys
        if kinds[i] is _Kind.YELLOW:
            keys["yellow_s"] += duration_s
        elif kinds[i] is _Kind.RED:
            keys["red_s"] += duration_s
        else:
            keys["green_s"] += duration_s
            keys["max_green_s"] += read_number(stage, "maxDur", duration_s, own)
    return greens


def _complete(number: int, green: Green, remarks: Remarks) -> None:
    """Give a green what a phase needs and its stages lack."""
    keys = green.keys
    if not keys["yellow_s"]:
        remarks.note(f"Phase {number} has no yellow; its last {_YELLOW_S:g} s become one.")
        keys["yellow_s"] = _YELLOW_S
        for key in ("green_s", "max_green_s"):
            keys[key] = max(keys[key] - _YELLOW_S, 1)
    keys["min_green_s"] = min(keys["min_green_s"], keys["max_green_s"])
    keys["passage_s"] = _PASSAGE_S


def _kinds(stages: list[_Stage], crossings: set[int], where: str, remarks: Remarks) -> list[_Kind]:
    moving = [_green_links(stage) - crossings for stage in stages]
    always = set.intersection(*moving) if len(moving) > 1 else set()
    released = [links - always for links in moving]
    kinds = [_kind(stages, released, i, crossings) for i in range(len(stages))]
    _settle_clearances(stages, kinds)
    for i, stage in enumerate(stages):
        # A head start of a few seconds for some streams is no phase; they wait for the rest.
        after = (i + 1) % len(stages)
        early = kinds[i] == kinds[after] == _Kind.GREEN and moving[i] < moving[after]
        if early and read_number(stage, "duration", None, where) < _MIN_GREEN_S:
            kinds[i] = _Kind.RED
            remarks.note(f"Stage {i + 1} is a short head start, and becomes red clearance.")
    return kinds


def _green_links(stage: _Stage) -> set[int]:
    return {link for link, shown in enumerate(stage["state"]) if shown in "Gg"}


def _kind(stages: list[_Stage], moving: list[set[int]], i: int, crossings: set[int]) -> _Kind:
    """Tell a green stage from more of the same, and from the yellow and red that follow it."""
    state, before = stages[i]["state"], stages[i - 1]["state"]
    if "y" in state.lower():
        return _Kind.YELLOW
    walk_begins = any(state[k] in "Gg" and before[k] not in "Gg" for k in crossings)
    if not moving[i]:
        return _Kind.GREEN if walk_begins else _Kind.RED
    if len(stages) == 1 or walk_begins or not moving[i] <= moving[i - 1]:
        return _Kind.GREEN
    if "y" not in before.lower() and "u" not in state:
        same = moving[i] == moving[i - 1] and all(state[k] == before[k] for k in moving[i])
        return _Kind.MORE if same else _Kind.GREEN
    # Nobody new moves. It is a clearance, unless a turn that yielded now has the right of way.
    gains = any(state[k] == "G" and before[k] == "g" for k in moving[i])
    return _Kind.GREEN if gains or not moving[i] <= moving[(i + 1) % len(stages)] else _Kind.RED


def _settle_clearances(stages: list[_Stage], kinds: list[_Kind]) -> None:
    """Make a green of a stage that looks like a clearance, if a link is green in no other.

    Such a link's green began while others showed yellow. A stage that only repeats a clearance is
    a clearance too.
    """
    going = [_green_links(stage) for stage in stages]
    served = {k for i, kind in enumerate(kinds) if kind == _Kind.GREEN for k in going[i]}
    for i, kind in enumerate(kinds):
        if kind == _Kind.RED and not going[i] <= served:
            kinds[i] = _Kind.GREEN
            served |= going[i]
    for i in [*range(len(kinds))] * 2:  # twice, as a clearance may run round the end of the cycle
        if kinds[i] == _Kind.MORE and kinds[i - 1] == _Kind.RED:
            kinds[i] = _Kind.RED
