"""Add a site's classes of vehicles up, without counting a total as one more class."""

from collections import defaultdict
from collections.abc import Iterable
from functools import lru_cache
from pathlib import Path
from typing import NamedTuple

from sumoplug.errors import InputError
from sumoplug.importers.common import Remarks
from sumoplug.importers.counts.columns import Column
from sumoplug.importers.counts.headings import ALTERNATIVE, Kind, read_heading, says_total
from sumoplug.importers.counts.ledger import adds_up, size_text
from sumoplug.importers.counts.movements import CountedMovement

_ON_RED = "rtor"
_MOST_OVER = 1.1  # classes may exceed their total by this much through slips
_FEWEST_PROOFS = 4  # cells that must agree before arithmetic alone makes a class a total


class VehicleClass(NamedTuple):
    """A kind of vehicle, and the class's own name."""

    kind: Kind
    label: str


class Stream(NamedTuple):
    """A movement. Its turns on red are apart, since they join it whatever their class."""

    movement: CountedMovement
    on_red: bool


Counts = dict[VehicleClass, dict[Stream, dict[int, float]]]
"""Vehicles by class, stream and starting minute. What was not counted is absent."""

ByMinute = dict[int, dict[CountedMovement, float]]
_Covers = dict[VehicleClass, set[VehicleClass]]

_PLAIN = VehicleClass(Kind.UNSAID, "")
_TOTAL = VehicleClass(Kind.TOTAL, "")


@lru_cache(maxsize=4096)
def classify(column: Column, vehicles: str) -> tuple[VehicleClass, Stream]:
    """Give the class and stream of a cell, from its column and the class of its row."""
    of_row = read_heading(vehicles)
    row_kind, row_label = of_row.kind, of_row.label
    if "printed" in vehicles.lower() and " - " in vehicles.lower().partition("printed")[2][2:]:
        row_kind = row_kind if row_kind is Kind.OTHER else Kind.MIXED
    if not (row_kind or row_label):  # a name such as "Vehicles" or "U-Turns" makes no total
        row_label = vehicles.lower()
    sources = [(column.kind, column.label), (row_kind, row_label)]
    names = " ".join(label for kind, label in sources if kind is not Kind.TOTAL).split()
    stream = Stream(column.movement, _ON_RED in names)
    label = " ".join(name for name in names if name != _ON_RED)
    kinds = {column.kind, row_kind}
    for kind in (Kind.OTHER, Kind.HEAVY, Kind.LIGHT, Kind.MIXED):
        if kind in kinds:
            return VehicleClass(kind, label), stream
    if label:
        return VehicleClass(Kind.UNKNOWN, label), stream
    return (_TOTAL if Kind.TOTAL in kinds else _PLAIN), stream


def add_classes(
    path: Path, counts: Counts, minutes: list[int], blank_as_zero: bool, remarks: Remarks
) -> tuple[ByMinute, ByMinute]:
    """Give all vehicles, and the heavy ones, by minute and movement."""
    _take_out_bicycles(counts, remarks)
    _refuse_alternatives(path, counts)
    covers = _find_totals(counts, remarks)
    _warn_of_unknown(counts, covers, remarks)
    _warn_of_missing_cars(counts, remarks)
    summed: dict[CountedMovement, list[dict[int, float]]] = defaultdict(list)
    heavies: dict[CountedMovement, list[dict[int, float]]] = defaultdict(list)
    for stream in sorted({stream for streams in counts.values() for stream in streams}):
        present = [each for each in counts if stream in counts[each]]
        heavy = [each for each in present if each.kind is Kind.HEAVY]
        summed[stream.movement] += [counts[each][stream] for each in _outermost(present, covers)]
        heavies[stream.movement] += [counts[each][stream] for each in _outermost(heavy, covers)]

    def is_counted(movement: CountedMovement, parts: list[dict[int, float]], minute: int) -> bool:
        if blank_as_zero:  # lists of counts often have no row for a class that did not come by
            return any(minute in part for part in summed[movement])
        return all(minute in part for part in parts)

    def add(wanted: dict[CountedMovement, list[dict[int, float]]]) -> ByMinute:
        return {
            minute: {
                movement: sum(part.get(minute, 0) for part in parts)
                for movement, parts in wanted.items()
                if parts and is_counted(movement, parts, minute)
            }
            for minute in minutes
        }

    return add(summed), add(heavies)


