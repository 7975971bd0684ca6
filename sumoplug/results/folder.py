"""A result folder: held by one writer at a time, which replaces only files of its own."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from sumoplug._core import read_text, write_atomically
from sumoplug.errors import InputError
from sumoplug.results.csv_files import write_table
from sumoplug.results.manifest import read_manifest, table_names, write_manifest
from sumoplug.results.schemas import SCHEMAS

if TYPE_CHECKING:
    import pandas as pd

_LONGEST_NAME = 60
_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)  # not names on Windows


class ResultFolder:
    """The folder ``out``, or else ``runs/<name>``. Entering it creates and locks it.

    ``private`` is the hidden folder within it, which holds the lock and the stored runs.
    """

    def __init__(self, out: str | Path | None, name: str) -> None:
        self.path = Path("runs", _folder_name(name)) if out is None else Path(out).expanduser()
        self.private = self.path / ".store"
        self._ledger = self.private / "tables.txt"

    def __enter__(self) -> Self:
        from filelock import FileLock, Timeout

        for path in (self.path, *self.path.parents):
            if path.is_file():
                raise InputError(f"{path}: is a file; give --out a folder")
        self._check_free(SCHEMAS)
        self.private.mkdir(parents=True, exist_ok=True)
        self._lock = FileLock(self.private / "lock")
        try:
            self._lock.acquire(timeout=0)
        except Timeout:
            raise InputError(
                f"{self.path}: another sumoplug command is writing here; wait for it to finish, "
                "or give --out another folder"
            ) from None
        try:
            for folder in (self.path, self.private):
                for partial in folder.glob(f".{'[0-9a-f]' * 32}.partial"):  # left by a kill
                    partial.unlink()
            write_atomically(self.private / ".gitignore", b"*\n")
        except BaseException:
            self._lock.release()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def save(self, manifest: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> None:
        """Replace the folder's results. Until the last file is written it has no manifest."""
        old = self._claim(tables) or []
        for name in ("manifest.json", "report.html", *(f"{table}.csv" for table in old)):
            (self.path / name).unlink(missing_ok=True)
        self.add(manifest, tables)

    def add(self, manifest: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> None:
        """Add to the tables that ``manifest`` lists, and replace the folder's manifest."""
        self._claim(tables)
        for name, frame in tables.items():
            write_table(frame, self.path / f"{name}.csv")
        names = list(dict.fromkeys([*manifest.get("tables", ()), *tables]))
        write_atomically(self._ledger, "\n".join(names).encode())
        columns = dict(manifest.get("columns", {}))
        columns |= {name: list(map(str, frame.columns)) for name, frame in tables.items()}
        write_manifest(self.path, {**manifest, "tables": names, "columns": columns})

    def _claim(self, names: Iterable[str]) -> list[str] | None:
        """Note the tables as ours before they are written, and give those that were already."""
        new = list(names)
        if table_names(new) != new:
            raise ValueError(f"a table's name must be one word, unlike some of {new}")
        old = self._check_free(new)
        write_atomically(self._ledger, "\n".join({*(old or ()), *new}).encode())
        return old

    def _check_free(self, names: Iterable[str]) -> list[str] | None:
        """Refuse to write over others' files. Give our tables, or None in a folder new to us."""
        owned = None
        if (self.path / "manifest.json").exists():
            owned = table_names(read_manifest(self.path).get("tables", list(SCHEMAS)))
        if self._ledger.is_file():
            owned = [*(owned or ()), *table_names(read_text(self._ledger, 1).split())]
        files = [f"{name}.csv" for name in names if name not in (owned or ())]
        if owned is None:
            files += ["report.html", "figures"]
        for name in files:
            if (self.path / name).exists():
                raise InputError(
                    f"{self.path / name}: sumoplug did not write this and will not replace it; "
                    "move it, or give --out another folder"
                )
        return owned


def _folder_name(name: str) -> str:
    """Make a name safe for a folder on every system."""
    safe = re.sub(r"[^\w.-]+", "-", name)
    if len(safe) > _LONGEST_NAME:
        # Long names often differ only at the end: a site, an hour, "-recommend".
        half = _LONGEST_NAME // 2
        safe = safe[:half] + safe[-half:]
    safe = safe.strip("-.") or "unnamed"
    if _DEVICE.fullmatch(safe.partition(".")[0]):
        safe += "-run"
    return safe
