"""Split Synchro's combined UTDF file into sections, nodes and records, found by their names."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import lru_cache
from pathlib import Path

from sumoplug.errors import InputError
from sumoplug.importers.common import Sheet, cell_at, read_sheets
from sumoplug.scenario import KPH_PER_MPH, M_PER_FT

LIMIT_MB = 50
SIGNAL_TYPES = ("", "0")  # a signal's TYPE in [Nodes], which may be left out

_MARKER = re.compile(r"\[\s*([A-Za-z ]+?)\s*\]")
_LABELS = ("RECORDNAME", "INTID")  # the columns that say what a row is, and whose
_SWITCHES = {"YES": 1.0, "TRUE": 1.0, "NO": 0.0, "FALSE": 0.0}
_UNSET = re.compile(r"\*?(0+([.,]0*)?|NO|FALSE)", re.IGNORECASE)

Header = dict[str, int]


@lru_cache(maxsize=1024)
def _key(name: str) -> str:
    return re.sub(r"[\s_-]", "", name).upper()


def node_id(text: str) -> str:
    """Give a node's number in one spelling: 007 and 7.0 are both 7."""
    number = re.fullmatch(r"0*(\d+)(?:[.,]0*)?", text.strip())
    return number[1] if number else text.strip()


@dataclass
class Records:
    """One node's rows in one section."""

    sheet: Sheet
    rows: dict[str, tuple[Header, int]] = field(default_factory=dict)
    clash: str = ""

    def __bool__(self) -> bool:
        return bool(self.rows)

    def has(self, record: str) -> bool:
        """Tell whether the node has a row of this name."""
        return _key(record) in self.rows

    def columns(self, record: str) -> list[str]:
        """Give the columns that a record fills."""
        header, _ = self.rows.get(_key(record), ({}, 0))
        return [c for c in header if c not in _LABELS and self.text(record, c)]

    def set_columns(self, record: str) -> list[str]:
        """Give the columns in which a record holds anything but zero or "no"."""
        return [c for c in self.columns(record) if not _UNSET.fullmatch(self.text(record, c))]

    def other_records(self, known: Iterable[str]) -> list[str]:
        """Give the names, as the file spells them, of the rows that are not among these."""
        keys = {"", *map(_key, known)}
        return [self.text(key, "RECORDNAME") for key in self.rows if key not in keys]

    def overridden(self, record: str, column: str) -> bool:
        """Tell whether a user put this value in place of the one that Synchro worked out."""
        return "*" in self.text(record, column)

    def text(self, record: str, column: str = "DATA") -> str:
        """Give a cell, or nothing if its row or column is absent."""
        header, index = self.rows.get(_key(record), ({}, 0))
        return cell_at(self.sheet.rows[index], header.get(column))

    def number(self, record: str, column: str = "DATA") -> float | None:
        """Give a cell's number, or None for a blank. Synchro stars the values a user overrode."""
        text = self.text(record, column).strip("*% ")
        if not text:
            return None
        try:
            value = _SWITCHES.get(text.upper(), self.sheet.number(text))
        except ValueError as error:
            raise self.error(record, column, str(error)) from None
        if value is None or abs(value) > 1e12:
            raise self.error(record, column, f"{text!r} is not a usable number; correct it")
        return value

    def within(self, record: str, column: str, low: float, high: float, default: float) -> float:
        """Give a number that must lie in a range, or the default for a blank."""
        value = self.number(record, column)
        if value is not None and not low <= value <= high:
            raise self.error(record, column, f"{value:g} is not in {low:g} to {high:g}; correct it")
        return default if value is None else value

    def error(self, record: str, column: str, message: str) -> InputError:
        """Make an error that names a cell."""
        _, index = self.rows[_key(record)]
        return InputError(f"{self.sheet.where(index)}: {record}, {column}: {message}")


@dataclass(frozen=True)
class Units:
    """The file's units, which the scenario keeps."""

    length: str
    speed: str
    m_per_length: float
    kph_per_speed: float


