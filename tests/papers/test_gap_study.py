"""The gap study: its statistics on made-up delays, and a small copy of it in SUMO."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from sumoplug.papers.gap.analysis import analyse
from sumoplug.papers.gap.choice import good_range, noise_pct, saving_pct
from sumoplug.papers.gap.figures import sections
from sumoplug.papers.gap.words import range_text
from sumoplug.results.saved import Tables
from sumoplug.studies import load_experiment, sweep


def exact(means_s):
    """Three seeds that differ in their traffic and in nothing else."""
    return pd.DataFrame({gap: [0.8 * s, s, 1.2 * s] for gap, s in means_s.items()})


def noisy(means_s, draws):
    """Six seeds, each with its own level and 4 % of scatter besides."""
    random = np.random.default_rng(1)
    for _ in range(draws):
        luck = random.normal(0, 0.1, (6, 1)) + random.normal(0, 0.04, (6, len(means_s)))
        yield pd.DataFrame(np.exp(luck) * list(means_s.values()), columns=list(means_s))


@pytest.mark.parametrize(
    ("means_s", "doubtful", "text"),
    [
        ({1: 50, 2: 41, 3: 40, 4: 41.5}, [], "2 to 3 s"),
        ({1: 40, 2: 44, 3: 48}, [], "1* s"),
        ({0: 40, 2: 44, 3: 48}, [], "0 s"),
        ({1: 50, 2: 40, 3: 41}, [], "2 to 3* s"),
        ({1: 90, 2: 40, 3: 48}, [1], "2 s"),
        ({1: 30, 2: 40, 3: 48}, [1], "2* s"),
    ],
)
def test_a_range_holds_the_gaps_that_cost_little_and_says_where_it_is_open(means_s, doubtful, text):
    assert range_text(good_range(exact(means_s), doubtful)._asdict()) == text


def test_the_noise_of_two_gaps_is_that_of_a_paired_t_test():
    delays_s = pd.DataFrame({1: [30, 40, 50], 2: np.exp([0.0, 0.1, 0.2]) * [30, 40, 50]})
    # Student's one-sided 5 % point for two degrees of freedom is 2.920.
    assert noise_pct(delays_s) == pytest.approx(100 * math.expm1(2.92 * 0.1 / 3**0.5), abs=0.01)
    hopeless = delays_s.copy()
    hopeless[3] = [100, 900, 300]
    # A third gap halves the 5 %, to 4.303, but adds none of its scatter.
    assert noise_pct(hopeless) == pytest.approx(100 * math.expm1(4.303 * 0.1 / 3**0.5), abs=0.01)


def test_the_range_holds_the_best_gap_where_the_lowest_mean_often_misses_it():
    means_s = {0.5: 40, 1: 40.1, 1.5: 40.1, 2: 40.1, 2.5: 40.1, 3: 40.1}
    found = [good_range(delays_s) for delays_s in noisy(means_s, 200)]
    assert np.mean([own.lowest_gap_s == 0.5 for own in found]) < 0.5
    assert np.mean([own.shortest_gap_s == 0.5 for own in found]) >= 0.93


def test_luck_is_not_reported_as_a_saving():
    draws = list(noisy(dict.fromkeys([1, 1.5, 2, 2.5, 3], 40), 100))
    assert np.mean([100 * (1 - own.mean().min() / own[3].mean()) for own in draws]) > 1.5
    assert np.mean([saving_pct(own)[0] for own in draws]) == pytest.approx(0, abs=0.6)


def test_a_true_saving_is_reported_in_full():
    # The seeds save 8, 10 and 12 s of a mean of 50 s, and Student's t is 4.303.
    half = 4.303 * 4 / 3**0.5
    found = saving_pct(exact({1: 45, 2: 40, 3: 50}))
    assert found == pytest.approx((20, 20 - half, 20 + half), abs=0.01)
    assert math.isnan(saving_pct(exact({1: 45, 2: 40}))[0])


def test_the_built_in_cases_are_what_their_labels_say():
    cases = load_experiment("gap").cases
    assert {case.values["loop_ft"] for case in cases} == {6, 20, 40, 60}
    assert {case.grid for case in cases if case.values["gap"] == 3} == {c.grid for c in cases}
    for case in cases:
        scenario, values = case.scenario, case.values
        (length_m,) = {loop.detector.length_m for loop in scenario.loops}
        assert length_m == pytest.approx(0.3048 * values["loop_ft"])
        assert scenario.approach_of("NB").speed_mps == pytest.approx(0.44704 * values["speed_mph"])
        assert {phase.clearance_s for phase in scenario.phase.values()} == {5}


@pytest.fixture(scope="module")
def own(tmp_path_factory):
    """A user's copy, with regular drivers on 6 ft loops."""
    experiment = {
        "study": "gap",
        "scenario": "basic",
        "seeds": 2,
        "set": {"run.warmup_s": 100, "run.period_s": 500, "phase.*.detector": {"length_ft": 6}},
        "vary": {"volume": [550, 650], "gap": [0.5, 3]},
    }
    out = tmp_path_factory.mktemp("gap")
    return sweep(experiment, out=out, jobs=1, report=False, progress=False)


