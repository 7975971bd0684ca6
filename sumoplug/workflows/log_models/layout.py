"""Lanes, loops and volumes for a signal of which a log tells only the timing."""

from collections import defaultdict
from typing import Any

import pandas as pd

from sumoplug._core import MOVEMENTS, Movement, Turn, conflict, within
from sumoplug.importers.logs import ADVANCE, COUNT, PRESENCE
from sumoplug.scenario import HIGHEST_CHANNEL, M_PER_FT, Detector, Scenario, at_stop_line
from sumoplug.workflows.log_models.calls import stands_on
from sumoplug.workflows.log_models.findings import Findings
from sumoplug.workflows.log_models.intervals import conflicting
from sumoplug.workflows.log_models.record import Record

_USUAL_MOVEMENTS = ("WBL", "EBT", "NBL", "SBT", "EBL", "WBT", "SBL", "NBT")  # of phases 1 to 8
_STOP_LINE_LOOP = Detector(length_m=40 * M_PER_FT)
_ADVANCE_LOOP = Detector(length_m=6 * M_PER_FT, setback_m=250 * M_PER_FT)
_LANE_VPH = 700  # the most that an assumed lane is given
_MOST_LANES = 4


def counted_vph(record: Record, table: pd.DataFrame | None) -> dict[int, tuple[float, int]]:
    """Give the volume and the counting channels of each phase that has any, nearest first."""
    counted: dict[int, tuple[float, int]] = {}
    hours = record.observed_s / 3600
    for function in (ADVANCE, COUNT) if table is not None else ():
        assert table is not None
        for phase, rows in table[table["function"] == function].groupby("phase"):
            on_s = [record.spells_s[c][0] for c in set(rows["channel"]) & record.spells_s.keys()]
            vehicles = sum(within(own_s, record.start_s, record.end_s).sum() for own_s in on_s)
            if vehicles:
                counted[int(str(phase))] = round(vehicles / hours), len(on_s)
    return counted


def usual_layout(findings: Findings, counted: dict[int, tuple[float, int]]) -> dict[str, Any]:
    """Give each phase one movement, by NEMA's numbering where its rings allow, with its lanes."""
    movement_of: dict[int, Movement] = {}
    for number in sorted(findings.phases, key=lambda n: (n > 8, n % 2, n)):
        beside = [m for n, m in movement_of.items() if n not in conflicting(findings, number)]
        usual = [Movement(name) for name in _USUAL_MOVEMENTS[number - 1 : number]]
        for movement in [*usual, *sorted(MOVEMENTS, key=lambda m: m.turn is not Turn.RIGHT)]:
            if movement not in movement_of.values() and not any(
                conflict(movement, m) for m in beside
            ):
                movement_of[number] = movement
                break
    approaches: dict[str, dict[str, Any]] = defaultdict(lambda: {"lanes": [], "volume_vph": {}})
    for number, movement in sorted(movement_of.items(), key=lambda each: MOVEMENTS.index(each[1])):
        volume_vph, channels = counted.get(number, (0, 1))
        lanes = min(_MOST_LANES, max(channels, -int(-volume_vph // _LANE_VPH)))
        approaches[movement.approach]["lanes"] += [str(movement.turn)] * lanes
        approaches[movement.approach]["volume_vph"][str(movement.turn)] = volume_vph
    phases = {
        n: {"movements": [str(movement_of[n])] if n in movement_of else []} for n in findings.phases
    }
    return {"traffic": {"drivers": "field"}, "approach": dict(approaches), "phase": phases}


def detectors(
    record: Record, findings: Findings, phase: int, table: pd.DataFrame | None, lanes: Scenario
) -> list[dict[str, Any]]:
    """Write a phase's detectors. Channels that are alike and as many as its lanes make one."""
    alike: dict[Detector, list[int]] = defaultdict(list)
    for channel, wire in sorted(findings.wires[phase].items()):
        if channel <= HIGHEST_CHANNEL and (wire.call or wire.extend):
            rules = {key: getattr(wire, key) for key in ("call", "extend", "delay_s", "extend_s")}
            loop = _loop(record, phase, channel, table, lanes)
            alike[Detector(length_m=loop.length_m, setback_m=loop.setback_m, **rules)].append(
                channel
            )
    lane_count = len({loop.lane for loop in lanes.loops if loop.phase == phase})
    written = []
    for detector, channels in alike.items():
        keys = detector.model_dump(exclude_defaults=True) | {"length_m": detector.length_m}
        by_lane = len(channels) == lane_count > 1
        written += [{"channel": each, **keys} for each in ([channels] if by_lane else channels)]
    return written


def _loop(
    record: Record, phase: int, channel: int, table: pd.DataFrame | None, lanes: Scenario
) -> Detector:
    """Give a channel's length and setback: the scenario's, or else the usual ones of its kind."""
    own = [loop for loop in lanes.loops if loop.phase == phase]
    functions = set() if table is None else set(table["function"][table["channel"] == channel])
    if functions & {PRESENCE, COUNT, ADVANCE}:
        at_the_line = ADVANCE not in functions
    else:
        at_the_line = stands_on(record, channel)
    for loop in own:
        if loop.cabinet_channel == channel:
            return loop.detector
    for loop in own:
        if at_stop_line(loop) == at_the_line:
            return loop.detector
    usual = _STOP_LINE_LOOP if at_the_line else _ADVANCE_LOOP
    room_m = min(
        (lanes.approach[k.lane.approach].lane_length_m(k.lane.index) for k in own), default=1e3
    )
    length_m = min(usual.length_m, room_m)
    return Detector(length_m=length_m, setback_m=min(usual.setback_m, room_m - length_m))
