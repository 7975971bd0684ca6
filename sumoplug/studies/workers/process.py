"""Drive one worker process. libsumo runs one simulation per process, and can crash or hang it."""

import json
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path
from typing import IO, cast

from sumoplug.errors import SimulationError
from sumoplug.studies.workers.job import READY, Job, Outcome, receive, send
from sumoplug.studies.workers.worker import end_children

_START = (
    "import sys; sys.path[:] = sys.argv[2:]; "
    "from sumoplug.studies.workers.worker import serve; serve(sys.argv[1])"
)
_START_LIMIT_S = 600  # imports can crawl on a cluster's shared disk
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Worker:
    """A warm process that runs one job at a time, and is replaced after any failure."""

    def __init__(self) -> None:
        self._process: _Process | None = None
        self._closed = False
        self._lock = threading.Lock()

    def run(self, job: Job) -> Outcome:
        """Run a job; if it fails, once more in a new process."""
        for tries_left in (1, 0):
            try:
                outcome = self._current().run(job)
            except _StartError as error:
                self._discard()
                if tries_left:
                    continue
                raise SimulationError(f"a worker process could not start: {error}") from None
            if outcome.cause == "disk":  # every run would fail alike
                raise OSError(f"temporary files in {tempfile.gettempdir()}: {outcome.error}")
            if outcome.cause in ("input", "strategy") or not outcome.error:
                return outcome
            self._discard()
        return outcome

    def close(self) -> None:
        """End the process now, even if another thread is waiting for its job."""
        self._closed = True
        self._discard()

    def _current(self) -> "_Process":
        with self._lock:
            if self._closed:
                raise SimulationError("the sweep was stopped")
            if self._process is None:
                self._process = _Process()
            return self._process

    def _discard(self) -> None:
        with self._lock:
            if self._process is not None:
                self._process.close()
                self._process = None


class _StartError(Exception):
    """The process ended before it could take a job."""


class _Process:
    def __init__(self) -> None:
        # Its temporary files go in a folder of ours, since a killed process cannot clear them.
        self._scratch = Path(tempfile.mkdtemp(prefix="sumoplug-"))
        self._log = self._scratch / "worker.log"
        self._ready = self._timed_out = False
        temporary = dict.fromkeys(("TMPDIR", "TEMP", "TMP"), str(self._scratch))
        with self._log.open("ab") as log:
            self._popen = subprocess.Popen(
                [sys.executable, "-c", _START, str(self._scratch), *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                env=os.environ | _ONE_THREAD | temporary,
                # A group of its own: Ctrl-C reaches only the sweep, which then ends its workers.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
        self._inbox = cast(IO[bytes], self._popen.stdin)
        self._outbox = cast(IO[bytes], self._popen.stdout)

    def run(self, job: Job) -> Outcome:
        if not self._ready:
            self._wait_until_ready()
        timer = self._watch(job.timeout_s)
        start = 0  # where this job's output begins in the log
        try:
            start = self._log.stat().st_size
            send(self._inbox, json.dumps(asdict(job)).encode())
            tables, logs, message = (receive(self._outbox) for _ in range(3))
            error, cause = json.loads(message)
            if cause != "run" or not error:
                return Outcome(tables, logs, error, cause)
        except (EOFError, OSError, ValueError):
            if self._timed_out:
                error = f"no result after {job.timeout_s:.0f} s; if runs take longer, set --timeout"
            else:
                error = self._ending()
        finally:
            timer.cancel()
        words = self._last_words(start)
        if words not in error:
            error += f"; last output: {words}"
        return Outcome(error=error)

    def close(self) -> None:
        self._kill()
        self._popen.wait()
        for pipe in (self._inbox, self._outbox):
            with suppress(OSError):
                pipe.close()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _wait_until_ready(self) -> None:
        timer = self._watch(_START_LIMIT_S)
        with suppress(ValueError):  # closed by another thread
            self._ready = any(line.endswith(READY) for line in self._outbox)
        timer.cancel()
        if not self._ready:
            raise _StartError(self._last_words(0) or self._ending())

    def _watch(self, limit_s: float | None) -> threading.Timer:
        def expire() -> None:
            self._timed_out = True
            self._kill()

        timer = threading.Timer(limit_s or threading.TIMEOUT_MAX, expire)
        timer.daemon = True
        timer.start()
        return timer

    def _kill(self) -> None:
        if self._popen.returncode is not None:
            return  # its number may be another process's by now
        if sys.platform == "win32":
            end_children(self._popen.pid)
            self._popen.kill()
        else:
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(self._popen.pid, signal.SIGKILL)

    def _ending(self) -> str:
        self._kill()  # a dead worker may have left sumo running
        status = self._popen.wait()
        signal_name = signal.strsignal(-status) if status < 0 else None
        how = signal_name or f"exit status {status}"
        return f"the worker process died ({how})"

    def _last_words(self, start: int) -> str:
        try:
            with self._log.open("rb") as log:
                log.seek(max(start, self._log.stat().st_size - 2000))
                lines = log.read().decode(errors="replace").splitlines()
        except OSError:
            return ""
        return " ".join([line.strip() for line in lines if line.strip()][-3:])
