"""Find the tables in a count file, and tell their rows from titles, totals and summaries."""

import re
from dataclasses import dataclass, field

from sumoplug.errors import InputError
from sumoplug.importers.common import Sheet, cell_at
from sumoplug.importers.counts.columns import Header, is_header, is_turn, read_header
from sumoplug.importers.counts.headings import (
    Kind,
    class_title,
    heads_times,
    is_no_traffic,
    read_heading,
    says_total,
    words,
)
from sumoplug.importers.counts.ledger import Ledger, numbers_in
from sumoplug.importers.counts.movements import CountedMovement
from sumoplug.importers.counts.rows import SITE, Table, TotalRow, names_rows, read_intervals
from sumoplug.importers.counts.times import find_date, read_clock

SUMMARY = re.compile(r"\b(peak|summary|hourly|rolling)\b", re.IGNORECASE)
_DRAWING = re.compile(r"diagram|graphic|chart|figure", re.IGNORECASE)
_ROLLING = re.compile(
    r"\D*\b(rolling|moving|running|cumulative)\b.*(hour|total|sum|count|vol).*", re.IGNORECASE
)
_STATISTIC = re.compile(r"%|\b(peak|phf|average|avg|mean|percent|max|factor)\b", re.IGNORECASE)
_TOTAL = re.compile(r"total|\b(sum|hourly)\b", re.IGNORECASE)
_MOST_LANES = 20  # or the highest number that a counting board gives a movement


def find_tables(sheets: list[Sheet], compass: str | None, ledger: Ledger) -> list[Table]:
    """Give every table of counts in a file, and claim the rows that hold no counts."""
    tables = []
    faults = []
    doubts: list[InputError] = []
    for sheet in sheets:
        scan = _Scan(sheet, compass, ledger)
        scan.run()
        faults += scan.faults
        doubts += scan.doubts
        for table in scan.tables:
            read_intervals(table, ledger)
            if table.intervals:
                tables.append(table)
    if faults:
        raise faults[0]
    if not tables and doubts:
        raise doubts[0]
    if not tables:
        raise InputError(
            f"{sheets[0].path}: no turning-movement counts found; they need a column of times, "
            'and a column for each movement under headings such as NBL, "NB Left", or Northbound '
            "over Left"
        )
    return tables


@dataclass
class _Titles:
    """What the titles so far say of the rows that follow."""

    site: str
    date: str
    vehicles: str
    summary: bool
    rolling: str = ""
    unknown: str = ""  # a title after a table that we cannot read, and that may name a class

    @property
    def subject(self) -> tuple[str, str, str, bool]:
        """What the rows are counts of. A change in it starts a new table."""
        return self.site, self.date, self.vehicles, self.summary


