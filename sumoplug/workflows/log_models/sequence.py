"""The rings, barriers and order of the phases, from which greens run beside and after which."""

from collections import Counter
from itertools import combinations, groupby, pairwise

import numpy as np

from sumoplug._core import Floats
from sumoplug.errors import InputError
from sumoplug.scenario import Rings
from sumoplug.workflows.log_models.findings import Findings, seen
from sumoplug.workflows.log_models.record import PhaseRecord, Record

_MOST_RINGS = 4
_BY_ACCIDENT_SHARE = 0.03  # of a phase's greens, which lost events can show beside any other

_Pairs = set[frozenset[int]]


def find_sequence(record: Record, findings: Findings) -> None:
    """Find ``signal.rings``. Where the log leaves a choice, the usual NEMA numbering decides."""
    phases = {number: own for number, own in record.phases.items() if own.whole.any()}
    if len(phases) < 2:
        raise InputError(
            f"{record.label}: fewer than two phases have a whole green; give a longer period"
        )
    together = {
        frozenset((a, b)) for a, b in combinations(phases, 2) if _run_together(phases[a], phases[b])
    }
    groups = _barrier_groups(phases, together)
    ring_of = _rings_of(record, list(phases), together)
    order = sorted((t, number) for number, own in phases.items() for t in own.begin_s.tolist())
    served = [number for _, number in order]
    rings: Rings = tuple(
        tuple(
            _in_order({n for n in group if ring_of[n] == ring}, group, served) for group in groups
        )
        for ring in sorted(set(ring_of.values()))
    )
    findings.signal["rings"] = seen(rings, len(served))
    findings.phases = {number: {} for number in sorted(phases)}
    findings.wires = {number: {} for number in sorted(phases)}


def _run_together(a: PhaseRecord, b: PhaseRecord) -> bool:
    overlaps = max(a.is_green(b.begin_s).sum(), b.is_green(a.begin_s).sum())
    return bool(overlaps > _BY_ACCIDENT_SHARE * min(a.begin_s.size, b.begin_s.size))


def _usual_side(phase: int) -> int:
    """Give a phase's side of NEMA's barrier, or a side of its own beyond phase 8."""
    return (phase - 1) % 4 // 2 if phase <= 8 else phase


def _barrier_groups(phases: dict[int, PhaseRecord], together: _Pairs) -> list[set[int]]:
    """Join the phases that run together, and then neighbours on one side of the usual barrier."""
    parts = [{number} for number in phases]
    for pair in together:
        parts = [part for part in parts if not part & pair] + [
            set().union(*(part for part in parts if part & pair))
        ]
    main = max(phases, key=lambda n: (n in (2, 6), phases[n].begin_s.size, -n))
    parts.sort(key=lambda part: -1.0 if main in part else _place(part, phases[main], phases))

    def side(part: set[int]) -> frozenset[int]:
        return frozenset(map(_usual_side, part))

    groups = [set().union(*alike) for _, alike in groupby(parts, key=side)]
    if len(groups) > 1 and side(groups[0]) == side(groups[-1]):
        groups[0] |= groups.pop()
    return groups


def _place(part: set[int], main: PhaseRecord, phases: dict[int, PhaseRecord]) -> float:
    """Give how far a part's greens lie, on average, from one main green towards the next."""
    middles_s: Floats = np.hstack([(phases[n].begin_s + phases[n].end_s) / 2 for n in part])
    after = np.searchsorted(main.begin_s, middles_s)
    between = (after > 0) & (after < main.begin_s.size)
    from_s, to_s = main.end_s[after[between] - 1], main.begin_s[after[between]]
    known = np.isfinite(from_s)
    shares = (middles_s[between][known] - from_s[known]) / (to_s[known] - from_s[known])
    return float(shares.mean()) if shares.size else 0.5


def _rings_of(record: Record, phases: list[int], together: _Pairs) -> dict[int, int]:
    """Put each phase in its usual ring, or else in the first in which none runs beside it."""
    ring_of: dict[int, int] = {}
    for number in sorted(phases, key=lambda n: (n > 8, n % 2, n)):
        taken = {ring for other, ring in ring_of.items() if {number, other} in together}
        usual = (number - 1) // 4 % 2 if together else 0
        free = [ring for ring in (usual, *range(_MOST_RINGS)) if ring not in taken]
        if not free:
            raise InputError(
                f"{record.label}: its greens overlap as no {_MOST_RINGS} rings allow; check that "
                "the log is of one controller"
            )
        ring_of[number] = free[0]
    return ring_of


def _in_order(own: set[int], group: set[int], served: list[int]) -> tuple[int, ...]:
    """Order one ring's phases in a group by how often each has come before another in a visit."""
    before: Counter[tuple[int, int]] = Counter()
    visits = [list(visit) for here, visit in groupby(served, key=group.__contains__) if here]
    for visit in visits:
        before.update(combinations(dict.fromkeys(n for n in visit if n in own), 2))
    if len(visits) == 1:  # the rings never leave the group, so it has no first phase
        return _round_order(own, [number for number in served if number in own])

    def lead(number: int) -> int:
        return sum(np.sign(before[number, other] - before[other, number]) for other in own)

    return tuple(sorted(own, key=lambda number: (-lead(number), number)))


def _round_order(own: set[int], served: list[int]) -> tuple[int, ...]:
    follows = Counter(pairwise(served))
    order = sorted(own)[:1]
    while left := sorted(own - set(order)):
        order.append(max(left, key=lambda number: follows[order[-1], number]))
    return tuple(order)
