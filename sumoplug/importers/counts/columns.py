"""Read the header of a count's table: what each of its columns holds."""

import re
from collections import defaultdict
from dataclasses import dataclass, replace

from sumoplug.errors import InputError
from sumoplug.importers.common import Sheet, cell_at
from sumoplug.importers.counts.headings import (
    Heading,
    Kind,
    direction_of,
    heads_times,
    is_no_traffic,
    read_heading,
    says_total,
    words,
)
from sumoplug.importers.counts.movements import CountedMovement

_SKEWED = re.compile(r"\b(hard|bear|slight|sharp|soft)\b|^2$")
_OVER_TIME = re.compile(r"\b(hour|hourly|hr|60|rolling|running|moving|cumulative|peak)\b")
_NO_APPROACH = re.compile("unassigned|unknown|unmatched", re.IGNORECASE)
_ROWS_ABOVE = 3


@dataclass(frozen=True)
class Column:
    """A column of vehicle counts."""

    position: int
    movement: CountedMovement
    kind: Kind
    label: str
    hourly: bool


@dataclass(frozen=True)
class Header:
    """A table's columns: the counts, and what the others are."""

    counts: tuple[Column, ...]
    others: dict[int, str]  # the words over every other column
    titles: dict[int, str]  # their headings as written, for messages
    totals: dict[int, Heading]  # those that add up their own row
    no_traffic: frozenset[int]  # those of pedestrians, sums over time, and the like
    unfit: dict[int, str]  # why a turn cannot be read, which matters only if it has counts


def is_turn(heading: Heading) -> bool:
    """Tell a turn from a title or a street that happens to hold such a word."""
    known = not heading.rest or bool(heading.approach or _SKEWED.search(heading.rest))
    return bool(heading.turn) and known


def is_header(row: list[str]) -> bool:
    """Tell whether a row names turns. A summary such as "NBL, 120, NBT, 300" does not."""
    if sum(cell[:1].isdigit() for cell in row) > 1:
        return False
    turns = sum(is_turn(read_heading(cell)) for cell in row if cell)
    return turns >= 2 or (turns == 1 and (heads_times(row[0]) or "date" in row[0].lower()))


def read_header(sheet: Sheet, index: int, first: int, compass: str | None) -> Header:
    """Read the header whose turns are in row ``index``. It may reach up to row ``first``."""
    row = sheet.rows[index]
    above = [r for r in sheet.rows[max(first, index - 2 * _ROWS_ABOVE) : index] if r]
    above = above[::-1][:_ROWS_ABOVE]  # the nearest first
    below = sheet.rows[index + 1] if index + 1 < len(sheet.rows) else []
    turns = _with_classes(_turns(row), row, above, below)
    turns, blocks = _with_approaches(turns, [*above, [sheet.name]])
    places = {i: f"{sheet.where(index)}, column {i + 1}" for i in turns}
    counts, unfit = _count_columns(turns, blocks, row, places, compass)

    used = {column.position for column in counts}
    nearby = [row, *above[:2]]
    width = max(map(len, nearby))
    if not _has_numbers(below):
        nearby.append(below)
    titles = {}
    totals = {}
    no_traffic = set()
    for i in sorted(set(range(width)) - used):
        title = next((cell for r in nearby if (cell := cell_at(r, i))), "")
        block = _block_over(i, above) if i > min(turns) else ""
        titles[i] = blocks.get(i, title)
        if i in turns:
            if turns[i].kind is Kind.OTHER:
                no_traffic.add(i)
            elif i in blocks and says_total(blocks[i]):
                totals[i] = turns[i]
        elif _is_over_time(f"{block} {title}") or _is_other(title) or _is_other(block):
            no_traffic.add(i)
        elif says_total(title) or says_total(block) or words(title) in ("app", "approach", "int"):
            totals[i] = read_heading(title)
        elif is_no_traffic(title):
            no_traffic.add(i)
    others = {i: words(title) for i, title in titles.items()}
    return Header(counts, others, titles, totals, frozenset(no_traffic), unfit)


