"""Read a controller's high-resolution event log, from CSV, Parquet or XML, a piece at a time."""

import io
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sumoplug._core import decode, read_text
from sumoplug.errors import InputError
from sumoplug.importers.common import read_magic
from sumoplug.importers.logs.columns import (
    Columns,
    device_name,
    find_columns,
    split_rows,
    whole_number,
)
from sumoplug.importers.logs.maxtime import is_xml, xml_pieces
from sumoplug.importers.logs.times import DayFirstError, TimeReader

LIMIT_MB = 4000
LIMIT_ROWS = 100_000_000
LIMIT_DEVICES = 1000
PARQUET_MAGIC = b"PAR1"
ONLY_DEVICE = "1"  # the name of the device in a log that names none

_WIDE_TEXT_LIMIT_MB = 500  # UTF-16 is decoded whole; spreadsheets write it, and stop far short
_BLOCK_BYTES = 4_000_000
_BATCH_ROWS = 250_000
_SAMPLE_LINES = 5000
_UNREADABLE = 20, 0.01  # rows and share; beyond both it is the wrong file, not a damaged one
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


def _pieces(path: Path, notes: list[str]) -> Iterator[pd.DataFrame]:
    """Check a file's size, and read it as its kind requires."""
    magic = read_magic(path, LIMIT_MB)
    if magic.startswith((b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{path}: is an archive or a workbook; unpack it, or save it as CSV")
    if magic == PARQUET_MAGIC:
        return _parquet_pieces(path, notes)
    return xml_pieces(path, ONLY_DEVICE) if is_xml(path) else _csv_pieces(path, notes)


def parquet_batches(path: Path, limit_rows: int) -> Iterator[pd.DataFrame]:
    """Read a Parquet file in pieces, unless it unpacks to more rows than the limit."""
    try:
        import pyarrow as pa
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise InputError(
            f'{path}: reading Parquet needs an extra: pip install ".[parquet]" in our folder'
        ) from None
    try:
        with ParquetFile(path) as file:
            _check_rows(path, file.metadata.num_rows, limit_rows)
            for batch in file.iter_batches(_BATCH_ROWS):
                yield batch.to_pandas(ignore_metadata=True)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: broken Parquet ({error}); export it again") from None


def _check_rows(path: Path, rows: int, limit: int) -> None:
    if rows > limit:
        raise InputError(f"{path}: has over {limit:,} rows, the limit; split it by device or date")


def _count_rows(path: Path) -> int:
    """Count the lines under the first, which is far quicker than reading them as events."""
    feeds = returns = 0
    with path.open("rb") as file:
        while data := file.read(_BLOCK_BYTES):
            codes = np.frombuffer(data, dtype=np.uint8)
            feeds += int(np.count_nonzero(codes == ord("\n")))
            if not feeds:  # old Macs end lines with a return alone
                returns += int(np.count_nonzero(codes == ord("\r")))
    return (feeds or returns) - 1


def _text_blocks(path: Path) -> Iterator[str]:
    """Give whole lines of text, a few megabytes at a time."""
    with path.open("rb") as file:
        data = file.read(_BLOCK_BYTES)
        if b"\0" in data[:400]:
            text = io.StringIO(read_text(path, _WIDE_TEXT_LIMIT_MB))
            while lines := text.readlines(_BLOCK_BYTES):
                yield "".join(lines)
            return
        while data:
            more = file.read(_BLOCK_BYTES)
            cut = (data.rfind(b"\n") + 1 or data.rfind(b"\r") + 1) if more else len(data)
            if not cut:
                raise InputError(f"{path}: has no line breaks, so is no CSV log; check the file")
            try:
                yield decode(data[:cut], path).replace("\r\n", "\n").replace("\r", "\n")
            except UnicodeDecodeError:
                raise InputError(
                    f"{path}: not text in an encoding we know; save it as UTF-8"
                ) from None
            data = data[cut:] + more


def _positions(columns: Columns) -> dict[int, str]:
    return {at: kind for kind, at in asdict(columns).items() if at is not None}


def _csv_pieces(path: Path, notes: list[str]) -> Iterator[pd.DataFrame]:
    """Give the log's columns as text, indexed by line number."""
    _check_rows(path, _count_rows(path), LIMIT_ROWS)
    blocks = _text_blocks(path)
    head = next(blocks, "")
    separator, rows = split_rows(path, head.split("\n", _SAMPLE_LINES)[:_SAMPLE_LINES])
    columns, first, inferred = find_columns(path, rows)
    notes += inferred
    kinds = _positions(columns)
    # A heading of our own fixes the width, whatever the length of a block's first row.
    heading = separator.join(kinds.get(at, f"_{at}") for at in range(max(kinds) + 1))
    line = first + 1
    for text in chain(head.split("\n", first)[first:], blocks):
        try:
            piece = pd.read_csv(
                io.BytesIO(f"{heading}\n{text}".encode()),
                sep=separator,
                usecols=list(kinds.values()),
                dtype={k: object if k in ("time", "date") else "category" for k in kinds.values()},
                index_col=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                keep_default_na=False,
                na_values=[""],
                low_memory=False,
            )
        except ValueError as error:
            raise InputError(
                f"{path}: broken CSV from line {line} on ({error}); look for a stray quotation mark"
            ) from None
        piece.index += line
        line += len(piece)
        yield piece


def _parquet_pieces(path: Path, notes: list[str]) -> Iterator[pd.DataFrame]:
    kinds: dict[int, str] = {}
    row = 1
    for batch in parquet_batches(path, LIMIT_ROWS):
        if not kinds:
            sample = batch.head(_SAMPLE_LINES).astype(str).to_numpy().tolist()
            columns, _, inferred = find_columns(path, [list(batch.columns), *sample])
            kinds = _positions(columns)
            notes += inferred
        piece = batch.iloc[:, list(kinds)].set_axis(list(kinds.values()), axis="columns")
        piece.index += row
        row += len(piece)
        yield piece


def _numbers(values: "pd.Series[Any]") -> NDArray[np.int32]:
    """Read whole numbers, with -1 for other cells. Values beyond any that we use are capped."""
    which, distinct = pd.factorize(values)
    numbers = (whole_number(value) for value in distinct)
    capped = [-1 if n is None else n if 0 <= n < _LARGEST else _LARGEST for n in numbers]
    return np.array([*capped, -1], dtype=np.int32)[which]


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
        times, code, parameter = clock.read(stamp), *map(_numbers, (piece.code, piece.parameter))
        which, names = np.zeros(len(piece), dtype=np.intp), [ONLY_DEVICE]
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
            self.names.add(name := names[index])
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
    gathered, clock = _Gathered(), TimeReader(day_first=day_first)
    for piece in _pieces(path, notes):
        gathered.add(piece, clock, device)
        _check_rows(path, gathered.rows, LIMIT_ROWS)  # mixed line ends escape the quick count
        if len(gathered.names) > LIMIT_DEVICES:
            raise InputError(f"{path}: has over {LIMIT_DEVICES:,} devices, the limit; split it")
        allowed = max(_UNREADABLE[0], _UNREADABLE[1] * gathered.rows) if gathered.rows else 0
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
