"""The paper's claims against the runs. A claim for which there are no runs is "not tested"."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from sumoplug.papers.common import (
    UNKNOWN,
    Claim,
    Claims,
    Interval,
    bias_pct,
    claim,
    interval_of,
    mean_absolute_error,
    seed_mean,
)
from sumoplug.papers.platoons.sumo_runs import distinct_clear, distinct_upstream

Runs = pd.DataFrame | None

_BIAS_PCT = 15  # our reading of "no apparent bias"
_TFT = "Traffic Flow Theory eq."


def _of(runs: Runs, score: Callable[[pd.DataFrame], Interval], where: str = "") -> Interval:
    """Score the runs that meet a query, if there are any."""
    if runs is not None and len(runs) and where:
        runs = runs.query(where)
    return UNKNOWN if runs is None or runs.empty else score(runs)


def _mean(column: str) -> Callable[[pd.DataFrame], Interval]:
    return lambda runs: seed_mean(runs, runs[column])


def _paper(source: str, words: str) -> str:
    return "not in the paper" if source.startswith(_TFT) else words


def _unbiased(
    text: str, source: str, runs: Runs, columns: tuple[str, str], where: str = "in SUMO"
) -> Claim:
    found = _of(runs, lambda own: bias_pct(own, *columns))
    note = f"Bias {where}."
    paper = _paper(source, "no apparent bias")
    return claim(text, source, paper, found, "%", low=-_BIAS_PCT, high=_BIAS_PCT, note=note)


def isolated(fits: pd.DataFrame, sumo: Runs) -> Claims:
    """Judge equation 16: the refit with the paper's own simulator, then the formula in SUMO."""
    fit, queue_fit = (fits.set_index("fitted_to").loc[to].to_dict() for to in ("delay", "queue"))
    for name, paper, low, high in (
        ("coefficient", "1.22", 1.1, 1.34),
        ("exponent", "−0.22", -0.27, -0.17),
    ):
        found = interval_of(fit, name)
        text = f"The {name} in k = 1.22 (sg)^−0.22"
        note = (
            "Refitted, as in the paper, to the cycle-by-cycle simulator's overflow delay. Its "
            f"overflow queue gives {queue_fit[name]:.2f}.".replace("-0", "−0")
        )
        yield claim(text, "eq. 16", paper, found, low=low, high=high, note=note)
    queue = "equation_16_veh", "upstream_overflow_queue_veh"
    yield _unbiased("That k gives an isolated signal's overflow queue", "eqs. 14, 16", sumo, queue)
    delay = "equation_16_s", "upstream_overflow_delay_s"
    yield _unbiased("That k gives an isolated signal's overflow delay", "eqs. 8, 16", sumo, delay)


def paired(fluid: pd.DataFrame, sumo: Runs, runs: Runs) -> Claims:
    """Judge the variance ratio and the downstream overflow delay."""
    yield from _variance_passed_on(runs)
    yield from _downstream_overflow_delay(fluid, sumo)


def _variance_passed_on(runs: Runs) -> Claims:
    clear = None if runs is None else distinct_clear(runs)
    yield claim(
        "A saturated signal passes on no variance",
        "eq. 19",
        "0",
        _of(clear, _mean("raw_variance_ratio"), "upstream_x > 1"),
        high=0.1,
        note="Downstream over upstream variance-to-mean ratio.",
    )
    for text, source, name in (
        ("The proportion in platoons gives that ratio at any load", "eq. 19", "equation_19_ratio"),
        ("Van As's formula gives that ratio", f"{_TFT} 9.73", "van_as_ratio"),
    ):
        error = partial(mean_absolute_error, predicted=name, simulated="variance_ratio")
        found = _of(None if runs is None else distinct_upstream(runs), error, "upstream_x < 1")
        note = "Mean absolute error in SUMO."
        yield claim(text, source, _paper(source, "adequate"), found, high=0.05, note=note)
    yield claim(
        "No overflow forms behind a tighter signal",
        "eq. 17",
        "0",
        _of(clear, _mean("raw_overflow_queue_veh"), "upstream_x > x"),
        "veh",
        high=0.05,
        note="Mean overflow queue in SUMO.",
    )


