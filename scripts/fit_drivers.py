"""Fit the shape of field drivers on one real signal, and score it on another.

Usage: ``python scripts/fit_drivers.py FOLDER [--reverse]``. The folder holds the logs and detector
tables named in `SIGNALS`, which come from the atspm package's repository; see docs/drivers.md.
"""

import argparse
import math
from collections.abc import Sequence
from pathlib import Path
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
import pandas as pd

from sumoplug import load_scenario, simulate
from sumoplug.analysis.measures import (
    DetectorQueues,
    cut_off_share,
    discharge_figures,
    find_queues,
    matching_traffic,
    queue_headways_s,
)
from sumoplug.importers.logs import read_detectors, read_event_log
from sumoplug.results import detector_table

SIGNALS = {
    "227": ("three_signals_events.parquet", "three_signals_detectors.parquet"),
    "240": ("odot240_events.parquet", "odot240_detectors.csv"),
}
PHASE = 2  # the only one at either signal with many long queues
_TRIAL_LOOPS_FT = (6, 20, 35, 50, 70)
_COUNTING_LOOP_FT = 1  # cars leave it just beyond the line, where a count detector lies
_PASSAGES_S = (1, 2, 3)
_FIGURES = ("headway_s", "headway_sd_s", "long_headway_share", "first_vehicle_sd_s")

Settings = dict[str, str | float]


class Fit(NamedTuple):
    """The shape of the time gaps: ``FIELD_SKEW``, and the default of ``field_spread_s``."""

    skew: float
    spread_s: float


def real_queues(folder: Path, signal: str) -> list[DetectorQueues]:
    """Measure a real signal's main street."""
    log, table = SIGNALS[signal]
    detectors, _ = read_detectors(folder / table)
    own = detectors[(detectors["device"] == signal) & (detectors["phase"] == PHASE)]
    return find_queues(read_event_log(folder / log, signal).devices[signal].events, own)


def our_queues(traffic: Settings, loops_ft: Sequence[int], hours: float) -> list[DetectorQueues]:
    """Simulate one lane with long reds, and measure it on stop-line loops of these lengths."""
    loops = [{"length_ft": length_ft} for length_ft in loops_ft]
    overrides = {
        "traffic": traffic,
        "run": {"period_s": 3600 * hours, "drain_s": 0},
        "phase.*.recall": "max",  # fixed time, but with detector events
        "approach.EB": {"length_m": 250, "volume_vph": {"T": 650}},
        "approach.NB.volume_vph.T": 0,
        "phase.2": {"max_green_s": 50},
        "phase.2.detector": [*loops, {"length_ft": 6, "setback_ft": 400}],
        "phase.4": {"max_green_s": 45},
    }
    run = simulate(load_scenario("basic", overrides=overrides))
    if run.incidents["collisions"]:
        raise SystemExit("the drivers collided")
    *at_line, advance = (loop for loop in run.scenario.loops if loop.phase == PHASE)
    # One at a time, or they would be taken for lanes that share the arrivals.
    return [find_queues(run.events, detector_table([loop, advance]))[0] for loop in at_line]


def fit(real: list[DetectorQueues]) -> Fit:
    """Take the skew from the headways' deciles, and the spread from their deviation."""
    low_s, median_s, high_s = np.nanpercentile(queue_headways_s(real), [10, 50, 90])
    skew = math.log((high_s - median_s) / (median_s - low_s)) / NormalDist().inv_cdf(0.9)
    return Fit(skew, float(matching_traffic(real).settings["field_spread_s"]))


def _figures(timed: list[DetectorQueues], loops: list[DetectorQueues]) -> dict[str, float]:
    figures = discharge_figures(timed)
    return {
        "timed_queues": len(queue_headways_s(timed)),
        **{name: figures[name] for name in _FIGURES},
        "loop_queues": sum(len(own.passed_s) for own in loops),
        "occupancy": _occupancy(loops),
        **{f"gap_over_{s}_s_share": cut_off_share(loops, s)[0] for s in _PASSAGES_S},
    }


def _occupancy(loops: list[DetectorQueues]) -> float:
    return float(np.hstack([own.occupancy for own in loops]).mean())


def score(real: list[DetectorQueues], drivers: Settings) -> dict[str, float]:
    """Give the figures of our drivers on a real signal's lane.

    Two things about the lane are taken from its log: the saturation flow, and the length of its
    presence loop, as that which gives the same occupancy. The spread is not.
    """
    lane = dict(matching_traffic(real).settings)
    del lane["field_spread_s"]
    trials = our_queues(lane | drivers, _TRIAL_LOOPS_FT, hours=2)
    occupancy = _occupancy([own for own in real if own.gives_gaps])
    about_ft = round(np.interp(occupancy, [_occupancy([own]) for own in trials], _TRIAL_LOOPS_FT))
    near_ft = [round(about_ft * factor) for factor in (0.94, 1, 1.06, 1.12)]
    counter, *loops = our_queues(lane | drivers, (_COUNTING_LOOP_FT, *near_ft), hours=12)
    nearest = int(np.argmin([abs(_occupancy([own]) - occupancy) for own in loops]))
    loop, loop_ft = loops[nearest], near_ft[nearest]
    known = {"saturation_vphpl": float(lane["saturation_vphpl"]), "loop_ft": loop_ft}
    return _figures([counter], [loop]) | known


def real_figures(real: list[DetectorQueues]) -> dict[str, float]:
    """Give a real signal's figures, by the names that `score` uses."""
    return _figures(real, [own for own in real if own.gives_gaps])


def main() -> None:
    """Print the fit, and both signals beside our two kinds of driver."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--reverse", action="store_true", help="fit the spread on signal 240")
    options = parser.parse_args()
    signals = sorted(SIGNALS, reverse=options.reverse)
    real = {signal: real_queues(options.folder, signal) for signal in signals}
    found = fit(real[signals[0]])
    print(f"Fitted on {signals[0]}: skew {found.skew:.2f}, spread {found.spread_s:.2f} s")
    for signal, role in zip(signals, ("fitted", "held out"), strict=True):
        columns = {
            "real": real_figures(real[signal]),
            "field": score(real[signal], {"field_spread_s": found.spread_s}),
            "regular": score(real[signal], {"drivers": "regular"}),
        }
        print(f"\nSignal {signal}, {role}\n{pd.DataFrame(columns).round(2)}")


if __name__ == "__main__":
    main()