def _outermost(classes: Iterable[VehicleClass], covers: _Covers) -> list[VehicleClass]:
    """Leave out the classes that another of them includes."""
    classes = list(classes)
    return [each for each in classes if not any(each in covers.get(c, ()) for c in classes)]


def _pairs(
    counts: Counts, whole: VehicleClass, parts: Iterable[VehicleClass]
) -> list[tuple[float, float]]:
    """Set each count of a class beside the sum of some others, wherever they have one."""
    pairs = []
    for stream, stated in counts[whole].items():
        others = [counts[part][stream] for part in parts if stream in counts[part]]
        for minute, count in stated.items():
            if found := [other[minute] for other in others if minute in other]:
                pairs.append((count, sum(found)))
    return pairs


def _agree(pairs: list[tuple[float, float]]) -> bool:
    return bool(pairs) and all(adds_up(stated, found) for stated, found in pairs)


def _size(counts: Counts, classes: Iterable[VehicleClass]) -> float:
    return sum(sum(stream.values()) for each in classes for stream in counts[each].values())


def _listed(counts: Counts, classes: Iterable[VehicleClass]) -> str:
    return ", ".join(f"{each.label!r} ({size_text(_size(counts, [each]))})" for each in classes)


def _take_out_bicycles(counts: Counts, remarks: Remarks) -> None:
    """Drop what is no motor traffic, and take it out of a total that is seen to include it."""
    others = [each for each in counts if each.kind is Kind.OTHER]
    parts = [each for each in counts if each != _TOTAL]
    if _TOTAL in counts and _size(counts, others) and _agree(_pairs(counts, _TOTAL, parts)):
        remarks.note(f"The totals include {_listed(counts, others)}, which are taken out.")
        for each in others:
            for stream, by_minute in counts[each].items():
                total = counts[_TOTAL].get(stream, {})
                total.update({m: total[m] - n for m, n in by_minute.items() if m in total})
    for each in others:
        del counts[each]


def _refuse_alternatives(path: Path, counts: Counts) -> None:
    for each in counts:
        if not (ALTERNATIVE.search(each.label) or {"am", "pm"} & set(each.label.split())):
            continue
        peers = [c for c in counts if c != each and c.kind in (each.kind, Kind.UNSAID)]
        if _pairs(counts, each, peers):
            raise InputError(
                f"{path}: {each.label!r} is another count of the same movements and times, not a "
                "class of vehicles to add to them; keep one count, or give each a Date or a Site"
            )


def _find_totals(counts: Counts, remarks: Remarks) -> _Covers:
    """Give the classes that each class includes."""
    covers: _Covers = {}
    named = [each for each in counts if each not in (_PLAIN, _TOTAL)]
    for each in named:
        if each.kind is Kind.MIXED:
            own = set(each.label.split())
            covers[each] = {part for part in named if set(part.label.split()) < own}
    for each in named:
        rest = _outermost([part for part in named if part != each], covers)
        if parts := _proven_parts(counts, each, [p for p in rest if each not in covers.get(p, ())]):
            covers[each] = parts | covers.get(each, set())
            if not says_total(each.label) and each.kind is not Kind.MIXED:
                remarks.warn(
                    f"{_listed(counts, [each])} equals the sum of other classes in every "
                    "interval, so it is taken as their total, and not added to them."
                )
    parts_of_plain = _outermost(named, covers)
    if _PLAIN in counts and _plain_is_whole(counts, parts_of_plain, remarks):
        covers[_PLAIN] = set(named)
        _check_total(counts, _PLAIN, parts_of_plain, remarks)
    if _TOTAL in counts:
        covers[_TOTAL] = set(counts) - {_TOTAL}
        _check_total(counts, _TOTAL, _outermost(covers[_TOTAL], covers), remarks)
    return covers


def _proven_parts(
    counts: Counts, whole: VehicleClass, others: list[VehicleClass]
) -> set[VehicleClass]:
    """Give the classes that add up to this one in every cell, too often for it to be chance."""
    alike = [each for each in others if each.kind is whole.kind]
    has_weight = whole.kind in (Kind.LIGHT, Kind.HEAVY)
    for parts in (alike,) if has_weight else (others, alike):
        pairs = _pairs(counts, whole, parts)
        stated = [count for count, _ in pairs if count]
        several = sum(_size(counts, [part]) > 0 for part in parts) > 1
        # To match a single class, or some of them only, the counts must also vary.
        proofs = len(stated if several and parts is others else set(stated))
        proven = proofs >= _FEWEST_PROOFS and (several or parts is others)
        if _agree(pairs) and (proven or says_total(whole.label)):
            return set(parts)
    return set()


