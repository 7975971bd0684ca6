"""Run the built-in studies in full, and keep their small outputs in ``results/``.

Usage: ``python scripts/build_results.py [STUDY ...] [--jobs N] [--work DIR]``. The whole result
folders stay in ``runs/``, so a second call simulates only what has changed.
"""

import argparse
import json
import runpy
import shutil
import time
from pathlib import Path

from sumoplug._core import builtin_files
from sumoplug.results import write_table
from sumoplug.studies import Results, sweep

HERE = Path(__file__).resolve().parent
_DETAIL = {"phases", "movements", "lanes", "cycles", "decisions", "calibration", "differences"}
_LARGEST_TABLE_BYTES = 250_000


def keep(results: Results, target: Path) -> None:
    """Copy the report, its figures and the small tables."""
    shutil.rmtree(target, ignore_errors=True)
    shutil.copytree(results.folder / "figures", target / "figures")
    shutil.copy(results.folder / "report.html", target)
    for name, table in results.tables.items():
        path = results.folder / f"{name}.csv"
        if name.endswith("comparison"):
            rows = table[table["measure"].isin(["cycle_s", "delay_s"])]
            packed = {"method": "gzip", "mtime": 0}  # the same tables give the same bytes
            rows.to_csv(target / f"{name}.csv.gz", index=False, compression=packed)
        elif len(table) and name not in _DETAIL and path.stat().st_size <= _LARGEST_TABLE_BYTES:
            write_table(table, target / path.name)
    about = {key: results.manifest[key] for key in ("name", "description", "seeds", "versions")}
    (target / "about.json").write_text(json.dumps(about, indent=1) + "\n", encoding="utf-8")


def main() -> None:
    """Rebuild the studies that are named, or else all, and then the page that ranks the models."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", metavar="STUDY")
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--work", type=Path, default=HERE.parent / "runs")
    options = parser.parse_args()
    for name in options.studies or builtin_files("experiments"):
        start_s = time.perf_counter()
        results = sweep(name, out=options.work / name, jobs=options.jobs)
        if not results.manifest["complete"]:
            raise SystemExit(f"{name}: is not complete; see {results.folder / 'warnings.csv'}")
        keep(results, HERE.parent / "results" / name)
        print(f"{name}: {len(results.tables['runs'])} runs, {time.perf_counter() - start_s:.0f} s")
    if not options.studies:
        runpy.run_path(str(HERE / "which_model.py"), run_name="__main__")


if __name__ == "__main__":
    main()