FEET = Units("ft", "mph", M_PER_FT, KPH_PER_MPH)
METRES = Units("m", "kph", 1.0, 1.0)


class UtdfFile:
    """A combined UTDF file. Cells are only turned into numbers when a signal asks for them."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._sections: dict[str, dict[str, Records]] = {}
        sheets = read_sheets(path, LIMIT_MB)
        for sheet in sheets:
            self._index(sheet)
        if not self.nodes("Lanes"):
            problem = "has no rows in a [Lanes] section" if self._sections else "is not UTDF"
            raise InputError(
                f"{path}: {problem}; export Synchro's combined UTDF file, which holds [Lanes], "
                "[Timeplans] and [Phases] in one CSV"
            )
        self._nothing = Records(sheets[0])
        self.controllers = self._controllers()

    def nodes(self, section: str) -> list[str]:
        """Give the nodes that a section describes."""
        return list(self._sections.get(_key(section), ()))

    def other_sections(self, known: Iterable[str]) -> list[str]:
        """Give the sections with rows that are not among these."""
        keys = set(map(_key, known))
        return [key.title() for key, nodes in self._sections.items() if nodes and key not in keys]

    def records(self, section: str, node: str = "") -> Records:
        """Give a node's rows in a section; none if either is absent."""
        records = self._sections.get(_key(section), {}).get(node, self._nothing)
        if records.clash:
            raise InputError(records.clash)
        return records

    def _index(self, sheet: Sheet) -> None:
        section = ""
        header: Header = {}
        for index, row in enumerate(sheet.rows):
            first = next((cell for cell in row if cell), "")
            if marker := _MARKER.fullmatch(first):
                section = marker[1]
                header = {}
                self._sections.setdefault(_key(section), {})
            elif not section or not first:
                continue
            elif not header or _key(first) in _LABELS:
                names = [_key(cell) for cell in row]
                if any(label in names for label in _LABELS):
                    header = {name: position for position, name in enumerate(names) if name}
            else:
                self._add_row(section, header, sheet, index)

    def _add_row(self, section: str, header: Header, sheet: Sheet, index: int) -> None:
        """File a row under its node. Two that differ are refused only if that node is read."""
        row = sheet.rows[index]
        record = cell_at(row, header.get("RECORDNAME"))
        node = node_id(cell_at(row, header.get("INTID")))
        if not node and "INTID" in header:
            return
        nodes = self._sections[_key(section)]
        if node not in nodes:
            nodes[node] = Records(sheet)
        records = nodes[node]
        key = _key(record)
        # Synchro itself may repeat Offset, in a second [Timeplans].
        if key in records.rows and key != "OFFSET":
            _, before = records.rows[key]
            if records.sheet.rows[before] != row:
                # The rows of [Nodes] have no names, and those of [Network] no node.
                name = record or f"the [{section}] row"
                owner = f" of node {node}" if node else ""
                records.clash = (
                    f"{sheet.where(index)}: {name}{owner} differs from row {before + 1}; keep "
                    "one of them"
                )
        records.rows[key] = header, index

    def _controllers(self) -> dict[str, str]:
        """Map each signal to the node under which its timing is filed."""
        timed = dict.fromkeys(self.nodes("Timeplans") + self.nodes("Phases"))
        controllers = {node: node for node in timed}
        for node, plan in self._sections.get("TIMEPLANS", {}).items():
            for position in range(8):
                if (other := node_id(plan.text(f"Node {position}"))) not in ("", "0"):
                    controllers.setdefault(other, node)
        for node, lanes in self._sections["LANES"].items():
            kind = self._sections.get("NODES", {}).get(node, self._nothing).text("", "TYPE")
            has_phases = lanes.columns("Phase1") or lanes.columns("PermPhase1")
            if node_id(kind) in SIGNAL_TYPES and has_phases:
                controllers.setdefault(node, node)
        return dict(sorted(controllers.items(), key=lambda item: (len(item[0]), item[0])))
