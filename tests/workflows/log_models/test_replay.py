"""`replay` on our own runs: it agrees with their settings, and shows where others differ."""

import json

import pandas as pd
import pytest

from sumoplug import InputError, load_scenario, replay


@pytest.fixture
def replayed(tmp_path):
    def run(log, scenario, overrides=None, **options):
        sheet = load_scenario(scenario, overrides=overrides)
        return replay(log, sheet, out=tmp_path / "out", report=False, **options)

    return run


@pytest.mark.parametrize("name", ["free", "coordinated"])
def test_our_own_run_is_replayed_green_for_green(request, replayed, name):
    scenario, out = request.getfixturevalue(name)
    results = replayed(out / "events.csv", scenario)
    yellows = pd.read_csv(out / "events.csv").query("EventId == 8")
    assert len(results["greens"]) == len(yellows) > 100
    assert (results["greens"]["difference_s"] == 0).all()
    assert results["agreement"]["same_reason_share"][0] == 1
    assert results["settings"].empty
    assert results.warnings.empty


def test_a_sheet_with_a_longer_passage_differs_in_that_phase_alone(free, replayed):
    phases = replayed(free[1] / "events.csv", free[0], {"phase.1.passage_s": 3.5}).phases
    differing = phases[phases["within_half_s_share"] < 1].set_index("phase")
    assert list(differing.index) == [1]
    assert differing.loc[1, "ours_shorter"] == 0 < differing.loc[1, "ours_longer"]
    assert differing.loc[1, "median_difference_s"] >= 2


def test_a_sheet_with_another_offset_or_yellow_is_shown_to_differ(coordinated, replayed):
    scenario, out = coordinated
    results = replayed(out / "events.csv", scenario, {"coordination.offset_s": 28})
    main = results["greens"].query("phase == 2")
    assert main["difference_s"].median() == 3
    results = replayed(out / "events.csv", scenario, {"phase.3.yellow_s": 3})
    assert results["settings"].to_numpy().tolist() == [["phase.3.yellow_s", 3, 4]]


def test_nothing_that_the_real_controller_did_later_is_used(free, replayed, tmp_path):
    """Move the end of one real green, and ours stays where the detectors put it."""
    scenario, out = free
    events = pd.read_csv(out / "events.csv", parse_dates=["TimeStamp"])
    greens = replayed(out / "events.csv", scenario)["greens"]
    green = greens.query("phase == 1 and green_s > 7 and termination == 'gap_out'").iloc[0]
    end = pd.Timestamp(green["start"]) + pd.Timedelta(seconds=green["green_s"])
    ending = events["EventId"].isin([4, 7, 8]) & (events["Parameter"] == 1)
    events.loc[ending & (events["TimeStamp"] == end), "TimeStamp"] -= pd.Timedelta(seconds=2)
    events.sort_values("TimeStamp", kind="stable").to_csv(tmp_path / "moved.csv", index=False)
    after = replayed(tmp_path / "moved.csv", scenario)["greens"].loc[green.name]
    assert (after["green_s"], after["our_green_s"]) == (green["green_s"] - 2, green["green_s"])


def test_a_green_whose_end_is_lost_is_counted_as_left_out(free, replayed, tmp_path):
    scenario, out = free
    events = pd.read_csv(out / "events.csv")
    begun = events.query("EventId == 1")
    first, second = begun.query("Parameter == 4").index[3:5]
    lost = events.loc[first + 1 : second - 1].query("Parameter == 4 and 3 < EventId <= 12")
    events.drop(lost.index).to_csv(tmp_path / "lost.csv", index=False)
    whole = replayed(tmp_path / "lost.csv", scenario)["agreement"].iloc[0]
    assert whole["greens"] < len(events.query("EventId == 8"))
    assert whole["greens"] + whole["greens_left_out"] == len(begun)


def test_a_fixed_time_sheet_is_replayed(simulated, replayed):
    greens = {"signal.control": "fixed", "phase.2.green_s": 30, "phase.4.green_s": 20}
    scenario, out = simulated("fixed", "basic", **greens)
    phases = replayed(out / "events.csv", scenario, {"phase.4.green_s": 22}).phases
    assert phases["within_half_s_share"].tolist() == [1, 0]
    assert phases["median_difference_s"][1] == 2


def test_wrong_channels_and_missing_phases_are_named(free, replayed):
    results = replayed(free[1] / "events.csv", "basic")
    messages = " ".join(results.warnings["message"])
    assert "Phase 1 runs in the log and the scenario lacks it" in messages
    assert "phase 4 is called by channels [5, 6], and its detectors listen to [2]" in messages
    assert not results["greens"].query("phase == 1")["within_half_s"].any()


def test_a_strategy_is_refused(free, replayed):
    with pytest.raises(InputError, match="a strategy cannot start afresh"):
        replayed(free[1] / "events.csv", free[0], {"signal.control": "feedback"})


@pytest.mark.slow
def test_the_commands_import_replay_and_draw(coordinated, cli, tmp_path):
    log = coordinated[1] / "events.csv"
    done = cli("import", "log", log, "--end", "00:15", "--out", "site.toml")
    assert "Cycle 90 s, offset 25 s" in done.stdout, done.stderr
    done = cli("replay", log, "--scenario", "site.toml", "--start", "00:15", "--json", "--out", "r")
    answer = json.loads(done.stdout)
    assert answer["greens"] > 60
    assert min(answer["within_half_s_share"], answer["same_reason_share"]) > 0.9
    page = (tmp_path / "r" / "report.html").read_text(encoding="utf-8")
    assert f"Of {answer['greens']} greens" in page
    assert cli("report", "r").returncode == 0
