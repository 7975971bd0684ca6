"""Make one record per vehicle from SUMO's outputs and the undelayed trip times."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sumoplug._core import Floats, Mask, within
from sumoplug.errors import SimulationError
from sumoplug.scenario import DECELERATION_MPS2, Lane
from sumoplug.simulation.calibration import free_times_s, trip_key
from sumoplug.simulation.network import read_crossings, scan
from sumoplug.simulation.testbed.build import Testbed
from sumoplug.simulation.testbed.drive import Trace
from sumoplug.simulation.testbed.watchers import LinkWatcher, SpeedWatcher
from sumoplug.simulation.traffic import Fleet

TRIPS_FILE = "trips.xml"

_TRIP = re.compile(
    rb'<tripinfo id="([^"]*)" depart="([^"]*)".* waitingTime="([^"]*)" waitingCount="([^"]*)"'
)
# Bunched vehicles wait a headway each to enter. A longer wait means that a queue is in the way.
_BLOCKED_HEADWAYS = 3


class _Trips:
    """The vehicles that were due to enter, as arrays on our clock. Each step adds to them."""

    def __init__(self, testbed: Testbed, trace: Trace, folder: Path) -> None:
        scenario, lead_s = testbed.scenario, testbed.lead_s
        due = [pair for pair in testbed.vehicles if pair[0].entry_s < trace.end_s + lead_s]
        self.arrivals = [arrival for _, arrival in due]
        self.names = [arrival.name for arrival in self.arrivals]
        self._keys = [trip_key(departure.route, departure.kind) for departure, _ in due]
        self._testbed = testbed
        heavy = any(scenario.heavy_share(name) for name in scenario.approach)
        self._free = free_times_s(
            testbed.network, testbed.layout, testbed.fleets, testbed.drivers, heavy
        )
        self._crossed = read_crossings(folder, scenario.run.step_s)
        self.extra: dict[str, Floats] = {}

        self.entry_s = np.array([departure.entry_s for departure, _ in due]) - lead_s
        self.arrival_s = self.entry_s + self._free_s("line")
        self.stopline_s = self._seen_s("line")
        self.exit_s = self._seen_s("exit")
        self.finished = ~np.isnan(self.exit_s)
        if (self.finished & np.isnan(self.stopline_s)).any():
            raise SimulationError("SUMO let a vehicle leave without crossing its stop line")
        # A vehicle still on its way has lost at least this much.
        trip_s = self._free_s("exit")
        gone_s = np.where(
            self.finished, self.exit_s, np.maximum(trace.end_s, self.entry_s + trip_s)
        )
        self.delay_s = gone_s - self.entry_s - trip_s

        step_s = scenario.run.step_s
        entered_s, self.stopped_s, self.stops = _trips(folder, self.names, step_s)
        entered_s = np.where(np.isnan(entered_s), trace.end_s, entered_s - lead_s)
        # SUMO makes up for part of a step by placing the vehicle further along.
        self.held_s = np.floor((entered_s - self.entry_s) / step_s + 1e-6) * step_s
        self.blocked = _blocked(testbed, [a.lane for a in self.arrivals], self.entry_s, entered_s)
        self.waited_outside = self.blocked  # for the main signal, so that the wait is a stop
        self.lost_mps = np.zeros(len(due))

    def _seen_s(self, place: str) -> Floats:
        crossed, lead_s = self._crossed[place], self._testbed.lead_s
        return np.array([crossed.get(name, np.nan) - lead_s for name in self.names])

    def _free_s(self, place: str) -> Floats:
        return np.array([self._free[place].get(key, np.nan) for key in self._keys])

    def count_stops_by(self, speeds: SpeedWatcher) -> None:
        """Put stops by the scenario's own thresholds in place of SUMO's."""
        for i, name in enumerate(self.names):
            if record := speeds.records.get(name):
                self.stops[i] = record.stops
                self.stopped_s[i] = record.stopped_s
                self.lost_mps[i] = record.speed_lost_mps

    def leave_out_upstream(self, link: LinkWatcher) -> None:
        """Book to the upstream signal what is lost up to the end of its run-up."""
        run_up_s, passed_s = self._free_s("link"), self._seen_s("link")
        paired = ~np.isnan(run_up_s)
        passed_s = np.where(np.isnan(passed_s), np.inf, passed_s)
        lost_s = passed_s - self.entry_s - run_up_s
        lost_s = np.where(self.finished, lost_s, np.minimum(lost_s, self.delay_s))
        lost_s = np.where(paired, lost_s, 0)
        self.extra |= {
            "upstream_arrival_s": self.entry_s + self._free_s("upstream"),
            "upstream_s": self._seen_s("upstream"),
            "upstream_delay_s": np.where(paired, lost_s, np.nan),
            "link_free_s": self._free_s("line") - self._free_s("upstream"),
        }
        self.arrival_s = self.arrival_s + lost_s
        self.delay_s = self.delay_s - lost_s
        self.waited_outside = self.blocked & ~paired
        before = [link.before.get(name, (0, 0, 0)) for name in self.names]
        stops, stopped_s, lost_mps = np.array(before).reshape(-1, 3).T
        self.stops = self.stops - stops
        self.stopped_s = self.stopped_s - stopped_s
        self.lost_mps = self.lost_mps - lost_mps

    def add_speed_loss(self) -> None:
        """Count each vehicle's lost speed in whole stops from its cruising speed."""
        cruise_mps = []
        for arrival in self.arrivals:
            fleet = self._testbed.fleets[arrival.lane.approach]
            cruise_mps.append(fleet.speed_mps * fleet.speed_factor(arrival.kind.speed))
        self.extra["speed_loss_stops"] = self.lost_mps / np.array(cruise_mps)

    def table(self, marks: dict[str, Mask]) -> pd.DataFrame:
        """Give a row per vehicle, in order of arrival."""
        times_s = {
            "entry_s": self.entry_s,
            "arrival_s": self.arrival_s,
            "stopline_s": self.stopline_s,
            "exit_s": self.exit_s,
            "delay_s": self.delay_s,
            "held_s": self.held_s,
            "stopped_s": self.stopped_s + self.held_s * self.waited_outside,
        }
        crossed = self._crossed["line"]
        lanes = [arrival.lane.name if arrival.name in crossed else "" for arrival in self.arrivals]
        columns: dict[str, NDArray[Any]] = {
            "vehicle": np.array(self.names, dtype=object),
            "movement": np.array([str(a.movement) for a in self.arrivals], dtype=object),
            "lane": np.array(lanes, dtype=object),
            "heavy": np.array([arrival.kind.heavy for arrival in self.arrivals], dtype=bool),
            **_rounded(times_s),
            "stops": np.maximum(self.stops, self.waited_outside).astype(int),
            **marks,
            **_rounded(self.extra),
        }
        order = np.argsort(self.arrival_s, kind="stable")
        return pd.DataFrame({name: values[order] for name, values in columns.items()})


