"""The part of a field log to measure, as ``--start`` and ``--end`` give it."""

import math
import re
from datetime import datetime

import pandas as pd

from sumoplug.errors import InputError
from sumoplug.importers.logs import DeviceLog


class Period:
    """A period on the clock. An end that is not given is open."""

    def __init__(self, start: str | datetime | None, end: str | datetime | None) -> None:
        self._start, self._end = _Moment("--start", start), _Moment("--end", end)

    def seconds(self, log: DeviceLog) -> tuple[float, float]:
        """Place the start and the end on a log's own scale of seconds."""
        start_s, end_s = self._start.seconds(log, -math.inf), self._end.seconds(log, math.inf)
        if start_s >= end_s:
            raise InputError("--end: is not after --start; give a later time")
        return start_s, end_s


class _Moment:
    """An end of the period: a date and time, a time of day, or nothing."""

    def __init__(self, option: str, value: str | datetime | None) -> None:
        self._option = option
        self._text = "" if value is None else str(value).strip()
        self._stamp: pd.Timestamp | None = None
        self._of_day: pd.Timedelta | None = None
        if clock := re.fullmatch(r"([01]?\d|2[0-4]):([0-5]\d)(?::([0-5]\d))?", self._text):
            hours, minutes, seconds = map(int, clock.groups("0"))
            self._of_day = pd.Timedelta(hours=hours, minutes=minutes, seconds=seconds)
        elif self._text:
            try:
                self._stamp = pd.Timestamp(datetime.fromisoformat(self._text).replace(tzinfo=None))
            except ValueError:
                raise InputError(
                    f"{option}: cannot read {self._text!r}; write 16:30 or 2024-04-15T16:30"
                ) from None

    def seconds(self, log: DeviceLog, default: float) -> float:
        """Place the moment on a log's own scale of seconds."""
        if self._stamp is not None:
            return (self._stamp - log.start).total_seconds()
        if self._of_day is None:
            return default
        day = log.start.normalize()
        last_event = log.start + pd.Timedelta(seconds=log.events["time_s"].iloc[-1])
        if last_event.normalize() != day:
            raise InputError(
                f"{self._option}: the log covers several days; add the date, as in "
                f"{day:%Y-%m-%d}T{self._text:0>5}"
            )
        return (day + self._of_day - log.start).total_seconds()
