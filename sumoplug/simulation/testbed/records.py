"""Make one record per vehicle from SUMO's outputs and the undelayed trip times."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sumoplug.errors import SimulationError
from sumoplug.simulation.testbed.drive import Trace
from sumoplug.simulation.calibration.free_times import free_times_s, trip_key
from sumoplug.simulation.network.files import read_crossings, scan
from sumoplug.simulation.testbed.build import Testbed

TRIPS_FILE = "trips.xml"

_TRIP = re.compile(
    rb'<tripinfo id="([^"]*)" depart="([^"]*)".* waitingTime="([^"]*)" waitingCount="([^"]*)"'
)
# Bunched vehicles wait a headway each to enter. A longer wait means that a queue is in the way.
_BLOCKED_HEADWAYS = 3

Floats = NDArray[np.float64]


def vehicle_records(
    testbed: Testbed, trace: Trace, folder: Path
) -> tuple[pd.DataFrame, dict[str, int]]:
    """Give the table of vehicles, and the counts of those in the period that met trouble."""
    scenario, lead_s, run = testbed.scenario, testbed.lead_s, testbed.scenario.run
    due = [(d, v) for d, v in testbed.vehicles if d.entry_s < trace.end_s + lead_s]
    names = [d.name for d, _ in due]
    keys = [trip_key(d.route, d.kind) for d, _ in due]
    heavy = any(scenario.heavy_share(name) for name in scenario.approach)
    free = free_times_s(testbed.network, testbed.layout, testbed.fleets, testbed.drivers, heavy)
    crossed = read_crossings(folder, run.step_s)

    def seen_s(place: str) -> Floats:
        return np.array([crossed[place].get(name, np.nan) - lead_s for name in names])

    def free_s(place: str) -> Floats:
        return np.array([free[place].get(key, np.nan) for key in keys])

    entry_s = np.array([d.entry_s for d, _ in due]) - lead_s
    entered_s, stopped_s, stops = _trips(folder, names, run.step_s)
    entered_s = np.where(np.isnan(entered_s), trace.end_s, entered_s - lead_s)
    # SUMO makes up for part of a step by placing the vehicle further along.
    held_s = np.floor((entered_s - entry_s) / run.step_s + 1e-6) * run.step_s
    blocked = _blocked(testbed, [v.lane for _, v in due], entry_s, entered_s)
    exit_s = seen_s("exit")
    finished = ~np.isnan(exit_s)
    if (finished & np.isnan(seen_s("line"))).any():
        raise SimulationError("SUMO let a vehicle leave without crossing its stop line")
    # A vehicle still on its way has lost at least this much.
    delay_s = np.where(finished, exit_s, np.maximum(trace.end_s, entry_s + free_s("exit")))
    delay_s = delay_s - entry_s - free_s("exit")
    arrival_s = entry_s + free_s("line")

    extra: dict[str, Floats] = {}
    lost_mps = np.zeros(len(due))
    if trace.speeds is not None:
        for i, name in enumerate(names):
            if record := trace.speeds.records.get(name):
                stops[i], stopped_s[i] = record.stops, record.stopped_s
                lost_mps[i] = record.speed_lost_mps
    waited = blocked
    if trace.link is not None:
        # What is lost up to the end of the run-up is the upstream signal's doing.
        paired = ~np.isnan(free_s("link"))
        passed_s = np.where(np.isnan(seen_s("link")), np.inf, seen_s("link"))
        lost_s = np.where(paired, np.minimum(passed_s - entry_s - free_s("link"), delay_s), 0)
        lost_s = np.where(finished & paired, passed_s - entry_s - free_s("link"), lost_s)
        extra = {
            "upstream_arrival_s": entry_s + free_s("upstream"),
            "upstream_s": seen_s("upstream"),
            "upstream_delay_s": np.where(paired, lost_s, np.nan),
            "link_free_s": free_s("line") - free_s("upstream"),
        }
        arrival_s, delay_s, waited = arrival_s + lost_s, delay_s - lost_s, blocked & ~paired
        before = np.array([trace.link.before.get(name, (0, 0, 0)) for name in names]).reshape(-1, 3)
        stops, stopped_s, lost_mps = (np.array([stops, stopped_s, lost_mps]).T - before).T
    if trace.speeds is not None:
        fleets = [(testbed.fleets[v.lane[:2]], v.kind.speed) for _, v in due]
        cruise_mps = np.array([f.speed_mps * f.speed_factor(speed) for f, speed in fleets])
        extra["speed_loss_stops"] = lost_mps / cruise_mps

    stopline_s = seen_s("line")
    columns = {
        "entry_s": entry_s,
        "arrival_s": arrival_s,
        "stopline_s": stopline_s,
        "exit_s": exit_s,
        "delay_s": delay_s,
        "held_s": held_s,
        "stopped_s": stopped_s + held_s * waited,
    }
    jammed = np.isin(names, list(trace.link.blocked)) if trace.link else np.zeros_like(blocked)
    marks = {
        "finished": finished,
        "held_outside": blocked,
        # SUMO counts collisions for the run as a whole, so they mark all its vehicles.
        "had_collision": np.full(len(due), trace.incidents["collisions"] > 0),
    }
    if trace.link is not None:
        marks["upstream_blocked"] = jammed
    order = np.argsort(arrival_s, kind="stable")
    lanes = [v.lane if v.name in crossed["line"] else "" for _, v in due]
    table = pd.DataFrame(
        {
            "vehicle": np.array(names, dtype=object)[order],
            "movement": np.array([v.movement for _, v in due], dtype=object)[order],
            "lane": np.array(lanes, dtype=object)[order],
            "heavy": np.array([v.kind.heavy for _, v in due], dtype=bool)[order],
            **{name: values[order].round(3) + 0.0 for name, values in columns.items()},
            "stops": np.maximum(stops, waited).astype(int)[order],
            **{name: values[order] for name, values in marks.items()},
            **{name: values[order].round(3) + 0.0 for name, values in extra.items()},
        }
    )
    counted = (arrival_s >= run.warmup_s) & (arrival_s < run.warmup_s + run.period_s)
    troubles = {
        "spillback_veh": blocked,
        "unfinished_veh": ~finished,
        "upstream_blocked_veh": jammed,
    }
    return table, {name: int((flags & counted).sum()) for name, flags in troubles.items()}


def _trips(folder: Path, names: list[str], step_s: float) -> tuple[Floats, Floats, Floats]:
    """Give when each vehicle passed the entry (NaN if it has not), its stopped time and stops."""
    rows = {row[0].decode(): row[1:] for row in scan(folder / TRIPS_FILE, _TRIP)}
    missing = (b"nan", b"0", b"0")
    values = np.array([[float(v) for v in rows.get(name, missing)] for name in names])
    depart_s, stopped_s, stops = values.reshape(-1, 3).T
    return depart_s + step_s, stopped_s, stops


def _blocked(
    testbed: Testbed, lanes: list[str], entry_s: Floats, entered_s: Floats
) -> NDArray[np.bool_]:
    """Mark the vehicles that waited outside because a queue reached back to the entry."""
    entries = {lane: path[0].edge for lane, path in testbed.layout.paths.items()}
    limits_s = {d: _BLOCKED_HEADWAYS * 3600 / f.saturation_vph for d, f in testbed.fleets.items()}
    ahead: dict[str, tuple[float, bool]] = {}
    marks = []
    for lane, due_s, in_s in zip(lanes, entry_s.tolist(), entered_s.tolist(), strict=True):
        ahead_s, ahead_blocked = ahead.get(entries[lane], (due_s, False))
        mark = in_s - max(due_s, ahead_s) > limits_s[lane[:2]] or (
            ahead_blocked and due_s < ahead_s
        )
        ahead[entries[lane]] = in_s, mark
        marks.append(mark)
    return np.array(marks, dtype=bool)
