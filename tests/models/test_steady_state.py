"""Formulas that no published table covers, against arithmetic and simulated queues."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from sumoplug.models import exact, steady_state as models

# q = 0.2 and s = 0.5 veh/s, so y = 0.4, x = 0.8, sg = 15 and uniform delay is 12.5 s.
LANES = (720, 1800, 30, 60)
CRONJE_H = np.exp(-0.2 * 15**0.5 - 0.3)


@pytest.mark.parametrize(
    ("model", "options", "by_arithmetic"),
    [
        (models.uniform_delay_s, {}, 12.5),
        (models.wardrop_delay_s, {}, 29**2 / 72),
        (models.webster_delay_s, {}, 12.5 + 8 - 0.65 * 1500 ** (1 / 3) * 0.8**4.5),
        (models.webster_simplified_delay_s, {}, 0.9 * 20.5),
        (models.hutchinson_delay_s, {"dispersion": 2}, 0.9 * 28.5),
        (models.miller_bound_overflow_queue_veh, {"dispersion": 2}, 4),
        (models.miller_1963_overflow_queue_veh, {}, 1.5),
        (models.miller_1963_delay_s, {"dispersion": 2}, (30 + 30 + 2.8) / 2.4),
        (models.beckmann_delay_s, {"overflow_queue_veh": 1}, (5 + 16) / 1.2),
        (models.cronje_delay_s, {}, 12.5 + 10 * CRONJE_H),
        (models.newell_delay_s, {}, 12.5 + 10 * CRONJE_H + 0.5 / 0.36),
        (models.newell_delay_s, {"dispersion": 0, "exact_h": True}, 12.5),
        (models.newell_overflow_queue_veh, {"dispersion": 0.6}, 1.2 * np.exp(-1.5)),
    ],
)
def test_by_arithmetic(model, options, by_arithmetic):
    assert model(*LANES, **options) == pytest.approx(by_arithmetic)


def test_newell_h_is_the_mean_maximum_of_a_gaussian_walk():
    """Spitzer's series shares nothing with Newell's integral."""
    mu, n = np.array([0.03, 0.3, 1, 2, 4]), np.arange(1, 40_000)[:, None]
    terms = stats.norm.pdf(mu * n**0.5) / n**0.5 - mu * stats.norm.sf(mu * n**0.5)
    assert_allclose(models.newell_h(mu), 2 * mu * terms.sum(axis=0), rtol=1e-7)
    assert_allclose(models.newell_h([0, 1e-9, 50, -1]), [1, 1, 0, np.nan], atol=1e-8)


def test_millers_bound_is_above_the_exact_queue():
    rng = np.random.default_rng(2)
    green = 2.0 * rng.integers(1, 40, 40)
    lanes = (rng.uniform(0.05, 0.999, 40) * 20 * green, 1800, green, 90)
    bound = models.miller_bound_overflow_queue_veh(*lanes)
    assert (exact.markov_chain_overflow_queue_veh(*lanes) < bound).all()


@pytest.mark.parametrize(("headway_cv", "batch"), [(0, 1), (0, 2), (1, 1)])
def test_mcneil_and_weiss_against_a_queue_in_continuous_time(headway_cv, batch):
    """Poisson arrivals, alone or in pairs (I = 2); constant or exponential headways."""
    rng = np.random.default_rng(3)
    times = np.cumsum(rng.exponential(batch / 0.2, 300_000 // batch)).repeat(batch)
    headways = rng.exponential(2, len(times)) if headway_cv else np.full(len(times), 2.0)
    leaves, free = [], 0.0
    for time, headway in zip(times.tolist(), headways.tolist(), strict=True):
        cycle, into = divmod(time, 60)
        if into >= 30 and free <= cycle * 30 + into - 30:
            leaves.append(time)  # green, and the queue has gone
            continue
        free = max(free, cycle * 30) + headway  # a clock that runs only during green
        leaves.append(free + 30 * -(-free // 30))
    leaves = np.array(leaves)
    overflow = (np.ceil(leaves / 60) - np.ceil(times / 60)).sum() / (times[-1] / 60)
    predicted = models.mcneil_weiss_delay_s(
        *LANES, overflow_queue_veh=overflow, headway_cv=headway_cv, dispersion=batch
    )
    # Given the measured queue, what is left is sampling noise.
    assert predicted == pytest.approx((leaves - times).mean(), rel=0.01)
