"""What the NTCIP link does to a run, against the direct run on the same vehicles.

The far end is our own emulator on loopback. Usage::

    python benchmarks/ntcip_link.py nema --seeds 20 --latency 0.2    # in lock step
    python benchmarks/ntcip_link.py nema --seeds 1 --latency 0.2 --real-time

In lock step the emulator delays each input, and the messages pass by a call, which gives the same
runs as a socket, sooner. In real time a relay holds each datagram for half the latency.
"""

import argparse
import os
import secrets
import socket
import tempfile
import threading
from contextlib import ExitStack

import sumoplug
from sumoplug.ntcip import COMMUNITY, Manager


def relay(address: str, delay_s: float) -> str:
    """Carry datagrams to an address and back, late, and give the relay's own address."""
    far = ("127.0.0.1", int(address.rpartition(":")[2]))
    middle = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    middle.bind(("127.0.0.1", 0))

    def carry() -> None:
        near = None
        while True:
            datagram, sender = middle.recvfrom(65535)
            near = near if sender == far else sender
            parcel = (datagram, near if sender == far else far)
            threading.Timer(delay_s, middle.sendto, parcel).start()

    threading.Thread(target=carry, daemon=True).start()
    return f"127.0.0.1:{middle.getsockname()[1]}"


def main() -> None:
    """Print the paired differences."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario")
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=1)
    parser.add_argument("--latency", type=float, default=0.0)
    parser.add_argument("--real-time", action="store_true")
    given = parser.parse_args()
    os.environ[COMMUNITY] = secrets.token_hex()
    seeds = range(given.first_seed, given.first_seed + given.seeds)
    vary = {"signal.control": ["actuated", "ntcip"]}
    experiment = {"scenario": given.scenario, "seeds": list(seeds), "vary": vary}
    with ExitStack() as stack:
        if given.real_time:
            emulator = stack.enter_context(sumoplug.Emulator(given.scenario))
            address = relay(emulator.address, given.latency / 2)
        else:
            emulator = sumoplug.Emulator(given.scenario, lock_step=True, latency_s=given.latency)
            address = emulator.address
            Manager._exchange = lambda _, request: emulator._answer(request)
        out = stack.enter_context(tempfile.TemporaryDirectory())
        options = {"jobs": 1, "out": out, "compare": False, "report": False, "progress": False}
        results = sumoplug.sweep(experiment, ntcip=address, bench=True, **options)
    print(results.cases[["signal.control", "seeds", "cycle_s", "delay_s"]].to_string(index=False))
    columns = ["measure", "difference", "ci_low", "ci_high", "difference_pct"]
    print(results["differences"][columns].to_string(index=False))
    print(*results.failures["message"], sep="\n")
    if given.real_time:
        print(results["link"].to_string(index=False))


if __name__ == "__main__":
    main()
