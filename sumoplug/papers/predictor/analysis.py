"""Score every model on whole intersections. A site is one observation, so intervals count sites."""

import pandas as pd

from sumoplug._core import interval_columns, with_bounds
from sumoplug.papers.predictor.claims import claims, findings
from sumoplug.papers.predictor.errors import OURS, WORDS, absolute, site_errors, with_control
from sumoplug.papers.predictor.features import features
from sumoplug.results import Results, unflagged
from sumoplug.scenario import Scenario


def analyse(results: Results) -> dict[str, pd.DataFrame]:
    """Score the models, and judge our predictor against its targets."""
    scenarios = {case: results.scenario(case) for case in results.cases["case_id"].tolist()}
    comparison = with_control(unflagged(results.comparison), scenarios)
    errors = site_errors(comparison, scenarios)
    return {
        "sites": _sites(results, errors, scenarios),
        "scores": _scores(errors),
        "phase_scores": _phase_scores(comparison),
        "feature_scores": _feature_scores(errors[errors["model"] == OURS], scenarios),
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


def _feature_scores(ours: pd.DataFrame, scenarios: dict[int, Scenario]) -> pd.DataFrame:
    by_case = {case: features(scenario) for case, scenario in scenarios.items()}
    rows = ours[ours["control"] == "actuated"]
    rows = rows.assign(feature=rows["case_id"].map(by_case)).explode("feature")
    found = []
    for feature, own in rows.groupby("feature"):
        row: dict[str, object] = {"feature": feature, "sites": own["case_id"].nunique()}
        for measure, word in WORDS.items():
            errors = own.loc[own["measure"] == measure, "error_pct"]
            row |= interval_columns(f"{word}_mae_pct", absolute(errors))
            row[f"{word}_bias_pct"] = errors.mean()
        found.append(row)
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
    sites["features"] = pd.Series({k: ", ".join(features(s)) for k, s in scenarios.items()})
    return sites.reset_index()
