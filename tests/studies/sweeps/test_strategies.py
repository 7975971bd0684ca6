"""A user's own logic in runs and sweeps, with real workers and real SUMO."""

import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest

import sumoplug
from sumoplug import InputError
from sumoplug.cli.sweep import _print_rivals

BRIEF = {"run.warmup_s": 60, "run.period_s": 240, "volume": 700}
QUIET = {"jobs": 1, "report": False, "progress": False}
PAGE = Path(__file__).parents[3] / "docs" / "how-to" / "strategy.md"
CAP = """
from dataclasses import dataclass

import limits


@dataclass
class Cap:
    extra_s: float = 0

    def step(self, signal, time_s):
        for phase in signal.green_phases:
            signal.hold(phase, True)
            if signal.green_s(phase) >= limits.GREEN_S + self.extra_s - 0.5:
                signal.force_off(phase)
            signal.call(6 - phase)
        if self.extra_s == 13 and time_s == 20:
            return 1 / 0
"""


@pytest.fixture
def cap(tmp_path):
    """A strategy in two files, which holds each green of `basic` for 12 s and its parameter."""
    (tmp_path / "limits.py").write_text("GREEN_S = 12\n", encoding="utf-8")
    (tmp_path / "cap.py").write_text(CAP, encoding="utf-8")
    return f"{tmp_path / 'cap.py'}:Cap"


def rivals(*extras_s, name="Cap"):
    vary = {"signal.strategy": ["none", name], "signal.parameters.extra_s": list(extras_s)}
    return {"scenario": "basic", "seeds": 2, "set": BRIEF, "vary": vary}


def test_a_sweep_pairs_it_with_actuated_control_and_an_exception_costs_its_run(
    cap, tmp_path, capsys
):
    out = tmp_path / "out"
    with pytest.warns(RuntimeWarning, match="2 of 12 runs failed"):
        results = sumoplug.sweep(rivals(0, 8, 13), strategy=cap, out=out, **QUIET)
    assert results.cases["cycle_s"].tolist()[3:5] == [2 * (12 + 5), 2 * (20 + 5)]
    assert results.runs.groupby("seed")["vehicles"].nunique().tolist() == [1, 1]
    paired = results["differences"].query("key == 'signal.strategy' and measure == 'delay_s'")
    delay_s = results.cases["delay_s"]
    assert paired["difference"].tolist() == pytest.approx(list(delay_s[3:5] - delay_s[0]))
    _print_rivals(results)
    printed = [line.split()[:5] for line in capsys.readouterr().out.splitlines() if "Cap" in line]
    assert printed == [
        ["Cap", extra_s, "none", "2", f"{delay_s[case] - delay_s[0]:.1f}"]
        for case, extra_s in [(3, "0"), (4, "8")]
    ]

    message = results.failures["message"].iloc[0]
    assert message.startswith("at 20 s, strategy Cap raised ZeroDivisionError")
    assert re.findall(r'File ".*?(\w+\.py)", line (\d+)', message) == [("cap.py", "18")]
    assert "return 1 / 0" in message

    steered = results.comparison[results.comparison["case_id"] > 3]
    assert set(steered["model"]) == {"demand"}
    assert set(results["ranking"]["cases"]) <= {0, 1}

    def to_simulate():
        return sumoplug.plan_sweep(rivals(0, 8), strategy=cap, out=out).new

    assert to_simulate() == 0
    for name, old, new in [("limits.py", "12", "14"), ("cap.py", "- 0.5", "- 0.4")]:
        path = tmp_path / name
        text = path.read_text(encoding="utf-8")
        path.write_text(text.replace(old, new), encoding="utf-8")
        assert to_simulate() == 4  # the baseline's are kept
        path.write_text(text, encoding="utf-8")
        assert to_simulate() == 0


def test_a_file_never_loads_code(cap, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "Cap.py").write_text("raise SystemExit('imported')", encoding="utf-8")
    with pytest.raises(InputError, match="a file cannot load code; write the class's name"):
        sumoplug.plan_sweep(rivals(0, name=cap))
    with pytest.raises(InputError, match=r"Cap is not built in.*--strategy FILE.py:Cap"):
        sumoplug.plan_sweep(rivals(0))
    with pytest.raises(InputError, match="Cap is not built in"):
        sumoplug.simulate(sumoplug.load_scenario("basic", overrides={"signal.strategy": "Cap"}))


@pytest.mark.parametrize(
    ("text", "settings", "words"),
    [
        ("class Other:\n def step(s, a, b): pass", {}, "has no class Mine; use one of Other"),
        ("class Mine: pass", {}, "needs a method step"),
        ("class Mine(:", {}, r"(?s)raised SyntaxError.*mine\.py\", line 1"),
        ("x = 1\nimport absent", {}, r"(?s)raised ModuleNotFoundError.*mine\.py\", line 2"),
        ("class Mine:\n def step(s, a, b): import limits", {}, "import it at the top of mine.py"),
        (
            "import threading\nL = threading.Lock()\nclass Mine:\n def step(s, a, b): L",
            {},
            "cannot be sent to a worker",
        ),
        ("from cap import Cap as Mine", {"signal.parameters.extra": 1}, "Mine takes extra_s"),
        ("from cap import Cap as Mine", {"signal.parameters.extra_s": True}, "write 1 or 0"),
        ("from cap import Cap as Mine", {"signal.control": "sumo"}, "cannot steer"),
        (
            "from cap import Cap as Mine",
            {"signal.control": "fixed", "phase.*.green_s": 20},
            "cannot steer",
        ),
        ("from cap import Cap as Mine", {"signal.strategy": "max_pressure"}, "no case names"),
    ],
)
def test_a_fault_is_named_before_sumo_starts(cap, tmp_path, text, settings, words):
    (tmp_path / "mine.py").write_text(text, encoding="utf-8")
    with pytest.raises(InputError, match=words):
        experiment = {"scenario": "basic", "set": settings}
        sumoplug.plan_sweep(experiment, strategy=f"{tmp_path / 'mine.py'}:Mine")


