"""What passes between a sweep and its workers. It is plain data, but for a user's strategy."""

import hashlib
import json
import struct
from dataclasses import dataclass
from typing import IO, Any, Literal, NamedTuple

READY = b"sumoplug worker ready\n"
_LENGTH = struct.Struct("!Q")

Columns = dict[str, list[Any]]
"""A table as one list per column."""


@dataclass(frozen=True)
class Job:
    """One run. ``inputs`` is the scenario as JSON, and ``code`` the fingerprint of the program.

    ``strategy`` is a user's own, as `ship` packs it, and ``strategy_code`` its fingerprint.
    ``sitting`` tells a run on a bench controller from any other, since none repeats exactly.
    """

    inputs: str
    seed: int
    backend: str
    code: str
    measure_module: str | None = None
    events: bool = False
    gui: bool = False
    timeout_s: float | None = None
    strategy: str = ""
    strategy_code: str = ""
    sitting: str = ""

    @property
    def key(self) -> str:
        """The name under which the run is stored: a hash of all that affects its tables."""
        parts = (
            self.code,
            self.strategy_code,
            self.sitting,
            self.measure_module,
            self.backend,
            self.seed,
            self.inputs,
        )
        return hashlib.sha256("\n".join(map(str, parts)).encode()).hexdigest()[:40]


class Outcome(NamedTuple):
    """A run's packed tables and, if asked for, its packed logs; or else why it failed."""

    tables: bytes = b""
    logs: bytes = b""
    error: str = ""
    cause: Literal["run", "input", "disk", "strategy"] = "run"


def send(pipe: IO[bytes], *messages: bytes) -> None:
    """Write messages, each after its length."""
    pipe.write(b"".join(_LENGTH.pack(len(message)) + message for message in messages))
    pipe.flush()


def receive(pipe: IO[bytes]) -> bytes:
    """Read one message, or raise EOFError if the other end has gone."""
    head = pipe.read(_LENGTH.size)
    if len(head) == _LENGTH.size:
        (length,) = _LENGTH.unpack(head)
        if len(message := pipe.read(length)) == length:
            return message
    raise EOFError


def to_json(data: Any) -> bytes:
    """Encode tables whose cells may be numpy scalars or missing values."""
    return json.dumps(data, separators=(",", ":"), default=_cell).encode()


def _cell(value: Any) -> Any:
    if hasattr(value, "item"):
        return value.item()
    if type(value).__name__ == "NAType":
        return float("nan")
    raise TypeError(f"a run's tables hold numbers, text and true or false, not {value!r}")
