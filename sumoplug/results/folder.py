"""A result folder: held by one writer at a time, which replaces only files of its own."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from sumoplug._core import read_text, write_atomically
from sumoplug.errors import InputError
from sumoplug.results.csv_files import write_table

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
RUN_TABLES = ("runs", "phases", "movements", "lanes", "cycles", "decisions")
LOG_TABLES = ("events", "detectors", "vehicles")
CASE_TABLES = ("cases", "comparison", "ranking", "differences", "calibration")
TABLES = (*RUN_TABLES, *CASE_TABLES, "warnings", "failures", *LOG_TABLES)

_TABLE_NAME = re.compile(r"\w[\w-]*")
_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)  # not names on Windows


def read_manifest(folder: Path) -> dict[str, Any]:
    """Read a result folder's manifest, refusing one that is missing, foreign or too new."""
    path = folder / "manifest.json"
    if not path.is_file():
        if (folder / ".store").is_dir():
            raise InputError(f"{folder}: the sweep has not finished; run its command again")
        raise InputError(f"{folder}: has no manifest.json; give a folder that sumoplug wrote")
    try:
        manifest = json.loads(read_text(path, 2000))
    except (json.JSONDecodeError, RecursionError):
        manifest = None
    number = manifest.get("format_version") if isinstance(manifest, dict) else None
    if isinstance(number, int) and number > FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version {number} is newer than this release reads "
            f"({FORMAT_VERSION}); upgrade sumoplug"
        )
    if number != FORMAT_VERSION or not {"kind", "name"} <= manifest.keys():
        raise InputError(
            f"{path}: is damaged, or is not a manifest of sumoplug; remove it or use another folder"
        )
    return dict(manifest)


def table_names(names: Any) -> list[str]:
    """Keep the names that can only mean a file inside the folder."""
    listed = names if isinstance(names, list | tuple) else ()
    return [name for name in listed if isinstance(name, str) and _TABLE_NAME.fullmatch(name)]


class ResultFolder:
    """The folder ``out``, or else ``runs/<name>``. Entering it creates and locks it.

    ``private`` is the hidden folder within it, which holds the lock and the stored runs.
    """

    def __init__(self, out: str | Path | None, name: str) -> None:
        safe = re.sub(r"[^\w.-]+", "-", name)
        # Long names often differ only at the end: a site, an hour, "-recommend".
        safe = (safe if len(safe) <= 60 else safe[:30] + safe[-30:]).strip("-.") or "unnamed"
        safe += "-run" if _DEVICE.fullmatch(safe.partition(".")[0]) else ""
        self.path = Path("runs", safe) if out is None else Path(out).expanduser()
        self.private = self.path / ".store"
        self._ledger = self.private / "tables.txt"

    def __enter__(self) -> Self:
        from filelock import FileLock, Timeout

        for path in (self.path, *self.path.parents):
            if path.is_file():
                raise InputError(f"{path}: is a file; give --out a folder")
        self._check_free(TABLES)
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
        whole = {"format_version": FORMAT_VERSION, **manifest, "tables": names, "columns": columns}
        write_atomically(self.path / "manifest.json", _json_lines(whole).encode())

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
            owned = table_names(read_manifest(self.path).get("tables", TABLES))
        if self._ledger.is_file():
            owned = [*(owned or ()), *table_names(read_text(self._ledger, 1).split())]
        files = [f"{name}.csv" for name in names if name not in (owned or ())]
        for name in files + (["report.html", "figures"] if owned is None else []):
            if (self.path / name).exists():
                raise InputError(
                    f"{self.path / name}: sumoplug did not write this and will not replace it; "
                    "move it, or give --out another folder"
                )
        return owned


def _json_lines(manifest: Mapping[str, Any]) -> str:
    """Put each key and each case on a line: short enough to compare, and fast to write."""

    def text(value: Any) -> str:
        return json.dumps(value, ensure_ascii=False)

    lines = []
    for key, value in manifest.items():
        body = "[\n  " + ",\n  ".join(map(text, value)) + "\n ]" if key == "cases" else text(value)
        lines.append(f" {text(key)}: {body}")
    return "{\n" + ",\n".join(lines) + "\n}\n"
