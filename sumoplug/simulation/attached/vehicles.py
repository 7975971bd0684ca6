"""Follow the vehicles that pass an attached signal, and make a record of each.

Their drivers are not ours, so no undelayed trip is known. Delay is the time loss that SUMO adds up
for a vehicle, from where it enters the approach until it has run out beyond the line.
"""

import math
from collections.abc import Collection
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import pandas as pd
from traci import constants

from sumoplug._core import MOVEMENTS, Movement, Turn
from sumoplug.scenario import RUN_OUT_M, Scenario, Wiring, anchor_id
from sumoplug.simulation.runtime import HALT_MPS, SpeedRecord, is_in_dilemma_zone
from sumoplug.simulation.sumo import Connection

_VARIABLES = (_LANE, _ROUTE, _SPEED, _ODOMETER, _LOSS) = (
    constants.VAR_LANE_ID,
    constants.VAR_ROUTE_ID,
    constants.VAR_SPEED,
    constants.VAR_DISTANCE,
    constants.VAR_TIMELOSS,
)
_JUNCTION_M = 100  # allowed between the stop lines, when choosing how far to look
_QUEUE_AT_ENTRY_M = 15
_HEAVY = ("truck", "trailer", "bus", "coach")
_UNCOUNTED = ("bicycle", "pedestrian", "tram", "rail", "rail_urban", "rail_electric", "rail_fast")
_COLUMNS = {
    **{"vehicle": object, "movement": object, "lane": object, "heavy": bool},
    **dict.fromkeys(("entry_s", "arrival_s", "stopline_s", "exit_s", "delay_s"), float),
    **{"held_s": float, "stopped_s": float, "stops": int, "finished": bool},
    **{"spillback": bool, "teleported": bool},
}


@dataclass(slots=True)
class _Vehicle:
    """A vehicle on an approach. Distances are readings of its odometer."""

    movement: Movement
    line_m: float
    heavy: bool
    odometer_m: float
    speed: SpeedRecord
    entry_s: float = math.nan
    held_s: float = 0.0
    base_loss_s: float = 0.0
    delay_s: float = 0.0
    lane: str = ""
    arrival_s: float = math.nan
    stopline_s: float = math.nan
    exit_m: float = math.inf
    has_stopped: bool = False
    spillback: bool = False
    teleported: bool = False