def test_a_gap_below_the_queues_own_cuts_it_off_and_loses(own):
    # At a headway of 2 s, a queue leaves a 6 ft loop empty for more than a second.
    assert own.complete
    heavy = own["gap_curves"].query("volume == 650").set_index("gap")
    assert heavy["cut_off_pct"][0.5] > 50 > 10 > heavy["cut_off_pct"][3]
    assert list(heavy["in_range"]) == [False, True]
    paired_s = own.difference(*heavy["case_id"])
    extra_pct = heavy.loc[0.5, ["extra_delay_pct", "extra_delay_pct_low", "extra_delay_pct_high"]]
    assert list(extra_pct * heavy["delay_s"][3] / 100) == pytest.approx(paired_s, abs=0.01)
    assert "no gap was shown to be worse" in " ".join(own["findings"]["text"])


def test_the_range_over_all_loads_weighs_each_alike(own):
    # The gap of 3 s takes twice the delay at one load and an eighth at the other: half in all.
    runs = own.runs
    long_s = runs["volume"].map({550: 20, 650: 100})
    short_s = runs["volume"].map({550: 10, 650: 800})
    runs = runs.assign(delay_s=long_s.where(runs["gap"] == 3, short_s))
    tables = analyse(replace(own, tables={**own.tables, "runs": runs}))
    assert list(tables["gap_ranges"]["lowest_gap_s"]) == [0.5, 3]
    assert list(tables["gap_overall"]["lowest_gap_s"]) == [3]


def test_a_failed_run_takes_its_seed_from_every_gap(own):
    tables = analyse(replace(own, tables={**own.tables, "runs": own.runs.iloc[1:]}))
    assert list(tables["gap_ranges"]["seeds"]) == [1, 2]
    assert list(tables["gap_overall"]["seeds"]) == [1]


def test_a_copy_that_varies_no_gap_is_told_so(own):
    with pytest.raises(ValueError, match='vary "gap"'):
        analyse(replace(own, manifest={**own.manifest, "varied": ["volume"]}))


def test_the_page_has_a_row_for_each_load_and_one_for_both(own):
    table, chart = (
        section.items[place]
        for section, place in zip(sections(Tables(own.folder)), (1, 0), strict=True)
    )
    names = ["basic, 550 veh/h", "basic, 650 veh/h", "basic, on average"]
    assert list(table.rows["setting"]) == names
    assert table.rows["Good gaps"][1].startswith("3* s (")
    assert chart.panels[0].axes.get_legend_handles_labels()[1] == ["550 veh/h", "650 veh/h"]
