"""Every server here is one that the test starts, on loopback and on a free port."""

import os
import shutil
import socket
import subprocess
import threading
import time
from collections import Counter
from contextlib import ExitStack
from functools import partial
from itertools import count

import pytest

from sumoplug import Emulator, load_scenario
from sumoplug.ntcip import bench, manager, unit
from sumoplug.ntcip.address import one_device
from sumoplug.ntcip.codec import Kind

COMMUNITY = "s3cret-word"


@pytest.fixture(autouse=True)
def _surroundings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SUMOPLUG_NTCIP_COMMUNITY", COMMUNITY)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setattr(bench, "state_folder", lambda: tmp_path / "state" / "sumoplug" / "ntcip")
    monkeypatch.setattr(manager, "TIMEOUT_S", 600)  # so that a slow machine loses no reply
    monkeypatch.setattr(unit, "WATCH_S", 0.3)


@pytest.fixture
def serve():
    """Start an emulator on a socket, in lock step unless told otherwise."""
    with ExitStack() as stack:

        def start(scenario, **options):
            return stack.enter_context(Emulator(scenario, **{"lock_step": True, **options}))

        yield start


class Wired:
    """An emulator that gets its messages by a call. `tamper` may change or drop any reply."""

    def __init__(self, emulator):
        self.address, self.device, self._answer = (
            emulator.address,
            emulator._device,
            emulator._answer,
        )
        self.writes = []
        self.tamper = lambda request, reply: reply

    def exchange(self, request):
        if request.kind is Kind.SET:
            self.writes.append(dict(request.bindings))
        return self.tamper(request, self._answer(request))

    @property
    def time_s(self):
        return self.device._time_s

    def get(self, oid):
        return self.device.get(oid)

    def set(self, values):
        self.device.set(tuple(values.items()))


@pytest.fixture
def wire(monkeypatch):
    """Join the manager to an emulator without the codec, which takes most of a link's time."""
    with ExitStack() as stack:

        def start(scenario, latency_s=0.0, **overrides):
            loaded = load_scenario(scenario, overrides=overrides)
            emulator = Emulator(loaded, lock_step=True, latency_s=latency_s)
            stack.enter_context(emulator._socket)
            wired = Wired(emulator)
            monkeypatch.setattr(
                manager.Manager, "_exchange", lambda _, asked: wired.exchange(asked)
            )
            return wired

        yield start


class Relay:
    """A bad network on loopback. It drops, repeats and holds back requests and replies.

    Nothing depends on how fast the machine is. Where a manager would wait in vain, the relay moves
    that manager's clock past its time-out, and wakes it with an empty datagram.
    """

    def __init__(self, near, far):
        self._near, self._far = near, far
        self.harm = Counter()
        self._now_s = 0
        self._late = []

    def monotonic(self):
        return self._now_s

    perf_counter = staticmethod(time.perf_counter)

    def carry(self):
        for number in count(1):
            request, sender = self._near.recvfrom(65535)
            if not request:
                return
            late = [get() for due, get in self._late if due == number]
            replies = self._replies(number, request)
            for reply in (*late, *replies):
                self._near.sendto(reply, sender)
            if not replies:
                self._now_s += manager.TIMEOUT_S + 1
                self._near.sendto(b"", sender)

    def _replies(self, number, request):
        harms = {
            5: "request dropped",
            12: "reply dropped",
            19: "request delayed",
            26: "reply delayed",
            31: "request repeated",
            36: "reply repeated",
        }
        harm = harms.get(number % 41, "none")
        self.harm[harm] += 1
        if harm in ("request delayed", "request repeated"):
            self._late.append((number + 3, partial(self._ask, request)))
        if harm in ("request dropped", "request delayed"):
            return []
        reply = self._ask(request)
        if harm in ("reply delayed", "reply repeated"):
            self._late.append((number + 3, lambda: reply))
        return [] if harm in ("reply dropped", "reply delayed") else [reply]

    def _ask(self, request):
        self._far.send(request)
        return self._far.recv(65535)


@pytest.fixture
def relay(monkeypatch):
    """Put a `Relay` before an address, and give its own address and its count of each harm."""
    with ExitStack() as stack:

        def start(address):
            near, far = (stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in "12")
            near.bind(("127.0.0.1", 0))
            far.connect(one_device(address))
            between = Relay(near, far)
            monkeypatch.setattr(manager, "time", between)
            thread = threading.Thread(target=between.carry, daemon=True)
            thread.start()
            stack.callback(thread.join)
            stack.callback(near.sendto, b"", near.getsockname())
            return f"127.0.0.1:{near.getsockname()[1]}", between.harm

        yield start


@pytest.fixture
def net_snmp(tmp_path):
    """Give the path of one of net-snmp's programs, and an environment that keeps it in tmp_path."""
    environment = os.environ | {"MIBS": "", "SNMPCONFPATH": str(tmp_path)}
    environment["SNMP_PERSISTENT_DIR"] = str(tmp_path / "snmp")

    def find(name):
        path = shutil.which(name, path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
        if path is None:
            pytest.skip(f"net-snmp's {name} is not installed (on Debian: snmp and snmpd)")
        return path, environment

    return find


@pytest.fixture
def snmp(net_snmp):
    """Run snmpget, snmpset or snmpwalk, and give the values printed, or else the error."""

    def run(tool, address, *words, community=COMMUNITY, wait_s=600):
        path, environment = net_snmp(f"snmp{tool}")
        options = ["-v1", "-c", community, "-t", str(wait_s), "-r0", "-Onq"]
        done = subprocess.run(
            [path, *options, address, *map(str, words)],
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            env=environment,
        )
        if done.returncode:
            return done.stderr
        lines = (line[1:].partition(" ") for line in done.stdout.split("\n") if line[:2] == ".1")
        return {oid: value for oid, _, value in lines}

    return run
