"""Real processes that are interrupted, killed, hung or out of disk."""

import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace

import psutil
import pytest

from sumoplug.errors import InputError, SimulationError
from sumoplug.studies import load_experiment, load_results, run, sweep
from sumoplug.studies.sweeps.plan import JobMaker
from sumoplug.studies.workers import cluster

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline, "waited too long"
        time.sleep(0.05)


def alive(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    return False


@pytest.fixture
def start(tmp_path):
    """Start Python modules in the background, and end them with the test."""
    processes = []

    def begin(*words, folder=tmp_path):
        folder.mkdir(exist_ok=True)
        process = subprocess.Popen(
            [sys.executable, "-m", *map(str, words)],
            cwd=folder,
            stderr=subprocess.PIPE,
            text=True,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # as in a terminal
        )
        processes.append(process)
        return process

    yield begin
    for process in processes:
        process.kill()
        process.wait()
        process.stderr.close()


@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
@pytest.mark.slow
def test_a_stopped_sweep_leaves_no_process_and_carries_on(
    how, small, unbroken, workers, start, saved_files, tmp_path
):
    out = tmp_path / "out"
    workers.fail("3:wait")
    first = start("sumoplug", "sweep", small, "--jobs", 1, "--out", out, "--no-report")
    wait_until(workers.children)
    with pytest.raises(InputError, match="another sumoplug command is writing here"):
        sweep(small, out=out)
    first.send_signal(signal.Signals[how])
    said = first.communicate()[1]
    if how == "SIGINT":
        assert (first.returncode, "Traceback" in said) == (130, False)
        assert "the same command carries on" in said
    wait_until(lambda: not any(map(alive, workers.pids())))
    with pytest.raises(InputError, match="has not finished"):
        load_results(out)

    workers.fail("")
    sweep(small, jobs=1, out=out, report=False)
    assert workers.seeds() == [1, 1, 2, 2, 3, 3, 3, 4, 4]  # only the run under way ran twice
    assert saved_files(out) == saved_files(unbroken.folder)


@pytest.mark.skipif(sys.platform != "linux", reason="limits a running process")
@pytest.mark.slow
def test_a_full_disk_stops_the_sweep_and_it_carries_on(
    small, unbroken, workers, start, saved_files, tmp_path
):
    out = tmp_path / "out"
    workers.fail("3:gate")
    first = start("sumoplug", "sweep", small, "--jobs", 1, "--out", out, "--no-report")
    wait_until(lambda: 3 in workers.seeds())
    psutil.Process(first.pid).rlimit(psutil.RLIMIT_FSIZE, (100, 100))  # writes now stop midway
    (workers.folder / "open").touch()
    said = first.communicate()[1]
    assert (first.returncode, "Traceback" in said) == (1, False)
    assert "the same command carries on" in said
    assert len(list(out.glob(".store/*.gz"))) == 2

    workers.fail("1:full 2:full 3:full")  # now it is the workers' temporary files that do not fit
    with pytest.raises(OSError, match=r"temporary files in .*is the disk full"):
        sweep(small, jobs=1, out=out, report=False)
    workers.fail("")
    sweep(small, jobs=1, out=out, report=False)
    assert saved_files(out) == saved_files(unbroken.folder)


@pytest.mark.slow
def test_a_crash_or_a_hang_costs_one_run(small, unbroken, workers, cli, tmp_path):
    text = small.read_text(encoding="utf-8").replace("[1.1, 3.0]", "[1.1]")
    (tmp_path / "one.toml").write_text(text, encoding="utf-8")
    workers.fail("1:crash-once 2:crash 3:hang")
    done = cli("sweep", "one.toml", "--jobs", 2, "--timeout", 5, "--out", "out")
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "2 of 4 runs failed" in done.stderr
    assert workers.seeds() == [1, 1, 2, 2, 3, 3, 4]
    assert not any(map(alive, workers.pids()))

    results = load_results(tmp_path / "out")
    crashed, hung = results.failures["message"]
    assert "the vehicle has no route" in crashed
    assert "no result after 5 s" in hung
    assert list(results.runs["run_id"]) == [1, 4]
    assert list(results.runs["delay_s"]) == list(unbroken.runs["delay_s"][[0, 3]])
    assert "the vehicle has no route" in (tmp_path / "out/report.html").read_text(encoding="utf-8")


def test_a_sweep_whose_every_run_fails_still_says_why(workers, cli, tmp_path):
    (tmp_path / "one.toml").write_text('scenario = "basic"\nseeds = 1', encoding="utf-8")
    workers.fail("1:crash")
    done = cli("sweep", "one.toml", "--events")
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "the vehicle has no route" in done.stderr
    assert list(load_results(tmp_path / "runs/one").cases["seeds"]) == [0]


def test_a_worker_that_cannot_start_stops_everything_at_once(stored, saved_files, workers):
    broken = "import os\nos.write(2, b'libGL is missing')\nos._exit(1)"
    (workers.folder / "sitecustomize.py").write_text(broken, encoding="utf-8")
    before = saved_files(stored)
    with pytest.raises(SimulationError, match="could not start: libGL is missing"):
        run("basic", out=stored)
    assert saved_files(stored) == before


@pytest.mark.slow
def test_dask_gives_the_local_tables_though_a_worker_is_killed(
    small, unbroken, workers, start, saved_files, tmp_path
):
    distributed = pytest.importorskip("distributed")
    workers.fail("2:gate 3:gate 4:gate")
    loopback = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")
    card = tmp_path / "scheduler.json"
    start("distributed.cli.dask_scheduler", *loopback, "--port", 0, "--scheduler-file", card)
    wait_until(card.exists)
    with distributed.Client(scheduler_file=str(card), set_as_default=False) as client:
        address = client.scheduler.address
        options = (address, *loopback, "--no-nanny", "--nthreads")
        doomed, _ = (
            start(
                "distributed.cli.dask_worker", *options, threads, folder=tmp_path / f"node{threads}"
            )
            for threads in (1, 2)
        )
        client.wait_for_workers(2, timeout=120)

    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(sweep, small, scheduler=address, out=tmp_path / "out", report=False)
        try:
            # Kill it once all three threads are held in the middle of a run.
            wait_until(lambda: running.done() or sum(seed > 1 for seed in workers.seeds()) == 3)
            (orphan,) = psutil.Process(doomed.pid).children()
            doomed.kill()
            wait_until(lambda: not alive(orphan.pid))
        finally:
            (workers.folder / "open").touch()
    assert running.result().complete
    assert len(workers.seeds()) > 8
    assert saved_files(tmp_path / "out") == saved_files(unbroken.folder)


def test_a_dask_worker_with_other_code_refuses_to_run(small):
    job = JobMaker(None, "libsumo")(load_experiment(small).cases[0], 1)
    with pytest.raises(SimulationError, match="has other code than this machine"):
        cluster.run_remotely(replace(job, code="another"))


def test_an_address_without_a_scheduler_is_refused(small, tmp_path, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_LIMIT_S", 0.5)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            sweep(small, scheduler=f"tcp://127.0.0.1:{silent.getsockname()[1]}", out=tmp_path)
