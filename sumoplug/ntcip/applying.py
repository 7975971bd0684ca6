"""Put a controller's programme into a scenario, whose lanes, movements and loops stay."""

from typing import Any

from sumoplug.ntcip import programme as codes
from sumoplug.ntcip.encoding import OFFSET_POINTS
from sumoplug.ntcip.programme import Pattern, Programme
from sumoplug.scenario import Scenario, reference_point_s, validate

_REFERENCES = {point: name for name, point in OFFSET_POINTS.items()}


def with_programme(scenario: Scenario, programme: Programme, source: str) -> Scenario:
    """Give the scenario with this timing. A loop takes the settings of the channel that it has."""
    tables = scenario.model_dump(mode="json")
    signal = tables["signal"]
    if programme.red_revert_s is not None:
        signal["red_revert_s"] = programme.red_revert_s
    signal["rings"] = programme.rings
    simultaneous = [keys["simultaneous_gap_out"] for keys in programme.phases.values()]
    signal["simultaneous_gap_out"] = any(simultaneous)
    before, tables["phase"] = tables["phase"], {}
    for number, keys in programme.phases.items():
        phase = tables["phase"][str(number)] = before.get(str(number), {"detector": []}) | keys
        if keys["simultaneous_gap_out"] == signal["simultaneous_gap_out"]:
            phase["simultaneous_gap_out"] = None
        if number in scenario.phase:
            _set_detectors(phase, scenario, number, programme)
    if programme.pattern is None:
        signal["control"] = "actuated"
        return validate(Scenario, tables | {"coordination": None}, source)
    return _coordinated(tables, programme.pattern, source)


def _set_detectors(
    phase: dict[str, Any], scenario: Scenario, number: int, programme: Programme
) -> None:
    loops = [loop for loop in scenario.loops if loop.phase == number]
    lanes = len({loop.lane for loop in loops})
    for detector, loop in zip(phase["detector"], loops[:: lanes or 1], strict=False):
        row = programme.detectors.get(loop.cabinet_channel or 0)
        if row is None or row.phase != number:
            continue
        detector |= {key: getattr(row, key) for key in ("call", "extend", "delay_s", "extend_s")}
        # Our memory belongs to the phase, but for a pulse, which is always remembered.
        phase["locking"] |= row.locks and detector["mode"] != "pulse"


def _coordinated(tables: dict[str, Any], pattern: Pattern, source: str) -> Scenario:
    tables["signal"]["control"] = "coordinated"
    for number, split_s in pattern.splits_s.items():
        tables["phase"][str(number)]["split_s"] = split_s
    settings = {key: value for key, value in pattern.settings.items() if value is not None}
    settings["reference"] = _REFERENCES.get(pattern.offset_point, "first_green_start")
    settings = tables["coordination"] = (tables["coordination"] or {}) | settings | {"change": []}
    scenario = validate(Scenario, tables, source)
    if pattern.offset_point in _REFERENCES or (plan := scenario.plan) is None:
        return scenario
    # We lack that point of reference, so give the same plan's offset from one that we have.
    after_green_s = {n: scenario.phase[n].yellow_s for n in plan.coordinated}
    if pattern.offset_point == codes.LAST_GREEN_ENDS:
        after_green_s = dict.fromkeys(plan.coordinated, 0.0)
    pick = min if pattern.offset_point == codes.FIRST_YELLOW_ENDS else max
    point_s = pick(plan.slots[n].force_off_s + time_s for n, time_s in after_green_s.items())
    earlier_s = point_s - reference_point_s("first_green_start", plan.coordinated, plan.slots)
    settings["offset_s"] = round(plan.offset_s - earlier_s, 6) % plan.cycle_s
    return validate(Scenario, tables, source)
