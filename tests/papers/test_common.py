import math

import pandas as pd
import pytest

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
