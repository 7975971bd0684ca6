"""One lane group through every delay, queue and stop model."""

import math

import pandas as pd

from sumoplug.errors import InputError
from sumoplug.models import LANE_MODELS, QUANTITIES, lane

# Akçelik and Rouphail (1994) put the useful limit of steady-state formulas about here.
_NEAR_CAPACITY = 0.95
# Past this green ratio a Markov chain can be more than 5% above the slotted queue.
_LITTLE_RED = 0.8


def lane_delay(
    flow_vph: float,
    saturation_vph: float,
    green_s: float,
    cycle_s: float,
    period_s: float = 900.0,
) -> pd.DataFrame:
    """Delay, queues and stops of one lane group at an isolated fixed-time signal, by every model.

    Parameters
    ----------
    flow_vph : float
        Arrival flow.
    saturation_vph : float
        Saturation flow of all the group's lanes together.
    green_s : float
        Effective green: green, yellow and red clearance, less the lost time.
    cycle_s : float
        Cycle length.
    period_s : float
        How long the demand lasts, starting from no queue. Steady-state models ignore it.

    Returns
    -------
    pandas.DataFrame
        A row per model: `model`, `family`, `leading`, `delay_s` (overall, per vehicle),
        `overflow_delay_s` (its part beyond uniform delay), `stopped_delay_s`,
        `overflow_queue_veh`, `stops_per_veh`, `queue_at_green_veh`, `back_of_queue_veh`, `note`
        and `citation`. A value is NaN if the model does not give it, or is outside its range; in
        the second case `note` says why. ``attrs`` holds `capacity_vph` and `degree_of_saturation`.

    Raises
    ------
    InputError
        If a number is impossible, such as a green longer than the cycle.

    Examples
    --------
    >>> table = lane_delay(720, 1800, 30, 60).set_index("model")
    >>> print(round(table.loc["webster", "delay_s"], 1))
    17.8
    """
    _refuse_impossible(flow_vph, saturation_vph, green_s, cycle_s, period_s)
    group = lane(flow_vph, saturation_vph, green_s, cycle_s)
    rows = []
    for model in LANE_MODELS:
        values, reason = model.evaluate(flow_vph, saturation_vph, green_s, cycle_s, period_s)
        notes = [reason]
        if not all(map(math.isnan, values.values())):
            notes.append(model.remark)
            if model.in_equilibrium and group.x > _NEAR_CAPACITY:
                notes.append("so near capacity, a peak seldom lasts long enough to reach this")
            if model.overstates_short_red and group.u > _LITTLE_RED:
                notes.append("overstates the queue when the red is this short; see slotted_queue")
        rows.append(
            {
                "model": model.name,
                "family": model.family,
                "leading": model.leading,
                **{quantity: values.get(quantity, math.nan) for quantity in QUANTITIES},
                "note": "; ".join(filter(None, notes)),
                "citation": model.citation,
            }
        )
    table = pd.DataFrame(rows)
    table.attrs = {
        "capacity_vph": float(group.capacity * 3600),
        "degree_of_saturation": float(group.x),
    }
    return table


def _refuse_impossible(
    flow_vph: float, saturation_vph: float, green_s: float, cycle_s: float, period_s: float
) -> None:
    if not 0 <= flow_vph < math.inf:
        raise InputError(f"flow_vph is {flow_vph:g}: give a finite flow of 0 or more")
    above_zero = {
        "saturation_vph": saturation_vph,
        "green_s": green_s,
        "cycle_s": cycle_s,
        "period_s": period_s,
    }
    for key, value in above_zero.items():
        if not 0 < value < math.inf:
            raise InputError(f"{key} is {value:g}: give a finite number above 0")
    if green_s > cycle_s:
        raise InputError(
            f"green_s {green_s:g} exceeds cycle_s {cycle_s:g}: give one cycle's effective green"
        )
