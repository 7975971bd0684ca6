"""Time and peak memory of a reader, on a sample and on copies of it joined end to end.

Usage: python benchmarks/reader_scaling.py utdf FILE NODE [--copies 1 10]
       python benchmarks/reader_scaling.py counts FILE SITE
       python benchmarks/reader_scaling.py field LOG DETECTORS

A UTDF file gains nodes; a count (CSV with US dates) gains later weeks; a log (CSV or Parquet with
a TimeStamp column) gains later hours. Each size is measured in a process of its own, imports
excluded, and a log without its report.
"""

import argparse
import re
import subprocess
import sys
import time
from datetime import datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import psutil

US_DATE = re.compile(r"\d\d?/\d\d?/\d{4}")


def grow_utdf(sample: Path, copies: int, path: Path) -> None:
    """Repeat the file under new node numbers."""
    text = sample.read_text(encoding="utf-8")
    node = re.compile(r"^([A-Za-z][^,\n]*,|)(\d+),(?=[^\n]*[^,\n])", re.MULTILINE)
    more = (node.sub(rf"\g<1>{k}000\2,", text) for k in range(1, copies))
    path.write_text("\n".join([text, *more]), encoding="utf-8")


def grow_counts(sample: Path, copies: int, path: Path) -> None:
    """Repeat the dated rows on later days."""
    text = sample.read_text(encoding="utf-8")
    days = {date: datetime.strptime(date, "%m/%d/%Y") for date in set(US_DATE.findall(text))}
    span = max(days.values()) - min(days.values()) + timedelta(1)
    rows = "\n".join(line for line in text.splitlines() if US_DATE.search(line))
    more = (
        US_DATE.sub(lambda date, k=k: f"{days[date[0]] + k * span:%m/%d/%Y}", rows)
        for k in range(1, copies)
    )
    path.write_text("\n".join([text, *more]), encoding="utf-8")


def grow_log(sample: Path, copies: int, path: Path) -> None:
    """Repeat the events at later times."""
    parquet = sample.suffix == ".parquet"
    events = pd.read_parquet(sample) if parquet else pd.read_csv(sample, parse_dates=["TimeStamp"])
    span = (events["TimeStamp"].max() - events["TimeStamp"].min()).ceil("min")
    parts = (events.assign(TimeStamp=events["TimeStamp"] + k * span) for k in range(copies))
    if parquet:
        pd.concat(parts).to_parquet(path, index=False)
    else:
        for k, part in enumerate(parts):
            part.to_csv(path, index=False, mode="a", header=not k)


GROW = {"utdf": grow_utdf, "counts": grow_counts, "field": grow_log}


def measure(reader: str, path: Path, choice: str) -> None:
    """Print the processor time of one call, and the memory in use before it."""
    from sumoplug.importers import import_counts, import_utdf
    from sumoplug.workflows.field_reports import field

    call = {
        "utdf": lambda: import_utdf(path, choice),
        "counts": lambda: import_counts(path, site=choice),
        "field": lambda: field(path, detectors=choice, out=path.with_suffix(""), report=False),
    }[reader]
    before = psutil.Process().memory_info().rss
    started_s = time.process_time()
    call()
    print(time.process_time() - started_s, before)


def main() -> None:
    """Write each size in the sample's own format, and measure it."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("reader", choices=GROW)
    parser.add_argument("sample", type=Path)
    parser.add_argument("choice", help="the node, the site or the detector file")
    parser.add_argument("--copies", nargs="+", type=int, default=[1, 10])
    parser.add_argument("--measure", action="store_true", help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.measure:
        measure(given.reader, given.sample, given.choice)
        return
    print("copies  file_mb  cpu_s  memory_mb  time_ratio")
    first_s = 0.0
    for copies in given.copies:
        with TemporaryDirectory() as folder:
            path = Path(folder, f"sample{given.sample.suffix}")
            GROW[given.reader](given.sample, copies, path)
            command = [sys.executable, __file__, given.reader, path, given.choice, "--measure"]
            child, peak = psutil.Popen(command, stdout=subprocess.PIPE, text=True), 0
            while child.poll() is None:
                peak = max(peak, child.memory_info().rss)
                time.sleep(0.005)
            if child.returncode:
                sys.exit(child.returncode)
            cpu_s, before = map(float, child.stdout.read().split())
            size = f"{copies:6} {path.stat().st_size / 1e6:8.1f}"
        first_s = first_s or cpu_s
        print(f"{size} {cpu_s:6.2f} {(peak - before) / 1e6:10.0f} {cpu_s / first_s:11.1f}")


if __name__ == "__main__":
    main()
