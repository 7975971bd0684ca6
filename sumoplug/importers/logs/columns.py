"""Which column of a controller's log is which: by its heading, or else by what it holds."""

import csv
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import permutations
from pathlib import Path
from typing import NamedTuple

from sumoplug._core import Event
from sumoplug.errors import InputError
from sumoplug.importers.logs.times import looks_like_date, looks_like_time

Row = Sequence[str]

# Headings without case, spaces or punctuation. Where a file has several, the earliest here wins.
DEVICE_HEADINGS = tuple(
    thing + suffix
    for thing in (
        "device",
        "signal",
        "controller",
        "intersection",
        "location",
        "site",
        "tsc",
        "int",
    )
    for suffix in ("id", "identifier", "number", "no", "", "name")
)
_HEADINGS = {
    "time": ("timestamp", "datetime", "eventtimestamp", "eventtime", "time", "localtime", "ts"),
    "date": ("date", "eventdate", "day"),
    "code": ("eventcode", "eventtypeid", "eventid", "eventtype", "code", "event"),
    "parameter": ("parameter", "eventparam", "eventparameter", "param", "eventdata"),
    "device": DEVICE_HEADINGS,
}
_FIX = "name them TimeStamp, DeviceId, EventId and Parameter in a first line"
_MAX_COLUMNS = 40
_TITLE_LINES = 50
_ENDS = (Event.GREEN_END, Event.YELLOW_BEGIN)
_CLEARS = (Event.YELLOW_END, Event.RED_CLEARANCE_BEGIN, Event.RED_CLEARANCE_END)


@dataclass(frozen=True)
class Columns:
    """Positions of the columns, from 0."""

    time: int
    code: int
    parameter: int
    device: int | None = None
    date: int | None = None


class _Fit(NamedTuple):
    """How well two columns tell the story of a signal, by the greens that they show."""

    cleared: int
    ended: int


def whole_number(text: object) -> int | None:
    """Read 82, 82.0, 82,00 or ="82"; None for anything else."""
    match = re.fullmatch(r"[\s=\"'+]*(-?\d{1,18})(?:[.,]0{1,2}|\.0*)?[\s\"]*", str(text))
    return int(match[1]) if match else None


def device_name(text: object) -> str:
    """Write a device's identifier one way, however a spreadsheet has formatted it."""
    number = whole_number(text)
    return " ".join(str(text).split()) if number is None else str(number)