def _downstream_overflow_delay(fluid: pd.DataFrame, sumo: Runs) -> Claims:
    yield _unbiased(
        "The cycle-by-cycle simulator gives the overflow delay of vehicles",
        "The Simulation Model",
        sumo,
        ("fluid_overflow_delay_s", "overflow_delay_s"),
    ) | {"paper": "assumed"}
    text = "Equation 23 gives the overflow delay"
    columns = ("equation_23_s", "overflow_delay_s")
    where = "in the cycle-by-cycle simulator, to which it was fitted"
    yield _unbiased(f"{text} of a fluid", "eqs. 19–23", fluid, columns, where)
    yield _unbiased(f"{text} of vehicles", "eqs. 19–23", sumo, columns)
    for author, source, name in (
        ("Van As", f"{_TFT} 9.73", "van_as_s"),
        ("Tarko", f"{_TFT} 9.75", "tarko_s"),
    ):
        text = f"{author}'s model gives the overflow delay"
        yield _unbiased(text, source, sumo, (name, "overflow_delay_s"))
    yield claim(
        "Behind a busy signal, the isolated formula overstates overflow delay",
        "conclusion (iii)",
        "too high",
        _of(
            sumo,
            lambda own: seed_mean(own, own["isolated_s"] - own["overflow_delay_s"]),
            "upstream_x > 0.7",
        ),
        "s",
        low=0,
        note="Equation 16 less SUMO, where the upstream x is above 0.7 and below the second's.",
    )


def _offset_effect_pct(runs: pd.DataFrame, measure: str) -> Interval:
    """Give the worst offset less the best at one load, in per cent of their mean.

    The cycle-by-cycle simulator picks the two, so that SUMO's scatter cannot widen the gap.
    """
    order = runs.groupby("case_id")[f"fluid_{measure}"].mean().sort_values().index
    if runs["offset_s"].nunique() < 2:
        return UNKNOWN
    best, worst = (runs[runs["case_id"] == order[i]].set_index("seed")[measure] for i in (0, -1))
    # The bias of the middle moved by the whole gap is the gap over the middle.
    both = pd.DataFrame({"middle": (best + worst) / 2, "moved": (3 * worst - best) / 2})
    return bias_pct(both.rename_axis("seed").reset_index(), "moved", "middle")


def offsets(runs: Runs) -> Claims:
    """Judge what the offset does to overflow, and the progression factor."""
    where = "grid == 'offset' and not blocked and x < 1"
    tested = None if runs is None else runs.query(where)
    loads: dict[str, Runs] = {"": None}
    if tested is not None and len(tested):
        loads = {f" at x = {x}": own for x, own in tested.groupby(tested["x"].round(2))}
    for what, measure, paper in (
        ("queue", "overflow_queue_veh", "insensitive"),
        ("delay", "overflow_delay_s", "assumed"),
    ):
        for load, own in loads.items():
            yield claim(
                f"The offset does not affect the overflow {what}{load}",
                "The Simulation Model",
                paper,
                _of(own, partial(_offset_effect_pct, measure=measure)),
                "%",
                low=-20,
                high=20,
                note="Worst offset less best in SUMO, over their mean.",
            )
    yield claim(
        "The progression factor gives the non-random delay",
        "eqs. 5, 6",
        "the simplest method",
        _of(runs, lambda r: mean_absolute_error(r, "equation_5_s", "non_random_delay_s"), where),
        "s",
        high=2,
        note="Mean absolute error over the offsets, given SUMO's share arriving on green.",
    )


def _added_wait_s(runs: pd.DataFrame) -> Interval:
    waits = runs.pivot_table("upstream_wait_s", "seed", "travel_time_s")
    if waits.shape[1] < 2:
        return UNKNOWN
    added = (waits.iloc[:, 0] - waits.iloc[:, -1]).rename("added_s").reset_index()
    return seed_mean(added, added["added_s"])


def link(links: Runs, runs: Runs) -> Claims:
    """Judge what happens between the signals: dispersion, and blocking."""
    # On a short link even no dispersion at all comes close, so it tests neither model.
    short = "spacing_m <= 200"
    widest = "free_time_sd_s == free_time_sd_s.max()"
    for text, source, model, where in (
        ("Platoons keep their shape over 200 m", "assumption (iii)", "undispersed", short),
        ("Pacey's model gives the arrivals, from measured speeds", f"{_TFT} 9.70", "pacey", widest),
        ("So does Robertson's, from measured travel times", f"{_TFT} 9.71", "robertson", widest),
    ):
        found = _of(links, _mean(f"{model}_error_s"), where)
        note = "Mean time by which vehicles must be moved to match SUMO's profile"
        note += ", on the link that disperses most." if where == widest else "."
        yield claim(
            text, source, _paper(source, "negligible dispersion"), found, "s", high=1, note=note
        )
    yield claim(
        "On a short link the queue blocks the upstream line",
        "assumptions (v), (vi)",
        "may occur",
        _of(runs, _added_wait_s, "grid == 'blocking'"),
        "s",
        low=1,
        note="Wait before the upstream line, shortest link less longest.",
    )
