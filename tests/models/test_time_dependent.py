"""Limits and options of the overflow formula; its tables are in test_paper_tables.py."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from sumoplug.models import steady_state, time_dependent as models

RNG = np.random.default_rng(4)
CYCLE = RNG.uniform(40, 150, 200)
SIGNAL = (RNG.uniform(1400, 5400, 200), CYCLE * RNG.uniform(0.1, 0.8, 200), CYCLE)
CAPACITY = SIGNAL[0] * SIGNAL[1] / CYCLE
BELOW, ABOVE = RNG.uniform(0.05, 0.95, 200), RNG.uniform(1.1, 2, 200)


def test_the_generalised_form_carries_the_australian_and_the_canadian():
    """Akgungor and Bullen's eqs. 24 and 25."""
    lanes = (np.r_[BELOW[:100], ABOVE[:100]] * CAPACITY, *SIGNAL, 900)
    general = models.akcelik_generalised_delay_s
    assert_allclose(general(*lanes, m=12, a=0.67, b=1 / 600), models.australian_delay_s(*lanes))
    assert_allclose(general(*lanes, m=4), models.canadian_delay_s(*lanes))


def test_a_long_period_gives_the_steady_state():
    """Webster's first two terms, and Akçelik's approximation of Miller's queue (eq. 9.60)."""
    lanes = (BELOW * CAPACITY, *SIGNAL)
    webster = steady_state.webster_simplified_delay_s(*lanes) / 0.9
    assert_allclose(models.canadian_delay_s(*lanes, 1e20), webster, rtol=1e-12)
    x0 = 0.67 + SIGNAL[0] * SIGNAL[1] / 3600 / 600
    queue = 1.5 * np.maximum(BELOW - x0, 0) / (1 - BELOW)
    assert_allclose(models.overflow_queue_veh(*lanes, 1e9, k=1.5, x0=x0), queue, atol=1e-4)


@pytest.mark.parametrize(
    "model",
    [
        models.australian_delay_s,
        models.canadian_delay_s,
        models.akcelik_alternative_delay_s,
        models.akgungor_1_delay_s,
        models.akgungor_2_delay_s,
    ],
)
def test_long_oversaturation_gives_the_deterministic_delay(model):
    fluid = (CYCLE - SIGNAL[1]) / 2 + 1e6 * (ABOVE - 1) / 2
    ratio = model(ABOVE * CAPACITY, *SIGNAL, 1e6) / fluid
    assert ((ratio >= 1) & (ratio < 1.005)).all()


def test_a_threshold_above_one_keeps_the_deterministic_queue():
    """With sg = 300 the Australian x0 is 1.17."""
    assert models.australian_delay_s(11_880, 18_000, 60, 100, 900) == pytest.approx(20 + 45)


def test_the_manuals_forms_by_arithmetic():
    """Akgungor and Bullen's eqs. 21-26 at x = 1.2, capacity 900 veh/h, uniform delay 15 s."""
    lanes = (1080, 1800, 30, 60)
    manual, akcelik = 0.2 + (0.04 + 16 * 1.2 / 900) ** 0.5, 0.2 + (0.04 + 32 * 0.7 / 900) ** 0.5
    stopped = models.hcm_1994_stopped_delay_s(*lanes, delay_factor=0.85)
    assert stopped == pytest.approx(0.85 * 0.38 * 30 + 173 * 1.44 * manual)
    overall = models.hcm_1994_delay_s(*lanes, 900, delay_factor=0.85)
    assert overall == pytest.approx(0.85 * 15 + 225 * 1.44 * manual)
    assert models.akcelik_alternative_delay_s(*lanes, 900) == pytest.approx(15 + 225 * akcelik)
    stopped = models.akcelik_alternative_stopped_delay_s(*lanes)
    assert stopped == pytest.approx(0.385 * 30 + 173 * akcelik)
    burrow = models.burrow_delay_s(*lanes, 900, m=8, n=1, alpha=0.01, beta=-0.5)
    assert burrow == pytest.approx(15 + 225 * 1.2 * (akcelik + 0.01))
    factor = 1.2 ** ((np.exp(1 / 1.2) - 1) / 1.2**1.75)
    assert models.akgungor_stopped_delay_s(*lanes) == pytest.approx(11.4 + 173 * factor * manual)


def test_akgungors_factor_is_below_one_under_capacity_and_tends_to_one_above():
    assert_allclose(models.akgungor_factor([0, 1, 1e4]), [0, 1, 1], atol=1e-6)
    assert 0 < models.akgungor_factor(0.7) < 0.7**2


def test_k_keeps_to_its_authors_limits():
    assert models.akgungor_1_k(3) == 1.5
    k = models.daniel_k([0.4, 0.5, 1, 1.1], beta0=np.log(0.02), beta1=-4)
    assert_allclose(k, [np.nan, 0.32, 0.02, np.nan])


@pytest.mark.filterwarnings("error")
def test_impossible_periods_and_parameters_give_nan():
    assert np.isnan(models.canadian_delay_s(720, 1800, 30, 60, [0, -1, np.inf, np.nan])).all()
    assert np.isnan(models.overflow_delay_s(720, 1800, 30, 60, 900, k=-0.001))
