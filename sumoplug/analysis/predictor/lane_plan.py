"""What is the same in every replication of one lane: its vehicles, and how each of them moves."""

import math
from collections.abc import Collection, Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sumoplug._core import MOVEMENTS, Floats, Movement, Turn
from sumoplug.analysis.predictor.arrivals import Vehicles
from sumoplug.analysis.predictor.drivers import FIELD_HEAVY_S, field_gaps_s, habits, regular_gaps_s
from sumoplug.analysis.predictor.lanes import Head, Kind, LaneQueue, Passing
from sumoplug.analysis.predictor.motion import FREE, Motion, heavy_losses_s
from sumoplug.analysis.sites import Site
from sumoplug.scenario import (
    HEAVY_CAR_UNITS,
    HEAVY_LENGTH_M,
    QUEUE_GAP_M,
    Detector,
    Lane,
    Loop,
    Scenario,
    laid_setback_m,
    lane_saturation_vph,
    straight_rate_vphpl,
)

_MEASURED_GREEN_S = 40.5  # the mean green of a calibration, unless the plan is fixed
_NO_HEAD = Head(on_red=False, clearance_s=0.0)  # each replication puts in heads of its own


class Measured(NamedTuple):
    """What a calibration found in a lane, whose `green_s` served `served_veh` of a long queue."""

    headway_s: float
    nominal_headway_s: float
    start_loss_s: float
    green_s: float
    served_veh: float


class _Discharge(NamedTuple):
    """A queue's mean time gap, and how much later than `Motion` says it starts and ends."""

    time_gap_s: float
    start_shift_s: float = 0.0
    reach_shift_s: float = 0.0


def measured_lanes(site: Site, names: Collection[str]) -> dict[str, Measured]:
    """Read the site's calibration, for those of these lanes that it has in full."""
    if site.lanes is None:
        return {}
    nominal_vph = lane_saturation_vph(site.scenario)
    phase_of = {name: group.phase for group in site.groups for name in group.lanes}
    measured = {}
    for row in site.lanes.to_dict("records"):
        name = row["lane"]
        saturation_vph = float(row.get("saturation_vph", math.nan))
        start_loss_s = float(row.get("start_loss_s", math.nan))
        lost_time_s = float(row.get("lost_time_s", math.nan))
        complete = all(map(math.isfinite, (saturation_vph, start_loss_s, lost_time_s)))
        if not (complete and name in names and name in phase_of):
            continue
        number = int(row.get("phase", phase_of[name]))
        green_s = site.phases[number].max_green_s if site.fixed else _MEASURED_GREEN_S
        split_s = green_s + site.scenario.phase[number].clearance_s
        headway_s = 3600 / saturation_vph
        measured[name] = Measured(
            headway_s=headway_s,
            nominal_headway_s=_own_headway_s(site.scenario, name, 3600 / nominal_vph[name]),
            start_loss_s=start_loss_s,
            green_s=green_s,
            served_veh=(split_s - lost_time_s) / headway_s,
        )
    return measured


def _own_headway_s(scenario: Scenario, lane: str, nominal_s: float) -> float:
    """Give the mean headway that the predictor has in a lane without a calibration."""
    if not scenario.traffic.has_field_drivers:
        return nominal_s
    heavy = scenario.heavy_share(lane)
    return nominal_s / (1 + heavy * (HEAVY_CAR_UNITS - 1)) + heavy * FIELD_HEAVY_S


