"""Gather one site's intervals into a series of counts by movement, keeping gaps as gaps."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

from sumoplug.errors import InputError
from sumoplug.importers.common import Remarks
from sumoplug.importers.counts.classes import ByMinute, Counts, add_classes, classify
from sumoplug.importers.counts.columns import Column
from sumoplug.importers.counts.headings import Kind, read_heading
from sumoplug.importers.counts.ledger import Ledger, number_at
from sumoplug.importers.counts.movements import CountedMovement
from sumoplug.importers.counts.rows import Interval, Table
from sumoplug.importers.counts.times import (
    DAY_MIN,
    NOON_MIN,
    Clock,
    date_order,
    moment_text,
    read_date,
)


@dataclass(frozen=True)
class Series:
    """A site's counts by each interval's starting minute. What was not counted is absent."""

    site: str
    bin_min: int
    day_first: bool
    movements: tuple[CountedMovement, ...]
    vehicles: ByMinute
    heavy: ByMinute


@dataclass(frozen=True, slots=True)
class _Row:
    table: Table
    interval: Interval
    minute: int


def read_series(
    tables: list[Table], site: str, blank_as_zero: bool, ledger: Ledger, remarks: Remarks
) -> Series:
    """Give the counts of one site."""
    path = tables[0].sheet.path
    for table in tables:
        ledger.claim_rows(table.sheet, (i.index for i in table.intervals if i.site != site))
    tables = [replace(t, intervals=[i for i in t.intervals if i.site == site]) for t in tables]
    tables = [table for table in tables if table.intervals]
    for table in tables:
        table.claim(table.intervals, ledger)
    dates = {interval.date for table in tables for interval in table.intervals} - {""}
    day_first, in_doubt = date_order(dates)
    if in_doubt:
        remarks.note(
            f"Dates such as {min(dates)} are read {'day' if day_first else 'month'} first."
        )
    rows = _without_summaries(_place(tables, day_first, remarks), ledger, remarks)
    bin_min = _bin_min([row for row in rows if _is_traffic(row)] or rows, remarks)
    _refuse_rolling(rows, bin_min)
    _note_columns(tables, remarks)
    counts, minutes = _gather(rows, bin_min, blank_as_zero, ledger, remarks)
    vehicles, heavy = add_classes(path, counts, minutes, blank_as_zero, remarks)
    movements = tuple(sorted({stream.movement for own in counts.values() for stream in own}))
    if not movements:
        raise InputError(f"{path}: the table holds no vehicle counts; check that it is filled in")
    headed = {column.movement for table in tables for column in table.header.counts}
    if absent := headed - set(movements):
        remarks.note(
            f"{', '.join(map(str, sorted(absent)))}: never counted, so taken not to exist."
        )
    _warn_of_blank_rows(rows, remarks)
    if _only_grow(list(vehicles.values())):
        remarks.warn(
            "No movement's count ever falls. If these are running totals, the volumes are far too "
            "high; give each interval's own counts."
        )
    return Series(site, bin_min, day_first, movements, vehicles, heavy)


def _refuse_rolling(rows: list[_Row], bin_min: int) -> None:
    for row in rows:
        if row.table.rolling and bin_min < 60:
            raise InputError(
                f"{row.table.sheet.where(row.interval.index)}: the rows are {bin_min} minutes "
                f"apart under the title {row.table.rolling!r}, so they may overlap; give each "
                "interval's own counts, and delete that title"
            )


def _only_grow(counts: list[dict[CountedMovement, float]]) -> bool:
    falls = any(b.get(name, n) < n for a, b in pairwise(counts) for name, n in a.items())
    first, last = (sum(each.values()) for each in (counts[0], counts[-1]))
    return len(counts) >= 4 and not falls and last > 3 * first


def _is_traffic(row: _Row) -> bool:
    return read_heading(row.interval.vehicles).kind is not Kind.OTHER


def _note_columns(tables: list[Table], remarks: Remarks) -> None:
    titles = dict.fromkeys(
        table.header.titles[position]
        for table in tables
        for position in sorted(table.header.no_traffic - table.labels)
        if position > table.header.counts[0].position and table.header.titles[position]
    )
    if titles:
        remarks.note(f"These columns are not read: {', '.join(titles)}.")


def _warn_of_blank_rows(rows: list[_Row], remarks: Remarks) -> None:
    """Warn of intervals with no figure at all, since totals add up with the counter off too."""
    blank, filled = set[int](), set[int]()
    for row in filter(_is_traffic, rows):
        table = row.table
        cells = ((row.interval.index, column.position) for column in table.header.counts)
        (blank if table.zeros.issuperset(cells) else filled).add(row.minute)
    if blank := blank - filled:
        remarks.warn(
            f"Every cell is blank in {len(blank)} of the intervals, first at "
            f"{moment_text(min(blank))}. The totals make them zero; check that the counter was "
            "running."
        )


def _place(tables: list[Table], day_first: bool, remarks: Remarks) -> list[_Row]:
    """Put each row on one time line, following the clock past noon and midnight."""
    rows = []
    days = {"": 0}
    runs: dict[tuple[str, CountedMovement, str, str], list[tuple[Table, Interval]]] = defaultdict(
        list
    )
    for table in tables:
        for i in table.intervals:
            lead = table.header.counts[0].movement
            runs[table.sheet.name, lead, i.date, i.vehicles].append((table, i))
            if i.date not in days:
                if (day := read_date(i.date, day_first=day_first)) is None or day.year < 1900:
                    where = table.sheet.where(i.index)
                    raise InputError(f"{where}: {i.date!r} is not a date; write it as 2025-11-18")
                days[i.date] = day.toordinal()
    for run in runs.values():
        minutes = _past_noon([interval.clock for _, interval in run], remarks)
        shift = 0
        for k, (table, interval) in enumerate(run):
            if k and run[k - 1][0] is table:
                wraps = minutes[k - 1] >= DAY_MIN - 60 and minutes[k] <= 60
                if wraps and (interval.date == table.date or table.by_end):
                    shift += DAY_MIN
            elif k and minutes[k] < minutes[k - 1]:  # another table, which starts over
                shift = 0
            rows.append(_Row(table, interval, days[interval.date] * DAY_MIN + minutes[k] + shift))
    return rows


def _past_noon(clocks: list[Clock], remarks: Remarks) -> list[int]:
    """Give the minutes of a run of rows, in the afternoon once a twelve-hour clock goes back."""
    minutes = [clock.minute for clock in clocks]
    drops = [k for k, (a, b) in enumerate(pairwise(minutes), 1) if b < a]
    if len(drops) != 1 or not all(clock.twelve_hour for clock in clocks):
        return minutes
    before, after = minutes[: drops[0]], minutes[drops[0] :]
    # Going back to an earlier hour than the count began with can only mean the afternoon.
    if after[0] < before[0] and after[0] <= 6 * 60 and len(after) > 1:
        remarks.note("Times have no AM or PM; once the clock goes back they are taken as PM.")
        return before + [minute % NOON_MIN + NOON_MIN for minute in after]
    return minutes


def _without_summaries(rows: list[_Row], ledger: Ledger, remarks: Remarks) -> list[_Row]:
    """Drop rows that add up others: longer spans, and peak tables that repeat a larger table."""
    shortest = min(row.interval.clock.span_min or 0 for row in rows)
    details = [row for row in rows if (row.interval.clock.span_min or 0) == shortest]
    largest: dict[tuple[int, str, str], int] = defaultdict(int)

    def keys(row: _Row) -> list[tuple[int, str, str]]:
        """Give the row's own class, and then no class if it may stand for all of the traffic."""
        heading = read_heading(row.interval.vehicles)
        labels = (
            [heading.label] if heading.kind in (Kind.HEAVY, Kind.OTHER) else [heading.label, ""]
        )
        return [
            (row.minute, label, row.table.header.counts[0].movement.approach) for label in labels
        ]

    def is_repeat(row: _Row) -> bool:
        is_light = read_heading(row.interval.vehicles).kind is Kind.LIGHT
        return len(row.table.intervals) < largest[keys(row)[0 if is_light else -1]]

    if any(row.table.summary for row in details):
        for row in details:
            for key in keys(row):
                largest[key] = max(largest[key], len(row.table.intervals))
    kept = [row for row in details if not (row.table.summary and is_repeat(row))]
    minutes = {row.minute for row in kept}
    skipped = len(details) - len(kept)
    for row in rows:
        span_min = row.interval.clock.span_min or 0
        if span_min == shortest:
            continue
        if row.minute in minutes or not _is_traffic(row):
            skipped += 1
        else:
            reason = "their intervals are longer than the others; give all rows one length"
            _give_up(row, reason, ledger)
    if skipped:
        remarks.note(f"{skipped} summary rows repeat other rows, and are skipped.")
    return kept


