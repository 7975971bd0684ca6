"""Field logs: made-up ones worked by hand, real ones with known counts, and our own."""

import numpy as np
import pandas as pd
import pytest

from sumoplug.errors import InputError
from sumoplug.results.event_files import event_table
from sumoplug.scenario import load_scenario
from sumoplug.studies.sweeps.running import run
from sumoplug.workflows.field_reports.folder import field
from sumoplug.workflows.field_reports.measures import batch_interval
from sumoplug.workflows.logs.channels import Channels

COLUMNS = ["time_s", "code", "parameter"]
ENDINGS = ["gap_outs", "max_outs", "force_offs"]


def timed(plan=((2, 0, 30, 4), (6, 0, 30, 4), (4, 35, 20, 5)), cycles=60, shift_s=0.5):
    """Repeat (phase, begin, green, termination) every 60 s, with 4 s of yellow and 1 s of red."""
    rows = [
        (60 * k + shift_s + begin + after, code, phase)
        for k in range(cycles)
        for phase, begin, g, why in plan
        for after, code in ((0, 1), (g, why), (g, 7), (g, 8), (g + 4, 9), (g + 4, 10), (g + 5, 11))
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def spells(channel, starts_s, length_s):
    rows = [(s + at, code, channel) for s in starts_s for at, code in ((0, 82), (length_s, 81))]
    return pd.DataFrame(rows, columns=COLUMNS)


@pytest.fixture
def measure(tmp_path):
    def measure(*parts, wiring=None, device_id=7, **options):
        event_table(pd.concat(parts), device_id).to_csv(tmp_path / "log.csv", index=False)
        if wiring:
            options["detectors"] = tmp_path / "wiring.csv"
            options["detectors"].write_text(wiring, encoding="utf-8")
        return field(tmp_path / "log.csv", out=tmp_path / "out", **{"report": False} | options)

    return measure


def said(results):
    return " ".join(results.warnings["message"])


def test_a_regular_log_with_unknown_codes_and_no_detectors(measure):
    results = measure(timed(), pd.DataFrame([(9, 503, 70_000), (9, 316, 2)], columns=COLUMNS))
    summary = results.runs.iloc[0]
    assert summary[["cycle_s", "cycles", "unused_events"]].tolist() == [60, 58, 2]
    assert summary.barrier_groups == "2 6 | 4"
    phases = results.phases
    assert phases[["phase", "greens", "green_s", *ENDINGS]].to_numpy().tolist() == [
        [2, 60, 30, 60, 0, 0],
        [4, 60, 20, 0, 60, 0],
        [6, 60, 30, 60, 0, 0],
    ]
    assert phases.split.tolist() == pytest.approx([35 / 60, 25 / 60, 35 / 60])
    assert phases[["volume_vph", "estimated_volume_vph", "split_failures"]].isna().all(axis=None)
    assert (
        said(results)
        == "The log has no detector events, so there are no volumes or split failures."
    )


def test_a_gap_is_in_no_cycle_green_or_volume(measure):
    events = pd.concat([timed(), spells(3, np.arange(1, 3600, 6), 0.4)])
    wiring = "Phase,Parameter,Function\n2,3,Advance"
    results = measure(events[~events.time_s.between(610, 1810)], wiring=wiring)
    assert set(results["cycles"].cycle_s) == {60}
    assert results.phases.green_s.tolist() == [30, 20, 30]
    assert results.phases.volume_vph[0] == pytest.approx(600, rel=0.005)
    assert "Gaps in the log: 1, of 20.1 min" in said(results)


def test_a_short_silence_is_a_gap_only_in_a_busy_log(measure):
    quiet = timed()
    assert "Gaps" not in said(measure(quiet[~quiet.time_s.between(606, 725)]))
    busy = pd.concat([quiet, spells(3, np.arange(1, 3600, 0.7), 0.3)])
    results = measure(busy[~busy.time_s.between(606, 725)])
    assert "Gaps" in said(results)
    assert results.phases.green_s.tolist() == [30, 20, 30]


@pytest.mark.parametrize("offset_s", [0.3, 17, 41])
def test_an_hour_doubled_by_a_clock_change_makes_no_short_cycles(measure, offset_s):
    results = measure(timed(cycles=600), timed(shift_s=3600.5 + offset_s))
    assert set(results["cycles"].cycle_s) == {60}
    assert results.phases.green_s.tolist() == [30, 20, 30]
    assert "the clock was set back" in said(results)


def test_the_barrier_is_found_where_phases_are_not_numbered_by_nema(measure):
    plan = ((1, 0, 30, 4), (3, 0, 30, 4), (2, 35, 20, 4), (4, 35, 20, 4))
    summary = measure(timed(plan)).runs.iloc[0]
    assert (summary.barrier_groups, summary.cycle_s) == ("1 3 | 2 4", 60)


def test_split_failures_need_both_green_and_red_occupied(measure):
    # Phase 4 is green from 35.5 to 55.5 s and red from 59.5 s. Two loops share the first failure.
    loops = [spells(1, [30], 15), spells(2, [47], 18), spells(1, [90], 27), spells(2, [171], 20)]
    results = measure(timed(), *loops, wiring="Phase,Parameter\n4,1\n4,2\n2,9")
    greens = results["greens"].query("phase == 4").head(3)
    assert greens.green_occupancy.tolist() == pytest.approx([18 / 20, 1, 4.5 / 20])
    assert greens.red_occupancy.tolist() == pytest.approx([1, 0, 1])
    assert results.phases.split_failures.tolist() == pytest.approx([np.nan, 1, np.nan], nan_ok=True)
    assert "Channels that logged nothing: 9" in said(results)


def test_an_estimate_is_set_against_the_count(measure):
    # Four separate vehicles in each green of phase 2, of which the count loop sees two.
    passing_s = (60 * np.arange(60)[:, None] + [8, 14, 20, 26]).ravel()
    loops = spells(1, passing_s, 1), spells(2, passing_s[::2], 0.2)
    results = measure(timed(), *loops, wiring="Phase,Parameter,Function\n2,1,Presence\n2,2,Count")
    found = results.phases.loc[0, ["estimated_volume_vph", "volume_vph"]]
    assert found.tolist() == pytest.approx([240, 120], rel=0.005)
    assert "over 25 % apart on phase 2" in said(results)


def test_lost_and_tied_detector_events():
    times_s = [1, 2, 3, 4, 10, 20, 30, 40, 40, 50, 52, 52, 54]
    codes = [81, 82, 82, 81, 82, 82, 81, 81, 82, 82, 81, 82, 81]
    events = pd.DataFrame({"time_s": [*times_s, 60.0], "code": [*codes, 81], "parameter": 1})
    found = np.transpose(Channels(events, np.zeros((0, 2))).occupied_s(1)).tolist()
    assert found[:5] == [[0, 1], [2, 3], [3, 4], [10, 15], [20, 30]]
    assert found[5:] == [[40, 40], [50, 52], [52, 54], [57, 60]]


def test_batches_widen_the_interval_of_a_drifting_cycle():
    # Ten batch means 0 to 9: standard deviation 3.028, and Student's t for 9 degrees is 2.262.
    assert batch_interval(np.arange(10.0).repeat(5)) == pytest.approx((2.334, 6.666), abs=0.001)


def test_a_period(measure):
    results = measure(timed(), start="0:10", end="2000-01-03T00:30")
    assert results.runs[["cycles", "observed_s"]].to_numpy().tolist() == [[20, 1200]]
    assert results.phases.greens.tolist() == [20, 20, 20]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"start": "teatime"}, "--start: cannot read"),
        ({"start": "0:30", "end": "0:10"}, "--end: is not after"),
        ({"start": "17:00"}, "no phase turns green"),
        ({"wiring": "DeviceId,Phase,Parameter\n8,2,1"}, "no detector of the log's devices"),
    ],
)
def test_refusals_write_nothing(measure, tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        measure(timed(), **options)
    assert not (tmp_path / "out").exists()


def test_a_log_without_terminations_or_cycles_still_has_a_page_and_names_stay_text(measure):
    events = timed(((2, 0, 30, 3),), cycles=1)
    results = measure(events, device_id="=1+<b>", report=True)
    assert results.phases[ENDINGS].isna().all(axis=None)
    assert ",'=1+<b>," in (results.folder / "runs.csv").read_text(encoding="utf-8")
    page = (results.folder / "report.html").read_text(encoding="utf-8")
    assert "Device =1+&lt;b&gt; ran no whole cycle" in page


def test_known_counts_of_one_real_signal(cli, field_dir, tmp_path):
    log, wiring = (field_dir / f"events/device1136_{name}.csv" for name in ("events", "detectors"))
    done = cli("field", log, "--detectors", wiring)
    assert done.returncode == 0, done.stderr
    assert "coordinated 75.0 45.0 95 0.00" in " ".join(done.stdout.split())
    phases = pd.read_csv(tmp_path / "runs/device1136_events/phases.csv")
    # Greens were counted in the file, and the rest by atspm 2.6.1.
    assert phases[["phase", "greens", *ENDINGS, "split_failures"]].to_numpy().T.tolist() == [
        [2, 5, 6, 8],
        [81, 91, 98, 81],
        [9, 55, 2, 79],
        [0, 0, 0, 0],
        [1, 35, 94, 2],
        [0, 0, 4, 1],
    ]


def test_known_counts_of_three_real_signals(field_dir, tmp_path):
    log, wiring = (field_dir / f"events/three_signals_{n}.parquet" for n in ("events", "detectors"))
    results = field(log, detectors=wiring, out=tmp_path, report=False)
    runs, phases = results.runs, results.phases.set_index(["device", "phase"])
    assert (runs.events + runs.duplicate_rows).tolist() == [88946, 60552, 96915]
    assert runs.duplicate_rows.sum() == 496
    assert phases.loc[(452, 4), ["greens", *ENDINGS]].tolist() == [65, 40, 23, 2]
    # Of 80 greens, three begin within preemptions. Two of the 82 force-offs are logged in red.
    assert phases.loc[(227, 4), ["greens", "force_offs"]].tolist() == [77, 77]
    stretches = results["interruptions"]  # from events 105 to 111, or to 104 where there is none
    assert stretches.duration_s.tolist() == [136.3, 34.1, 66.3, 33.7]
    assert (454, 4) not in phases.index
    # The local zeros of these logs, in seconds after midnight, less whole cycles.
    plans = results["plans"][["cycle_s", "offset_s"]]
    assert plans.to_numpy().tolist() == [[130, 72], [130, 73], [130, 23]]
    assert runs.cycle_s[2] == pytest.approx(130)
    with pytest.raises(InputError, match="--device from 227, 452, 454"):
        field(log, scenario="nema", out=tmp_path)


@pytest.fixture(scope="module")
def simulated(tmp_path_factory):
    overrides = {"phase.2.max_green_s": 18, "run.warmup_s": 120, "run.period_s": 600}
    scenario = load_scenario("basic", volume_vph=550, overrides=overrides)
    return scenario, run(scenario, out=tmp_path_factory.mktemp("run"), report=False)


def test_our_own_log_read_as_a_field_log_matches_its_simulation(simulated, tmp_path):
    scenario, ours = simulated
    results = field(
        ours.folder / "events.csv",
        detectors=ours.folder / "detectors.csv",
        start="00:02",
        end="00:12",
        scenario=scenario,
        seeds=1,
        out=tmp_path,
        progress=False,
    )
    same = ["greens", "green_s", "split", *ENDINGS, "estimated_volume_vph", "tti_volume_vph"]
    assert results.phases[same].to_numpy() == pytest.approx(
        ours.phases[same].to_numpy(), rel=1e-3, nan_ok=True
    )
    cycles = results.comparison.query("measure == 'cycle_s'").set_index("model")
    assert cycles.simulated_vs_field_pct.abs().max() < 1e-6
    assert set(cycles.flag) == {"none"}
    theirs = ours.comparison.query("measure == 'cycle_s'").set_index("model")
    assert cycles.predicted["webster_optimum"] == theirs.predicted["webster_optimum"]
    assert "Field, simulation and models" in (tmp_path / "report.html").read_text(encoding="utf-8")
