"""Finished runs on disk, one gzipped JSON file each, named by the run's key."""

import gzip
import json
import zlib
from collections.abc import Mapping
from pathlib import Path

from sumoplug._core import write_atomically
from sumoplug.errors import SumoplugError
from sumoplug.studies.workers.job import Columns, Job, Outcome, to_json


def pack(key: str, tables: Mapping[str, Columns]) -> bytes:
    """Encode a run's tables. Floats come back exactly."""
    return gzip.compress(key.encode() + b"\n" + to_json(tables), compresslevel=1, mtime=0)


class Store:
    """The runs of one result folder. A file that is damaged or misnamed counts as absent."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def has(self, job: Job) -> bool:
        """Tell whether all that the job asks for is stored."""
        key = job.key
        return bool(self._text(key, "run") and (not job.events or self._text(key, "log")))

    def put(self, job: Job, outcome: Outcome) -> None:
        """Store a finished run."""
        for kind, data in (("log", outcome.logs), ("run", outcome.tables)):
            if data:
                write_atomically(self._path(job.key, kind), data)

    def get(self, job: Job) -> dict[str, Columns]:
        """Give a stored run's tables, with its logs if the job asks for them."""
        key = job.key
        tables: dict[str, Columns] = {}
        for kind in ("run", "log") if job.events else ("run",):
            if not (text := self._text(key, kind)):
                raise SumoplugError(
                    f"{self._path(key, kind)}: went missing during the sweep; run it again"
                )
            tables |= json.loads(text)
        return tables

    def logs(self, job: Job) -> dict[str, Columns]:
        """Give what a run had recorded when it was stopped, if anything."""
        return dict(json.loads(self._text(job.key, "log") or b"{}"))

    def _path(self, key: str, kind: str) -> Path:
        return self._folder / f"{key}.{kind}.gz"

    def _text(self, key: str, kind: str) -> bytes:
        # gzip's checksum finds what a power cut leaves, so the writes need no fsync.
        try:
            head, _, text = gzip.decompress(self._path(key, kind).read_bytes()).partition(b"\n")
        except (FileNotFoundError, NotADirectoryError, gzip.BadGzipFile, EOFError, zlib.error):
            return b""
        return text if head == key.encode() else b""
