"""What an import gives back: a checked scenario and its readable TOML, with notes as comments."""

from __future__ import annotations

import textwrap
import tomllib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import tomlkit

from sumoplug._core import Turn
from sumoplug.checks import check
from sumoplug.errors import InputError
from sumoplug.scenario import Scenario, validate

if TYPE_CHECKING:
    import pandas as pd


@dataclass
class Remarks:
    """Gathers what an import assumed or dropped (notes) and what needs checking (warnings)."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def note(self, text: str) -> None:
        """Record something assumed or dropped."""
        self.notes.append(text)

    def warn(self, text: str) -> None:
        """Record something that may make the results wrong."""
        self.warnings.append(text)


@dataclass(frozen=True)
class ImportedScenario:
    """A scenario made from another tool's file.

    Attributes
    ----------
    scenario
        Ready to simulate.
    text
        The scenario file, with the warnings and notes as comments at its top.
    notes
        What was assumed or dropped.
    warnings
        What may make the results wrong, and should be checked.
    """

    scenario: Scenario
    text: str = field(repr=False)
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def volumes(self) -> pd.DataFrame:
        """The lanes, hourly volumes and peak-hour factor of each approach."""
        import pandas as pd

        shared = self.scenario.traffic.peak_hour_factor
        rows = []
        for name, approach in self.scenario.approach.items():
            volumes = [float(approach.volume_vph.get(turn, 0)) for turn in Turn]
            factor = float(approach.peak_hour_factor or shared)
            rows.append([name, " ".join(approach.lanes), *volumes, sum(volumes), factor])
        volume_columns = ["left_vph", "through_vph", "right_vph", "total_vph"]
        return pd.DataFrame(
            rows, columns=["approach", "lanes", *volume_columns, "peak_hour_factor"]
        )

    def save(self, path: str | Path, *, force: bool = False) -> Path:
        """Write the scenario file. An existing ``.toml`` file is replaced only with ``force``."""
        path = Path(path)
        if path.is_dir():
            raise InputError(f"{path}: is a folder; name a file, such as {path / 'signal.toml'}")
        if path.suffix.lower() != ".toml" and path.exists():  # it may be the file just imported
            raise InputError(f"{path}: is no scenario file, so it is kept; name a .toml file")
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with path.open("w" if force else "x", encoding="utf-8", newline="\n") as file:
                file.write(self.text)
        except FileExistsError:
            raise already_exists(path) from None
        return path


def already_exists(path: Path) -> InputError:
    """Make the refusal to replace a file without ``force``."""
    return InputError(
        f"{path}: already exists; name another file with --out, or replace it with --force"
    )


def finish_import(data: Mapping[str, Any], source: str, remarks: Remarks) -> ImportedScenario:
    """Write a scenario's tables as TOML, and check them by loading that text back.

    ``data`` is shaped like a scenario file without ``extends``; keys set to None are left out.
    ``source`` starts the message if the result is no valid scenario. Its hazards become warnings.
    """
    document = tomlkit.document()
    for key, value in sorted(data.items(), key=lambda item: isinstance(item[1], Mapping)):
        if isinstance(value, Mapping):
            document[key] = _table(value, of_tables=key in ("approach", "phase"))
        elif value is not None:
            document[key] = _value(value)
    tables = tomlkit.dumps(document)
    scenario = validate(Scenario, tomllib.loads(tables), source)
    hazards = [f"{hazard.message}." for hazard in check(scenario)]
    notes = tuple(dict.fromkeys(map(one_line, remarks.notes)))
    warnings = tuple(dict.fromkeys(map(one_line, [*remarks.warnings, *hazards])))
    comments = [*_comments("Warning", warnings), *_comments("Note", notes)]
    text = "\n".join([*comments, "", tables]) if comments else tables
    return ImportedScenario(scenario, text, notes, warnings)


def one_line(text: str) -> str:
    """Make users' text safe in a comment or on a terminal: one line, no control characters."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def _comments(label: str, texts: Iterable[str]) -> list[str]:
    return [
        line
        for text in texts
        for line in textwrap.wrap(
            f"{label}: {text}", 100, initial_indent="# ", subsequent_indent="#   "
        )
    ]


def _table(values: Mapping[Any, Any], *, of_tables: bool = False) -> Any:
    table = tomlkit.table(is_super_table=of_tables)
    for key, value in values.items():
        if value is not None:
            table[str(key)] = _table(value) if of_tables else _value(value)
    return table


def _value(value: Any) -> Any:
    if isinstance(value, Mapping):
        inline = tomlkit.inline_table()
        inline.update({str(key): _value(v) for key, v in value.items() if v is not None})
        return inline
    if isinstance(value, list | tuple):
        # Built whole, since appending to a tomlkit array takes time in proportion to its length.
        of_tables = len(value) > 1 and isinstance(value[0], Mapping)
        items = [tomlkit.item(_value(item)) for item in value]
        if of_tables:
            return tomlkit.items.Array(items, tomlkit.items.Trivia(), multiline=True)
        return tomlkit.array(f"[{', '.join(item.as_string() for item in items)}]")
    if isinstance(value, float):
        return int(value) if value.is_integer() else round(value, 6)
    return one_line(value) if isinstance(value, str) else value
