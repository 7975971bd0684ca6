"""The paper's claims on cycle, splits and delay, under one set of conditions.

Where the paper says "matches" or "steady" and gives no number, the bound is ours.
"""

import math

import numpy as np
import pandas as pd

from sumoplug._core import mean_interval
from sumoplug.models.cycle import minimum_cycle_s, tti_cycle_bounds_s
from sumoplug.papers.common import (
    LIKELY,
    UNKNOWN,
    Claim,
    Claims,
    Doubt,
    Interval,
    claim,
    figure_text,
    interval_of,
    seed_mean,
    undecided,
    unless_ours,
    verdict,
    without_interval,
)
from sumoplug.papers.tti.design import Design
from sumoplug.papers.tti.fit import EQUATIONS, READINGS, cycle_bias_pct, cycle_error_pct, fit_line
from sumoplug.papers.tti.names import CHOSEN_AT_VPH, QUOTED_CYCLES_S, second_controller
from sumoplug.papers.tti.seeds import rise, signed
from sumoplug.papers.tti.trends import STEADY_POINTS, by_volume, crossing_gap_s, span
from sumoplug.results import flagged_cases

_CLOSE_PCT = 10
_MAXIMUM_GREENS = Doubt("maximum_greens", "The maximum greens decide this, and we assumed them.")
_CHOSEN_ON = Doubt("chosen_on", "The conditions were chosen on this cycle, so it is no test.")
_READING = Doubt("reading", "Another reading of the paper's account of it does not fail.")
_PREDICTORS = {
    "tti_17": ("Equation 17", "Figure 29", "recommended for use"),
    "tti_19": ("Equation 19", "Figure 29", "valid"),
    "tti_21": ("Equation 21", "Figure 29", "valid"),
    "tti_erlang": ("The Erlang iteration", "Figures 13 and 14", "matches well"),
}


def _heavy_less_light(runs: pd.DataFrame, measure: str) -> Interval:
    """Give how much more the gap changes a measure at the highest volume than at the lowest."""
    rises = [rise(own, measure) for _, own in runs.groupby("volume")]
    return mean_interval(rises[-1] - rises[0]) if len(rises) > 1 else UNKNOWN


def _testbeds(design: Design) -> dict[str, str]:
    """Give the paper's figure for each testbed that ran."""
    figures = {design.advanced: "Figure 21"}
    if design.basic:
        figures[design.basic] = "Figure 20"
    return figures


def fit_claims(design: Design) -> Claims:
    """Judge the three gap equations and the Erlang iteration."""
    runs, free = design.held_out(), design.scored
    where = f" at volumes other than {CHOSEN_AT_VPH} veh/h" if design.holds_out else ""
    slopes = [line.slope for line in EQUATIONS.values()]
    for words, own in (("all cases", runs), ("cases below maximum green and capacity", free)):
        line = fit_line(own)
        yield claim(
            f"C(1 − Y) rises with the gap at a rate among the paper's three: {words}",
            "Equations 17, 19 and 21",
            ", ".join(f"{slope:.2f}" for slope in slopes),
            interval_of(line, "slope"),
            "s/s",
            low=round(min(slopes), 2),
            high=round(max(slopes), 2),
            note=f"The slope over {line['cases']} cases{where}. The intercept is "
            f"{line['intercept_s']:.1f} s, against the paper's "
            f"{', '.join(f'{fit.intercept_s:.1f}' for fit in EQUATIONS.values())} s.",
        )
    for model, (name, source, paper) in _PREDICTORS.items():
        row = claim(
            f"{name} predicts the cycle below maximum green",
            source,
            paper,
            cycle_error_pct(design, free, model),
            "%",
            high=_CLOSE_PCT,
            note=f"Mean absolute error{where}, with a bias of "
            f"{signed(cycle_bias_pct(design, free, model)[0])} %. With the cases at maximum "
            f"green it is {cycle_error_pct(design, runs, model)[0]:.0f} %.",
        )
        readings = list(READINGS) if model in READINGS else [model]
        if _error_that_does_not_fail(design, free, readings):
            row = unless_ours(row, _READING)
        if found := _error_that_does_not_fail(design, _scaled_to_quotes(design), readings):
            sentence = (
                f"Our cycles still differ from the two quoted at {CHOSEN_AT_VPH} veh/h. Scaled to "
                f"match those, they leave an error of {figure_text(found, '%')}."
            )
            row = unless_ours(row, Doubt("remainder", sentence))
        yield row


def _error_that_does_not_fail(
    design: Design, runs: pd.DataFrame, models: list[str]
) -> Interval | None:
    errors = (cycle_error_pct(design, runs, model) for model in models)
    return next((found for found in errors if verdict(found, high=_CLOSE_PCT) != "fails"), None)


