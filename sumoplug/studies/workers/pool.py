"""Run jobs on this machine's cores, each core with a warm worker process."""

import os
import queue
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Protocol

from sumoplug.studies.workers.job import Job, Outcome
from sumoplug.studies.workers.process import Worker

Done = Callable[[Job, Callable[[], Outcome]], None]
"""Called from another thread with a job and a function that gives its outcome, or raises."""


class Pool(Protocol):
    """Somewhere to run jobs."""

    def submit(self, jobs: list[Job], done: Done) -> None:
        """Queue jobs without waiting for them."""

    def close(self) -> None:
        """Drop what is queued and end what is running."""


def core_count() -> int:
    """Count the cores that this process may use, which a batch system may have limited."""
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


class LocalPool:
    """Each thread only waits on a worker's pipe. A worker starts with its first job."""

    def __init__(self, size: int) -> None:
        self._workers = [Worker() for _ in range(size)]
        self._idle: queue.LifoQueue[Worker] = queue.LifoQueue()  # the warmest first
        for worker in self._workers:
            self._idle.put(worker)
        self._threads = ThreadPoolExecutor(size)

    def submit(self, jobs: list[Job], done: Done) -> None:
        """Queue jobs without waiting for them."""
        for job in jobs:
            self._threads.submit(self._run, job, done)

    def close(self) -> None:
        """Drop what is queued and end what is running."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.close()
        self._threads.shutdown()

    def _run(self, job: Job, done: Done) -> None:
        worker = self._idle.get()
        try:
            done(job, lambda: worker.run(job))
        finally:
            self._idle.put(worker)
