"""Compare the mean greens of imported coordinated signals with Synchro's ActGreen.

Usage: python scripts/compare_utdf_greens.py FILE... [--every N] [--sumo SEEDS] [--out CSV]

It takes every coordinated signal that has volumes and a controller of its own, and the phases of
it that serve vehicles. Our figure is the predictor's green per cycle, in which a skip counts as 0.
With --sumo it simulates each signal too, which takes about a minute a signal.
"""

import argparse
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from sumoplug import Scenario, simulate
from sumoplug._core import mean_interval
from sumoplug.analysis import measure_run
from sumoplug.analysis.predictor import predict_site
from sumoplug.analysis.sites import Site
from sumoplug.importers.utdf import UtdfFile, import_signal, list_signals

NEAR_S = 3


def lone_signals(file: UtdfFile) -> list[str]:
    """Give the coordinated signals with volumes whose controller runs no other node."""
    alone = list_signals(file).drop_duplicates("controller", keep=False)
    return list(alone.query("control == 'coordinated' and volume_vph > 0").node)


def simulated_greens_s(scenario: Scenario, seeds: int) -> pd.Series:
    """Give each phase's green per cycle in SUMO, as a mean over seeds."""
    tables = []
    for seed in range(1, seeds + 1):
        run = simulate(scenario, seed=seed)
        tables.append(measure_run(run.scenario, run.events, run.vehicles)["phases"])
    return pd.concat(tables).groupby("phase")["green_per_cycle_s"].mean()


def phase_rows(file: UtdfFile, node: str, seeds: int) -> Iterator[dict[str, object]]:
    """Give Synchro's green and ours for each phase of a signal, if its plan can run."""
    scenario = import_signal(file, node).scenario
    if (plan := scenario.plan) is None:
        return
    predicted = predict_site(Site(scenario, scenario.flows_vph())).by_phase
    simulated_s = simulated_greens_s(scenario, seeds) if seeds else None
    for number, phase in scenario.phase.items():
        synchro_s = file.records("Phases", node).number("ActGreen", f"D{number}")
        if synchro_s is None or not phase.served:
            continue
        row = {
            "signal": f"{file.path.stem} {node}",
            "phase": number,
            "coordinated": number in plan.coordinated,
            "synchro_s": synchro_s,
            "planned_s": plan.green_s(number),
            "predictor_s": predicted[number]["green_per_cycle_s"],
        }
        yield row if simulated_s is None else row | {"sumo_s": simulated_s[number]}


def summary(table: pd.DataFrame, column: str) -> str:
    """Describe a column's differences from Synchro. Each signal counts once in a mean."""

    def over_signals(values_s: pd.Series) -> str:
        mean, low, high = mean_interval(values_s.groupby(table["signal"]).mean())
        return f"{mean:.1f} s ({low:.1f} to {high:.1f})"

    difference_s = table[column] - table["synchro_s"]
    near = (difference_s.abs() <= NEAR_S).mean()
    return (
        f"{column}: difference {over_signals(difference_s)}, absolute "
        f"{over_signals(difference_s.abs())}, {near:.0%} of phases within {NEAR_S} s"
    )


def main() -> None:
    """Print the comparison for coordinated phases and for the others."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--every", type=int, default=1, metavar="N", help="take each Nth signal")
    parser.add_argument("--sumo", type=int, default=0, metavar="SEEDS")
    parser.add_argument("--out", type=Path, help="write a row for each phase")
    arguments = parser.parse_args()
    rows: list[dict[str, object]] = []
    for path in arguments.files:
        file = UtdfFile(path)
        for node in lone_signals(file)[:: arguments.every]:
            rows += phase_rows(file, node, arguments.sumo)
    table = pd.DataFrame(rows)
    if arguments.out:
        table.to_csv(arguments.out, index=False)
    for coordinated, own in table.groupby("coordinated"):
        print(
            f"{len(own)} {'coordinated' if coordinated else 'other'} phases of "
            f"{own['signal'].nunique()} signals; mean ActGreen {own['synchro_s'].mean():.1f} s"
        )
        for column in own.columns.intersection(["planned_s", "predictor_s", "sumo_s"]):
            print(f"  {summary(own, column)}")


if __name__ == "__main__":
    main()
