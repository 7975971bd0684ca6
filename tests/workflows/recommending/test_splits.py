"""`recommend` at a coordinated signal: a 100 s plan with splits of 15, 45, 15 and 25 s."""

import pytest

from sumoplug import InputError, TimingLimits, check, load_scenario, recommend
from sumoplug.analysis.predictor import trial
from sumoplug.analysis.sites.site import Site
from sumoplug.workflows.recommending.limits import phase_ranges
from sumoplug.workflows.recommending.plan_notes import coordination_notes
from sumoplug.workflows.recommending.settings import present_timing, with_timing
from sumoplug.workflows.recommending.splits import SplitSearch

CROSSING = {"walk_s": 7, "ped_clearance_s": 12}
# On the two-phase testbed, a side street that needs 20 s of green a minute and has 15.
STARVED = {
    "signal.control": "coordinated",
    "coordination": {"cycle_s": 60, "offset_s": 10},
    "phase.2.split_s": 40,
    "phase.4": {"split_s": 20, "max_green_s": 15},
    "approach.EB.volume_vph.T": 350,
    "approach.NB.volume_vph.T": 600,
}


@pytest.fixture(autouse=True)
def short_predictions(monkeypatch):
    monkeypatch.setattr(trial, "_WORK_VEH", 4000)


def planned(settings=None):
    plan = {"signal.control": "coordinated", "coordination": {"cycle_s": 100, "offset_s": 20}}
    splits = {f"phase.{n + 1}.split_s": (15, 45, 15, 25)[n % 4] for n in range(8)}
    return load_scenario("nema", volume_vph=400, overrides=plan | splits | (settings or {}))


def search_of(scenario, **limits):
    site = Site(scenario, scenario.flows_vph())
    return SplitSearch(site, phase_ranges(site, TimingLimits(**limits)), scenario.plan)


def with_splits(scenario, splits_s):
    timing = present_timing(scenario)
    timing |= {n: timing[n]._replace(split_s=split_s) for n, split_s in splits_s.items()}
    return with_timing(scenario, timing)


@pytest.mark.parametrize(
    ("settings", "limits", "phase", "least_s", "reason"),
    [
        ({}, {}, 4, 20, "minimum green"),  # 10 s, 5 s of room and 5 s of clearance
        ({"phase.4": CROSSING}, {}, 4, 24, "pedestrians"),
        ({"phase.4": CROSSING | {"walk_s": 20}}, {}, 4, 25, "pedestrians"),  # it overruns already
        ({"approach.EB.volume_vph.T": 912}, {}, 2, 35, "capacity"),  # 972 / 3600 / 0.9, and 5 s
        ({"phase.2.min_split_s": 33}, {}, 2, 33, "transition"),
        ({}, {"max_main_cut_s": 4}, 2, 41, "cut allowed"),
    ],
)
def test_the_shortest_split(settings, limits, phase, least_s, reason):
    scenario = planned(settings)
    ranges = phase_ranges(Site(scenario, scenario.flows_vph()), TimingLimits(**limits))
    assert (ranges[phase].split.low_s, ranges[phase].split.reason) == (least_s, reason)
    assert ranges[2].passage[:2] == ranges[6].passage[:2] == (2, 2)


@pytest.mark.parametrize(
    "settings",
    [
        {"signal.rings": [[[2, 1], [4, 3]], [[5, 6], [7, 8]]], "phase.8": CROSSING},
        {"phase.1.split_s": 12.3, "phase.4.split_s": 21.5, "coordination.cycle_s": 110},
        {"signal.rings": [[[1, 2], [3, 4, 7, 8]], [[5, 6], []]], "coordination.cycle_s": 150},
    ],
)
def test_every_step_fills_the_cycle_and_keeps_its_ranges(settings):
    scenario = planned(settings)
    search = search_of(scenario)
    steps = [*search._all_greens(search.present)]
    steps += [step for n in scenario.phase for step in search._one_green(search.present, n)]
    assert sum(step != search.present for step in steps) > 8
    for step in steps:
        plan = with_timing(scenario, step).plan
        assert plan.splits_s == {number: own.split_s for number, own in step.items()}
        assert (plan.cycle_s, plan.offset_s) == (scenario.plan.cycle_s, 20)
        assert all(search._ranges[n].split.clip(s) == s for n, s in plan.splits_s.items())


def test_a_starved_side_street_gets_a_longer_split_and_the_maximum_to_use_it():
    scenario = load_scenario("basic", overrides=STARVED)
    found = search_of(scenario).least_delay()
    assert found[4].split_s >= 30
    assert found[4].max_green_s == found[4].split_s - 5
    assert found[2] == (2, 65, 60 - found[4].split_s)
    assert search_of(scenario, max_main_cut_s=3).least_delay()[2].split_s == 37


def test_splits_that_would_add_a_hazard_are_not_tried(monkeypatch):
    def shorter_main_street_is_unsafe(scenario):
        unsafe = load_scenario("basic", overrides={"phase.2.yellow_s": 2})
        return check(unsafe if scenario.phase[2].split_s < 36 else scenario)

    module = "sumoplug.workflows.recommending.searching"
    monkeypatch.setattr(f"{module}.check", shorter_main_street_is_unsafe)
    assert search_of(load_scenario("basic", overrides=STARVED)).least_delay()[2].split_s == 36


@pytest.mark.parametrize(("start_s", "timed"), [(3600, 0), (100, 1)])
def test_only_the_period_s_plan_gets_new_splits(start_s, timed):
    changes = [{"start_s": start_s, "offset_s": 50}, {"start_s": 7200, "free": True}]
    before = planned({"coordination.change": changes})
    after = with_splits(before, {1: 20, 2: 40})
    assert after.plans[timed][1].splits_s[2] == 40
    assert after.plans[1 - timed] == before.plans[1 - timed]


@pytest.mark.parametrize(
    ("reference", "words"),
    [
        ("yellow_start", "phase 2 moves from seconds 80-20 (40 s long) to seconds 85-20 (35 s"),
        ("first_green_start", "phase 2 moves from seconds 20-60 (40 s long) to seconds 25-60"),
    ],
)
def test_the_notes_say_where_the_main_street_s_green_goes(reference, words):
    before = planned({"coordination.reference": reference})
    text = " ".join(coordination_notes(before, with_splits(before, {1: 20, 2: 40})))
    assert words in text
    assert "phase 6 stays at" in text
    assert "progression" in text


@pytest.mark.parametrize(
    ("settings", "options", "words"),
    [
        ({}, {"target_cycle_s": 90}, "keeps its cycle"),
        ({}, {"target_vc": 0.9}, "keeps its cycle"),
        ({"coordination.change": [{"start_s": 600, "free": True}]}, {}, "changes within"),
    ],
)
def test_a_target_or_a_change_of_plan_is_refused(settings, options, words, tmp_path):
    with pytest.raises(InputError, match=words):
        recommend(planned(settings), out=tmp_path / "out", **options)
    assert not (tmp_path / "out").exists()


@pytest.mark.slow
def test_sumo_confirms_new_splits_at_the_same_cycle(tmp_path):
    before = load_scenario("basic", overrides=STARVED)
    found = recommend(before, out=tmp_path, seeds=4, jobs=1, report=False, progress=False)
    assert found.confirmed
    assert load_scenario(found.path) == found.scenario
    assert found.scenario.coordination == before.coordination
    assert found.results.scenario(2).plan == found.scenario.plan
    assert list(found.results.cases["cycle_s"]) == [60, 60]
    assert found.timings["split_after_s"].sum() == 60
