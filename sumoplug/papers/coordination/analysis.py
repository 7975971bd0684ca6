"""Score the models on coordinated plans. A plan is one observation, so intervals count plans."""

from collections.abc import Hashable, Mapping

import pandas as pd

from sumoplug._core import error_pct, interval_columns, mean_interval, with_bounds
from sumoplug.analysis.comparison import COORDINATED
from sumoplug.analysis.prediction import estimates
from sumoplug.analysis.sites import Site
from sumoplug.papers.common import not_below_zero
from sumoplug.papers.coordination.names import (
    FILE_ALONE,
    MAIN,
    MINOR,
    MODELS,
    PUBLISHED_AND_OURS,
    WHOLE,
)
from sumoplug.papers.coordination.traits import traits
from sumoplug.results import Results, unflagged
from sumoplug.scenario import Scenario

_MEASURES = ("delay_s", "green_per_cycle_s")
_KEYS = ["measure", "phases", "model"]
_SCORES = ["plans", *with_bounds("mae_pct"), *with_bounds("bias_pct"), "worst_pct"]

_Scenarios = Mapping[Hashable, Scenario]


def analyse(results: Results) -> dict[str, pd.DataFrame]:
    """Give each model's error on each plan, and its scores overall and by trait."""
    scenarios: _Scenarios = {k: results.scenario(k) for k in results.cases["case_id"].tolist()}
    rows = _predictions(results.comparison, scenarios)
    errors = _by_plan(rows)
    whole = errors[errors["phases"] == WHOLE]
    by_case = {case_id: traits(scenario) for case_id, scenario in scenarios.items()}
    by_trait = whole.assign(trait=whole["case_id"].map(by_case)).explode("trait")
    scores = _scores(errors, _KEYS)
    return {
        "predictions": rows,
        "scores": scores,
        "trait_scores": _scores(by_trait, ["trait", "model"]),
        "findings": pd.DataFrame({"text": _findings(scores, rows)}),
    }


def _predictions(comparison: pd.DataFrame, scenarios: _Scenarios) -> pd.DataFrame:
    """Keep the figures that are scored, and add those that `predict` gives from the file alone."""
    rows = unflagged(comparison)
    wanted = rows["model"].isin(MODELS) & rows["measure"].isin(_MEASURES)
    rows = rows[wanted & (rows["regime"] == COORDINATED)]
    alone = rows[rows["model"].isin(PUBLISHED_AND_OURS)]
    found = {k: _from_the_file(scenarios[k]) for k in alone["case_id"].unique()}
    keys = zip(alone["case_id"], alone["model"], alone["subject"], alone["measure"], strict=True)
    predicted = pd.Series([found[key[0]].get(key[1:]) for key in keys], alone.index, float)
    alone = alone.assign(model=alone["model"] + FILE_ALONE, predicted=predicted)
    rows = pd.concat([rows, alone], ignore_index=True)
    pairs = zip(rows["case_id"], rows["subject"], strict=True)
    rows["phases"] = [_kind(scenarios[case_id], subject) for case_id, subject in pairs]
    rows["error_pct"] = error_pct(rows["predicted"], rows["simulated"])
    figures = ["simulated", "ci_low", "ci_high", "predicted", "error_pct"]
    return rows[["case_id", "subject", *_KEYS, "x", *figures]].round(3)


def _from_the_file(scenario: Scenario) -> dict[tuple[str, ...], float]:
    """Give the figures by model, subject and measure, at asked volumes and with no calibration."""
    figures: dict[tuple[str, ...], float] = {}
    for model, found in estimates(Site(scenario, scenario.flows_vph())):
        subjects = {"all": found.overall} | {f"phase {n}": own for n, own in found.by_phase.items()}
        for subject, own in subjects.items():
            figures |= {(model.name, subject, measure): value for measure, value in own.items()}
    return figures


def _kind(scenario: Scenario, subject: str) -> str:
    if subject == "all":
        return WHOLE
    coordinated = scenario.coordination.phases if scenario.coordination else ()
    return MAIN if subject in [f"phase {number}" for number in coordinated] else MINOR


def _by_plan(rows: pd.DataFrame) -> pd.DataFrame:
    """Average the errors of a plan's phases, whose signs do not cancel in the absolute one."""
    rows = rows.dropna(subset="error_pct").assign(absolute_pct=rows["error_pct"].abs())
    by_plan = rows.groupby(["case_id", *_KEYS], as_index=False)
    return by_plan[["error_pct", "absolute_pct"]].mean()


def _scores(errors: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    rows = [
        {
            **dict(zip(keys, values, strict=True)),
            "plans": len(own),
            **interval_columns("mae_pct", not_below_zero(mean_interval(own["absolute_pct"]))),
            **interval_columns("bias_pct", mean_interval(own["error_pct"])),
            "worst_pct": own["absolute_pct"].max(),
        }
        for values, own in errors.groupby(keys)
    ]
    return pd.DataFrame(rows, columns=[*keys, *_SCORES])


def _findings(scores: pd.DataFrame, rows: pd.DataFrame) -> list[str]:
    whole = scores[scores["phases"] == WHOLE].set_index("model")
    lines = []
    for model, name in PUBLISHED_AND_OURS.items():
        if {model, model + FILE_ALONE} <= set(whole.index):
            given, alone = (whole.loc[own].to_dict() for own in (model, model + FILE_ALONE))
            lines.append(
                f"Over {given['plans']} coordinated plans {name} misses the simulated delay by "
                f"{given['mae_pct']:.1f} % on average and {given['worst_pct']:.0f} % at worst, "
                f"and by {alone['mae_pct']:.1f} % on average from the file alone."
            )
    if not lines:
        return ["No case is a coordinated signal whose delay could be scored."]
    means = rows[rows["phases"] == WHOLE].drop_duplicates("case_id")
    half_pct = error_pct(means["ci_high"], means["simulated"]).mean()
    if pd.notna(half_pct):
        lines.append(f"A plan's simulated delay is known to ±{half_pct:.0f} % (95 % interval).")
    return lines
