"""Load a scenario: inheritance, overrides, then the checks."""

import tomllib
from collections.abc import Mapping
from copy import deepcopy
from pathlib import Path
from typing import Any

from sumoplug.errors import InputError
from sumoplug.scenario.base import is_switch, other_unit
from sumoplug.scenario.coordination import Coordination, PlanChange
from sumoplug.scenario.feedback import Feedback
from sumoplug.scenario.files import locate, read_toml, validate
from sumoplug.scenario.intersection import Scenario
from sumoplug.scenario.timing import Detector, Phase, Signal
from sumoplug.scenario.traffic import HIGHEST_VOLUME_VPH, Approach, Traffic

ScenarioLike = Scenario | str | Path

_SWITCHES = {
    key
    for table in (Approach, Detector, Phase, Signal, Feedback, Coordination, PlanChange)
    for key, field in table.model_fields.items()
    if is_switch(field)
}
_OVERRIDABLE = sorted(Approach.model_fields.keys() & Traffic.model_fields.keys())
_PURPOSES = {"movements", "permitted", "overlaps", "recall", "ped_recall", "pedestrians_per_h"}
_FOREIGN = {".csv", ".xls", ".xlsx", ".xml", ".gz", ".syn"}


def load_scenario(
    source: ScenarioLike,
    *,
    gap_s: float | None = None,
    volume_vph: float | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Scenario:
    """Read and check a scenario, or make a changed copy of one.

    Parameters
    ----------
    source
        A built-in name, the path of a scenario file, or a scenario.
    gap_s
        Passage time for every phase.
    volume_vph
        Total for every approach; turning shares are kept.
    overrides
        Values by dotted key, such as ``{"phase.2.max_green_s": 40}``. A ``*`` stands for every
        phase or approach. They win over ``gap_s`` and ``volume_vph``.

    Raises
    ------
    InputError
        Naming the file, the key and the fix.
    """
    overrides = dict(overrides or {})
    if isinstance(source, Scenario):
        if gap_s is None and volume_vph is None and not overrides:
            return source
        label, data = source.name, source.model_dump(mode="json", exclude_none=True)
    else:
        label, data = str(source), read_scenario_tables(locate(source, "networks"), ())
    if gap_s is not None:
        overrides = {"phase.*.passage_s": gap_s, **overrides}
    if volume_vph is not None:
        _scale(data, volume_vph, label)
    inherited = _inherited(data)
    for key, value in overrides.items():
        _assign(data, key.split("."), value, f"{label}: {key}")
    changed = [key for key in _OVERRIDABLE if overrides.get(f"traffic.{key}") is not None]
    _check_effect(data, inherited, changed, label)
    scenario = validate(Scenario, data, label)
    _check_turn_factors(scenario, overrides, label)
    return scenario


def _check_turn_factors(scenario: Scenario, overrides: Mapping[str, Any], label: str) -> None:
    """Refuse a new turning factor where every such turn has a rate of its own."""
    for key, turn in (("traffic.left_factor", "L"), ("traffic.right_factor", "R")):
        turning = [own for own in scenario.approach.values() if turn in "".join(own.lanes)]
        if (
            key in overrides
            and turning
            and all(turn in own.turn_saturation_vphpl for own in turning)
        ):
            raise InputError(
                f"{label}: {key}: has no effect, as every such turn has its own rate; set "
                f"approach.*.turn_saturation_vphpl.{turn}"
            )


def parse_setting(text: str) -> tuple[str, Any]:
    """Split ``KEY=VALUE``. The value is TOML, or else plain text."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not key or not equals:
        raise InputError(f"--set {text}: write KEY=VALUE, such as phase.2.max_green_s=40")
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key, value


def read_scenario_tables(path: Path, children: tuple[Path, ...]) -> dict[str, Any]:
    """Give a file's tables, unchecked, over those of any file that it extends."""
    if path.resolve() in children:
        raise InputError(f"{path}: extends: the file extends itself; break the loop")
    if path.suffix.lower() in _FOREIGN:
        raise InputError(f"{path}: is not a scenario file; make one from it with `sumoplug import`")
    own = {"name": path.stem, "description": "", **read_toml(path)}
    if own.keys() & {"scenario", "vary", "grid"}:
        raise InputError(f"{path}: this is an experiment, not a scenario; use `sumoplug sweep`")
    data: dict[str, Any] = {}
    if (parent := own.pop("extends", None)) is not None:
        if not isinstance(parent, str):
            raise InputError(f"{path}: extends: give one built-in name or path, in quotes")
        try:
            parent_path = locate(parent, "networks", path.parent)
        except InputError as error:
            raise InputError(f"{path}: extends: {error}") from None
        data = read_scenario_tables(parent_path, (*children, path.resolve()))
    inherited = _inherited(data)
    for key, value in own.items():
        _merge(data, key, value)
    if parent is not None:
        _check_effect(data, inherited, list(_table(own.get("traffic"))), str(path))
    return data


def _merge(table: dict[str, Any], key: str, value: Any) -> None:
    """Override one key. Tables merge key by key, and ``false`` removes what was inherited."""
    present = key in table or (other_unit(key) or key) in table
    table.pop(other_unit(key) or "", None)
    old = table.get(key)
    if key == "detector" and isinstance(old, list) and len(old) == 1:
        old = table[key] = old[0]
    if value is None or (value is False and present and key not in _SWITCHES):
        table.pop(key, None)
    elif isinstance(value, Mapping) and isinstance(old, dict):
        for name, item in value.items():
            _merge(old, str(name), item)
            if (twin := other_unit(str(name))) in value:
                old[twin] = value[twin]  # both units in one table: let the checks refuse it
    else:
        table[key] = deepcopy(value)


def _assign(table: Any, keys: list[str], value: Any, where: str) -> None:
    key, rest = keys[0], keys[1:]
    if isinstance(table, list) and rest:
        if not key.isdigit() or int(key) >= len(table):
            raise InputError(f"{where}: {key} is not in the list; count its items from 0")
        _assign(table[int(key)], rest, value, where)
    elif isinstance(table, list) and len(table) == 1:
        _assign(table[0], keys, value, where)
    elif not isinstance(table, dict):
        raise InputError(f"{where}: the part before {key} is not a table; set it as a whole")
    else:
        for name in list(table) if key == "*" else [key]:
            if not rest:
                _merge(table, name, value)
                continue
            if rest[0].isdigit() and name == "detector" and isinstance(table.get(name), dict):
                table[name] = [table[name]]
            _assign(table.setdefault(name, {}), rest, value, where)


def _scale(data: dict[str, Any], total_vph: float, label: str) -> None:
    if not 0 <= total_vph <= HIGHEST_VOLUME_VPH:
        raise InputError(
            f"{label}: volume: {total_vph:g} is out of range; use 0 to {HIGHEST_VOLUME_VPH} veh/h"
        )
    for direction, approach in validate(Scenario, data, label).approach.items():
        raw, old_vph = data["approach"][direction], sum(approach.volume_vph.values())
        if not old_vph:
            if len(turns := set("".join(approach.lanes))) > 1:
                raise InputError(
                    f"{label}: approach.{direction}.volume_vph: has no turning shares to keep; "
                    "give it volumes first"
                )
            raw["volume_vph"] = dict.fromkeys(turns, total_vph)
            continue
        for holder in (raw, *raw.get("profile", ())):
            for turn, volume in holder.get("volume_vph", {}).items():
                holder["volume_vph"][turn] = round(volume * total_vph / old_vph, 9)


def _inherited(data: dict[str, Any]) -> tuple[set[str], dict[str, list[Any]]]:
    """Give the phases, and the ``[traffic]`` keys of which every approach has its own value."""
    approaches = [_table(value) for value in _table(data.get("approach")).values()]
    values = {key: [approach.get(key) for approach in approaches] for key in _OVERRIDABLE}
    own = {key: v for key, v in values.items() if v and not any(x in (None, []) for x in v)}
    return set(_table(data.get("phase"))), own


def _check_effect(
    data: dict[str, Any],
    inherited: tuple[set[str], dict[str, list[Any]]],
    traffic_keys: list[str],
    label: str,
) -> None:
    """Refuse a change that could have no effect: the same results would read as a finding."""
    phases, own = inherited
    for key, values in _inherited(data)[1].items():
        if key in traffic_keys and own.get(key) == values:
            raise InputError(
                f"{label}: traffic.{key}: has no effect, as every approach has its own; set it "
                f"on each approach (approach.*.{key} in --set or an experiment)"
            )
    for number, phase in _table(data.get("phase")).items():
        if number not in phases and isinstance(phase, dict) and not _PURPOSES & phase.keys():
            raise InputError(
                f"{label}: phase.{number}: there is no such phase to change; use one of "
                f"{', '.join(sorted(phases))}, or give a new one its movements"
            )


def _table(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}
