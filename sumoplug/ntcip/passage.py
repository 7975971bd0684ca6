"""The only timing that we write: passage times, which are saved first and put back afterwards.

The saved times belong to the controller and not to a result folder, so that any later command
finds them, even after a power cut.
"""

import json
import math
import os
import time
from collections.abc import Callable, Iterable
from pathlib import Path

from sumoplug._core import write_atomically
from sumoplug.errors import InputError
from sumoplug.ntcip import objects
from sumoplug.ntcip.codec import Status
from sumoplug.ntcip.manager import TRIES, LinkError, Manager, NoReplyError, RefusedError
from sumoplug.ntcip.objects import Oid, number_at, octets_at

LEAST_INTERVAL_S = 10.0  # between writes, since a controller may keep its database in flash memory
_VERIFY_LIMIT_S = 30.0
_RESTORE_ROUNDS = 6  # the outage that stopped a run may yet pass

Tenths = dict[int, int]
"""Passage times by phase."""


def passage_objects(phases: Iterable[int]) -> list[Oid]:
    """Give all that a change of these phases' passage times may write."""
    return [*((*objects.PASSAGE, phase) for phase in phases), objects.TRANSACTION]


def spell(tenths: Tenths) -> str:
    """Give passage times in words."""
    return ", ".join(f"{value / 10:g} s on phase {phase}" for phase, value in tenths.items())


class Passages:
    """Changes a controller's passage times, and remembers on disk what they were."""

    def __init__(self, manager: Manager, file: Path, pause: Callable[[float], None]) -> None:
        self._manager, self._file, self._pause = manager, file, pause
        self._written_s = -math.inf
        self._changed: set[int] = set()  # by this command
        self._has_transaction = False

    def unrestored(self) -> Tenths:
        """Give the saved time of each phase that still has one of ours. This only reads."""
        saved, ours = self._load()
        left = {}
        for phase, now in self._read(saved).items():
            # A controller may round or limit what it is given. But after an earlier command, a time
            # that we did not write was keyed in since, and is to stay.
            is_ours = phase in self._changed or now in ours.get(phase, ())
            if is_ours and now != saved[phase]:
                left[phase] = saved[phase]
        return left

    def forget(self) -> None:
        """Drop the saved times, once none is left to restore."""
        self._file.unlink(missing_ok=True)
        self._changed.clear()

    def set(self, wanted: Tenths) -> None:
        """Write the times that differ."""
        now = self._read(wanted)
        changes = {phase: value for phase, value in wanted.items() if value != now[phase]}
        if not changes:
            return
        saved, ours = self._load()
        for phase, value in changes.items():
            saved.setdefault(phase, now[phase])
            ours.setdefault(phase, []).append(value)
        write_atomically(self._file, json.dumps({"saved": saved, "ours": ours}).encode())
        with self._file.open("r+b") as file:
            os.fsync(file.fileno())
        self._pause(max(0.0, self._written_s + LEAST_INTERVAL_S - time.monotonic()))
        self._changed.update(changes)
        self._write(changes)
        self._written_s = time.monotonic()

    def restore(self) -> None:
        """Put the saved times back."""
        saved, _ = self._load()
        try:
            if saved:
                self._put_back()
        except LinkError as error:
            raise LinkError(
                f"THE PASSAGE TIMES ARE NOT RESTORED: {error}. They were {spell(saved)}; key them "
                "in, or run again with --write-gap, which restores them first"
            ) from None

    def _put_back(self) -> None:
        for rounds_left in reversed(range(_RESTORE_ROUNDS)):
            try:
                self._end_transaction()  # one that was cut short may yet commit our times
                if left := self.unrestored():
                    self._write(left)
                self.forget()
                return
            except NoReplyError:
                if not rounds_left:
                    raise

    def _load(self) -> tuple[Tenths, dict[int, list[int]]]:
        if not self._file.exists():
            return {}, {}
        try:
            data = json.loads(self._file.read_bytes())
            saved = {int(phase): int(value) for phase, value in data["saved"].items()}
            return saved, {int(phase): list(values) for phase, values in data["ours"].items()}
        except (ValueError, KeyError, TypeError, AttributeError):
            raise InputError(
                f"{self._file}: is damaged, and held the controller's own passage times; "
                "check those on the controller, and remove the file"
            ) from None

    def _read(self, phases: Tenths) -> Tenths:
        found = self._manager.require([(*objects.PASSAGE, phase) for phase in phases])
        return {oid[-1]: number_at(found, oid) for oid in found}

    def _write(self, tenths: Tenths) -> None:
        values = {(*objects.PASSAGE, phase): value for phase, value in tenths.items()}
        try:
            self._manager.write(values, TRIES)
        except RefusedError as refusal:
            if refusal.status is not Status.genErr:
                raise
            self._in_transaction(values)
        if (found := self._read(tenths)) != tenths:
            raise LinkError(
                f"{self._manager.address}: was given passage times of {spell(tenths)}, "
                f"but has {spell(found)}"
            )

    def _in_transaction(self, values: dict[Oid, int]) -> None:
        """Write where the controller asks for a transaction. Going back to normal commits it."""
        manager = self._manager
        self._has_transaction = True
        try:
            self._enter(objects.BUFFERING)
            manager.write(values, TRIES)
            self._enter(objects.VERIFY)
            self._await_verdict()
            found = manager.read([objects.VERDICT, objects.VERDICT_TEXT])
            if found.get(objects.VERDICT) != objects.PASSED:
                why = octets_at(found, objects.VERDICT_TEXT).decode("ascii", "replace")
                raise LinkError(f"{manager.address}: did not pass the new passage times: {why!r}")
        finally:
            self._end_transaction()

    def _end_transaction(self) -> None:
        if self._has_transaction:
            self._await_verdict()  # until then a controller takes no other state
            self._enter(objects.NORMAL)
            self._has_transaction = False

    def _await_verdict(self) -> None:
        deadline_s = time.monotonic() + _VERIFY_LIMIT_S
        while self._state() == objects.VERIFY and time.monotonic() < deadline_s:
            time.sleep(0.2)

    def _enter(self, state: int) -> None:
        before = self._state()
        try:
            if before != state:
                self._manager.write({objects.TRANSACTION: state}, TRIES)
        except RefusedError:
            if self._state() == before:  # otherwise it refused a repeat, whose first try it took
                raise

    def _state(self) -> int:
        return number_at(self._manager.require([objects.TRANSACTION]), objects.TRANSACTION)
