"""Expand an experiment into checked cases."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Any

from sumoplug.errors import InputError
from sumoplug.scenario import NO_STRATEGY, Scenario, load_scenario, locate, read_toml, validate
from sumoplug.studies.experiments.file import ExperimentFile, Layer
from sumoplug.studies.experiments.grids import Grid, Label, label_of, resolve_grids, seed_list

MAX_RUNS = 100_000


@dataclass(frozen=True)
class Case:
    """One combination of the varied keys, to be run once for each seed.

    Attributes
    ----------
    case_id
        Its number in the result tables, from 1.
    grid
        The name of its grid.
    values
        Its scenario's name and its level of each varied key, as the tables show them.
    scenario
        The scenario with every setting applied.
    seeds
        The seeds asked for.
    """

    case_id: int
    grid: str
    values: Mapping[str, Label]
    scenario: Scenario
    seeds: tuple[int, ...]

    @cached_property
    def _inputs(self) -> str:
        """All that a run depends on besides its seed, as JSON. Names do not count."""
        data = self.scenario.model_dump(mode="json", exclude={"name", "description"})
        if self.scenario.signal.strategy == NO_STRATEGY:  # one baseline serves every parameter
            data["signal"]["parameters"] = {}
        return json.dumps(data, sort_keys=True)


@dataclass(frozen=True)
class Experiment:
    """The checked cases of a study. Make one with `load_experiment`.

    Attributes
    ----------
    name, description
        As in the file.
    study
        The built-in analysis to apply, if any.
    quick
        Whether the cases are those of the short version.
    grids
        The keys that each grid varies, by grid name.
    cases
        Every case, in the order of the result tables.
    """

    name: str
    description: str
    study: str | None
    quick: bool
    grids: Mapping[str, tuple[str, ...]]
    cases: tuple[Case, ...]

    @property
    def varied(self) -> tuple[str, ...]:
        """Every varied key but ``scenario``, which always has a column."""
        keys = (key for keys in self.grids.values() for key in keys if key != "scenario")
        return tuple(dict.fromkeys(keys))


def load_experiment(
    source: str | Path | Mapping[str, Any],
    *,
    quick: bool = False,
    seeds: int | Sequence[int] | None = None,
) -> Experiment:
    """Read an experiment and check every one of its cases, without starting SUMO.

    Parameters
    ----------
    source
        A built-in name, the path of an experiment file, or a dictionary with the keys of one. In
        a dictionary, ``scenario`` may be a `Scenario`.
    quick
        Give the short version.
    seeds
        A count or a list of seeds, in place of the experiment's own.

    Raises
    ------
    InputError
        Naming the file, the key and the fix; or if there are more than 100,000 runs.
    """
    if isinstance(source, Mapping):
        label, folder = "experiment", Path()
        data = _plain(source)
    else:
        path = locate(source, "experiments")
        label, folder = str(source), path.parent
        data = {"name": path.stem, **read_toml(path)}
    if "approach" in data or "extends" in data:
        raise InputError(
            f"{label}: this is a scenario, not an experiment; use `sumoplug run`, or name it "
            'in an experiment file with scenario = "..."'
        )
    file = validate(ExperimentFile, data, label)
    grids = resolve_grids(file, label, quick=quick)
    if seeds is not None:
        own = seed_list(validate(Layer, {"seeds": _plain(seeds)}, label).seeds)
        grids = [replace(grid, seeds=own) for grid in grids]
    if (runs := sum(grid.size * len(grid.seeds) for grid in grids)) > MAX_RUNS:
        raise InputError(
            f"{label}: {sum(grid.size for grid in grids):,} cases make {runs:,} runs, over the "
            f"limit of {MAX_RUNS:,}; use fewer values or seeds, or split the experiment"
        )
    scenarios = _Scenarios(folder)
    varied = list(dict.fromkeys(key for grid in grids for key in grid.axes))
    cases: list[Case] = []
    for grid in grids:
        where = f"{label}: grid {grid.name}" if file.grid else label
        own_cases = list(_expand(grid, varied, scenarios, len(cases) + 1, where))
        _check_effect(grid, own_cases, where)
        cases += own_cases
    keys = {grid.name: tuple(grid.axes) for grid in grids}
    return Experiment(file.name, file.description, file.study, quick, keys, tuple(cases))


class _Scenarios:
    """Reads each scenario once, and gives each a name of its own."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._read: dict[object, tuple[str, Scenario]] = {}
        self._named: dict[str, Scenario] = {}

    def get(self, source: str | Path | Scenario) -> tuple[str, Scenario]:
        key = id(source) if isinstance(source, Scenario) else source
        if key not in self._read:
            if isinstance(source, Scenario):
                scenario = source
            else:
                scenario = load_scenario(locate(source, "networks", self._folder))
            name, copy = scenario.name, 1
            while self._named.setdefault(name, scenario) != scenario:
                copy += 1
                name = f"{scenario.name} ({copy})"
            self._read[key] = name, scenario
        return self._read[key]


def _expand(
    grid: Grid, varied: list[str], scenarios: _Scenarios, first_id: int, where: str
) -> Iterator[Case]:
    seeds = tuple(grid.seeds)
    for case_id, levels in enumerate(product(*grid.axes.values()), first_id):
        labels = {key: label for key, (label, _) in zip(grid.axes, levels, strict=True)}
        changed: dict[str, Any] = {}
        for _, level in levels:
            if twice := sorted(changed.keys() & level.keys()):
                raise InputError(f"{where}: vary: {twice[0]} is varied twice; keep one")
            changed |= level
        settings = {k: v for k, v in grid.settings.items() if k not in changed} | changed
        if "scenario" not in settings:
            raise InputError(
                f'{where}: scenario: is missing; add scenario = "nema" or a path, at the top'
            )
        # A key that only another grid varies still has a column, so show its setting there.
        values = {key: label_of(settings[key]) for key in varied if key in settings} | labels
        try:
            values["scenario"], base = scenarios.get(settings.pop("scenario"))
        except InputError as error:
            raise InputError(f"{where}: scenario: {error}") from None
        gap_s, volume_vph = settings.pop("gap", None), settings.pop("volume", None)
        try:
            scenario = load_scenario(base, gap_s=gap_s, volume_vph=volume_vph, overrides=settings)
        except InputError as error:
            case = ", ".join(f"{key} = {label}" for key, label in labels.items())
            place = f"{where}: with {case}" if case else where
            raise InputError(f"{place}: {error}") from None
        yield Case(case_id, grid.name, values, scenario, seeds)


def _check_effect(grid: Grid, cases: list[Case], where: str) -> None:
    """Refuse a key that other settings hide: its flat curve would read as a finding."""
    distinct = len({case._inputs for case in cases})
    for key, axis in grid.axes.items():
        if key == "scenario" or len(axis) == 1 or distinct == len(cases):
            continue
        others = [other for other in grid.axes if other != key]
        # The signal has its parameters, for a strategy that may yet be given.
        outcomes = {
            (repr([case.values[k] for k in others]), case._inputs, repr(case.scenario.signal))
            for case in cases
        }
        if len(outcomes) * len(axis) == len(cases):
            raise InputError(
                f"{where}: vary.{key}: every level gives the same scenario; "
                "remove the setting that overrides it, or stop varying it"
            )


def _plain(value: Any) -> Any:
    """Turn the arrays and numpy numbers of a script into what a TOML file would hold."""
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value.tolist() if hasattr(value, "tolist") else value
