"""Turn the runs into steady-state means, beside the formulas.

Near capacity a run's mean hangs on a few bursts of arrivals. So its arrivals are replayed through
the cycle-by-cycle simulator, whose long-run mean is cheap. What the replay lies above that mean is
the luck of the draw, and is taken off SUMO's figure. The luck averages zero, so this narrows the
intervals without pulling SUMO towards any formula.
"""

import numpy as np
import pandas as pd

from sumoplug._core import Floats, error_pct, mean_intervals, ratio
from sumoplug.models import exact, steady_state, stops
from sumoplug.models.cycle_simulator import SignalResult, simulate_cycles

_GROUP = ["flow_vph", "saturation_vph", "green_s", "cycle_s"]
_QUEUES = ["overflow_queue_veh", "queue_at_green_veh"]
_RATES = ["queue_stops", "weighted_stops", "counted_stops"]
_FORMULAS = [
    *("equation_2_veh", "equation_10_veh", "markov_chain_veh"),
    *("equation_12", "equation_16", "equation_18", "equation_19"),
    *("equation_28_factor", "table_2_factor", "stop_time_s"),
]
_LONG_CYCLES = 300_000
_QUICK_CYCLES = 20_000


def _means(signal: SignalResult, red_share: float) -> Floats:
    """Give the overflow queue, the queue at green, and first and repeat stops per vehicle."""
    overflow = signal.overflow_queue_veh.total
    first = signal.share_queued
    at_green = overflow + red_share * signal.cycle_arrivals_veh.mean()
    return np.array([overflow, at_green, first, signal.stops_per_veh.total - first])


def _luck(runs: pd.DataFrame, cycles: int) -> Floats:
    """Give how far each run's replay lies above the long run: a row for each of `_means`."""
    # Each seed has its own long run, so that the interval over seeds covers that error too.
    long_runs: dict[tuple[float, ...], Floats] = {}
    rows = []
    for run in runs.to_dict("records"):
        flow, saturation, green, cycle = group = tuple(run[name] for name in _GROUP)
        red_share = 1 - green / cycle
        seed = run["seed"]
        if (key := (*group, seed)) not in long_runs:
            found = simulate_cycles(*group, cycles=cycles, warmup_cycles=cycles // 50, seed=seed)
            long_runs[key] = _means(found.upstream, red_share)
        counts = np.array(run["arrivals"].split(), dtype=float)
        warmup = len(counts) - run["cycles"]
        replay = simulate_cycles(
            flow, saturation, green, cycle, arrivals=counts, warmup_cycles=warmup
        )
        rows.append(_means(replay.upstream, red_share) - long_runs[key])
    return np.reshape(rows, (-1, 4)).T


def steady_runs(runs: pd.DataFrame, *, quick: bool) -> pd.DataFrame:
    """Adjust the runs within the paper's range of x, keeping what they gave as ``raw_``."""
    capacity_veh = runs["saturation_vph"] * runs["green_s"] / 3600
    runs = runs.assign(
        capacity_veh=capacity_veh,
        green_ratio=runs["green_s"] / runs["cycle_s"],
        x=runs["flow_vph"] * runs["cycle_s"] / 3600 / capacity_veh,
    )
    runs = runs[runs["x"] <= stops.MAX_DEGREE_OF_SATURATION].reset_index(drop=True)
    runs = runs.join(runs[[*_QUEUES, *_RATES]].add_prefix("raw_"))
    overflow, at_green, first, repeat = _luck(runs, _QUICK_CYCLES if quick else _LONG_CYCLES)

    def per_repeat(stops_per_veh: "pd.Series[float]") -> Floats:
        """Give what a missed green adds to a stop rate in each run's case."""
        top, bottom = (
            values.groupby(runs["case_id"]).transform("sum")
            for values in (stops_per_veh, runs["repeat_stops"])
        )
        return np.nan_to_num(ratio(top, bottom)).clip(0, 1)

    weight = per_repeat(runs["repeat_weight"] * runs["repeat_stops"])
    counted = per_repeat(runs["counted_stops"] - runs["stopped_share"])
    runs["overflow_queue_veh"] -= overflow
    runs["queue_at_green_veh"] -= at_green
    runs["repeat_stops"] -= repeat
    runs["queue_stops"] -= first + repeat
    runs["weighted_stops"] -= first + weight * repeat
    runs["counted_stops"] -= first + counted * repeat
    runs["factor"] = runs["weighted_stops"] / runs["queue_stops"]
    return _with_formulas(runs)


def _with_formulas(runs: pd.DataFrame) -> pd.DataFrame:
    flow, saturation, green, cycle = (runs[name].to_numpy(float) for name in _GROUP)
    group = flow, saturation, green, cycle
    time_s = stops.akcelik_stop_time_s(
        runs["speed_mps"], runs["deceleration_mps2"], runs["acceleration_mps2"]
    )
    factor = stops.akcelik_partial_stop_factor(*group, stop_time_s=time_s)
    return runs.assign(
        equation_2_veh=stops.akcelik_queue_at_green_veh(*group),
        equation_10_veh=steady_state.miller_1968_overflow_queue_veh(*group),
        markov_chain_veh=exact.markov_chain_overflow_queue_veh(*group),
        equation_12=stops.uniform_stops_per_veh(*group),
        equation_16=stops.akcelik_stops_per_veh(*group, partial_stop_factor=1),
        equation_18=stops.akcelik_stops_per_veh(*group, partial_stop_factor=factor),
        equation_19=stops.akcelik_stops_per_veh(*group),
        equation_28_factor=factor,
        table_2_factor=stops.akcelik_partial_stop_factor(*group),
        stop_time_s=time_s,
    )


def case_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Give each case's means with their intervals, and the formulas."""
    inputs = ["x", "capacity_veh", "green_ratio", *_GROUP, "stop_speed_kph", "moving_speed_kph"]
    measured = [*_RATES, "repeat_stops", "stopped_share", "repeat_weight", "factor", *_QUEUES]
    measured += [f"raw_{name}" for name in (*_RATES, *_QUEUES)]
    return mean_intervals(runs, ["case_id", "grid", *inputs, *_FORMULAS], measured)


def threshold_table(runs: pd.DataFrame) -> pd.DataFrame:
    """Give the stops counted by each pair of thresholds, as the runs gave them."""
    runs = runs.assign(
        counted_stops=runs["raw_counted_stops"],
        weighted_stops=runs["raw_weighted_stops"],
        over_weighted_pct=error_pct(runs["raw_counted_stops"], runs["raw_weighted_stops"]),
    )
    keys = ["case_id", "cycle_s", "x", "stop_speed_kph", "moving_speed_kph"]
    names = ["counted_stops", "stopped_share", "weighted_stops", "over_weighted_pct"]
    return mean_intervals(runs, keys, names)


def slowdown_table(sums: pd.DataFrame) -> pd.DataFrame:
    """Give the speed lost, and the share that stopped, by band of delay over all cases."""
    names = ["delay_s", "weighted_stops", "stopped"]
    totals = sums.groupby(["band", "seed"])[["vehicles", *names]].sum()
    means = totals[names].div(totals["vehicles"], axis=0).reset_index()
    return mean_intervals(means, "band", names).rename(
        columns=lambda name: name.replace("stopped", "stopped_share")
    )
