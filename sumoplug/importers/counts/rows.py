"""Read the rows of a count's table into intervals."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from sumoplug.errors import InputError
from sumoplug.importers.common import Sheet, cell_at
from sumoplug.importers.counts.columns import Header
from sumoplug.importers.counts.headings import class_title, flag_classes, is_no_traffic, says_total
from sumoplug.importers.counts.ledger import Ledger, number_at
from sumoplug.importers.counts.movements import CountedMovement
from sumoplug.importers.counts.times import Clock, find_date, read_clock

SITE = (  # in order of preference
    re.compile(r"(int|intersection|site|location|node|signal|station|junction) ?(id|no|number)"),
    re.compile(r"(intersection|site|location|node|signal|station|junction)( name| code)?"),
)
_TIME = re.compile(r"time|start|begin|interval|period|hour|from|\bbin\b|\bend")
_ENDING = re.compile(r"\bend|\bto\b")
_CLASS = re.compile(r"(veh(icle)? )?(class|classification|type)( name)?|mode")
_MISSING = re.compile(r"[*\-–—.?x ]*|n/?a|nan|null|none|#.*", re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Interval:
    """One row of counts. Its cells become numbers only if its site is the one chosen."""

    index: int
    site: str
    date: str
    clock: Clock
    vehicles: str  # the class that the row or its table is limited to, as written


@dataclass(frozen=True)
class TotalRow:
    """A row that should add up others, column by column or else ``by_movement``."""

    index: int
    label: str  # empty if nothing says that it is a total
    by_movement: dict[CountedMovement, float] = field(default_factory=dict)


@dataclass
class Table:
    """A run of rows under one header."""

    sheet: Sheet
    header: Header
    site: str
    date: str
    vehicles: str
    summary: bool  # it follows a word such as "peak", so it may repeat other rows
    rolling: str  # its title, if that says that each row adds up several intervals
    indexes: list[int] = field(default_factory=list)
    intervals: list[Interval] = field(default_factory=list)
    totals: list[TotalRow] = field(default_factory=list)
    under_summary: set[int] = field(default_factory=set)  # rows right under such a word
    labels: set[int] = field(default_factory=set)  # the columns of times, dates, sites and classes
    zeros: set[tuple[int, int]] = field(default_factory=set)  # blanks that totals show to be zero
    by_end: bool = False  # its times are when intervals end

    def claim(self, intervals: list[Interval], ledger: Ledger) -> None:
        """Account for rows that are read: all but their columns that mean nothing to us."""
        counts = [column.position for column in self.header.counts]
        self.claim_all_but_counts(intervals, ledger, counts)

    def claim_all_but_counts(
        self, intervals: list[Interval], ledger: Ledger, also: Iterable[int] = ()
    ) -> None:
        """Account for the labels, totals and pedestrians of some rows."""
        known = [*self.labels, *self.header.totals, *self.header.no_traffic, *also]
        ledger.claim_columns(self.sheet, (i.index for i in intervals), known, self.header.titles)

    def counts(self, interval: Interval) -> Iterator[float | None]:
        """Give a row's count in each of the header's columns, or None where there is none."""
        row = self.sheet.rows[interval.index]
        for position, problem in self.header.unfit.items():
            if number_at(self.sheet, interval.index, position):
                raise InputError(problem)
        for column in self.header.counts:
            text = cell_at(row, column.position)
            try:
                value = self.sheet.number(text)
                if (value is None and not _MISSING.fullmatch(text)) or not 0 <= (value or 0) < 1e6:
                    raise ValueError(f"{text!r} is not a count; correct it, or leave it blank")
            except ValueError as error:
                where = self.sheet.where(interval.index)
                raise InputError(f"{where}: {column.movement}: {error}") from None
            yield 0.0 if (interval.index, column.position) in self.zeros else value


def names_rows(name: str) -> bool:
    """Tell whether a column holds names, in which "Peak" or "Total" marks no total row."""
    return bool(_CLASS.fullmatch(name) or re.search("period$|street|road|name", name)) or any(
        pattern.fullmatch(name) for pattern in SITE
    )


def read_intervals(table: Table, ledger: Ledger) -> None:
    """Give a table its intervals, and account for the rows that turn out to have no time."""
    sheet, names = table.sheet, table.header.others
    rows = [sheet.rows[index] for index in table.indexes]
    site_at = next((i for p in SITE for i, name in names.items() if p.fullmatch(name)), None)
    class_at = next((i for i, name in names.items() if _CLASS.fullmatch(name)), None)
    minute_at = next((i for i, name in names.items() if name in ("min", "minute")), None)
    free = {i: name for i, name in names.items() if i not in (site_at, class_at, minute_at)}
    time_at, date_at = _time_column(free, rows[:50]), _date_column(free, rows[:50], table.header)
    if time_at is None:
        for index in table.indexes:
            _take_untimed(table, index, ledger)
        return
    table.by_end = _is_ending(names[time_at])
    times = _times(rows, free, time_at, minute_at)
    flags: dict[str, str] = {}
    if class_at is None:
        class_at, flags = _flag_column(free, rows, times_repeat=len(set(times)) < len(times))
    table.labels = {i for i in (site_at, class_at, minute_at, time_at, date_at) if i is not None}
    whole_hours = all(
        text.isdecimal() and len(text) <= 2 and int(text) <= 24 for text in times if text
    )
    last = Interval(-2, table.site, table.date, Clock(0), table.vehicles)
    for index, row, text in zip(table.indexes, rows, times, strict=True):
        vehicles = flags.get(cell_at(row, class_at), cell_at(row, class_at))
        clock = read_clock(text, whole_hours=whole_hours)
        if not text and vehicles and index == last.index + 1:
            clock = last.clock  # the time is merged over the rows of its classes
        if clock is None:
            if any(map(str.isdigit, text)) and not class_title(text):
                raise InputError(f"{sheet.where(index)}: {text!r} is not a time; write it as 17:15")
            _take_untimed(table, index, ledger)
            continue
        date = find_date(text) or find_date(written := cell_at(row, date_at))
        if not date and any(map(str.isdigit, written)):
            raise InputError(
                f"{sheet.where(index)}: {written!r} is not a date; write it as 2025-11-18"
            )
        # A blank or merged cell repeats the one above.
        site = cell_at(row, site_at) or last.site
        last = Interval(index, site, date or last.date, clock, vehicles or last.vehicles)
        table.intervals.append(last)


def _take_untimed(table: Table, index: int, ledger: Ledger) -> None:
    """Account for a row of figures that has no time: a summary, perhaps a total, or a loss."""
    label = " ".join(table.sheet.rows[index][: table.header.counts[0].position]).strip()
    follows_total = any(total.label and total.index < index for total in table.totals)
    by_class = bool(class_title(label)) and follows_total
    if index in table.under_summary or by_class or says_total(label) or is_no_traffic(label):
        ledger.claim_rows(table.sheet, [index])
        return
    table.totals.append(TotalRow(index, ""))
    named = f"the row labelled {label[:40]!r} has" if label else "they have"
    ledger.explain(table.sheet, [index], f"{named} no time; give one, or the label Total")


def _times(
    rows: list[list[str]], names: dict[int, str], time_at: int, minute_at: int | None
) -> list[str]:
    """Give each row's time, with the minutes and the AM or PM that other columns may hold."""
    times = [cell_at(row, time_at) for row in rows]
    if minute_at is not None and not any(":" in time for time in times):
        minutes = (cell_at(row, minute_at).zfill(2) for row in rows)
        times = [f"{hour}:{minute}" for hour, minute in zip(times, minutes, strict=True)]
    for position in names:
        if {cell_at(row, position).upper() for row in rows} <= {"AM", "PM"}:
            halves = (cell_at(row, position) for row in rows)
            times = [
                t if t[-1:] in "Mm" else f"{t} {h}" for t, h in zip(times, halves, strict=True)
            ]
    return times


