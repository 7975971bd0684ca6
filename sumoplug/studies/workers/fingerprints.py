"""Hash the program that makes a run's tables, so that no change to it reuses a stale run.

A version number would miss edits in a checkout. Code that only compares or reports is left out,
so that it can change without any run being simulated again.
"""

import hashlib
import re
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]
_WHOLE = ("scenario", "control", "simulation")  # with their data files
_LIBRARIES = ("eclipse-sumo", "libsumo", "traci", "numpy", "scipy", "pandas")
# Ten times as fast as parsing. A test holds it to an independent import graph.
_IMPORT = re.compile(
    rb"^\s*(?:from (sumoplug[\w.]*) import (\([^)]*\)|.*)|import (sumoplug[\w.]*))", re.MULTILINE
)


@cache
def versions() -> dict[str, str]:
    """Give the versions of sumoplug, SUMO and the libraries that compute a run."""
    found = {}
    for name in ("sumoplug", *_LIBRARIES):
        try:
            found[name.removeprefix("eclipse-")] = version(name)
        except PackageNotFoundError:
            found[name.removeprefix("eclipse-")] = "unknown"
    return found


def fingerprint(measure_module: str | None) -> str:
    """Hash the library versions and the source files that a run depends on."""
    libraries = {name: number for name, number in versions().items() if name != "sumoplug"}
    digest = hashlib.sha256(repr(libraries).encode())
    for name, text in sorted(sources(measure_module).items()):
        digest.update(f"\n{name} {len(text)}\n".encode() + text)
    return digest.hexdigest()[:16]


def sources(measure_module: str | None) -> dict[str, bytes]:
    """Give the files that a run depends on, by their paths within the package."""
    waiting = [_PACKAGE / "studies" / "_execute.py"]
    waiting += _files(measure_module) if measure_module else []
    for name in _WHOLE:
        paths = (_PACKAGE / name).rglob("[!.]*")
        waiting += (path for path in paths if not path.name.startswith("_attach"))  # not for sweeps
    found: dict[str, bytes] = {}
    while waiting:
        path = waiting.pop()
        name = path.relative_to(_PACKAGE).as_posix()
        if name in found or "__pycache__" in name or not path.is_file():
            continue
        found[name] = path.read_bytes().replace(b"\r\n", b"\n")  # as git checks out on Windows
        for origin, names, whole in _IMPORT.findall(found[name]):
            module = (origin or whole).decode()
            words = re.findall(r"\w+", re.sub(r"as \w+|#.*", "", names.decode()))
            parts = [_files(f"{module}.{word}") for word in words]
            # `from package import module` takes nothing from the package's own file.
            waiting += [file for files in parts for file in files]
            waiting += [] if parts and all(parts) else _files(module)
    return found


def _files(module: str) -> list[Path]:
    base = _PACKAGE.joinpath(*module.split(".")[1:])
    return [path for path in (base.with_suffix(".py"), base / "__init__.py") if path.is_file()]
