"""What the study takes from each run: both signals cycle by cycle, and two companion runs.

One companion has regular arrivals, which gives the non-random delay. The other, made when drivers'
speeds differ, has the downstream signal all but always green, which shows the platoons undisturbed.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from sumoplug._core import Floats, Movement, Turn, known_mean, ratio, within
from sumoplug.analysis.measures import Greens, SignalLog, point_queues
from sumoplug.scenario import Run, Scenario, Upstream, load_scenario
from sumoplug.simulation import Simulation, calibrate, simulate

_MIN_CYCLES = 5
_REGULAR_CYCLES = 13  # a prime; see _regular_flow_factor
_REGULAR_WARMUP_CYCLES = 3


class Pair(NamedTuple):
    """One lane through two signals, in effective greens and measured saturation flow."""

    flow_vph: float
    saturation_vph: float
    upstream_green_s: float
    green_s: float
    cycle_s: float
    offset_s: float
    travel_time_s: float


def _upstream(scenario: Scenario) -> Upstream:
    assert scenario.upstream is not None
    return scenario.upstream


def _paired_movement(scenario: Scenario) -> Movement:
    return Movement.of(_upstream(scenario).approach, Turn.THROUGH)


def paired_phase(scenario: Scenario) -> int:
    """Give the phase that serves the traffic from the upstream signal."""
    return scenario.calling_phases(_paired_movement(scenario))[0]


def _upstream_lost_s(scenario: Scenario) -> float:
    """Calibrate the upstream green by giving it to the main signal: lost time varies with it."""
    upstream = _upstream(scenario)
    phase = paired_phase(scenario)
    twin = {
        f"phase.{phase}.green_s": upstream.green_s,
        f"phase.{phase}.yellow_s": upstream.yellow_s,
    }
    lanes = calibrate(load_scenario(scenario, overrides=twin)).lanes
    return float(lanes.loc[lanes["lane"].str.startswith(upstream.approach), "lost_time_s"].mean())


def _upstream_begins_s(pair: Pair, downstream_begin_s: float, end_s: float) -> Floats:
    """Give the upstream greens, from early enough for every vehicle until late enough."""
    cycles_before = 2 + pair.travel_time_s // pair.cycle_s
    first_s = (downstream_begin_s - pair.offset_s) % pair.cycle_s - pair.cycle_s * cycles_before
    return np.arange(first_s, end_s + 2 * pair.cycle_s, pair.cycle_s, dtype=float)


class _Stream:
    """The paired approach in one run, over the upstream cycles that lie within the period."""

    def __init__(self, simulation: Simulation, lanes: pd.DataFrame, upstream_lost_s: float) -> None:
        scenario = simulation.scenario
        upstream = _upstream(scenario)
        movement = _paired_movement(scenario)
        self.phase = paired_phase(scenario)
        self.vehicles = simulation.vehicles[simulation.vehicles["movement"] == movement]
        self.lanes = lanes
        self.upstream_lost_s = upstream_lost_s

        own = lanes[lanes["lane"].str.startswith(upstream.approach)]
        lost_s = own["lost_time_s"].mean()
        self.start_loss_s = own["start_loss_s"].mean()
        self.losses_s = self.start_loss_s, lost_s - self.start_loss_s
        self.upstream_losses_s = self.start_loss_s, upstream_lost_s - self.start_loss_s

        serving = [n for n, phase in scenario.phase.items() if movement in phase.protected]
        self.greens = SignalLog(simulation.events, scenario.rings).right_of_way(serving)
        # Overlaps can make the first green of the run differ from the rest.
        begin_s = self.greens.begin_s[1]
        shown_s = self.greens.cleared_s[1] - begin_s
        upstream_shown_s = upstream.green_s + upstream.yellow_s + scenario.phase[self.phase].red_s
        self.pair = Pair(
            flow_vph=scenario.flows_vph()[movement] / len(own),
            saturation_vph=own["saturation_vph"].mean(),
            upstream_green_s=upstream_shown_s - upstream_lost_s,
            green_s=shown_s - lost_s,
            cycle_s=self.greens.begin_s[2] - begin_s,
            offset_s=upstream.offset_s,
            travel_time_s=upstream.spacing_m / scenario.approach_of(movement).speed_mps,
        )

        self.green_begin_s = _upstream_begins_s(self.pair, begin_s, simulation.end_s)
        self.green_end_s = self.green_begin_s + self.start_loss_s + self.pair.upstream_green_s
        self.upstream_greens = Greens(
            self.green_begin_s,
            self.green_begin_s + upstream.green_s,
            self.green_begin_s + upstream_shown_s,
        )
        self._count(scenario.run)

    def _count(self, run: Run) -> None:
        """Choose the cycles that count, and find those in which each vehicle came and left."""
        end_s = run.warmup_s + run.period_s
        last_s = end_s - self.pair.travel_time_s - self.pair.cycle_s
        self.counted = np.flatnonzero(within(self.green_end_s, run.warmup_s, last_s))
        self.came_in = np.searchsorted(self.green_end_s, self.column("upstream_arrival_s"))
        self.left_in = np.searchsorted(self.green_begin_s, self.column("upstream_s")) - 1
        self.came = np.isin(self.came_in, self.counted)
        self.left = np.isin(self.left_in, self.counted)
        self.in_period = max(int(within(self.column("arrival_s"), run.warmup_s, end_s).sum()), 1)

    def column(self, name: str) -> Floats:
        return np.asarray(self.vehicles[name], dtype=float)

    def counts(self, cycle_of: np.ndarray) -> Floats:
        """Count the vehicles in each upstream cycle, up to the last one counted."""
        counts = np.bincount(cycle_of, minlength=len(self.green_end_s))
        return counts[: self.counted[-1] + 1].astype(float)

    def delays_s(self) -> tuple[float, float]:
        """Give the mean delay at each signal."""
        upstream_s = known_mean(self.column("upstream_delay_s")[self.came])
        return upstream_s, known_mean(self.column("delay_s")[self.left])

    def share_on_green(self) -> float:
        into_s = self.column("arrival_s")[self.left] - self.greens.begin_s[1] - self.start_loss_s
        return known_mean(1.0 * (into_s % self.pair.cycle_s < self.pair.green_s))

    def upstream_queues(self) -> dict[str, float]:
        """Give the upstream overflow queue, and what a green served."""
        greens = self.upstream_greens
        crossed_s = np.nan_to_num(self.column("upstream_s"), nan=np.inf)
        arrival_s = self.column("upstream_arrival_s")
        queues = point_queues(arrival_s, crossed_s, greens, self.upstream_losses_s)
        return {
            "upstream_overflow_queue_veh": known_mean(queues.overflow_queue_veh[self.counted]),
            "upstream_served_veh": self.left.sum() / len(self.counted),
        }

    def queues(self) -> dict[str, float]:
        """Average over the downstream greens that end while the counted platoons arrive."""
        greens = self.greens
        crossed_s = np.sort(np.nan_to_num(self.column("stopline_s"), nan=np.inf))
        left = point_queues(self.column("arrival_s"), crossed_s, greens, self.losses_s)
        span_s = self.green_end_s[[self.counted[0] - 1, self.counted[-1]]] + self.pair.travel_time_s
        ours = within(greens.cleared_s - self.losses_s[1], *span_s)
        before, after = np.searchsorted(crossed_s, [greens.begin_s, greens.cleared_s])
        failed = ours & (left.overflow_queue_veh > 0)
        return {
            "overflow_queue_veh": known_mean(left.overflow_queue_veh[ours]),
            "full_green_veh": known_mean(1.0 * (after - before)[failed]),
        }


def measure(simulation: Simulation, lanes: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Give a run's rows of ``pair_runs``, or of ``link_runs`` and ``link_counts``."""
    scenario = simulation.scenario
    if scenario.upstream is None or not _is_steady(simulation):
        return {}
    stream = _Stream(simulation, lanes, _upstream_lost_s(scenario))
    if len(stream.counted) < _MIN_CYCLES or not stream.left.any():
        return {}
    if scenario.traffic.speed_variation > 0:
        return _undisturbed_platoons(simulation, stream)
    one_lane = len(scenario.approach[scenario.upstream.approach].lanes) == 1
    by_volume = not scenario.approach[scenario.upstream.approach].profile
    if not (one_lane and by_volume and scenario.traffic.arrivals == "poisson"):
        return {}
    return {"pair_runs": pd.DataFrame([_pair_run(simulation, stream)])}