@dataclass
class _Scan:
    """Cuts a sheet into tables at each header, and at each title that changes what follows."""

    sheet: Sheet
    compass: str | None
    ledger: Ledger
    tables: list[Table] = field(default_factory=list)
    faults: list[InputError] = field(default_factory=list)
    doubts: list[InputError] = field(default_factory=list)  # faults that may be of summaries
    header: Header | None = None
    header_row: list[str] = field(default_factory=list)
    fault: InputError | None = None  # of the header in force
    table: Table | None = None  # that takes the next row of counts
    last_header_row: list[str] = field(default_factory=list)  # of the last table
    last_figures: int = -1  # the last row of counts or totals, which no header reaches past
    early_totals: list[TotalRow] = field(default_factory=list)
    in_summary: bool = False  # under a title such as "Peak hour", with no break since
    by_approach: bool = False  # in a summary that has a row for each approach

    def __post_init__(self) -> None:
        name = self.sheet.name
        self.of_summaries = bool(SUMMARY.search(name) or _DRAWING.search(name))
        self.titles = _Titles(
            site="", date=find_date(name), vehicles=class_title(name), summary=self.of_summaries
        )

    def run(self) -> None:
        for index, row in enumerate(self.sheet.rows):
            if not row:
                self.by_approach = False
                if index and numbers_in(self.sheet, index - 1):
                    self.in_summary = False
            elif is_header(row):
                self._take_header(index)
            elif self.header and self.header.counts and _is_data(row, self.header):
                self._take_counts(index, self.header)
            elif self.header and self._ends_table(row, self.header):
                self.header = None
                self.header_row = row
                self.table = None
                self._take_titles([cell for cell in row if cell])
            else:
                self._take_other(index)
        if self.tables:
            self.tables[-1].totals += [total for total in self.early_totals if total.by_movement]

    def _ends_table(self, row: list[str], header: Header) -> bool:
        """Tell the headings of another table, whose figures must not pass for this one's."""
        if not self.tables or self.tables[-1].header is not header:
            return False
        cells = [cell for column in header.counts if (cell := cell_at(row, column.position))]
        starts_right = heads_times(row[0]) or (not row[0] and len(cells) > 1)
        return starts_right and bool(cells) and all(cell[0].isalpha() for cell in cells)

    def _take_header(self, index: int) -> None:
        if self.titles.unknown and read_heading(self.titles.vehicles).kind is Kind.OTHER:
            self.titles.vehicles = self.titles.unknown  # or these would be dropped as bicycles
        try:
            self.header = read_header(self.sheet, index, self.last_figures + 1, self.compass)
            self.fault = None
        except InputError as error:
            self.header = None
            self.fault = error
            self.doubts.append(error)
        self.header_row = self.sheet.rows[index]
        self.table = None
        self.by_approach = False
        self.early_totals = [total for total in self.early_totals if total.by_movement]
        over = numbers_in(self.sheet, index - 1) if index - 1 > self.last_figures else {}
        if over and max(over.values()) <= _MOST_LANES and not _is_timed(self.sheet.rows[index - 1]):
            self.ledger.claim_rows(self.sheet, [index - 1])

    def _take_counts(self, index: int, header: Header) -> None:
        if self.table is None:
            titles = self.titles
            self.table = Table(
                self.sheet,
                header,
                titles.site,
                titles.date,
                titles.vehicles,
                titles.summary,
                titles.rolling,
                totals=self.early_totals,
            )
            self.tables.append(self.table)
            self.early_totals = []
            self.last_header_row = self.header_row
            titles.summary = self.of_summaries
            titles.rolling = ""
        self.table.indexes.append(index)
        if self.in_summary or self.of_summaries:
            self.table.under_summary.add(index)
        self.last_figures = index

    def _take_other(self, index: int) -> None:
        row = self.sheet.rows[index]
        numbers = numbers_in(self.sheet, index)
        label = " ".join(cell for i, cell in enumerate(row) if cell and i not in numbers)[:200]
        if self.fault and _is_timed(row) and not (self.titles.summary or self._is_aside()):
            self.faults.append(self.fault)  # only now is it known to head a table of counts
            self.fault = None
        if numbers and self._take_summary(index, label, numbers):
            self.last_figures = index
            self.ledger.claim_rows(self.sheet, [index])
        elif numbers and self._is_known(row, label, numbers):
            self.ledger.claim_rows(self.sheet, [index])
        self._take_titles([cell for cell in row if cell])

    def _is_aside(self) -> bool:
        """Tell whether the rows here are of pedestrians, or on a sheet of summaries."""
        of_others = read_heading(self.titles.vehicles).kind is Kind.OTHER
        return (of_others and not self.titles.unknown) or bool(_DRAWING.search(self.sheet.name))

    def _take_summary(self, index: int, label: str, numbers: dict[int, float]) -> bool:
        """Keep a row of totals to check the counts by. Tell whether the row is one."""
        heading = read_heading(label)
        if heading.approach and not heading.turn and not _is_timed(self.sheet.rows[index]):
            turns = {i: read_heading(cell_at(self.header_row, i)) for i in numbers}
            values = {
                CountedMovement(heading.approach, h.turn): numbers[i]
                for i, h in turns.items()
                if is_turn(h)
            }
            self.by_approach = bool(values)
            if values and not self.titles.summary:
                self.early_totals.append(TotalRow(index, label, by_movement=values))
        if self.by_approach:
            return True
        if not _TOTAL.search(label) or _STATISTIC.search(label):
            return False
        last = self.tables[-1] if self.tables else None
        if last and self._continues(last):
            last.totals.append(TotalRow(index, label))
        elif self.header and not self.titles.summary:
            self.early_totals.append(TotalRow(index, label))
        return True

    def _continues(self, table: Table) -> bool:
        """Tell whether the rows here still belong to a table, be its header printed again."""
        if self.table is table:
            return True
        if self.header and self.header.counts != table.header.counts:
            return False
        same = self.titles.subject == (table.site, table.date, table.vehicles, self.of_summaries)
        return same and self.header_row == self.last_header_row

    def _is_known(self, row: list[str], label: str, numbers: dict[int, float]) -> bool:
        """Tell whether a row's numbers are statistics, pedestrians or a part of the title."""
        if self._is_aside() or _STATISTIC.search(label):
            return True
        if self.header and not self.header.counts and numbers.keys() <= self.header.no_traffic:
            return True
        if all(read_heading(cell_at(self.header_row, i)).kind is Kind.OTHER for i in numbers):
            return True
        if _is_timed(row):
            return False
        if self.of_summaries or self.in_summary or read_heading(label).kind is Kind.OTHER:
            return True
        captions = [
            next((row[i] for i in range(position, -1, -1) if row[i] and i not in numbers), "")
            for position in numbers
        ]
        return all(is_no_traffic(caption) or _is_site_label(caption) for caption in captions)

    def _last_class(self) -> str:
        return self.tables[-1].vehicles if self.tables else ""

    def _take_titles(self, cells: list[str]) -> None:
        titles = self.titles
        before = titles.subject
        titles.site = labelled_site(cells) or titles.site
        titles.date = labelled_date(cells) or titles.date
        if len(cells) == 1 and (title := class_title(cells[0])):
            titles.vehicles = title
            titles.unknown = ""
        elif len(cells) == 1 and self.last_figures >= 0 and _may_be_class(cells[0]):
            titles.unknown = "" if titles.vehicles != self._last_class() else cells[0]
        if len(cells) == 1 and _ROLLING.fullmatch(cells[0][:100]):
            titles.rolling = cells[0][:100]
        # "Hourly Total" beside its figures sums up the rows above, and titles nothing.
        is_total = any(map(says_total, cells)) and any(cell.isdecimal() for cell in cells)
        if not is_total and any(SUMMARY.search(cell) for cell in cells):
            titles.summary = self.in_summary = True
        if before != titles.subject:
            self.table = None


