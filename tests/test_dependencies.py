"""A short tour that puts every dependency to work, to be run with each at its floor as well."""

import datetime as dt
import json

import openpyxl
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import sumoplug
from sumoplug.cli._app import build_app

pytestmark = pytest.mark.floors

BRIEF = {"run.warmup_s": 60, "run.period_s": 300}
EXPERIMENT = {"scenario": "basic", "seeds": 2, "set": BRIEF, "vary": {"gap": [1.1, 3]}}


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Run a command in this process and an empty folder, and give what it prints."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        done = CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False)
        assert done.exit_code == 0, done.output
        return done.stdout

    return run


def test_typer_and_rich_print_every_commands_help(command):
    for name, subcommand in typer.main.get_command(build_app()).commands.items():
        assert name in command(name, "--help")
        for importer in getattr(subcommand, "commands", ()):
            assert importer in command(name, importer, "--help")


@pytest.mark.parametrize("backend", ["libsumo", "traci"])
def test_sumo_runs_and_its_report_is_drawn(command, tmp_path, backend):
    settings = [f"--set={key}={value}" for key, value in BRIEF.items()]
    assert "webster" in command("run", "basic", *settings, "--backend", backend, "--out", "out")
    assert "<figure" in (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    versions = json.loads((tmp_path / "out" / "manifest.json").read_bytes())["versions"]
    assert versions["sumo"] == versions["libsumo"] == versions["traci"]


@pytest.mark.slow
def test_dask_gives_the_cases_of_a_local_sweep(tmp_path):
    distributed = pytest.importorskip("distributed")
    local = sumoplug.sweep(EXPERIMENT, jobs=1, out=tmp_path / "local", report=False)
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    ) as cluster:
        address = cluster.scheduler_address
        remote = sumoplug.sweep(EXPERIMENT, scheduler=address, out=tmp_path / "dask", report=False)
    pd.testing.assert_frame_equal(remote.cases, local.cases)


def count_rows():
    """An hour of 100 veh/h northbound and 200 veh/h eastbound."""
    yield ["Date", "Time", "NBT", "EBT"]
    for minute in (0, 15, 30, 45):
        yield ["14 May 2024", f"17:{minute:02}", 25, 50]


def save_xlsx(folder):
    book = openpyxl.Workbook()
    for row in count_rows():
        book.active.append(row)
    book.save(folder / "count.xlsx")
    return folder / "count.xlsx"


def save_xls(folder):
    book = pytest.importorskip("xlwt").Workbook()
    sheet = book.add_sheet("Count")
    for index, row in enumerate(count_rows()):
        for column, value in enumerate(row):
            sheet.write(index, column, value)
    book.save(folder / "count.xls")
    return folder / "count.xls"


@pytest.mark.parametrize("save", [save_xlsx, save_xls])
def test_a_workbook_becomes_a_scenario_file(command, tmp_path, save):
    command("import", "counts", save(tmp_path), "--out", "site.toml")
    scenario = sumoplug.load_scenario(tmp_path / "site.toml")
    assert scenario.approach["NB"].volume_vph["T"] == 100
    assert scenario.approach["EB"].volume_vph["T"] == 200
    assert "2024-05-14" in scenario.description


def test_a_sumo_network_is_read(pytestconfig):
    network = pytestconfig.rootpath / "examples" / "street.net.xml"
    assert sorted(sumoplug.import_sumo(network, "First").scenario.phase) == [1, 2, 3, 4, 5, 6, 7, 8]


def test_a_parquet_log_is_measured(tmp_path):
    pytest.importorskip("pyarrow")
    begin = dt.datetime(2024, 5, 14, 17)
    green_yellow_red = ((0, 1), (25, 8), (29, 10), (30, 11))  # seconds and event codes
    rows = [
        (begin + dt.timedelta(seconds=30 * turn + after_s), 7, code, phase)
        for turn, phase in enumerate([2, 4] * 10)
        for after_s, code in green_yellow_red
    ]
    log = pd.DataFrame(rows, columns=["TimeStamp", "DeviceId", "EventId", "Parameter"])
    log.to_parquet(tmp_path / "log.parquet")
    results = sumoplug.field(tmp_path / "log.parquet", out=tmp_path / "out", report=False)
    assert results.runs.cycle_s.tolist() == [60]
    assert results.phases.green_s.tolist() == [25, 25]
