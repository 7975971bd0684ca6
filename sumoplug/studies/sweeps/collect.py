"""Get every run of every case into the store, simulating only what is not there yet."""

import queue
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from sumoplug.studies.experiments import MAX_SEED, Case
from sumoplug.studies.sweeps.precision import Precision
from sumoplug.studies.sweeps.progress import Progress
from sumoplug.studies.workers import Job, Outcome, Pool, Store


@dataclass
class CaseRuns:
    """A case's jobs in seed order, and the message of each seed that failed."""

    case: Case
    jobs: list[Job] = field(default_factory=list)
    errors: dict[int, str] = field(default_factory=dict)
    bad_input: bool = False
    waiting: int = 0


class Collector:
    """Hands jobs to a pool and stores each outcome at once. Equal jobs are run once."""

    def __init__(
        self,
        make_job: Callable[[Case, int], Job],
        store: Store,
        pool: Pool,
        progress: Progress,
        precision: Precision | None,
    ) -> None:
        self._make_job, self._store, self._pool = make_job, store, pool
        self._progress, self._precision = progress, precision
        self._answers: queue.SimpleQueue[tuple[Job, Outcome | BaseException]] = queue.SimpleQueue()
        self._ready: queue.SimpleQueue[CaseRuns] = queue.SimpleQueue()
        self._waiters: dict[str, list[CaseRuns]] = {}
        self._settled: dict[str, str] = {}  # the error of each key; empty if the run is stored
        self._submitted = self._stored = 0

    def take_as_settled(self, errors: dict[str, str]) -> None:
        """Note runs that were made elsewhere: by key, the error, or nothing if it is stored."""
        self._settled |= errors

    def start(self, case: Case) -> None:
        """Set a case going."""
        self._extend(CaseRuns(case), case.seeds)

    def finished(self) -> Iterator[CaseRuns]:
        """Give each case once it has all its runs. Workers go on while the caller works."""
        while True:
            done = self._submitted - len(self._waiters)
            self._progress.show(done, self._submitted, self._stored)
            if self._answers.empty() and not self._ready.empty():
                runs = self._ready.get()
                if more := self._more_seeds(runs):
                    self._extend(runs, more)
                else:
                    yield runs
            elif self._waiters:
                with suppress(queue.Empty):  # on Windows, Ctrl-C cannot break an endless wait
                    self._settle(*self._answers.get(timeout=0.5))
            else:
                return

    def _extend(self, runs: CaseRuns, seeds: range | tuple[int, ...]) -> None:
        new = []
        for seed in seeds:
            job = self._make_job(runs.case, seed)
            runs.jobs.append(job)
            key = job.key
            if key not in self._settled and key not in self._waiters:
                if not job.gui and self._store.has(job):
                    self._settled[key] = ""
                    self._stored += 1
                else:
                    self._waiters[key] = []
                    new.append(job)
            if key in self._waiters:
                self._waiters[key].append(runs)
                runs.waiting += 1
            elif self._settled[key]:
                runs.errors[seed] = self._settled[key]
        if new:
            self._submitted += len(new)
            self._pool.submit(new, self._done)
        if not runs.waiting:
            self._ready.put(runs)

    def _done(self, job: Job, get_outcome: Callable[[], Outcome]) -> None:
        """Store a run from the pool's thread, so that it is safe whatever the sweep is doing."""
        try:
            outcome = get_outcome()
            self._store.put(job, outcome)
            self._answers.put((job, outcome._replace(tables=b"", logs=b"")))
        except BaseException as error:
            self._answers.put((job, error))

    def _settle(self, job: Job, outcome: Outcome | BaseException) -> None:
        if isinstance(outcome, BaseException):
            raise outcome
        self._settled[job.key] = outcome.error
        for runs in self._waiters.pop(job.key):
            if outcome.error:
                runs.errors[job.seed] = outcome.error
                runs.bad_input = outcome.cause == "input"
            runs.waiting -= 1
            if not runs.waiting:
                self._ready.put(runs)

    def _more_seeds(self, runs: CaseRuns) -> range:
        if self._precision is None or len(runs.errors) == len(runs.jobs):
            return range(0)
        values = [
            self._store.get(job)["runs"][self._precision.measure][0]
            for job in runs.jobs
            if job.seed not in runs.errors
        ]
        extra = self._precision.seeds_wanted(values, len(runs.jobs)) - len(runs.jobs)
        last = runs.jobs[-1].seed
        return range(last + 1, min(last + extra, MAX_SEED) + 1)
