"""Our controller against a second one, by the paper's z-test (Figure 15).

The second controller is whatever ran the grids whose names begin with "second". In the built-in
study that is SUMO's own NEMA program, which gives the columns their names.
"""

import math

import numpy as np
import pandas as pd

from sumoplug._core import interval_columns, round_up
from sumoplug.papers.common import (
    Claims,
    Doubt,
    around,
    bias_pct,
    claim,
    unless_ours,
    without_interval,
)
from sumoplug.papers.tti.design import Design
from sumoplug.papers.tti.names import second_controller
from sumoplug.papers.tti.seeds import signed

_Z_95 = 1.96
_ALIKE_PCT = 5
_OTHER_PAIR = Doubt("controllers", "These are not the paper's two controllers.")
_CASE = ["grid", "role", "volume", "gap"]


def pair_controllers(design: Design) -> pd.DataFrame:
    """Give our runs beside the second controller's with the same recalls, gap, volume and seed.

    A grid whose gaps were shortened, to act as SUMO's do, is paired with the full gaps.
    """
    keys = ["recalls", "volume", "gap", "seed"]
    second = design.select("second").drop_duplicates(keys)[[*keys, "case_id", "cycle_s"]]
    ours = pd.concat(design.select(role) for role in ("balanced", "matching", "matched"))
    gaps_s = set(second["gap"])
    for _, own in ours[ours["role"] != "balanced"].groupby("grid"):
        step_s = own["step_s"].iloc[0]
        acting_s = {round(round_up(gap, step_s) - step_s, 3): gap for gap in gaps_s}
        full_s = own["gap"].map(acting_s)
        if full_s.isin(gaps_s).sum() > own["gap"].isin(gaps_s).sum():
            ours.loc[own.index, "gap"] = full_s
    return ours.merge(second, on=keys, suffixes=("", "_sumo"))


def z_statistic(first: "pd.Series[float]", second: "pd.Series[float]") -> tuple[float, float]:
    """Give z (equation 12) and the standard deviation of the difference (equation 11)."""
    deviation = math.hypot(first.sem(), second.sem())  # type: ignore[arg-type]
    difference = first.mean() - second.mean()
    if deviation == 0:  # both run every green to its maximum
        z = math.copysign(math.inf, difference) if difference else 0.0
        return z, 0.0
    return difference / deviation, deviation


def z_test(design: Design, pairs: pd.DataFrame) -> pd.DataFrame:
    """Test each case on all the seeds of both controllers, and give the paired difference too."""
    cycles = dict(list(design.runs.groupby("case_id")["cycle_s"]))
    rows = []
    for case, own in pairs[pairs["role"] != "matching"].groupby(_CASE, sort=False):
        ours, sumo = cycles[own["case_id"].iloc[0]], cycles[own["case_id_sumo"].iloc[0]]
        z, deviation_s = z_statistic(ours, sumo)
        rows.append(
            {
                **dict(zip(_CASE, case, strict=True)),
                "our_cycle_s": ours.mean(),
                **interval_columns("sumo_cycle_s", around(sumo.mean(), _Z_95 * deviation_s)),
                "z": z,
                **interval_columns("paired_pct", bias_pct(own, "cycle_s", "cycle_s_sumo")),
            }
        )
    return pd.DataFrame(rows)


def matching(pairs: pd.DataFrame) -> pd.DataFrame:
    """Give how much longer our cycle is after each change, over the cases that every grid has."""
    grids = pairs.groupby(["volume", "gap"])["grid"].transform("nunique")
    shared = pairs[grids == pairs["grid"].nunique()]
    return pd.DataFrame(
        {"grid": grid, "volume": volume}
        | interval_columns("paired_pct", bias_pct(own, "cycle_s", "cycle_s_sumo"))
        for (grid, volume), own in shared.groupby(["grid", "volume"], sort=False)
    )


def claims(design: Design, pairs: pd.DataFrame, tests: pd.DataFrame) -> Claims:
    """Judge the controllers as they come, and once they are set alike."""
    second = second_controller(design.results.manifest)
    notes = {
        "balanced": f"Ours against {second}, under our default conditions.",
        "matched": "Both on minimum recall; ours without simultaneous gap-out and with its gap "
        "shortened as SUMO's step shortens it.",
    }
    for role, note in notes.items():
        own = pairs[pairs["role"] == role]
        if own.empty:
            continue
        how = "set alike" if role == "matched" else "as they come"
        z = tests.loc[tests["role"] == role, "z"].dropna()
        passed = np.abs(z) <= _Z_95
        passing = claim(
            f"Two controllers, {how}, pass the z-test in most cases",
            "Figure 15, equations 11 and 12",
            "the majority",
            without_interval(100 * passed.mean()),
            "%",
            low=51,
            note=f"{note} {passed.sum()} of {len(z)} cases pass.",
        )
        by_volume = ", ".join(
            f"{signed(bias_pct(part, 'cycle_s', 'cycle_s_sumo')[0])} % at {volume:g}"
            for volume, part in own.groupby("volume")
        )
        alike = claim(
            f"Two controllers, {how}, give nearly the same cycle",
            "Figure 15",
            "nearly identical",
            bias_pct(own, "cycle_s", "cycle_s_sumo"),
            "%",
            low=-_ALIKE_PCT,
            high=_ALIKE_PCT,
            note=f"Ours over the other's on the same arrivals: {by_volume} veh/h.",
        )
        for row in (passing, alike):
            yield row if role == "matched" else unless_ours(row, _OTHER_PAIR)
