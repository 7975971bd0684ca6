"""Every server here is one that the test starts, on loopback and on a free port."""

import os
import shutil
import socket
import subprocess
import threading
from contextlib import ExitStack, suppress

import pytest

from sumoplug import Emulator, load_scenario
from sumoplug.ntcip import bench, link, manager, passage, unit
from sumoplug.ntcip.codec import Kind

COMMUNITY = "s3cret-word"


@pytest.fixture(autouse=True)
def _surroundings(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SUMOPLUG_NTCIP_COMMUNITY", COMMUNITY)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path / "state"))
    monkeypatch.setattr(bench, "state_folder", lambda: tmp_path / "state" / "sumoplug" / "ntcip")
    monkeypatch.setattr(manager, "TIMEOUT_S", 60)  # so that a slow machine loses no reply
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


@pytest.fixture
def relay(monkeypatch):
    """Put a bad network before an address: it drops, repeats and holds back datagrams both ways."""
    monkeypatch.setattr(manager, "TIMEOUT_S", 0.05)
    for module in (manager, link, bench, passage):  # so that a slow machine only tries more often
        monkeypatch.setattr(module, "TRIES", 1000)
    done, harm = threading.Event(), {"dropped": 0, "repeated": 0, "delayed": 0}
    middle = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
    middle.bind(("127.0.0.1", 0))
    middle.settimeout(0.1)

    def carry(far):
        near, late, count = None, {}, 0
        while not done.is_set():
            with suppress(OSError):
                datagram, sender = middle.recvfrom(65535)
                near = near if sender == far else sender
                parcel, count = (datagram, near if sender == far else far), count + 1
                if count % 97 == 0:
                    harm["dropped"] += 1
                elif count % 89 == 0:
                    harm["delayed"] += 1
                    late[count + 9] = parcel
                else:
                    middle.sendto(*parcel)
                    if count % 7 == 0:
                        harm["repeated"] += 1
                        late.setdefault(count + count % 5, parcel)
                if count in late:
                    middle.sendto(*late.pop(count))

    threads = []

    def start(address):
        host, _, port = address.partition(":")
        threads.append(threading.Thread(target=carry, args=((host, int(port)),)))
        threads[-1].start()
        return f"127.0.0.1:{middle.getsockname()[1]}", harm

    yield start
    done.set()
    for thread in threads:
        thread.join()
    middle.close()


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

    def run(tool, address, *words, community=COMMUNITY, wait_s=60):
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