def _has_numbers(row: list[str]) -> bool:
    return any(cell[:1].isdigit() for cell in row)


def _is_over_time(title: str) -> bool:
    is_class = read_heading(title).kind not in (Kind.UNSAID, Kind.TOTAL)
    return not is_class and bool(_OVER_TIME.search(words(title)))


def _is_other(title: str) -> bool:
    return read_heading(title).kind is Kind.OTHER


def _block_over(position: int, above: list[list[str]]) -> str:
    """Give the cell merged over a column, unless it names an approach or titles the table."""
    if not above:
        return ""
    cell = next((cell for cell in above[0][position:0:-1] if cell), "")
    is_title = sum(map(bool, above[0])) == 1 and any(above[0][:2])
    return "" if is_title or read_heading(cell).approach else cell


def _turns(row: list[str]) -> dict[int, Heading]:
    own = {i: read_heading(cell) for i, cell in enumerate(row)}
    for i, cell in enumerate(row[1:-1], 1):
        if cell.upper() == "S" and {own[i - 1].turn, own[i + 1].turn} == {"L", "R"}:
            own[i] = Heading(turn="T")  # straight, not south
    return {i: heading for i, heading in own.items() if is_turn(heading)}


def _with_classes(
    turns: dict[int, Heading], row: list[str], above: list[list[str]], below: list[str]
) -> dict[int, Heading]:
    """Add the classes that a row under or over the turns gives."""
    turns = dict(turns)
    if _are_classes(below, min(turns)):  # each turn is merged over its classes
        for i in range(min(turns) + 1, len(below)):
            if below[i] and i - 1 in turns and not cell_at(row, i):
                turns[i] = turns[i - 1]
        turns = dict(sorted(turns.items()))
    for other in (below, *above):
        if _are_classes(other, min(turns)):
            for i, cell in _spread(other, turns).items():
                turns[i] = _of_class(turns[i], read_heading(cell))
    return turns


def _of_class(turn: Heading, name: Heading) -> Heading:
    return replace(turn, kind=turn.kind or name.kind, label=f"{turn.label} {name.label}".strip())


def _are_classes(row: list[str], start: int) -> bool:
    headings = [read_heading(cell) for cell in row[start:] if cell]
    known = [h for h in headings if h.kind and not h.rest]
    return (
        len(headings) > 1
        and not any(h.approach for h in headings)
        and not _has_numbers(row[start:])
        and (2 * len(known) >= len(headings) or all(h.kind for h in headings))
        and any(h.kind in (Kind.LIGHT, Kind.HEAVY, Kind.UNKNOWN) for h in headings)
    )


def _spread(row: list[str], turns: dict[int, Heading]) -> dict[int, str]:
    """Give each turn the nearest cell at or before it, as a merged cell would."""
    result = {}
    last = ""
    for i in range(max(turns) + 1):
        last = cell_at(row, i) or last
        if i in turns:
            result[i] = last
    return result


def _centred(cells: dict[int, str], turns: dict[int, Heading]) -> dict[int, str]:
    """Give each turn the name that stands, unmerged, somewhere over its run of turns."""
    groups: list[list[int]] = []
    seen: set[tuple[str, str]] = set()
    for i, heading in turns.items():
        if not groups or (heading.turn, heading.label) in seen:
            groups.append([])
            seen = set()
        groups[-1].append(i)
        seen.add((heading.turn, heading.label))
    pairs = list(zip(groups, cells, strict=False))
    if len(cells) != len(groups) or not all(group[0] <= i <= group[-1] for group, i in pairs):
        return {}
    return {i: cells[position] for group, position in pairs for i in group}


def _with_approaches(
    turns: dict[int, Heading], above: list[list[str]]
) -> tuple[dict[int, Heading], dict[int, str]]:
    """Take approaches from the rows above, and give the names of the blocks that have none."""
    lacking = {i: h for i, h in turns.items() if not (h.approach or h.kind is Kind.OTHER)}
    if not lacking:
        return turns, {}
    names = _approach_names(lacking, above)
    turns = turns | {i: _under(lacking[i], read_heading(name)) for i, name in names.items()}
    unplaced = [i for i in lacking if not (turns[i].approach or turns[i].side)]
    return turns, {i: names[i] for i in unplaced if i in names}


