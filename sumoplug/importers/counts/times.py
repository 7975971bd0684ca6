"""Read the clock times and dates of a count, as people and spreadsheets write them."""

import datetime as dt
import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from dateutil import parser

DAY_MIN = 1440
NOON_MIN = 720

_EXCEL_DAY_ZERO = dt.date(1899, 12, 30)
_SERIAL = re.compile(r"([2-7]\d{4})(?:[.,](\d+))?")
_FRACTION = re.compile(r"0[.,]\d+|\d[.,]\d+e-0?\d", re.IGNORECASE)
_NUMERIC_DATE = re.compile(r"(?<![\d:.])(\d{1,4})([-/.])(\d{1,2})\2(\d{4}|\d{1,2})(?![\d:])")
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DAY = r"\d{1,2}(?:st|nd|rd|th)?"
_WORDED_DATE = re.compile(
    rf"\b(?:{_MONTH} ?{_DAY},? \d{{4}}|{_DAY}[- ]{_MONTH},?[- ]\d{{2,4}}|(?:19|20)\d{{6}})"
    r"(?![\d:])",
    re.IGNORECASE,
)
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b", re.IGNORECASE)
_CLOCK = (
    r"(\d{1,2}?)(?:[:.h]?(\d\d)(?::(\d\d(?:[.,]\d+)?))?)?(?![\d:]) ?(?:([ap])\.? ?m?\.?|h|hrs?)?"
)
_TIME = re.compile(rf"{_CLOCK}(?: ?(?:-|–|—|to) ?{_CLOCK})?", re.IGNORECASE)
_ZONE = re.compile(r"(?<=:\d\d:\d\d)(?:\.0+)? ?(?:Z|UTC|[+-]\d\d(?::?\d\d)?)$")


@dataclass(frozen=True)
class Clock:
    """A time of day, and the interval's length if the cell gives its end too."""

    minute: int
    span_min: int | None = None
    twelve_hour: bool = False  # it has no AM or PM, and could be on a twelve-hour clock


def find_date(cell: str) -> str:
    """Give the part of a cell that is a date, or nothing."""
    found = _SERIAL.fullmatch(cell)
    if found:
        return found[1]
    found = _NUMERIC_DATE.search(cell[:200]) or _WORDED_DATE.search(cell[:200])
    return found[0] if found else ""


@lru_cache(maxsize=8192)
def read_clock(cell: str, *, whole_hours: bool = False) -> Clock | None:
    """Read 0015, 17:15, 5:15 PM, 7:00-7:15, a timestamp or an Excel value.

    One or two bare digits are minutes after midnight (Excel's 15 for 0015) unless ``whole_hours``.
    """
    if (serial := _SERIAL.fullmatch(cell)) or _FRACTION.fullmatch(cell):
        if serial and not serial[2]:
            return Clock(0)
        return Clock(round(float(cell.replace(",", ".")) % 1 * DAY_MIN))
    if date := find_date(cell):
        cell = _ZONE.sub("", cell.replace(date, " "))
    text = " ".join(_WEEKDAY.sub("", cell[:100]).split()).strip("T,' ")
    if len(text) <= 2 and text.isdecimal() and not whole_hours:
        return Clock(int(text)) if int(text) < 60 else None
    if not (found := _TIME.fullmatch(text)):
        return None
    start_hour, start_minute, start_second, start_half, *ending = found.groups()
    end_hour, _, _, end_half = ending
    start = _minute(start_hour, start_minute, start_second, start_half)
    if start is None:
        return None
    is_marked = bool(start_half or end_half or date)
    twelve_hour = not is_marked and 60 <= start < NOON_MIN + 60  # 1:00 to 12:59
    if not end_hour:
        return Clock(start, None, twelve_hour)
    if (end := _minute(*ending)) is None:
        return None
    span_min = (end - start) % NOON_MIN
    if end_half and not start_half:  # 11:45 - 12:00 PM
        start = (end - span_min) % DAY_MIN
    if span_min % 5 == 4:  # 7:00-7:14 is 15 minutes
        span_min += 1
    return Clock(start, span_min, twelve_hour)


def _minute(hours: str, minutes: str | None, seconds: str | None, half: str | None) -> int | None:
    hour, minute = int(hours), int(minutes or 0)
    if minute > 59 or hour * 60 + minute > DAY_MIN:
        return None
    if half and hour <= 12:
        hour = hour % 12 + (12 if half.lower() == "p" else 0)
    return hour * 60 + minute + round(float((seconds or "0").replace(",", ".")) / 60)


def read_date(text: str, *, day_first: bool) -> dt.date | None:
    """Read what `find_date` found. Give None if no such day exists in that order."""
    try:
        if _SERIAL.fullmatch(text):
            return _EXCEL_DAY_ZERO + dt.timedelta(int(text))
        if not (found := _NUMERIC_DATE.fullmatch(text)):
            return parser.parse(text).date()
        first, second, third = int(found[1]), int(found[3]), int(found[4])
        if len(found[1]) == 4:
            return dt.date(first, second, third)
        year = third
        if year < 100:
            year += 2000 if year < 70 else 1900
        return dt.date(year, second, first) if day_first else dt.date(year, first, second)
    except (ValueError, OverflowError):
        return None


def date_order(texts: Iterable[str]) -> tuple[bool, bool]:
    """Tell whether a file's dates put the day first, and whether the file leaves that in doubt."""
    texts = sorted(set(texts))
    readings = [[read_date(text, day_first=order) for text in texts] for order in (False, True)]
    if readings[0] == readings[1]:
        return False, False
    failures = [reading.count(None) for reading in readings]
    if failures[0] != failures[1]:
        return failures[1] < failures[0], False
    # Counts run over consecutive days far more often than on one day of consecutive months.
    days = [{day.toordinal() for day in reading if day} for reading in readings]
    runs = [sum(day + 1 in ordinals for day in ordinals) for ordinals in days]
    if runs[0] != runs[1]:
        return runs[1] > runs[0], False
    return any("." in text for text in texts), True


def clock_text(minute: int) -> str:
    """Write the time of day of a count of minutes."""
    return f"{minute % DAY_MIN // 60:02}:{minute % 60:02}"


def moment_text(minute: int) -> str:
    """Write a moment, counted in minutes from day 0 of the calendar, or of an undated count."""
    day = minute // DAY_MIN
    return f"{dt.date.fromordinal(day)} {clock_text(minute)}" if day > 999 else clock_text(minute)
