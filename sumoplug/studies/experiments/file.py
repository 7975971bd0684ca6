"""The keys of an experiment file."""

from typing import Any, Literal

from pydantic import Field, field_validator

from sumoplug.papers import study_names
from sumoplug.scenario import Table, suggest

MAX_SEED = 2**31 - 1  # SUMO's seed is a 32-bit integer


class Layer(Table):
    """The keys that the top level, a grid and their ``quick`` tables have in common."""

    scenario: Any = None
    seeds: Any = None
    set: dict[str, Any] = Field(default_factory=dict)
    vary: dict[str, Any] = Field(default_factory=dict)

    @field_validator("seeds")
    @classmethod
    def _count_or_list(cls, seeds: Any) -> Any:
        if isinstance(seeds, list | tuple | range):
            if not seeds or not all(type(seed) is int and 0 <= seed <= MAX_SEED for seed in seeds):
                raise ValueError(f"list whole numbers from 0 to {MAX_SEED}, such as [1, 2, 3]")
            if len({*seeds}) < len(seeds):
                raise ValueError("a seed is listed twice; keep one")
            return sorted(seeds)
        if seeds is not None and (type(seeds) is not int or not 1 <= seeds <= MAX_SEED):
            raise ValueError(f"{seeds!r} does not fit; give a count of 1 or more, or a list")
        return seeds


class Quick(Layer):
    """``[quick]``: what ``--quick`` changes in every grid, and which grids it keeps."""

    grids: tuple[str, ...] | None = Field(None, min_length=1)


class GridTable(Layer):
    """``[[grid]]``: one more grid of cases."""

    name: str = Field(min_length=1)
    quick: Layer | None = None


class ExperimentFile(Layer):
    """A whole experiment file."""

    format_version: Literal[1] = 1
    name: str = "experiment"
    description: str = ""
    study: str | None = None
    grid: tuple[GridTable, ...] = ()
    quick: Quick | None = None

    @field_validator("grid", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return (value,) if isinstance(value, dict) else value

    @field_validator("study")
    @classmethod
    def _known_study(cls, study: str | None) -> str | None:
        if study is not None and study.replace("_", "-") not in study_names():
            raise ValueError(f"{study!r} is no built-in analysis; {suggest(study, study_names())}")
        return study and study.replace("-", "_")
