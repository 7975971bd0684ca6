"""Import and briefly simulate every timed signal with volumes in some UTDF files.

Usage: python benchmarks/utdf_coverage.py FILE... [--nodes ID...] [--saturation nominal|measured]

With --saturation, compare every signal's lane groups with the file's SatFlow instead: at the rates
that the scenario asks for, or at those that its queues are measured to have in SUMO.
"""

import argparse
from collections import Counter, defaultdict
from pathlib import Path

from sumoplug.errors import InputError, SumoplugError
from sumoplug.importers.common import Remarks
from sumoplug.importers.utdf import (
    AGREEMENT_PCT,
    UtdfFile,
    differences_pct,
    import_signal,
    list_signals,
    read_roads,
)
from sumoplug.scenario import Scenario, lane_saturation_vph, load_scenario
from sumoplug.simulation import calibrate, simulate

BRIEF = {"run.warmup_s": 30, "run.period_s": 270, "run.drain_s": 240}
INCIDENTS = ("collisions", "emergency_stops", "teleports")


def incidents_of(scenario: Scenario) -> dict[str, int | str]:
    """Simulate once, and give what went wrong on the road."""
    scenario = load_scenario(scenario, overrides=BRIEF)
    run = simulate(scenario, seed=1)
    found: dict[str, int | str] = {k: run.incidents[k] for k in INCIDENTS if run.incidents[k]}
    # Only vehicles that had the whole drain to get a green are evidence.
    due = run.vehicles[run.vehicles.arrival_s < scenario.run.warmup_s + scenario.run.period_s]
    crossed = run.vehicles[run.vehicles.stopline_s.notna()]
    if unserved := sorted(set(due.movement) - set(crossed.movement)):
        found["never_served"] = " ".join(unserved)
    return found


def saturation_misses(file: UtdfFile, node: str, measured: bool) -> list[tuple[str, float]]:
    """Give the kind of each of a signal's lane groups, and its difference from SatFlow in %."""
    scenario = import_signal(file, node).scenario
    rates_vph = lane_saturation_vph(scenario)
    if measured:
        lanes = calibrate(scenario).lanes
        rates_vph = dict(zip(lanes.lane, lanes.saturation_vph, strict=True))
    roads = read_roads(file, node, "", Remarks())
    shared = {group for road in roads for lane in road.lanes if len(lane) > 1 for group in lane}
    misses = []
    for group, pct in differences_pct(roads, file.records("Lanes", node), rates_vph).items():
        kind = "shared" if group in shared else "unshared"
        misses.append((f"{kind} lane groups", pct))
        if group.volume_vph:
            misses.append((f"{kind} lane groups with traffic", pct))
    return misses


def compare_saturation(paths: list[Path], nodes: list[str] | None, measured: bool) -> None:
    """Print the share of lane groups whose saturation flow agrees with Synchro's."""
    misses_pct: dict[str, list[float]] = defaultdict(list)
    signals = 0
    for path in paths:
        file = UtdfFile(path)
        for node in file.controllers:
            if nodes and node not in nodes:
                continue
            try:
                misses = saturation_misses(file, node, measured)
            except InputError as error:
                print(f"refused: {error}", flush=True)
                continue
            signals += 1
            for kind, pct in misses:
                misses_pct[kind].append(abs(pct))
    print(f"{signals} signals")
    for kind, own in sorted(misses_pct.items(), reverse=True):
        near = sum(pct <= AGREEMENT_PCT for pct in own)
        print(
            f"{near} of {len(own)} {kind} within {AGREEMENT_PCT} % of SatFlow "
            f"({near / len(own):.1%}); the worst is {max(own):.1f} % off"
        )


def simulate_all(paths: list[Path], nodes: list[str] | None) -> None:
    """Print each refusal, failure and incident, then the totals."""
    tally: Counter[str] = Counter()
    for path in paths:
        file = UtdfFile(path)
        for node in list_signals(file).query("volume_vph > 0").node:
            if nodes and node not in nodes:
                continue
            tally["signals"] += 1
            try:
                scenario = import_signal(file, node).scenario
            except InputError as error:
                print(f"refused: {error}", flush=True)
                continue
            tally["import"] += 1
            try:
                found = incidents_of(scenario)
            except SumoplugError as error:
                print(f"failed: {path.name}: node {node}: {error}", flush=True)
                continue
            tally["import and simulate"] += 1
            tally["simulate with no incident"] += not found
            tally.update(found.keys())
            if found:
                print(f"incident: {path.name}: node {node}: {found}", flush=True)
    print(f"{tally['signals']} timed signals with volumes")
    for outcome in ("import", "import and simulate", "simulate with no incident"):
        print(f"{tally[outcome]} {outcome} ({tally[outcome] / max(tally['signals'], 1):.1%})")
    for kind in (*INCIDENTS, "never_served"):
        print(f"{tally[kind]} with {kind.replace('_', ' ')}")


def main() -> None:
    """Run the check that the arguments choose."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("files", nargs="+", type=Path)
    parser.add_argument("--nodes", nargs="+", help="only these signals")
    parser.add_argument("--saturation", choices=("nominal", "measured"))
    arguments = parser.parse_args()
    if arguments.saturation:
        compare_saturation(arguments.files, arguments.nodes, arguments.saturation == "measured")
    else:
        simulate_all(arguments.files, arguments.nodes)


if __name__ == "__main__":
    main()
