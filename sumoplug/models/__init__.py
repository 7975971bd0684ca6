"""Published formulas and queue models for signals, one topic a module; no simulator is needed.

A function is named for its author, with the unit of its result as the suffix. Arguments broadcast
as numpy arrays do, and a result is NaN where the model does not hold.

Examples
--------
>>> from sumoplug.models import steady_state
>>> steady_state.webster_delay_s([360, 720, 900], saturation_vph=1800, green_s=30, cycle_s=60)
array([10.51709847, 17.7740657 ,         nan])
"""

from sumoplug.models import (
    actuated,
    cycle,
    cycle_simulator,
    dispersion,
    exact,
    green_time,
    hcm,
    hcm_phases,
    phasing,
    queue_clearing,
    steady_state,
    stops,
    time_dependent,
    tti,
    upstream,
    varying_demand,
    volume,
)
from sumoplug.models._arrays import lane as lane
from sumoplug.models._lane_models import (
    LANE_MODELS as LANE_MODELS,
    QUANTITIES as QUANTITIES,
    LaneModel as LaneModel,
    Prediction as Prediction,
)

__all__ = [
    "actuated",
    "cycle",
    "cycle_simulator",
    "dispersion",
    "exact",
    "green_time",
    "hcm",
    "hcm_phases",
    "phasing",
    "queue_clearing",
    "steady_state",
    "stops",
    "time_dependent",
    "tti",
    "upstream",
    "varying_demand",
    "volume",
]
