"""Bad bytes, bad requests and bad databases, none of which leaves this process."""

import random
import socket
from contextlib import suppress
from dataclasses import replace

import pytest
from hypothesis import given, settings, strategies as st

from sumoplug import InputError, SumoplugError, import_ntcip
from sumoplug.ntcip import address, objects
from sumoplug.ntcip.codec import Kind, Message, decode, encode
from sumoplug.ntcip.device import RefusalError
from sumoplug.ntcip.manager import Manager, identify

ROUNDS = [150, pytest.param(1000, marks=pytest.mark.slow)]


def damaged(datagram, draw):
    data = bytearray(datagram)
    for _ in range(draw.randint(1, 3)):
        place = draw.randrange(len(data) + 1)
        edits = [b"", bytes([draw.randrange(256)]), b"\x30\x80" * 600, b"\x84\xff\xff\xff\xff"]
        data[place : place + draw.choice([0, 1, 1, 1, 50])] = draw.choices(edits, [1, 8, 1, 1])[0]
    return bytes(data)


@pytest.mark.floors
@pytest.mark.parametrize("rounds", ROUNDS)
def test_the_emulator_outlives_malformed_datagrams(serve, rounds):
    emulator, draw = serve("nema"), random.Random(rounds)
    bindings = (((*objects.ACTUATION, 1), 200), ((*objects.PASSAGE, 2), 30), (objects.MAKE, b"x"))
    whole = [
        encode(Message(kind, address.community(), 7, bindings[:count]))
        for kind in Kind
        for count in range(4)
    ]
    replies = [emulator._reply_to(damaged(draw.choice(whole), draw)) for _ in range(rounds)]
    assert all(decode(reply).kind is Kind.RESPONSE for reply in filter(None, replies))
    assert 0 < replies.count(None) < rounds
    at = address.one_device(emulator.address)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as own:
        for datagram in (b"", b"\x30", whole[3][:-1], whole[3] + b"\0", b"\x30\x80" * 4000):
            own.sendto(datagram, at)
    with Manager(at) as manager:
        assert identify(manager).startswith("sumoplug emulator")


@pytest.mark.parametrize("rounds", ROUNDS)
def test_no_write_breaks_the_emulator_or_shows_conflicting_greens(wire, rounds):
    unit, draw = wire("nema", **{"phase.2.walk_s": 5}), random.Random(rounds)
    known = [oid for oid in unit.device._order if oid[-1] <= 4]
    pools = [known, list(unit.device._controls), [objects.TRANSACTION]]
    taken, greens = 0, set()
    for second in range(rounds):
        values = [0, 1, 2, 3, 30, draw.randrange(256), 2**40, bytes(draw.sample(range(1, 5), 4))]
        with suppress(RefusalError):
            unit.set({draw.choice(draw.choice(pools)): draw.choice(values)})
            taken += 1
        unit.device.advance(second)
        greens.add(unit.get((*objects.GREEN, 1)))
    assert rounds / 5 < taken < rounds
    together = {1 << a - 1 | 1 << b - 1 for a in (1, 2) for b in (5, 6)}
    assert len(greens) > 2
    assert all(
        any(green | pair == pair for pair in together | {p << 2 for p in together})
        for green in greens
    )


@pytest.mark.parametrize("rounds", [25, pytest.param(100, marks=pytest.mark.slow)])
def test_any_database_is_imported_or_refused_in_words(wire, rounds):
    plan = {"signal.control": "coordinated", "coordination.cycle_s": 100, "phase.*.split_s": 25}
    unit, draw = wire("nema", **plan), random.Random(rounds)
    known = [oid for oid, value in unit.device.database.values.items() if value]
    imported = 0
    for _ in range(rounds):
        values = [0, 1, 2, 7, 20, 255, -1, 2**40, b"", b"\0\377\2", None]
        wild = {oid: draw.choice(values) for oid in draw.sample([*known, objects.PATTERN], 2)}
        unit.tamper = lambda _, reply, wild=wild: replace(
            reply, bindings=tuple((oid, wild.get(oid, value)) for oid, value in reply.bindings)
        )
        with suppress(SumoplugError):
            import_ntcip(unit.address, into=draw.choice([None, "nema"]))
            imported += 1
    assert 0 < imported < rounds


@settings(derandomize=True, database=None, deadline=None, max_examples=50)
@given(st.text("[]:.019a@ ²\n-", max_size=12))
def test_any_address_is_split_or_refused(text):
    with suppress(InputError):
        host, port = address.split(text)
        assert host in text
        assert 1 <= port <= 65535


@pytest.mark.parametrize(
    "text",
    ["255.255.255.255:161", "127.255.255.255:161", "224.0.0.1:161", "0.0.0.0:161", "[ff02::1]:161",
     "[::]:161", "[::ffff:255.255.255.255]:161", "127.0.0.1", ":161", "127.0.0.1:0", "::1:161", "",
     "secret@127.0.0.1:161"],
)  # fmt: skip
def test_an_address_that_is_not_one_device_s_is_refused_before_any_socket(text, monkeypatch):
    monkeypatch.setattr(socket, "socket", None)
    with pytest.raises(InputError, match=r"HOST:PORT|not the address of one device") as refusal:
        address.one_device(text)
    assert "secret" not in str(refusal.value)
