"""A sitting at a bench controller: the interlocks before it, and the clearing up after it."""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from typing import NoReturn, Self

from filelock import FileLock, Timeout
from platformdirs import user_state_path

from sumoplug.errors import InputError
from sumoplug.ntcip import objects
from sumoplug.ntcip.address import Address
from sumoplug.ntcip.interrupts import Interrupts
from sumoplug.ntcip.link import LinkedController
from sumoplug.ntcip.manager import TRIES, LinkError, Manager, identify
from sumoplug.ntcip.matching import mismatches, passages_of, roundings
from sumoplug.ntcip.objects import Oid
from sumoplug.ntcip.passage import Passages, passage_objects, spell
from sumoplug.ntcip.unit import Unit
from sumoplug.scenario import Scenario

_MOST_SHOWN = 8
PHASE_CALLS = (
    "the controller takes no detector actuations, so it got phase calls, which bypass its detector "
    "settings; whether they extend a green is the vendor's choice, so check that greens vary"
)


def state_folder() -> Path:
    """Give the folder for each controller's lock and saved passage times."""
    return user_state_path("sumoplug") / "ntcip"


def _state_file(address: Address, suffix: str) -> Path:
    return state_folder() / (re.sub(r"\W+", "-", str(address)) + suffix)


def unrestored_passages(manager: Manager) -> str:
    """Give the controller's own passage times in words, if it has some of ours in their place."""
    passages = Passages(manager, _state_file(manager.address, ".json"), time.sleep)
    return spell(passages.unrestored())


def ask_for_confirmation(address: Address) -> NoReturn:
    """Show what is at an address, and refuse to go on."""
    with Manager(address) as manager:
        raise InputError(
            f"{address} is {identify(manager)}. A run places calls on it, so it must not control "
            "a street; if it is on a bench, confirm that with --bench"
        )


class Bench:
    """Holds a controller for some runs. Every way out zeroes our inputs and restores its timing.

    Parameters
    ----------
    scenarios
        All that will be run. Each must be what the controller is programmed with.
    write_gap
        Whether passage times may differ from the controller's, and be written.
    log
        The file to which every write is added.
    say
        Shows a line to the user.
    """

    def __init__(
        self,
        address: Address,
        scenarios: Sequence[Scenario],
        *,
        write_gap: bool,
        log: Path,
        say: Callable[[str], None],
    ) -> None:
        self.address = address
        self._scenarios, self._write_gap = scenarios, write_gap
        self._log_path, self._say = log, say
        self._interrupts = Interrupts()

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            self._lock(stack)
            self._manager = stack.enter_context(Manager(self.address))
            self.identity = identify(self._manager)
            self._say(f"{self.address} is {self.identity}; watching it before any write")
            self._log_file = stack.enter_context(self._log_path.open("a", encoding="utf-8"))
            self.unit = Unit(self._manager)
            self._passages = Passages(
                self._manager, _state_file(self.address, ".json"), self._pause
            )
            self._check()
            stack.enter_context(self._interrupts)
            if self._write_gap:
                phases = [*self.unit.programme.phases, *self._passages.unrestored()]
                self._manager.allow(passage_objects(phases), self._log)
                self._restore()  # whatever an earlier command left
                stack.callback(self._restore)
            if not self.unit.takes_actuations:
                self._say(f"warning: {PHASE_CALLS}")
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        """Restore the passage times, and let the controller go."""
        self._stack.close()

    @property
    def fingerprint(self) -> str:
        """The controller and its programme, less the passage times if those are written."""
        kept = {
            oid: value
            for oid, value in self.unit.database.items()
            if not (self._write_gap and oid[:-1] == objects.PASSAGE)
        }
        return repr((self.address, self.identity, self.unit.lock_step, sorted(kept.items())))

    @contextmanager
    def run(self, scenario: Scenario) -> Iterator[LinkedController]:
        """Give the controller for one run, and zero its inputs afterwards."""
        if self._write_gap:
            self._passages.set(passages_of(scenario))
        zeros = {wire.oid: 0 for wire in self.unit.wires(scenario).values()}
        self._manager.allow(zeros, self._log)
        controller = LinkedController(self._manager, self.unit, scenario)
        controller.notes += roundings(scenario)
        try:
            yield controller
        finally:
            self._clear(zeros)

    def _clear(self, zeros: dict[Oid, int]) -> None:
        with self._interrupts.put_off():
            try:
                self._manager.write(zeros, TRIES)
            except LinkError:
                self._say(
                    "warning: could not clear our inputs; the controller drops them after its "
                    f"backup time of {self.unit.backup_s} s"
                )

    def _restore(self) -> None:
        with self._interrupts.put_off():
            self._passages.restore()

    def _lock(self, stack: ExitStack) -> None:
        state_folder().mkdir(parents=True, exist_ok=True)
        try:
            stack.enter_context(FileLock(_state_file(self.address, ".lock"), timeout=0))
        except Timeout:
            raise InputError(
                f"{self.address}: another sumoplug command is using this controller; wait for it"
            ) from None

    def _check(self) -> None:
        left = self._passages.unrestored()
        if not left:
            self._passages.forget()
        elif not self._write_gap:
            raise InputError(
                f"{self.address}: an earlier command did not restore its passage times, which were "
                f"{spell(left)}; key them in, or give --write-gap, which restores them"
            )
        self.unit.check_at_rest()
        for scenario in self._scenarios:
            self._check_match(scenario)
        if self.unit.lock_step:
            self._manager.allow([objects.LOCK_STEP_CLOCK], self._log)
        self.unit.watch(self._pass_time)
        self.unit.check_at_rest()

    def _check_match(self, scenario: Scenario) -> None:
        programme, actuations = self.unit.programme, self.unit.takes_actuations
        others = mismatches(scenario, programme, detectors=actuations, passages=False)
        if others:
            more = f", and {len(others) - _MOST_SHOWN} more" if others[_MOST_SHOWN:] else ""
            raise InputError(
                f"{scenario.name}: differs from the controller at {self.address}: "
                f"{'; '.join(others[:_MOST_SHOWN])}{more}. Program the controller alike, or take "
                f"its timing with `sumoplug import ntcip {self.address} --into SCENARIO`"
            )
        if self._write_gap:
            passages_of(scenario)
        elif gaps := mismatches(scenario, programme, detectors=actuations, passages=True):
            raise InputError(
                f"{scenario.name}: {gaps[0]}; give --write-gap to have passage times written, "
                "and restored afterwards"
            )

    def _pass_time(self, time_s: float) -> None:
        self.unit.clock.reach(time_s)
        if stamp := self.unit.clock.stamp(time_s):
            self._manager.write(stamp, TRIES)

    def _pause(self, time_s: float) -> None:
        if not self.unit.lock_step:
            time.sleep(time_s)

    def _log(self, line: str) -> None:
        now = datetime.now().astimezone().isoformat(timespec="milliseconds")
        try:
            self._log_file.write(f"{now} {self.address} {line}\n")
            self._log_file.flush()
        except OSError:
            if not self._interrupts.clearing_up:  # a full disk must not leave the controller ours
                raise
