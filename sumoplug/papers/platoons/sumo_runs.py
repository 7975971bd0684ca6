"""Turn SUMO's runs of a pair into steady-state estimates, beside the cycle-by-cycle simulator's.

An hour near capacity says little about the mean overflow: it hangs on a few bursts of arrivals. So
each run's arrivals are replayed through the cycle-by-cycle simulator, whose long-run mean is cheap.
What the replay lies above that mean is the luck of the draw, and is taken off SUMO's figure.
"""

import numpy as np
import pandas as pd

from sumoplug.models import dispersion, hcm, steady_state, upstream
from sumoplug.papers.platoons.fluid import fluid_measures, with_formulas
from sumoplug.papers.platoons.measures import Pair
from sumoplug.results import BLOCKED_SHARE

ADJUSTED = (
    "upstream_overflow_delay_s",
    "upstream_overflow_queue_veh",
    "variance_ratio",
    "overflow_delay_s",
    "overflow_queue_veh",
)
_PROFILE_STEPS = 360


def steady_runs(runs: pd.DataFrame, cycles: int) -> pd.DataFrame:
    """Give each run with the formulas, and its figures adjusted for luck.

    The figures as they came are kept as ``raw_``, and the long run of `cycles` as ``fluid_``. Each
    seed has its own long run, so that an interval over seeds covers that error too.
    """
    runs = runs.reset_index(drop=True)
    rows = []
    for run in runs.to_dict("records"):
        pair = Pair(*(run[name] for name in Pair._fields))
        long_run = fluid_measures(pair, cycles=cycles, warmup_cycles=cycles // 50, seed=run["seed"])
        counts = np.array(run["arrivals"].split(), dtype=float)
        replay = fluid_measures(pair, counts, warmup_cycles=len(counts) - run["cycles"])
        row = {f"fluid_{name}": value for name, value in long_run.items()}
        for name in ADJUSTED:
            row[f"raw_{name}"] = run[name]
            row[name] = run[name] - replay[name] + long_run[name]
        rows.append(row)
    found = pd.DataFrame(rows)
    runs = with_formulas(pd.concat([runs.drop(columns=[*ADJUSTED, "arrivals"]), found], axis=1))

    # The replay's queues take no room, so it says nothing of the luck of a blocked link.
    runs["blocked"] = runs.groupby("case_id")["flagged_share"].transform("mean") > BLOCKED_SHARE
    for name in ADJUSTED:
        runs[name] = runs[name].mask(runs["blocked"], runs[f"raw_{name}"])

    # A queue that grows for ever has no mean to adjust to.
    for prefix in ("upstream_", ""):
        names = [f"{prefix}overflow_delay_s", f"{prefix}overflow_queue_veh"]
        names += [f"fluid_{name}" for name in names]
        runs.loc[runs[f"{prefix}x"] >= 1, names] = np.nan
    return _with_progression(runs)


def _with_progression(runs: pd.DataFrame) -> pd.DataFrame:
    """Add the non-random delay as the progression factor and a flow profile give it."""
    flow, saturation, first, green, cycle, offset, travel = (
        runs[name].to_numpy(float) for name in Pair._fields
    )
    group = (flow, saturation, green, cycle)
    share = runs.groupby("case_id")["share_on_green"].transform("mean").to_numpy(float)
    profile = dispersion.departure_profile_vph(flow, saturation, first, cycle, steps=_PROFILE_STEPS)
    return runs.assign(
        lag_s=(offset - travel + cycle / 4) % cycle - cycle / 4,
        platoon_ratio=upstream.platoon_ratio(share, green, cycle),
        uniform_s=steady_state.uniform_delay_s(*group),
        equation_5_s=upstream.progression_delay_s(*group, share_on_green=share),
        hcm_7_s=steady_state.uniform_delay_s(*group)
        * hcm.hcm_7_progression_factor(*group, platoon_ratio=share * cycle / green),
        profile_s=dispersion.profile_delay_s(profile, *group[1:], offset_s=offset - travel),
    )


def distinct_clear(runs: pd.DataFrame) -> pd.DataFrame:
    """Keep the runs whose link had room, and count a case that is in two grids once."""
    clear = runs[~runs["blocked"] & (runs["grid"] != "blocking")]
    return clear.drop_duplicates([*Pair._fields, "seed"])


def distinct_upstream(runs: pd.DataFrame) -> pd.DataFrame:
    """Count cases that differ only at the second signal once."""
    return distinct_clear(runs).drop_duplicates(
        ["flow_vph", "saturation_vph", "upstream_green_s", "cycle_s", "seed"]
    )
