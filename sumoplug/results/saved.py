"""A result folder, as the report reads it."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from sumoplug.errors import InputError
from sumoplug.results.csv_files import read_table
from sumoplug.results.manifest import read_manifest
from sumoplug.results.migration import OF_A_LOG, UNLISTED_COLUMNS, migrate

_ESSENTIAL = ("runs", "cases", "warnings")  # a page drawn without one of these would mislead
_SIMULATION_KEYS = ("cases", "grids", "varied")
_MANIFEST_KEYS = {"run": (*_SIMULATION_KEYS, "layout"), "sweep": _SIMULATION_KEYS}
_NUMBERS = ("_s", "_vph", "_veh", "_pct", "_share", "_low", "_high", "simulated", "predicted")


class Tables:
    """The manifest and the CSV files of a result folder.

    ``tables["cases"]`` is ``cases.csv``, read on first use and shared, so do not change it in
    place. A table that was not saved is empty, and ``"cases" in tables`` tells whether it has rows.
    """

    def __init__(self, folder: str | Path) -> None:
        self.folder = Path(folder)
        self.manifest = read_manifest(self.folder)
        self._read: dict[str, pd.DataFrame] = {}
        self._saved: dict[str, pd.DataFrame] = {}
        self._check_whole()

    def _check_whole(self) -> None:
        needed = _MANIFEST_KEYS.get(str(self.manifest["kind"]), ())
        if lost := [key for key in needed if key not in self.manifest]:
            raise InputError(
                f"{self.folder / 'manifest.json'}: lacks the key {', '.join(lost)}; "
                "make the results again"
            )
        for name in _ESSENTIAL:
            path = self.folder / f"{name}.csv"
            if name in self.manifest.get("tables", ()) and not path.is_file():
                raise InputError(f"{path}: is missing; run the command that made the folder again")

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self._read:
            self._read[name] = migrate(name, self.manifest, self._as_saved)
        return self._read[name]

    def __contains__(self, name: str) -> bool:
        return not self[name].empty

    def damage(self) -> Iterator[str]:
        """Say what the files read so far have lost since they were written."""
        listed = self.manifest.get("tables", ())
        unlisted = {} if self.manifest["kind"] in OF_A_LOG else UNLISTED_COLUMNS
        written = self.manifest.get("columns", unlisted)
        for name, table in self._saved.items():
            path = self.folder / f"{name}.csv"
            if not path.is_file():
                if name in listed:
                    yield f"{path.name} is missing"
                continue
            if lost := [column for column in written.get(name, ()) if column not in table]:
                yield f"{path.name} lacks the column {', '.join(lost)}"
            # The levels of a varied key may be labels, whatever its name.
            figures = table.drop(columns=self.manifest.get("varied", []), errors="ignore")
            for column, values in figures.dropna(axis="columns", how="all").items():
                if str(column).endswith(_NUMBERS) and not pd.api.types.is_numeric_dtype(values):
                    yield f"{path.name} has text among the numbers of {column}"
                    break

    def _as_saved(self, name: str) -> pd.DataFrame:
        if name not in self._saved:
            path = self.folder / f"{name}.csv"
            self._saved[name] = read_table(path) if path.is_file() else pd.DataFrame()
        return self._saved[name]
