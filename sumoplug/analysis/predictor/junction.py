"""Set up the predictor's lanes, heads, loops and phases for a site, and run a replication."""

import math
from bisect import bisect_left
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sumoplug._core import MOVEMENTS, Floats, Movement, Turn
from sumoplug.analysis.predictor.arrivals import Vehicles
from sumoplug.analysis.predictor.lanes import Head, Kind, LaneQueue
from sumoplug.analysis.predictor.motion import FREE, Motion, heavy_losses_s
from sumoplug.analysis.predictor.signal import Green, Places, Signal
from sumoplug.analysis.sites import Site
from sumoplug.scenario import (
    HEAVY_CAR_UNITS,
    HEAVY_LENGTH_M,
    QUEUE_GAP_M,
    Lane,
    Loop,
    lane_saturation_vph,
    straight_rate_vphpl,
)

_MEASURED_GREEN_S = 40.5  # the mean green of a calibration, unless the plan is fixed
_STRIDE_S = 20.0


class Replication(NamedTuple):
    """The starts of cycles, each phase's greens, and the delay of each lane's vehicles."""

    crossings_s: list[float]
    greens: dict[int, list[Green]]
    delays_s: dict[str, Floats]
    finished: bool


@lru_cache(maxsize=256)
def _motion(speed_mps: float, spacing_m: float, extra_headway_s: float) -> Motion:
    return Motion(speed_mps, speed_mps, spacing_m).turning(extra_headway_s)


@lru_cache(maxsize=1024)
def _passing(
    own: Motion, queue: Motion, on_m: float, off_m: float
) -> tuple[float, float, list[float], list[float]]:
    """Time a vehicle over a loop. In a queue it moves with its lane, whichever way it will turn."""
    free_s = own.free_lead_s(on_m), own.free_lead_s(off_m)
    on_s, off_s = queue.lead_s(on_m).tolist(), queue.lead_s(off_m).tolist()
    on_s[FREE], off_s[FREE] = free_s
    return *free_s, on_s, off_s


