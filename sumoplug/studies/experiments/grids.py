"""How an experiment's grids inherit from its top level, and what ``--quick`` makes of them."""

import json
import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from sumoplug.errors import InputError
from sumoplug.results import ONLY_GRID, SCHEMAS
from sumoplug.scenario import Scenario, suggest
from sumoplug.studies.experiments.file import ExperimentFile, Layer, Quick

SHORTHANDS = ("scenario", "volume", "gap")
SECTIONS = tuple(
    key for key in Scenario.model_fields if key not in ("format_version", "name", "description")
)
# Files of format 1 may give these names to labelled levels, so their columns get a suffix.
_FLAG_COLUMNS = ("flag", "given_timings", "cannot_be_run", "held_outside", "had_collision")
# A varied key becomes a column beside these, and beside any count or bound that is yet to come.
_TAKEN = {name for schema in SCHEMAS.values() if schema.labelled for name in schema.names}
_TAKEN_ENDINGS = ("_veh", "_low", "_high")

Label = str | float | bool
Axis = list[tuple[Label, dict[str, Any]]]
"""The levels of one varied key: what the tables call each, and the keys it sets."""


@dataclass(frozen=True)
class Grid:
    """A grid with everything inherited: its cases are every combination of the axes' levels."""

    name: str = ONLY_GRID
    seeds: range | list[int] = range(1, 11)
    settings: dict[str, Any] = field(default_factory=dict)
    axes: dict[str, Axis] = field(default_factory=dict)

    @property
    def size(self) -> int:
        """The number of cases."""
        return math.prod(len(axis) for axis in self.axes.values())


def resolve_grids(file: ExperimentFile, source: str, *, quick: bool) -> list[Grid]:
    """Apply the top level, each grid and, if asked, the ``quick`` tables, in that order."""
    top = _apply(Grid(), file, f"{source}: ")
    grids: dict[str, Grid] = {}
    for table in file.grid:
        if table.name in grids:
            raise InputError(f"{source}: grid.name: {table.name!r} is used twice; rename one")
        grids[table.name] = _apply(
            replace(top, name=table.name), table, f"{source}: grid {table.name}: "
        )
    grids = grids or {top.name: top}
    # Made even when not asked for, so that a fault in [quick] does not wait for --quick.
    short = _shorten(file, grids, source)
    chosen = short if quick else list(grids.values())
    return [_with_column_names(grid) for grid in chosen]


def _with_column_names(grid: Grid) -> Grid:
    axes = {}
    for key, axis in grid.axes.items():
        axes[f"{key}_level" if key in _FLAG_COLUMNS else key] = axis
    return replace(grid, axes=axes)


def seed_list(seeds: int | list[int]) -> range | list[int]:
    """Turn a count into the seeds from 1 up."""
    return range(1, seeds + 1) if isinstance(seeds, int) else seeds


def label_of(value: Any) -> Label:
    """Give what a table's cell shows for a varied value."""
    if isinstance(value, str | int | float):
        return value
    if isinstance(value, Scenario):
        return value.name
    return str(value) if isinstance(value, Path) else json.dumps(value, default=str)


def _shorten(file: ExperimentFile, grids: dict[str, Grid], source: str) -> list[Grid]:
    own = {table.name: table.quick for table in file.grid if table.quick is not None}
    if file.quick is None and not own:
        return [_thinned(grid) for grid in grids.values()]
    quick = file.quick or Quick()
    where = f"{source}: quick."
    for name in quick.grids or ():
        if name not in grids:
            raise InputError(f"{where}grids: no grid is named {name!r}; {suggest(name, [*grids])}")
    vary = _dotted(quick.vary, only_sections=True)
    for key in vary:
        if not any(key in grid.axes for grid in grids.values()):
            raise InputError(f"{where}vary.{key}: no grid varies this; move it to [quick.set]")
    result = []
    for name, grid in grids.items():
        if quick.grids is None or name in quick.grids:
            mine = _dotted(own[name].vary, only_sections=True) if name in own else {}
            shared = {k: v for k, v in vary.items() if k in grid.axes and k not in mine}
            grid = _apply(grid, quick.model_copy(update={"vary": shared}), where)
            if name in own:
                grid = _apply(grid, own[name], f"{source}: grid {name}: quick.")
            result.append(grid)
    return result


