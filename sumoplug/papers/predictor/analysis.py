"""Score every model on whole intersections. A site is one observation, so intervals count sites."""

import pandas as pd

from sumoplug._core import interval_columns, with_bounds
from sumoplug.papers.predictor.claims import claims, findings
from sumoplug.papers.predictor.errors import (
    FILE_ALONE,
    OURS,
    WORDS,
    absolute,
    site_errors,
    with_control,
)
from sumoplug.papers.predictor.features import features
from sumoplug.papers.predictor.samples import MAIN
from sumoplug.results import Results, unflagged
from sumoplug.scenario import Scenario


def analyse(results: Results) -> dict[str, pd.DataFrame]:
    """Score the models, and judge our predictor against its targets."""
    scenarios = {case: results.scenario(case) for case in results.cases["case_id"].tolist()}
    comparison = with_control(unflagged(results.comparison), scenarios)
    errors = site_errors(comparison, scenarios)
    main = errors[errors["sample"] == MAIN]
    return {
        "sites": _sites(results, errors, scenarios),
        "scores": _scores(main),
        "sample_scores": _sample_scores(errors),
        "phase_scores": _phase_scores(comparison[comparison["sample"] == MAIN]),
        "feature_scores": _feature_scores(main[main["model"] == OURS], scenarios),
        "claims": claims(errors),
        "findings": pd.DataFrame({"text": findings(errors)}),
    }


def _scores(errors: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for (control, measure), group in errors.groupby(["control", "measure"]):
        ours = group[group["model"] == OURS].set_index("case_id")["error_pct"]
        for model, own in group.dropna(subset="error_pct").groupby("model"):
            rows.append(
                {
                    "control": control,
                    "measure": measure,
                    "model": model,
                    "given_timings": own["given_timings"].iloc[0],
                    "sites": len(own),
                    "coverage": len(own) / len(ours),
                    **interval_columns("mae_pct", absolute(own["error_pct"])),
                    "bias_pct": own["error_pct"].mean(),
                    "worst_pct": own["error_pct"].abs().max(),
                    "sumoplug_mae_pct": ours[own["case_id"]].abs().mean(),
                }
            )
    if not rows:
        return pd.DataFrame(columns=["control", "measure", "model", "given_timings", "coverage"])
    return pd.DataFrame(rows).sort_values(["control", "measure", "given_timings", "mae_pct"])


def _phase_scores(comparison: pd.DataFrame) -> pd.DataFrame:
    """Score the figures of single phases, in their own units."""
    rows = comparison[(comparison["subject"] != "all") & (comparison["control"] == "actuated")]
    measures = ("green_per_cycle_s", "split", "max_out_share", "delay_s")
    rows = rows[rows["measure"].isin(measures) & rows["leading"].astype(bool)]
    rows = rows[~rows["given_timings"]].dropna(subset="predicted")
    rows = rows.assign(miss=(rows["predicted"] - rows["simulated"]).abs())
    return pd.DataFrame(
        [
            {
                "measure": measure,
                "model": model,
                "sites": own["case_id"].nunique(),
                "simulated": own["simulated"].mean(),
                **interval_columns("mae", absolute(own.groupby("case_id")["miss"].mean())),
            }
            for (measure, model), own in rows.groupby(["measure", "model"])
        ],
        columns=["measure", "model", "sites", "simulated", *with_bounds("mae")],
    ).sort_values(["measure", "mae"])


def _misses(errors: pd.DataFrame) -> dict[str, float]:
    """Give the mean absolute error and the bias, in cycle and in delay."""
    found: dict[str, float] = {}
    for measure, word in WORDS.items():
        own = errors.loc[errors["measure"] == measure, "error_pct"]
        found |= interval_columns(f"{word}_mae_pct", absolute(own))
        found[f"{word}_bias_pct"] = own.mean()
    return found


def _sample_scores(errors: pd.DataFrame) -> pd.DataFrame:
    """Score our predictor on each sample of actuated sites. Flagged delays are not scored."""
    ours = errors[errors["model"].isin([OURS, FILE_ALONE]) & (errors["control"] == "actuated")]
    rows = []
    for (sample, model), own in ours.groupby(["sample", "model"], sort=False):
        delays = own.loc[own["measure"] == "delay_s", "error_pct"]
        counts = {"sites": own["case_id"].nunique(), "delay_sites": delays.count()}
        worst = {"delay_worst_pct": delays.abs().max()}
        rows.append({"sample": sample, "model": model, **counts, **_misses(own), **worst})
    return pd.DataFrame(rows) if rows else pd.DataFrame(columns=["sample", "model", "sites"])


def _feature_scores(ours: pd.DataFrame, scenarios: dict[int, Scenario]) -> pd.DataFrame:
    by_case = {case: features(scenario) for case, scenario in scenarios.items()}
    rows = ours[ours["control"] == "actuated"]
    rows = rows.assign(feature=rows["case_id"].map(by_case)).explode("feature")
    found = []
    for feature, own in rows.groupby("feature"):
        found.append({"feature": feature, "sites": own["case_id"].nunique(), **_misses(own)})
    return pd.DataFrame(found) if found else pd.DataFrame(columns=["feature", "sites"])


def _sites(results: Results, errors: pd.DataFrame, scenarios: dict[int, Scenario]) -> pd.DataFrame:
    sites = results.cases[["case_id", *results.manifest["varied"]]].set_index("case_id")
    ours = errors[errors["model"] == OURS]
    sites["x"] = ours.groupby("case_id")["x"].max()
    for measure, word in WORDS.items():
        own = ours[ours["measure"] == measure].set_index("case_id")
        sites[measure] = own["simulated"]
        sites[f"predicted_{measure}"] = own["predicted"]
        sites[f"{word}_error_pct"] = own["error_pct"]
        alone = errors[(errors["model"] == FILE_ALONE) & (errors["measure"] == measure)]
        sites[f"file_alone_{word}_error_pct"] = alone.set_index("case_id")["error_pct"]
    sites["features"] = pd.Series({k: ", ".join(features(s)) for k, s in scenarios.items()})
    return sites.reset_index()
