"""net-snmp judges both ends. The OIDs are written out from NTCIP 1202 v03 and 1201 v03."""

import socket
import subprocess
import time

import pytest

from sumoplug import import_ntcip, load_scenario
from sumoplug.ntcip import manager, objects
from sumoplug.ntcip.address import community, one_device
from sumoplug.ntcip.manager import Manager, NoReplyError, RefusedError

A, G = "1.3.6.1.4.1.1206.4.2.1", "1.3.6.1.4.1.1206.4.2.6"
CLOCK = "1.3.6.1.4.1.8072.9999.9999.1202.0"


def test_snmpget_and_snmpset_run_a_cycle(serve, snmp):
    at = serve("nema").address

    def status(time_s):
        snmp("set", at, CLOCK, "i", round(1000 * time_s))
        asked = [f"{A}.1.4.1.{column}.1" for column in (2, 3, 4, 10, 11)] + [f"{A}.7.6.1.1.1"]
        return [int(value) for value in snmp("get", at, *asked).values()]

    # Red, yellow, green, on, next and ring 1. Phases 2 and 6 make 34, and 4 and 8 make 136.
    assert status(0) == [221, 0, 34, 34, 0, 0]
    assert snmp("set", at, f"{A}.3.3.0", "i", 60, f"{A}.2.12.1.2.1", "i", 16)  # a loop of phase 4
    assert snmp("get", at, f"{A}.2.4.1.2.1", f"{A}.1.4.1.8.1") == {
        f"{A}.2.4.1.2.1": "16",
        f"{A}.1.4.1.8.1": "8",
    }
    assert status(10) == [221, 34, 0, 34, 136, 4 + 8]  # a gap-out after the minimum green
    assert status(14.5) == [255, 0, 0, 34, 136, 5 + 8]
    assert status(15) == [119, 0, 136, 136, 0, 0]


def test_snmpwalk_lists_the_database(serve, snmp):
    changes = {"phase.2.recall": "min", "phase.2.passage_s": 2.5, "phase.2.detector.delay_s": 30}
    at = serve(load_scenario("nema", overrides=changes)).address
    found = snmp("walk", at, "1.3.6.1.4.1.1206")
    expected = {
        f"{A}.1.1.0": "16",
        **{f"{A}.1.2.1.{column}.2": str(v) for column, v in {4: 10, 5: 25, 6: 65, 8: 40}.items()},
        f"{A}.1.2.1.21.2": str(1 + 32 + 64 + 1024),  # enabled, non-locking, recall, dual entry
        f"{A}.1.2.1.22.6": "2",
        f"{A}.1.2.1.23.2": '"05 06 "',
        f"{A}.7.3.1.3.1.2": '"05 06 07 08 "',
        f"{A}.2.2.1.2.2": str(128 + 16),
        f"{A}.2.2.1.4.3": "2",
        f"{A}.2.2.1.6.3": "300",
        f"{A}.2.11.0": "2",
        f"{A}.3.3.0": "5",
        f"{A}.3.6.0": "2",
        f"{A}.4.10.0": "254",
        f"{A}.6.2.1.16.1": "2",
        f"{G}.1.3.1.3.1": '"sumoplug"',
        f"{G}.2.1.0": "1",
    }
    assert {oid: found.get(oid) for oid in expected} == expected


def test_snmpset_is_refused_what_a_controller_refuses(serve, snmp):
    at = serve("nema").address
    for words, reason in [
        ((f"{A}.2.12.1.2.1", "i", 256), "badValue"),
        ((f"{A}.2.12.1.2.1", "i", -1), "badValue"),
        ((f"{A}.2.12.1.2.1", "s", "on"), "badValue"),
        ((f"{A}.2.12.1.2.1", "u", 1), "badValue"),
        ((f"{A}.1.2.1.8.2", "i", 5), "badValue"),  # half a second of yellow
        ((f"{A}.1.4.1.4.1", "i", 255), "noSuchName"),  # read-only
        ((f"{A}.2.12.1.2.9", "i", 1), "noSuchName"),
        ((f"{A}.7.3.1.3.1.1", "x", "02010304"), "genError"),  # needs a transaction
        ((f"{A}.2.12.1.2.1", "i", 200, f"{A}.3.3.0", "i", 70000), "badValue"),
    ]:
        assert reason in snmp("set", at, *words), words
    assert "Timeout" in snmp("set", at, f"{A}.2.12.1.2.1", "i", 1, community="public", wait_s=0.2)
    assert snmp("get", at, f"{A}.2.12.1.2.1") == {f"{A}.2.12.1.2.1": "0"}


