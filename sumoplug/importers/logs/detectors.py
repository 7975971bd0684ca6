"""Read the table that tells which phase each detector channel serves, and how."""

import re
from collections import Counter
from pathlib import Path

import pandas as pd

from sumoplug.errors import InputError
from sumoplug.importers.common import Sheet, cell_at, read_magic, read_sheets
from sumoplug.importers.logs.columns import (
    DEVICE_HEADINGS,
    device_name,
    find_headings,
    whole_number,
)
from sumoplug.importers.logs.functions import (
    ADVANCE,
    ADVANCE_PRESENCE,
    ATSPM_TYPE_IDS,
    COUNT,
    PRESENCE,
    USED,
    YELLOW_RED,
    functions,
)
from sumoplug.importers.logs.pieces import PARQUET_MAGIC, parquet_batches

LIMIT_MB = 50
_LIMIT_ROWS = 1_000_000

_FAR_BACK = 100  # feet or metres; no zone at the stop line begins so far from it
_NOTHING = ("", "-", "n/a", "na", "none", "null")
_OTHER_TRAFFIC = re.compile("bike|bicycle|ped|exit|bus|rail|lrt", re.IGNORECASE)


def _numbered(*things: str) -> tuple[str, ...]:
    return tuple(thing + end for thing in things for end in ("", "s", "number", "num", "no", "id"))


_HEADINGS = {
    "device": DEVICE_HEADINGS,
    "phase": _numbered(
        "phase", "protectedphase", "callphase", "calledphase", "assignedphase", "vehiclephase", "ph"
    ),
    "channel": (
        "parameter",
        *_numbered("channel", "detchannel", "detectorchannel", "eventparam", "chan", "ch"),
        *_numbered("detector", "vehicledetector", "det"),
    ),
    "function": (
        *("function", "functions", "detectorfunction", "detfunction"),
        *("detectiontype", "detectiontypes", "detectortype", "dettype", "type"),
    ),
    "type_id": ("detectiontypeid", "detectiontypesid", "detectiontypeids"),
    "setback": tuple(
        name + unit
        for name in ("distancefromstopbar", "setback", "distance")
        for unit in ("", "ft", "m")
    ),
    "lane_type": ("lanetype",),
}


def _sheets(path: Path) -> list[Sheet]:
    if read_magic(path, LIMIT_MB) != PARQUET_MAGIC:
        return read_sheets(path, LIMIT_MB)
    rows: list[list[str]] = []
    for batch in parquet_batches(path, _LIMIT_ROWS):
        rows = rows or [list(batch.columns)]
        rows += batch.astype(str).where(batch.notna(), "").to_numpy().tolist()
    return [Sheet(path, "", rows)]


def read_detectors(path: Path) -> tuple[pd.DataFrame, list[str]]:
    """Give rows of ``device`` ("" if unnamed), ``phase``, ``channel``, ``function``; and notes."""
    for sheet in _sheets(path):
        for index, row in enumerate(sheet.rows[:50]):
            columns = find_headings(row, _HEADINGS)
            if {"phase", "channel"} <= set(columns):
                return _read(sheet, index, columns)
    raise InputError(
        f"{path}: found no headings for the phase and the channel; name the columns DeviceId, "
        "Phase, Parameter (the channel) and Function"
    )


def _function_column(
    heading: list[str], rows: list[list[str]], columns: dict[str, int], notes: list[str]
) -> int | None:
    """Find the functions by their heading or, where that gives none we know, by their wording."""

    def known(position: int) -> int:
        cells = Counter(cell_at(row, position) for row in rows)
        return sum(count for text, count in cells.items() if functions(text))

    named = columns.get("function")
    if named is not None and known(named):
        return named
    if "type_id" in columns:
        return columns["type_id"]
    others = [at for at in range(len(heading)) if at not in columns.values()]
    best = max(others, key=known, default=None)
    if best is not None and known(best):
        notes.append(f"The detectors' functions were read from the column {heading[best]!r}.")
        return best
    if named is None:
        notes.append(
            "The detectors have no Function, so they were taken as stop-line presence loops. "
            "If some are not, add that column, or their estimated volumes will be far too high."
        )
    return named