def _give_up(row: _Row, reason: str, ledger: Ledger) -> None:
    row.table.claim_all_but_counts([row.interval], ledger)
    ledger.explain(row.table.sheet, [row.interval.index], reason)


def _bin_min(rows: list[_Row], remarks: Remarks) -> int:
    minutes = sorted({row.minute for row in rows})
    steps = Counter(b - a for a, b in pairwise(minutes) if b - a <= 60)
    bin_min = rows[0].interval.clock.span_min or max(
        sorted(steps), key=steps.__getitem__, default=0
    )
    if not bin_min:
        bin_min = 60
        remarks.warn("No two rows are within an hour of each other; each is taken as one hour.")
    by_minute = {row.minute: row for row in rows}
    for before, minute in pairwise([minutes[0] - bin_min, *minutes]):
        if 60 % bin_min or minute - before < bin_min:
            row = by_minute[minute]
            raise InputError(
                f"{row.table.sheet.where(row.interval.index)}: {moment_text(minute)} does not fit "
                f"even intervals (most are {bin_min} minutes); use one length that divides an hour"
            )
    return bin_min


def _gather(
    rows: list[_Row], bin_min: int, blank_as_zero: bool, ledger: Ledger, remarks: Remarks
) -> tuple[Counts, list[int]]:
    """Give every count by its class, and the starting minutes of the intervals that have a row."""
    counts: Counts = {}
    minutes = set()
    for row in rows:
        table, interval = row.table, row.interval
        minute = row.minute
        if table.by_end and not interval.clock.span_min:
            minute -= bin_min
            remarks.note(
                "The times are read as the ends of their intervals, as their heading says."
            )
        if _is_traffic(row):
            minutes.add(minute)
        else:
            remarks.note(f"The counts of {interval.vehicles} are not read.")
            ledger.claim_rows(table.sheet, [interval.index])
        repeats = []
        for column, count in _cells(row, bin_min, blank_as_zero, remarks):
            vehicles, stream = classify(column, interval.vehicles)
            known = counts.setdefault(vehicles, {}).setdefault(stream, {})
            repeats.append(minute in known)
            if known.setdefault(minute, count) != count and _is_traffic(row):
                raise InputError(
                    f"{table.sheet.where(interval.index)}: {column.movement} at "
                    f"{moment_text(minute)} is counted twice, as {known[minute]:g} and {count:g}; "
                    "delete one row, or tell them apart by a Site, Date or Class column or by AM "
                    "and PM"
                )
        if any(repeats) and not table.summary:
            reason = "they repeat the time and the counts of other rows; check that they are copies"
            _give_up(row, reason, ledger)
    return counts, sorted(minutes)


def _cells(
    row: _Row, bin_min: int, blank_as_zero: bool, remarks: Remarks
) -> Iterator[tuple[Column, float]]:
    """Give the vehicles in each column of a row that has a count."""
    table, columns = row.table, row.table.header.counts
    if _is_traffic(row):
        found = list(table.counts(row.interval))
    else:  # bicycles serve only to check the totals, so a fault among them stops nothing
        found = [number_at(table.sheet, row.interval.index, c.position) for c in columns]
    for column, count in zip(columns, found, strict=True):
        if count is None and blank_as_zero:
            count = 0.0
            remarks.note("Blank and starred cells are read as zero, as asked.")
        if count and column.hourly and bin_min < 60:
            count *= bin_min / 60
            remarks.warn(
                f"The headings say vehicles per hour, so the {bin_min}-minute rows are read as "
                "rates. If they are counts, take the unit out of the headings."
            )
        if count is not None:
            yield column, count