class _LanePlan:
    """What is the same in every replication of one lane."""

    def __init__(
        self, junction: "Junction", lane: Lane, vehicles: Vehicles, loops: list[Loop]
    ) -> None:
        scenario = junction.scenario
        self.lane, self.loops = lane, loops
        length_m = scenario.traffic.vehicle_length_m
        speed_mps, spacing_m = scenario.approach[lane.approach].speed_mps, length_m + QUEUE_GAP_M
        headway_s = 3600 / scenario.saturation_vphpl(lane.approach + "T")
        straight_s = {m: 3600 / straight_rate_vphpl(scenario, m) for m in lane.movements}
        turning_s = {m: 3600 / scenario.saturation_vphpl(m) - straight_s[m] for m in lane.movements}
        motions = {m: _motion(speed_mps, spacing_m, extra_s) for m, extra_s in turning_s.items()}
        # The drivers of a turn with its own rate follow further behind than through drivers do.
        further_s = np.array([straight_s.get(m, headway_s) - headway_s for m in MOVEMENTS])
        further_s = further_s[vehicles.movement]
        headways_s = headway_s + further_s
        gap_s = headway_s + further_s.mean() - _motion(speed_mps, spacing_m, 0.0).saturated_pace_s
        shares = np.bincount(vehicles.movement, minlength=len(MOVEMENTS)) / vehicles.movement.size
        mixed_s = sum(shares[MOVEMENTS.index(m)] * extra_s for m, extra_s in turning_s.items())
        main = _motion(speed_mps, spacing_m, float(mixed_s))
        # A heavy vehicle's extra time lies half before it (it is slow) and half behind (and long).
        extra_s = (HEAVY_CAR_UNITS - 1) * headways_s * vehicles.heavy
        gap_s, start_s, reach_s = self._as_measured(junction, main, gap_s)
        spread_s = scenario.traffic.headway_variation * headways_s * vehicles.driver
        spread_s += further_s - further_s.mean()
        gaps_s = np.maximum(gap_s + spread_s, 0.1) + (extra_s + np.roll(extra_s, 1)) / 2

        self.kinds = {}
        losses_s = np.zeros((len(MOVEMENTS), FREE + 1))
        for movement, motion in motions.items():
            index = MOVEMENTS.index(movement)
            losses_s[index] = motion.late_loss_s
            pace_s = motion.pace_s.copy()
            pace_s[1:3] += start_s / 2
            for heavy, own_m in enumerate((length_m, HEAVY_LENGTH_M)):
                self.kinds[2 * index + heavy] = (
                    movement,
                    movement.turn is Turn.LEFT,
                    round((own_m + QUEUE_GAP_M) / spacing_m),
                    float(motion.crossings_s(gap_s)[0]),
                    motion.halt_loss_s,
                    pace_s.tolist(),
                    np.maximum(motion.reach_s + reach_s, 0).tolist(),
                    [_passing(motion, main, *_edges_m(loop, own_m)) for loop in loops],
                )
        self.vehicles, self.losses_s, self.gaps_s = vehicles, losses_s, gaps_s

    def _as_measured(
        self, junction: "Junction", motion: Motion, gap_s: float
    ) -> tuple[float, float, float]:
        """Give the time gap, and the shifts of start and end, that match a calibration."""
        row = junction.measured.get(self.lane.name)
        if row is None:
            return gap_s, 0.0, 0.0
        headway_s = 3600 / row["saturation_vph"]
        gap_s += headway_s - 3600 / junction.nominal_vph[self.lane.name]
        mean_gap_s = headway_s - motion.saturated_pace_s
        start_s = row["start_loss_s"] - motion.start_loss_s(mean_gap_s)
        site, number = junction.site, int(row["phase"])
        green_s = site.phases[number].max_green_s if site.fixed else _MEASURED_GREEN_S
        split_s = green_s + site.scenario.phase[number].clearance_s
        served = (split_s - row["lost_time_s"]) / headway_s
        if not 2 < served < FREE - 1:
            return gap_s, start_s, 0.0
        last_s = np.interp(served - 0.5, np.arange(FREE), motion.crossings_s(mean_gap_s) + start_s)
        return gap_s, start_s, float(last_s - green_s - motion.reach_s[int(served)])


def _edges_m(loop: Loop, vehicle_m: float) -> tuple[float, float]:
    """Give where a vehicle's front is as the loop goes on, and as it goes off."""
    detector = loop.detector
    on_m = max(detector.setback_m + detector.length_m, 2.0)  # drivers stop short of the line
    return on_m, on_m if detector.mode == "pulse" else detector.setback_m - vehicle_m


