"""Read from the running simulation what SUMO's trip records do not hold."""

from dataclasses import dataclass

from sumoplug.scenario import Scenario
from sumoplug.simulation.network.layout import Layout
from sumoplug.simulation.sumo.process import Connection

DILEMMA_ZONE_S = (2.5, 5.5)  # travel times to the line between which drivers hesitate


def count_dilemma_zone(sumo: Connection, scenario: Scenario, layout: Layout, phase: int) -> int:
    """Count the phase's through vehicles that are in the dilemma zone now."""
    count, (near_s, far_s) = 0, DILEMMA_ZONE_S
    through = [name for name in scenario.phase[phase].movements if name[2] == "T"]
    for link in layout.links:
        if link.movement not in through:
            continue
        reach_m = 1.5 * far_s * layout.edges[link.lane].speed_mps
        for piece in layout.paths[link.lane]:
            if piece.near_m > reach_m:
                continue
            for name in reversed(sumo.lane.getLastStepVehicleIDs(f"{piece.edge}_0")):
                distance_m = piece.far_m - sumo.vehicle.getLanePosition(name)
                if distance_m > reach_m:
                    break
                speed_mps = sumo.vehicle.getSpeed(name)
                inside = near_s * speed_mps <= distance_m <= far_s * speed_mps
                count += inside and name.startswith(link.movement)
    return count


@dataclass(slots=True)
class SpeedRecord:
    """One vehicle's stops so far, by the scenario's thresholds."""

    speed_mps: float
    halted: bool = False
    stops: int = 0
    stopped_s: float = 0.0
    speed_lost_mps: float = 0.0

    def update(self, speed_mps: float, stop_mps: float, moving_mps: float, step_s: float) -> None:
        """Take the next speed. Another stop counts only after the moving speed was passed."""
        if speed_mps < self.speed_mps:
            self.speed_lost_mps += self.speed_mps - speed_mps
        self.speed_mps = speed_mps
        if speed_mps <= stop_mps:
            self.stopped_s += step_s
            self.stops += not self.halted
            self.halted = True
        elif speed_mps > moving_mps:
            self.halted = False


class SpeedWatcher:
    """Follows every vehicle's speed at every step, for stop thresholds other than SUMO's."""

    def __init__(self, sumo: Connection, scenario: Scenario, stop_kph: float) -> None:
        self.records: dict[str, SpeedRecord] = {}
        self._vehicle, self._step_s = sumo.vehicle, scenario.run.step_s
        self._stop_mps = stop_kph / 3.6
        self._moving_mps = (scenario.measures.moving_speed_kph or stop_kph) / 3.6

    def read(self) -> None:
        """Take in the step just run."""
        records, speed_of = self.records, self._vehicle.getSpeed
        for name in self._vehicle.getIDList():
            speed_mps, record = speed_of(name), records.get(name)
            if record is None:
                records[name] = SpeedRecord(speed_mps)
            elif speed_mps != record.speed_mps or speed_mps <= self._stop_mps:
                record.update(speed_mps, self._stop_mps, self._moving_mps, self._step_s)


class LinkWatcher:
    """Watches the road just past an upstream signal, to part its stops from the main signal's."""

    def __init__(self, sumo: Connection, lanes: list[str], speeds: SpeedWatcher | None) -> None:
        self.before: dict[str, tuple[int, float, float]] = {}
        """Each vehicle's stops, stopped time and lost speed as it passed the upstream line."""
        self.blocked: set[str] = set()
        self._sumo, self._lanes, self._speeds = sumo, lanes, speeds

    def read(self) -> None:
        """Take in the step just run."""
        sumo = self._sumo
        for lane in self._lanes:
            halting = sumo.lane.getLastStepHaltingNumber(lane)
            for name in sumo.lane.getLastStepVehicleIDs(lane):
                if name not in self.before:
                    self.before[name] = self._so_far(name)
                if halting and sumo.vehicle.getSpeed(name) < 0.1:
                    self.blocked.add(name)

    def _so_far(self, name: str) -> tuple[int, float, float]:
        if self._speeds is not None:
            record = self._speeds.records[name]
            return record.stops, record.stopped_s, record.speed_lost_mps
        stops, stopped_s = (
            self._sumo.vehicle.getParameter(name, f"device.tripinfo.{key}")
            for key in ("waitingCount", "waitingTime")
        )
        return int(stops), float(stopped_s), 0.0
