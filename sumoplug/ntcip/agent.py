"""Serve our controller over UDP."""

import hmac
import socket
import threading
import time
from contextlib import suppress
from dataclasses import replace
from typing import Self

from sumoplug.errors import InputError
from sumoplug.ntcip.address import community, resolve
from sumoplug.ntcip.codec import (
    LARGEST_BYTES,
    Bindings,
    Kind,
    Message,
    Status,
    decode,
    encode,
    load_pysnmp,
)
from sumoplug.ntcip.device import Device, RefusalError
from sumoplug.ntcip.inputs import TICK_S
from sumoplug.scenario import ScenarioLike, load_scenario

_LONGEST_LATENCY_S = 5


class Emulator:
    """Our controller as an NTCIP 1202 device, over SNMPv1.

    In a ``with`` block it serves from a thread. The community is that of the environment variable
    ``SUMOPLUG_NTCIP_COMMUNITY``.

    Parameters
    ----------
    scenario
        Its phases, rings and detectors. The traffic is not used.
    port
        The UDP port, or 0 for any that is free.
    host
        The address to listen on.
    lock_step
        Let a run of sumoplug turn the clock, as fast as it can, in place of real time.
    latency_s
        Delay every input by this long, as a slow controller or network would.

    Attributes
    ----------
    address
        Where it listens, as ``HOST:PORT``.
    notes
        Settings that do not run as written, since NTCIP cannot hold them.
    """

    def __init__(
        self,
        scenario: ScenarioLike,
        port: int = 0,
        *,
        host: str = "127.0.0.1",
        lock_step: bool = False,
        latency_s: float = 0.0,
    ) -> None:
        if not 0 <= port <= 65_535:
            raise InputError(f"--port {port}: give 1 to 65535, or 0 for any that is free")
        if not 0 <= latency_s <= _LONGEST_LATENCY_S:
            raise InputError(f"--latency {latency_s:g}: give 0 to {_LONGEST_LATENCY_S} seconds")
        load_pysnmp()
        self._community = community()
        self._device = Device(load_scenario(scenario), lock_step=lock_step, latency_s=latency_s)
        self.notes = tuple(self._device.database.notes)
        wanted = resolve(host, port)
        self._socket = socket.socket(wanted.family, socket.SOCK_DGRAM)
        try:
            self._socket.bind(wanted)
        except OSError as error:
            self._socket.close()
            raise InputError(f"{wanted}: cannot listen there ({error}); use another port") from None
        self._socket.settimeout(TICK_S)
        self.address = str(wanted._replace(port=self._socket.getsockname()[1]))
        self._closing = threading.Event()

    def __enter__(self) -> Self:
        self._thread = threading.Thread(target=self.serve, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()

    def serve(self) -> None:
        """Answer requests until Ctrl-C, or until the ``with`` block ends."""
        began_s = time.monotonic()
        with self._socket:
            while not self._closing.is_set():
                datagram, peer = b"", None
                with suppress(OSError):  # a time-out; on Windows also word of a peer that has gone
                    datagram, peer = self._socket.recvfrom(65_535)
                if not self._device.lock_step:
                    self._device.advance(time.monotonic() - began_s)
                if peer is not None and (reply := self._reply_to(datagram)):
                    with suppress(OSError):
                        self._socket.sendto(reply, peer)

    def _reply_to(self, datagram: bytes) -> bytes | None:
        request = decode(datagram)
        response = None if request is None else self._answer(request)
        if request is None or response is None:
            return None
        reply = encode(response)
        if len(reply) > LARGEST_BYTES:
            return encode(replace(request, kind=Kind.RESPONSE, status=Status.tooBig, index=0))
        return reply

    def _answer(self, request: Message) -> Message | None:
        """Give the response. A wrong community gets none, as from any agent."""
        trusted = hmac.compare_digest(request.community, self._community)
        if not trusted or request.kind is Kind.RESPONSE:
            return None
        response = replace(request, kind=Kind.RESPONSE, status=Status.noError, index=0)
        try:
            if request.kind is Kind.SET:
                self._device.set(request.bindings)
                return response
            return replace(response, bindings=self._read(request))
        except RefusalError as refusal:
            return replace(response, status=refusal.status, index=refusal.index)

    def _read(self, request: Message) -> Bindings:
        found = []
        for index, (asked, _) in enumerate(request.bindings, 1):
            oid = self._device.after(asked) if request.kind is Kind.GET_NEXT else asked
            if oid is None or (value := self._device.get(oid)) is None:
                raise RefusalError(Status.noSuchName, index)
            found.append((oid, value))
        return tuple(found)
