"""The signal and phase tables of a Synchro signal: rings, timing, recalls and detectors."""

from collections import defaultdict
from typing import Any

from sumoplug.errors import InputError
from sumoplug.importers.common import Remarks
from sumoplug.importers.utdf.file import Units, UtdfFile
from sumoplug.importers.utdf.movements import Group, Road, movement_columns, phase_numbers
from sumoplug.importers.utdf.phasing import LAST_PHASE, Place, Service, name_phases, read_services
from sumoplug.scenario import Phase

CONTROL_TYPES = {0: "pretimed", 1: "actuated", 2: "semi-actuated", 3: "coordinated"}
_PRETIMED, _ACTUATED, _SEMI_ACTUATED, _COORDINATED = 0, 1, 2, 3
_USUAL_MAIN_PHASES = (2, 6)
_PED_RECALL, _REST_IN_WALK = 2, 4
_RECALLS = {0: "none", 1: "min", _PED_RECALL: "min", 3: "max", _REST_IN_WALK: "min"}
_CALL, _EXTEND, _LOCKS, _PULSE = 1, 2, 32 | 64, 128  # the flags that add up to a DetectType
_TIMES = {  # scenario key: Synchro's record, and the range that a scenario takes
    "min_green_s": ("MinGreen", 1, 600),
    "max_green_s": ("MaxGreen", 1, 600),
    "passage_s": ("VehExt", 0, 30),
    "yellow_s": ("Yellow", 2, 10),
    "red_s": ("AllRed", 0, 30),
}

Layout = tuple[tuple[float, float, int], ...]
"""A lane group's detectors: setback, length and type of each."""


