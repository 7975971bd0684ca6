"""Coordinated logs: made-up ones worked by hand, and our own runs read as field logs."""

import numpy as np
import pandas as pd
import pytest

from sumoplug import field, load_scenario, run
from sumoplug.errors import InputError
from sumoplug.results.event_files import event_table

WIRING = "Phase,Parameter,Function\n2,9,Advance"
PLAN = {
    "signal.control": "coordinated",
    "coordination": {"cycle_s": 60, "offset_s": 20, "phases": [2]},
    "phase.*.split_s": 30,
    "run": {"warmup_s": 120, "period_s": 900},
}


def green(phase, begin_s, end_s, why):
    steps = [(end_s, why), (end_s, 8), (end_s + 4, 10), (end_s + 5, 11)]
    return [(time_s, code, phase) for time_s, code in [(begin_s, 1), *steps]]


def skipping(pairs=15, zeros=True):
    """A 60 s plan with its offset at 30 s, whose side street is served in every other cycle.

    Phase 2 is green for 95 s in 120 and phase 4 for 15. Of four vehicles, one arrives on red, and
    one 2 s before the yellow.
    """
    rows = []
    for at_s in 120 * np.arange(pairs) + 30.0:
        rows += green(4, at_s + 5, at_s + 20, 4) + green(2, at_s + 25, at_s + 120, 6)
        rows += [(at_s + after_s, 150, 5) for after_s in (0, 60) if zeros]
        for after_s in (10, 40, 70, 118):
            rows += [(at_s + after_s, 82, 9), (at_s + after_s + 0.3, 81, 9)]
    return rows


@pytest.fixture
def measure(tmp_path):
    def measure(rows, **options):
        events = pd.DataFrame(rows, columns=["time_s", "code", "parameter"])
        event_table(events).to_csv(tmp_path / "log.csv", index=False)
        (wiring := tmp_path / "wiring.csv").write_text(WIRING, encoding="utf-8")
        options = {"detectors": wiring, "out": tmp_path / "out", "report": False} | options
        return field(tmp_path / "log.csv", progress=False, **options)

    return measure


def page(results):
    html = (results.folder / "report.html").read_text(encoding="utf-8")
    return html.replace("\N{NO-BREAK SPACE}", " ")


def test_a_plan_that_skips_its_side_street_keeps_its_cycle(measure):
    results = measure(skipping(), start="00:02:30", end="00:26:30")
    plan = results["plans"].iloc[0]
    assert plan[["cycle_s", "offset_s", "cycles", "transition_share"]].tolist() == [60, 30, 24, 0]
    assert results.runs[["cycle_s", "coordinated_share"]].to_numpy().tolist() == [[60, 1]]
    assert results.phases.green_per_cycle_s.tolist() == [95 / 2, 15 / 2]
    assert results.phases.split.tolist() == pytest.approx([100 / 120, 20 / 120])
    lengths_s = results["greens"][["green_s", "yellow_s", "split_s", "preceding_red_s"]]
    assert set(map(tuple, lengths_s.to_numpy())) == {(95, 4, 100, 21), (15, 4, 20, 101)}


@pytest.mark.parametrize(("travel_s", "share"), [(0, 3 / 4), (5, 2 / 4)])
def test_arrivals_on_green_by_hand(measure, travel_s, share):
    results = measure(skipping(), start="00:02:30", end="00:26:30", advance_travel_s=travel_s)
    found = results.phases.loc[0, ["arrival_on_green_share", "platoon_ratio"]]
    assert found.tolist() == pytest.approx([share, share / (95 / 120)])
    assert np.isnan(results.phases.platoon_ratio[1])
    assert "advance detectors" not in " ".join(results.warnings["message"])


def test_arrivals_are_not_judged_against_a_green_whose_end_is_lost(measure):
    rows = [row for row in skipping() if not (row[2] == 2 and 630 <= row[0] <= 635)]
    results = measure(rows, start="00:02:30", end="00:26:30")
    # That green's three arrivals are out, and so is the next cycle, whose green begins twice.
    assert len(results["arrivals"]) == 48 - 3 - 4
    assert results.phases.arrival_on_green_share[0] == pytest.approx((36 - 3 - 3) / 41)


