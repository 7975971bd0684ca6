"""A folder's ``__init__.py`` is its door: it holds no code, and lists what others may import.

A door that would load much waits with each import until its name is asked for. That keeps
``--help`` quick, and lets a sweep start its workers before it loads pandas.
"""

import re
import sys
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path

# Ten times as fast as parsing. A test holds it to Python's own parser.
_IMPORT = re.compile(r"^ *from (sumoplug[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_ALIAS_OR_COMMENT = re.compile(r"\bas \w+|#.*")


def own_imports(source: str) -> Iterator[tuple[str, str]]:
    """Give the module and the name of everything that a file imports from this package."""
    for module, names in _IMPORT.findall(source):
        for name in re.findall(r"\w+", _ALIAS_OR_COMMENT.sub("", names)):
            yield module, name


def listed_by(door: Path) -> dict[str, str]:
    """Give the module from which a door takes each of its names."""
    return {name: module for module, name in own_imports(door.read_text(encoding="utf-8"))}


def open_lazily(package: str) -> tuple[Callable[[str], object], Callable[[], list[str]]]:
    """Give ``__getattr__`` and ``__dir__`` to a door that imports under ``TYPE_CHECKING`` only."""
    door = sys.modules[package]
    homes = listed_by(Path(str(door.__file__)))

    def find(name: str) -> object:
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        if homes[name] == package:
            return import_module(f"{package}.{name}")
        return getattr(import_module(homes[name]), name)

    def names() -> list[str]:
        return list(vars(door).get("__all__", homes))

    return find, names
