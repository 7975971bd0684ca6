"""Tables as CSV files, in which text stays text."""

from __future__ import annotations

import io
import re
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sumoplug._core import read_text, write_atomically
from sumoplug.errors import InputError
from sumoplug.results.columns import CellType
from sumoplug.results.schemas import SCHEMAS

if TYPE_CHECKING:
    import pandas as pd

_LIMIT_MB = 4000
_DIGITS = 9  # milliseconds in a week-long run
# A spreadsheet runs a cell that starts like this as a formula, unless an apostrophe leads.
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_TEXT_OF_STUDIES = {"text", "claim", "source", "paper", "unit"}
# These stay text even when they look like numbers, as a scenario named "007" does.
_TEXT_COLUMNS = _TEXT_OF_STUDIES | {
    name
    for schema in SCHEMAS.values()
    for name, cell_type in schema.types.items()
    if cell_type is CellType.TEXT
}


def write_table(frame: pd.DataFrame, path: Path) -> None:
    """Save a table as UTF-8 CSV, without its index and with nine significant digits."""
    plain = frame.copy()
    for name, column in frame.items():
        if column.dtype == float:
            plain[name] = _rounded(column.to_numpy())
        elif column.dtype.kind == "O":
            plain[name] = column.astype(object).map(_escaped)
    text = plain.rename(columns=_escaped).to_csv(index=False, lineterminator="\n")
    write_atomically(path, text.encode())


def read_table(path: Path) -> pd.DataFrame:
    """Read what `write_table` saved. Empty cells are NaN, or "" in the usual columns of text."""
    import pandas as pd

    text = read_text(path, _LIMIT_MB)
    if not text.strip():
        return pd.DataFrame()
    header = text.partition("\n")[0]
    if "," not in header and (";" in header or "\t" in header):
        raise InputError(
            f"{path}: the columns are not separated by commas; save it as comma-separated CSV "
            "with decimal points, or run the command that made it again"
        )
    try:
        frame: pd.DataFrame = pd.read_csv(
            io.StringIO(text),
            dtype=dict.fromkeys(_TEXT_COLUMNS, str),
            keep_default_na=False,
            na_values=[""],
            low_memory=False,
            **_exact_float_options(pd.__version__),
        )
    except ValueError as error:
        raise InputError(
            f"{path}: not a readable table ({str(error).strip()}); "
            "run the command that made it again"
        ) from error
    for name, column in frame.items():
        if name in _TEXT_COLUMNS:
            frame[name] = column.fillna("").map(_unescaped)
        elif column.dtype.kind == "O":
            frame[name] = column.map(_unescaped)
    return frame.rename(columns=_unescaped)


def _exact_float_options(pandas_version: str) -> dict[str, Any]:
    # Before 3.1, pandas may miss a float's last digit unless asked. Since then, asking warns.
    major, minor = map(int, pandas_version.split(".")[:2])
    if (major, minor) < (3, 1):
        return {"float_precision": "round_trip"}
    return {}


def _escaped(value: Any) -> Any:
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def _unescaped(value: Any) -> Any:
    marked = isinstance(value, str) and value.startswith("'") and _FORMULA.match(value)
    return value[1:] if marked else value


def _rounded(values: Any) -> Any:
    # A printf format would write 2.0 as 2, and the column would come back as integers.
    import numpy as np

    with np.errstate(all="ignore"):
        scale = 10.0 ** np.maximum(_DIGITS - 1 - np.floor(np.log10(np.abs(values))), 0)
        rounded = np.rint(values * scale) / scale
    return np.where(np.isfinite(rounded), rounded, values)
