"""The plans are those that our controller was given."""

import random

import pandas as pd
import pytest

from sumoplug.analysis.measures.plans import find_plans
from tests.control.stories import Story, cars

SPLITS_S = {1: 15, 2: 45, 3: 15, 4: 25, 5: 15, 6: 45, 7: 15, 8: 25}
PLAN = {
    "signal.control": "coordinated",
    "coordination": {"cycle_s": 100, "offset_s": 20},
    **{f"phase.{number}.split_s": split_s for number, split_s in SPLITS_S.items()},
}
CHANGES = [{"start_s": 1200, "cycle_s": 120, "offset_s": 7}, {"start_s": 3000, "free": True}]
ONLY_GREENS = [1, 8, 10]


def log_of(settings, cars_a_phase=500, until_s=4500):
    rng = random.Random(1)
    traffic = {n: cars(*sorted(rng.sample(range(1, until_s), cars_a_phase))) for n in SPLITS_S}
    story = Story(traffic, {"phase.*.locking": True, **settings}, until_s=until_s)
    events = sorted(story.controller.events, key=lambda event: event[0])
    return pd.DataFrame(events, columns=["time_s", "code", "parameter"])


@pytest.fixture(scope="module")
def day():
    return log_of(PLAN | {"coordination.change": CHANGES})


@pytest.mark.parametrize("codes", [range(400), range(100), ONLY_GREENS])
def test_plans_are_found_with_or_without_their_codes(day, codes):
    first, second = find_plans(day[day["code"].isin(codes)], 0)
    assert (first.cycle_s, first.offset_s, second.cycle_s, second.offset_s) == (100, 20, 120, 7)
    assert first.start_s == 0
    assert first.end_s == second.start_s == pytest.approx(1250, abs=100)
    assert second.end_s == pytest.approx(3000, abs=120)
    assert first.zeros_s[:3].tolist() == [20, 120, 220]
    assert first.zeros_logged == (150 in codes)


def test_the_offset_counts_from_midnight(day):
    assert find_plans(day, 8 * 3600 + 30)[0].offset_s == 50


@pytest.mark.parametrize("codes", [range(400), ONLY_GREENS])
@pytest.mark.parametrize("settings", [{}, {"phase.*.recall": "max"}, {"phase.*.recall": "min"}])
def test_a_free_signal_has_no_plan_even_if_its_cycle_never_changes(settings, codes):
    log = log_of(settings, until_s=2000, cars_a_phase=100)
    assert find_plans(log[log["code"].isin(codes)], 0) == []


def test_master_zeros_keep_a_long_transition_from_passing_for_a_plan():
    """One cycle in step at 100 s, and then six that each add 17 s."""
    zeros_s = [20, *range(120, 900, 117)]
    rows = [(time_s, 150, 5) for time_s in zeros_s]
    rows += [(time_s, 320, 0) for time_s in range(0, 900, 100)]
    log = pd.DataFrame(sorted(rows), columns=["time_s", "code", "parameter"])
    assert [(plan.cycle_s, plan.offset_s) for plan in find_plans(log, 0)] == [(100, 20)]
