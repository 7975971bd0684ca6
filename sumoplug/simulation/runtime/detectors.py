"""Turn SUMO's induction loops into on and off events with their true, sub-step times."""

from collections.abc import Iterable, Sequence

from sumoplug.simulation.sumo import Connection

Change = tuple[float, bool, int]
"""Time, on or off, and the key of the group of SUMO loops."""

_FULL_PCT = 100 - 1e-6


def loop_xml(name: str, lane: str, position_m: float, length_m: float) -> str:
    """Write a presence loop. SUMO searches its records on every read, so they are kept short."""
    # Rounded inwards: SUMO refuses a loop that ends past its lane by any amount.
    length_m = max(0.0, length_m - 0.001)
    return (
        f'<inductionLoop id="{name}" lane="{lane}" pos="{max(position_m, 0):.4f}" '
        f'length="{length_m:.4f}" period="10" file="NUL"/>'
    )


class LoopReader:
    """Reads loops once a step. A group of SUMO loops is on while any of them is occupied."""

    def __init__(self, sumo: Connection, loops: Iterable[tuple[int, Sequence[str]]]) -> None:
        self._groups = {name: group for group, names in loops for name in names}
        self._occupancy = sumo.inductionloop.getLastStepOccupancy
        self._vehicles = sumo.inductionloop.getVehicleData
        self._on = dict.fromkeys(self._groups, False)
        self._occupied = dict.fromkeys(self._groups.values(), 0)

    def read(self, start_s: float, end_s: float) -> list[Change]:
        """Give the changes of the step that ran from ``start_s`` to ``end_s``, in order."""
        found: list[tuple[float, bool, str]] = []
        occupancy = self._occupancy
        for name, on in self._on.items():
            # One number shows a loop that was full or empty all step, which is nearly always.
            unchanged = occupancy(name) >= _FULL_PCT if on else not occupancy(name)
            if not unchanged:
                found += self._changes(name, on, start_s, end_s)
        if not found:
            return []
        changes = []
        for time_s, on, name in sorted(found, key=lambda change: change[0]):
            self._on[name] = on
            group = self._groups[name]
            self._occupied[group] += 1 if on else -1
            first_or_last = self._occupied[group] == (1 if on else 0)
            if first_or_last:
                changes.append((time_s, on, group))
        return changes

    def _changes(
        self, name: str, on: bool, start_s: float, end_s: float
    ) -> list[tuple[float, bool, str]]:
        spans = sorted(
            # libsumo gives objects where the socket gives tuples.
            (row[2], row[3]) if isinstance(row, tuple) else (row.entryTime, row.leaveTime)
            for row in self._vehicles(name)
        )
        found, until_s = [], start_s
        for entry_s, leave_s in spans:
            if 0 <= leave_s <= start_s:
                continue
            if on and entry_s > until_s:
                found.append((until_s, False, name))
                on = False
            if not on:
                found.append((min(max(entry_s, start_s), end_s), True, name))
                on = True
            until_s = float("inf") if leave_s < 0 else max(until_s, min(leave_s, end_s))
        if on and until_s <= end_s:
            found.append((until_s, False, name))
        return found
