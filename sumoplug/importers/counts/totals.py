"""Check the counts against a file's own totals, and let those settle what a blank means.

Files do not say what a total covers: an approach or the intersection, with pedestrians or
without, the last hour or the day. Each total is given the reading that fits it best.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from sumoplug.importers.common import Remarks, Sheet, cell_at
from sumoplug.importers.counts.columns import Column
from sumoplug.importers.counts.headings import Heading, Kind, read_heading
from sumoplug.importers.counts.ledger import Ledger, adds_up, number_at, size_text
from sumoplug.importers.counts.rows import Interval, Table, TotalRow

_BLANKS = ("", "-", "–", "—")  # a star or N/A says outright that the count is missing
_ROWS_TO_FIT = 60
_AXES = (("NB", "SB"), ("EB", "WB"))


class _Line(NamedTuple):
    """A row of counts, and the table that it is in."""

    table: Table
    row: Interval


@dataclass(frozen=True)
class _Sum:
    """A total that the file states, and the cells that should make it."""

    index: int
    name: str
    stated: float
    found: float
    lines: list[_Line]
    positions: list[int]

    @property
    def holds(self) -> bool:
        return adds_up(self.stated, self.found)


@dataclass
class _Figures:
    """A sheet's numbers, each read once."""

    sheet: Sheet
    known: dict[tuple[int, int], float | None] = field(default_factory=dict)

    def at(self, index: int, position: int) -> float | None:
        if (index, position) not in self.known:
            self.known[index, position] = number_at(self.sheet, index, position)
        return self.known[index, position]

    def add(
        self, index: int, name: str, stated: float, lines: list[_Line], positions: list[int]
    ) -> _Sum:
        found = sum(self.at(row.index, i) or 0 for _, row in lines for i in positions)
        return _Sum(index, name, stated, found, lines, positions)


def check_totals(tables: list[Table], site: str, ledger: Ledger, remarks: Remarks) -> None:
    """Warn of a site's totals that do not add up, and mark the blanks that others show as zero."""
    by_sheet: dict[str, list[Table]] = defaultdict(list)
    for table in tables:
        if read_heading(table.vehicles).kind is not Kind.OTHER:
            by_sheet[table.sheet.name].append(table)
    for own in by_sheet.values():
        figures = _Figures(own[0].sheet)
        sums: list[_Sum] = []
        for table in own:
            sums += _across(table, site, figures)
            sums += _over_spans(table, site, figures)
            for total in table.totals:
                sums += _down(table, total, own, site, figures, ledger)
        for each in sums:
            if each.holds:
                _settle_blanks(each)
        if wrong := [each for each in sums if not each.holds]:
            remarks.warn(_mismatch_text(figures.sheet, wrong, len(sums)))
    if any(table.zeros for table in tables):
        remarks.note("Blank cells are read as zero where the file's own totals add up that way.")


def _settle_blanks(total: _Sum) -> None:
    for table, interval in total.lines:
        row = table.sheet.rows[interval.index]
        blanks = [i for i in total.positions if cell_at(row, i) in _BLANKS]
        counted = {column.position for column in table.header.counts} if blanks else set()
        table.zeros.update((interval.index, i) for i in blanks if i in counted)


def _mismatch_text(sheet: Sheet, wrong: list[_Sum], checked: int) -> str:
    worst = max(wrong, key=lambda each: abs(each.stated - each.found))
    on_sheet = f" on sheet {sheet.name}" if sheet.name else ""
    return (
        f"The counts do not add up to {len(wrong)} of the {checked} totals{on_sheet}. The furthest "
        f"off is {worst.name} in row {worst.index + 1}, which says {size_text(worst.stated)} "
        f"where the counts make {size_text(worst.found)}. The counts are used; look for a missing "
        "or mistyped one."
    )


