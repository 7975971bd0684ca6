"""Each model's error in each run, by kind of signal."""

import pandas as pd

from sumoplug._core import with_bounds
from sumoplug.analysis.prediction import two_streets
from sumoplug.analysis.sites import Site, as_run
from sumoplug.papers.common import Interval, mean_absolute_error, seed_mean
from sumoplug.results import Results, unflagged

PRESENCE, PASSAGE, FIXED = "presence loops", "passage detectors", "fixed time"
EARLY = "early gap-outs"
_EARLY_SHARE = 0.2  # of greens: those that leave a queue, less those that max out
_MEASURES = ["cycle_s", "delay_s"]
_KEYS = ["measure", "signal", "model", "given_timings"]


def sites_of(results: Results) -> dict[int, Site]:
    """Give each case that ran, with its measured capacity."""
    found = {}
    for key, lanes in results["calibration"].groupby("case_id"):
        case_id = int(str(key))
        scenario = as_run(results.scenario(case_id))
        found[case_id] = Site(scenario, scenario.flows_vph(), lanes)
    return {case_id: site for case_id, site in found.items() if not site.obstacle}


def signal_of(site: Site) -> str:
    """Name the kind of signal; `PRESENCE` and `PASSAGE` have two streams in turn."""
    if site.fixed:
        return FIXED
    if not two_streets(site):
        in_turn = {group.phase for group in site.groups} <= set(site.path.phases)
        return "one ring" if in_turn else "two rings"
    pulses = (group.pulse for phase in site.phases.values() for group in phase.groups)
    return PASSAGE if all(pulses) else PRESENCE


def run_errors(results: Results, cases: dict[int, Site]) -> pd.DataFrame:
    """Give a row per run, measure and model; `predicted` and `simulated` are % of the case mean."""
    signals = {case_id: signal_of(site) for case_id, site in cases.items() if not site.fixed}
    # Every published model takes it that a green cannot gap out while its queue is moving.
    means = results.cases.set_index("case_id")
    early = means["failed_green_share"] - means["max_out_share"] > _EARLY_SHARE
    signals |= {case_id: EARLY for case_id in signals if early[case_id]}
    rows = unflagged(results.comparison)
    rows = rows[rows["measure"].isin(_MEASURES) & (rows["subject"] == "all")]
    rows = rows[rows["case_id"].isin(signals) & (rows["simulated"] > 0)]
    runs = results.runs.melt(["case_id", "seed"], _MEASURES, "measure", "run")
    rows = rows.merge(runs.dropna(), on=["case_id", "measure"])
    return rows[["case_id", "seed", "measure", "model", "given_timings"]].assign(
        signal=rows["case_id"].map(signals),
        predicted=100 * rows["predicted"] / rows["simulated"],
        simulated=100 * rows["run"] / rows["simulated"],
    )


def bias(errors: pd.DataFrame) -> Interval:
    """Give the mean error of the cases, in per cent, with an interval from the seeds."""
    return seed_mean(errors, errors["predicted"] - errors["simulated"])


def absolute(errors: pd.DataFrame) -> Interval:
    """Give the mean absolute error of the cases that have a prediction."""
    return mean_absolute_error(errors.dropna(subset="predicted"), "predicted", "simulated")


def scores(errors: pd.DataFrame) -> pd.DataFrame:
    """Score every model on every kind of signal."""
    rows = []
    for keys, own in errors.groupby(_KEYS, sort=False):
        cases = own.dropna(subset="predicted")["case_id"].nunique()
        rows.append((*keys, cases, cases / own["case_id"].nunique(), *bias(own), *absolute(own)))
    columns = [*_KEYS, "cases", "coverage", *with_bounds("bias_pct", "mae_pct")]
    return pd.DataFrame(rows, columns=columns)
