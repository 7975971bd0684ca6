"""The signal and phase tables of a Synchro signal: control, times, recalls and pedestrians."""

from typing import Any

from sumoplug.errors import InputError
from sumoplug.importers.common import PhaseTables, Remarks, default_of, range_of
from sumoplug.importers.utdf.coordination import PlanReader
from sumoplug.importers.utdf.detectors import DetectorReader
from sumoplug.importers.utdf.file import Units, UtdfFile
from sumoplug.importers.utdf.groups import Group, Road, movement_columns, phase_numbers
from sumoplug.importers.utdf.phasing import Service, name_phases, read_services
from sumoplug.importers.utdf.rings import Place, read_places, rings_of
from sumoplug.scenario import Phase, Rings, cycle_length_s

CONTROL_TYPES = {0: "pretimed", 1: "actuated", 2: "semi-actuated", 3: "coordinated"}
_PRETIMED, _ACTUATED, _SEMI_ACTUATED, _COORDINATED = 0, 1, 2, 3
_USUAL_MAIN_PHASES = (2, 6)
_PED_RECALL, _REST_IN_WALK = 2, 4
_RECALLS = {0: "none", 1: "min", _PED_RECALL: "min", 3: "max", _REST_IN_WALK: "min"}
_TIME_RECORDS = {
    "min_green_s": "MinGreen",
    "max_green_s": "MaxGreen",
    "passage_s": "VehExt",
    "yellow_s": "Yellow",
    "red_s": "AllRed",
}


