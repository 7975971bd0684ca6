"""Find a built-in study's two optional hooks.

``measure(simulation, lanes)`` makes extra tables for each run, in the worker. ``analyse(results)``
makes extra tables from the whole sweep. Stored runs depend on the source of ``measure``, so a
study that is a package keeps it in ``_measure.py``, apart from the analysis.
"""

import pkgutil
import re
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

_FOLDER = Path(__file__).parent / "_builtin_studies"
_PACKAGE = "sumoplug.studies._builtin_studies"


def study_names() -> list[str]:
    """Give the values that ``study`` may take."""
    names = (module.name for module in pkgutil.iter_modules([str(_FOLDER)]))
    return [name.replace("_", "-") for name in names if not name.startswith("_")]


def measure_module(study: str | None) -> str | None:
    """Name the module that defines a study's ``measure`` hook, without importing it."""
    if study is None:
        return None
    name = study.replace("-", "_")
    if (_FOLDER / name / "_measure.py").is_file():
        return f"{_PACKAGE}.{name}._measure"
    for path in (_FOLDER / f"{name}.py", _FOLDER / name / "__init__.py"):
        if path.is_file() and re.search(rb"^def measure\(", path.read_bytes(), re.MULTILINE):
            return f"{_PACKAGE}.{name}"
    return None


def analyse_hook(study: str | None) -> Callable[..., Any] | None:
    """Give a study's ``analyse`` hook, if it has one."""
    if study is None:
        return None
    return getattr(import_module(f"{_PACKAGE}.{study.replace('-', '_')}"), "analyse", None)
