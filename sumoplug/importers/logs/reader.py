"""Read a controller's high-resolution event log, a piece at a time, into each device's events."""

from collections import defaultdict
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sumoplug.errors import InputError
from sumoplug.importers.logs.columns import (
    device_name,
    whole_number,
)
from sumoplug.importers.logs.maxtime import is_xml
from sumoplug.importers.logs.pieces import ONLY_DEVICE, check_rows, read_pieces
from sumoplug.importers.logs.times import DayFirstError, TimeReader

LIMIT_DEVICES = 1000

# With more unreadable rows than both of these it is the wrong file, not a damaged one.
_UNREADABLE_ROWS = 20
_UNREADABLE_SHARE = 0.01
_LARGEST = 0xFFFF


@dataclass(frozen=True)
class DeviceLog:
    """One controller's events (``time_s`` from ``start``, ``code``, ``parameter``), in order."""

    start: pd.Timestamp
    events: pd.DataFrame
    duplicates: int


@dataclass(frozen=True)
class EventLog:
    """Each device's events, and what the reader had to assume or leave out."""

    devices: dict[str, DeviceLog]
    notes: list[str]
    named: bool  # whether the file gives the agency's own name for the device


def _numbers(values: "pd.Series[Any]") -> NDArray[np.int32]:
    """Read whole numbers, with -1 for other cells. Values beyond any that we use are capped."""
    which, distinct = pd.factorize(values)
    numbers = [_capped(whole_number(value)) for value in distinct]
    return np.array([*numbers, -1], dtype=np.int32)[which]  # an empty cell is numbered -1


def _capped(number: int | None) -> int:
    if number is None:
        return -1
    return number if 0 <= number < _LARGEST else _LARGEST


@dataclass
class _Gathered:
    """The readable rows so far, packed, and an account of the others."""

    times_ms: dict[str, list[NDArray[np.int64]]] = field(default_factory=lambda: defaultdict(list))
    events: dict[str, list[NDArray[np.uint32]]] = field(default_factory=lambda: defaultdict(list))
    names: set[str] = field(default_factory=set)
    named: bool = False
    rows: int = 0
    unreadable: int = 0
    example: str = ""

    def add(self, piece: pd.DataFrame, clock: TimeReader, wanted: str | None) -> None:
        stamp = piece["time"]
        if "date" in piece:
            stamp = piece["date"].astype(str).str.strip() + " " + stamp.astype(str)
        times = clock.read(stamp)
        code = _numbers(piece["code"])
        parameter = _numbers(piece["parameter"])
        which = np.zeros(len(piece), dtype=np.intp)
        names = [ONLY_DEVICE]
        self.named = "device" in piece
        if self.named:
            which, distinct = pd.factorize(piece["device"])
            names = [device_name(name) for name in distinct]
        good = ~np.isnat(times) & (code >= 0) & (parameter >= 0) & (which >= 0)
        bad = piece[~good].dropna(how="all")
        if len(bad) and not self.example:
            cells = bad.iloc[0].dropna().items()
            self.example = f"line {bad.index[0]}: " + ", ".join(
                f"{k} {str(v)[:40]!r}" for k, v in cells
            )
        self.unreadable += len(bad)
        self.rows += int(good.sum())
        packed = code.astype(np.uint32) << 16 | parameter.astype(np.uint32)
        for index in np.unique(which[good])[: LIMIT_DEVICES + 1]:
            name = names[index]
            self.names.add(name)
            if wanted in (None, name):
                ours = good & (which == index)
                self.times_ms[name].append(times[ours].astype(np.int64))
                self.events[name].append(packed[ours])

    def take(self, name: str) -> DeviceLog:
        """Sort a device's events and drop repeats. The order of the file's rows leaves no trace."""
        times_ms, events = np.hstack(self.times_ms.pop(name)), np.hstack(self.events.pop(name))
        order = np.lexsort((events, times_ms))
        times_ms, events = times_ms[order], events[order]
        del order
        new = np.append(True, (times_ms[1:] != times_ms[:-1]) | (events[1:] != events[:-1]))
        times_ms, events = times_ms[new], events[new]
        # Signed and roomy, so that no arithmetic on a code or a channel can wrap or overflow.
        columns = {
            "time_s": (times_ms - times_ms[0]) / 1000,
            "code": (events >> 16).astype(np.int32),
            "parameter": (events & _LARGEST).astype(np.int32),
        }
        start = pd.Timestamp(int(times_ms[0]), unit="ms")
        return DeviceLog(start, pd.DataFrame(columns, copy=False), int(new.size - new.sum()))


def _gather(path: Path, device: str | None, *, day_first: bool) -> tuple[_Gathered, list[str]]:
    notes: list[str] = []
    gathered = _Gathered()
    clock = TimeReader(day_first=day_first)
    for piece in read_pieces(path, notes):
        gathered.add(piece, clock, device)
        check_rows(path, gathered.rows)  # mixed line ends escape the quick count
        if len(gathered.names) > LIMIT_DEVICES:
            raise InputError(f"{path}: has over {LIMIT_DEVICES:,} devices, the limit; split it")
        allowed = max(_UNREADABLE_ROWS, _UNREADABLE_SHARE * gathered.rows) if gathered.rows else 0
        if gathered.unreadable > allowed:
            raise InputError(
                f"{path}: {gathered.example}: not an event, like {gathered.unreadable:,} rows so "
                "far. Each needs a date with a time to the second or finer (2024-04-15 12:00:03.5 "
                "or 4/15/2024 12:00:03.5 PM) and whole numbers for code and parameter. If a "
                "spreadsheet has shortened the times, export the log again"
            )
    if gathered.unreadable:
        notes.append(
            f"Rows that are no events were left out: {gathered.unreadable:,}, "
            f"the first at {gathered.example}."
        )
    if clock.doubt:
        notes.append(f"Dates such as {clock.doubt!r} were read with the month first.")
    return gathered, notes


def read_event_log(path: Path, device: str | int | None = None) -> EventLog:
    """Read the events of every device in a log, or of one."""
    wanted = None if device is None else device_name(device)
    try:
        gathered, notes = _gather(path, wanted, day_first=False)
    except DayFirstError:
        gathered, notes = _gather(path, wanted, day_first=True)
    names = sorted(gathered.names, key=lambda name: (whole_number(name) or 0, name))
    if not names:
        raise InputError(f"{path}: has no events; export the log again")
    if wanted is not None and wanted not in names:
        raise InputError(f"{path}: has no device {wanted}; choose from {', '.join(names[:30])}")
    devices = {name: gathered.take(name) for name in names if wanted in (None, name)}
    for log in devices.values():
        if log.duplicates and not (log.events["time_s"].to_numpy() % 60).any():
            raise InputError(
                f"{path}: its times have been shortened to whole minutes; export the log again, "
                "and do not save it from a spreadsheet"
            )
    # The number in the XML is a setting of the controller, and seldom the agency's name for it.
    return EventLog(devices, notes, gathered.named and not is_xml(path))
