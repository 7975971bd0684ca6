"""Read delimited text and spreadsheets into rows of text cells."""

import csv
import datetime as dt
import io
import math
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from pathlib import Path
from typing import Any

from sumoplug._core import check_size, read_text
from sumoplug.errors import InputError

WORKBOOK_MAGIC = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # xlsx and xls
MAX_CELLS = 40_000_000
_UNPACKED_PER_MB = 4  # a workbook's XML may be this many times the limit on the file

_PLAIN = re.compile(r"[+-]?(\d+[.,]?\d*|[.,]\d+)([eE][+-]?\d+)?")
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,\s'’])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d+)?")
_DECIMAL = re.compile(r"-?\d+([.,])(\d{1,2}|\d{4,})")


@dataclass(frozen=True)
class Sheet:
    """One table of trimmed text cells. ``rows[i]`` is row ``i + 1``, less trailing blanks."""

    path: Path
    name: str
    rows: list[list[str]]
    delimiter: str = ""

    def where(self, index: int) -> str:
        """Name a row, counted from 0, for a message."""
        sheet = f", sheet {self.name}" if self.name else ""
        return f"{self.path}{sheet}, row {index + 1}"

    def number(self, text: str) -> float | None:
        """Read a cell as a finite number, or give None.

        Raises ValueError for the likes of 1.234 where the file does not show its decimal mark.
        """
        if grouped := _GROUPED.fullmatch(text):
            mark = grouped[1]
            could_be_decimal = mark in ".," and not grouped[2] and text.count(mark) == 1
            if could_be_decimal and self._decimal_mark is None:
                raise ValueError(
                    f"{text} could have a decimal mark or a thousands separator; "
                    "save the numbers without separators"
                )
            if not could_be_decimal or mark != self._decimal_mark:
                text = text.replace(mark, "")
        if not _PLAIN.fullmatch(text):
            return None
        value = float(text.replace(",", "."))
        return value if math.isfinite(value) else None

    @cached_property
    def _decimal_mark(self) -> str | None:
        marks = {m[1] for row in self.rows for cell in row if (m := _DECIMAL.fullmatch(cell))}
        if len(marks) == 1:
            return marks.pop()
        return "." if self.delimiter in ("", ",") else None


def cell_at(row: list[str], position: int | None) -> str:
    """Give a cell, or nothing if the row ends before it."""
    return row[position] if position is not None and position < len(row) else ""


def read_magic(path: Path, limit_mb: float) -> bytes:
    """Check a file's size, and give the four bytes that tell its kind."""
    check_size(path, limit_mb)
    try:
        with path.open("rb") as file:
            return file.read(4)
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror})") from error


def read_sheets(path: Path, limit_mb: float) -> list[Sheet]:
    """Read a CSV, xlsx or xls file, told apart by content. Text gives one unnamed sheet.

    A spreadsheet's dates and times become ISO text, and its formulas their saved values.
    """
    magic = read_magic(path, limit_mb)
    if magic not in WORKBOOK_MAGIC:
        return [_delimited(path, read_text(path, limit_mb))]
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not read
            tables = _xlsx(path, limit_mb) if magic.startswith(b"PK") else _xls(path)
            return [Sheet(path, name, _trimmed(path, rows)) for name, rows in tables]
    except InputError:
        raise
    except Exception as error:  # the libraries raise many kinds for a damaged workbook
        raise InputError(
            f"{path}: not a workbook we can read ({type(error).__name__}); "
            "save it again as xlsx or CSV, without a password"
        ) from error


def _delimited(path: Path, text: str) -> Sheet:
    if "\0" in text[:4000] or text.lstrip()[:5].lower() in ("%pdf-", "<?xml", "<html", "<!doc"):
        raise InputError(f"{path}: not a table of text; save it as CSV or xlsx")
    try:
        if declared := re.match(r'"?sep=(.)"?\n', text):
            delimiter, text = declared[1], text[declared.end() - 1 :]
        else:
            head = text[:50_000]
            delimiter = max(
                "\t;,|",
                key=lambda mark: sum(map(len, islice(_split(head, mark), 300))),
            )
        return Sheet(path, "", _trimmed(path, _split(text, delimiter)), delimiter)
    except csv.Error as error:
        raise InputError(f"{path}: not valid CSV ({error}); look for an unclosed quote") from error


def _split(text: str, delimiter: str) -> Iterator[list[str]]:
    return csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)


def _trimmed(path: Path, rows: Iterable[Iterable[str]]) -> list[list[str]]:
    result = []
    cells = 0
    for raw in rows:
        row = [cell and _clean(cell) for cell in raw]
        cells += len(row) + 8  # an empty row takes memory too
        if cells > MAX_CELLS:
            raise InputError(f"{path}: over the limit of {MAX_CELLS:,} cells; split the file")
        while row and not row[-1]:
            row.pop()
        result.append(row)
    return result


def _clean(cell: str) -> str:
    cell = cell.strip().strip("\ufeff\u200b\x1a").replace("\xa0", " ")
    # ="0015" is how exports stop Excel from dropping leading zeros.
    return cell[2:-1].strip() if cell.startswith('="') and cell.endswith('"') else cell


def _text(value: object) -> str:
    if value is None:
        return ""
    if isinstance(value, float):
        return f"{value:.15g}"
    if isinstance(value, dt.timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    if isinstance(value, dt.datetime) and value.year <= 1904:  # a time on Excel's day zero
        return str(value.time())
    return str(value)


def _xlsx(path: Path, limit_mb: float) -> Iterator[tuple[str, Iterable[Iterable[str]]]]:
    import openpyxl  # parses with defusedxml, so entities are never expanded

    with zipfile.ZipFile(path) as archive:
        unpacked_mb = sum(item.file_size for item in archive.infolist()) / 1e6
    if unpacked_mb > _UNPACKED_PER_MB * limit_mb:
        raise InputError(
            f"{path}: unpacks to {unpacked_mb:.0f} MB, over the limit of "
            f"{_UNPACKED_PER_MB * limit_mb:g} MB; save the sheet you need as CSV"
        )
    with path.open("rb") as file:  # by handle, since openpyxl judges a path by its suffix
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheet: Any
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs write a wrong size
            yield sheet.title, (map(_text, row) for row in sheet.iter_rows(values_only=True))


def _xls(path: Path) -> Iterator[tuple[str, Iterable[Iterable[str]]]]:
    import xlrd

    book = xlrd.open_workbook(
        file_contents=path.read_bytes(), logfile=io.StringIO(), ragged_rows=True
    )

    def text(cell: Any) -> str:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return _text(xlrd.xldate_as_datetime(cell.value, book.datemode))
        if cell.ctype == xlrd.XL_CELL_ERROR:  # its value is a code that would pass for a number
            return str(xlrd.error_text_from_code.get(cell.value, "#N/A"))
        return _text(cell.value)

    for sheet in book.sheets():
        yield sheet.name, (map(text, row) for row in sheet.get_rows())
