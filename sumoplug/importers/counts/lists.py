"""Turn a count that lists approaches or movements in rows into one with a column per movement.

Every number of the list is carried over, under some heading, so that it is accounted for later.
"""

import re
from dataclasses import dataclass, field, replace

from sumoplug.errors import InputError
from sumoplug.importers.common import Sheet, cell_at
from sumoplug.importers.counts.headings import (
    Heading,
    Kind,
    flag_classes,
    is_no_traffic,
    read_heading,
    says_total,
    words,
)
from sumoplug.importers.counts.ledger import number_at, size_text

_APPROACH = re.compile(r"((entry|approach|travel) )?(direction|dir)|approach|(entry )?leg|bound")
_MOVEMENT = re.compile(r"(turn(ing)? )?(movement|mvmt)( name)?|turn")
_VOLUME = re.compile(r"volume|vol|count|vehicles|veh|qty|quantity|vph|(volume|flow) (vph|veh h)")
_LABEL = re.compile(
    r"date|time|start|begin|\bend|interval|period|hour|min|\bbin\b|^day$|class|type|^mode$"
    r"|^int(ersection)? ?(id|no|number)?$|site|location|node|signal|station|junction|intersection"
)
_LANE = re.compile(r"(lane|zone|detector|channel)( (id|no|number|name))?")
_REPEATS = "Rows that repeat others"
_TITLE_ROWS = 50
_MAX_COLUMNS = 200


@dataclass(frozen=True)
class _Layout:
    """The positions of a list's columns, by what they hold."""

    head: int
    labels: list[int]  # times, sites and classes
    naming: list[int]  # the approach and the turn
    values: list[int]
    lanes: list[int]
    unknown: list[int]
    spellings: dict[Heading, str] = field(default_factory=dict)  # "NB Thru" and "nb thru" are one


@dataclass
class _WideRow:
    index: int
    cells: dict[str, str] = field(default_factory=dict)
    by_lane: dict[tuple[str, ...], str] = field(default_factory=dict)

    def add(self, name: str, number: float | None) -> None:
        if number:
            self.cells[name] = size_text(float(self.cells.get(name) or 0) + number)


def widen(sheet: Sheet) -> Sheet:
    """Give the sheet with a row per interval, where the first of its listed rows was."""
    for index in range(min(len(sheet.rows), _TITLE_ROWS)):
        if layout := _layout(sheet, index):
            return _widened(sheet, layout)
    return sheet


def _layout(sheet: Sheet, head: int) -> _Layout | None:
    row = sheet.rows[head][:_MAX_COLUMNS]
    names = [words(cell) for cell in row]
    approach, movement, volume, lanes = (
        [i for i, name in enumerate(names) if pattern.fullmatch(name)]
        for pattern in (_APPROACH, _MOVEMENT, _VOLUME, _LANE)
    )
    naming = approach[-1:] + movement[:1]
    headings = {i: read_heading(cell) for i, cell in enumerate(row)}
    if movement:
        classes = [i for i, h in headings.items() if h.kind and h.kind is not Kind.OTHER]
        values = volume[:1] + classes
    else:
        values = [i for i, h in headings.items() if h.turn and not (h.approach or h.rest)]
        if values:
            values += [i for i, name in enumerate(names) if name in ("total", "app total")]
    labels = [i for i, name in enumerate(names) if _LABEL.search(name) and i not in values]
    if not (values and labels and naming):
        return None
    if volume:
        flags = [i for i in values if _is_flag(sheet, head, i, labels + naming + lanes)]
        labels, values = labels + flags, [i for i in values if i not in flags]
    known = {*labels, *naming, *values, *lanes}
    width = min(max(map(len, sheet.rows)), _MAX_COLUMNS)
    unknown = [i for i in range(width) if i not in known and not is_no_traffic(cell_at(row, i))]
    return _Layout(head, labels, naming, values, lanes, unknown)


def _is_flag(sheet: Sheet, head: int, position: int, keys: list[int]) -> bool:
    rows = [row for row in sheet.rows[head + 1 :] if row and row != sheet.rows[head]]
    distinct = {tuple(cell_at(row, i) for i in keys) for row in rows}
    cells = {cell_at(row, position) for row in rows}
    return bool(flag_classes(sheet.rows[head][position], cells, len(distinct) < len(rows)))


def _widened(sheet: Sheet, layout: _Layout) -> Sheet:
    header = sheet.rows[layout.head]
    intervals: dict[tuple[str, ...], _WideRow] = {}
    columns: dict[str, str] = {}
    for index, row in enumerate(sheet.rows[layout.head + 1 :], layout.head + 1):
        if row == header or not any(cell_at(row, i) for i in layout.values + layout.unknown):
            continue
        wide = intervals.setdefault(tuple(cell_at(row, i) for i in layout.labels), _WideRow(index))
        for position in layout.values:
            if cell_at(row, position):
                _add_count(sheet, layout, index, position, wide)
        for position in layout.unknown:
            name = cell_at(header, position) or f"Column {position + 1}"
            wide.add(name, number_at(sheet, index, position))
        columns.update(wide.cells)
        if len(columns) > _MAX_COLUMNS:
            raise InputError(f"{sheet.where(index)}: over {_MAX_COLUMNS} movements; check the file")
    rows = [*sheet.rows[: layout.head], [*(header[i] for i in layout.labels), *columns]]
    rows += [[]] * (len(sheet.rows) - len(rows))
    for label, wide in intervals.items():
        if wide.cells:
            rows[wide.index] = [*label, *(wide.cells.get(name, "") for name in columns)]
    return replace(sheet, rows=rows)


def _add_count(sheet: Sheet, layout: _Layout, index: int, position: int, wide: _WideRow) -> None:
    row, text = sheet.rows[index], sheet.rows[index][position]
    movement = " ".join(cell_at(row, i) for i in layout.naming).strip()
    name = f"{movement} {sheet.rows[layout.head][position]}".strip()
    heading = read_heading(name)
    if heading.kind is Kind.OTHER:
        return
    if not (heading.turn and (heading.approach or heading.side)):
        if says_total(name) or any(says_total(cell_at(row, i)) for i in layout.labels):
            if not heading.turn:
                wide.cells.setdefault(name if says_total(name) else f"{name} Total", text)
        elif heading.rest or heading.kind is Kind.UNKNOWN:  # such as a camera's "Unassigned"
            wide.add(f"{movement} rows", number_at(sheet, index, position))
        elif number_at(sheet, index, position) is not None:  # else a row of units, or the like
            raise InputError(
                f"{sheet.where(index)}: {movement!r} is not a movement; give every row its "
                "approach and turn, such as Northbound and Left"
            )
        return
    name = layout.spellings.setdefault(heading, name)
    lane = (name, *(cell_at(row, i) for i in layout.lanes))
    if wide.by_lane.get(lane, text) != text:
        raise InputError(
            f"{sheet.where(index)}: {movement} is counted twice in one interval; add the rows up, "
            "or tell them apart by a Site, Date, Class or Lane column"
        )
    if lane in wide.by_lane:
        wide.add(_REPEATS, number_at(sheet, index, position))
    elif name not in wide.cells:
        wide.cells[name] = text
    else:
        wide.cells[name] = _sum_of_lanes(wide.cells[name], text)
    wide.by_lane[lane] = text


def _sum_of_lanes(*texts: str) -> str:
    """Add up cells. One that is no plain count is handed on, to be refused or taken as a gap."""
    if odd := [text for text in texts if not text.isdecimal()]:
        return odd[0]
    return str(sum(map(int, texts)))