def _across(table: Table, site: str, figures: _Figures) -> Iterator[_Sum]:
    """Give the sums along the rows: of approaches, and of the intersection."""
    lines = [_Line(table, interval) for interval in table.intervals if interval.site == site]
    for position, heading in table.header.totals.items():
        name = repr(table.header.titles[position][:40])
        stated = [
            (line, number)
            for line in lines
            if (number := figures.at(line.row.index, position)) is not None
        ]
        sample = stated[:: len(stated) // _ROWS_TO_FIT + 1]
        fits = [
            [
                figures.add(line.row.index, name, number, [line], positions)
                for line, number in sample
            ]
            for positions in _column_choices(table, position, heading)
        ]
        if stated and fits:
            positions = min(fits, key=_misfit)[0].positions
            for line, number in stated:
                yield figures.add(line.row.index, name, number, [line], positions)


def _misfit(sums: list[_Sum]) -> tuple[int, float]:
    return sum(not each.holds for each in sums), sum(abs(each.stated - each.found) for each in sums)


def _column_choices(table: Table, position: int, heading: Heading) -> list[list[int]]:
    """List the sets of columns that a column of totals may be adding up."""
    header = table.header
    counts = [column for column in header.counts if heading.turn in ("", column.movement.turn)]
    if heading.kind in (Kind.LIGHT, Kind.HEAVY):
        counts = [column for column in counts if column.kind in (heading.kind, Kind.UNSAID)]
    before = [column.movement.approach for column in counts if column.position < position]
    after = [column.movement.approach for column in counts if column.position > position]
    groups: list[tuple[str, ...]] = [(heading.approach,)]
    if not heading.approach:
        groups = [(name,) for name in before[-1:] + after[:1]]
        groups += [(*before, *after), *_AXES]
    is_last = not after and position == max(header.totals) and len(header.totals) == 1
    if is_last and not heading.approach:
        groups = [tuple(before)]  # a lone total at the end is the intersection's
    extras = [i for i in header.others if i not in header.totals and i not in table.labels]
    choices = []
    for group in groups:
        for columns in _class_choices([c for c in counts if c.movement.approach in group]):
            own = [column.position for column in columns]
            beside = [i for i in extras if min(*own, position) < i < max(*own, position)]
            unread = [i for i in beside if i not in header.no_traffic]
            choices += [own, own + unread, own + beside]
    return [list(choice) for choice in dict.fromkeys(map(tuple, choices))]


def _class_choices(columns: list[Column]) -> list[list[Column]]:
    """Give the columns as they are, and without those that may repeat the others."""
    wholes = [column for column in columns if column.kind in (Kind.UNSAID, Kind.TOTAL)]
    return [choice for choice in (columns, wholes) if choice]


def _details(table: Table) -> list[_Line]:
    """Give a table's shortest intervals, since any longer ones add those up."""
    shortest = min(interval.clock.span_min or 0 for interval in table.intervals)
    return [_Line(table, i) for i in table.intervals if (i.clock.span_min or 0) == shortest]


def _over_spans(table: Table, site: str, figures: _Figures) -> Iterator[_Sum]:
    """Give the sums that rows such as 17:00-18:00 state among the quarters."""
    details = _details(table)
    if len(details) == len(table.intervals):
        return
    by_start = {(i.site, i.date, i.vehicles, i.clock.minute): _Line(table, i) for _, i in details}
    short = {interval.index for _, interval in details}
    for long in (interval for interval in table.intervals if interval.index not in short):
        minutes = range(long.clock.minute, long.clock.minute + (long.clock.span_min or 0))
        keys = ((long.site, long.date, long.vehicles, minute) for minute in minutes)
        lines = [by_start[key] for key in keys if key in by_start]
        if lines and long.site == site:
            for name, number, own in _stated(table, TotalRow(long.index, ""), figures):
                yield figures.add(long.index, name, number, lines, own)


def _down(
    table: Table,
    total: TotalRow,
    neighbours: list[Table],
    site: str,
    figures: _Figures,
    ledger: Ledger,
) -> list[_Sum]:
    """Give the sums down the columns that one row of totals states."""
    above = [interval for interval in table.intervals if interval.index < total.index]
    if (above[-1] if above else table.intervals[0]).site != site:
        ledger.claim_rows(table.sheet, [total.index])
        return []
    stated = _stated(table, total, figures)
    if not stated:
        return []
    fits = []
    for lines in _row_choices(table, total, neighbours):
        fits.append([figures.add(total.index, name, n, lines, own) for name, n, own in stated])
        if all(each.holds for each in fits[-1]):
            ledger.claim_rows(table.sheet, [total.index])
            return fits[-1]
    # A row that neither says that it is a total nor adds up like one is left to the ledger.
    return min(fits, key=_misfit) if total.label and fits else []


def _stated(table: Table, total: TotalRow, figures: _Figures) -> list[tuple[str, float, list[int]]]:
    """Give each figure of a row of totals: its name, its value, and the columns that it adds."""
    counts = table.header.counts
    if total.by_movement:
        return [
            (f"the total of {name}", number, [c.position for c in counts if c.movement == name])
            for name, number in total.by_movement.items()
        ]
    stated = [
        (f"the total of {column.movement}", number, [column.position])
        for column in counts
        if (number := figures.at(total.index, column.position)) is not None
    ]
    if stated or len(table.header.totals) != 1:
        return stated
    grand = figures.at(total.index, min(table.header.totals))
    return [] if grand is None else [("the total", grand, [c.position for c in counts])]


def _row_choices(table: Table, total: TotalRow, neighbours: list[Table]) -> Iterator[list[_Line]]:
    """Give the sets of rows that a row of totals may be adding up, the shortest first."""
    own = _details(table)
    above = [line for line in own if line.row.index < total.index]
    marks = [other.index for other in table.totals]
    previous = max((index for index in marks if index < total.index), default=-1)
    following = min(
        (index for index in marks if index > total.index), default=own[-1].row.index + 1
    )

    def scopes() -> Iterator[list[_Line]]:
        yield [line for line in above if line.row.index > previous]
        if above:
            last = above[-1].row
            day = [
                line for line in above if (line.row.site, line.row.date) == (last.site, last.date)
            ]
            yield [line for line in day if 0 <= last.clock.minute - line.row.clock.minute < 60]
            yield day
        if not table.intervals[0].index < min(marks):  # this table's totals precede their rows
            yield [line for line in own if total.index < line.row.index < following]
        yield own
        pages = [t for t in neighbours if _same_columns(t, table) and t.summary <= table.summary]
        lines = [line for page in pages for line in _details(page)]
        yield [line for line in lines if line.row.index < total.index]
        yield lines

    for lines in filter(None, scopes()):
        yield lines
        for vehicles in dict.fromkeys(interval.vehicles for _, interval in lines):
            of_class = [line for line in lines if line.row.vehicles == vehicles]
            if len(of_class) < len(lines):
                yield of_class


def _same_columns(one: Table, other: Table) -> bool:
    return one.header.counts == other.header.counts