def _scaled_to_quotes(design: Design) -> pd.DataFrame:
    """Give the scored runs less what the likely conditions leave unexplained of the quoted cycles.

    That remainder may be our simulator's, so it must not fail a formula. It never passes one.
    """
    runs = design.scored
    if design.advanced != "nema" or not runs["conditions"].eq(LIKELY).any():
        return runs
    ours_s = design.select("balanced").groupby(["volume", "gap"])["cycle_s"].mean()
    ratios = {
        gap_s: quoted_s / ours_s[volume, gap_s]
        for (volume, gap_s), quoted_s in QUOTED_CYCLES_S.items()
        if volume == CHOSEN_AT_VPH and (volume, gap_s) in ours_s.index
    }
    if not ratios:
        return runs
    factors = np.interp(runs["gap"], list(ratios), list(ratios.values()))
    return runs.assign(cycle_s=runs["cycle_s"] * factors)


def _unless_at_maximum(row: Claim, runs: pd.DataFrame) -> Claim:
    return unless_ours(row, _MAXIMUM_GREENS) if runs["limited"].any() else row


def cycle_claims(design: Design) -> Claims:
    """Judge what the paper says of cycle lengths."""
    runs = design.select("balanced")
    yield from _cycle_growth(design)
    if design.advanced == "nema":
        yield from _quoted_cycles(design)
    yield _desirable_range(runs)


def _cycle_growth(design: Design) -> Claims:
    for testbed, source in _testbeds(design).items():
        own = design.select("balanced", testbed)
        yield claim(
            f"The cycle grows with the gap on {testbed}",
            source,
            "increase",
            mean_interval(rise(own, "cycle_s")),
            "s",
            low=0,
            note=f"The change {span(own)}: {by_volume(own, 'cycle_s', 's')}.",
        )
    runs = design.select("balanced")
    unbalanced = design.select("unbalanced")
    both = runs.merge(unbalanced[["volume", "gap", "seed"]])
    yield claim(
        "It grows more when every gap is raised than when one street's is",
        "Figure 21",
        "more sharply",
        mean_interval(rise(both, "cycle_s") - rise(unbalanced, "cycle_s")),
        "s",
        low=0,
        note="The balanced change less the unbalanced one.",
    )
    heavy = runs[runs["volume"] == runs["volume"].max()]
    if runs["volume"].nunique() > 1:
        row = claim(
            "It grows more at the highest volume than at the lowest",
            "Figures 21 and 22",
            "more pronounced",
            _heavy_less_light(runs, "cycle_s"),
            "s",
            low=0,
            note=f"At {heavy['volume'].iloc[0]:g} veh/h the shortest gap already gives "
            f"{heavy.loc[heavy['gap'] == heavy['gap'].min(), 'cycle_s'].mean():.0f} s of the "
            f"{heavy['ceiling_s'].iloc[0]:.0f} s that the maximum greens allow.",
        )
        yield _unless_at_maximum(row, heavy)


def _desirable_range(runs: pd.DataFrame) -> Claim:
    cases = runs.groupby("case_id")[["lost_time_s", "flow_ratio", "cycle_s"]].mean()
    shortest_s, webster_s = tti_cycle_bounds_s(cases["lost_time_s"], cases["flow_ratio"])
    inside = (cases["cycle_s"] >= shortest_s) & (cases["cycle_s"] <= webster_s)
    return claim(
        "Few gaps keep the cycle between the saturation cycle and Webster's",
        "Figures 27 and 28",
        "few",
        without_interval(100 * inside.mean()),
        "%",
        high=50,
        note=f"{inside.sum()} of {len(cases)} cases do, of which "
        f"{(inside & runs.groupby('case_id')['limited'].any()).sum()} sit at maximum green.",
    )


def _quoted_cycles(design: Design) -> Claims:
    for (volume, gap_s), quoted_s in QUOTED_CYCLES_S.items():
        own, second = (
            runs[(runs["volume"] == volume) & (runs["gap"] == gap_s)]
            for runs in (design.select("balanced"), design.second)
        )
        name = second_controller(design.results.manifest)
        other = f"With {name} it is {second['cycle_s'].mean():.0f} s." if len(second) else ""
        least_s = minimum_cycle_s(own["lost_time_s"].mean(), own["flow_ratio"].mean())
        impossible = (
            f"The quoted figure cannot be right: no cycle under {least_s:.0f} s carries this "
            "volume (equation 13)."
        )
        row = claim(
            f"The cycle at {volume} veh/h and a gap of {gap_s:g} s",
            "Figure 22",
            f"{quoted_s} s",
            mean_interval(own["cycle_s"]),
            "s",
            low=round(quoted_s * (1 - _CLOSE_PCT / 100), 1),
            high=round(quoted_s * (1 + _CLOSE_PCT / 100), 1),
            note=impossible if quoted_s < least_s else other,
        )
        if design.holds_out and volume == CHOSEN_AT_VPH:
            row = undecided(row, _CHOSEN_ON)
        elif quoted_s >= least_s:
            row = _unless_at_maximum(row, own)
        yield row


