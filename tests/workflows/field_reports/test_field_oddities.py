"""A signal on a 60 s cycle, with one oddity at a time, must still measure as that signal."""

import numpy as np
import pandas as pd
import pytest

from sumoplug.errors import InputError
from sumoplug.results.event_files import event_table
from sumoplug.workflows.field_reports.folder import field

WIRING = "Phase,Parameter,Function\n2,1,Presence\n2,2,Count"


def green(phase, begin_s, length_s, why=4):
    steps = [(0, 1), (length_s, why), (length_s, 7), (length_s, 8)]
    steps += [(length_s + 4, 9), (length_s + 4, 10), (length_s + 5, 11)]
    return [(begin_s + after_s, code, phase) for after_s, code in steps]


def pulses(channel, times_s):
    return [
        (time_s + at_s, code, channel) for time_s in times_s for at_s, code in ((0, 82), (1, 81))
    ]


def normal(from_s, cycles=10):
    """Greens of 30 and 20 s, and four vehicles in each of phase 2's: 240 veh/h."""
    rows = []
    for start_s in from_s + 60 * np.arange(cycles):
        rows += green(2, start_s, 30) + green(4, start_s + 35, 20)
        passing_s = start_s + np.array([8, 14, 20, 26])
        rows += pulses(1, passing_s) + pulses(2, passing_s)
    return rows


@pytest.fixture
def measure(tmp_path):
    def measure(rows, **options):
        events = pd.DataFrame(rows, columns=["time_s", "code", "parameter"])
        event_table(events).to_csv(tmp_path / "log.csv", index=False)
        (wiring := tmp_path / "wiring.csv").write_text(WIRING, encoding="utf-8")
        options = {"detectors": wiring, "out": tmp_path / "out", "report": False} | options
        return field(tmp_path / "log.csv", **options)

    return measure


def assert_normal(results, greens=20):
    assert set(results["cycles"].cycle_s) == {60}
    phases = results.phases
    assert phases.greens.tolist() == phases.gap_outs.tolist() == [greens, greens]
    assert phases.force_offs.tolist() == [0, 0]
    assert phases.green_s.tolist() == [30, 20]
    assert phases.split.tolist() == pytest.approx([35 / 60, 25 / 60])
    volumes = phases.loc[0, ["volume_vph", "estimated_volume_vph"]].tolist()
    assert volumes == pytest.approx([240, 240], rel=1e-4)
    assert phases.split_failures[0] == 0


# What happens from 600 to 1500 s: heavier traffic, and perhaps greens of other lengths.
TRAFFIC = pulses(1, range(601, 1498, 5)) + pulses(2, range(601, 1498, 5))
ODD_GREENS = green(2, 600, 100, 6) + green(4, 705, 9, 6) + green(2, 719, 776, 6)
ODDITIES = {
    "flash": ("flash", [(600, 173, 3), (1500, 173, 2)]),
    "flash told twice": ("flash", [(600, 173, 3), (900, 173, 3), (1500, 173, 2)]),
    "flash with no end": ("flash", [(600, 173, 6)]),
    "flash of the cabinet only": ("flash", [(600, 173, 4), *ODD_GREENS, (1500, 173, 2)]),
    "flash by pattern": ("flash", [(600, 131, 255), *green(2, 600, 9), (1500, 131, 254)]),
    "flash with no code": ("no_service", []),
    "preemption": (
        "preemption",
        [(590, 102, 1), (600, 105, 1), *ODD_GREENS, (1490, 104, 1), (1500, 111, 1)],
    ),
    "preemption with no exit": ("preemption", [(600, 105, 1), *ODD_GREENS, (1500, 104, 1)]),
    "preemption by its call": ("preemption", [(600, 102, 1), *ODD_GREENS, (1500, 104, 1)]),
    "preemption with no end": ("preemption", [(600, 105, 1), *ODD_GREENS]),
    "preemption that flickers": (
        "preemption",
        [(600, 105, 1), (650, 104, 1), (652, 102, 1), (660, 102, 1), *ODD_GREENS, (1500, 104, 1)],
    ),
    "stop time": ("stop_time", [(600, 180, 1), *ODD_GREENS, (1500, 180, 0)]),
    "manual control": ("manual_control", [(600, 178, 1), *ODD_GREENS, (1500, 178, 0)]),
    "power failure": ("power_failure", [(600, 182, 0), (1500, 184, 0)]),
}


@pytest.mark.parametrize("name", ODDITIES)
def test_nothing_is_measured_in_an_interruption(measure, name):
    cause, rows = ODDITIES[name]
    results = measure(normal(0) + rows + TRAFFIC + normal(1500))
    assert_normal(results)
    assert results.runs.loc[0, ["observed_s", "interrupted_s"]].tolist() == [1200, 900]
    stretch = results["interruptions"].query("cause == @cause")
    assert stretch[["start_s", "duration_s"]].to_numpy().tolist() == [[600, 900]]
    assert cause in set(results.warnings.kind)


