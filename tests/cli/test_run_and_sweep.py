import json
import subprocess
import sys

import pandas as pd
import pytest

from sumoplug.simulation import write_network
from sumoplug.studies import load_results


def test_run_prints_the_comparison_and_writes_the_logs(cli, tmp_path):
    assert cli("network", "basic").returncode == 0  # both commands write to runs/basic
    done = cli("run", "basic", "--seed", 2, "--gap", 3, "--set", "run.period_s=300")
    assert done.returncode == 0, done.stderr
    folder = tmp_path / "runs" / "basic"
    results = load_results(folder)
    assert f"{results.runs['cycle_s'][0]:.1f}" in done.stdout
    assert "tti_17" in done.stdout
    assert "tti_19" not in done.stdout  # not a leading model
    assert (results.manifest["seeds"], results.scenario().phase[4].passage_s) == ([2], 3)
    header = list(pd.read_csv(folder / "events.csv").columns)
    assert header == ["TimeStamp", "DeviceId", "EventId", "Parameter"]
    assert len(results["vehicles"]) == results.runs["vehicles"][0]
    with pytest.warns(UserWarning, match="NEMA"):
        write_network("basic", folder)
    assert (folder / "report.html").is_file()
    assert (folder / "scenario.sumocfg").is_file()
    assert load_results(folder).runs.equals(results.runs)


def test_sweep_prints_delay_for_all_cases_and_cycles_for_actuated_ones(cli, tmp_path):
    (tmp_path / "mine.toml").write_text(
        """
        scenario = "basic"
        seeds = 2
        set.run.period_s = 200
        vary.control."[bold]gaps" = {}
        vary.control.plan = { "signal.control" = "fixed", "phase.*.green_s" = 20 }
        """,
        encoding="utf-8",
    )
    dry = cli("sweep", "mine.toml", "--dry-run")
    assert "2 cases, 4 runs: 4 to simulate" in dry.stdout
    assert not (tmp_path / "runs").exists()

    done = cli("sweep", "mine.toml", "--jobs", 1, "--no-report", "--all")
    assert done.returncode == 0, done.stderr
    cycles, actuated_delays, delays = done.stdout.split("Delay per vehicle")
    assert all(word in actuated_delays for word in ("[bold]gaps", "webster"))
    assert all(word in cycles for word in ("[bold]gaps", "tti_19"))
    assert all(word in delays for word in ("plan", "webster"))
    rows = load_results(tmp_path / "runs/mine").comparison
    (error_pct,) = rows.query("model == 'tti_17' and measure == 'cycle_s'")["error_pct"]
    scores = [line.split() for line in cycles.split("Mean absolute error")[1].splitlines()]
    assert ["tti_17", "1", f"{abs(error_pct):.1f}", f"{error_pct:.1f}"] in scores
    assert "4 of 4 runs" in done.stderr
    assert "2 seeds leave" in done.stderr


def test_one_bad_case_stops_a_sweep_before_it_starts(cli, tmp_path):
    (tmp_path / "bad.toml").write_text('scenario = "basic"\nvary.gap = [2, -1]', encoding="utf-8")
    done = cli("sweep", "bad.toml")
    assert (done.returncode, done.stdout, done.stderr.count("\n")) == (2, "", 1)
    assert "bad.toml: with gap = -1" in done.stderr
    assert not (tmp_path / "runs").exists()


def test_list_names_testbeds_studies_and_models(cli):
    found = {(row["kind"], row["name"]) for row in json.loads(cli("list", "--json").stdout)}
    assert found >= {("testbed", "nema"), ("study", "tti"), ("model", "webster")}


def test_json_stays_clean_though_libsumo_prints_a_warning_about_pyarrow(cli, tmp_path, monkeypatch):
    pytest.importorskip("pyarrow")
    monkeypatch.setenv("SUMOPLUG_CACHE", str(tmp_path / "cache"))
    done = cli("calibrate", "basic", "--set", "traffic.saturation_vphpl=1750", "--json")
    assert [row["lane"] for row in json.loads(done.stdout)] == ["EB1", "NB1"]
    assert any((tmp_path / "cache").iterdir())  # so SUMO did run


def test_a_run_without_traffic_says_so(cli):
    done = cli("run", "basic", "--volume", 0, "--set", "run.period_s=60", "--no-report")
    assert "the scenario has no traffic" in done.stderr


def test_the_printed_errors_leave_out_feedback_which_no_model_represents(cli, tmp_path):
    text = 'scenario = "basic"\nseeds = 1\nvary = { "signal.control" = ["actuated", "feedback"] }\n'
    (tmp_path / "both.toml").write_text(text, encoding="utf-8")
    lines = cli("sweep", "both.toml", "--jobs", 1, "--no-report").stdout.splitlines()
    assert {line.split()[1] for line in lines if line.startswith("hcm_7 ")} == {"1"}


_UNTIL_THE_FIRST_JOB = """
import os, sys
from sumoplug.cli import main
from sumoplug.studies.workers.pool import LocalPool

def submit(*_):
    print(*sys.modules, flush=True)
    os._exit(0)

LocalPool.submit = submit
main()
"""


def test_a_sweep_starts_its_workers_before_it_loads_anything_heavy(tmp_path):
    # This study has a hook for its workers, which the sweep must name without loading it.
    command = [sys.executable, "-c", _UNTIL_THE_FIRST_JOB, "sweep", "stops", "--quick"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    loaded = set(done.stdout.split())
    assert "sumoplug.results.schemas" in loaded
    assert not loaded & {"pandas", "scipy", "matplotlib"}
