"""Read the columns of an event log from CSV, Parquet or XML, a few megabytes at a time."""

import io
from collections.abc import Iterator
from dataclasses import asdict
from itertools import chain
from pathlib import Path

import numpy as np
import pandas as pd

from sumoplug._core import decode, read_text
from sumoplug.errors import InputError
from sumoplug.importers.common import WORKBOOK_MAGIC, read_magic
from sumoplug.importers.logs.columns import Columns, find_columns, split_rows
from sumoplug.importers.logs.maxtime import is_xml, xml_pieces

LIMIT_MB = 4000
LIMIT_ROWS = 100_000_000
PARQUET_MAGIC = b"PAR1"
ONLY_DEVICE = "1"  # the name of the device in a log that names none

_GZIP_MAGIC = b"\x1f\x8b"
_WIDE_TEXT_LIMIT_MB = 500  # UTF-16 is decoded whole; spreadsheets write it, and stop far short
_BLOCK_BYTES = 4_000_000
_BATCH_ROWS = 250_000
_SAMPLE_LINES = 5000


def read_pieces(path: Path, notes: list[str]) -> Iterator[pd.DataFrame]:
    """Check a file's size, and read it as its kind requires."""
    magic = read_magic(path, LIMIT_MB)
    if magic.startswith((*WORKBOOK_MAGIC, _GZIP_MAGIC)):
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
            check_rows(path, file.metadata.num_rows, limit_rows)
            for batch in file.iter_batches(_BATCH_ROWS):
                yield batch.to_pandas(ignore_metadata=True)
    except (pa.ArrowException, OSError) as error:
        raise InputError(f"{path}: broken Parquet ({error}); export it again") from None


def check_rows(path: Path, rows: int, limit: int | None = None) -> None:
    """Refuse a file with more rows than the limit, which by default is that of a log."""
    limit = limit or LIMIT_ROWS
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
    check_rows(path, _count_rows(path))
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
