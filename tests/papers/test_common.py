import math

import pandas as pd
import pytest

from sumoplug.papers.common import Doubt, side_by_side, step_table, unless_ours
from sumoplug.papers.common.claims import claim, verdict
from sumoplug.papers.common.scores import bias_pct, mean_absolute_error, r_squared, seed_mean

NAN = math.nan


@pytest.mark.parametrize(
    ("found", "expected"),
    [
        ((5, 1, 9), "holds"),
        ((9, 7, 11), "undecided"),
        ((11, 9, 13), "undecided"),
        ((13, 11, 15), "fails"),
        ((-3, -5, -1), "fails"),
        ((5, NAN, NAN), "holds"),
        ((NAN, NAN, NAN), "not tested"),
    ],
)
def test_the_whole_interval_decides_a_verdict(found, expected):
    assert verdict(found, 0, 10) == expected


def test_a_claim_states_its_rule():
    row = claim("Small", "eq. 1", "0", (1, 0, 2), "%", low=-5, high=5, note="Bias.")
    assert (row["verdict"], row["note"]) == ("holds", "Bias. Holds from −5 to 5 %.")


def test_scores_by_hand():
    runs = pd.DataFrame(
        {"case_id": [1, 1, 2, 2], "seed": [1, 2, 1, 2], "ours": [9, 11, 31, 29], "model": 24}
    )
    assert bias_pct(runs, "model", "ours")[0] == pytest.approx(20)
    # The cases are off by 14 and 6; the seeds give 11 and 9, and Student's t is 12.706.
    assert mean_absolute_error(runs, "model", "ours") == pytest.approx((10, 0, 22.706), abs=1e-3)
    assert r_squared([2, 3, 4], [1, 2, 3]) == pytest.approx(-0.5)


def test_a_case_weighs_the_same_however_many_seeds_it_has():
    runs = pd.DataFrame(
        {"case_id": [1] * 4 + [2] * 2, "seed": [1, 2, 3, 4, 1, 2], "ours": [10] * 4 + [29, 31]}
    ).assign(model=22)
    # Only case 2 scatters: its mean has a standard error of 1, and is half of the whole.
    assert seed_mean(runs, runs["ours"]) == pytest.approx((20, 13.647, 26.353), abs=1e-3)
    assert bias_pct(runs, "model", "ours")[0] == pytest.approx(10)
    assert mean_absolute_error(runs, "model", "ours")[0] == pytest.approx((12 + 8) / 2)


def error_claim(error, text="Close"):
    return claim(text, "Figure 1", "close", (error, error - 1, error + 1), "%", high=10)


@pytest.mark.parametrize(
    ("likely", "default", "expected"),
    [(5, 20, "holds"), (20, 20, "fails"), (20, 5, "undecided"), (20, 10, "undecided")],
)
def test_a_claim_fails_only_under_both_sets_of_conditions(likely, default, expected):
    (row,) = side_by_side([error_claim(likely)], [error_claim(default)])
    assert (row["ours"], row["ours_default"], row["verdict"]) == (likely, default, expected)


def test_our_conditions_alone_fail_a_claim_only_where_no_others_ran():
    default = [error_claim(20)]
    assert [row["verdict"] for row in side_by_side([], default)] == ["fails"]
    rows = side_by_side([error_claim(5, "Another")], default)
    assert [(row["conditions"], row["verdict"]) for row in rows] == [
        ("default", "undecided"),
        ("likely", "holds"),
    ]


def test_an_assumption_of_ours_withholds_a_failure_and_nothing_else():
    doubt = Doubt("greens", "We assumed them.")
    assert unless_ours(error_claim(5), doubt) == error_claim(5)
    row = unless_ours(error_claim(20), doubt)
    assert (row["verdict"], row["undecided_by"]) == ("undecided", "greens")


def test_steps_are_paired_by_seed_and_share_out_the_whole_way():
    by_seed = pd.DataFrame({"Ours": [100, 120], "Changed": [85, 105], "Paper": [90, 90]})
    steps = step_table(by_seed, "cycle_s").set_index("change")
    assert list(steps.loc["Changed"]) == pytest.approx([95, -15, -15, -15, 75])
    assert steps.loc["Paper", "share_pct"] == pytest.approx(25)
