"""Run jobs on a Dask cluster. Inputs and tables travel with the tasks: no shared disk is needed."""

import atexit
import threading
import uuid
from contextlib import suppress
from functools import partial
from typing import Any

from sumoplug.errors import InputError, SimulationError
from sumoplug.studies.workers.fingerprints import fingerprint, versions
from sumoplug.studies.workers.job import Job, Outcome
from sumoplug.studies.workers.pool import Done
from sumoplug.studies.workers.process import Worker

_CONNECT_LIMIT_S = 15
_local = threading.local()


class DaskPool:
    """A client of a running scheduler. Dask itself moves the tasks of a worker that dies."""

    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise InputError(
                '--scheduler needs Dask; in the folder of sumoplug, run: pip install ".[dask]"'
            ) from None
        self._address = address
        self._futures: dict[str, Any] = {}  # Dask forgets a task once nothing refers to it
        try:
            self._client = Client(address, timeout=_CONNECT_LIMIT_S, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(
                f"--scheduler {address}: no Dask scheduler answers ({error}); "
                "give the address that `dask scheduler` prints"
            ) from None

    def thread_count(self) -> int:
        """Count the runs that the cluster can take at a time just now."""
        return sum(self._client.nthreads().values())

    def submit(self, jobs: list[Job], done: Done) -> None:
        """Queue jobs without waiting for them."""
        keys = [f"sumoplug-{uuid.uuid4().hex}" for _ in jobs]
        futures = self._client.map(run_remotely, jobs, key=keys)
        for job, future in zip(jobs, futures, strict=True):
            self._futures[future.key] = future
            future.add_done_callback(partial(self._finished, job, done))

    def close(self) -> None:
        """Drop what is queued. Runs under way finish on the cluster and are discarded."""
        self._futures.clear()
        with suppress(OSError):
            self._client.close(timeout=_CONNECT_LIMIT_S)

    def _finished(self, job: Job, done: Done, future: Any) -> None:
        if self._futures.pop(future.key, None) is not None:
            done(job, partial(self._outcome, future))
            future.release()

    def _outcome(self, future: Any) -> Outcome:
        from distributed import KilledWorker

        try:
            return Outcome(*future.result())
        except KilledWorker:
            return Outcome(error="every Dask worker that took this run died")
        except SimulationError:
            raise
        except Exception as error:
            raise SimulationError(
                f"the cluster at {self._address} failed ({type(error).__name__}: {error}); check "
                "that it is up and has sumoplug installed. The same command carries on from here"
            ) from error


def run_remotely(job: Job) -> Outcome:
    """Run a job in this thread's own worker process, since threads cannot share libsumo."""
    if getattr(_local, "code", None) != job.code:
        if fingerprint(job.measure_module) != job.code:
            installed = ", ".join(f"{name} {number}" for name, number in versions().items())
            raise SimulationError(
                f"a Dask worker has other code than this machine (it has {installed}); "
                "install the same sumoplug and libraries on both, and restart the worker"
            )
        if hasattr(_local, "worker"):
            _local.worker.close()
        _local.worker, _local.code = Worker(), job.code
        atexit.register(_local.worker.close)
    worker: Worker = _local.worker
    return worker.run(job)