def _may_be_class(title: str) -> bool:
    heading = read_heading(title)
    is_known = heading.approach or ":" in title or SUMMARY.search(title) or is_no_traffic(title)
    return title[0].isalpha() and not is_known


def _is_timed(row: list[str]) -> bool:
    """Tell an interval's row where no header says which cell is the time."""
    timed = any(":" in cell and read_clock(cell) for cell in row[:4])
    return timed and not any(map(_is_summary_label, row[:4]))


def _is_summary_label(text: str) -> bool:
    return bool(_TOTAL.search(text) or _STATISTIC.search(text))


def _is_data(row: list[str], header: Header) -> bool:
    """Tell an interval's row, even one with no counts, from titles and totals."""
    labels = {i: text for i in header.others if (text := cell_at(row, i))}
    for position, text in labels.items():
        leads = position < header.counts[0].position
        if leads and _is_summary_label(text) and not names_rows(header.others[position]):
            return False
    texts = list(labels.values())
    if any(cell_at(row, column.position)[:1].isdigit() for column in header.counts):
        return not (texts and texts[0].endswith(":"))
    timed = any(text[:1].isdigit() and read_clock(text) for text in texts)
    return timed and not any(text.endswith(":") for text in texts)


def _is_site_label(text: str) -> bool:
    return any(pattern.fullmatch(words(text)) for pattern in SITE)


def labelled_site(cells: list[str]) -> str:
    """Give the site that a row names after a label, or nothing."""
    for position, cell in enumerate(cells):
        label, _, value = cell.partition(":")
        if _is_site_label(label):
            return value.strip() or cell_at(cells, position + 1).lstrip(": ")
    return ""


def labelled_date(cells: list[str]) -> str:
    """Give the date in a title's cells, unless it is the report's or the count's end."""
    if re.search(r"print|export|generat|creat|report|\bend", " ".join(cells[:1]), re.IGNORECASE):
        return ""
    for position, cell in enumerate(cells):
        labelled = position > 0 and "date" in cells[position - 1].lower()
        is_number = re.fullmatch(r"[\d.,]+", cell) and cell.count(".") != 2
        if (labelled or not is_number) and (date := find_date(cell)):
            return date
    return ""