@pytest.fixture
def snmpd(net_snmp, tmp_path, monkeypatch):
    """Debian's agent, holding the database of a controller with phases 2, 4, 6 and 8."""
    numbers = {"1.1.0": 8, "2.1.0": 4, "3.4.0": 25, "4.10.0": 254}
    strings = {"7.3.1.3.1.1": "0x01020304", "7.3.1.3.1.2": "0x05060708"}
    for phase in range(1, 9):
        row = dict.fromkeys((2, 3, 11, 12, 13, 15, 17), 0) | {4: 7, 5: 31, 6: 200, 8: 37, 9: 18}
        options = {2: 1 + 32 + 64, 4: 1 + 2048}.get(phase, 0 if phase % 2 else 1 + 32)
        row |= {21: options, 22: 1 + phase // 5}
        numbers |= {f"1.2.1.{column}.{phase}": value for column, value in row.items()}
    for channel, phase in enumerate((2, 4, 6, 8), 1):
        strings[f"1.2.1.23.{phase}"] = {2: "0x0506", 4: "0x0708", 6: "0x0102", 8: "0x0304"}[phase]
        row = {2: 144, 4: phase, 6: 300 * (phase == 8), 7: 5}
        numbers |= {f"2.2.1.{column}.{channel}": value for column, value in row.items()}
    lines = [f"rwcommunity {community().decode()} 127.0.0.1"]
    lines += [f"override {A}.{oid} integer {value}" for oid, value in numbers.items()]
    lines += [f"override {A}.{oid} octet_str {value}" for oid, value in strings.items()]
    lines += [f"override -rw {A}.2.12.1.2.1 integer 0", f"override {G}.1.3.1.3.1 octet_str Acme"]
    (tmp_path / "agent.conf").write_text("\n".join(lines) + "\n", encoding="utf-8")
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as spare:
        spare.bind(("127.0.0.1", 0))
        at = f"127.0.0.1:{spare.getsockname()[1]}"
    path, environment = net_snmp("snmpd")
    log = tmp_path / "agent.log"
    command = [path, "-f", "-r", "-C", "-c", tmp_path / "agent.conf", "-I", "-smux", "-Lf", log]
    with subprocess.Popen([*command, f"udp:{at}"], env=environment) as process:
        try:
            while not log.exists() or b"NET-SNMP version" not in log.read_bytes():
                assert process.poll() is None, log.read_bytes()
                time.sleep(0.02)
            yield at
        finally:
            process.kill()


def test_our_manager_reads_and_writes_snmpd(snmpd, snmp, monkeypatch):
    imported = import_ntcip(snmpd)
    scenario = imported.scenario
    assert scenario.rings == (((2,), (4,)), ((6,), (8,)))
    assert "Acme" in scenario.description
    main, side = scenario.phase[2], scenario.phase[4]
    assert (main.min_green_s, main.passage_s, main.max_green_s) == (7, 3.1, 200)
    assert (main.yellow_s, main.red_s, scenario.signal.red_revert_s) == (3.7, 1.8, 2.5)
    assert (main.recall, main.locking, side.recall, side.locking) == ("min", False, "none", True)
    assert [scenario.gaps_out_simultaneously(phase) for phase in (2, 4)] == [True, False]
    loops = [(k.channel, k.phase, k.detector.delay_s, k.detector.extend_s) for k in scenario.loops]
    assert loops == [(1, 2, 0, 0.5), (2, 4, 0, 0.5), (3, 6, 0, 0.5), (4, 8, 30, 0.5)]

    first, absent = (*objects.ACTUATION, 1), (*objects.ACTUATION, 2)
    with Manager(one_device(snmpd)) as ours:
        ours.allow([first, absent], print)
        ours.write({first: 200})  # which needs a leading zero byte
        assert snmp("get", snmpd, f"{A}.2.12.1.2.1") == {f"{A}.2.12.1.2.1": "200"}
        with pytest.raises(RefusedError, match=rf"write {A}.2.12.1.2.2 \(noSuchName\)"):
            ours.write({absent: 1})
    monkeypatch.setenv("SUMOPLUG_NTCIP_COMMUNITY", "wrong-word")
    monkeypatch.setattr(manager, "TIMEOUT_S", 0.05)
    with pytest.raises(NoReplyError, match="ignores a wrong community") as refusal:
        import_ntcip(snmpd)
    assert "wrong-word" not in str(refusal.value)