class Junction:
    """A site made ready to run."""

    def __init__(self, site: Site, vehicles: dict[str, Vehicles]) -> None:
        scenario = self.scenario = site.scenario
        self.site = site
        if not site.fixed:  # our controller stands in for SUMO's program, and keeps its first gaps
            signal = scenario.signal.model_copy(update={"control": "actuated"})
            scenario = self.scenario = scenario.model_copy(update={"signal": signal})
        self.nominal_vph = lane_saturation_vph(scenario)
        self.measured: dict[str, dict[str, float]] = {}
        for row in [] if site.lanes is None else site.lanes.to_dict("records"):
            keys = ("saturation_vph", "start_loss_s", "lost_time_s")
            values = {key: float(row.get(key, math.nan)) for key in keys}
            phases = [g.phase for g in site.groups if row["lane"] in g.lanes]
            if phases and all(map(math.isfinite, values.values())):
                self.measured[row["lane"]] = values | {"phase": row.get("phase", phases[0])}
        loops = () if site.fixed else scenario.loops
        self._plans = {
            lane.name: _LanePlan(
                self, lane, vehicles[lane.name], [k for k in loops if k.lane == lane]
            )
            for lane in scenario.lanes
            if lane.name in vehicles
        }
        self._loops = [loop for loop in loops if loop.lane.name in vehicles]
        self._movements = scenario.movements
        self._foes = {movement: self._find_foes(movement) for movement in self._movements}

    def _find_foes(self, movement: Movement) -> list[str]:
        """Name the lanes in which a permitted left turn, or a right turn on red, needs a gap."""
        lanes = [plan.lane for plan in self._plans.values()]
        if movement.turn is Turn.LEFT and any(
            movement in p.permitted for p in self.scenario.phase.values()
        ):
            facing = movement.opposing_approach
            return [lane.name for lane in lanes if lane.approach == facing and lane.turns != "L"]
        if movement.turn is Turn.RIGHT and self.scenario.approach_of(movement).right_on_red:
            through = movement.exit_direction + "T"
            return [lane.name for lane in lanes if through in lane.movements][-1:]
        return []

    def _head(self, movement: Movement) -> Head:
        scenario = self.scenario
        on_red = movement.turn is Turn.RIGHT and scenario.approach_of(movement).right_on_red
        serving = [phase for phase in scenario.phase.values() if movement in phase.served]
        return Head(on_red, max((phase.clearance_s for phase in serving), default=0.0))

    def run(self, index: int, presses: list[tuple[float, int]], end_s: float) -> Replication:
        """Run until the period's vehicles have left and its last cycle has closed, or the end."""
        scenario = self.scenario
        heads = {movement: self._head(movement) for movement in self._movements}
        queues, owns = {}, {}
        places: Places = {}
        for name, plan in self._plans.items():
            own = owns[name] = slice(
                *np.searchsorted(plan.vehicles.replication, [index, index + 1])
            )
            kinds = {k: Kind(heads[kind[0]], *kind[1:]) for k, kind in plan.kinds.items()}
            codes = 2 * plan.vehicles.movement[own] + plan.vehicles.heavy[own]
            queue = queues[name] = LaneQueue(
                plan.vehicles.arrival_s[own].tolist(),
                plan.gaps_s[own].tolist(),
                [kinds[code] for code in codes.tolist()],
            )
            for movement in plan.lane.movements:
                heads[movement].lanes.append(queue)
            places |= {loop.channel: (queue, place) for place, loop in enumerate(plan.loops)}
        for movement, names in self._foes.items():
            heads[movement].foes = [queues[name] for name in names]
            for foe in heads[movement].foes:
                foe.yielders += heads[movement].lanes

        signal = Signal(scenario, heads, self._loops, places, presses)
        time_s = period_end_s = scenario.run.warmup_s + scenario.run.period_s
        awaited = {queue: bisect_left(queue.arrival_s, time_s) for queue in queues.values()}
        while True:
            signal.run(time_s)
            for queue in awaited:
                queue.advance(time_s)
            finished = all(_have_left(queue, n, time_s) for queue, n in awaited.items())
            closed = bool(signal.crossings_s) and signal.crossings_s[-1] >= period_end_s
            if (finished and (closed or signal.resting)) or time_s >= end_s:
                break
            time_s += _STRIDE_S
        delays_s = {
            name: self._delays_s(self._plans[name], owns[name], queue, time_s)
            for name, queue in queues.items()
        }
        return Replication(signal.crossings_s, signal.greens, delays_s, finished)

    @staticmethod
    def _delays_s(plan: _LanePlan, own: slice, queue: LaneQueue, end_s: float) -> Floats:
        arrival_s, done = plan.vehicles.arrival_s[own], len(queue.line_s)
        left_s = np.full(arrival_s.size, end_s)
        places = np.array(queue.places, dtype=np.int64)
        left_s[:done] = queue.line_s
        waiting = np.array(queue.waiting, dtype=np.int64)
        held = waiting[left_s[waiting] < queue.gone_s]
        left_s[waiting], places[held] = queue.gone_s, 0
        losses_s = plan.losses_s[plan.vehicles.movement[own][:done], places]
        left_s[:done] += losses_s + heavy_losses_s(
            losses_s, places, plan.vehicles.heavy[own][:done]
        )
        return np.asarray(left_s - arrival_s)


def _have_left(queue: LaneQueue, count: int, time_s: float) -> bool:
    crossed = not count or (len(queue.line_s) >= count and queue.line_s[count - 1] <= time_s)
    turn = bisect_left(queue.waiting, count)
    return crossed and (not turn or queue.gone_s[turn - 1] <= time_s)
