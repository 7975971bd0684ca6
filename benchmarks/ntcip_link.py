"""What the NTCIP link does to a run, against the direct run on the same vehicles.

Usage::

    python benchmarks/ntcip_link.py nema --seeds 12 --latency 0.2

The far end is our own emulator, and the latency is tried in two places: in the controller, which
acts late on each input, and in the network, where each request waits for its reply. Messages pass
by a call and time is only a number, so the figures do not depend on the machine or its load.
"""

import argparse
import os
import secrets
import tempfile
from unittest.mock import patch

import pandas as pd

import sumoplug
from sumoplug.ntcip import COMMUNITY, Manager, pacing, unit
from sumoplug.ntcip.codec import Message


class Network:
    """Stands for the wall clock, and carries each message in half a round trip."""

    def __init__(self, emulator: sumoplug.Emulator, round_trip_s: float) -> None:
        self._emulator, self._round_trip_s = emulator, round_trip_s
        self._now_s = 0.0

    def perf_counter(self) -> float:
        """Give the time."""
        return self._now_s

    def sleep(self, time_s: float) -> None:
        """Let time pass."""
        self._now_s += time_s

    def exchange(self, request: Message) -> Message | None:
        """Give the emulator's reply."""
        self.sleep(self._round_trip_s / 2)
        self._emulator._device.advance(self._now_s)
        reply = self._emulator._answer(request)
        self.sleep(self._round_trip_s / 2)
        return reply


def differences(
    scenario: str, seeds: int, out: str, *, input_delay_s: float = 0.0, round_trip_s: float = 0.0
) -> pd.DataFrame:
    """Give the linked runs' cycle and delay less the direct runs', and how late the link was."""
    vary = {"signal.control": ["actuated", "ntcip"]}
    experiment = {"scenario": scenario, "seeds": seeds, "vary": vary}
    options = {"jobs": 1, "out": out, "compare": False, "report": False, "progress": False}
    emulator = sumoplug.Emulator(scenario, latency_s=input_delay_s)
    network = Network(emulator, round_trip_s)
    with (
        emulator._socket,
        patch.object(pacing, "time", network),
        patch.object(Manager, "_exchange", network.exchange),
        patch.object(unit, "WATCH_S", 0.1),  # so that the signal starts as the direct run's does
    ):
        results = sumoplug.sweep(experiment, ntcip=emulator.address, bench=True, **options)
    if not results.complete:
        raise SystemExit(results.failures["message"][0])
    rows = results["differences"].set_index("measure").loc[["cycle_s", "delay_s"]]
    link = results["link"]
    return rows[["difference", "ci_low", "ci_high", "difference_pct"]].assign(
        direct=results.cases.iloc[0][rows.index],
        missed_ticks_pct=100 * link["missed_ticks"].sum() / link["ticks"].sum(),
    )


def main() -> None:
    """Print the paired differences."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario")
    parser.add_argument("--seeds", type=int, default=12)
    parser.add_argument("--latency", type=float, default=0.2, help="in seconds")
    given = parser.parse_args()
    os.environ[COMMUNITY] = secrets.token_hex()
    links = {
        "No latency": {},
        "In the controller": {"input_delay_s": given.latency},
        "In the network": {"round_trip_s": given.latency},
    }
    with tempfile.TemporaryDirectory() as out:  # one folder, so the direct runs are made once
        for name, latency in links.items():
            rows = differences(given.scenario, given.seeds, out, **latency)
            print(name, rows.astype(float).round(2), sep="\n", flush=True)


if __name__ == "__main__":
    main()
