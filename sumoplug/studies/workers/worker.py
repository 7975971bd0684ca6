"""The worker process: reads jobs from standard input and answers on standard output.

It is a fresh interpreter that imports only this package. Unlike multiprocessing, it does not
import the user's script again, so that script needs no ``if __name__ == "__main__"`` guard.
"""

import errno
import faulthandler
import gc
import json
import os
import queue
import shutil
import sys
import threading
import traceback
from contextlib import suppress
from typing import IO

from sumoplug.errors import InputError, SumoplugError
from sumoplug.studies.workers.job import READY, Job, Outcome, receive, send

_GRACE_S = 30
# A run makes many small records and next to no cycles, so frequent collections find nothing.
_OBJECTS_PER_COLLECTION = 100_000


def serve(scratch: str) -> None:
    """Run jobs until the sweep goes away."""
    # SUMO prints from C++ and its programs inherit our streams, so move the pipes aside.
    inbox, outbox = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    gc.set_threshold(_OBJECTS_PER_COLLECTION)
    from sumoplug.simulation.sumo import load_libsumo
    from sumoplug.studies.workers.one_run import execute
    from sumoplug.studies.workers.shipping import StrategyError

    try:
        load_libsumo()
    except SumoplugError as error:  # such as a missing system library, which fails every run
        sys.exit(str(error))
    jobs: queue.SimpleQueue[Job] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(inbox, jobs, scratch), daemon=True).start()
    try:
        outbox.write(READY)
        outbox.flush()
        while job := jobs.get():
            # The sweep ends a hung worker. This timer is for when the sweep was killed first, and
            # fires even if libsumo never lets another Python thread run.
            if job.timeout_s:
                faulthandler.dump_traceback_later(job.timeout_s + _GRACE_S, exit=True)
            try:
                outcome = execute(job)
            except StrategyError as error:
                outcome = Outcome(error=str(error), cause="strategy")
            except Exception as error:
                outcome = _failure(error)
            faulthandler.cancel_dump_traceback_later()
            trouble = json.dumps([outcome.error, outcome.cause]).encode()
            send(outbox, outcome.tables, outcome.logs, trouble)
    finally:
        _leave(scratch)


def describe(error: Exception) -> str:
    """Put an exception in one line; an unforeseen one says where it was raised."""
    if isinstance(error, SumoplugError):
        return str(error)
    frames = traceback.extract_tb(error.__traceback__)
    frame = ([f for f in frames if "sumoplug" in f.filename] or frames)[-1]
    return f"{type(error).__name__}: {error} (in {frame.name}, line {frame.lineno})"


def end_children(pid: int) -> None:
    """Kill the programs that a process has started, such as sumo and netconvert."""
    import psutil

    with suppress(psutil.Error):
        for child in psutil.Process(pid).children(recursive=True):
            with suppress(psutil.Error):
                child.kill()


def _failure(error: Exception) -> Outcome:
    if isinstance(error, OSError) and error.errno == errno.ENOSPC:
        return Outcome(error=str(error), cause="disk")
    return Outcome(error=describe(error), cause="input" if isinstance(error, InputError) else "run")


def _listen(inbox: IO[bytes], jobs: queue.SimpleQueue[Job], scratch: str) -> None:
    try:
        while True:
            jobs.put(Job(**json.loads(receive(inbox))))
    finally:
        _leave(scratch)  # the pipe closes however the sweep ends, even by a kill


def _leave(scratch: str) -> None:
    try:
        end_children(os.getpid())
        shutil.rmtree(scratch, ignore_errors=True)
    finally:
        os._exit(1)
