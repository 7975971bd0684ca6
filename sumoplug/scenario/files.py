"""Find, read and check TOML files, with errors that name the file, the key and the fix."""

import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from sumoplug._core import Kind, builtin_files, read_text
from sumoplug.errors import InputError
from sumoplug.scenario.base import KPH_PER_MPH, M_PER_FT, other_unit

Model = TypeVar("Model", bound=BaseModel)

_LIMIT_MB = 5
_TABLES = ("run", "traffic", "approach", "signal", "phase", "coordination", "extends")
_BOUNDS = {"ge": "at least", "gt": "more than", "le": "at most", "lt": "less than"}
_SHAPES = {
    "tuple_type": "a list in square brackets",
    "dict_type": "a table, such as { key = value }",
    "model_type": "a table, such as { key = value }",
    "float_type": "a number without quotes",
    "float_parsing": "a number, with a decimal point and no unit",
}


def locate(source: str | Path, kind: Kind, beside: Path | None = None) -> Path:
    """Resolve a built-in name or a path; a relative path starts in the folder ``beside``."""
    builtins = builtin_files(kind)
    if isinstance(source, str) and source in builtins:
        return builtins[source]
    path = (beside or Path()) / Path(source).expanduser()
    if not path.exists():
        if (whole := path.with_name(f"{path.name}.toml")).is_file():
            raise InputError(f"{path}: no such file; did you mean {whole.name}?")
        raise InputError(f"{path}: no such file; give a path or a built-in ({', '.join(builtins)})")
    return path


def read_toml(path: Path) -> dict[str, Any]:
    """Parse a TOML file, whatever its encoding."""
    text = read_text(path, _LIMIT_MB)
    try:
        return tomllib.loads(text)
    except RecursionError as error:
        raise InputError(f"{path}: brackets are nested too deeply; simplify them") from error
    except tomllib.TOMLDecodeError as error:
        if any(quote in text for quote in "“”"):
            fix = 'use straight quotes (")'
        elif "\\" in str(error) or "hex" in str(error):
            fix = "write paths with / or in 'single quotes'"
        else:
            fix = 'write key = value once per key, with text in "quotes" and decimals as 1.5'
        raise InputError(f"{path}: not valid TOML: {error}; {fix}") from error


def validate(model: type[Model], data: Mapping[str, Any], source: str) -> Model:
    """Build a typed table, or raise an InputError about the first key at fault."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        raise InputError(f"{source}: {_describe(error.errors()[0], data)}") from None


def _describe(error: ErrorDetails, data: Mapping[str, Any]) -> str:
    context = error.get("ctx", {})
    parts = [part for part in error["loc"] if part != "[key]"]
    if error["type"] in ("key", "unknown_key"):
        parts += context["key"].split(".")
    keys, value = _as_written(parts, data)
    message = error["msg"].removeprefix("Value error, ")
    if error["type"] == "unknown_key" and len(keys) > 1 and keys[-1] in _TABLES:
        message = f"unknown key; a line that starts with {keys[-1]} belongs above the first [table]"
    elif bound := next((name for name in _BOUNDS if name in context), None):
        unit = M_PER_FT if keys[-1].endswith("_ft") else 1.0
        unit = KPH_PER_MPH if keys[-1].endswith("_mph") else unit
        message = f"{value} is out of range; make it {_BOUNDS[bound]} {context[bound] / unit:g}"
    elif error["type"] == "missing":
        message = "is missing; add it"
    elif error["type"] == "dict_type" and keys[-1:] == ["volume_vph"]:
        message = f"{value!r} does not fit; give it by turn, such as {{ L = 60, T = 400, R = 40 }}"
    elif error["type"] in _SHAPES:
        message = f"{error['input']!r} does not fit; write {_SHAPES[error['type']]}"
    elif keys == ["format_version"]:
        message = f"format {value} is not known to this release; upgrade sumoplug"
    elif message.startswith("Input should be"):
        message = f"{error['input']!r} does not fit; it{message.removeprefix('Input')}"
    return f"{'.'.join(keys)}: {message}" if keys else message


def _as_written(parts: list[int | str], data: Any) -> tuple[list[str], Any]:
    """Follow an error's path through the file, to name the key in the user's own unit."""
    keys = []
    for part in parts:
        key = str(part)
        if isinstance(data, Mapping):
            if isinstance(part, int) and key not in data:
                continue  # a lone table that stands for a list of one
            if key not in data and (twin := other_unit(key)) in data:
                key = str(twin)
            data = data.get(key)
        elif isinstance(data, list | tuple) and isinstance(part, int):
            data = data[part] if part < len(data) else None
        keys.append(key)
    return keys, data
