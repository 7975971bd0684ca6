"""Our end of the link. It is read-only until it is told exactly what it may write."""

import secrets
import socket
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Self

from sumoplug.errors import SimulationError
from sumoplug.ntcip import objects
from sumoplug.ntcip.address import COMMUNITY, Address, community
from sumoplug.ntcip.codec import Bindings, Kind, Message, Status, decode, encode, load_pysnmp
from sumoplug.ntcip.objects import Objects, Oid, dotted

TRIES = 3
TIMEOUT_S = 0.5
_PER_REQUEST = 20  # objects, which keeps a reply within 484 bytes or so: what any agent must take
_ROWS = (objects.ACTUATION, objects.PED_ACTUATION, objects.CALL, objects.PED_CALL, objects.PASSAGE)
_SCALARS = (objects.TRANSACTION, objects.LOCK_STEP_CLOCK)


class LinkError(SimulationError):
    """The controller did not answer, refused a request, or did something that stops a run."""


class NoReplyError(LinkError):
    """A request went unanswered."""


class RefusedError(LinkError):
    """The controller answered with an error."""

    def __init__(self, address: Address, action: str, reply: Message) -> None:
        self.status = reply.status
        known = 0 < reply.index <= len(reply.bindings)
        what = dotted(reply.bindings[reply.index - 1][0]) if known else "a request"
        super().__init__(
            f"{address}: refused to {action} {what} ({reply.status.name}); check that the "
            "community may do so, and that the controller follows NTCIP 1202"
        )


class Manager:
    """Reads and writes one device's objects, one request at a time.

    Attributes
    ----------
    round_trips_s
        The time that each answered request took.
    lost
        The number of requests that were not answered.
    """

    def __init__(self, address: Address) -> None:
        self.address = address
        self.round_trips_s: list[float] = []
        self.lost = 0
        load_pysnmp()
        self._community = community()
        self._request_id = secrets.randbelow(2**30)  # unlike those of an earlier command
        self._allowed: set[Oid] = set()
        self._log: Callable[[str], None] = lambda _: None
        self._per_request = _PER_REQUEST
        self._socket = socket.socket(address.family, socket.SOCK_DGRAM)
        try:
            self._socket.connect(address)  # so that nobody else's datagram is taken for a reply
        except OSError as error:
            self._socket.close()
            raise LinkError(f"{address}: cannot be reached ({error}); check the address") from None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._socket.close()

    def allow(self, oids: Iterable[Oid], log: Callable[[str], None]) -> None:
        """Permit writes to these objects, each of which is logged."""
        for oid in oids:
            if oid[:-1] not in _ROWS and oid not in _SCALARS:
                raise ValueError(f"{dotted(oid)} is never written")
            self._allowed.add(oid)
        self._log = log

    def read(self, oids: Sequence[Oid]) -> Objects:
        """Give those of the objects that the device has."""
        found: Objects = {}
        waiting = list(oids)
        while waiting:
            asked = waiting[: self._per_request]
            reply = self._ask(Kind.GET, tuple((oid, None) for oid in asked), TRIES)
            if reply.status is Status.noError:
                found |= {oid: v for oid, v in reply.bindings if isinstance(v, int | bytes)}
                del waiting[: len(asked)]
            elif reply.status is Status.noSuchName and (reply.index or len(asked) == 1):
                del waiting[max(reply.index, 1) - 1]  # one missing object fails a whole request
            elif len(asked) > 1:  # as a rule tooBig
                self._per_request = len(asked) // 2
            else:
                raise RefusedError(self.address, "read", reply)
        return found

    def require(self, oids: Sequence[Oid]) -> Objects:
        """Give integer objects that the device must have."""
        found = self.read(oids)
        for oid in oids:
            if not isinstance(found.get(oid), int):
                raise LinkError(
                    f"{self.address}: has no integer {dotted(oid)}; "
                    "it must be an actuated signal controller that follows NTCIP 1202"
                )
        return found

    def write(self, values: Mapping[Oid, int], tries: int = 1) -> None:
        """Set objects. Only a value that cannot go stale may have more than one try."""
        if barred := values.keys() - self._allowed:
            raise ValueError(f"{dotted(min(barred))} may not be written")
        reply = self._ask(Kind.SET, tuple(values.items()), tries)
        if reply.status is not Status.noError:
            self._log(f"refused: {reply.status.name}")
            raise RefusedError(self.address, "write", reply)

    def _ask(self, kind: Kind, bindings: Bindings, tries: int) -> Message:
        for _ in range(tries):
            if kind is Kind.SET:
                self._log(" ".join(f"{dotted(oid)}={value!r}" for oid, value in bindings))
            self._request_id = self._request_id % (2**31 - 1) + 1
            began_s = time.perf_counter()
            reply = self._exchange(Message(kind, self._community, self._request_id, bindings))
            if reply is not None:
                self.round_trips_s.append(time.perf_counter() - began_s)
                return reply
            self.lost += 1
        raise NoReplyError(
            f"{self.address}: does not answer; check the cable, the address and {COMMUNITY}, "
            "since a controller ignores a wrong community"
        )

    def _exchange(self, request: Message) -> Message | None:
        """Send a request once, and pass over whatever comes that is not its reply."""
        deadline_s = time.monotonic() + TIMEOUT_S
        try:
            self._socket.send(encode(request))
            while (left_s := deadline_s - time.monotonic()) > 0:
                self._socket.settimeout(left_s)
                reply = decode(self._socket.recv(65535))
                if reply is not None and _answers(reply, request):
                    return reply
        except TimeoutError:
            pass
        except OSError:  # a pulled cable fails at once, and would use up every try in an instant
            time.sleep(max(0.0, deadline_s - time.monotonic()))
        return None


def _answers(reply: Message, request: Message) -> bool:
    if reply.kind is not Kind.RESPONSE or reply.request_id != request.request_id:
        return False
    if reply.status is not Status.noError:
        return 0 <= reply.index <= len(request.bindings)
    return [oid for oid, _ in reply.bindings] == [oid for oid, _ in request.bindings]


def identify(manager: Manager) -> str:
    """Give a controller's make, model and version, as one line that is safe to print."""
    names = (objects.MAKE, objects.MODEL, objects.VERSION)
    found = manager.read(names)
    text = b" ".join(objects.octets_at(found, oid) for oid in names).decode("utf-8", "replace")
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return " ".join(printable.split())[:200] or "a device that gives no make or model"
