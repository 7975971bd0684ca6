"""The paper's own experiments, repeated with the cycle-by-cycle simulator, and the formulas."""

import itertools

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sumoplug._core import ratio
from sumoplug.models import upstream
from sumoplug.models.cycle_simulator import simulate_cycles
from sumoplug.papers.platoons.measures import Pair

MAX_X = 0.93
"""The top of the range to which the paper fitted its formulas."""

_SATURATION_VPH = 1800.0
_CYCLE_S = 90.0
_XS = (0.4, 0.5, 0.6, 0.7, 0.8, 0.85, 0.9, MAX_X)
_CAPACITIES_VEH = (4, 6, 8, 12, 16, 20, 30, 40)
_DOWNSTREAM_VEH = (8, 14, 20)
_UPSTREAM_RATIOS = (1.1, 1.25, 1.5, 2.0)
_OFFSETS = 6
_BRIEF_CYCLES = (10, 200)  # the paper's runs, at its lowest and highest x
_WARMUP_CYCLES = 500


def fluid_measures(pair: Pair, arrivals: ArrayLike = "poisson", **options: int) -> dict[str, float]:
    """Put a pair through the cycle-by-cycle simulator, and name the results as SUMO's are."""
    up, down = simulate_cycles(
        pair.flow_vph,
        pair.saturation_vph,
        pair.upstream_green_s,
        pair.cycle_s,
        downstream_green_s=pair.green_s,
        offset_s=pair.offset_s,
        travel_time_s=pair.travel_time_s,
        arrivals=arrivals,
        **options,
    )
    assert down is not None
    return {
        "upstream_overflow_delay_s": up.delay_s.overflow,
        "upstream_overflow_queue_veh": up.overflow_queue_veh.total,
        "variance_ratio": float(ratio(down.arrival_dispersion, up.arrival_dispersion)),
        "overflow_delay_s": down.delay_s.overflow,
        "overflow_queue_veh": down.overflow_queue_veh.total,
        "non_random_delay_s": down.delay_s.non_random,
        "share_on_green": down.share_on_green,
    }


def with_formulas(pairs: pd.DataFrame) -> pd.DataFrame:
    """Add each pair's loads, and what the steady-state formulas give for it."""
    flow, saturation, first, second, cycle = (
        pairs[name].to_numpy(float) for name in Pair._fields[:5]
    )
    up, down = (flow, saturation, first, cycle), (flow, saturation, second, cycle)
    fed = {"upstream_saturation_vph": saturation, "upstream_green_s": first}
    pip = upstream.proportion_in_platoons(*up)
    upstream_x = flow * cycle / (saturation * first)
    isolated_s = upstream.akcelik_rouphail_overflow_delay_s(*up)
    return pairs.assign(
        upstream_capacity_veh=saturation * first / 3600,
        capacity_veh=saturation * second / 3600,
        upstream_x=upstream_x,
        x=np.minimum(upstream_x, 1) * first / second,
        proportion_in_platoons=pip,
        equation_16_s=isolated_s,
        equation_16_veh=isolated_s * saturation * first / cycle / 3600,
        equation_19_ratio=upstream.akcelik_rouphail_dispersion(pip),
        van_as_ratio=upstream.van_as_dispersion(*up),
        equation_23_s=upstream.akcelik_rouphail_platooned_overflow_delay_s(*down, **fed),
        van_as_s=upstream.van_as_overflow_delay_s(*down, **fed, form="miller"),
        van_as_hutchinson_s=upstream.van_as_overflow_delay_s(*down, **fed, form="hutchinson"),
        tarko_s=upstream.tarko_overflow_delay_s(*down, **fed),
        isolated_s=upstream.akcelik_rouphail_overflow_delay_s(*down),
    )


def isolated_runs(cycles: int | None) -> pd.DataFrame:
    """Run one signal over the paper's range; with no `cycles`, as briefly as the paper did."""
    # The second signal only counts the departures.
    return _runs([(x * sg, sg, sg) for sg, x in itertools.product(_CAPACITIES_VEH, _XS)], cycles)


def paired_runs(cycles: int | None) -> pd.DataFrame:
    """Run pairs whose second signal is the tighter; with no `cycles`, as briefly as the paper."""
    grid = itertools.product(_DOWNSTREAM_VEH, _UPSTREAM_RATIOS, _XS[2:])
    return _runs([(x * sg, wider * sg, sg) for sg, wider, x in grid], cycles)


def _runs(cases: list[tuple[float, float, float]], cycles: int | None) -> pd.DataFrame:
    """Run (arrivals, upstream capacity, downstream capacity), all in vehicles a cycle."""
    rows = []
    seeds = range(_OFFSETS if cycles else 2 * _OFFSETS)
    for (case, (mean, first, second)), seed in itertools.product(enumerate(cases, 1), seeds):
        first_s, second_s = (3600 * sg / _SATURATION_VPH for sg in (first, second))
        # The paper names no offset, so a case's replications go round the cycle.
        offset_s = _CYCLE_S * ((case + seed) % _OFFSETS) / _OFFSETS
        flow_vph = 3600 * mean / _CYCLE_S
        pair = Pair(flow_vph, _SATURATION_VPH, first_s, second_s, _CYCLE_S, offset_s, 0.0)
        found = fluid_measures(
            pair,
            cycles=cycles or round(np.interp(mean / second, [_XS[0], MAX_X], _BRIEF_CYCLES)),
            warmup_cycles=_WARMUP_CYCLES if cycles else 0,
            seed=100 * case + seed,
        )
        rows.append({"case_id": case, "seed": seed, **pair._asdict(), **found})
    return with_formulas(pd.DataFrame(rows))
