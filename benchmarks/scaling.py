"""Show how a sweep's own work grows with its size: all but the simulations.

Usage: python benchmarks/scaling.py [RUNS ...]

Ten real runs of `nema` are replayed in place of SUMO, so that 10,000 runs take minutes. The rest is
the real sweep: cases, keys, the pool's threads, the store, models, tables and report. The sweep
grows first by cases, of ten seeds each, and then by seeds, of ten cases. Each size is measured in a
process of its own, in processor time and after a small sweep has loaded the libraries.
"""

import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import psutil

from sumoplug.studies import load_experiment, sweep
from sumoplug.studies.sweeps import JobMaker
from sumoplug.studies.workers import Outcome, Store, Worker, pack

RECORDED = {"scenario": "nema", "seeds": 10}


def experiment(cases: int, seeds: int) -> dict:
    """Give a grid of five gaps by as many volumes as it takes."""
    count = max(cases // 5, 1)
    volumes = [round(400 + 600 * k / count, 2) for k in range(count)]
    return {"scenario": "nema", "seeds": seeds, "vary": {"volume": volumes, "gap": [1, 2, 3, 4, 5]}}


def measure(recorded: Path, cases: int, seeds: int) -> None:
    """Print the processor time of the bookkeeping and of the report, and the page's size."""
    from sumoplug.report import write_report

    case, make_job = load_experiment(RECORDED).cases[0], JobMaker(None, "libsumo")
    runs = [Store(recorded / ".store").get(make_job(case, seed)) for seed in case.seeds]

    def replay(_, job):
        return Outcome(pack(job.key, runs[job.seed % len(runs)]))

    with patch.object(Worker, "run", replay), TemporaryDirectory() as folder:
        sweep(experiment(5, 2), out=Path(folder, "first"), jobs=1, progress=False)
        out, started_s = Path(folder, "out"), time.process_time()
        results = sweep(experiment(cases, seeds), out=out, jobs=1, report=False, progress=False)
        swept_s = time.process_time()
        page = write_report(out)
        assert results.complete
        print(len(results.runs), swept_s - started_s, time.process_time() - swept_s)
        print(page.stat().st_size)


def main(sizes: list[int]) -> None:
    """Measure each size both ways."""
    print(" cases  seeds   runs  sweep_s  ms_per_run  report_s  page_mb  peak_mb")
    with TemporaryDirectory() as recorded:
        sweep(RECORDED, out=recorded, jobs=1, compare=False, report=False, progress=False)
        shapes = [(n // 10, 10) for n in sizes] + [(10, n // 10) for n in sizes]
        for cases, seeds in dict.fromkeys(shapes):
            command = [sys.executable, __file__, "--measure", recorded, str(cases), str(seeds)]
            child, peak = psutil.Popen(command, stdout=subprocess.PIPE, text=True), 0
            while child.poll() is None:
                with suppress(psutil.NoSuchProcess):
                    peak = max(peak, child.memory_info().rss)
                time.sleep(0.05)
            runs, sweep_s, report_s, page = map(float, child.stdout.read().split())
            print(
                f"{cases:6} {seeds:6} {runs:6.0f} {sweep_s:8.1f} {1000 * sweep_s / runs:11.1f} "
                f"{report_s:9.1f} {page / 1e6:8.1f} {peak / 1e6:8.0f}",
                flush=True,
            )


if __name__ == "__main__":
    if sys.argv[1:2] == ["--measure"]:
        measure(Path(sys.argv[2]), *map(int, sys.argv[3:]))
    else:
        main([*map(int, sys.argv[1:])] or [100, 1000, 10_000])
