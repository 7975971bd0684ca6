"""Work out what a workbook's sheets are to each other: sites, classes of one site, or unused."""

import datetime as dt
import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

from sumoplug.errors import InputError
from sumoplug.importers.common import Remarks, Sheet
from sumoplug.importers.counts.headings import ALTERNATIVE, Kind, class_title, read_heading, words
from sumoplug.importers.counts.ledger import Ledger, number_at, numbers_in, size_text
from sumoplug.importers.counts.rows import Table
from sumoplug.importers.counts.tables import SUMMARY, labelled_date, labelled_site
from sumoplug.importers.counts.times import find_date, read_date

_MOST_LISTED = 20
_JUNCTION = re.compile(
    r"[&@]|\b(at|and|x)\b|\b(site|int|intersection|location|loc|node|signal|junction)[ _#-]*\w*\d",
    re.IGNORECASE,
)
_STREET = re.compile(r"\w (st|street|ave?|avenue|rd|blvd|dr|drive|hwy|pkwy|way|ln)\b|^\d+$")
_PERIOD = re.compile(
    r"\b(am|pm|md|midday|noon|morning|evening|peak|hour|hourly|summary|breakdown|\d+ min\w*)\b"
)


def choose_site(
    sheets: list[Sheet], tables: list[Table], site: str | None, ledger: Ledger, remarks: Remarks
) -> tuple[list[Table], str]:
    """Give the tables in use, with a site, date and class on each interval, and the site chosen."""
    tables = _without_unused(tables, ledger, remarks)
    _fill_lone_labels(tables)
    _date_from_cover(sheets, tables, remarks)
    _name_by_sheets(tables)
    sites = list(dict.fromkeys(interval.site for table in tables for interval in table.intervals))
    if site is None and len(sites) == 1:
        return tables, sites[0]
    if site is not None and (match := _match(site, sites)) is not None:
        return tables, match
    if site is not None and (name := _match(site, list({table.sheet.name for table in tables}))):
        return _one_sheet(tables, name, ledger), name
    raise _no_such_site(sheets[0].path, site, sites)


def _match(wanted: str, names: list[str]) -> str | None:
    def plain(name: str) -> str:
        return re.sub(r"^0+(?=\d)|\.0+$", "", " ".join(name.casefold().split()))

    matches = [n for n in names if n == wanted] or [n for n in names if plain(n) == plain(wanted)]
    return matches[0] if len(matches) == 1 else None


def _no_such_site(path: Path, site: str | None, sites: list[str]) -> InputError:
    if sites == [""]:
        return InputError(f"{path}: names no sites; leave out --site")
    listed = ", ".join(map(repr, sites[:_MOST_LISTED]))
    if len(sites) > _MOST_LISTED:
        listed += ", ..."
    problem = f"has {len(sites)} sites" if site is None else f"has no site {site!r}"
    return InputError(f"{path}: {problem}; choose one with --site: {listed}")


def _one_sheet(tables: list[Table], name: str, ledger: Ledger) -> list[Table]:
    reason = f"--site takes sheet {name} alone; leave it out if the sheets are classes of one site"
    sites = {i.site for table in tables if table.sheet.name == name for i in table.intervals}
    for table in tables:
        ledger.claim_rows(table.sheet, (i.index for i in table.intervals if i.site not in sites))
        if table.sheet.name == name:
            table.intervals = [replace(interval, site=name) for interval in table.intervals]
        else:
            table.claim_all_but_counts(table.intervals, ledger)
            ledger.explain(table.sheet, table.indexes, reason)
    return [table for table in tables if table.sheet.name == name]