def vehicle_records(
    testbed: Testbed, trace: Trace, folder: Path
) -> tuple[pd.DataFrame, dict[str, int]]:
    """Give the table of vehicles, and the counts of those in the period that met trouble."""
    trips = _Trips(testbed, trace, folder)
    marks = {
        "finished": trips.finished,
        "held_outside": trips.blocked,
        # SUMO counts collisions for the run as a whole, so they mark all its vehicles.
        "had_collision": np.full(len(trips.names), trace.incidents["collisions"] > 0),
    }
    jammed = np.zeros_like(trips.blocked)
    if trace.speeds is not None:
        trips.count_stops_by(trace.speeds)
    if trace.link is not None:
        trips.leave_out_upstream(trace.link)
        jammed = marks["upstream_blocked"] = np.isin(trips.names, list(trace.link.blocked))
    if trace.speeds is not None:
        trips.add_speed_loss()

    run = testbed.scenario.run
    counted = within(trips.arrival_s, run.warmup_s, run.warmup_s + run.period_s)
    troubles = {
        "spillback_veh": trips.blocked,
        "unfinished_veh": ~trips.finished,
        "upstream_blocked_veh": jammed,
    }
    return trips.table(marks), {name: int((met & counted).sum()) for name, met in troubles.items()}


def _rounded(columns: dict[str, Floats]) -> dict[str, Floats]:
    """Round to the millisecond. Adding 0 turns -0.0 into 0.0."""
    return {name: values.round(3) + 0.0 for name, values in columns.items()}


def _trips(folder: Path, names: list[str], step_s: float) -> tuple[Floats, Floats, Floats]:
    """Give when each vehicle passed the entry (NaN if it has not), its stopped time and stops."""
    rows = {row[0].decode(): row[1:] for row in scan(folder / TRIPS_FILE, _TRIP)}
    missing = (b"nan", b"0", b"0")
    values = np.array([[float(v) for v in rows.get(name, missing)] for name in names])
    depart_s, stopped_s, stops = values.reshape(-1, 3).T
    return depart_s + step_s, stopped_s, stops


def _longest_entry_wait_s(fleet: Fleet) -> float:
    """Give how long a vehicle may wait to enter behind its leader on an open road."""
    gaps = fleet.time_gaps  # some field drivers keep twice the mean headway
    headways_s = _BLOCKED_HEADWAYS * 3600 / fleet.saturation_vph + gaps.fixed_s * gaps.scores[-1]
    # A fast driver also waits until a slow leader has left it room to brake.
    slow_mps, fast_mps = (fleet.speed_mps * fleet.speed_factor(end) for end in (0, -1))
    braking_m = (fast_mps**2 - slow_mps**2) / (2 * DECELERATION_MPS2)
    return headways_s + braking_m / slow_mps


def _blocked(testbed: Testbed, lanes: list[Lane], entry_s: Floats, entered_s: Floats) -> Mask:
    """Mark the vehicles that waited outside because a queue reached back to the entry."""
    entries = {lane: path[0].edge for lane, path in testbed.layout.paths.items()}
    limits_s = {name: _longest_entry_wait_s(fleet) for name, fleet in testbed.fleets.items()}
    ahead: dict[str, tuple[float, bool]] = {}
    marks = []
    for lane, due_s, in_s in zip(lanes, entry_s.tolist(), entered_s.tolist(), strict=True):
        entry = entries[lane.name]
        ahead_s, ahead_blocked = ahead.get(entry, (due_s, False))
        waited_long = in_s - max(due_s, ahead_s) > limits_s[lane.approach]
        behind_one_that_did = ahead_blocked and due_s < ahead_s
        mark = waited_long or behind_one_that_did
        ahead[entry] = in_s, mark
        marks.append(mark)
    return np.array(marks, dtype=bool)
