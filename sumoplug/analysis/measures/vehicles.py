"""Volumes, delays, stops and point queues from the vehicle records."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sumoplug._core import Floats, Mask, ratio, within
from sumoplug.analysis.measures.signal_log import Greens
from sumoplug.scenario import Scenario

Indices = NDArray[np.intp]

_GOLDEN = (5**0.5 - 1) / 2
_MEANS = {
    "stopped_s": "stopped_delay_s",
    "stops": "stops_per_veh",
    "speed_loss_stops": "speed_loss_stops_per_veh",
}


def _positions(values: "pd.Series[str]", names: Sequence[str]) -> Indices:
    return np.asarray(pd.Index(list(names)).get_indexer(pd.Index(values.astype(object))))


def marked(vehicles: pd.DataFrame, *columns: str) -> Mask:
    """Tell which vehicles have any of these marks. Not every source of records sets them all."""
    return np.asarray(vehicles.filter(columns).to_numpy(dtype=bool).any(axis=1))


class VehicleRecords:
    """The records of one run, with each vehicle's place in the scenario's movements and lanes."""

    def __init__(self, scenario: Scenario, vehicles: pd.DataFrame) -> None:
        self._period_s = scenario.run.period_s
        start_s = scenario.run.warmup_s
        end_s = start_s + self._period_s
        self.arrival_s = vehicles["arrival_s"].to_numpy(dtype=float)
        stopline_s = vehicles["stopline_s"].to_numpy(dtype=float)
        self.stopline_s = np.where(np.isnan(stopline_s), np.inf, stopline_s)
        self.movement = _positions(vehicles["movement"], scenario.movements)
        if (self.movement < 0).any():
            raise ValueError("the vehicle records have a movement that the scenario lacks")
        self.lane = _positions(vehicles["lane"], [lane.name for lane in scenario.lanes])
        self._place_waiting_vehicles(scenario)

        counted = within(self.arrival_s, start_s, end_s)
        delay_s = vehicles["delay_s"].to_numpy(dtype=float)
        # A vehicle is in the sampled queue for as long as it is delayed, so that the two kinds of
        # delay differ by the period's edges alone and not by acceleration beyond the stop line.
        leaves_s = np.where(np.isinf(self.stopline_s), np.inf, self.arrival_s + delay_s)
        self.counted = counted
        # At an attached signal, part of a trip is lost to a teleport or lies beyond the approach.
        cut_short = ~vehicles["finished"].to_numpy(dtype=bool)
        cut_short |= marked(vehicles, "teleported", "spillback")
        self._flags = {
            "delay_is_lower_bound": counted & cut_short,
            "held_outside": counted & marked(vehicles, "held_outside", "spillback"),
        }
        self._totals = {
            "vehicles": counted,
            "crossed": within(self.stopline_s, start_s, end_s),
            "delay_s": np.where(counted, delay_s, 0),
            "queue_delay_s": leaves_s.clip(start_s, end_s) - self.arrival_s.clip(start_s, end_s),
        }
        for column, name in _MEANS.items():
            if column in vehicles:
                self._totals[name] = np.where(counted, vehicles[column].to_numpy(dtype=float), 0)

    def _place_waiting_vehicles(self, scenario: Scenario) -> None:
        """Spread vehicles that never crossed over their movement's lanes, as the others spread."""
        waiting = self.lane < 0
        lanes, movements = scenario.lanes, scenario.movements
        for movement in np.unique(self.movement[waiting]):
            ours = self.movement == movement
            use = np.bincount(self.lane[ours & ~waiting], minlength=len(lanes))
            if not use.any():
                use = np.array([movements[movement] in lane.movements for lane in lanes], dtype=int)
            # Equal slices give exact shares, and the golden ratio deals them out evenly in time.
            scattered = _GOLDEN * np.arange(np.sum(ours & waiting)) % 1
            ranks = scattered.argsort().argsort()
            spread = (ranks + 0.5) / ranks.size
            self.lane[ours & waiting] = np.searchsorted(use.cumsum(), spread * use.sum(), "right")

    def measures(self, group: Indices, groups: int) -> dict[str, NDArray[np.generic]]:
        """Give the volume, delay, stop and flag columns for vehicles numbered into groups."""
        totals = {name: np.bincount(group, each, groups) for name, each in self._totals.items()}
        vehicles, crossed = totals.pop("vehicles"), totals.pop("crossed")
        return {
            "volume_vph": vehicles * 3600 / self._period_s,
            "throughput_vph": crossed * 3600 / self._period_s,
            "vehicles": vehicles.astype(int),
            **{name: ratio(total, vehicles) for name, total in totals.items()},
            **{name: np.bincount(group, each, groups) > 0 for name, each in self._flags.items()},
        }


@dataclass(frozen=True)
class Queues:
    """A lane's queues in vehicles, one of each per green; NaN if the run ended too soon to say."""

    queue_at_green_veh: Floats
    overflow_queue_veh: Floats
    back_of_queue_veh: Floats


def point_queues(
    arrival_s: Floats, stopline_s: Floats, greens: Greens, losses_s: tuple[float, float] | None
) -> Queues:
    """Count a lane's vehicles that would have reached the stop line and have yet to be served.

    Arrivals are counted up to the edges of the effective green, which ``losses_s`` (at the start
    and the end) sets; without them it is the displayed green. A vehicle that crosses at any time
    from the start of green to the end of clearance is served within that effective green.
    """
    arrival_s, stopline_s = np.sort(arrival_s), np.sort(stopline_s)
    opens_s, closes_s = greens.begin_s, greens.end_s
    if losses_s is not None:
        opens_s, closes_s = greens.begin_s + losses_s[0], greens.cleared_s - losses_s[1]
    by_opening = np.searchsorted(arrival_s, opens_s)
    by_closing = np.searchsorted(arrival_s, np.maximum(opens_s, closes_s))
    gone_before = np.searchsorted(stopline_s, greens.begin_s)
    gone_after = np.searchsorted(stopline_s, greens.cleared_s, side="right")
    # The queue has cleared when a vehicle finds that all before it have crossed.
    unhindered = np.flatnonzero(np.append(arrival_s, np.inf) >= np.append(-np.inf, stopline_s))
    unhindered = np.append(unhindered, arrival_s.size)
    joined = np.minimum(unhindered[np.searchsorted(unhindered, by_opening)], by_closing)
    ended = np.isfinite(greens.cleared_s)
    peaked = ended | (joined < by_closing)
    return Queues(
        queue_at_green_veh=np.maximum(by_opening - gone_before, 0).astype(float),
        overflow_queue_veh=np.where(ended, np.maximum(by_closing - gone_after, 0), np.nan),
        back_of_queue_veh=np.where(peaked, np.maximum(joined - gone_before, 0), np.nan),
    )