def find_headings(row: Row, headings: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """Give the position of each kind of column that a row names."""
    keys = [re.sub(r"\(.*\)|[^a-z]", "", cell.lower()) for cell in row]
    found = {kind: [keys.index(n) for n in names if n in keys] for kind, names in headings.items()}
    return {kind: positions[0] for kind, positions in found.items() if positions}


def split_rows(path: Path, lines: Sequence[str]) -> tuple[str, list[list[str]]]:
    """Find the separator that gives most lines three cells or more, and split each line at it."""
    sample = lines[:200]
    separator = max("\t;|,", key=lambda mark: sum(line.count(mark) >= 2 for line in sample))
    try:
        rows = [
            next(csv.reader([line], delimiter=separator, skipinitialspace=True)) for line in lines
        ]
    except csv.Error as error:
        raise InputError(f"{path}: not a CSV file ({error}); export it as CSV") from None
    return separator, [[cell.strip() for cell in row[:_MAX_COLUMNS]] for row in rows]


def find_columns(path: Path, rows: Sequence[Row]) -> tuple[Columns, int, list[str]]:
    """Give the columns, the index of the first row of events, and notes on what was inferred."""
    named: dict[str, int] = {}
    first = 0
    for index, row in enumerate(rows[:_TITLE_LINES]):
        found = find_headings(row, _HEADINGS)
        if "date" in found and "time" not in found:
            found["time"] = found.pop("date")
        if {"time", "code", "parameter"} <= set(found):
            named, first = found, index + 1
            break
    timed = [i for i in range(first, len(rows)) if any(map(looks_like_time, rows[i]))]
    width = Counter(len(rows[i]) for i in timed).most_common(1)[0][0] if timed else 0
    timed = [i for i in timed if len(rows[i]) >= width]
    cells = list(zip(*(rows[i][:width] for i in timed), strict=True))
    notes = []
    if not named:
        named = _by_content(path, cells)
        first = next(i for i in timed if whole_number(rows[i][named["code"]]) is not None)
        places = ", ".join(f"{kind} in column {at + 1}" for kind, at in sorted(named.items()))
        notes.append(f"The log has no headings that we know. From its contents we read: {places}.")
    if "date" in named and named["time"] < width and len(cells[named["time"]][-1]) > 16:
        del named["date"]  # the stamp has its own
    if "device" not in named and max(named.values()) < width:
        device = _device_column(path, cells, named)
        if device is not None:
            named["device"] = device
            notes.append(f"Column {device + 1} of the log was taken to name the device.")
    return Columns(**named), first, notes


def _by_content(path: Path, cells: Sequence[Row]) -> dict[str, int]:
    def mostly(flags: Sequence[bool]) -> bool:
        return sum(flags) > len(flags) / 2

    times = [i for i, column in enumerate(cells) if mostly([*map(looks_like_time, column)])]
    dates = [i for i, column in enumerate(cells) if mostly([*map(looks_like_date, column)])]
    numbers = {i: [*map(whole_number, column)] for i, column in enumerate(cells) if i not in times}
    numbers = {
        i: values for i, values in numbers.items() if mostly([v is not None for v in values])
    }
    if len(times) != 1 or len(numbers) < 2:
        raise InputError(
            f"{path}: not a controller's event log, which has one column of times, one of event "
            f"codes and one of parameters; if it is one, {_FIX}"
        )
    scores = {(c, p): _fit(numbers[c], numbers[p]) for c, p in permutations(numbers, 2)}
    code, parameter = best = max(scores, key=scores.__getitem__)
    # Devices numbered like phases, or phases numbered like codes, can fit a second way.
    rivals = [
        pair
        for pair, score in scores.items()
        if pair != best
        and score.ended
        and (pair[0] == code or score.cleared >= scores[best].cleared)
    ]
    if not scores[best].ended or rivals:
        raise InputError(f"{path}: cannot tell the columns apart by their contents; {_FIX}")
    named = {"time": times[0], "code": code, "parameter": parameter}
    if dates:
        named["date"] = dates[0]
    return named


def _fit(codes: Sequence[int | None], parameters: Sequence[int | None]) -> _Fit:
    """Count the greens that also clear, and those that end, if these were codes and parameters."""
    counts = Counter(zip(codes, parameters, strict=True))
    phases = {parameter for code, parameter in counts if code == Event.GREEN_BEGIN}
    if len(set(parameters) - {None}) < 2 or not phases <= {None, *range(1, 17)}:
        return _Fit(0, 0)
    cleared = ended = 0
    for phase in phases:
        ends = max(counts[code, phase] for code in _ENDS)
        greens = min(counts[Event.GREEN_BEGIN, phase], ends)
        ended += greens
        cleared += min(greens, max(counts[code, phase] for code in _CLEARS))
    return _Fit(cleared, ended)


def _device_column(path: Path, cells: Sequence[Row], named: Mapping[str, int]) -> int | None:
    """Find an unnamed column of devices, for two signals read as one would give nonsense."""
    events = list(zip(cells[named["code"]], cells[named["parameter"]], strict=True))
    constant, varying = [], []
    for index, column in enumerate(cells):
        values = set(column)
        if index in named.values() or "" in values or looks_like_time(column[0]):
            continue
        describes_event = len(set(zip(events, column, strict=True))) == len(set(events))
        if len(values) == 1:
            constant.append(index)
        elif not describes_event and len(values) < len(column) / 4:
            varying.append(index)
    if len(varying) > 1:
        raise InputError(f"{path}: several columns could name the device; {_FIX}")
    return next(iter(varying + constant), None)