def split_claims(design: Design) -> Claims:
    """Judge what the paper says of green splits."""
    for testbed in _testbeds(design):
        yield _steady_splits(design.select("balanced", testbed), testbed)
        yield from _unbalanced_claims(design.select("unbalanced", testbed), testbed)
    yield from _quoted_splits(design)


def _steady_splits(runs: pd.DataFrame, testbed: str) -> Claim:
    note = f"The change in one street's share of the green {span(runs)}."
    lefts = rise(runs, "left_share_pct").mean()
    if not math.isnan(lefts):
        note += f" A left turn's changes by {signed(lefts, 1)}."
    return claim(
        f"Balanced gaps leave the splits steady on {testbed}",
        "Table 1",
        "no change",
        mean_interval(rise(runs, "street_share_pct")),
        "points",
        low=-STEADY_POINTS,
        high=STEADY_POINTS,
        note=note,
    )


def _quoted_splits(design: Design) -> Claims:
    runs = design.select("balanced")
    light = runs[(runs["volume"] <= 600) & (runs["gap"] == runs["gap"].min())]
    yield claim(
        "A left turn gets about 5 % of the green at low volume and a short gap",
        "Green split results",
        "roughly 5 %",
        seed_mean(light, light["left_share_pct"]),
        "%",
        low=4,
        high=6,
        note="Its share of all phases' green, up to 600 veh/h.",
    )
    runs = design.select("unbalanced")
    yield claim(
        f"The shift on {design.advanced} is smaller at the highest volume than at the lowest",
        "Green split results",
        "less dramatic",
        _heavy_less_light(runs, "street_share_pct"),
        "points",
        high=0,
    )
    runs = design.select("unbalanced", design.basic)
    heavy = runs[(runs["volume"] >= 1000) & (runs["gap"] == 5)]
    row = claim(
        "A 5 s gap on one street of basic takes 80 % of the green at high volume",
        "Green split results",
        "80 %",
        seed_mean(heavy, heavy["street_share_pct"]),
        "%",
        low=70,
        high=90,
        note=f"From 1000 veh/h, where {100 * heavy['max_out_share'].mean():.0f} % of greens max "
        "out.",
    )
    yield _unless_at_maximum(row, heavy)


def _unbalanced_claims(runs: pd.DataFrame, testbed: str) -> Claims:
    if runs.empty:
        return
    yield claim(
        f"A longer gap on one street of {testbed} wins it more green",
        "Table 1",
        "increase",
        mean_interval(rise(runs, "street_share_pct")),
        "points",
        low=0,
        note=f"Its share {span(runs)}: {by_volume(runs, 'street_share_pct', 'points')}.",
    )
    held_s = runs["held_gap_s"].max()
    gaps_s = runs["gap"]
    below_s, above_s = gaps_s[gaps_s < held_s].max(), gaps_s[gaps_s > held_s].min()
    responsive = runs[~runs.groupby("volume")["limited"].transform("all")]
    equal = responsive.loc[responsive["gap"] == held_s, "street_share_pct"]
    at_equal = f" At equal gaps the share is {equal.mean():.1f} %." if len(equal) else ""
    yield claim(
        f"The streets' shares of {testbed} cross where their gaps are equal",
        "Green split results",
        f"{held_s:g} s",
        crossing_gap_s(responsive) if below_s < above_s else UNKNOWN,
        "s",
        low=below_s,
        high=above_s,
        note="Where a line through the shares passes one half, leaving out volumes that always "
        f"sit at maximum green.{at_equal}",
    )


def delay_claims(design: Design) -> Claims:
    """Judge what the paper says of delay."""
    runs = design.select("balanced")
    # Both ends of a volume's range of gaps are needed, so one flagged case takes its volume out.
    flagged = runs["case_id"].isin(flagged_cases(runs, "delay_s"))
    runs = runs[~runs["volume"].isin(runs.loc[flagged, "volume"])]
    if runs.empty:
        return
    yield claim(
        "Delay rises with the gap",
        "Figures 23 and 24",
        "slight increase",
        mean_interval(rise(runs, "delay_s")),
        "s",
        low=0,
        note=f"On {design.advanced}, {span(runs)}: {by_volume(runs, 'delay_s', '%')}.",
    )
