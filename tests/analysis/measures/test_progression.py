import math

import numpy as np
import pytest

from sumoplug.analysis.measures.progression import judge_arrivals
from sumoplug.analysis.measures.signal_log import Greens

# Within a period from 10 to 110 s, these are green for 10 + 20 + 10 s.
GREENS = Greens(np.array([0.0, 50, 100]), np.array([20.0, 70, math.inf]), np.full(3, math.inf))


def test_arrivals_on_green_and_the_platoon_ratio_by_hand():
    found = judge_arrivals(np.array([12.0, 30, 55, 69, 105]), GREENS, 10, 110)
    assert found == pytest.approx((4 / 5, 0.8 / 0.4))


def test_a_phase_without_arrivals_has_neither():
    assert np.isnan(judge_arrivals(np.zeros(0), GREENS, 10, 110)).all()
