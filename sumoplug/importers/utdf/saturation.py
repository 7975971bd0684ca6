"""Saturation flows of a Synchro signal: from each lane group's total to a rate for cars in a lane.

Synchro's SatFlow counts all of a group's lanes and has been lowered for heavy vehicles, for turns
and for uneven lane use. A scenario applies the first two itself, so they are taken out again. Its
drivers use lanes evenly, so the third stays in the rate, which keeps the group's capacity.
"""

from collections.abc import Mapping
from typing import Any

from sumoplug._core import Turn
from sumoplug.importers.common import Range, Remarks, range_of
from sumoplug.importers.utdf.file import Records
from sumoplug.importers.utdf.groups import Group, Road
from sumoplug.scenario import HEAVY_CAR_UNITS, Traffic

AGREEMENT_PCT = 3
_LARGE_PCT = 15
_USUAL_IDEAL_VPHPL = 1900
# Synchro's lane-use factors, for one lane, two lanes and so on.
_LANE_USE = {
    Turn.LEFT: (1, 0.97, 0.94),
    Turn.THROUGH: (1, 0.95, 0.91, 0.86, 0.81, 0.76),
    Turn.RIGHT: (1, 0.88, 0.76),
}
_ADJUSTMENTS = ("Width", "Grade", "CBD", "BusStops")  # what SatFlow and HeadwayFact allow for


def _turn_factor(group: Group) -> float:
    return Traffic().turn_factor(group.movement.turn)


class SaturationReader:
    """Reads the rates of one signal's approaches."""

    def __init__(self, lanes: Records, network: Records, remarks: Remarks) -> None:
        self._lanes, self._network, self._remarks = lanes, network, remarks

    def keys(self, road: Road, heavy_pct: float) -> dict[str, Any]:
        """Give an approach's through rate, and the rates of turns that do not follow from it."""
        straight = {g: self._straight_vphpl(road, g, heavy_pct) for g in road.groups if g.lanes}
        main = max(straight, key=lambda g: (g.movement.turn is Turn.THROUGH, g.volume_vph))
        through_vphpl = straight[main]
        turns = {}
        for turn in Turn:
            groups = road.groups_of(turn)
            owners = [group for group in groups if group.lanes]
            hosts = owners or [group.host for group in groups if group.host]
            if not hosts:
                continue
            rate = sum(straight[g] * g.lanes for g in hosts) / sum(g.lanes for g in hosts)
            if turn is Turn.THROUGH:
                through_vphpl = rate
            elif owners or any(host.movement.turn is not Turn.THROUGH for host in hosts):
                turns[str(turn)] = self._usable(rate * _turn_factor(groups[0]), groups[0].movement)
        return {
            "saturation_vphpl": self._usable(through_vphpl, road.name),
            "turn_saturation_vphpl": turns or None,
        }

    def _straight_vphpl(self, road: Road, group: Group, heavy_pct: float) -> float:
        """Give the rate of one of a group's lanes if it held only cars that went straight on."""
        stated_vph = self._lanes.within("SatFlow", group.column, 0, 100_000, 0)
        if not stated_vph:
            factors = _LANE_USE[group.movement.turn]
            return self._ideal_vphpl(group) * factors[min(group.lanes, len(factors)) - 1]
        cars_vphpl = stated_vph / group.lanes * (1 + heavy_pct / 100 * (HEAVY_CAR_UNITS - 1))
        volumes = self._volumes_in_lanes(road, group)
        if total_vph := sum(volumes.values()):
            return cars_vphpl * sum(v / _turn_factor(g) for g, v in volumes.items()) / total_vph
        if self._lanes.overridden("SatFlow", group.column):
            return cars_vphpl / _turn_factor(group)
        # Synchro allows for a turn only once it has traffic, which a count may add later.
        return cars_vphpl

    def _volumes_in_lanes(self, road: Road, owner: Group) -> dict[Group, float]:
        """Give the mix of movements for which Synchro worked out a group's SatFlow."""
        volumes = {owner: owner.volume_vph}
        for guest in (g for lane in road.lanes if lane[0] is owner for g in lane[1:]):
            share_pct = 100.0
            if guest.lanes:
                share_pct = self._lanes.within("Traffic in shared lane", guest.column, 0, 100, 0)
            volumes[guest] = guest.volume_vph * share_pct / 100
        return volumes

    def _ideal_vphpl(self, group: Group) -> float:
        """Give a lane's rate from the rows that lie behind a SatFlow that the file lacks."""
        column = group.column
        if self._lanes.text("HeadwayFact", column):
            self._remarks.note("Where there is no SatFlow, HeadwayFact and usual lane use give it.")
            # The factor holds IdealFlow already, and Synchro magnifies it by 30 %.
            factor = self._lanes.within("HeadwayFact", column, 0.1, 10, 1)
            return 1.3 * _USUAL_IDEAL_VPHPL / (factor + 0.3)
        self._remarks.note("Where there is no SatFlow, IdealFlow and usual lane use give it.")
        if unused := [record for record in _ADJUSTMENTS if self._lanes.columns(record)]:
            self._remarks.warn(
                "With no SatFlow or HeadwayFact, saturation flows do not allow for "
                f"{', '.join(unused)}."
            )
        usual = self._network.within("DefFlow", "DATA", 1, 10_000, _USUAL_IDEAL_VPHPL)
        if not self._lanes.text("IdealFlow", column):
            self._remarks.note(f"An ideal saturation flow of {usual:g} veh/h is assumed.")
        return self._lanes.within("IdealFlow", column, 1, 10_000, usual)

    def _usable(self, rate_vphpl: float, name: str) -> float:
        limits = range_of(Traffic, "saturation_vphpl")
        return clamped(round(rate_vphpl), limits, f"{name}'s saturation flow", self._remarks)


def clamped(value: float, limits: Range, what: str, remarks: Remarks) -> float:
    """Bring a value into the range that a scenario takes, with a warning if that changes it."""
    result = limits.nearest(value)
    if result != value:
        remarks.warn(f"{what} of {value:g} cannot be simulated; {result:g} is used.")
    return result


def differences_pct(
    roads: list[Road], lanes: Records, lane_rates_vph: Mapping[str, float]
) -> dict[Group, float]:
    """Give how far the rates of each group's lanes, named as in a scenario, exceed its SatFlow."""
    differences = {}
    for road in roads:
        for group in road.groups:
            theirs_vph = lanes.number("SatFlow", group.column)
            own = [f"{road.name}{i}" for i, lane in enumerate(road.lanes, 1) if lane[0] is group]
            if theirs_vph and own and all(name in lane_rates_vph for name in own):
                ours_vph = sum(lane_rates_vph[name] for name in own)
                differences[group] = 100 * (ours_vph / theirs_vph - 1)
    return differences


def report_differences(differences: Mapping[Group, float], remarks: Remarks) -> None:
    """Name the lane groups with traffic whose saturation flow is not Synchro's."""
    apart = {g: pct for g, pct in differences.items() if g.volume_vph and abs(pct) > AGREEMENT_PCT}
    if not apart:
        return
    listed = ", ".join(f"{group.column} {pct:+.0f} %" for group, pct in apart.items())
    say = remarks.warn if max(map(abs, apart.values())) > _LARGE_PCT else remarks.note
    say(
        f"Against SatFlow, saturation flows are: {listed}. To come nearer, change the approach's "
        "saturation_vphpl or turn_saturation_vphpl."
    )