def _is_steady(simulation: Simulation) -> bool:
    """Tell whether the paired approach has one demand throughout, and cycles enough to read."""
    scenario = simulation.scenario
    flows = {flow for _, flow in scenario.flow_profile(_paired_movement(scenario))}
    cycles = SignalLog(simulation.events, scenario.rings).cycle_start_s.size
    return len(flows) == 1 and flows != {0} and cycles >= _MIN_CYCLES and len(scenario.phase) > 1


def _companion(simulation: Simulation, changes: Mapping[str, object], like: _Stream) -> _Stream:
    scenario = load_scenario(simulation.scenario, overrides=changes)
    return _Stream(simulate(scenario, simulation.seed), like.lanes, like.upstream_lost_s)


def _pair_run(simulation: Simulation, stream: _Stream) -> dict[str, object]:
    pair = stream.pair
    first = int(stream.counted[0])
    came, left = stream.counts(stream.came_in), stream.counts(stream.left_in)
    dispersions = [
        ratio(counts[first:].var(ddof=1), counts[first:].mean()) for counts in (came, left)
    ]
    upstream_s, delay_s = stream.delays_s()
    waits_s = stream.column("upstream_s") - stream.column("upstream_arrival_s")
    row = {
        **pair._asdict(),
        "cycles": len(stream.counted),
        "flagged_share": min(simulation.incidents["upstream_blocked_veh"] / stream.in_period, 1),
        "upstream_wait_s": known_mean(waits_s[stream.came]),
        "trip_delay_s": upstream_s + delay_s,
        "variance_ratio": float(ratio(dispersions[1], dispersions[0])),
        **stream.upstream_queues(),
        **stream.queues(),
        **dict.fromkeys(("upstream_overflow_delay_s", "overflow_delay_s"), math.nan),
        **dict.fromkeys(("non_random_delay_s", "share_on_green"), math.nan),
        "arrivals": " ".join(f"{count:.0f}" for count in came),
    }
    tighter_s = min(pair.green_s, pair.upstream_green_s)
    if pair.flow_vph * pair.cycle_s >= pair.saturation_vph * tighter_s:
        return row
    regular = _regular_companion(simulation, stream)
    upstream_base_s, base_s = regular.delays_s()
    return row | {
        "upstream_overflow_delay_s": upstream_s - upstream_base_s,
        "overflow_delay_s": delay_s - base_s,
        "non_random_delay_s": base_s,
        "share_on_green": regular.share_on_green(),
    }


