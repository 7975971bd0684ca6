"""Ctrl-C and its like, while a controller is held: they end the work, but never the clearing up."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Self

_NAMES = ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK")


class Interrupts:
    """In a ``with`` block, a request to end or a closed terminal acts as Ctrl-C.

    Attributes
    ----------
    clearing_up
        Whether an interrupt would be put off just now.
    """

    def __init__(self) -> None:
        self.clearing_up = self._put_off = False
        self._handlers: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is not threading.main_thread():
            return self
        for number in (getattr(signal, name) for name in _NAMES if hasattr(signal, name)):
            # A program's own handler stays, and so does nohup's.
            if signal.getsignal(number) in (signal.SIG_DFL, signal.default_int_handler):
                self._handlers[number] = signal.signal(number, self._interrupt)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._handlers.items():
            signal.signal(number, handler)

    @contextmanager
    def put_off(self) -> Iterator[None]:
        """Hold any interrupt until the block is done. An error of the block's takes its place."""
        self.clearing_up, self._put_off = True, False
        try:
            yield
        finally:
            self.clearing_up = False
        if self._put_off:
            raise KeyboardInterrupt

    def _interrupt(self, *_: object) -> None:
        if not self.clearing_up:
            raise KeyboardInterrupt
        self._put_off = True
