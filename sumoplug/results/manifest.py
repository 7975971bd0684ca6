"""Read and write ``manifest.json``, which says what a result folder holds."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sumoplug._core import read_text, write_atomically
from sumoplug.errors import InputError

_FORMAT_VERSION = 1
_LIMIT_MB = 2000
_TABLE_NAME = re.compile(r"\w[\w-]*")
_START_AFRESH = "remove it or use another folder"


def read_manifest(folder: Path) -> dict[str, Any]:
    """Read a result folder's manifest, refusing one that is missing, foreign or too new."""
    path = folder / "manifest.json"
    if not path.is_file():
        if (folder / ".store").is_dir():
            raise InputError(f"{folder}: the sweep has not finished; run its command again")
        raise InputError(f"{folder}: has no manifest.json; give a folder that sumoplug wrote")
    try:
        manifest = json.loads(read_text(path, _LIMIT_MB))
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{path}: broken JSON ({error}); {_START_AFRESH}") from None
    number = manifest.get("format_version") if isinstance(manifest, dict) else None
    if isinstance(number, int) and number > _FORMAT_VERSION:
        raise InputError(
            f"{path}: format_version {number} is newer than this release reads "
            f"({_FORMAT_VERSION}); upgrade sumoplug"
        )
    if number != _FORMAT_VERSION or not {"kind", "name"} <= manifest.keys():
        raise InputError(f"{path}: is damaged, or is not a manifest of sumoplug; {_START_AFRESH}")
    return dict(manifest)


def write_manifest(folder: Path, manifest: Mapping[str, Any]) -> None:
    """Put each key and each case on a line: short enough to compare, and fast to write."""
    lines = []
    for key, value in {"format_version": _FORMAT_VERSION, **manifest}.items():
        if key == "cases":
            body = "[\n  " + ",\n  ".join(map(_json, value)) + "\n ]"
        else:
            body = _json(value)
        lines.append(f" {_json(key)}: {body}")
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    write_atomically(folder / "manifest.json", text.encode())


def table_names(names: Any) -> list[str]:
    """Keep the names that can only mean a file inside the folder."""
    listed = names if isinstance(names, list | tuple) else ()
    return [name for name in listed if isinstance(name, str) and _TABLE_NAME.fullmatch(name)]


def _json(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False)