def _jobs(cells: dict[str, str]) -> set[str]:
    """Give what a row's detector does. A job that we do not know keeps the row's own words."""
    text = cells.get("function", PRESENCE)
    if _OTHER_TRAFFIC.search(cells.get("lane_type", "")):
        return {f"{text} ({cells['lane_type']})"}
    if text == cells.get("type_id"):
        return {ATSPM_TYPE_IDS.get(each, each) for each in re.findall(r"\d+", text)} or {text}
    jobs = functions(text) or {text}
    setback = re.match(r"\d+", cells.get("setback", ""))
    if setback and float(setback[0]) > _FAR_BACK:
        return {{PRESENCE: ADVANCE_PRESENCE, COUNT: ADVANCE}.get(job, job) for job in jobs}
    return jobs


def _number(text: str) -> int | None:
    """Read 2, or the likes of Phase 2, Ø2 and Det 2."""
    label = r"^(phase|ph|p|ø|φ|channel|ch|detector|det|d)[ .#]*"
    return whole_number(re.sub(label, "", text, flags=re.IGNORECASE))


def _read(sheet: Sheet, heading: int, columns: dict[str, int]) -> tuple[pd.DataFrame, list[str]]:
    notes: list[str] = []
    function = _function_column(sheet.rows[heading], sheet.rows[heading + 1 :], columns, notes)
    if function is not None:
        columns = columns | {"function": function}
    found: set[tuple[str, int, int, str]] = set()
    unassigned = []
    for index, row in enumerate(sheet.rows[heading + 1 :], heading + 1):
        cells = {kind: cell_at(row, at) for kind, at in columns.items()}
        if not any(row) or row == sheet.rows[heading]:
            continue
        phase, channel = _number(cells["phase"]), _number(cells["channel"])
        if phase == 0 or cells["phase"].lower() in _NOTHING or cells["channel"].lower() in _NOTHING:
            unassigned.append(index)
            continue
        if phase is None or channel is None or not (0 < phase < 256 and 0 < channel < 65_535):
            raise InputError(
                f"{sheet.where(index)}: phase {cells['phase']!r} on channel {cells['channel']!r}; "
                "give one positive whole number for each, and a row for each phase of a channel"
            )
        if cells.get("device") == "":
            raise InputError(f"{sheet.where(index)}: names no device; fill it in on every row")
        device = device_name(cells.get("device", ""))
        found.update((device, phase, channel, job) for job in _jobs(cells))
    if not found:
        raise InputError(f"{sheet.path}: lists no detector with a phase; add a row for each")
    if unassigned:
        notes.append(
            f"Detector rows without a phase or a channel were left out: {len(unassigned)}, "
            f"the first in row {unassigned[0] + 1}."
        )
    table = _table(found)
    if unused := set(table["function"]) - {*USED, YELLOW_RED}:
        listed = ", ".join(map(repr, sorted(unused)[:10]))
        notes.append(
            f"Detectors with these functions are not used: {listed}. "
            f"Those in use are {PRESENCE}, {ADVANCE} and {COUNT}."
        )
    return table, notes


def _table(found: set[tuple[str, int, int, str]]) -> pd.DataFrame:
    """Let advance presence detectors count only on phases whose traffic no other would double."""
    counted = {(device, phase) for device, phase, _, job in found if job == ADVANCE}
    rows = set()
    for device, phase, channel, job in found:
        stands_in = job == ADVANCE_PRESENCE and (device, phase) not in counted
        rows.add((device, phase, channel, ADVANCE if stands_in else job))
    return pd.DataFrame(sorted(rows), columns=["device", "phase", "channel", "function"])