def _regular_companion(simulation: Simulation, stream: _Stream) -> _Stream:
    """Run the same pair with evenly spaced arrivals."""
    pair = stream.pair
    approach = _upstream(simulation.scenario).approach
    volume_vph = simulation.scenario.approach[approach].volume_vph[Turn.THROUGH]
    nudged_vph = volume_vph * _regular_flow_factor(pair, simulation.seed)
    changes = {
        "traffic.arrivals": "uniform",
        f"approach.{approach}.volume_vph.{Turn.THROUGH}": nudged_vph,
        "run.warmup_s": _REGULAR_WARMUP_CYCLES * pair.cycle_s,
        "run.period_s": (_REGULAR_CYCLES + 1) * pair.cycle_s + pair.travel_time_s,
    }
    return _companion(simulation, changes, stream)


def _regular_flow_factor(pair: Pair, seed: int) -> float:
    """Nudge the flow so that regular arrivals fall evenly on every point of the cycle.

    With a whole number of vehicles a cycle they would meet the same few points for ever, and delay
    would hang on which. One vehicle more or fewer in the run, by turns, prevents that.
    """
    asked = pair.flow_vph * pair.cycle_s / 3600 * _REGULAR_CYCLES
    vehicles = max(round(asked), 1)
    if vehicles % _REGULAR_CYCLES == 0:
        vehicles += 1 if seed % 2 else -1
    return vehicles / asked


def _undisturbed_platoons(simulation: Simulation, stream: _Stream) -> dict[str, pd.DataFrame]:
    scenario = simulation.scenario
    pair = stream.pair
    upstream = _upstream(scenario)
    if len(scenario.phase) != 2:
        return {}
    (other,) = set(scenario.phase) - {stream.phase}
    green_s = pair.cycle_s - 1 - sum(phase.clearance_s for phase in scenario.phase.values())
    # The platoon's middle meets the green's. Slow drivers make it later than the free time.
    middle_s = (1 + scenario.traffic.speed_variation) * pair.travel_time_s + upstream.green_s / 2
    overrides = {
        f"phase.{stream.phase}.green_s": green_s,
        f"phase.{other}.green_s": 1,
        "upstream.offset_s": round(middle_s + upstream.yellow_s / 2 - green_s / 2),
    }
    free = _companion(simulation, overrides, stream)
    left_s, reached_s = (free.column(name)[free.left] for name in ("upstream_s", "stopline_s"))
    travel_s = reached_s - left_s
    steps = round(pair.cycle_s)
    step_s = pair.cycle_s / steps

    def profile(times_s: Floats) -> np.ndarray:
        into_s = (times_s[np.isfinite(times_s)] - free.green_begin_s[0]) % pair.cycle_s
        return np.bincount((into_s // step_s).astype(int) % steps, minlength=steps)

    speed_kph = 3.6 * upstream.spacing_m / travel_s
    order = np.argsort(left_s)
    run = {
        "cycles": len(free.counted),
        "step_s": step_s,
        "stopped_share": known_mean((free.column("stops")[free.left] > 0).astype(float)),
        "overtaking_share": known_mean((np.diff(reached_s[order]) < 0).astype(float)),
        "travel_time_s": known_mean(travel_s),
        "travel_time_sd_s": float(np.nanstd(travel_s)),
        "speed_kph": known_mean(speed_kph),
        "speed_sd_kph": float(np.nanstd(speed_kph)),
    }
    counts = {"step": range(steps), "leaving": profile(left_s), "arriving": profile(reached_s)}
    return {"link_runs": pd.DataFrame([run]), "link_counts": pd.DataFrame(counts)}
