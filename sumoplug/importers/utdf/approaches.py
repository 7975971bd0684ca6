"""The approach tables of a Synchro signal: demand, speeds and lengths."""

import math
from collections.abc import Mapping
from typing import Any

from sumoplug._core import Movement, Turn
from sumoplug.importers.common import MOST_LANES, Range, Remarks, default_of, range_of
from sumoplug.importers.utdf.file import Records, Units
from sumoplug.importers.utdf.groups import Group, Road
from sumoplug.importers.utdf.saturation import SaturationReader, clamped
from sumoplug.scenario import Approach

_SHORTEST_APPROACH_M = 150  # room to enter at speed and stop
_BEFORE_POCKET_M = 60  # room to change into a pocket
_POCKET_NAMES = {Turn.LEFT: "left_pocket", Turn.RIGHT: "right_pocket"}
_SIGNAL_CHANNEL = 4  # Right Channeled: 1 yields, 2 runs free, 3 stops


class ApproachReader:
    """Reads one signal's approaches from its [Lanes] and [Links] rows."""

    def __init__(
        self, lanes: Records, links: Records, network: Records, units: Units, remarks: Remarks
    ) -> None:
        self._lanes, self._links, self._network = lanes, links, network
        self._units, self._remarks = units, remarks
        self._saturation = SaturationReader(lanes, network, remarks)

    def table(self, road: Road, loop_reach: Mapping[Movement, float]) -> dict[str, Any]:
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
        limits = range_of(Approach, "peak_hour_factor")
        usual = self._default("PHF", *limits, 1)
        usual_growth_pct = 100 * self._default("Growth", 0.1, 10, 1)
        factors, volumes = {}, {}
        for group in road.groups:
            growth_pct = self._lanes.within("Growth", group.column, 10, 1000, usual_growth_pct)
            volumes[group] = group.volume_vph * growth_pct / 100
            if not group.volume_vph:
                continue
            factors[group] = self._lanes.within("PHF", group.column, *limits, usual)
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
            volumes = {g: v / factors.get(g, 1) for g, v in volumes.items()}
            factor = 1
        by_turn: dict[str, float] = {}
        for group, volume in volumes.items():
            turn = str(group.movement.turn)
            by_turn[turn] = round(by_turn.get(turn, 0) + volume, 1)
        return {"volume_vph": by_turn, "peak_hour_factor": factor}

    def _heavy_pct(self, road: Road) -> float:
        usual = 100 * self._default("HV", 0, 1, 0)
        used = [group for group in road.groups if group.volume_vph] or road.groups[:1]
        limits = range_of(Approach, "heavy_pct")
        shares = {g: self._lanes.within("HeavyVehicles", g.column, *limits, usual) for g in used}
        if not all(self._lanes.text("HeavyVehicles", group.column) for group in used):
            self._remarks.note(f"{usual:g} % heavy vehicles are assumed where none are given.")
        if len(set(shares.values())) == 1:
            return shares[used[0]]
        total_vph = sum(group.volume_vph for group in used)
        mean = sum(group.volume_vph * pct for group, pct in shares.items()) / total_vph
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
            speed = round(default_of(Approach, "speed_kph") / scale)
            self._remarks.note(f"{road.name} has no speed; {speed} {unit} is assumed.")
        limits = _range_in_file_units("speed_kph", scale)
        return clamped(speed, limits, f"{road.name}'s speed", self._remarks)

    def _bay(self, group: Group) -> tuple[float, int]:
        """Give the length of a group's bay and the lanes in it; both are 0 if it has none."""
        length = self._lanes.within("Storage", group.column, 0, 20_000, 0)
        count = int(self._lanes.within("StLanes", group.column, 0, MOST_LANES, max(group.lanes, 1)))
        return (length, count) if length and count else (0, 0)

    def _storage(self, road: Road, turn: Turn) -> float | None:
        """Give the length of a turn's exclusive lanes, or None if any runs the whole link."""
        bays = [self._bay(group) for group in _exclusive(road, turn)]
        lengths = {length for length, _ in bays if length}
        if not lengths:
            return None
        movement = Movement.of(road.name, turn)
        in_bay = sum(count for _, count in bays)
        if in_bay < road.lane_turns.count(turn):
            self._remarks.note(
                f"Only some of {movement}'s lanes are in a bay; here all run the whole link."
            )
            return None
        if in_bay > road.lane_turns.count(turn):
            self._remarks.note(
                f"{movement}'s bay keeps only the turn's own lanes at the stop line."
            )
        if len(lengths) > 1:
            self._remarks.note(f"{movement}'s bays are all made as long as the longest.")
        return max(lengths)

    def _report_other_bays(self, road: Road) -> None:
        """Name the bays that cannot be pockets, since only a lane for one turn can be short."""
        pocketed = _exclusive(road, Turn.LEFT) + _exclusive(road, Turn.RIGHT)
        for group in road.groups:
            length, _ = self._bay(group)
            if length and group not in pocketed:
                self._remarks.warn(
                    f"{group.column}'s {length:g} {self._units.length} bay is dropped, as only a "
                    "lane for one turn can be a pocket. Its lanes run the whole link, which may "
                    "overstate their capacity."
                )

    def _pockets(self, road: Road, loop_reach: Mapping[Movement, float]) -> dict[Turn, float]:
        """Give the length of each turn's pocket, long enough for its loops."""
        unit, scale = self._units.length, self._units.m_per_length
        pockets = {turn: length for turn in _POCKET_NAMES if (length := self._storage(road, turn))}
        if all(turns in pockets for turns in road.lane_turns):
            longest = max(pockets, key=pockets.__getitem__)
            del pockets[longest]
            self._remarks.note(f"{road.name} has only bays, so {longest} runs the whole link.")
        for turn, length in pockets.items():
            movement = Movement.of(road.name, turn)
            shortest = math.ceil(range_of(Approach, f"{_POCKET_NAMES[turn]}_m").low / scale)
            needed = max(shortest, loop_reach.get(movement, 0))
            if length < needed:
                pockets[turn] = needed
                self._remarks.warn(
                    f"{movement}'s bay is lengthened from {length:g} to {needed:g} {unit}, "
                    "to hold a vehicle and its phase's loops."
                )
        return pockets

    def _lengths(self, road: Road, loop_reach: Mapping[Movement, float]) -> dict[str, float]:
        unit, scale = self._units.length, self._units.m_per_length
        self._report_other_bays(road)
        pockets = self._pockets(road, loop_reach)
        farthest = max([*pockets.values(), *(loop_reach.get(g.movement, 0) for g in road.groups)])
        needed = math.ceil(max(_SHORTEST_APPROACH_M / scale, farthest + _BEFORE_POCKET_M / scale))
        limits = Range(needed, _range_in_file_units("length_m", scale).high)
        distance = self._link_value("Distance", road)
        length = limits.nearest(distance or round(default_of(Approach, "length_m") / scale))
        if distance is None:
            self._remarks.note(f"{road.name} has no length; {length:g} {unit} is assumed.")
        elif length != distance:
            self._remarks.note(f"{road.name}'s {distance:g} {unit} link is made {length:g} {unit}.")
        pocket_keys = {f"{_POCKET_NAMES[turn]}_{unit}": own for turn, own in pockets.items()}
        return {f"length_{unit}": length, **pocket_keys}

    def _right_on_red(self, road: Road) -> bool | None:
        rights = road.groups_of(Turn.RIGHT)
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


def _exclusive(road: Road, turn: Turn) -> list[Group]:
    """Give the groups that own a lane for this turn alone."""
    lanes = zip(road.lanes, road.lane_turns, strict=True)
    return list(dict.fromkeys(lane[0] for lane, turns in lanes if turns == turn))


def _range_in_file_units(key: str, scale: float) -> Range:
    """Give the whole numbers of the file's unit that an approach's metric key takes."""
    low, high = range_of(Approach, key)
    return Range(math.ceil(low / scale), high // scale)