class LanePlan:
    """One lane, from which each replication takes a fresh queue."""

    def __init__(
        self,
        scenario: Scenario,
        lane: Lane,
        vehicles: Vehicles,
        loops: list[Loop],
        measured: Measured | None,
    ) -> None:
        self.lane = lane
        self.loops = loops
        self._vehicles = vehicles
        self._scenario = scenario
        self._habits = habits(scenario)
        self._spacing_m = scenario.traffic.vehicle_length_m + QUEUE_GAP_M

        # A movement's headway is that of its drivers going straight on, plus what turning adds.
        through_s = 3600 / scenario.saturation_vphpl(Movement.of(lane.approach, Turn.THROUGH))
        straight_s = {m: 3600 / straight_rate_vphpl(scenario, m) for m in lane.movements}
        turning_s = {m: 3600 / scenario.saturation_vphpl(m) - straight_s[m] for m in lane.movements}
        # The drivers of a turn with its own rate follow further behind than through drivers do.
        by_movement_s = np.array([straight_s.get(m, through_s) - through_s for m in MOVEMENTS])
        further_s = by_movement_s[vehicles.movement]

        self._queue_motion = self._motion(_mean_over_vehicles(turning_s, vehicles))
        time_gap_s = through_s + further_s.mean() - self._motion(0.0).saturated_pace_s
        self._discharge = _as_measured(time_gap_s, self._queue_motion, measured)
        self._time_gaps_s, self._reactions_s = self._each_driver_s(through_s, further_s)
        self._discharge = self._with_habits(self._discharge, measured)

        self._kinds: dict[Movement, list[Kind]] = {}  # a movement's cars, then its heavy vehicles
        self._late_losses_s = np.zeros((len(MOVEMENTS), FREE + 1))  # by movement and place
        for movement, extra_s in turning_s.items():
            motion = self._motion(extra_s)
            self._kinds[movement] = [self._kind(movement, motion, heavy) for heavy in (False, True)]
            self._late_losses_s[MOVEMENTS.index(movement)] = motion.late_loss_s

    def _motion(self, extra_headway_s: float) -> Motion:
        speed_mps = self._scenario.approach[self.lane.approach].speed_mps
        return _turning_motion(speed_mps, self._spacing_m, extra_headway_s)

    def _each_driver_s(self, through_s: float, further_s: Floats) -> tuple[Floats, Floats]:
        """Give each vehicle's time gap, by driver, movement and weight, and its reaction."""
        vehicles, gaps = self._vehicles, self._scenario.traffic.time_gaps
        headways_s, mean_s = through_s + further_s, self._discharge.time_gap_s
        spread_s = (gaps.fixed_s + gaps.share * headways_s) * vehicles.driver
        spread_s += further_s - further_s.mean()
        if gaps.field:
            return field_gaps_s(self._scenario, mean_s, spread_s, vehicles.heavy)
        return regular_gaps_s(mean_s, spread_s, headways_s, vehicles.heavy), np.zeros(spread_s.size)

    def _with_habits(self, discharge: _Discharge, measured: Measured | None) -> _Discharge:
        """Add the drivers' habits, without counting twice what a calibration has measured."""
        if measured is None:
            return discharge._replace(reach_shift_s=self._habits.yellow_shift_s)
        first_s, second_s, later_s = self._habits.heavy_lags_s
        of_heavy_s = self._vehicles.heavy.mean() * (first_s + second_s - later_s)
        own_s = float(self._reactions_s.mean() + of_heavy_s)
        return discharge._replace(start_shift_s=discharge.start_shift_s - own_s)

    def _kind(self, movement: Movement, motion: Motion, heavy: bool) -> Kind:
        discharge = self._discharge
        length_m = HEAVY_LENGTH_M if heavy else self._scenario.traffic.vehicle_length_m
        first_s, second_s, later_s = self._habits.heavy_lags_s if heavy else (0.0, 0.0, 0.0)
        pace_s = motion.pace_s.copy()
        pace_s[1:3] += discharge.start_shift_s / 2  # shared by the second and third in the queue
        pace_s[1] += second_s
        pace_s[2:FREE] += later_s
        edges_m = [_edges_m(loop.detector, length_m) for loop in self.loops]
        lags_s = self._habits.loop_lag_s, self._habits.heavy_lingers_s * heavy
        return Kind(
            head=_NO_HEAD,
            left=movement.turn is Turn.LEFT,
            places=round((length_m + QUEUE_GAP_M) / self._spacing_m),
            first_s=float(motion.crossings_s(discharge.time_gap_s)[0]) + first_s,
            halt_loss_s=motion.halt_loss_s,
            pace_s=pace_s.tolist(),
            reach_s=np.maximum(motion.reach_s + discharge.reach_shift_s, 0).tolist(),
            loops=[_passing(motion, self._queue_motion, *edges, lags_s) for edges in edges_m],
        )

    def _of_replication(self, index: int) -> slice:
        start, stop = np.searchsorted(self._vehicles.replication, [index, index + 1])
        return slice(start, stop)

    def queue(self, index: int, heads: Mapping[Movement, Head]) -> LaneQueue:
        """Line up one replication's vehicles, each under its movement's head."""
        vehicles, own = self._vehicles, self._of_replication(index)
        kinds = {
            MOVEMENTS.index(movement): [kind._replace(head=heads[movement]) for kind in pair]
            for movement, pair in self._kinds.items()
        }
        each = zip(vehicles.movement[own].tolist(), vehicles.heavy[own].tolist(), strict=True)
        return LaneQueue(
            arrival_s=vehicles.arrival_s[own].tolist(),
            gap_s=self._time_gaps_s[own].tolist(),
            kinds=[kinds[movement][heavy] for movement, heavy in each],
            reaction_s=self._reactions_s[own].tolist(),
            habits=self._habits,
        )

    def delays_s(self, index: int, queue: LaneQueue, end_s: float) -> Floats:
        """Give each vehicle's delay in a replication; up to its end, for one that never left."""
        vehicles, own = self._vehicles, self._of_replication(index)
        arrival_s = vehicles.arrival_s[own]
        crossed = len(queue.line_s)
        leaves_s = np.full(arrival_s.size, end_s)
        leaves_s[:crossed] = queue.line_s

        # One that waited beyond the line for a gap starts from rest, like the first in a queue.
        places = np.array(queue.places, dtype=np.int64)
        waiting = np.array(queue.waiting, dtype=np.int64)
        places[waiting[leaves_s[waiting] < queue.gone_s]] = 0
        leaves_s[waiting] = queue.gone_s

        losses_s = self._late_losses_s[vehicles.movement[own][:crossed], places]
        heavy_s = heavy_losses_s(losses_s, places, vehicles.heavy[own][:crossed])
        leaves_s[:crossed] += losses_s + heavy_s
        return np.asarray(leaves_s - arrival_s)