def test_a_queue_on_the_advance_detector_is_warned_of(measure):
    rows = [
        (t + 16, c, p) if c == 81 and t % 120 < 41 and t % 120 > 40 else (t, c, p)
        for t, c, p in skipping()
    ]
    assert "stood on the advance detectors of phase 2" in " ".join(
        measure(rows).warnings["message"]
    )


def test_a_negative_travel_time_is_refused(measure):
    with pytest.raises(InputError, match="--advance-travel-s"):
        measure(skipping(), advance_travel_s=-1)


def test_no_model_of_free_running_stands_beside_a_coordinated_log(measure):
    scenario = load_scenario("basic", overrides={"run": {"warmup_s": 60, "period_s": 120}})
    results = measure(skipping(), scenario=scenario, seeds=1)
    cycles = results.comparison.query("measure == 'cycle_s'")
    assert len(cycles) > 3
    assert cycles[["predicted", "predicted_vs_field_pct"]].isna().all(axis=None)
    assert "on a cycle of 60 s, but the scenario runs free" in " ".join(results.warnings["message"])


def test_a_days_page_names_the_plan_and_stays_small(measure):
    results = measure(skipping(719), report=True)
    assert "ran coordinated, on a cycle of 60 s with an offset of 30 s" in page(results)
    figures = {p.stem: p.read_text(encoding="utf-8") for p in results.folder.glob("figures/*")}
    assert "Phase 2: 75 % on green" in figures["coordination-diagram-1"]
    assert ">Force-off<" in figures["terminations-1"]
    assert ">12:00<" in figures["split-monitor-1"]
    assert max(map(len, figures.values())) < 50_000


def test_our_own_coordinated_run_and_its_log_agree(tmp_path):
    change = {"coordination.change": [{"start_s": 720, "free": True}]}
    scenario = load_scenario("basic", volume_vph=300, overrides=PLAN | change)
    ours = run(scenario, out=tmp_path / "run")
    assert "its traffic arrives at random" in page(ours)
    monitor = (ours.folder / "figures/split-monitor.svg").read_text(encoding="utf-8")
    assert ">Programmed split<" in monitor
    assert (ours.folder / "figures/coordination-diagram.svg").is_file()

    log = ours.folder / "events.csv"
    results = field(log, start="00:02", end="00:17", out=tmp_path / "field", report=False)
    plans = results["plans"][["start_s", "end_s", "cycle_s", "offset_s"]].to_numpy()
    expected = np.array([[120, 720, 60, 20], [720, 1020, np.nan, np.nan]])
    assert plans == pytest.approx(expected, nan_ok=True)
    assert results.phases.split.tolist() == pytest.approx(ours.phases.split.tolist())
    programmed_s = results["greens"].set_index("start_s").programmed_split_s
    assert set(programmed_s.loc[:719]) == {30}
    assert programmed_s.loc[720:].isna().all()


@pytest.mark.slow
def test_the_discharge_in_our_own_log_is_that_of_its_vehicles(cli, tmp_path):
    overrides = {
        "traffic.drivers": "field",
        "run.period_s": 7200,
        "phase.*.recall": "max",
        "phase.*.max_green_s": 45,
        "approach.NB.volume_vph.T": 0,
        "phase.2.detector": [{"length_ft": 6}, {"length_ft": 6, "setback_ft": 400}],
    }
    ours = run(load_scenario("basic", overrides=overrides), out=tmp_path / "run", report=False)
    log, wiring = ours.folder / "events.csv", ours.folder / "detectors.csv"
    done = cli("field", log, "--detectors", wiring, "--start", "00:05", "--out", "field")
    assert 'drivers = "field"\nsaturation_vphpl = ' in done.stdout
    found = pd.read_csv(tmp_path / "field/discharge.csv").iloc[0]

    # SUMO's own crossing times, of the queues in which seven vehicles were due before the green.
    vehicles, headways_s = ours["vehicles"].sort_values("stopline_s"), []
    for begin_s in pd.read_csv(tmp_path / "field/greens.csv").query("phase == 2").start_s:
        queue = vehicles[(vehicles.arrival_s < begin_s) & (vehicles.stopline_s > begin_s)]
        if len(queue) >= 7:
            headways_s += np.diff(queue.stopline_s.iloc[1:7]).tolist()
    assert found.headway_s == pytest.approx(np.mean(headways_s), rel=0.05)
    assert found.headway_sd_s == pytest.approx(np.std(headways_s), rel=0.15)