def _thinned(grid: Grid) -> Grid:
    """Keep two seeds, and the first, middle and last level of each key."""
    axes = {
        key: [axis[i] for i in sorted({0, len(axis) // 2, len(axis) - 1})]
        for key, axis in grid.axes.items()
    }
    return replace(grid, seeds=grid.seeds[:2], axes=axes)


def _apply(grid: Grid, layer: Layer, where: str) -> Grid:
    """Override a grid key by key. Setting a key stops it being varied, and the reverse."""
    fixed = _settings(layer.set, f"{where}set")
    vary = _dotted(layer.vary, only_sections=True)
    if layer.scenario is not None:
        if "scenario" in fixed or "scenario" in vary:
            raise InputError(f"{where}scenario: is given twice; keep one")
        if isinstance(layer.scenario, list | tuple):
            vary = {"scenario": layer.scenario, **vary}
        else:
            fixed |= _settings({"scenario": layer.scenario}, where.rstrip(":. "))
    settings = {k: v for k, v in grid.settings.items() if k not in fixed and k not in vary} | fixed
    axes = {key: axis for key, axis in grid.axes.items() if key not in fixed}
    for key, levels in vary.items():
        if levels is False and key in grid.axes:
            axes.pop(key, None)
        elif key in fixed:
            raise InputError(f"{where}vary.{key}: is in [set] too; keep one")
        else:
            axes[key] = _axis(key, levels, axes.get(key), f"{where}vary")
    seeds = grid.seeds if layer.seeds is None else seed_list(layer.seeds)
    return Grid(grid.name, seeds, settings, axes)


def _axis(key: str, levels: Any, inherited: Axis | None, table: str) -> Axis:
    where = f"{table}.{key}"
    plain = key in SHORTHANDS or key.split(".")[0] in SECTIONS  # else it names labelled levels
    if isinstance(levels, Mapping) and levels and not plain:
        axis = _labelled(key, levels, table)
    elif not plain and inherited is None:
        raise _unknown(key, where)
    elif not isinstance(levels, list | tuple | range) or not levels:
        raise InputError(
            f"{where}: list its values in square brackets, or move one value to [set]; labelled "
            f"levels need a name other than {', '.join((*SHORTHANDS, *SECTIONS))}"
        )
    elif plain:
        axis = [(label_of(value), _settings({key: value}, table, whole=True)) for value in levels]
    else:
        known = dict(inherited or ())
        for label in levels:
            if label_of(label) not in known:
                fix = suggest(str(label), [str(name) for name in known])
                raise InputError(f"{where}: there is no level {label!r}; {fix}")
        axis = [(label, known[label]) for label in levels]
    seen = set()
    for label, _ in axis:
        mark = isinstance(label, bool), label  # or true would pass for 1
        if mark in seen:
            raise InputError(f"{where}: {label} is listed twice; keep one")
        seen.add(mark)
    return axis


def _labelled(key: str, levels: Mapping[str, Any], table: str) -> Axis:
    if not all(isinstance(level, Mapping) for level in levels.values()):
        raise _unknown(key, f"{table}.{key}")
    if key not in _FLAG_COLUMNS and (key in _TAKEN or key.endswith(_TAKEN_ENDINGS)):
        raise InputError(f"{table}.{key}: the result tables use this name; choose another")
    numeric = all(re.fullmatch(r"-?\d+(\.\d+)?", str(label)) for label in levels)
    kind = float if any("." in str(label) for label in levels) else int
    return [
        (kind(label) if numeric else label, _settings(level, f"{table}.{key}.{label}"))
        for label, level in levels.items()
    ]


def _settings(table: Mapping[str, Any], where: str, *, whole: bool = False) -> dict[str, Any]:
    settings = dict(table) if whole else _dotted(table)
    for key, value in settings.items():
        if key == "scenario":
            if not isinstance(value, str | Path | Scenario) or value == "":
                raise InputError(f"{where}: scenario: give a built-in name or a path, in quotes")
        elif key in SHORTHANDS:
            if isinstance(value, bool) or not isinstance(value, int | float):
                raise InputError(
                    f"{where}.{key}: {value!r} is not a number; write it without quotes or unit"
                )
        elif key.split(".")[0] not in SECTIONS:
            raise _unknown(key, f"{where}.{key}")
    return settings


def _unknown(key: str, where: str) -> InputError:
    if key in ExperimentFile.model_fields:
        return InputError(f"{where}: belongs above the first [table]; move it there")
    fix = suggest(key.split(".")[0], [*SHORTHANDS, *SECTIONS])
    return InputError(f"{where}: unknown key; {fix}")


def _dotted(table: Mapping[str, Any], *, only_sections: bool = False) -> dict[str, Any]:
    """Join the keys that TOML has split: phase.2.red_s means the same with quotes or without."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        splits = key in SECTIONS or not (only_sections or "." in str(key))
        if splits and isinstance(value, Mapping) and value:
            flat |= {f"{key}.{rest}": item for rest, item in _dotted(value).items()}
        else:
            flat[str(key)] = value
    return flat
