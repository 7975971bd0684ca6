import os
import shutil

import pytest

from sumoplug.studies import sweep

_SMALL = """
name = "small"
scenario = "basic"
seeds = 4
set = { volume = 400, run = { warmup_s = 150, period_s = 300 } }
vary = { gap = [1.1, 3.0] }
"""

# Python runs this in every new process. In a worker it logs each run that starts, and makes the
# seeds named in FAULTS go wrong as libsumo can: below Python, where no handler sees it.
_SITECUSTOMIZE = """
import ctypes, os, pathlib, subprocess, sys, time

if any("import serve" in word for word in sys.orig_argv):
    from sumoplug.studies.workers import one_run

    def simulate(scenario, seed, real=one_run.simulate, **options):
        log = pathlib.Path(__file__).with_name("started")
        with log.open("a") as file:
            print(seed, os.getpid(), file=file)
        tries = [line.split()[0] for line in log.read_text().splitlines()].count(str(seed))
        fault = dict(f.split(":") for f in os.environ["FAULTS"].split()).get(str(seed))
        if fault == "crash" or (fault == "crash-once" and tries == 1):
            os.write(2, b"Error: the vehicle has no route.\\n")
            os._exit(139)
        if fault in ("hang", "wait"):
            child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(300)"])
            with log.with_name("children").open("a") as file:
                print(child.pid, file=file)
            sleep = ctypes.PyDLL(None).sleep if fault == "hang" else time.sleep
            sleep(300)
        if fault == "gate":
            while not log.with_name("open").exists():
                time.sleep(0.02)
        if fault == "full":
            import resource
            from sumoplug.simulation.testbed import run

            # SUMO's inputs fit, but its outputs do not, and it does not say so.
            def drive(*args, real=run.drive):
                resource.setrlimit(resource.RLIMIT_FSIZE, (10_000, 10_000))
                return real(*args)

            run.drive = drive
        return real(scenario, seed, **options)

    one_run.simulate = simulate
"""


@pytest.fixture(scope="session")
def small(tmp_path_factory):
    """An experiment file of two cases and four seeds."""
    path = tmp_path_factory.mktemp("experiment") / "small.toml"
    path.write_text(_SMALL, encoding="utf-8")
    return path


@pytest.fixture(scope="session")
def unbroken(small, tmp_path_factory):
    """The results of `small` on one core, with nothing going wrong."""
    return sweep(small, jobs=1, out=tmp_path_factory.mktemp("unbroken"), report=False)


@pytest.fixture
def stored(unbroken, tmp_path):
    """A copy of that folder, to change."""
    return shutil.copytree(unbroken.folder, tmp_path / "copy é")


@pytest.fixture
def saved_files():
    def read(folder):
        paths = [*folder.glob("*.csv"), folder / "manifest.json"]
        return {path.name: path.read_bytes() for path in paths}

    return read


class _Workers:
    def __init__(self, folder, monkeypatch):
        self.folder, self._monkeypatch = folder, monkeypatch

    def fail(self, faults):
        self._monkeypatch.setenv("FAULTS", faults)

    def _numbers(self, name):
        path = self.folder / name
        return list(map(int, path.read_text(encoding="utf-8").split())) if path.exists() else []

    def seeds(self):
        return sorted(self._numbers("started")[::2])

    def children(self):
        return self._numbers("children")

    def pids(self):
        return {*self._numbers("started")[1::2], *self.children()}


@pytest.fixture
def workers(tmp_path, monkeypatch):
    """Watch the real worker processes, and make chosen seeds fail in them."""
    folder = tmp_path / "site"
    folder.mkdir()
    (folder / "sitecustomize.py").write_text(_SITECUSTOMIZE, encoding="utf-8")
    monkeypatch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
    monkeypatch.setenv("FAULTS", "")
    return _Workers(folder, monkeypatch)
