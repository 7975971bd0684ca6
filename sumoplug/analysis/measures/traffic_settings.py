"""The ``[traffic]`` settings whose drivers leave a queue as a log's drivers did."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from sumoplug.analysis.measures.discharge import DetectorQueues, discharge_figures
from sumoplug.errors import InputError
from sumoplug.scenario import (
    HEAVY_CAR_UNITS,
    HIGHEST_FIELD_SPREAD_S,
    HIGHEST_SATURATION_VPHPL,
    LOWEST_SATURATION_VPHPL,
)

ASSUMED_HEAVY_PCT = 2.0
"""A log does not tell trucks from cars. This is the share that most Synchro files carry."""

_FEWEST_QUEUES = 30
# Measured on field drivers in SUMO, at 35 mph. A queue's first headways, and their spread, are a
# little longer than those further back. A truck stretches the headways before it and behind it.
_EARLY_FACTOR = 1.03
_TRUCK_VARIANCE = 2.9  # in squared headways, at the assumed share; about 2 at 8 %


class MatchingTraffic(NamedTuple):
    """Settings for ``[traffic]``, and the queues and channels that they rest on.

    ``settings`` is empty where the log cannot tell. ``note`` then says why; otherwise it names any
    value that had to be brought within its key's range.
    """

    settings: dict[str, str | float]
    queues: int
    channels: tuple[int, ...]
    note: str


def matching_traffic(
    queues: Sequence[DetectorQueues], heavy_pct: float = ASSUMED_HEAVY_PCT
) -> MatchingTraffic:
    """Give the field drivers who match the through lanes among the queues of `find_queues`.

    Even phases are taken for the through ones, as NEMA numbers them. Trucks, at ``heavy_pct``,
    account for a part of the measured mean and spread, and the drivers' settings for the rest.
    """
    if not 0 <= heavy_pct <= 100:
        raise InputError(f"heavy_pct: {heavy_pct:g} is out of range; use 0 to 100")
    through = [own for own in queues if own.gives_headways and own.phase % 2 == 0]
    counted = {own.phase for own in through if not own.presence}
    # A lane with both kinds of detector must count once.
    through = [own for own in through if not (own.presence and own.phase in counted)]
    count, channels = sum(len(own.passed_s) for own in through), tuple(q.channel for q in through)
    figures = discharge_figures(through)
    if count < _FEWEST_QUEUES or math.isnan(figures["saturation_headway_s"]):
        note = f"it takes {_FEWEST_QUEUES} long queues of seven vehicles, timed in through lanes"
        return MatchingTraffic({}, count, channels, note)

    heavy = heavy_pct / 100
    early_car_s = figures["saturation_headway_s"] / (1 + heavy * (HEAVY_CAR_UNITS - 1))
    rate_vph = 10 * round(360 * _EARLY_FACTOR / early_car_s)
    of_trucks = _TRUCK_VARIANCE * heavy * (1 - heavy) * early_car_s**2
    of_drivers = max(figures["headway_sd_s"] ** 2 - of_trucks, 0.0)
    spread_s = round(math.sqrt(of_drivers) / _EARLY_FACTOR, 2)

    if not LOWEST_SATURATION_VPHPL <= rate_vph <= HIGHEST_SATURATION_VPHPL:
        note = f"{rate_vph} veh/h is no rate of a single lane; check the detector table"
        return MatchingTraffic({}, count, channels, note)
    note = ""
    if spread_s > HIGHEST_FIELD_SPREAD_S:
        note = f"the log's spread of {spread_s:g} s is more than a scenario takes"
    settings: dict[str, str | float] = {
        "drivers": "field",
        "saturation_vphpl": rate_vph,
        "field_spread_s": min(spread_s, HIGHEST_FIELD_SPREAD_S),
        "heavy_pct": heavy_pct,
    }
    return MatchingTraffic(settings, count, channels, note)