class VehicleTracker:
    """Reads every vehicle near the signal through one subscription, on a loop of our own."""

    def __init__(
        self, sumo: Connection, tls: str, wiring: Wiring, scenario: Scenario, step_s: float
    ) -> None:
        self._sumo, self._anchor, self._step_s = sumo, anchor_id(tls), step_s
        self._scenario, self._roads = scenario, wiring.roads
        self._calling = {movement: scenario.calling_phases(movement) for movement in MOVEMENTS}
        self._approach = {edge: name for name, road in wiring.roads.items() for edge in road.edges}
        self._lanes = {
            lane: f"{name}{number}"
            for name, road in wiring.roads.items()
            for number, lane in enumerate(road.lanes, 1)
        }
        self._line_m = {
            name: sumo.lane.getLength(next(iter(road.lanes))) for name, road in wiring.roads.items()
        }
        stop_kph, moving_kph = scenario.measures.stop_speed_kph, scenario.measures.moving_speed_kph
        self._stop_mps = stop_kph / 3.6 if stop_kph else HALT_MPS
        self._moving_mps = moving_kph / 3.6 if moving_kph else self._stop_mps
        self._places: dict[str, tuple[str, str]] = {}  # where each was when its route was read
        self._present: dict[str, _Vehicle] = {}
        self._rows: list[tuple[Any, ...]] = []
        self._time_s = 0.0
        reach_m = max(RUN_OUT_M, *(road.reach_m for road in wiring.roads.values()))
        self._context = (self._anchor, constants.CMD_GET_VEHICLE_VARIABLE, reach_m + _JUNCTION_M)
        self._subscribe()

    def _subscribe(self) -> Any:
        self._sumo.inductionloop.subscribeContext(*self._context, _VARIABLES)
        return self._sumo.inductionloop.getContextSubscriptionResults(self._anchor)

    def stop(self) -> None:
        """End the subscription."""
        self._subscribe()  # SUMO refuses to end one that is gone
        self._sumo.inductionloop.unsubscribeContext(*self._context)

    def read(self, time_s: float) -> None:
        """Take in the step just run."""
        self._time_s, present = time_s, self._present
        seen = self._sumo.inductionloop.getContextSubscriptionResults(self._anchor)
        seen = seen or self._subscribe()  # loading a state ends every subscription
        if present:
            for name in present.keys() & self._sumo.simulation.getStartingTeleportIDList():
                present[name].teleported = True
                self._finish(name)
        for name in [name for name in present if name not in seen]:
            self._finish(name)
        places = {}
        for name, values in seen.items():
            places[name] = place = values[_LANE], values[_ROUTE]
            if name in present:
                self._follow(name, present[name], values)
            if place != self._places.get(name):
                self._read_route(name, values)
        self._places = places

    def in_dilemma_zone(self, movements: Collection[str]) -> int:
        """Count the through vehicles among these movements that are in the dilemma zone now."""
        return sum(
            is_in_dilemma_zone(v.line_m - v.odometer_m, v.speed.speed_mps)
            for v in self._present.values()
            if v.movement.turn is Turn.THROUGH and v.movement in movements
        )

    def queue_veh(self, phase: int) -> int:
        """Count the vehicles for a phase that have stopped, and have yet to cross the line."""
        queued = [v for v in self._present.values() if v.has_stopped and math.isnan(v.stopline_s)]
        return sum(phase in self._calling[vehicle.movement] for vehicle in queued)

    def table(self) -> pd.DataFrame:
        """Give a row per vehicle so far, with the columns of a simulation's and two flags."""
        waiting = [
            self._row(n, v, False) for n, v in self._present.items() if not math.isnan(v.entry_s)
        ]
        table = pd.DataFrame([*self._rows, *waiting], columns=list(_COLUMNS)).astype(_COLUMNS)
        return table.sort_values(["arrival_s", "vehicle"], ignore_index=True).round(3)

    def _read_route(self, name: str, values: dict[int, Any]) -> None:
        """Find a vehicle's turn and its way to the line, whenever its lane or route changes."""
        known, vehicles = self._present.get(name), self._sumo.vehicle
        approach = self._approach.get(values[_LANE].rpartition("_")[0])
        if approach is None:
            return
        if known is not None and known.exit_m < math.inf:  # it has turned round, and comes again
            self._finish(name)
            known = None
        road = self._roads[approach]
        ahead = vehicles.getRoute(name)[vehicles.getRouteIndex(name) :][: len(road.edges) + 1]
        turn = next((road.exits.get(b) for a, b in pairwise(ahead) if a == road.edges[0]), None)
        kind = vehicles.getVehicleClass(name)
        if turn is None or kind in _UNCOUNTED:
            self._present.pop(name, None)
            return
        to_line_m = vehicles.getDrivingDistance(name, road.edges[0], self._line_m[approach])
        movement, line_m = Movement.of(approach, turn), values[_ODOMETER] + max(to_line_m, 0)
        if known is None:
            known = _Vehicle(movement, line_m, kind in _HEAVY, values[_ODOMETER], SpeedRecord(0))
            self._present[name] = known
            self._enter(name, known, values)
        known.movement, known.line_m = movement, line_m
        known.lane = self._lanes.get(values[_LANE], "")

    def _enter(self, name: str, vehicle: _Vehicle, values: dict[int, Any]) -> None:
        """Start the vehicle's measures, if it is within reach of the line."""
        if vehicle.line_m - values[_ODOMETER] > self._roads[vehicle.movement.approach].reach_m:
            return
        if not values[_ODOMETER]:  # SUMO has just inserted it, perhaps after a wait
            steps = math.floor(self._sumo.vehicle.getDepartDelay(name) / self._step_s + 1e-6)
            vehicle.held_s = vehicle.delay_s = steps * self._step_s
        else:
            vehicle.speed = SpeedRecord(values[_SPEED])
        vehicle.entry_s = self._time_s - vehicle.held_s
        vehicle.base_loss_s = values[_LOSS] - vehicle.held_s

    def _follow(self, name: str, vehicle: _Vehicle, values: dict[int, Any]) -> None:
        before_m, vehicle.odometer_m = vehicle.odometer_m, values[_ODOMETER]
        if math.isnan(vehicle.entry_s):
            self._enter(name, vehicle, values)
            if math.isnan(vehicle.entry_s):
                return
        vehicle.delay_s = values[_LOSS] - vehicle.base_loss_s
        vehicle.speed.update(values[_SPEED], self._stop_mps, self._moving_mps, self._step_s)
        vehicle.has_stopped |= values[_SPEED] < HALT_MPS
        past_m = vehicle.odometer_m - vehicle.line_m
        if vehicle.speed.halted:
            reach_m = self._roads[vehicle.movement.approach].reach_m
            vehicle.spillback |= -past_m > max(reach_m - _QUEUE_AT_ENTRY_M, reach_m / 2)
        if vehicle.odometer_m > vehicle.exit_m:
            self._finish(name)
        elif past_m > 0.01 and vehicle.exit_m == math.inf:
            share = min(past_m / (vehicle.odometer_m - before_m or past_m), 1)
            vehicle.stopline_s = self._time_s - share * self._step_s
            vehicle.arrival_s = vehicle.stopline_s - vehicle.delay_s
            # Half the way to the next signal is that signal's approach.
            signals = self._sumo.vehicle.getNextTLS(name)
            ahead_m = [
                past_m + signal[2] for signal in signals if anchor_id(signal[0]) != self._anchor
            ]
            vehicle.exit_m = vehicle.line_m + min([RUN_OUT_M, *(m / 2 for m in ahead_m)])

    def _finish(self, name: str) -> None:
        """Close a record. A vehicle that turned off before the line leaves none."""
        vehicle = self._present.pop(name)
        if math.isnan(vehicle.entry_s):
            return
        if vehicle.teleported and math.isnan(vehicle.stopline_s):
            vehicle.arrival_s, vehicle.stopline_s = self._due_s(vehicle), self._time_s
        if not math.isnan(vehicle.stopline_s):
            self._rows.append(self._row(name, vehicle, True))

    def _due_s(self, vehicle: _Vehicle) -> float:
        """Give the undelayed arrival of a vehicle that is still short of the line."""
        speed_mps = self._scenario.approach_of(vehicle.movement).speed_mps
        return self._time_s - vehicle.delay_s + (vehicle.line_m - vehicle.odometer_m) / speed_mps

    def _row(self, name: str, vehicle: _Vehicle, finished: bool) -> tuple[Any, ...]:
        crossed = not math.isnan(vehicle.stopline_s)
        return (
            *(name, str(vehicle.movement), vehicle.lane if crossed else "", vehicle.heavy),
            *(vehicle.entry_s, vehicle.arrival_s if crossed else self._due_s(vehicle)),
            *(vehicle.stopline_s, self._time_s if finished else math.nan, vehicle.delay_s),
            *(vehicle.held_s, vehicle.speed.stopped_s, vehicle.speed.stops, finished),
            *(vehicle.spillback, vehicle.teleported),
        )
