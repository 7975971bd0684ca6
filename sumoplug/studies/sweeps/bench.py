"""Make the runs that need a real controller: one at a time, and in this process.

A worker may be killed, and could then neither clear the controller's inputs nor restore its timing.
"""

from __future__ import annotations

import hashlib
import uuid
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from sumoplug._core import write_atomically
from sumoplug.errors import InputError, SimulationError
from sumoplug.results import ResultFolder
from sumoplug.studies.experiments import Experiment
from sumoplug.studies.sweeps.bench_cases import bench_cases
from sumoplug.studies.sweeps.plan import JobMaker
from sumoplug.studies.sweeps.progress import Progress
from sumoplug.studies.workers import Job, Store

if TYPE_CHECKING:
    from sumoplug.ntcip import Bench
    from sumoplug.results import Results

_NOT_TRIED = "not run, since the link had stopped"


@dataclass
class Sitting:
    """The bench runs of one command.

    Attributes
    ----------
    errors
        By key, why a run is missing, or nothing for one that is stored.
    about
        The controller, for the manifest.
    """

    ntcip: str
    write_gap: bool
    resumes: bool
    errors: dict[str, str] = field(default_factory=dict)
    about: dict[str, Any] = field(default_factory=dict)
    _unrestored: str = ""

    @classmethod
    def asked_for(
        cls, ntcip: str | None, bench: bool, write_gap: bool, *, resumes: bool
    ) -> Sitting | None:
        """Check the options of a command, and have the user confirm the controller."""
        if ntcip is None:
            if bench or write_gap:
                raise InputError(
                    "--bench and --write-gap: need a controller; give --ntcip HOST:PORT"
                )
            return None
        from sumoplug.ntcip import ask_for_confirmation, one_device

        address = one_device(ntcip)
        if not bench:
            ask_for_confirmation(address)
        return cls(str(address), write_gap, resumes)

    def carry_out(
        self,
        experiment: Experiment,
        make_job: JobMaker,
        folder: ResultFolder,
        progress: Progress,
    ) -> None:
        """Put the runs into the folder's store. After one has been stopped, no more are tried."""
        from sumoplug.ntcip import Bench, LinkError, one_device

        cases = bench_cases(experiment)
        scenarios = [case.scenario for case in cases]
        log = folder.path / "ntcip.log"
        address, say = one_device(self.ntcip), progress.tell
        with Bench(address, scenarios, write_gap=self.write_gap, log=log, say=say) as bench:
            self.about = {"address": self.ntcip, "controller": bench.identity}
            make_job.sitting = self._token(folder, bench.fingerprint)
            jobs = [make_job(case, seed) for case in cases for seed in case.seeds]
            distinct = {job.key: job for job in jobs}
            store = Store(folder.private)
            self.errors = {key: "" for key, job in distinct.items() if store.has(job)}
            if self.errors:
                say(f"carrying on after the {len(self.errors)} runs that a broken sweep finished")
            self.about["carried_over_runs"] = len(self.errors)
            new = [job for key, job in distinct.items() if key not in self.errors]
            for number, job in enumerate(new, 1):
                if any(self.errors.values()):
                    self.errors[job.key] = _NOT_TRIED
                    continue
                progress.say(f"run {number} of {len(new)} on the bench")
                try:
                    self.errors[job.key] = _run(job, bench, store)
                except SimulationError as error:  # such as a passage time that was refused
                    self.errors[job.key] = str(error)
            try:
                bench.close()
            except LinkError as error:  # the results stand all the same
                self._unrestored = str(error)
                say(self._unrestored)

    def end(self, folder: ResultFolder, results: Results) -> None:
        """Once the results are written and whole, see that no later command reuses their runs."""
        if results.complete:
            (folder.private / "sitting").unlink(missing_ok=True)

    def raise_trouble(self, results: Results) -> None:
        """Fail, with the results written, if a lone run was stopped or timing is not restored."""
        stopped = [] if self.resumes else list(results.failures["message"])
        if troubles := [*stopped, *filter(None, [self._unrestored])]:
            raise SimulationError(
                f"{'. '.join(troubles)}. What was recorded is in {results.folder}"
            )

    def _token(self, folder: ResultFolder, controller: str) -> str:
        """Give a part of each run's key that is new, unless this sweep follows a broken one."""
        path = folder.private / "sitting"
        if not self.resumes or not path.exists():
            write_atomically(path, uuid.uuid4().bytes)
        return hashlib.sha256(path.read_bytes() + controller.encode()).hexdigest()


def _run(job: Job, bench: Bench, store: Store) -> str:
    from sumoplug.studies.workers import execute_linked

    outcome = execute_linked(job, bench.run)
    store.put(job, outcome)
    return outcome.error
