"""The coordinated plan of a Synchro controller: its cycle, offset and splits."""

import re
from typing import Any

from sumoplug.importers.common import (
    LAST_PHASE,
    PhaseTables,
    Remarks,
    fit_plan,
    warn_of_no_plan,
)
from sumoplug.importers.utdf.file import Records
from sumoplug.importers.utdf.phasing import name_phases
from sumoplug.importers.utdf.rings import Place, place_of, rings_of
from sumoplug.scenario import Rings, cycle_length_s, with_spare_time

_PED_CLEARANCE_START = 4
# By the code in Referenced To. Synchro calls 2 the start of red, but its own times put it later.
_REFERENCES = {
    0: "last_green_start",
    1: "yellow_start",
    2: "clearance_end",
    3: "first_green_start",
    _PED_CLEARANCE_START: "yellow_start",
}


class PlanReader:
    """Reads the plan from a controller's rows of ``[Timeplans]`` and ``[Phases]``."""

    def __init__(self, plan: Records, phases: Records, remarks: Remarks) -> None:
        self._plan, self._phases, self._remarks = plan, phases, remarks

    def tables(
        self, phases: PhaseTables, places: dict[int, Place], main: set[int]
    ) -> dict[str, Any] | None:
        """Give ``signal``, ``coordination`` and ``phase``, or None if the plan cannot be kept."""
        if obstacle := self._obstacle(places, main):
            warn_of_no_plan(obstacle, self._remarks)
            return None
        columns = {number: f"D{number}" for number in phases}
        stand_ins = dict(zip(_unused(places), self._unnumbered(), strict=False))
        phases = phases | {number: _stand_in() for number in stand_ins}
        places = places | {n: place_of(self._phases, own) for n, own in stand_ins.items()}
        columns |= stand_ins
        rings = rings_of(places)
        splits_s = self._splits_s(phases, columns, rings)
        coordinated = self._concurrent(main, places)
        wanted = {
            "cycle_s": self._cycle_s(cycle_length_s(rings, splits_s)),
            **self._offset(coordinated),
            "phases": coordinated,
            "force_off": "fixed",
        }
        plan = fit_plan(wanted, splits_s, phases, rings, self._remarks)
        if plan is None:
            return None
        for number, column in stand_ins.items():
            self._remarks.note(
                f"Phase {number}, which is never called, keeps the place of phase "
                f"{column.removeprefix('D')} in the plan."
            )
        self._inhibit_maximums(plan, phases, columns)
        for number in coordinated:
            self._let_gap_out(number, phases[number])
        signal = {"control": "coordinated", "rings": rings}
        return {"signal": signal, "coordination": plan, "phase": phases}

    def _obstacle(self, places: dict[int, Place], main: set[int]) -> str | None:
        if not self._phases.has("MaxGreen"):
            return "the file has no MaxGreen row to give its splits"
        if not main:
            return "it has no coordinated phase"
        if len(self._unnumbered()) > len(_unused(places)):
            return f"it has more than {LAST_PHASE} phases"
        return None

    def _unnumbered(self) -> list[str]:
        """Give the columns of timed phases whose numbers a scenario lacks."""
        numbered = (re.fullmatch(r"D(\d{2,3})", c) for c in self._phases.set_columns("MaxGreen"))
        return [match[0] for match in numbered if match and int(match[1]) > LAST_PHASE]

    def _splits_s(
        self, phases: PhaseTables, columns: dict[int, str], rings: Rings
    ) -> dict[int, float]:
        """Give the splits from the file's own times, even those that a phase cannot take."""
        splits_s = {}
        for number, table in phases.items():
            parts = {"MaxGreen": "max_green_s", "Yellow": "yellow_s", "AllRed": "red_s"}
            splits_s[number] = sum(
                self._phases.within(record, columns[number], -1e4, 1e4, table[key])
                for record, key in parts.items()
            )
        # Synchro gives a shorter ring's slack to its last phase, even after a coordinated one.
        return with_spare_time(rings, splits_s, cycle_length_s(rings, splits_s), coordinated=())

    def _concurrent(self, main: set[int], places: dict[int, Place]) -> tuple[int, ...]:
        """Give the reference phases, or the first alone if they cannot be green together."""
        first, *others = sorted(main)
        if all(places[first].runs_beside(places[other]) for other in others):
            return (first, *others)
        self._remarks.warn(
            f"Reference {name_phases(main)} cannot be green together, so only phase {first} is "
            "coordinated. Check that the offset refers to it."
        )
        return (first,)

    def _cycle_s(self, splits_s: float) -> float:
        if cycle_s := self._plan.number("Cycle Length"):
            return cycle_s
        self._remarks.warn(f"The file gives no Cycle Length; the splits add up to {splits_s:g} s.")
        return round(splits_s, 3)

    def _offset(self, coordinated: tuple[int, ...]) -> dict[str, Any]:
        if not self._plan.text("Offset"):
            self._remarks.warn("The file gives no Offset; 0 s is assumed.")
        offset_s = self._plan.number("Offset") or 0.0
        code = self._plan.number("Referenced To")
        if code is None or code not in _REFERENCES:
            code = 0
            self._remarks.warn(
                "The file gives no Referenced To from 0 to 4; the offset is taken to the start of "
                "the coordinated green."
            )
        if code == _PED_CLEARANCE_START:
            clearance_s = max(self._phases.number("DontWalk", f"D{n}") or 0 for n in coordinated)
            offset_s += clearance_s
            self._remarks.warn(
                "Referenced To 4 is taken as the start of the pedestrian clearance, so the offset "
                f"is moved {clearance_s:g} s on, to the yellow. Check it against the Yield row."
            )
        if self._plan.number("Yield"):
            self._remarks.warn(
                "The plan's flexible or by-phase yield points are dropped; the coordinated phases "
                "yield once in a cycle."
            )
        return {"offset_s": offset_s, "reference": _REFERENCES[int(code)]}

    def _inhibit_maximums(
        self, plan: dict[str, Any], phases: PhaseTables, columns: dict[int, str]
    ) -> None:
        """Write InhibitMax once if the phases agree. The coordinated ones' has no effect."""
        if not self._phases.has("InhibitMax"):
            self._remarks.note("The file has no InhibitMax row; no phase runs past its maximum.")
        inhibited = {
            number: bool(self._phases.number("InhibitMax", columns[number]))
            for number in phases
            if number not in plan["phases"]
        }
        plan["inhibit_max"] = all(inhibited.values())
        for number, own in inhibited.items():
            if own != plan["inhibit_max"]:
                phases[number]["inhibit_max"] = own

    def _let_gap_out(self, number: int, table: dict[str, Any]) -> None:
        """Let a coordinated phase on min recall end early, as it does in Synchro's ActGreen."""
        if table["recall"] != "min" or not table["detector"]:
            return
        held_s = table["min_green_s"]
        if table.get("ped_recall"):
            held_s = max(held_s, table["walk_s"] + table["ped_clearance_s"])
        green_s = table["split_s"] - table["yellow_s"] - table["red_s"]
        if (actuated_s := round(green_s - held_s, 3)) > 0:
            table["actuated_end_s"] = actuated_s
            self._remarks.note(
                f"Coordinated phase {number} has min recall, so it may gap out {held_s:g} s after "
                "its planned start. Delete its actuated_end_s to hold it to its yield point."
            )


def _unused(places: dict[int, Place]) -> list[int]:
    return [number for number in range(LAST_PHASE, 0, -1) if number not in places]


def _stand_in() -> dict[str, Any]:
    """Give the shortest phase that there can be, which nothing calls."""
    return {"min_green_s": 1, "max_green_s": 1, "yellow_s": 2, "red_s": 0, "detector": []}
