"""The detectors of a Synchro signal's phases. Lengths stay in the file's units."""

from collections import defaultdict
from typing import Any, NamedTuple

from sumoplug._core import Movement
from sumoplug.importers.common import Remarks, range_of
from sumoplug.importers.utdf.file import Records, Units
from sumoplug.importers.utdf.groups import Group
from sumoplug.scenario import STOP_LINE_REACH_M, Detector

_CALL, _EXTEND, _LOCKS, _PULSE = 1, 2, 32 | 64, 128  # the flags that add up to a DetectType
_MOST_LOOPS = 5
_ASSUMED_LOOP_M = 15.24  # 50 ft


class _Loop(NamedTuple):
    setback: float
    length: float
    flags: int = _CALL | _EXTEND
    delay_s: float = 0
    extend_s: float = 0


_Layout = tuple[_Loop, ...]


class DetectorReader:
    """Reads each phase's detectors. ``loop_reach`` gathers how far back a movement's loops lie."""

    def __init__(self, lanes: Records, units: Units, remarks: Remarks, *, pretimed: bool) -> None:
        self._lanes, self._units, self._remarks = lanes, units, remarks
        self._pretimed = pretimed
        self.loop_reach: dict[Movement, float] = defaultdict(float)

    def keys(self, number: int, callers: list[Group], recall: str) -> dict[str, Any]:
        """Give a phase the detectors of its busiest lane group, as all its lanes share a layout."""
        owners = sorted((g for g in callers if g.lanes), key=lambda g: -g.volume_vph)
        owners = owners or [group.host for group in callers if group.host]
        if not owners:
            return {"detector": []}
        must_call = recall == "none" and not self._pretimed
        layout = self._shared_layout(number, owners, recall, must_call=must_call)
        reach = max((loop.setback + loop.length for loop in layout), default=0)
        for group in callers:
            self.loop_reach[group.movement] = max(self.loop_reach[group.movement], reach)
        locking = any(loop.flags & _LOCKS for loop in layout)
        if must_call and not locking and not any(map(self._holds_call, layout)):
            locking = True
            self._remarks.note(f"Phase {number} has no loop at the stop line, so its calls lock.")
        tables = [self._table(loop) for loop in layout]
        return {"locking": locking or None, "detector": tables[0] if len(tables) == 1 else tables}

    def _shared_layout(
        self, number: int, owners: list[Group], recall: str, *, must_call: bool
    ) -> _Layout:
        layouts = {group.column: self._layout(group.column) for group in owners}
        column = owners[0].column
        if recall != "max":
            column = next((name for name, own in layouts.items() if own), column)
        layout = layouts[column]
        if layout is None or (must_call and not any(loop.flags & _CALL for loop in layout)):
            length = round(_ASSUMED_LOOP_M / self._units.m_per_length)
            self._remarks.warn(
                f"Phase {number} has no calling detector in the file; a {length} "
                f"{self._units.length} loop at the stop line is assumed."
            )
            return (_Loop(0, length), *(layout or ()))
        if differing := [name for name, other in layouts.items() if other != layout]:
            self._remarks.note(
                f"{', '.join(differing)}: detectors as on {column} (phase {number})."
            )
        for name in differing:
            if _timers_s(layouts[name] or ()) != _timers_s(layout):
                self._remarks.warn(
                    f"{name} gets the detector delay and extension of {column} in place of its "
                    f"own, as the lanes of phase {number} share one layout."
                )
        return layout

    def _layout(self, column: str) -> _Layout | None:
        """Give a lane group's detectors, or None if the file does not describe them."""
        lanes = self._lanes
        count = int(lanes.within("numDetects", column, 0, _MOST_LOOPS, _MOST_LOOPS))
        layout = []
        for n in range(1, count + 1):
            if loop := self._loop(column, n):
                layout.append(loop)
            if queue_s := lanes.number(f"DetectQueue{n}", column):
                self._remarks.warn(f"{column}'s DetectQueue{n} of {queue_s:g} s is dropped.")
        if lanes.number("SwitchPhase", column):
            self._remarks.warn(f"{column}'s SwitchPhase is dropped.")
        if layout or not count or lanes.text("DetectSize1", column):
            return tuple(layout)
        if not (first := lanes.within("FirstDetect", column, 0, 3000, 0)):
            return None
        last = max(0, lanes.within("LastDetect", column, -200, first, 0))
        self._remarks.note("One loop is assumed to run from LastDetect to FirstDetect.")
        return (_Loop(last, first - last),)

    def _loop(self, column: str, n: int) -> _Loop | None:
        """Give a lane group's nth detector, if it has one before the line that calls or extends."""
        lanes = self._lanes
        if not lanes.text(f"DetectSize{n}", column):
            return None
        near = lanes.within(f"DetectPos{n}", column, -200, 3000, 0)
        far = near + lanes.within(f"DetectSize{n}", column, 0, 650, 0)
        flags = int(lanes.within(f"DetectType{n}", column, 0, 511, _CALL | _EXTEND))
        if near < 0:
            near = 0
            self._remarks.note("The parts of loops that lie past the stop line are dropped.")
        if flags & ~(_CALL | _EXTEND | _LOCKS | _PULSE):
            self._remarks.warn(
                f"Of {column}'s DetectType{n} of {flags}, only calling, extending, locking "
                "and pulse mode are kept."
            )
        if far < 0 or not flags & (_CALL | _EXTEND):
            return None
        delay_s = self._timer_s(f"DetectDelay{n}", column, "delay_s")
        if delay_s and flags & _PULSE:
            delay_s = 0
            self._remarks.warn(f"{column}'s DetectDelay{n} is dropped, as no pulse outlasts it.")
        extend_s = self._timer_s(f"DetectExtend{n}", column, "extend_s")
        return _Loop(near, far - near, flags, delay_s, extend_s)

    def _timer_s(self, record: str, column: str, key: str) -> float:
        """Give a detector's delay or extension, within what a scenario takes."""
        time_s = self._lanes.number(record, column) or 0
        used_s = range_of(Detector, key).nearest(time_s)
        if used_s != time_s:
            self._remarks.warn(
                f"{column}'s {record} of {time_s:g} s is implausible; {used_s:g} s is used."
            )
        return used_s

    def _holds_call(self, loop: _Loop) -> bool:
        at_stop_line = loop.setback * self._units.m_per_length <= STOP_LINE_REACH_M
        return at_stop_line and bool(loop.flags & _CALL) and not loop.flags & _PULSE

    def _table(self, loop: _Loop) -> dict[str, Any]:
        return {
            f"length_{self._units.length}": loop.length,
            f"setback_{self._units.length}": loop.setback,
            "mode": "pulse" if loop.flags & _PULSE else None,
            "call": None if loop.flags & _CALL else False,
            "extend": None if loop.flags & _EXTEND else False,
            "delay_s": loop.delay_s or None,
            "extend_s": loop.extend_s or None,
        }


def _timers_s(layout: _Layout) -> set[tuple[float, float]]:
    return {(loop.delay_s, loop.extend_s) for loop in layout if loop.delay_s or loop.extend_s}
