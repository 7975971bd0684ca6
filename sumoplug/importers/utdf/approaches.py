"""The approach tables of a Synchro signal: demand, speeds and lengths."""

import math
from collections.abc import Mapping
from typing import Any

from sumoplug.importers.common import Remarks
from sumoplug.importers.utdf.file import Records, Units
from sumoplug.importers.utdf.movements import Group, Road
from sumoplug.importers.utdf.saturation import SaturationReader, clamped

_SHORTEST_APPROACH_M = 150  # room to enter at speed and stop
_BEFORE_POCKET_M = 60  # room to change into a pocket
_SHORTEST_POCKET_M = 10
_SIGNAL_CHANNEL = 4  # Right Channeled: 1 yields, 2 runs free, 3 stops


class ApproachReader:
    """Reads one signal's approaches from its [Lanes] and [Links] rows."""

    def __init__(
        self, lanes: Records, links: Records, network: Records, units: Units, remarks: Remarks
    ) -> None:
        self._lanes, self._links, self._network = lanes, links, network
        self._units, self._remarks = units, remarks
        self._saturation = SaturationReader(lanes, network, remarks)

    def table(self, road: Road, loop_reach: Mapping[str, float]) -> dict[str, Any]:
        """Give an approach's table. ``loop_reach`` is how far back each movement's loops lie."""
        heavy_pct = self._heavy_pct(road)
        return {
            "lanes": road.lane_turns,
            **self._demand(road),
            "heavy_pct": heavy_pct,
            **self._saturation.keys(road, heavy_pct),
            f"speed_{self._units.speed}": self._speed(road),
            **self._lengths(road, loop_reach),
            "right_on_red": self._right_on_red(road),
        }

    def _default(self, record: str, low: float, high: float, fallback: float) -> float:
        return self._network.within(record, "DATA", low, high, fallback)

    def _demand(self, road: Road) -> dict[str, Any]:
        usual = self._default("PHF", 0.25, 1, 1)
        usual_growth_pct = 100 * self._default("Growth", 0.1, 10, 1)
        factors, volumes = {}, {}
        for group in road.groups:
            growth_pct = self._lanes.within("Growth", group.column, 10, 1000, usual_growth_pct)
            volumes[group] = group.volume_vph * growth_pct / 100
            if not group.volume_vph:
                continue
            factors[group] = self._lanes.within("PHF", group.column, 0.25, 1, usual)
            if not self._lanes.text("PHF", group.column):
                self._remarks.note(
                    f"A peak-hour factor of {usual:g} is assumed where none is given."
                )
            if growth_pct != 100:
                self._remarks.note(f"Volumes include Growth, at {growth_pct:g} % of the count.")
        factor = next(iter(factors.values()), usual)
        if len(set(factors.values())) > 1:
            self._remarks.note(
                f"{road.name}'s movements have different peak-hour factors, so each volume is "
                "written already divided by its own."
            )
            volumes, factor = {g: v / factors.get(g, 1) for g, v in volumes.items()}, 1
        by_turn: dict[str, float] = {}
        for group, volume in volumes.items():
            by_turn[group.movement[2]] = round(by_turn.get(group.movement[2], 0) + volume, 1)
        return {"volume_vph": by_turn, "peak_hour_factor": factor}

    def _heavy_pct(self, road: Road) -> float:
        usual = 100 * self._default("HV", 0, 1, 0)
        used = [group for group in road.groups if group.volume_vph] or road.groups[:1]
        shares = {g: self._lanes.within("HeavyVehicles", g.column, 0, 100, usual) for g in used}
        if not all(self._lanes.text("HeavyVehicles", group.column) for group in used):
            self._remarks.note(f"{usual:g} % heavy vehicles are assumed where none are given.")
        if len(set(shares.values())) == 1:
            return shares[used[0]]
        mean = sum(g.volume_vph * pct for g, pct in shares.items()) / sum(
            g.volume_vph for g in used
        )
        self._remarks.note(
            f"{road.name}'s movements share their mean of {mean:.1f} % heavy vehicles."
        )
        return round(mean, 1)

    def _link_value(self, record: str, road: Road) -> float | None:
        copies = (self._lanes.number(record, road.direction + turn) for turn in "TLR")
        return self._links.number(record, road.direction) or next(filter(None, copies), None)

    def _speed(self, road: Road) -> float:
        unit, scale = self._units.speed, self._units.kph_per_speed
        if (speed := self._link_value("Speed", road)) is None:
            speed = round(56 / scale)
            self._remarks.note(f"{road.name} has no speed; {speed} {unit} is assumed.")
        limits = math.ceil(15 / scale), 115 // scale
        return clamped(speed, *limits, f"{road.name}'s speed", self._remarks)

    def _bay(self, group: Group) -> tuple[float, int]:
        """Give the length of a group's bay and the lanes in it; both are 0 if it has none."""
        length = self._lanes.within("Storage", group.column, 0, 20_000, 0)
        count = int(self._lanes.within("StLanes", group.column, 0, 10, max(group.lanes, 1)))
        return (length, count) if length and count else (0, 0)

    def _storage(self, road: Road, turn: str) -> float | None:
        """Give the length of a turn's exclusive lanes, or None if any runs the whole link."""
        bays = [self._bay(group) for group in _exclusive(road, turn)]
        lengths = {length for length, _ in bays if length}
        if not lengths:
            return None
        in_bay = sum(count for _, count in bays)
        if in_bay < road.lane_turns.count(turn):
            self._remarks.note(
                f"Only some of {road.name}{turn}'s lanes are in a bay; here all run the whole link."
            )
            return None
        if in_bay > road.lane_turns.count(turn):
            self._remarks.note(
                f"{road.name}{turn}'s bay keeps only the turn's own lanes at the stop line."
            )
        if len(lengths) > 1:
            self._remarks.note(f"{road.name}{turn}'s bays are all made as long as the longest.")
        return max(lengths)

    def _report_other_bays(self, road: Road) -> None:
        """Name the bays that cannot be pockets, since only a lane for one turn can be short."""
        pocketed = _exclusive(road, "L") + _exclusive(road, "R")
        for group in road.groups:
            length, _ = self._bay(group)
            if length and group not in pocketed:
                self._remarks.warn(
                    f"{group.column}'s {length:g} {self._units.length} bay is dropped, as only a "
                    "lane for one turn can be a pocket. Its lanes run the whole link, which may "
                    "overstate their capacity."
                )

    def _lengths(self, road: Road, loop_reach: Mapping[str, float]) -> dict[str, float]:
        unit, scale = self._units.length, self._units.m_per_length
        self._report_other_bays(road)
        pockets = {turn: length for turn in "LR" if (length := self._storage(road, turn))}
        if all(turns in pockets for turns in road.lane_turns):
            longest = max(pockets, key=pockets.__getitem__)
            del pockets[longest]
            self._remarks.note(f"{road.name} has only bays, so {longest} runs the whole link.")
        for turn, length in pockets.items():
            needed = max(math.ceil(_SHORTEST_POCKET_M / scale), loop_reach.get(road.name + turn, 0))
            if length < needed:
                pockets[turn] = needed
                self._remarks.warn(
                    f"{road.name}{turn}'s bay is lengthened from {length:g} to {needed:g} {unit}, "
                    "to hold a vehicle and its phase's loops."
                )
        farthest = max([*pockets.values(), *(loop_reach.get(g.movement, 0) for g in road.groups)])
        needed = math.ceil(max(_SHORTEST_APPROACH_M / scale, farthest + _BEFORE_POCKET_M / scale))
        distance = self._link_value("Distance", road)
        length = min(max(distance or round(450 / scale), needed), 5000 // scale)
        if distance is None:
            self._remarks.note(f"{road.name} has no length; {length:g} {unit} is assumed.")
        elif length != distance:
            self._remarks.note(f"{road.name}'s {distance:g} {unit} link is made {length:g} {unit}.")
        names = {"L": f"left_pocket_{unit}", "R": f"right_pocket_{unit}"}
        return {f"length_{unit}": length, **{names[turn]: v for turn, v in pockets.items()}}

    def _right_on_red(self, road: Road) -> bool | None:
        rights = [group for group in road.groups if group.movement[2] == "R"]
        if not rights:
            return None
        allowed = [self._turns_on_red(group.column) for group in rights]
        if len(set(allowed)) > 1:
            self._remarks.note(f"{road.name}'s right turns follow {rights[-1].column} on red.")
        return allowed[-1]

    def _turns_on_red(self, column: str) -> bool:
        channel = self._lanes.number("Right Channeled", column)
        if channel == _SIGNAL_CHANNEL:
            self._remarks.note(f"{column}'s channel is dropped; it waits at the stop line.")
        elif channel:
            self._remarks.note(f"{column}'s channel is dropped; it turns on red after a stop.")
            return True
        allowed = self._lanes.number("Allow RTOR", column)
        if allowed is None:
            self._remarks.note("Right on red is taken as banned where the file does not say.")
        return bool(allowed)


def _exclusive(road: Road, turn: str) -> list[Group]:
    """Give the groups that own a lane for this turn alone."""
    lanes = zip(road.lanes, road.lane_turns, strict=True)
    return list(dict.fromkeys(lane[0] for lane, turns in lanes if turns == turn))
