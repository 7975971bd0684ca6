"""Read a controller's timing. It knows no lanes or volumes, so those are given or assumed."""

from typing import Any

from sumoplug.errors import InputError
from sumoplug.importers.common import LAST_PHASE, ImportedScenario, Remarks, finish_import, range_of
from sumoplug.importers.ntcip.channels import wire_detectors
from sumoplug.ntcip import (
    Manager,
    Programme,
    identify,
    mismatches,
    one_device,
    read_database,
    unrestored_passages,
    with_programme,
)
from sumoplug.scenario import Phase, Scenario, ScenarioLike, load_scenario, validate

_USUAL = {1: "WBL", 2: "EBT", 3: "NBL", 4: "SBT", 5: "EBL", 6: "WBT", 7: "SBL", 8: "NBT"}
_PLACEHOLDER_VPHPL = {"L": 100, "T": 300}
_MOST_ASSUMED_LANES = {"L": 2, "T": 3}
_ALWAYS_WRITTEN = ("min_green_s", "max_green_s", "passage_s", "yellow_s", "red_s")


def import_ntcip(address: str, *, into: ScenarioLike | None = None) -> ImportedScenario:
    """Make a scenario with the timing of a controller. Nothing is written to the controller.

    The community is read from the environment variable ``SUMOPLUG_NTCIP_COMMUNITY``.

    Parameters
    ----------
    address
        The controller's ``HOST:PORT``.
    into
        A scenario whose lanes, volumes, movements and loops to keep. Without one, the phases get
        their usual movements and placeholder volumes.

    Raises
    ------
    InputError
        If the timing makes no scenario.
    SimulationError
        If the controller does not answer.
    """
    base = None if into is None else load_scenario(into)
    with Manager(one_device(address)) as manager:
        identity, source = identify(manager), str(manager.address)
        programme = Programme.read(read_database(manager), source)
        unrestored = unrestored_passages(manager)
    remarks = Remarks()
    if unrestored:
        remarks.warn(
            "These passage times are those that a run with --write-gap wrote, and has not "
            f"restored. The controller's own were {unrestored}."
        )
    _keep_in_range(programme, source, remarks)
    if base is None:
        base = _assumed(programme, source, remarks)
    elif lacking := sorted(base.phase.keys() - programme.phases.keys()):
        raise InputError(
            f"{source}: has no phase {lacking[0]}, which {base.name} uses; number the scenario's "
            f"phases as the controller's, which are {', '.join(map(str, programme.phases))}"
        )
    for number in sorted(programme.phases.keys() - base.phase.keys()):
        remarks.warn(f"Phase {number} serves no movement here. Give it its movements.")
    scenario = with_programme(wire_detectors(base, programme, remarks), programme, source)
    _remark_on_the_rest(scenario, programme, remarks)
    description = f"Timing of {identity}, read over NTCIP"
    return finish_import(_tables(scenario) | {"description": description}, source, remarks)


def _keep_in_range(programme: Programme, source: str, remarks: Remarks) -> None:
    if (last := max(programme.phases)) > LAST_PHASE:
        raise InputError(f"{source}: runs phase {last}, and a scenario ends at {LAST_PHASE}")
    for number, keys in programme.phases.items():
        for key, value in keys.items():
            if isinstance(value, float) and (near := range_of(Phase, key).nearest(value)) != value:
                remarks.warn(
                    f"phase.{number}.{key} is {value:g} on the controller, and {near:g} here."
                )
                keys[key] = near


def _assumed(programme: Programme, source: str, remarks: Remarks) -> Scenario:
    """Give each phase its usual movement, with a lane for each of its detectors."""
    approaches: dict[str, dict[str, Any]] = {}
    phases = {number: _USUAL[number] for number in programme.phases if number in _USUAL}
    for number, movement in sorted(phases.items(), key=lambda item: item[1]):
        turn = movement[2]
        channels = sum(row.phase == number for row in programme.detectors.values())
        lanes = min(max(channels, 1), _MOST_ASSUMED_LANES[turn])
        approach = approaches.setdefault(movement[:2], {"lanes": [], "volume_vph": {}})
        approach["lanes"] += [turn] * lanes
        approach["volume_vph"][turn] = lanes * _PLACEHOLDER_VPHPL[turn]
    remarks.warn(
        "A controller knows no lanes, movements or volumes. Those here are placeholders, with the "
        "usual phase numbers and a lane with a 60 ft loop for each detector. Correct them, or "
        "import with --into SCENARIO."
    )
    tables = {
        "name": "controller",
        "approach": approaches,
        "signal": {"rings": programme.rings},
        "phase": {number: {"movements": [movement]} for number, movement in phases.items()},
    }
    try:
        return validate(Scenario, tables, source)
    except InputError as error:
        raise InputError(
            f"{source}: its phases do not fit the usual movements; describe the intersection in a "
            f"scenario, and give that with --into ({error})"
        ) from None


def _remark_on_the_rest(scenario: Scenario, programme: Programme, remarks: Remarks) -> None:
    for what in programme.ignored:
        remarks.warn(f"Not modelled: {what}.")
    for found in mismatches(scenario, programme, detectors=True, passages=True):
        if not any(found.endswith(what) for what in programme.ignored):
            remarks.warn(f"Not as on the controller: {found}.")
    for number, (_, phases) in programme.overlaps.items():
        remarks.note(
            f"Overlap {number} runs with phases {', '.join(map(str, phases))}. The controller does "
            "not say which movement it serves, so check those phases' overlaps."
        )
    if programme.pattern is None:
        remarks.note(
            "The controller was not coordinating, so this is its free timing, in sequence 1."
        )
    else:
        remarks.note(f"Pattern {programme.pattern.number} was running. No other is read.")
    remarks.note(
        "Preemption, schedules and the vendor's own features are not read. A controller with "
        "several timing plans may show only its first over NTCIP."
    )


def _tables(scenario: Scenario) -> dict[str, Any]:
    tables = scenario.model_dump(mode="json", exclude_defaults=True)
    for number, phase in scenario.phase.items():
        own = tables["phase"][str(number)]
        roles = {key: own.pop(key) for key in ("movements", "permitted", "overlaps") if key in own}
        times_s = {key: getattr(phase, key) for key in _ALWAYS_WRITTEN}
        tables["phase"][str(number)] = roles | times_s | own
    return tables