def test_parameters_without_a_strategy_are_refused():
    with pytest.raises(InputError, match="no effect without a strategy"):
        sumoplug.plan_sweep({"scenario": "basic", "vary": {"signal.parameters.k": [1, 2]}})


def test_the_how_to_page_s_strategy_is_the_built_in(tmp_path):
    code = re.search(r"```python\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)[1]
    (tmp_path / "pressure.py").write_text(code, encoding="utf-8")
    settings = {"run.warmup_s": 0, "run.period_s": 300, "signal.parameters.period_s": 10}
    scenario = sumoplug.load_scenario("nema", volume_vph=500, overrides=settings)
    own = sumoplug.simulate(scenario, strategy=f"{tmp_path / 'pressure.py'}:MaxPressure")
    built_in = sumoplug.simulate(scenario, strategy="max_pressure")
    pd.testing.assert_frame_equal(own.events, built_in.events)
    assert set(own.events.query("code == 1")["parameter"]) == set(range(1, 9))
    assert own.incidents["unfinished_veh"] == 0


def test_a_queue_is_the_vehicles_that_have_stopped_and_not_crossed():
    """SUMO's trip records and stop-line loops are the judge."""
    counts = {}

    class RedUntil200:
        def step(self, signal, time_s):
            signal.omit(4, time_s < 200)
            counts[time_s] = signal.queue_veh(4), signal.queue_veh(2)

    settings = {"run.warmup_s": 0, "run.period_s": 300, "traffic.arrivals": "uniform"}
    scenario = sumoplug.load_scenario("basic", volume_vph=180, overrides=settings)
    vehicles = sumoplug.simulate(scenario, strategy=RedUntil200).vehicles
    stopped = vehicles.query("movement == 'NBT' and stops > 0")
    # One is due every 20 s, and a vehicle stops within a few seconds of when it is due.
    for time_s in stopped["arrival_s"].iloc[2:8] + 10:
        due = (stopped["arrival_s"] < time_s).sum()
        assert counts[round(time_s)] == (due, 0)
    fifth_s = round(stopped["stopline_s"].iloc[4] + 1)
    due = stopped[stopped["arrival_s"] < fifth_s]
    assert counts[fifth_s][0] == (due["stopline_s"] > fifth_s).sum() > 0


@pytest.mark.slow
@pytest.mark.floors
def test_a_class_in_an_unguarded_script_runs_on_dask_and_is_stored(tmp_path):
    pytest.importorskip("distributed")
    script = f"""
import distributed, sumoplug
GREEN_S = 15

class Cap:
    def step(self, signal, time_s):
        for phase in signal.green_phases:
            signal.call(6 - phase)
            signal.hold(phase, signal.green_s(phase) < GREEN_S - 0.5)
            if signal.green_s(phase) >= GREEN_S - 0.5:
                signal.force_off(phase)

experiment = {{"scenario": "basic", "seeds": 1, "set": {BRIEF}}}
print(sumoplug.plan_sweep(experiment, strategy=Cap).new)
with distributed.LocalCluster(
    n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", host="127.0.0.1",
    dashboard_address="127.0.0.1:0",
) as cluster:
    options = {{"scheduler": cluster.scheduler_address, "report": False}}
    print(sumoplug.sweep(experiment, strategy=Cap, **options).runs["cycle_s"][0])
"""

    def printed(text):
        (tmp_path / "script.py").write_text(text, encoding="utf-8")
        done = subprocess.run(
            [sys.executable, "script.py"], cwd=tmp_path, capture_output=True, encoding="utf-8"
        )
        assert done.returncode == 0, done.stderr
        return done.stdout.split()

    assert printed(script) == ["1", "40.0"]
    planning = script.partition("with distributed")[0].replace("distributed, ", "")
    assert printed(planning) == ["0"]
    assert printed(planning.replace("GREEN_S = 15", "GREEN_S = 16")) == ["1"]


@pytest.mark.slow
def test_the_command_runs_a_file_and_shows_its_traceback(cap, cli, tmp_path):
    brief = ("--set", "run.warmup_s=60", "--set", "run.period_s=240", "--out", "out")
    done = cli("run", "basic", "--strategy", "cap.py:Cap", *brief)
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert "The strategy Cap steers" in page
    assert "comes closest" not in page
    done = cli("run", "basic", "--strategy", "cap.py:Cap", "--set=signal.parameters.extra_s=13")
    assert done.returncode == 1
    assert 'cap.py", line 18, in step' in done.stderr
