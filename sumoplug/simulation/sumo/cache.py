"""Remember what is slow to make and always comes out the same: networks, fits, free times."""

import contextlib
import hashlib
import json
import os
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

from platformdirs import user_cache_path

from sumoplug._core import write_atomically
from sumoplug.simulation.sumo.process import sumo_version

SHIPPED_FILE = Path(__file__).with_name("builtin_calibration.json")

# The modules whose code decides a cached value: editing one must not reuse old values.
_SOURCES = (
    "calibration/free_times.py",
    "calibration/rig.py",
    "network/conflicts.py",
    "network/files.py",
    "network/layout.py",
    "network/netconvert.py",
    "traffic/drivers.py",
    "../scenario/vehicles.py",
)

_memory: dict[str, Any] = {}
_fresh: list[dict[str, Any]] = []


@cache
def _code_version() -> str:
    sources = (Path(__file__).parents[1] / name for name in _SOURCES)
    return sumo_version() + "".join(path.read_text(encoding="utf-8") for path in sources)


@cache
def _shipped() -> dict[str, Any]:
    return dict(json.loads(SHIPPED_FILE.read_text(encoding="utf-8")))


def cache_key(kind: str, inputs: object) -> str:
    """Name a value by its kind, its inputs, our code and SUMO's release."""
    digest = hashlib.sha256(f"{inputs!r}{_code_version()}".encode()).hexdigest()
    return f"{kind}-{digest[:24]}"


@contextlib.contextmanager
def afresh() -> Iterator[dict[str, Any]]:
    """Within the block, make every value anew, and collect them by key."""
    _fresh.append({})
    try:
        yield _fresh[-1]
    finally:
        _fresh.pop()


def cached(kind: str, inputs: object, make: Callable[[], Any]) -> Any:
    """Give a JSON value from memory, the package or the user's cache folder, or else make it."""
    key = cache_key(kind, inputs)
    if _fresh:
        if key not in _fresh[-1]:
            _fresh[-1][key] = json.loads(json.dumps(make()))
        return _fresh[-1][key]
    if key in _memory:
        return _memory[key]
    folder = Path(os.environ.get("SUMOPLUG_CACHE") or user_cache_path("sumoplug", appauthor=False))
    path = folder / f"{key}.json"
    try:
        value = _shipped().get(key) or json.loads(path.read_bytes())
    except (OSError, ValueError):
        text = json.dumps(make())
        value = json.loads(text)
        with contextlib.suppress(OSError):  # a cache that cannot be written only costs time
            folder.mkdir(parents=True, exist_ok=True)
            write_atomically(path, text.encode())
    if len(_memory) > 1000:
        _memory.clear()
    _memory[key] = value
    return value