def _mean_over_vehicles(values: Mapping[Movement, float], vehicles: Vehicles) -> float:
    shares = np.bincount(vehicles.movement, minlength=len(MOVEMENTS)) / vehicles.movement.size
    return float(sum(shares[MOVEMENTS.index(m)] * value for m, value in values.items()))


def _as_measured(time_gap_s: float, motion: Motion, measured: Measured | None) -> _Discharge:
    """Adjust a nominal queue until it has a calibration's headway, start loss and capacity."""
    if measured is None:
        return _Discharge(time_gap_s)
    time_gap_s += measured.headway_s - measured.nominal_headway_s
    mean_gap_s = measured.headway_s - motion.saturated_pace_s
    start_shift_s = measured.start_loss_s - motion.start_loss_s(mean_gap_s)
    served_veh = measured.served_veh
    if not 2 < served_veh < FREE - 1:
        return _Discharge(time_gap_s, start_shift_s)
    crossings_s = motion.crossings_s(mean_gap_s) + start_shift_s
    last_s = np.interp(served_veh - 0.5, np.arange(FREE), crossings_s)
    reach_shift_s = float(last_s - measured.green_s - motion.reach_s[int(served_veh)])
    return _Discharge(time_gap_s, start_shift_s, reach_shift_s)


def _edges_m(detector: Detector, vehicle_m: float) -> tuple[float, float]:
    """Give where a vehicle's front is as the loop goes on, and as it goes off."""
    setback_m = laid_setback_m(detector.length_m, detector.setback_m)
    on_m = setback_m + detector.length_m
    if detector.mode == "pulse":
        return on_m, on_m
    return on_m, setback_m - vehicle_m


@lru_cache(maxsize=256)
def _turning_motion(speed_mps: float, spacing_m: float, extra_headway_s: float) -> Motion:
    return Motion(speed_mps, speed_mps, spacing_m).turning(extra_headway_s)


@lru_cache(maxsize=1024)
def _passing(
    own: Motion, queue: Motion, on_m: float, off_m: float, lags_s: tuple[float, float]
) -> Passing:
    """Time a vehicle over a loop. In a queue it moves with its lane, whichever way it will turn."""
    free_on_s, free_off_s = own.free_lead_s(on_m), own.free_lead_s(off_m)
    on_lag_s, off_lag_s = (0.0, 0.0) if on_m == off_m else lags_s  # a pulse has no length
    on_s = (queue.lead_s(on_m) - on_lag_s).tolist()
    off_s = (queue.lead_s(off_m) - off_lag_s).tolist()
    on_s[FREE], off_s[FREE] = free_on_s, free_off_s
    return free_on_s, free_off_s, on_s, off_s
