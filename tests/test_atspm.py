"""Our event logs, read by atspm, an independent program for signal performance measures."""

import pytest

from sumoplug import run
from sumoplug.results.event_files import START
from sumoplug.scenario import load_scenario

pytestmark = pytest.mark.peer


@pytest.fixture(scope="module")
def atspm(import_peer):
    return import_peer("atspm")


@pytest.fixture(scope="module")
def ours(atspm, tmp_path_factory):
    overrides = {"phase.2.max_green_s": 18, "run.warmup_s": 120, "run.period_s": 600}
    scenario = load_scenario("basic", volume_vph=550, overrides=overrides)
    return run(scenario, out=tmp_path_factory.mktemp("run"), report=False)


def test_atspm_finds_our_gap_outs_and_max_outs(ours, atspm):
    processor = atspm.SignalDataProcessor(
        raw_data=str(ours.folder / "events.csv"),
        detector_config=str(ours.folder / "detectors.csv"),
        bin_size=1,
        verbose=0,
        aggregations=[{"name": "terminations", "params": {}}],
    )
    processor.load()
    processor.aggregate()
    theirs = processor.conn.query("SELECT * FROM terminations").df()
    processor.close()
    theirs = theirs[(theirs.TimeStamp - START).dt.total_seconds().between(120, 719)]
    totals = theirs.pivot_table("Total", "Phase", "PerformanceMeasure", "sum", fill_value=0)
    assert totals.GapOut.tolist() == ours.phases.gap_outs.tolist()
    assert totals.MaxOut.tolist() == ours.phases.max_outs.tolist()
    assert totals.sum().min() > 0


def test_atspm_finds_our_pedestrians_and_waits_for_green(atspm, tmp_path):
    overrides = {"phase.4.walk_s": 7, "phase.4.pedestrians_per_h": 60, "run.period_s": 600}
    ours = run(load_scenario("basic", overrides=overrides), out=tmp_path, report=False)
    timeline = {"maxtime": False, "min_duration": 0, "cushion_time": 0}
    processor = atspm.SignalDataProcessor(
        raw_data=str(ours.folder / "events.csv"),
        bin_size=15,
        verbose=0,
        aggregations=[
            {"name": "has_data", "params": {"no_data_min": 5, "min_data_points": 1}},
            {"name": "ped", "params": {}},
            {"name": "timeline", "params": timeline},
        ],
    )
    processor.load()
    processor.aggregate()
    pedestrians = processor.conn.query("SELECT * FROM ped").df()
    spans = processor.conn.query("SELECT * FROM timeline").df()
    processor.close()
    codes = ours["events"]["EventId"]
    assert pedestrians.PedActuation.sum() == (codes == 90).sum() > 0
    assert pedestrians.PedServices.sum() == (codes == 21).sum() > 0
    assert {"Ped Delay", "Phase Wait"} <= set(spans.EventClass)
