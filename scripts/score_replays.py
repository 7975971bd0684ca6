"""Infer a signal's timing from one stretch of its log, and replay the next stretch with it.

Usage: python scripts/score_replays.py LOG... [--minutes 15]

Each controller's log is cut into halves, or into stretches of so many minutes. Every pair of
stretches is scored both ways, with no detector table. The judge is the real controller.
"""

import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from sumoplug import import_log, replay
from sumoplug.importers.logs import read_event_log

Stretch = tuple[pd.Timestamp, pd.Timestamp]


def pairs(start: pd.Timestamp, length_s: float, minutes: float | None) -> Iterator[list[Stretch]]:
    """Cut a log into pairs of stretches that follow one another."""
    each_s = length_s / 2 if minutes is None else 60 * minutes
    each = pd.Timedelta(seconds=round(each_s))
    for pair in range(round(length_s / each_s) // 2):
        middle = start + (2 * pair + 1) * each
        yield [(middle - each, middle), (middle, middle + each)]


def agreeing(log: Path, device: str | None, fitted: Stretch, scored: Stretch) -> pd.Series:
    """Tell which greens of one stretch end within 0.5 s, with the timing that another shows."""
    model = import_log(log, device=device, start=fitted[0], end=fitted[1]).scenario
    with tempfile.TemporaryDirectory() as out:
        period = {"start": scored[0], "end": scored[1]}
        results = replay(log, model, device=device, out=out, report=False, **period)
        return results["greens"]["within_half_s"]


def main() -> None:
    """Print a row per controller."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("logs", nargs="+", type=Path, metavar="LOG")
    parser.add_argument("--minutes", type=float)
    options = parser.parse_args()
    print("| Log | Device | Later greens | Within 0.5 s | Earlier greens | Within 0.5 s |")
    for log in options.logs:
        events = read_event_log(log, None)
        for name, own in events.devices.items():
            device = name if events.named else None
            stretches = list(pairs(own.start, own.events["time_s"].iloc[-1], options.minutes))
            if not stretches:
                continue
            later = pd.concat(agreeing(log, device, one, two) for one, two in stretches)
            earlier = pd.concat(agreeing(log, device, two, one) for one, two in stretches)
            scores = " | ".join(f"{len(each)} | {each.mean():.1%}" for each in (later, earlier))
            print(f"| {log.stem} | {name} | {scores} |", flush=True)


if __name__ == "__main__":
    main()
