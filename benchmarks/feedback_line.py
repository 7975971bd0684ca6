"""Fit C (1 - Y) against the gap for the two detector layouts of the feedback study.

The lines go into experiments/feedback.toml. The seeds are not those that the study reports.
"""

from itertools import product

import numpy as np

from sumoplug.analysis import measure_run
from sumoplug.scenario import Scenario, load_scenario, sides
from sumoplug.simulation import simulate
from sumoplug.studies import load_experiment

VOLUMES_VPH, GAPS_S, SEEDS = (500, 750, 1000), (1.1, 2.0, 3.0, 4.0), (101, 102, 103)


def scaled_cycle_s(scenario: Scenario, seed: int) -> float:
    """Give one run's C (1 - Y), with Y from the volumes that were made."""
    run = simulate(scenario, seed)
    tables = measure_run(scenario, run.events, run.vehicles)
    lanes = tables["lanes"]
    saturation_vph = [scenario.saturation_vphpl(lane.movements[0]) for lane in scenario.lanes]
    ratio = (lanes["volume_vph"] / saturation_vph).groupby(lanes["phase"]).max()
    total = sum(max(ratio[list(ring)].sum() for ring in side) for side in sides(scenario.rings))
    return float(tables["runs"]["cycle_s"].iloc[0] * (1 - total))


def main() -> None:
    """Print each layout's slope and intercept."""
    steady = {"traffic.profile": [], "run.period_s": 900}
    for case in load_experiment("feedback").cases:
        if case.values["strategy"] != "gap 3 s":
            continue
        points = [
            (gap_s, scaled_cycle_s(scenario, seed))
            for volume_vph, gap_s, seed in product(VOLUMES_VPH, GAPS_S, SEEDS)
            for scenario in [
                load_scenario(case.scenario, volume_vph=volume_vph, gap_s=gap_s, overrides=steady)
            ]
        ]
        gaps_s, scaled_s = np.transpose(points)
        slope, intercept_s = np.polyfit(gaps_s, scaled_s, 1)
        explained = np.corrcoef(gaps_s, scaled_s)[0, 1] ** 2
        print(f"{case.grid}: slope {slope:.1f}, intercept_s {intercept_s:.1f}, R² {explained:.2f}")


if __name__ == "__main__":
    main()