def _plain_is_whole(counts: Counts, classes: list[VehicleClass], remarks: Remarks) -> bool:
    """Tell whether counts that name no class include the classes beside them, and say if unsure."""
    pairs = _pairs(counts, _PLAIN, classes)
    if not any(found for _, found in pairs) or _agree(pairs):
        return True
    plain = sum(stated for stated, _ in pairs)
    light = _pairs(counts, _PLAIN, [c for c in classes if c.kind in (Kind.LIGHT, Kind.MIXED)])
    fits_in = sum(found for _, found in pairs) <= _MOST_OVER * plain
    if fits_in and 2 * sum(found for _, found in light) > plain:
        return True  # the cars are among the classes, so the plain counts cannot be the cars
    # Trucks beside plain counts are by custom a part of them.
    only_heavy = all(each.kind is Kind.HEAVY for each in classes)
    is_whole = only_heavy and all(found <= stated for stated, found in pairs)
    if _TOTAL in counts:
        return is_whole and not _agree(_pairs(counts, _TOTAL, [_PLAIN, *classes]))
    if is_whole:
        remarks.warn(
            f"The counts that name no class are taken to include {_listed(counts, classes)}. If "
            "they do not, head them Cars; if they do, Total."
        )
    else:
        remarks.warn(
            f"The counts that name no class are not headed as totals, so {_listed(counts, classes)}"
            " are added to them. If they are totals, head them Total."
        )
    return is_whole


def _check_total(
    counts: Counts, whole: VehicleClass, parts: list[VehicleClass], remarks: Remarks
) -> None:
    """Check a total against its classes. Where they agree, each fills the other's blanks."""
    pairs = _pairs(counts, whole, parts)
    if all(part.kind is Kind.HEAVY for part in parts):
        pairs = [(stated, found) for stated, found in pairs if found > stated]
    elif _agree(pairs):
        for stream, total in counts[whole].items():
            _fill_blanks(total, [counts[part][stream] for part in parts if stream in counts[part]])
    if wrong := [(stated, found) for stated, found in pairs if abs(stated - found) > 0.5]:
        stated, found = (size_text(sum(side)) for side in zip(*wrong, strict=True))
        remarks.warn(
            f"In {len(wrong)} cells the classes add up to {found} where the totals say {stated}. "
            "The totals are used; check that they are totals, and that no class is missing."
        )


def _fill_blanks(total: dict[int, float], parts: list[dict[int, float]]) -> None:
    for minute in {minute for part in parts for minute in part}:
        if minute in total:
            for part in parts:
                part.setdefault(minute, 0.0)
        elif all(minute in part for part in parts):
            total[minute] = sum(part[minute] for part in parts)


def _warn_of_unknown(counts: Counts, covers: _Covers, remarks: Remarks) -> None:
    added = [each for each in _outermost(counts, covers) if _size(counts, [each])]
    unknown = [
        each
        for each in added
        if each.kind in (Kind.UNKNOWN, Kind.MIXED)
        and _pairs(counts, each, [other for other in added if other != each])
    ]
    if unknown:
        remarks.warn(
            f"{_listed(counts, unknown)}: added to the other classes, as light vehicles. If that "
            "is wrong, rename each Trucks, Bicycles or Total, or choose one sheet with --site."
        )


def _warn_of_missing_cars(counts: Counts, remarks: Remarks) -> None:
    """Warn of movements whose only counts are of heavy vehicles."""
    heavy, others = set[CountedMovement](), set[CountedMovement]()
    for each, streams in counts.items():
        if each.kind is Kind.HEAVY:
            heavy.update(stream.movement for stream, own in streams.items() if any(own.values()))
        else:
            others.update(stream.movement for stream in streams)
    if lacking := sorted(heavy - others):
        remarks.warn(
            f"{', '.join(map(str, lacking))}: only trucks and buses are counted; check that the "
            "cars are not missing."
        )
