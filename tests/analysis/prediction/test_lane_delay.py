import itertools
import math

import numpy as np
import pytest

from sumoplug.analysis.prediction.lane_table import lane_delay
from sumoplug.errors import InputError
from sumoplug.models._lane_models import LANE_MODELS, QUANTITIES

pytestmark = pytest.mark.filterwarnings("error")

BY_NAME = {model.name: model for model in LANE_MODELS}
QUANTITY_COLUMNS = list(QUANTITIES)


def test_every_model_gives_just_what_it_declares():
    table = lane_delay(720, 1800, 30, 60).set_index("model")
    assert table.index.is_unique
    for model in LANE_MODELS:
        assert set(table.loc[model.name, QUANTITY_COLUMNS].dropna().index) == set(model.quantities)


def test_names_lead_to_the_rows_of_akgungor_table_2():
    """At x = 1.2 and a capacity of 500 veh/h."""
    overflow = lane_delay(600, 1800, 25, 90).set_index("model")["overflow_delay_s"]
    printed = {
        "akgungor_1": 110.18,
        "akgungor_2": 111.48,
        "canadian": 108.00,
        "hcm_7": 108.00,
        "australian": 112.07,
        "hcm_1985": 155.52,
        "hcm_1994": 155.52,
        "deterministic": 90.00,
    }
    assert overflow[list(printed)].to_dict() == pytest.approx(printed, abs=0.03)


def test_names_lead_to_akceliks_worked_example():
    table = lane_delay(1310, 4800, 30, 100).set_index("model")
    totals = table["delay_s"] * 1310 / 3600
    assert totals[["uniform", "webster", "miller_1968"]].tolist() == pytest.approx(
        [12.22, 15.27, 14.52], rel=0.011
    )
    row = table.loc["akcelik_1980", ["overflow_queue_veh", "stops_per_veh", "queue_at_green_veh"]]
    assert row.tolist() == pytest.approx([2.4, 0.92, 27.9], rel=0.011)


def test_akcelik_and_rouphail_by_arithmetic():
    """Their eqs. 7, 14 and 16 at x = 1, with sg = 15 and 225 vehicles served in the period."""
    values = BY_NAME["akcelik_rouphail_1994"].evaluate(900, 1800, 30, 60, 900).values
    overflow_s = 225 * (8 * 1.22 * 15**-0.22 * 0.5 / 225) ** 0.5
    assert values["delay_s"] == pytest.approx(15 + overflow_s)
    assert values["back_of_queue_veh"] == pytest.approx(15 + overflow_s / 4)


def test_whatever_is_missing_has_a_reason():
    signals = [(1800, 30, 60), (1800, 60, 60), (1800, 1, 60), (5400, 80, 90), (1800, 70, 60)]
    for signal, x, period_s in itertools.product(signals, [0, 0.8, 0.97, 1, 2.5], [900, 45]):
        flow = x * signal[0] * signal[1] / signal[2]
        for model in LANE_MODELS:
            values, reason = model.evaluate(flow, *signal, period_s)
            assert any(map(math.isnan, values.values())) == bool(reason)
            assert "no value here" not in reason, (model.name, flow, signal)


def test_notes_say_why():
    notes = lane_delay(990, 1800, 30, 60, 3600).set_index("model")["note"]
    assert "no steady state at x = 1.100" in notes["webster"]
    assert "0.96" in notes["akcelik_1980"]
    assert "900 s" in notes["hcm_1985"]
    assert not notes["canadian"]
    assert "near capacity" in lane_delay(890, 1800, 30, 60).set_index("model")["note"]["webster"]
    assert "red" in lane_delay(900, 1800, 54, 60).set_index("model")["note"]["markov_chain"]


@pytest.mark.parametrize("model", LANE_MODELS, ids=BY_NAME)
def test_only_models_that_follow_a_profile_see_a_peak(model):
    constant = model.evaluate(800, 1800, 30, 60, 900).values
    assert model.evaluate_profile([900], [800], 1800, 30, 60).values == pytest.approx(constant)
    peaked = model.evaluate_profile([600, 300], [1100, 200], 1800, 30, 60).values
    if model.profile:
        assert peaked["delay_s"] > 2 * constant["delay_s"]
    else:
        assert peaked == pytest.approx(constant)


def test_the_fluid_queue_is_averaged_over_the_profile():
    """A triangle 30 vehicles high and 840 s long, in 1200 s."""
    values = BY_NAME["deterministic"].evaluate_profile([600, 600], [1080, 450], 1800, 30, 60).values
    assert values["overflow_queue_veh"] == pytest.approx(15 * 840 / 1200)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ((-1, 1800, 30, 60), "flow_vph is -1"),
        ((np.nan, 1800, 30, 60), "flow_vph is nan"),
        ((720, 0, 30, 60), "saturation_vph is 0"),
        ((720, 1800, 70, 60), "green_s 70 exceeds cycle_s 60"),
        ((720, 1800, 30, 60, np.inf), "period_s is inf"),
    ],
)
def test_impossible_numbers(inputs, message):
    with pytest.raises(InputError, match=message):
        lane_delay(*inputs)
