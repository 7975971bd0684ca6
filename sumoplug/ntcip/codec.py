"""SNMPv1 messages as plain values. pysnmp does all the encoding and decoding."""

from dataclasses import dataclass, field
from enum import Enum, IntEnum
from functools import cache, lru_cache
from typing import Any

from sumoplug.errors import InputError
from sumoplug.ntcip.objects import Oid

LARGEST_BYTES = 8192  # several times what a controller takes; it bounds the work of decoding


class Kind(Enum):
    """The kinds of message, by the names of pysnmp's classes."""

    GET = "GetRequestPDU"
    GET_NEXT = "GetNextRequestPDU"
    SET = "SetRequestPDU"
    RESPONSE = "GetResponsePDU"


class Status(IntEnum):
    """A response's error status, named as in RFC 1157."""

    noError = 0
    tooBig = 1
    noSuchName = 2
    badValue = 3
    readOnly = 4
    genErr = 5


@dataclass(frozen=True, eq=False)
class Foreign:
    """A value of a type that none of our objects has. It is kept only to be echoed."""

    raw: Any


Value = int | bytes | Foreign | None
Bindings = tuple[tuple[Oid, Value], ...]


@dataclass(frozen=True)
class Message:
    """A request or a response. ``index`` counts from 1 to the binding at fault."""

    kind: Kind
    community: bytes = field(repr=False)
    request_id: int
    bindings: Bindings
    status: Status = Status.noError
    index: int = 0


@cache
def load_pysnmp() -> tuple[Any, Any, Any]:
    """Give pysnmp's SNMPv1, its encoder and its decoder, or say how to install them."""
    try:
        from pyasn1.codec.ber import decoder, encoder
        from pysnmp.proto.api import v1
    except ImportError:
        raise InputError(
            'NTCIP needs pysnmp; in the folder of sumoplug, run: pip install ".[ntcip]"'
        ) from None
    return v1, encoder, decoder


def encode(message: Message) -> bytes:
    """Give a message's datagram."""
    v1, encoder, _ = load_pysnmp()
    pdu = getattr(v1, message.kind.value)()
    v1.apiPDU.set_request_id(pdu, message.request_id)
    v1.apiPDU.set_error_status(pdu, int(message.status))
    v1.apiPDU.set_error_index(pdu, message.index)
    v1.apiPDU.set_varbinds(pdu, [_binding(*binding) for binding in message.bindings])
    whole = v1.Message()
    v1.apiMessage.set_version(whole, 0)
    v1.apiMessage.set_community(whole, message.community)
    v1.apiMessage.set_pdu(whole, pdu)
    return bytes(encoder.encode(whole))


@lru_cache(maxsize=4096)  # a run sends the same few again and again
def _binding(oid: Oid, value: Value) -> Any:
    v1, _, _ = load_pysnmp()
    if isinstance(value, Foreign):
        typed = value.raw
    elif isinstance(value, bytes):
        typed = v1.OctetString(value)
    else:
        typed = v1.null if value is None else v1.Integer(value)
    return v1.apiVarBind.set_oid_value(v1.VarBind(), (oid, typed))


def decode(datagram: bytes) -> Message | None:
    """Give the message in a datagram, or None if it is not a whole one of SNMPv1."""
    v1, _, decoder = load_pysnmp()
    if len(datagram) > LARGEST_BYTES:
        return None
    try:
        whole, rest = decoder.decode(datagram, asn1Spec=v1.Message())
        if rest or v1.apiMessage.get_version(whole) != 0:
            return None
        pdu = v1.apiMessage.get_pdu(whole)
        return Message(
            Kind(type(pdu).__name__),
            bytes(v1.apiMessage.get_community(whole)),
            int(v1.apiPDU.get_request_id(pdu)),
            tuple((tuple(oid), _plain(value)) for oid, value in v1.apiPDU.get_varbinds(pdu)),
            Status(int(v1.apiPDU.get_error_status(pdu))),
            int(v1.apiPDU.get_error_index(pdu, muteErrors=True)),
        )
    except Exception:  # on bad bytes the decoder raises Python's own errors as well as its own
        return None


def _plain(value: Any) -> Value:
    v1, _, _ = load_pysnmp()
    if value.tagSet == v1.Integer.tagSet:
        return int(value)
    if value.tagSet == v1.OctetString.tagSet:
        return bytes(value)
    return None if value.tagSet == v1.Null.tagSet else Foreign(value)
