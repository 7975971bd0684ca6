"""Our event logs, read by atspm, an independent program for signal performance measures."""

import pytest

from sumoplug import field, run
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


def test_atspm_finds_the_same_arrivals_on_green_and_platoon_ratio(atspm, tmp_path):
    loops = [{"length_ft": 60}, {"length_ft": 6, "setback_ft": 400}]
    overrides = {"phase.*.detector": loops, "run.warmup_s": 900, "run.period_s": 960}
    folder = run(load_scenario("basic", overrides=overrides), out=tmp_path, report=False).folder
    log, wiring = folder / "events.csv", folder / "detectors.csv"
    processor = atspm.SignalDataProcessor(
        raw_data=str(log),
        detector_config=str(wiring),
        bin_size=15,
        verbose=0,
        aggregations=[
            {"name": "arrival_on_green", "params": {"latency_offset_seconds": -8}},
            {"name": "platoon_ratio", "params": {}},
        ],
    )
    processor.load()
    processor.aggregate()
    theirs = processor.conn.query("SELECT * FROM platoon_ratio ORDER BY Phase").df()
    processor.close()
    theirs = theirs[(theirs.TimeStamp - START).dt.total_seconds() == 900]
    options = {"start": "00:15", "end": "00:30", "advance_travel_s": 8, "report": False}
    ours = field(log, detectors=wiring, out=tmp_path / "field", **options).phases
    assert ours.arrival_on_green_share.tolist() == pytest.approx(theirs.Percent_AOG.tolist())
    assert ours.platoon_ratio.tolist() == pytest.approx(theirs.Platoon_Ratio.tolist())
