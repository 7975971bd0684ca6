"""Hash the program that makes a run's tables, so that no change to it reuses a stale run.

A version number would miss edits in a checkout. Code that only compares or reports is left out,
so that it can change without any run being simulated again.
"""

import hashlib
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

from sumoplug._core import listed_by, own_imports
from sumoplug.errors import SumoplugError

_PACKAGE = Path(__file__).resolve().parents[2]
_RUN = ("sumoplug.studies.workers.one_run", "execute")
_DATA = ("simulation/sumo/builtin_calibration.json",)
_LIBRARIES = ("eclipse-sumo", "libsumo", "traci", "numpy", "scipy", "pandas")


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
        digest.update(f"\n{name} {len(text)}\n{text}".encode())
    return digest.hexdigest()[:16]


def sources(measure_module: str | None) -> dict[str, str]:
    """Give the files that a run depends on, by their paths within the package."""
    found = {name: _read(name) for name in _DATA}
    waiting = [_RUN]
    if measure_module:
        waiting.append((measure_module, "measure"))
    seen = set(waiting)
    doors: dict[str, dict[str, str]] = {}
    while waiting:
        name = _file_of(*waiting.pop(), doors)
        if name not in found:
            found[name] = _read(name)
            new = set(own_imports(found[name])) - seen
            waiting += new
            seen |= new
    return found


def _file_of(module: str, name: str, doors: dict[str, dict[str, str]]) -> str:
    """Follow an imported name through any doors, to the file that defines it."""
    parts = module.split(".")[1:]
    door = _PACKAGE.joinpath(*parts, "__init__.py")
    if not door.is_file():
        return "/".join(parts) + ".py"
    if module not in doors:
        doors[module] = listed_by(door)
    home = doors[module].get(name, module)
    if home == module:  # the name is that of a file in the folder
        return "/".join([*parts, name]) + ".py"
    return _file_of(home, name, doors)


def _read(name: str) -> str:
    try:
        return (_PACKAGE / name).read_text(encoding="utf-8")  # Windows line ends become plain
    except FileNotFoundError:
        raise SumoplugError(
            f"{_PACKAGE / name}: is missing, so stored runs cannot be told from stale ones; "
            "install sumoplug again"
        ) from None