def _without_unused(tables: list[Table], ledger: Ledger, remarks: Remarks) -> list[Table]:
    """Drop the sheets of zeros that a counting board writes for its unused banks."""
    used = {table.sheet.name for table in tables if _has_counts(table)}
    dates = {i.date for table in tables if table.sheet.name in used for i in table.intervals}
    for table in tables:  # no trucks at all is a finding, if they were counted with the rest
        heavy = read_heading(table.vehicles).kind is Kind.HEAVY
        if used and heavy and {interval.date for interval in table.intervals} <= dates:
            used.add(table.sheet.name)
    unused = dict.fromkeys(table.sheet.name for table in tables if table.sheet.name not in used)
    if not used or not unused:
        return tables
    for table in tables:
        if table.sheet.name in unused:
            table.claim(table.intervals, ledger)
    remarks.note(f"These sheets count nothing, and are skipped: {', '.join(unused)}.")
    return [table for table in tables if table.sheet.name in used]


def _has_counts(table: Table) -> bool:
    return any(
        number_at(table.sheet, interval.index, position)
        for interval in table.intervals
        for position in range(len(table.sheet.rows[interval.index]))
        if position not in table.labels
    )


def _fill_lone_labels(tables: list[Table]) -> None:
    """Give a lone site or date to the tables that have none."""
    for label in ("site", "date"):
        values = {getattr(interval, label) for table in tables for interval in table.intervals}
        if len(values) == 2 and "" in values:
            for table in tables:
                table.intervals = [replace(i, **{label: max(values)}) for i in table.intervals]


def _date_from_cover(sheets: list[Sheet], tables: list[Table], remarks: Remarks) -> None:
    """Date an undated count by a sheet that describes the study."""
    counted = {table.sheet.name for table in tables}
    stated = {
        labelled_date([cell for cell in row if cell])
        for sheet in sheets
        if sheet.name not in counted
        for row in sheet.rows
        if re.search(r"\b(date|start time)\b", " ".join(row[:3]), re.IGNORECASE)
    } - {""}
    dates = {interval.date for table in tables for interval in table.intervals}
    if len(stated) != 1 or len(dates) != 1:
        return
    cover, own = min(stated), min(dates)
    if not own:
        for table in tables:
            table.date = cover
            table.intervals = [replace(interval, date=cover) for interval in table.intervals]
    elif not _days(cover) & _days(own):
        remarks.warn(f"The counts are dated {own}, but another sheet dates the study {cover}.")


def _days(date: str) -> set[dt.date]:
    return {day for order in (False, True) if (day := read_date(date, day_first=order))}


def _name_by_sheets(tables: list[Table]) -> None:
    """Take sheets that count the same movements at the same times as sites, or else as classes."""
    if len({table.sheet.name for table in tables}) == 1:
        return
    overlaps = _overlaps(tables)
    overlapping = {name for names in overlaps for name in names}
    parts = {
        table.sheet.name: _place_and_class(table.sheet.name, table.sheet.name in overlapping)
        for table in tables
    }
    titled = _titled_places([table for table in tables if table.sheet.name in overlapping])
    parts |= {name: (parts[name][0] or place, parts[name][1]) for name, place in titled.items()}
    places = {place for place, _ in parts.values() if place}
    labelled = {interval.site for table in tables for interval in table.intervals}
    several = len(places) > 1 and bool(overlaps or len(labelled) == 1)
    for table in tables:
        place, vehicles = parts[table.sheet.name]
        if table.sheet.name not in overlapping:
            vehicles = ""
        elif not several:
            vehicles = vehicles or place
        table.intervals = [
            replace(
                i,
                site=(place or table.sheet.name) if several else i.site,
                vehicles=i.vehicles or vehicles,
            )
            for i in table.intervals
        ]
    if _overlaps([table for table in tables if not table.summary], by_class=True):
        for table in tables:  # nothing but the sheet tells them apart
            table.intervals = [replace(i, site=table.sheet.name) for i in table.intervals]


