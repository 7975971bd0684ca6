import gzip
import json
import math
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from scipy import stats

from sumoplug.analysis import measure_run
from sumoplug.errors import InputError
from sumoplug.scenario import load_scenario
from sumoplug.simulation import calibrate, simulate
from sumoplug.studies import load_results, plan_sweep, sweep
from sumoplug.studies.sweeps import publishing


@pytest.fixture
def source(small):
    return tomllib.loads(small.read_text(encoding="utf-8"))


def test_a_row_holds_what_that_case_and_seed_give_when_run_alone(unbroken):
    overrides = {"run.warmup_s": 150, "run.period_s": 300}
    scenario = load_scenario("basic", gap_s=3, volume_vph=400, overrides=overrides)
    alone = simulate(scenario, 3)
    expected = measure_run(scenario, alone.events, alone.vehicles, lanes=calibrate(scenario).lanes)
    row = unbroken.runs.query("gap == 3 and seed == 3").iloc[0]
    phases = unbroken.labelled("phases").query("gap == 3 and seed == 3")
    assert row["delay_s"] == pytest.approx(expected["runs"]["delay_s"][0], rel=1e-8)
    assert list(phases["green_s"]) == pytest.approx(list(expected["phases"]["green_s"]), rel=1e-8)
    assert (row["run_id"], set(phases["run_id"])) == (7, {7})
    assert unbroken.scenario(row["case_id"]) == scenario


def test_intervals_are_scipy_s_and_differences_are_paired(unbroken):
    short, long = (unbroken.runs.query(f"gap == {gap}")["cycle_s"] for gap in (1.1, 3))
    case = unbroken.cases.iloc[1]
    alone = stats.ttest_1samp(long, 0).confidence_interval()
    assert (case["cycle_s_low"], case["cycle_s_high"]) == pytest.approx(alone, rel=1e-6)
    paired = stats.ttest_rel(long, short).confidence_interval()
    row = unbroken["differences"].query("measure == 'cycle_s'").iloc[0]
    assert (row["level"], row["base_level"], row["seeds"]) == (3, 1.1, 4)
    assert (row["ci_low"], row["ci_high"]) == pytest.approx(paired, rel=1e-5)
    assert unbroken.difference(2, 1, "cycle_s")[1:] == pytest.approx(paired)


def test_a_script_without_a_main_guard_gets_the_same_files_from_two_jobs(
    small, unbroken, saved_files, tmp_path
):
    script = tmp_path / "study.py"
    script.write_text(
        "import sys\nfrom sumoplug.studies import sweep\nprint('once')\n"
        "sweep(sys.argv[1], jobs=2, report=False)\n",
        encoding="utf-8",
    )
    command = [sys.executable, script, small]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert done.stdout == "once\n"
    assert "8 of 8 runs" in done.stderr
    assert saved_files(tmp_path / "runs" / "small") == saved_files(unbroken.folder)


def test_only_new_and_damaged_runs_are_simulated(source, stored, unbroken, workers):
    files = sorted(stored.glob(".store/*.run.gz"))
    files[0].write_bytes(files[0].read_bytes()[:-20])
    files[1].write_bytes(files[2].read_bytes())
    source |= {"seeds": 5, "name": "renamed", "vary": {"gap": [1.1, 3, 2]}}
    source["grid"] = [{"name": "a"}, {"name": "again", "set": {"gap": 2.0}}]
    plan = plan_sweep(source, out=stored)
    assert (plan.runs, plan.stored, plan.new) == (20, 6, 2 + 2 + 5)
    results = sweep(source, out=stored, jobs=1, report=False)
    assert len(workers.seeds()) == plan.new
    kept = results.runs.query("seed <= 4 and gap != 2")
    assert list(kept["delay_s"]) == list(unbroken.runs["delay_s"])
    assert results["ranking"]["cases"].max() <= 3 * 2  # three distinct cases of two phases
    assert results["ranking"].query("measure == 'cycle_s'")["cases"].max() == 3


@pytest.mark.parametrize(
    "change", [{"volume": 401}, {"phase.4.red_s": 1.5}, {"traffic.headway_variation": 0.1}]
)
def test_a_changed_input_reuses_nothing(source, unbroken, change):
    assert plan_sweep(source, out=unbroken.folder).new == 0
    source["set"] |= change
    assert plan_sweep(source, out=unbroken.folder).stored == 0


def test_the_manual_names_every_manifest_key(unbroken):
    manual = (Path(__file__).parents[3] / "docs" / "results.md").read_text(encoding="utf-8")
    assert set(unbroken.manifest) <= set(re.findall(r"`(\w+)`", manual))


def test_stored_runs_are_plain_json(unbroken):
    for path in unbroken.folder.glob(".store/*.gz"):
        key, _, text = gzip.decompress(path.read_bytes()).partition(b"\n")
        assert path.name.startswith(key.decode())
        assert json.loads(text)["runs"]["delay_s"][0] > 0


def test_precision_adds_seeds_to_each_case_until_it_is_met_or_capped(source, stored):
    source["grid"] = [
        {"name": "actuated", "set": {"gap": 3}},
        {"name": "fixed", "set": {"gap": 3, "signal.control": "fixed", "phase.*.green_s": 20}},
    ]
    options = {"out": stored, "jobs": 1, "report": False, "measure": "cycle_s"}
    capped = sweep(source, precision="0.1%", max_seeds=20, **options)
    assert list(capped.cases["seeds"]) == [20, 5]  # a fixed cycle has no spread at all
    assert list(capped.warnings.query("kind == 'precision'")["case_id"]) == [1]

    cycles_s = capped.runs.query("grid == 'actuated'")["cycle_s"]
    widths = {
        n: stats.t.ppf(0.975, n - 1) * cycles_s[:n].sem() / cycles_s[:n].mean() for n in (5, 20)
    }
    target = math.sqrt(widths[5] * widths[20])
    met = sweep(source, precision=target, max_seeds=20, **options)
    case = met.cases.iloc[0]
    assert 5 < case["seeds"] < 20
    assert case["cycle_s_high"] / case["cycle_s"] - 1 <= target
    assert "precision" not in set(met.warnings["kind"])


