"""`import log` on our own runs, whose settings are known, and on real controllers' logs."""

import tomllib

import pandas as pd
import pytest

import sumoplug
from sumoplug import InputError, import_log


def evidence(imported):
    return imported.settings.set_index("key")["evidence"]


@pytest.fixture(scope="module")
def from_free(free):
    return import_log(free[1] / "events.csv")


def test_clearances_and_minimums_are_exact_and_passage_within_a_tenth(free, from_free):
    known, found = free[0], from_free.scenario
    assert found.rings == known.rings
    assert found.signal.control == "actuated"
    for number, phase in known.phase.items():
        for key in ("min_green_s", "yellow_s", "red_s"):
            assert getattr(found.phase[number], key) == getattr(phase, key), (number, key)
            assert evidence(from_free)[f"phase.{number}.{key}"] == "seen"
        assert found.phase[number].passage_s == pytest.approx(phase.passage_s, abs=0.1001)


def test_whatever_is_marked_as_seen_is_true(free, from_free):
    rows = from_free.settings.query("evidence == 'seen' and key.str.contains('max_green|recall')")
    assert len(rows) > 6
    for key, value in zip(rows["key"], rows["value"], strict=True):
        _, number, name = key.split(".")
        assert value == getattr(free[0].phase[int(number)], name), key


def test_the_wiring_is_found_without_a_table(free, from_free):
    def wiring(scenario):
        return {(loop.phase, loop.cabinet_channel) for loop in scenario.loops}

    assert wiring(from_free.scenario) == wiring(free[0])


def test_the_file_marks_each_setting_and_opens_as_the_same_scenario(from_free, tmp_path):
    assert "yellow_s = 4.5 # seen" in from_free.text
    assert "simultaneous_gap_out = true # assumed" in from_free.text
    assert tomllib.loads(from_free.text)["traffic"]["drivers"] == "field"
    (tmp_path / "site.toml").write_text(from_free.text, encoding="utf-8")
    assert sumoplug.load_scenario(tmp_path / "site.toml") == from_free.scenario


def test_a_plan_is_found_with_its_splits_and_unseen_maximums_are_only_bounded(coordinated):
    imported = import_log(coordinated[1] / "events.csv")
    assert imported.scenario.plan == coordinated[0].plan
    assert evidence(imported)["coordination.offset_s"] == "seen"
    assert evidence(imported)["phase.4.max_green_s"] == "bounded"
    assert evidence(imported)["phase.2.passage_s"] == "assumed"


def test_a_log_of_greens_yellows_and_detectors_alone_gives_the_plan(coordinated, tmp_path):
    events = pd.read_csv(coordinated[1] / "events.csv")
    events[events["EventId"].isin([1, 8, 10, 81, 82])].to_csv(tmp_path / "bare.csv", index=False)
    found = import_log(tmp_path / "bare.csv").scenario
    assert (found.plan.cycle_s, found.plan.offset_s) == (90, 25)
    assert {n: found.phase[n].split_s for n in (1, 2, 5, 6)} == {1: 14, 2: 36, 5: 14, 6: 36}


def test_into_keeps_the_lanes_and_volumes_and_takes_the_timing(free):
    lanes = sumoplug.load_scenario("nema", volume_vph=450)
    found = import_log(free[1] / "events.csv", into=lanes).scenario
    assert found.approach == lanes.approach
    assert found.phase[2].movements == lanes.phase[2].movements
    assert (found.phase[2].min_green_s, found.phase[2].yellow_s) == (12, 4.5)


def test_volumes_come_from_counting_detectors(simulated):
    loops = [{"length_ft": 40}, {"length_ft": 6, "setback_ft": 300, "extend": False}]
    _, out = simulated("counted", "basic", **{"phase.2.detector": loops})
    imported = import_log(out / "events.csv", detectors=out / "detectors.csv")
    made_vph = sumoplug.load_results(out)["movements"].set_index("movement")["volume_vph"]
    assert imported.scenario.flows_vph()["EBT"] == pytest.approx(made_vph["EBT"], rel=0.03)
    assert any("Phases 4 have no traffic" in warning for warning in imported.warnings)


def test_nothing_outside_the_period_is_looked_at(free, tmp_path):
    events = pd.read_csv(free[1] / "events.csv")
    events[events["TimeStamp"] < "2000-01-03 00:15"].to_csv(tmp_path / "events.csv", index=False)
    cut, asked = (
        import_log(tmp_path / "events.csv"),
        import_log(free[1] / "events.csv", end="00:15"),
    )
    assert cut.text == asked.text


def test_a_timing_that_explains_little_says_so(free, tmp_path):
    """The detectors' clock is 40 s off, so no gap explains any green."""
    events = pd.read_csv(free[1] / "events.csv", parse_dates=["TimeStamp"])
    events.loc[events["EventId"].isin([81, 82]), "TimeStamp"] += pd.Timedelta(seconds=40)
    events.sort_values("TimeStamp", kind="stable").to_csv(tmp_path / "off.csv", index=False)
    imported = import_log(tmp_path / "off.csv", end="00:15")
    assert any("Even in the log that it came from" in warning for warning in imported.warnings)


def test_several_devices_and_an_empty_period_are_refused_with_the_fix(free, tmp_path):
    events = pd.read_csv(free[1] / "events.csv")
    pd.concat([events, events.assign(DeviceId=7)]).to_csv(tmp_path / "two.csv", index=False)
    with pytest.raises(InputError, match="has 2 devices; choose one with --device from 1, 7"):
        import_log(tmp_path / "two.csv")
    with pytest.raises(InputError, match="--start"):
        import_log(free[1] / "events.csv", start="00:00:02", end="00:00:03")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "middle", "least_share"),
    [
        ("device1136_events.csv", "13:00", 0.90),
        ("maxtime_free_events.csv", "13:45", 0.80),
        ("udot7185_events.csv", "17:30", 0.75),
    ],
)
def test_one_half_of_a_real_log_explains_the_other(field_dir, tmp_path, name, middle, least_share):
    log = field_dir / "events" / name
    model = import_log(log, end=middle).scenario
    results = sumoplug.replay(log, model, start=middle, out=tmp_path / "out", report=False)
    assert results["agreement"]["within_half_s_share"][0] >= least_share