def _titled_places(tables: list[Table]) -> dict[str, str]:
    """Give each sheet the first site in its titles that the other sheets do not all share."""
    found: dict[str, list[str]] = {}
    for table in tables:
        if table.sheet.name not in found:
            rows = table.sheet.rows[: table.indexes[0]]
            titles = (_titled_place([cell for cell in row if cell]) for row in rows)
            found[table.sheet.name] = list(filter(None, titles))
    if not found or not all(found.values()):
        return {}
    shared = set.intersection(*map(set, found.values()))
    return {name: next((p for p in own if p not in shared), "") for name, own in found.items()}


def _titled_place(cells: list[str]) -> str:
    if site := labelled_site(cells):
        return site
    is_title = len(cells) == 1 and not class_title(cells[0])
    return _place_and_class(cells[0][:200], overlapping=False)[0] if is_title else ""


def _overlaps(tables: list[Table], by_class: bool = False) -> set[frozenset[str]]:
    """Give the sets of sheets that count one movement in one interval."""
    sheets: dict[tuple[object, ...], set[str]] = defaultdict(set)
    for table in tables:
        columns = {(c.movement, c.label if by_class else "") for c in table.header.counts}
        has_classes = any(column.kind for column in table.header.counts)
        for i in table.intervals:
            heading = read_heading(i.vehicles)
            # A sheet that has its classes in columns is no class itself.
            is_class = by_class and (heading.kind or not has_classes)
            vehicles = heading.label + heading.turn if is_class else ""
            for column in columns:
                key = i.site, i.date, i.clock.minute, column, vehicles
                sheets[key].add(table.sheet.name)
    return {frozenset(names) for names in sheets.values() if len(names) > 1}


def _place_and_class(name: str, overlapping: bool) -> tuple[str, str]:
    """Split a sheet's name, such as "Main & 1st Trucks", into a site or a day, and a class."""
    date = find_date(name)
    text = words(name.replace(date, " ") if date else name)
    vehicles = " ".join(_PERIOD.sub(" ", text).split())
    if SUMMARY.search(name) and not _JUNCTION.search(name):
        return "", " ".join(ALTERNATIVE.sub(" ", vehicles).split())
    heading = read_heading(vehicles)
    is_junction = _JUNCTION.search(name) and not heading.approach
    is_other = overlapping and (_STREET.search(vehicles) or ALTERNATIVE.search(text))
    if not heading.rest or not (is_junction or is_other):
        return "", vehicles
    for gap in re.finditer(r"[\s_(-]+", name):
        before, after = name[: gap.start()], name[gap.end() :].rstrip(")")
        if class_title(after) and not before.endswith("&"):
            return before, after
        if class_title(before) and not _STREET.match(f"x {words(after)}"):
            return after, before
    return ("", vehicles) if heading.kind and not _STREET.search(text) else (name, "")


def claim_diagrams(sheets: list[Sheet], tables: list[Table], ledger: Ledger) -> None:
    """Claim the sheets without a table whose numbers are, in the main, totals of the counts."""
    counted = {table.sheet.name for table in tables}
    others = [sheet for sheet in sheets if sheet.name not in counted]
    totals = _totals(tables) if others else set()
    for sheet in others:
        rows = {index: numbers_in(sheet, index) for index in range(len(sheet.rows))}
        numbers = [size_text(n) for row in rows.values() for n in row.values() if n]
        if 2 * len(set(numbers) & totals) > max(len(set(numbers)), 4):
            ledger.claim_rows(sheet, rows)


def _totals(tables: list[Table]) -> set[str]:
    """Give the sums by movement, by approach and in all, of each sheet and of the file."""
    sums: dict[tuple[str | None, str], float] = defaultdict(float)
    for table in tables:
        for column in table.header.counts:
            size = sum(
                number_at(table.sheet, i.index, column.position) or 0 for i in table.intervals
            )
            for sheet in (table.sheet.name, None):
                for name in (str(column.movement), column.movement.approach, ""):
                    sums[sheet, name] += size
    return set(map(size_text, sums.values()))