def test_incidents_are_totalled_and_doubtful_cases_are_warned_of(tmp_path):
    fixed = {"signal.control": "fixed", "phase.*.green_s": 20}
    grids = {
        "calm": {**fixed, "volume": 300, "traffic.arrivals": "uniform"},
        "cold": {**fixed, "volume": 300, "traffic.arrivals": "uniform", "run.warmup_s": 60},
        "jam": {**fixed, "volume": 1500, "run.drain_s": 30, "approach.*.length_m": 100},
    }
    source = {
        "scenario": "basic",
        "seeds": 2,
        "set": {"run.period_s": 200, "run.warmup_s": 150, "traffic.headway_variation": 0},
        "grid": [{"name": name, "set": settings} for name, settings in grids.items()],
    }
    results = sweep(source, out=tmp_path, jobs=1, events=True, report=False)
    kinds = results.labelled("warnings").query("kind != 'seeds'").groupby("grid")["kind"].agg(set)
    assert kinds.to_dict() == {"cold": {"warmup"}, "jam": {"spillback_veh", "unfinished_veh"}}
    assert results.cases["unfinished_veh"][2] == results.runs["unfinished_veh"].sum() > 0
    # Each run is a device of its own in the logs.
    assert (
        set(results["events"]["DeviceId"])
        == set(results["detectors"]["DeviceId"])
        == {*range(1, 7)}
    )
    assert list(results["vehicles"].groupby("run_id").size()) == list(results.runs["vehicles"])

    sweep(source, out=tmp_path, report=False)
    assert not (tmp_path / "events.csv").exists()


def test_a_study_adds_its_tables_and_a_failing_one_loses_nothing(
    source, stored, unbroken, monkeypatch
):
    def analyse(results):
        longest_s = results["runs"]["cycle_s"].max()
        return {"findings": pd.DataFrame({"text": [f"{longest_s} at {results.cases['gap'][1]}"]})}

    monkeypatch.setattr("sumoplug.studies.experiments.file.study_names", lambda: ["mine"])
    monkeypatch.setattr(publishing, "paper", lambda _: SimpleNamespace(analyse=analyse))
    results = sweep(source | {"study": "mine"}, out=stored, report=False)
    assert results.complete
    assert load_results(stored)["findings"]["text"][0] == f"{unbroken.runs['cycle_s'].max()} at 3.0"

    source |= {"study": "mine", "vary": {}, "set": source["set"] | {"gap": 3}}
    with pytest.warns(RuntimeWarning, match="an analysis failed"):
        results = sweep(source, out=stored, report=False)
    assert (results.complete, len(results.runs)) == (False, 4)
    assert "KeyError: 'gap'" in results.warnings["message"].iloc[-1]
    assert not (stored / "findings.csv").exists()


def test_other_files_in_the_folder_are_kept(small, stored, tmp_path):
    (stored / "counts.csv").write_text("mine", encoding="utf-8")
    manifest = json.loads((stored / "manifest.json").read_text(encoding="utf-8"))
    manifest["tables"].append("../outside")
    (stored / "manifest.json").write_text(json.dumps(manifest), encoding="utf-8")
    (tmp_path / "outside.csv").write_text("mine", encoding="utf-8")
    sweep(small, out=stored, report=False)
    for path in (stored / "counts.csv", tmp_path / "outside.csv"):
        assert path.read_text(encoding="utf-8") == "mine"


@pytest.mark.parametrize("name", ["runs.csv", "manifest.json", "report.html"])
def test_a_file_of_ours_by_name_only_is_not_replaced(small, tmp_path, name):
    (tmp_path / name).write_text("{}", encoding="utf-8")
    with pytest.raises(InputError, match=name):
        sweep(small, out=tmp_path)
    assert [(p.name, p.read_text(encoding="utf-8")) for p in tmp_path.iterdir()] == [(name, "{}")]


def test_a_folder_of_a_newer_format_is_neither_read_nor_written(small, stored):
    (stored / "manifest.json").write_text('{"format_version": 2}', encoding="utf-8")
    for use in (load_results, lambda out: sweep(small, out=out)):
        with pytest.raises(InputError, match=r"format_version 2 is newer.*upgrade"):
            use(stored)


def test_a_name_cannot_lead_out_of_the_runs_folder(source, stored, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "runs").mkdir()
    stored.rename(tmp_path / "runs" / "A-B")
    assert plan_sweep(source | {"name": "../../A: B"}).stored == 8


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"jobs": 0}, "--jobs 0"),
        ({"precision": "2"}, "such as 2%"),
        ({"precision": "2%", "measure": "delay"}, "did you mean delay_s"),
        ({"precision": "2%", "max_seeds": 60_000}, "120,000 runs is over the limit"),
        ({"seeds": 600, "events": True}, "1,000 with --events"),
        ({"timeout_s": 0}, "--timeout 0"),
        ({"backend": "sumo"}, "libsumo or traci"),
    ],
)
def test_a_bad_option_is_refused_before_anything_is_written(small, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        sweep(small, out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()
