"""Set a scenario beside what a controller is programmed with."""

from sumoplug._core import EPSILON_S
from sumoplug.errors import InputError
from sumoplug.ntcip.encoding import encode_scenario
from sumoplug.ntcip.programme import TIMES, DetectorRow, Programme
from sumoplug.scenario import Scenario

_CROSSING = ("walk_s", "ped_clearance_s")


def programme_of(scenario: Scenario) -> Programme:
    """Give the programme with which a controller would run a scenario free."""
    return Programme.read(encode_scenario(scenario), scenario.name)


def mismatches(
    scenario: Scenario, theirs: Programme, *, detectors: bool, passages: bool
) -> list[str]:
    """Say how a controller differs from a scenario, in all that bears on a run."""
    ours = programme_of(scenario)
    if ours.phases.keys() != theirs.phases.keys():
        return [_differs("the phases", list(ours.phases), list(theirs.phases))]
    found = [f"the controller has {what}" for what in theirs.ignored]
    if sorted(ours.rings) != sorted(theirs.rings):
        found.append(_differs("signal.rings", _listed(ours), _listed(theirs)))
    for number, keys in ours.phases.items():
        phase, other = scenario.phase[number], theirs.phases[number]
        skipped = {"locking"} if detectors else set()  # which each detector's row tells
        skipped |= set() if passages else {"passage_s"}
        skipped |= set() if phase.has_pedestrians or phase.rest_in_walk else set(_CROSSING)
        found += [
            _differs(f"phase.{number}.{key}", keys[key], other[key])
            for key in keys
            if key not in skipped and keys[key] != other[key]
        ]
        if detectors and phase.pedestrians_per_h and number not in theirs.buttons:
            found.append(f"the controller has no pedestrian detector for phase {number}")
    return found + (_detector_mismatches(ours, theirs) if detectors else [])


def _detector_mismatches(ours: Programme, theirs: Programme) -> list[str]:
    found = []
    for channel, row in ours.detectors.items():
        if (other := theirs.detectors.get(channel)) is None:
            found.append(f"channel {channel} has no phase on the controller, and here {row.phase}")
            continue
        found += [
            _differs(f"{key} of channel {channel}", own, value)
            for key, own, value in zip(DetectorRow._fields, row, other, strict=True)
            if own != value
        ]
    return found


def _listed(programme: Programme) -> list[list[list[int]]]:
    return [[list(group) for group in ring] for ring in programme.rings]


def _differs(what: str, ours: object, theirs: object) -> str:
    here, there = (f"{v:g}" if isinstance(v, float) else str(v).lower() for v in (ours, theirs))
    return f"{what}: {here} here, and {there} on the controller"


def roundings(scenario: Scenario) -> list[str]:
    """Note the times that NTCIP cannot hold as they are written."""
    rounded = [
        f"phase.{number}.{key} {written_s:g} to {keys[key]:g}"
        for number, keys in programme_of(scenario).phases.items()
        for key in TIMES
        if (written_s := getattr(scenario.phase[number], key)) is not None
        and keys[key] is not None
        and abs(written_s - keys[key]) > EPSILON_S
        and (key not in ("time_before_reduction_s", "time_to_reduce_s") or keys["time_to_reduce_s"])
    ]
    return [f"times are rounded to what NTCIP holds: {', '.join(rounded)}"] if rounded else []


def passages_of(scenario: Scenario) -> dict[int, int]:
    """Give each phase's passage time in tenths. A rounded one would run under a false label."""
    tenths = {number: round(10 * phase.passage_s) for number, phase in scenario.phase.items()}
    for number, phase in scenario.phase.items():
        if abs(tenths[number] / 10 - phase.passage_s) > EPSILON_S:
            raise InputError(
                f"{scenario.name}: phase.{number}.passage_s: a controller takes tenths of a "
                f"second, not {phase.passage_s:g}; round it"
            )
    return tenths
