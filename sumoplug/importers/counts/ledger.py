"""Account for every number in a count file.

Each step of the reader claims the cells that it uses, or knows for totals, pedestrians, summaries
or titles. Whatever no step has claimed by the end is named in a warning, with its size. A layout
that nobody foresaw therefore costs a warning, and never loses traffic in silence.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from sumoplug.importers.common import Remarks, Sheet, cell_at

_MOST_WARNINGS = 12


def number_at(sheet: Sheet, index: int, position: int) -> float | None:
    """Give a cell's number if it has one. It never refuses, so 1.234 may be 1234."""
    text = cell_at(sheet.rows[index], position)
    if not text or text[0].isalpha():
        return None
    try:
        return sheet.number(text)
    except ValueError:
        return float(text.replace(".", "").replace(",", ""))


def numbers_in(sheet: Sheet, index: int) -> dict[int, float]:
    """Give a row's numbers by their position."""
    found = {i: number_at(sheet, index, i) for i in range(len(sheet.rows[index]))}
    return {i: number for i, number in found.items() if number is not None}


def adds_up(stated: float, found: float) -> bool:
    """Tell whether a total matches its parts, allowing for the rounding of factored counts."""
    return abs(stated - found) < 0.51


def size_text(size: float) -> str:
    """Write a number of vehicles in full."""
    return f"{round(size, 2):.12g}"


@dataclass
class _Unread:
    """Unclaimed numbers that have one reason."""

    size: float = 0
    indexes: list[int] = field(default_factory=list)
    positions: set[int] = field(default_factory=set)


@dataclass(frozen=True)
class _Claim:
    """The claimed cells of some rows, and the headings by which to name the others."""

    positions: frozenset[int]
    titles: dict[int, str]


class Ledger:
    """The cells of a file that are accounted for."""

    def __init__(self, sheets: list[Sheet]) -> None:
        self._sheets = sheets
        self._whole: dict[str, set[int]] = defaultdict(set)
        self._partly: dict[str, dict[int, _Claim]] = defaultdict(dict)
        self._reasons: dict[str, dict[int, str]] = defaultdict(dict)

    def claim_rows(self, sheet: Sheet, indexes: Iterable[int]) -> None:
        """Account for whole rows."""
        self._whole[sheet.name].update(indexes)

    def claim_columns(
        self, sheet: Sheet, indexes: Iterable[int], positions: Iterable[int], titles: dict[int, str]
    ) -> None:
        """Account for these columns of some rows, and for no others. ``titles`` names the rest."""
        claim = _Claim(frozenset(positions), titles)
        self._partly[sheet.name].update(dict.fromkeys(indexes, claim))

    def explain(self, sheet: Sheet, indexes: Iterable[int], reason: str) -> None:
        """Say why rows are not read, and what to do about it, in case they stay unclaimed."""
        self._reasons[sheet.name].update(dict.fromkeys(indexes, reason))

    def report(self, remarks: Remarks) -> None:
        """Warn of every number that is not accounted for, the largest first."""
        found = [
            (unread.size, f"{_place(sheet, unread)}: {_sum_text(unread.size)}: {reason}.")
            for sheet in self._sheets
            for reason, unread in self._unread(sheet).items()
        ]
        found.sort(key=lambda item: -item[0])
        for _, message in found[:_MOST_WARNINGS]:
            remarks.warn(message)
        if rest := found[_MOST_WARNINGS:]:
            remarks.warn(f"In {len(rest)} more places, {_sum_text(sum(n for n, _ in rest))}.")

    def _unread(self, sheet: Sheet) -> dict[str, _Unread]:
        groups: dict[str, _Unread] = defaultdict(_Unread)
        for index, position, number in self._unclaimed(sheet):
            unread = groups[self._reason(sheet, index, position)]
            unread.size += abs(number)
            unread.indexes.append(index)
            unread.positions.add(position)
        return groups

    def _unclaimed(self, sheet: Sheet) -> Iterator[tuple[int, int, float]]:
        for index, row in enumerate(sheet.rows):
            if index in self._whole[sheet.name]:
                continue
            claim = self._partly[sheet.name].get(index)
            for position in range(len(row)):
                claimed = claim is not None and position in claim.positions
                if not claimed and (number := number_at(sheet, index, position)):
                    yield index, position, number

    def _reason(self, sheet: Sheet, index: int, position: int) -> str:
        if reason := self._reasons[sheet.name].get(index):
            return reason
        claim = self._partly[sheet.name].get(index)
        if claim is None:
            return (
                "they are in no table of times and movements; if they are traffic, head them "
                "like the other counts"
            )
        if title := claim.titles.get(position):
            return (
                f"{title[:60]!r} names no movement; if they are traffic, head them with an "
                "approach and a turn"
            )
        return "they have no heading; check that the row's cells are under the right headings"


def _sum_text(size: float) -> str:
    return f"numbers that add up to {size_text(size)} are not read"


def _place(sheet: Sheet, unread: _Unread) -> str:
    def span(noun: str, values: Iterable[int]) -> str:
        first, last = min(values) + 1, max(values) + 1
        return f"{noun} {first}" if first == last else f"{noun}s {first} to {last}"

    rows = f"Sheet {sheet.name}, row" if sheet.name else "Row"
    return f"{span(rows, unread.indexes)}, {span('column', unread.positions)}"