def test_a_green_that_preemption_cuts_short_has_no_length_or_termination(measure):
    cut = [*green(2, 600, 12, 6), (612, 105, 1), *green(4, 617, 38, 6), (650, 111, 1)]
    results = measure(normal(0) + cut + normal(660), report=True)
    assert set(results["cycles"].cycle_s) == {60}
    found = results.phases[["greens", "green_s", "gap_outs", "force_offs"]]
    assert found.to_numpy().tolist() == [[21, 30, 20, 0], [20, 20, 20, 0]]
    assert "in these stretches" in (results.folder / "report.html").read_text(encoding="utf-8")


def test_the_first_green_after_an_interruption_need_not_open_a_cycle(measure):
    def with_left(start_s):
        return green(1, start_s, 5) + green(2, start_s + 10, 20) + green(4, start_s + 35, 20)

    rows = [row for start_s in (0, 60, 120, 300, 360, 420, 480) for row in with_left(start_s)]
    rows = [row for row in rows if not (300 <= row[0] <= 310 and row[2] == 1)]
    results = measure([*rows, (180, 173, 3), (310, 173, 2)])
    assert set(results["cycles"].cycle_s) == {60}


def test_a_log_that_opens_and_closes_in_flash(measure):
    before, after = pulses(2, range(0, 198, 5)), pulses(2, range(801, 1000, 5))
    results = measure([*before, (200, 173, 2), *normal(200), (800, 173, 3), *after])
    assert_normal(results, greens=10)
    with pytest.raises(InputError, match="flash, preemption and other interruptions apart"):
        measure([*normal(0), (600, 173, 3), *after], start="00:11")


def test_events_that_interrupt_nothing(measure):
    status = [(300, 173, 2), (300, 178, 0), (300, 180, 0), (300, 131, 254)]
    syncs = [(time_s, 181, 0) for time_s in range(5, 1200, 60)]
    results = measure(normal(0, 20) + status + syncs)
    assert_normal(results)
    assert results["interruptions"].empty


def test_a_long_rest_in_green_is_no_flash(measure):
    results = measure(normal(0) + green(2, 600, 895) + TRAFFIC + normal(1500))
    assert results["interruptions"].empty


@pytest.mark.parametrize("shift_s", [20, -8])
def test_a_clock_change_alters_no_length(measure, shift_s):
    rows = [(t + shift_s if t > 615 else t, code, p) for t, code, p in normal(0, 20)]
    results = measure([*rows, (615 + shift_s, 181, abs(shift_s))])
    assert set(results["cycles"].cycle_s) == {60}
    assert results.phases.green_s.tolist() == [30, 20]


def test_a_doubled_stretch_doubles_no_volume(measure):
    results = measure(normal(0, 60) + normal(1217, 20))
    assert results.phases.volume_vph[0] == pytest.approx(240, abs=4 * 3600 / 2400)  # one cycle's


def test_a_power_failure_that_only_its_end_tells_of(measure):
    rows = [*normal(0, 2), (200, 184, 0), *normal(200, 4)]
    results = measure(rows)
    assert set(results["cycles"].cycle_s) == {60}
    assert "power_failure" in set(results.warnings.kind)


@pytest.mark.parametrize(
    "extra", [(35, 6), (12, 5), (30.1, 4)], ids=["as red ends", "undone", "a tick later"]
)
def test_a_green_ends_once(measure, extra):
    after_s, code = extra
    results = measure(normal(0, 20) + [(60 * k + after_s, code, 2) for k in range(20)])
    assert_normal(results)
    assert results.runs.max_out_share[0] == 0
    assert set(results["greens"].termination) == {"gap_out"}


@pytest.mark.parametrize(
    "fault",
    [
        lambda channel: [(600, 82, channel), (3000, 81, channel)],
        lambda channel: [
            (600, 88, channel),
            *pulses(channel, range(601, 2999, 2)),
            (3000, 83, channel),
        ],
    ],
    ids=["stuck", "chattering"],
)
def test_a_failed_detector_adds_no_volume_or_split_failure(measure, fault):
    signal = [row for row in normal(600, 40) if row[1] < 81]
    results = measure(normal(0) + signal + fault(1) + fault(2) + normal(3000))
    assert_normal(results, greens=60)
    assert results["greens"].split_failure.notna().sum() == 20
    assert "channel 2 was stuck on or reported as failed" in " ".join(results.warnings.message)


def test_a_detector_stuck_throughout_gives_no_figure(measure):
    signal = [row for row in normal(0, 40) if row[1] < 81]
    phase = measure([*signal, (0, 82, 1), (0, 82, 2)]).phases.iloc[0]
    assert phase[["volume_vph", "estimated_volume_vph", "split_failures"]].isna().all()


def test_a_detector_that_dies_is_named(measure):
    rows = [row for row in normal(0, 60) if not (row[0] > 1200 and row[1] > 80 and row[2] == 2)]
    assert "channel 2 fell silent" in " ".join(measure(rows).warnings.message)


def test_maxtimes_xml_measures_as_its_conversion_does(field_dir, tmp_path):
    wiring = field_dir / "events/maxtime_free_detectors.csv"
    ours, theirs = (
        field(field_dir / "events" / name, detectors=wiring, out=tmp_path / name, report=False)
        for name in ("maxtime_free.xml", "maxtime_free_events.csv")
    )
    assert ours.phases.greens.tolist() == [5, 21, 1, 18, 10, 20, 18]
    assert ours.phases.drop(columns="device").equals(theirs.phases.drop(columns="device"))
