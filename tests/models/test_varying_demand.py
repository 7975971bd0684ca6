import numpy as np
import pytest
from numpy.testing import assert_allclose

from sumoplug.errors import InputError
from sumoplug.models import exact, time_dependent, varying_demand as models

pytestmark = pytest.mark.filterwarnings("error")

SIGNAL = (1800, 30, 60)  # capacity 0.25 veh/s
PROFILES = [models.may_keller_profile, models.catling_profile, exact.markov_chain_profile]


def test_kimber_and_hollis_solve_their_coordinate_transformation():
    """Traffic Flow Theory eqs. 9.43 and 9.48 for the queue, 9.55 and 9.56 for delay."""
    rng = np.random.default_rng(5)
    x, t = rng.uniform(0.05, 2, 300), rng.uniform(60, 7200, 300)
    initial, b = rng.uniform(0, 60, 300), rng.uniform(0.3, 1.5, 300)
    options = {"initial_queue_veh": initial, "randomness": b}

    queue = models.kimber_hollis_queue_veh(900 * x, *SIGNAL, t, **options)
    steady = x - (queue - initial) / (0.25 * t)
    assert ((steady > 0) & (steady < 1)).all()
    assert_allclose(queue, steady + b * steady**2 / (1 - steady), rtol=1e-8)

    delay = models.kimber_hollis_delay_s(900 * x, *SIGNAL, t, **options)
    steady = x - 2 * (delay - 4 * (initial + 1)) / t
    assert ((steady > 0) & (steady < 1)).all()
    assert_allclose(delay, 4 * (1 + b * steady / (1 - steady)), rtol=1e-8)


def test_may_and_keller_by_arithmetic():
    """The queue grows to 30 in 600 s, then clears in 240 s of the next 600."""
    profile = ([1080, 450], *SIGNAL, 600)
    traced = models.may_keller_profile(*profile)
    assert_allclose(traced.queue_veh, [30, 0])
    # 180 + 30 of the 255 arrivals meet it, and wait 60 s on average.
    assert traced.overflow_delay_s == pytest.approx(210 * 60 / 255)
    assert traced.delay_s == pytest.approx((210 * 75 + 45 * 10) / 255)
    # Once the queue has cleared, the two ways of measuring agree.
    sampled = models.may_keller_profile(*profile, queue_sampling=True)
    assert sampled.overflow_delay_s == pytest.approx(840 * 15 / 255)


def test_queue_sampling_misses_the_delay_after_the_period():
    traced = models.may_keller_profile(1080, *SIGNAL, 900)
    assert traced.delay_s == pytest.approx(time_dependent.deterministic_delay_s(1080, *SIGNAL, 900))
    sampled = models.may_keller_profile(1080, *SIGNAL, 900, queue_sampling=True)
    assert sampled.overflow_delay_s == pytest.approx(900 * 0.2 / (2 * 1.2))


def test_an_initial_queue_delays_arrivals_by_its_service_time():
    result = models.may_keller_profile(900, *SIGNAL, 900, initial_queue_veh=10)
    assert result.overflow_delay_s == pytest.approx(40)


def test_catling_is_nearer_the_chain_than_a_formula_given_the_mean_flow():
    """Brilon and Wu's finding for a parabolic peak (Traffic Flow Theory, section 9.4)."""
    flows = 1000 - 500 * np.linspace(-1, 1, 12) ** 2
    chain = exact.markov_chain_profile(flows, *SIGNAL, 300).delay_s
    catling = models.catling_profile(flows, *SIGNAL, 300).delay_s
    assert abs(catling - chain) < chain - time_dependent.australian_delay_s(
        flows.mean(), *SIGNAL, 3600
    )


def test_catling_hands_the_queue_on():
    """With exponential service, eqs. 9.50-9.52 at x = 1.2 and then x = 0.8, CT = 75."""
    first = ((14**2 + 4 * 90) ** 0.5 + 14) / 2
    second = (((16 - first) ** 2 + 4 * (first + 60)) ** 0.5 - (16 - first)) / 2
    result = models.catling_profile([1080, 720], *SIGNAL, 300, randomness=1)
    assert_allclose(result.queue_veh, [first, second])


@pytest.mark.parametrize("model", PROFILES)
def test_steps_with_no_traffic_change_nothing(model):
    alone = model(1000, *SIGNAL, 900).delay_s
    assert model([0, 1000, 0], *SIGNAL, [120, 900, 600]).delay_s == pytest.approx(alone, rel=1e-3)


@pytest.mark.parametrize("model", PROFILES)
def test_bad_profiles(model):
    assert np.isnan(model([500, -1], *SIGNAL, 300).delay_s)
    assert np.isnan(model([500, 500], *SIGNAL, [300, 0]).delay_s)
    assert np.isnan(model(500, *SIGNAL, 300, initial_queue_veh=-1).delay_s)
    with pytest.raises(InputError, match="do not match"):
        model([500, 600, 700], *SIGNAL, [300, 300])
    with pytest.raises(InputError, match="do not match"):
        model([500], *SIGNAL, [300, 300])
    with pytest.raises(InputError, match="at least one step"):
        model([], *SIGNAL, [])