def _flag_column(
    names: dict[int, str], rows: list[list[str]], times_repeat: bool
) -> tuple[int | None, dict[str, str]]:
    for position, name in names.items():
        if classes := flag_classes(name, {cell_at(row, position) for row in rows}, times_repeat):
            return position, classes
    return None, {}


def _is_ending(name: str) -> bool:
    return bool(_ENDING.search(name)) and not re.search("start|begin|from", name)


def _time_column(names: dict[int, str], rows: list[list[str]]) -> int | None:
    """Find the times: by their looks or their heading, and starts rather than ends."""
    ranked = []
    for position, name in names.items():
        cells = [cell for row in rows if (cell := cell_at(row, position))]
        clocks = [clock for cell in cells if (clock := read_clock(cell))]
        if not clocks or 2 * len(clocks) < len(cells) or "total" in name:
            continue
        looks_right = any(":" in cell or re.fullmatch(r"0\d{3}", cell) for cell in cells)
        if "date" in name and len({clock.minute for clock in clocks}) > 1:
            looks_right = looks_right or all(map(find_date, cells))  # Excel's serial timestamps
        if looks_right or _TIME.search(name) or (position == 0 and not name):
            changes = len({clock.minute for clock in clocks}) > 1
            ranked.append((not changes, _is_ending(name), not looks_right, position))
    return min(ranked)[-1] if ranked else None


def _date_column(names: dict[int, str], rows: list[list[str]], header: Header) -> int | None:
    for position, name in names.items():
        if "date" in name.split():
            return position
    for position in names:
        cells = [cell for row in rows if (cell := cell_at(row, position)) and not cell.isdecimal()]
        if position < header.counts[0].position and cells and find_date(cells[0]):
            return position
    return None