def _approach_names(turns: dict[int, Heading], above: list[list[str]]) -> dict[int, str]:
    """Choose the nearest row that places every turn, explicit names first, else one with some."""
    parts = ("approach",) if all(h.side for h in turns.values()) else ("approach", "side")
    for enough in (all, any):
        for part in parts:
            for row in above:
                cells = {i: cell for i, cell in enumerate(row) if cell and i >= min(turns)}
                named = {
                    i: cell
                    for i, cell in cells.items()
                    if getattr(read_heading(cell), part) or _NO_APPROACH.search(cell)
                }
                readings = [_centred(cells, turns), _centred(named, turns)]
                if enough is all:
                    readings.insert(0, _spread(row, turns))
                elif min(turns) in cells:
                    readings.append(_spread(row, turns))
                for names in filter(None, readings):
                    if enough(getattr(read_heading(name), part) for name in names.values()):
                        return names
    return {}


def _under(turn: Heading, name: Heading) -> Heading:
    """Add what an approach's name says, such as "Northbound Trucks" but not "Bus St, NB"."""
    hourly = turn.hourly or name.hourly
    turn = replace(turn, approach=name.approach, side=turn.side or name.side, hourly=hourly)
    return _of_class(turn, name) if name.kind and not name.rest else turn


def _count_columns(
    turns: dict[int, Heading],
    blocks: dict[int, str],
    row: list[str],
    places: dict[int, str],
    compass: str | None,
) -> tuple[tuple[Column, ...], dict[int, str]]:
    by_movement: dict[CountedMovement, dict[int, Heading]] = defaultdict(dict)
    unfit = {}
    for i, heading in turns.items():
        if heading.kind is Kind.OTHER or i in blocks:
            continue
        if problem := _problem(heading, row[min(i, len(row) - 1)]):
            unfit[i] = f"{places[i]}: {problem}"
        else:
            movement = CountedMovement(_approach(heading, compass, places[i]), heading.turn)
            by_movement[movement][i] = heading
    columns: dict[tuple[CountedMovement, str], Column] = {}
    for movement, headings in by_movement.items():
        # Words that all of a movement's columns share, such as its street, name no class.
        shared = set.intersection(*(set(heading.rest.split()) for heading in headings.values()))
        for i, heading in headings.items():
            label = " ".join(word for word in heading.label.split() if word not in shared)
            if (movement, label) in columns:
                unfit[i] = (
                    f"{places[i]}: is a second column for {movement}; name each approach over its "
                    "own columns, and each vehicle class in its heading"
                )
            else:
                columns[movement, label] = Column(i, movement, heading.kind, label, heading.hourly)
    if unfit and not columns:
        raise InputError(unfit[min(unfit)])
    return tuple(sorted(columns.values(), key=lambda column: column.position)), unfit


def _problem(heading: Heading, cell: str) -> str:
    name = heading.approach or heading.side
    if not name:
        return "the turn has no approach; head its columns Northbound, NB or From South"
    if len(name) > 1 and not name.endswith("B"):
        return (
            f"the approach is diagonal ({name}); rename it NB, SB, EB or WB, as in the scenario "
            "that it is meant for"
        )
    if len(heading.turn) > 1 or _SKEWED.search(heading.rest):
        return (
            f"{cell!r} is not one of left, through, right and U-turn; add its counts to one of "
            "those and delete it"
        )
    return ""


def _approach(heading: Heading, compass: str | None, where: str) -> str:
    if heading.approach:
        return heading.approach
    if compass is None:
        raise InputError(
            f"{where}: a bare compass point ({heading.side}) could name the leg or the direction "
            "of travel; give --compass leg or --compass travel"
        )
    return direction_of(heading.side, compass)
