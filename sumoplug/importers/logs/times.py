"""Timestamps as controllers, databases and spreadsheets write them."""

import re
from datetime import datetime
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

Stamps = NDArray[np.datetime64]

_NEVER = np.datetime64("NaT", "ms")
_SHAPE = re.compile(
    r"(?P<date>\d{1,4}(?P<mark>[-/. ])(?:\d{1,2}|[A-Za-z]{3})(?P=mark)\d{1,4})(?P<gap>,? +|T)"
    r"\d{1,2}:\d\d:\d\d(?:(?P<point>[.,:])\d{1,9})?(?P<noon> ?[AaPp][Mm])?"
    r"(?P<zone> ?(?:Z|UTC|[-+]\d\d(?::?\d\d)?))?"
)
_EXCEL_DAYS = (30_000, 80_000)  # 1982 to 2119
_EXCEL_DAY_OF_1970 = 25_569
_UNIX_S = (4e8, 5e9)
_TICKS_PER_S = (1, 10, 1e3, 1e6, 1e9)


class DayFirstError(Exception):
    """A date makes sense only with its day first, so the dates before it need reading again."""


def looks_like_time(text: str) -> bool:
    """Tell whether a cell is meant as a date and time, readable or not."""
    if re.fullmatch(r"\d{5}[.,]\d+|\d{10}([.,]\d+|\d|(\d{3}){1,3})?", text):
        return True
    return re.search(r"\d:\d\d", text) is not None and len(text) < 45


def looks_like_date(text: str) -> bool:
    """Tell whether a cell is a date without a time."""
    return re.fullmatch(r"\d{1,4}([-/.])(\d{1,2}|[A-Za-z]{3})\1\d{1,4}", text) is not None


@lru_cache
def _format(shape: str, *, day_first: bool) -> str | None:
    """Give the strptime format of a stamp whose digits have all been made ones."""
    match = _SHAPE.fullmatch(shape)
    if match is None:
        return None
    first, middle, last = match["date"].split(match["mark"])
    month = "%b" if middle.isalpha() else "%m"
    year = "%Y" if len(last) == 4 else "%y"
    if len(first) == 4:
        date = ("%Y", month, "%d")
    elif day_first or middle.isalpha() or match["mark"] == ".":
        date = ("%d", month, year)
    else:
        date = (month, "%d", year)
    clock = "%I:%M:%S" if match["noon"] else "%H:%M:%S"
    fraction = f"{match['point']}%f" if match["point"] else ""
    noon = re.sub(r"\S+", "%p", match["noon"] or "")
    zone = re.sub(r"\S+", lambda z: "UTC" if z[0] == "UTC" else "%z", match["zone"] or "")
    return match["mark"].join(date) + match["gap"] + clock + fraction + noon + zone


class TimeReader:
    """Reads a file's stamps piece by piece, all in one order of day and month and on one clock."""

    def __init__(self, *, day_first: bool = False) -> None:
        self._day_first = day_first
        self._offset: np.timedelta64 | None = None
        self._month_first_example = ""
        self._day_over_twelve = False

    @property
    def doubt(self) -> str:
        """A stamp that was read month first although nothing in the file settles the order."""
        return "" if self._day_over_twelve else self._month_first_example

    def read(self, values: "pd.Series[str]") -> Stamps:
        """Give the times to the millisecond, with NaT for what is no time."""
        if values.dtype.kind == "M":
            return self._on_local_clock(pd.DatetimeIndex(values))
        which, distinct = pd.factorize(values)
        texts = np.asarray(distinct, dtype=object)
        stamps = np.full(texts.size + 1, _NEVER)  # the last is for empty cells, numbered -1
        self._read_formats(texts, stamps)
        rest = np.flatnonzero(np.isnat(stamps[:-1]))
        if rest.size:
            tidy = np.array([str(text).strip(" \t\xa0=\"'") for text in texts[rest]], dtype=object)
            found = _from_numbers(tidy)
            self._read_formats(tidy, found)
            stamps[rest] = found
        return stamps[which]

    def _read_formats(self, texts: NDArray[np.object_], stamps: Stamps) -> None:
        """Apply the format of the first unread text to all unread texts, until none is new."""
        unread = np.flatnonzero(np.isnat(stamps[: texts.size]))
        tried: set[str | None] = {None}
        position = 0
        while position < min(unread.size, 1000):
            text = str(texts[unread[position]])
            shape = re.sub(r"\d", "1", text)
            form = _format(shape, day_first=self._day_first)
            if form is None or form in tried:
                if form and form.startswith("%m") and _fits(text, _format(shape, day_first=True)):
                    raise DayFirstError
                position += 1
                continue
            tried.add(form)
            todo = pd.Index(texts[unread], dtype=object)
            parsed = pd.to_datetime(todo, format=form, errors="coerce", utc="%z" in form)
            if "%z" in form and self._offset is None and not parsed.isna().all():
                first = pd.to_datetime(str(todo[int(parsed.notna().argmax())]), format=form)
                self._offset = np.timedelta64(first.utcoffset())
            stamps[unread] = self._on_local_clock(parsed)
            if form.startswith("%m"):
                self._month_first_example = text
                self._day_over_twelve |= bool((parsed.day > 12).any())
            unread = unread[parsed.isna()]
            position = 0

    def _on_local_clock(self, times: pd.DatetimeIndex) -> Stamps:
        """Keep the first stamp's offset from UTC throughout, so that no hour is lost or doubled."""
        if times.tz is not None:
            if self._offset is None and not times.isna().all():
                self._offset = np.timedelta64(times.dropna()[0].utcoffset())
            times = times.tz_convert(None) + (self._offset or np.timedelta64(0, "s"))
        return times.round("ms").to_numpy(dtype="datetime64[ms]")


def _fits(text: str, form: str | None) -> bool:
    try:
        datetime.strptime(text, form or "")
    except ValueError:
        return False
    return True


def _from_numbers(texts: NDArray[np.object_]) -> Stamps:
    """Read a spreadsheet's days since 1900, and seconds, tenths or finer ticks since 1970."""
    numbers = pd.to_numeric(pd.Series(texts).str.replace(",", "."), errors="coerce")
    fits = [numbers.between(*_EXCEL_DAYS)]
    readings_ms = [(numbers - _EXCEL_DAY_OF_1970) * 86_400_000]
    for ticks in _TICKS_PER_S:
        fits.append((numbers / ticks).between(*_UNIX_S))
        readings_ms.append(numbers * (1e3 / ticks))
    elapsed_ms = np.select(fits, readings_ms, np.nan)
    stamps = np.nan_to_num(elapsed_ms).round().astype(np.int64).astype("datetime64[ms]")
    return np.where(np.isnan(elapsed_ms), _NEVER, stamps)
