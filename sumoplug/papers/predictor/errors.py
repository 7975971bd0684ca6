"""Each model's error at each site, in its mean cycle and its mean delay."""

import pandas as pd

from sumoplug._core import error_pct, mean_interval
from sumoplug.analysis.predictor import predict_site
from sumoplug.analysis.sites import Site
from sumoplug.papers.common import Interval, not_below_zero
from sumoplug.papers.predictor.samples import APART, MAIN
from sumoplug.scenario import Scenario

OURS = "sumoplug"
FILE_ALONE = "sumoplug_file_alone"
WORDS = {"cycle_s": "cycle", "delay_s": "delay"}


def with_control(comparison: pd.DataFrame, scenarios: dict[int, Scenario]) -> pd.DataFrame:
    """Add ``sample``, and ``control``: "fixed" under fixed time and "actuated" under all else."""
    control = {
        case_id: "fixed" if scenario.signal.kind.fixed_time else "actuated"
        for case_id, scenario in scenarios.items()
    }
    sample = comparison["grid"].astype(str).map(lambda grid: grid if grid in APART else MAIN)
    return comparison.assign(control=comparison["case_id"].map(control), sample=sample)


def site_errors(comparison: pd.DataFrame, scenarios: dict[int, Scenario]) -> pd.DataFrame:
    """Keep the rows for whole intersections, and add our predictor's from the file alone."""
    whole = comparison[(comparison["subject"] == "all") & comparison["measure"].isin(WORDS)]
    return pd.concat([whole, _from_the_file_alone(whole, scenarios)], ignore_index=True)


def _from_the_file_alone(whole: pd.DataFrame, scenarios: dict[int, Scenario]) -> pd.DataFrame:
    """Score what `predict` gives: asked volumes and no calibration."""
    rows = whole[whole["model"] == OURS]
    found = {k: predict_site(Site(s, s.flows_vph())).overall for k, s in scenarios.items()}
    pairs = zip(rows["case_id"], rows["measure"], strict=True)
    predicted = pd.Series([found[case][measure] for case, measure in pairs], rows.index, float)
    return rows.assign(
        model=FILE_ALONE,
        predicted=predicted,
        error_pct=error_pct(predicted, rows["simulated"]),
        inputs="asked volumes, nominal capacity",
    )


def absolute(errors: "pd.Series[float]") -> Interval:
    """Give the mean absolute error, with an interval over the sites."""
    return not_below_zero(mean_interval(errors.abs()))
