"""Compare our coordinator with SUMO's own NEMA program, under one plan and on the same vehicles.

Usage: python scripts/compare_sumo_plans.py [--seeds 5] [--period-s 900]

The plan has leading lefts, since SUMO's program cannot run a lagging one.
"""

import argparse
from typing import NamedTuple

import numpy as np
import pandas as pd

from sumoplug import Scenario, load_scenario, simulate
from sumoplug._core import EPSILON_S, Event, mean_interval
from sumoplug.simulation import Simulation

VOLUMES_VPH = (300, 600, 900)
SPLITS_S = {1: 15, 2: 40, 3: 15, 4: 30, 5: 15, 6: 40, 7: 15, 8: 30}
CYCLE_S, OFFSET_S = 100, 20
GAP_S, STEP_S = 2.0, 0.5


class Pair(NamedTuple):
    """One seed under both programs. ``alike`` counts our greens that SUMO's program showed too."""

    greens: int
    alike: int
    our_delay_s: float
    sumo_delay_s: float


def planned(control: str, force_off: str, volume_vph: float, period_s: float) -> Scenario:
    """Give the plan, with the settings that SUMO's program cannot change set to its own."""
    plan = {"cycle_s": CYCLE_S, "offset_s": OFFSET_S, "force_off": force_off, "inhibit_max": True}
    settings = {
        "signal.control": control,
        "signal.simultaneous_gap_out": False,
        "coordination": plan,
        "run.period_s": period_s,
        "run.step_s": STEP_S,
        **{f"phase.{number}.split_s": split_s for number, split_s in SPLITS_S.items()},
    }
    # SUMO's passage time acts a step shorter.
    gap_s = GAP_S + STEP_S if control == "sumo" else GAP_S
    return load_scenario("nema", volume_vph=volume_vph, gap_s=gap_s, overrides=settings)


def greens(run: Simulation) -> pd.DataFrame:
    """Give the phase, the start and the end of each whole green."""
    rows, began_s = [], {}
    for time_s, code, phase in run.events.itertuples(index=False):
        if code == Event.GREEN_BEGIN:
            began_s[phase] = time_s
        elif code == Event.YELLOW_BEGIN:
            rows.append((phase, began_s[phase], time_s))
    return pd.DataFrame(rows, columns=["phase", "start_s", "end_s"])


def in_period(run: Simulation, times_s: pd.Series) -> pd.Series:
    """Tell which times lie in the analysis period."""
    start_s = run.scenario.run.warmup_s
    return times_s.between(start_s, start_s + run.scenario.run.period_s, inclusive="left")


def delay_s(run: Simulation) -> float:
    """Give the mean delay of the period's vehicles."""
    return run.vehicles["delay_s"][in_period(run, run.vehicles["arrival_s"])].mean()


def compare(force_off: str, volume_vph: float, seed: int, period_s: float) -> Pair:
    """Run both programs, and count the greens that begin and end within a step of each other."""
    ours = simulate(planned("coordinated", force_off, volume_vph, period_s), seed)
    sumos = simulate(planned("sumo", force_off, volume_vph, period_s), seed)
    own = greens(ours)
    own = own[in_period(ours, own["end_s"])]
    pairs = own.merge(greens(sumos), on="phase", suffixes=("", "_sumo"))
    apart_s = np.maximum(
        abs(pairs["start_s"] - pairs["start_s_sumo"]), abs(pairs["end_s"] - pairs["end_s_sumo"])
    )
    alike = int((apart_s <= STEP_S + EPSILON_S).sum())
    return Pair(len(own), alike, delay_s(ours), delay_s(sumos))


def main() -> None:
    """Print a row for each kind of force-off and each volume."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--period-s", type=float, default=900)
    arguments = parser.parse_args()
    seeds = range(1, arguments.seeds + 1)
    for force_off in ("fixed", "floating"):
        for volume_vph in VOLUMES_VPH:
            runs = pd.DataFrame(
                [compare(force_off, volume_vph, seed, arguments.period_s) for seed in seeds]
            )
            mean, low, high = mean_interval(runs["our_delay_s"] - runs["sumo_delay_s"])
            print(
                f"{force_off}, {volume_vph} veh/h: {runs['alike'].sum()} of {runs['greens'].sum()} "
                f"greens alike; SUMO's delay {runs['sumo_delay_s'].mean():.1f} s, and ours "
                f"{mean:+.1f} s ({low:+.1f} to {high:+.1f})"
            )


if __name__ == "__main__":
    main()