class TimingReader:
    """Reads the controller of one signal. ``loop_reach`` is filled in by `tables`."""

    def __init__(self, file: UtdfFile, node: str, units: Units, source: str, remarks: Remarks):
        self._file, self._node, self._units = file, node, units
        self._source, self._remarks = source, remarks
        self._lanes = file.records("Lanes", node)
        self._plan = file.records("Timeplans", file.controllers[node])
        self._phases = file.records("Phases", file.controllers[node])
        self._control = int(self._plan.within("Control Type", "DATA", 0, 3, _ACTUATED))
        self.coordinated = self._control == _COORDINATED
        self.loop_reach: dict[str, float] = defaultdict(float)

    def tables(self, roads: list[Road]) -> dict[str, Any]:
        """Give the scenario's ``signal`` and ``phase`` tables."""
        places = self._places(roads)
        services = read_services(roads, self._lanes, places, self._source, self._remarks)
        elsewhere = self._phases_of_other_nodes()
        main = self._main_phases(places)
        phases = {}
        for number in places:
            own = [service for service in services if service.phase == number]
            table = {
                key: [service.movement for service in own if service.key == key] or None
                for key in ("movements", "permitted", "overlaps")
            }
            timing = self._timing(number, serves_vehicles=bool(own))
            callers = _callers(number, services, roads)
            if number in elsewhere and not callers and timing["recall"] != "max":
                timing["recall"] = "max"
                self._remarks.note(
                    f"Phase {number} is called from another node; it gets max recall."
                )
            if number in main and timing["recall"] == "none":
                timing["recall"] = "max"
                self._remarks.warn(
                    f"Phase {number} has no recall in the file, but the signal returns to it every "
                    f"cycle, being {CONTROL_TYPES[self._control]}; it gets max recall."
                )
            if own or self._keeps_without_vehicles(number, timing):
                phases[number] = table | timing | self._detectors(number, callers, timing["recall"])
        if not phases:
            raise InputError(f"{self._source}: no movement has a timed phase; time it in Synchro")
        rings = _rings({number: places[number] for number in phases})
        self._describe_control(phases, rings)
        control = "fixed" if self._control == _PRETIMED else "actuated"
        return {"signal": {"control": control, "rings": rings}, "phase": phases}

    def _places(self, roads: list[Road]) -> dict[int, Place]:
        """Find the phases in use and their places in the rings."""
        named = {n for road in roads for g in road.groups for n in g.protected + g.permitted}
        if not self._phases:
            self._remarks.warn("The file has no [Phases] for this signal. ALL TIMING IS ASSUMED.")
        timed = self._phases.has("MaxGreen")
        places = {}
        for column in self._phases.set_columns("MaxGreen"):
            if column not in (f"D{number}" for number in range(1, LAST_PHASE + 1)):
                self._remarks.warn(
                    f"Phase {column.removeprefix('D')} is dropped, with the time that it takes "
                    f"from the cycle, as a scenario has phases 1 to {LAST_PHASE}. Renumber it in "
                    "Synchro."
                )
        for number in range(1, LAST_PHASE + 1):
            column = f"D{number}"
            if not (self._phases.number("MaxGreen", column) if timed else number in named):
                continue
            code = int(self._phases.within("BRP", column, 0, 999, 0))
            if code < 111:
                self._remarks.note("Phases with no BRP entry take their usual NEMA places.")
                block, index = divmod(number - 1, 8)
                code = 100 * (2 * block + index % 4 // 2) + 10 * (index // 4) + index % 2 + 111
            places[number] = code // 100, code // 10 % 10, code % 10
        return places

    def _main_phases(self, places: dict[int, Place]) -> set[int]:
        """Give the phases to which a coordinated or semi-actuated signal returns uncalled."""
        if self._control not in (_SEMI_ACTUATED, _COORDINATED):
            return set()
        code = int(self._plan.within("Reference Phase", "DATA", 0, 9999, 0))
        if named := set(divmod(code, 100)) & places.keys():  # 206 stands for phases 2 and 6
            return named
        usual = places.keys() & set(_USUAL_MAIN_PHASES)
        taken = (
            f"the main street is taken to have {name_phases(usual)}" if usual else "check recalls"
        )
        self._remarks.warn(f"The file gives no timed Reference Phase; {taken}.")
        return usual

    def _phases_of_other_nodes(self) -> set[int]:
        controller = self._file.controllers[self._node]
        others = [
            n for n, c in self._file.controllers.items() if c == controller and n != self._node
        ]
        if others:
            self._remarks.warn(
                f"The controller also runs node {', '.join(others)}, which is not simulated: its "
                "traffic extends no phase and arrives here at random, not in platoons."
            )
        return {
            number
            for lanes in (self._file.records("Lanes", other) for other in others)
            for record in ("Phase", "PermPhase")
            for column in movement_columns(lanes, f"{record}1")
            for number in phase_numbers(lanes, record, column)
        }

    def _timing(self, number: int, *, serves_vehicles: bool) -> dict[str, Any]:
        column, table = f"D{number}", dict[str, Any]()
        for key, (record, low, high) in _TIMES.items():
            value = self._phases.number(record, column)
            if value is None:
                value = Phase.model_fields[key].default
                if key == "min_green_s":
                    value = min(value, self._phases.number("MaxGreen", column) or value)
                self._remarks.warn(f"Phase {number} has no {record}; {value:g} s is assumed.")
            table[key] = min(max(value, low), high)
            if table[key] != value:
                self._remarks.warn(
                    f"Phase {number}'s {record} of {value:g} s is implausible; "
                    f"{table[key]:g} s is used."
                )
        if self._control == _PRETIMED:
            table["green_s"] = table["max_green_s"]
        if table["min_green_s"] > table["max_green_s"]:
            table["max_green_s"] = table["min_green_s"]
            self._remarks.warn(
                f"Phase {number}'s MaxGreen is below its MinGreen, and is raised to "
                f"{table['min_green_s']:g} s."
            )
        if serves_vehicles and not 3 <= table["yellow_s"] <= 6:
            self._remarks.warn(
                f"Phase {number}'s {table['yellow_s']:g} s yellow is outside the usual 3 to 6 s."
            )
        recall = int(self._phases.within("Recall", column, 0, 4, 0))
        table["recall"] = _RECALLS[recall]
        table["dual_entry"] = bool(self._phases.number("DualEntry", column))
        for record in ("Recall", "DualEntry"):
            if not self._phases.has(record):
                self._remarks.note(f"The file has no {record} row; no phase is given it.")
        return (
            table
            | self._gap_reduction(number, table["passage_s"])
            | self._pedestrians(number, recall, table["max_green_s"])
        )

    def _gap_reduction(self, number: int, passage_s: float) -> dict[str, float]:
        column = f"D{number}"
        min_gap_s = self._phases.within("MinGap", column, 0, 600, passage_s)
        reduce_s = self._phases.within("TimeToReduce", column, 0, 600, 0)
        if min_gap_s > passage_s:
            self._remarks.note("A MinGap above VehExt is dropped, since a gap can only be reduced.")
        elif min_gap_s < passage_s and not reduce_s:
            self._remarks.note("A MinGap with no TimeToReduce is dropped; the gap stays at VehExt.")
        elif min_gap_s < passage_s:
            before_s = self._phases.within("TimeBeforeReduce", column, 0, 600, 0)
            return {
                "time_before_reduction_s": before_s,
                "time_to_reduce_s": reduce_s,
                "min_gap_s": min_gap_s,
            }
        return {}

    def _pedestrians(self, number: int, recall: int, max_green_s: float) -> dict[str, Any]:
        column, on_recall = f"D{number}", recall in (_PED_RECALL, _REST_IN_WALK)
        walk_s, clear_s = (self._phases.within(r, column, 0, 300, 0) for r in ("Walk", "DontWalk"))
        calls = self._phases.within("PedCalls", column, 0, 10_000, 0)
        if not walk_s:
            if calls or on_recall:
                self._remarks.warn(
                    f"Phase {number} has no Walk time, so its pedestrians are dropped."
                )
            return {}
        if recall == _REST_IN_WALK:
            self._remarks.note(f"Phase {number}'s rest in walk is taken as pedestrian recall.")
        if (calls or on_recall) and walk_s + clear_s > max_green_s:
            need = f"Phase {number}'s pedestrians need {walk_s + clear_s:g} s"
            if self._control == _PRETIMED:
                self._remarks.warn(f"{need}, so its {max_green_s:g} s green is made that long.")
            else:
                self._remarks.note(f"{need}, and hold it past its {max_green_s:g} s maximum.")
        return {
            "walk_s": walk_s,
            "ped_clearance_s": clear_s,
            "pedestrians_per_h": calls,
            "ped_recall": on_recall or None,
        }

    def _keeps_without_vehicles(self, number: int, timing: dict[str, Any]) -> bool:
        if self._control == _PRETIMED or timing["recall"] != "none":
            return True
        if timing.get("pedestrians_per_h"):
            return True
        if number in phase_numbers(self._lanes, "Phase", "PED") and timing.get("walk_s"):
            self._remarks.warn(
                f"Pedestrian phase {number} has no calls; set its pedestrians_per_h to see it run."
            )
            return True
        if number in phase_numbers(self._lanes, "Phase", "HOLD"):
            self._remarks.warn(f"Hold phase {number} (for trains or the like) is dropped.")
        else:
            self._remarks.note(f"Phase {number} serves nothing and has no recall; it is dropped.")
        return False

    def _layout(self, column: str) -> Layout | None:
        """Give a lane group's detectors, or None if the file does not describe them."""
        lanes = self._lanes
        count = int(lanes.within("numDetects", column, 0, 5, 5))
        layout = []
        for n in range(1, count + 1):
            if lanes.text(f"DetectSize{n}", column):
                setback = lanes.within(f"DetectPos{n}", column, -200, 3000, 0)
                far = setback + lanes.within(f"DetectSize{n}", column, 0, 650, 0)
                kind = int(lanes.within(f"DetectType{n}", column, 0, 511, _CALL | _EXTEND))
                if setback < 0:
                    self._remarks.note(
                        "The parts of loops that lie past the stop line are dropped."
                    )
                if kind & ~(_CALL | _EXTEND | _LOCKS | _PULSE):
                    self._remarks.warn(
                        f"Of {column}'s DetectType{n} of {kind}, only calling, extending, locking "
                        "and pulse mode are kept."
                    )
                if far >= 0 and kind & (_CALL | _EXTEND):
                    layout.append((max(setback, 0), far - max(setback, 0), kind))
            for record in (f"DetectExtend{n}", f"DetectDelay{n}", f"DetectQueue{n}"):
                if seconds := lanes.number(record, column):
                    self._remarks.warn(f"{column}'s {record} of {seconds:g} s is dropped.")
        if lanes.number("SwitchPhase", column):
            self._remarks.warn(f"{column}'s SwitchPhase is dropped.")
        if layout or not count or lanes.text("DetectSize1", column):
            return tuple(layout)
        if not (first := lanes.within("FirstDetect", column, 0, 3000, 0)):
            return None
        last = max(0, lanes.within("LastDetect", column, -200, first, 0))
        self._remarks.note("One loop is assumed to run from LastDetect to FirstDetect.")
        return ((last, first - last, _CALL | _EXTEND),)

    def _detectors(self, number: int, callers: list[Group], recall: str) -> dict[str, Any]:
        """Give a phase the detectors of its busiest lane group, as all its lanes share a layout."""
        unit, scale = self._units.length, self._units.m_per_length
        owners = sorted((g for g in callers if g.lanes), key=lambda g: -g.volume_vph)
        owners = owners or [group.host for group in callers if group.host]
        layouts = {group.column: self._layout(group.column) for group in owners}
        if not layouts:
            return {"detector": []}
        column, layout = next(iter(layouts.items()))
        if not layout and recall != "max":
            column, layout = next(((c, v) for c, v in layouts.items() if v), (column, layout))
        must_call = recall == "none" and self._control != _PRETIMED
        if layout is None or (must_call and not any(kind & _CALL for *_, kind in layout)):
            length = round(15.24 / scale)
            layout = ((0, length, _CALL | _EXTEND), *(layout or ()))
            self._remarks.warn(
                f"Phase {number} has no calling detector in the file; a {length} {unit} loop at "
                "the stop line is assumed."
            )
        elif differing := [c for c, other in layouts.items() if other != layout]:
            self._remarks.note(
                f"{', '.join(differing)}: detectors as on {column} (phase {number})."
            )
        for group in callers:
            reaches = (setback + length for setback, length, _ in layout)
            self.loop_reach[group.movement] = max([self.loop_reach[group.movement], *reaches])
        locking = any(kind & _LOCKS for *_, kind in layout)
        holds_call = any(s * scale < 3 and k & _CALL and not k & _PULSE for s, _, k in layout)
        if must_call and not holds_call and not locking:
            locking = True
            self._remarks.note(f"Phase {number} has no loop at the stop line, so its calls lock.")
        detectors = [
            {
                f"length_{unit}": length,
                f"setback_{unit}": setback,
                "mode": "pulse" if kind & _PULSE else None,
                "call": None if kind & _CALL else False,
                "extend": None if kind & _EXTEND else False,
            }
            for setback, length, kind in layout
        ]
        one_or_all = detectors[0] if len(detectors) == 1 else detectors
        return {"locking": locking or None, "detector": one_or_all}

    def _describe_control(self, phases: dict[int, dict[str, Any]], rings: list[Any]) -> None:
        cycle_s = self._plan.number("Cycle Length")
        held = [number for number, table in phases.items() if table["recall"] == "max"]
        if not self._plan.text("Control Type"):
            self._remarks.warn("The file gives no Control Type; actuated control is assumed.")
        if self._control == _PRETIMED:
            ours_s = longest_cycle_s(phases, rings)
            self._remarks.note(
                "The plan is pretimed: each green is MaxGreen; the offset is dropped."
            )
            if cycle_s and abs(ours_s - cycle_s) > 0.25:
                self._remarks.warn(
                    f"The splits add up to {ours_s:g} s, not the Cycle Length of {cycle_s:g} s."
                )
            return
        if self.coordinated:
            cycle = f"{cycle_s:g} s cycle" if cycle_s else "cycle"
            self._remarks.warn(
                f"The plan is coordinated but is imported as free-running: its {cycle}, offset "
                "and force-offs are dropped, its splits become maximum greens (whatever InhibitMax "
                "says), and time that a phase leaves unused shortens the cycle."
            )
        if held:
            self._remarks.note(
                f"Max recall is kept on {name_phases(held)}, where the gap has no effect. For full "
                'actuation set recall = "min" there, and check passage_s and detector.'
            )


def longest_cycle_s(phases: dict[int, dict[str, Any]], rings: list[Any]) -> float:
    """Give the cycle in which every phase runs its fixed green, or else its maximum."""
    splits_s: dict[int, float] = {
        n: t.get("green_s", t["max_green_s"]) + t["yellow_s"] + t["red_s"]
        for n, t in phases.items()
    }
    return sum(
        max(sum(splits_s[n] for n in group) for group in groups)
        for groups in zip(*rings, strict=True)
    )


def _callers(number: int, services: list[Service], roads: list[Road]) -> list[Group]:
    """Give the lane groups that call a phase, by the scenario's rule."""
    protected = {service.movement for service in services if service.calls}
    names = {
        s.movement
        for s in services
        if s.phase == number and (s.calls or s.movement not in protected)
    }
    return [group for road in roads for group in road.groups if group.movement in names]


def _rings(places: dict[int, Place]) -> list[list[list[int]]]:
    barriers, rings = (sorted({place[part] for place in places.values()}) for part in (0, 1))
    in_order = sorted(places, key=places.__getitem__)
    return [[[n for n in in_order if places[n][:2] == (b, r)] for b in barriers] for r in rings]