class TimingReader:
    """Reads the controller of one signal. ``loop_reach`` is filled in by `tables`."""

    def __init__(self, file: UtdfFile, node: str, units: Units, source: str, remarks: Remarks):
        self._file, self._node = file, node
        self._source, self._remarks = source, remarks
        self._lanes = file.records("Lanes", node)
        self._plan = file.records("Timeplans", file.controllers[node])
        self._phases = file.records("Phases", file.controllers[node])
        self._control = int(self._plan.within("Control Type", "DATA", 0, 3, _ACTUATED))
        self.coordinated = self._control == _COORDINATED
        self._detectors = DetectorReader(
            self._lanes, units, remarks, pretimed=self._control == _PRETIMED
        )
        self.loop_reach = self._detectors.loop_reach

    def tables(self, roads: list[Road], *, free: bool) -> dict[str, Any]:
        """Give the scenario's ``signal`` and ``phase`` tables, and any ``coordination``."""
        places = read_places(self._phases, roads, self._remarks)
        main = self._main_phases(places)
        phases = self._phase_tables(roads, places, main)
        idle = [number for number, table in phases.items() if self._is_idle(number, table)]
        if len(idle) == len(phases):
            raise InputError(f"{self._source}: no movement has a timed phase; time it in Synchro")
        tables = None
        if self.coordinated and not free:
            tables = PlanReader(self._plan, self._phases, self._remarks).tables(
                phases, places, main
            )
        self._describe_idle(idle, kept=tables is not None)
        if tables is None:
            phases = {number: table for number, table in phases.items() if number not in idle}
            rings = rings_of({number: places[number] for number in phases})
            control = "fixed" if self._control == _PRETIMED else "actuated"
            tables = {"signal": {"control": control, "rings": rings}, "phase": phases}
        for number, table in tables["phase"].items():
            self._check_greens(number, table)
        if "coordination" not in tables:
            self._describe_control(phases, tables["signal"]["rings"])
        return tables

    def _phase_tables(
        self, roads: list[Road], places: dict[int, Place], main: set[int]
    ) -> PhaseTables:
        services = read_services(roads, self._lanes, places, self._source, self._remarks)
        elsewhere = self._phases_of_other_nodes()
        phases = {}
        for number in places:
            own = [service for service in services if service.phase == number]
            table = {
                key: [str(service.movement) for service in own if service.key == key] or None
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
            loops = self._detectors.keys(number, callers, timing["recall"])
            phases[number] = table | timing | loops
        return phases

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

    def _time_s(self, number: int, key: str) -> float:
        """Give one of a phase's times, assumed if it is blank, within what a scenario takes."""
        record = _TIME_RECORDS[key]
        column = f"D{number}"
        time_s = self._phases.number(record, column)
        if time_s is None:
            time_s = default_of(Phase, key)
            if key == "min_green_s":
                time_s = min(time_s, self._phases.number("MaxGreen", column) or time_s)
            self._remarks.warn(f"Phase {number} has no {record}; {time_s:g} s is assumed.")
        used_s = range_of(Phase, key).nearest(time_s)
        if used_s != time_s:
            self._remarks.warn(
                f"Phase {number}'s {record} of {time_s:g} s is implausible; {used_s:g} s is used."
            )
        return used_s

    def _timing(self, number: int, *, serves_vehicles: bool) -> dict[str, Any]:
        column = f"D{number}"
        table: dict[str, Any] = {key: self._time_s(number, key) for key in _TIME_RECORDS}
        if self._control == _PRETIMED:
            table["green_s"] = table["max_green_s"]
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
        reduction = self._gap_reduction(number, table["passage_s"])
        return table | reduction | self._pedestrians(number, recall)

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

    def _pedestrians(self, number: int, recall: int) -> dict[str, Any]:
        column = f"D{number}"
        on_recall = recall in (_PED_RECALL, _REST_IN_WALK)
        walk_s = self._phases.within("Walk", column, *range_of(Phase, "walk_s"), 0)
        clear_s = self._phases.within("DontWalk", column, *range_of(Phase, "ped_clearance_s"), 0)
        calls = self._phases.within("PedCalls", column, *range_of(Phase, "pedestrians_per_h"), 0)
        if not walk_s:
            if calls or on_recall:
                self._remarks.warn(
                    f"Phase {number} has no Walk time, so its pedestrians are dropped."
                )
            return {}
        return {
            "walk_s": walk_s,
            "ped_clearance_s": clear_s,
            "pedestrians_per_h": calls,
            "ped_recall": on_recall or None,
            "rest_in_walk": recall == _REST_IN_WALK or None,
        }

    def _check_greens(self, number: int, table: dict[str, Any]) -> None:
        """Raise a maximum that is below its minimum, and name a crossing that outlasts a green."""
        if table["min_green_s"] > table["max_green_s"]:
            table["max_green_s"] = table["min_green_s"]
            self._remarks.warn(
                f"Phase {number}'s MaxGreen is below its MinGreen, and is raised to "
                f"{table['min_green_s']:g} s."
            )
        if not (table.get("pedestrians_per_h") or table.get("ped_recall")):
            return
        crossing_s, green_s = table["walk_s"] + table["ped_clearance_s"], table["max_green_s"]
        if "split_s" in table:
            green_s = round(table["split_s"] - table["yellow_s"] - table["red_s"], 3)
        if crossing_s <= green_s:
            return
        need = f"Phase {number}'s pedestrians need {crossing_s:g} s"
        if self._control == _PRETIMED:
            self._remarks.warn(f"{need}, so its {green_s:g} s green is made that long.")
        elif "split_s" in table:
            self._remarks.note(
                f"{need}, and its split has {green_s:g} s of green. The signal gets back in step "
                "after each overrun."
            )
        else:
            self._remarks.note(f"{need}, and hold it past its {green_s:g} s maximum.")

    def _is_idle(self, number: int, table: dict[str, Any]) -> bool:
        """Tell whether a phase serves nobody and is never called."""
        if table["movements"] or table["permitted"] or table["overlaps"]:
            return False
        if self._control == _PRETIMED or table["recall"] != "none":
            return False
        if table.get("pedestrians_per_h"):
            return False
        if number in phase_numbers(self._lanes, "Phase", "PED") and table.get("walk_s"):
            self._remarks.warn(
                f"Pedestrian phase {number} has no calls; set its pedestrians_per_h to see it run."
            )
            return False
        return True

    def _describe_idle(self, numbers: list[int], *, kept: bool) -> None:
        fate = "keeps its split, which goes unused" if kept else "is dropped"
        for number in numbers:
            if number in phase_numbers(self._lanes, "Phase", "HOLD"):
                self._remarks.warn(f"Hold phase {number} (for trains or the like) {fate}.")
            else:
                self._remarks.note(f"Phase {number} serves nothing and has no recall; it {fate}.")

    def _describe_control(self, phases: PhaseTables, rings: Rings) -> None:
        cycle_s = self._plan.number("Cycle Length")
        held = [number for number, table in phases.items() if table["recall"] == "max"]
        if not self._plan.text("Control Type"):
            self._remarks.warn("The file gives no Control Type; actuated control is assumed.")
        if self._control == _PRETIMED:
            ours_s = full_cycle_s(phases, rings)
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


def full_cycle_s(phases: PhaseTables, rings: Rings) -> float:
    """Give the cycle in which every phase runs its fixed green, or else its maximum.

    Like Synchro's own cycle, it has no time for a crossing that outlasts its phase's green.
    """
    splits_s = {
        number: table.get("green_s", table["max_green_s"]) + table["yellow_s"] + table["red_s"]
        for number, table in phases.items()
    }
    return cycle_length_s(rings, splits_s)


def _callers(number: int, services: list[Service], roads: list[Road]) -> list[Group]:
    """Give the lane groups that call a phase, by the scenario's rule."""
    protected = {service.movement for service in services if service.calls}
    names = {
        s.movement
        for s in services
        if s.phase == number and (s.calls or s.movement not in protected)
    }
    return [group for road in roads for group in road.groups if group.movement in names]
