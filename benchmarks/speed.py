"""Time whole commands side by side: plain SUMO against sumoplug, on the same vehicles.

Usage: ``python benchmarks/speed.py [--runs 100] [--only sweeps|day|help]``, on an idle machine.
"""

import argparse
import contextlib
import shutil
import subprocess
import sys
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

import psutil

import sumoplug
from sumoplug.simulation.sumo import binary, environment

COMMAND = [sys.executable, "-m", "sumoplug"]
ROUNDS = 3


def timed_s(*command: object) -> float:
    """Run a command to its end, and give the wall time."""
    start_s = time.perf_counter()
    subprocess.run(list(map(str, command)), env=environment(), check=True, capture_output=True)
    return time.perf_counter() - start_s


def sweeps(folder: Path, runs: int) -> None:
    """Compare one plain ``sumo`` per seed with our sweep on each backend and with two jobs."""
    experiment = folder / "speed.toml"
    experiment.write_text(f'scenario = "nema"\nseeds = {runs}\n', encoding="utf-8")
    with warnings.catch_warnings(action="ignore"):  # of what SUMO's own program lacks
        configs = [sumoplug.write_network("nema", folder / str(k), k + 1) for k in range(runs)]
    sumoplug.simulate("nema")  # fills the cache of networks, as writing the files did for (a)

    def plain(config: Path) -> None:
        trips = config.with_name("trips.xml")
        timed_s(binary("sumo"), "-c", config, "--no-step-log", "--tripinfo-output", trips)

    def plain_s(at_a_time: int) -> float:
        start_s = time.perf_counter()
        with ThreadPoolExecutor(at_a_time) as pool:
            list(pool.map(plain, configs))
        return time.perf_counter() - start_s

    def sweep_s(name: str, *options: object) -> float:
        shutil.rmtree(folder / name, ignore_errors=True)
        return timed_s(*COMMAND, "sweep", experiment, "--out", folder / name, *options)

    # Taking turns, and the median, keep a drift in the machine's speed out of the ratios.
    rounds = [
        (plain_s(1), sweep_s("b", "--jobs", 1), sweep_s("d", "--jobs", 2), plain_s(2))
        for _ in range(ROUNDS)
    ]
    a_s, b_s, d_s, pair_s = map(median, zip(*rounds, strict=True))
    c_s = sweep_s("c", "--jobs", 1, "--backend", "traci")
    if len({(folder / name / "phases.csv").read_bytes() for name in "bcd"}) > 1:
        raise SystemExit("the three sweeps gave different results")
    print(f"(a) plain sumo, once per seed  {a_s:6.1f} s")
    print(f"(b) sweep, one job             {b_s:6.1f} s   b/a = {b_s / a_s:.2f} (at most 1.2)")
    print(f"(c) through the TraCI socket   {c_s:6.1f} s   c/b = {c_s / b_s:.2f} (at least 3)")
    print(f"(d) sweep, two jobs            {d_s:6.1f} s   b/d = {b_s / d_s:.2f} (at least 1.7)")
    print(f"    plain sumo, two at a time  {pair_s:6.1f} s   {a_s / pair_s:.2f} times as fast")
    print("b/a and b/d by round:", *(f"{b / a:.2f} {b / d:.2f};" for a, b, d, _ in rounds))


def _watch(*command: object) -> tuple[float, float]:
    """Give a command's wall time, and the peak of its and its children's memory in MB."""
    start_s, peak = time.perf_counter(), 0
    process = psutil.Popen(list(map(str, command)), stdout=subprocess.DEVNULL)
    while process.poll() is None:
        with contextlib.suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            # Where the system tells it, a page that the processes share counts once.
            uses = [member.memory_full_info() for member in family]
            peak = max(peak, sum(getattr(use, "pss", use.rss) for use in uses))
        time.sleep(0.1)
    if process.returncode:
        raise SystemExit(f"{command} failed")
    return time.perf_counter() - start_s, peak / 1e6


def _simulated(hours: int, seed: int) -> tuple[float, float]:
    """Give the wall time of one simulation, and the hours that it covered."""
    scenario = sumoplug.load_scenario("nema", overrides={"run.period_s": hours * 3600})
    start_s = time.perf_counter()
    end_s = sumoplug.simulate(scenario, seed).end_s
    return time.perf_counter() - start_s, end_s / 3600


def day(folder: Path) -> None:
    """Compare a run of 24 hours with a run of one: the whole command, and the simulation alone."""
    sumoplug.simulate("nema")
    # Short runs on both sides of each long one, so that a drift in speed touches both alike.
    order = ([1] * 12 + [24] + [1] * 12) * ROUNDS
    runs = [(hours, *_simulated(hours, seed)) for seed, hours in enumerate(order)]
    for hours in (1, 24):
        _, spent_s, covered_h = zip(*(run for run in runs if run[0] == hours), strict=True)
        setting = f"run.period_s={hours * 3600}"
        whole_s, peak_mb = _watch(*COMMAND, "run", "nema", "--set", setting, "--out", folder / "r")
        print(
            f"{hours:2} h: command {whole_s / median(covered_h):.2f} s and simulation "
            f"{sum(spent_s) / sum(covered_h):.2f} s per simulated hour, peak {peak_mb:.0f} MB"
        )


def main() -> None:
    """Run the parts that were asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--only", choices=["sweeps", "day", "help"])
    options = parser.parse_args()
    with TemporaryDirectory() as name:
        if options.only in (None, "sweeps"):
            sweeps(Path(name), options.runs)
        if options.only in (None, "day"):
            day(Path(name))
    if options.only in (None, "help"):
        print(f"--help: {median(timed_s(*COMMAND, '--help') for _ in range(9)):.2f} s")


if __name__ == "__main__":
    main()
