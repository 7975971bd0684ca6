"""Read from the running simulation what SUMO's trip records do not hold."""

from sumoplug.scenario import Scenario
from sumoplug.simulation.network import Layout
from sumoplug.simulation.runtime import HALT_MPS, SpeedRecord
from sumoplug.simulation.sumo import Connection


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
                if halting and sumo.vehicle.getSpeed(name) < HALT_MPS:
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


class QueueWatcher:
    """Counts queues for a strategy. A vehicle queues from its first stop until the stop line."""

    def __init__(self, sumo: Connection, scenario: Scenario, layout: Layout) -> None:
        self._sumo = sumo
        edges = (piece.edge for path in layout.paths.values() for piece in path)
        self._lanes = [f"{edge}_0" for edge in dict.fromkeys(edges)]
        self._movements = {
            number: tuple(m for m in scenario.movements if number in scenario.calling_phases(m))
            for number in scenario.phase
        }
        self._queued: set[str] = set()

    def read(self) -> None:
        """Take in the step just run."""
        lanes, speed_of = self._sumo.lane, self._sumo.vehicle.getSpeed
        queued: set[str] = set()
        for lane in self._lanes:
            names = lanes.getLastStepVehicleIDs(lane)
            if lanes.getLastStepHaltingNumber(lane):
                queued.update(n for n in names if n in self._queued or speed_of(n) < HALT_MPS)
            else:
                queued.update(self._queued.intersection(names))
        self._queued = queued

    def count(self, phase: int) -> int:
        """Count the queued vehicles of the movements that call a phase."""
        return sum(name.startswith(self._movements[phase]) for name in self._queued)
