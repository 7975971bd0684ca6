"""Score every model on whole intersections. A site is one observation, so intervals count sites."""

import math

import pandas as pd

from sumoplug._core import Turn, mean_interval
from sumoplug.analysis.predictor import predict_site
from sumoplug.analysis.sites import Site
from sumoplug.papers.common import Interval, claim
from sumoplug.results import Results, unflagged
from sumoplug.scenario import Scenario

OURS = "sumoplug"
FILE_ALONE = "sumoplug_file_alone"
_TARGETS_PCT = {"cycle_s": 7, "delay_s": 15}
_WORDS = {"cycle_s": "cycle", "delay_s": "delay"}
_SOURCE = "our target"


def tables(results: Results) -> dict[str, pd.DataFrame]:
    """Make the study's tables."""
    scenarios = {case: results.scenario(case) for case in results.cases["case_id"].tolist()}
    comparison = unflagged(results.comparison)
    control = {k: "fixed" if s.signal.kind.fixed_time else "actuated" for k, s in scenarios.items()}
    comparison = comparison.assign(control=comparison["case_id"].map(control))
    whole = comparison[(comparison["subject"] == "all") & comparison["measure"].isin(_WORDS)]
    errors = pd.concat([whole, _from_the_file_alone(whole, scenarios)], ignore_index=True)
    ours = errors[errors["model"] == OURS]
    claims = _claims(errors)
    return {
        "sites": _sites(results, errors, scenarios),
        "scores": _scores(errors),
        "phase_scores": _phase_scores(comparison),
        "feature_scores": _feature_scores(ours, scenarios),
        "claims": claims,
        "findings": pd.DataFrame({"text": _findings(errors)}),
    }


def _from_the_file_alone(whole: pd.DataFrame, scenarios: dict[int, Scenario]) -> pd.DataFrame:
    """Score what `predict` gives: asked volumes and no calibration."""
    rows = whole[whole["model"] == OURS]
    found = {k: predict_site(Site(s, s.flows_vph())).overall for k, s in scenarios.items()}
    pairs = zip(rows["case_id"], rows["measure"], strict=True)
    predicted = pd.Series([found[case][measure] for case, measure in pairs], rows.index, float)
    return rows.assign(
        model=FILE_ALONE,
        predicted=predicted,
        error_pct=100 * (predicted / rows["simulated"] - 1),
        inputs="asked volumes, nominal capacity",
    )


def _absolute(errors: "pd.Series[float]") -> Interval:
    mean, low, high = mean_interval(errors.abs())
    return mean, max(low, 0.0) if math.isfinite(low) else low, high


def _with_interval(name: str, found: Interval) -> dict[str, float]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), found, strict=True))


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
                    **_with_interval("mae_pct", _absolute(own["error_pct"])),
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
                **_with_interval("mae", _absolute(own.groupby("case_id")["miss"].mean())),
            }
            for (measure, model), own in rows.groupby(["measure", "model"])
        ],
        columns=["measure", "model", "sites", "simulated", "mae", "mae_low", "mae_high"],
    ).sort_values(["measure", "mae"])


def _traits(scenario: Scenario) -> list[str]:
    phases, approaches = scenario.phase.values(), scenario.approach.values()
    protected = {name for phase in phases for name in phase.movements}
    permitted = {name for phase in phases for name in phase.permitted if name.turn is Turn.LEFT}
    groups = [group for ring in scenario.rings for group in ring]
    through = {
        n for n, p in scenario.phase.items() if any(m.turn is Turn.THROUGH for m in p.movements)
    }
    present = {
        "three approaches": len(approaches) == 3,
        "double left": any(approach.lanes.count("L") > 1 for approach in approaches),
        "left shares a lane": any(a.lanes[0].startswith("LT") for a in approaches),
        "permitted left": permitted - protected,
        "protected-permitted left": permitted & protected,
        "lagging left": any(g[0] in through and g[-1] not in through for g in groups if g),
        "split phasing": any(len(through.intersection(group)) > 1 for group in groups),
        "overlap": any(phase.overlaps for phase in phases),
        "right on red": any(approach.right_on_red for approach in approaches),
        "turn pocket": any(a.left_pocket_m or a.right_pocket_m for a in approaches),
        "heavy vehicles": any(scenario.heavy_share(name) for name in scenario.approach),
        "pedestrians": any(phase.pedestrians_per_h for phase in phases),
        "setback loops": any(loop.detector.setback_m for loop in scenario.loops),
        "recall": any(phase.recall != "none" for phase in phases),
    }
    return [name for name, found in present.items() if found]


def _feature_scores(ours: pd.DataFrame, scenarios: dict[int, Scenario]) -> pd.DataFrame:
    traits = {case: _traits(scenario) for case, scenario in scenarios.items()}
    rows = ours[ours["control"] == "actuated"]
    rows = rows.assign(feature=rows["case_id"].map(traits)).explode("feature")
    found = []
    for feature, own in rows.groupby("feature"):
        row: dict[str, object] = {"feature": feature, "sites": own["case_id"].nunique()}
        for measure, word in _WORDS.items():
            errors = own.loc[own["measure"] == measure, "error_pct"]
            row |= _with_interval(f"{word}_mae_pct", _absolute(errors))
            row[f"{word}_bias_pct"] = errors.mean()
        found.append(row)
    return pd.DataFrame(found) if found else pd.DataFrame(columns=["feature", "sites"])


def _sites(results: Results, errors: pd.DataFrame, scenarios: dict[int, Scenario]) -> pd.DataFrame:
    sites = results.cases[["case_id", *results.manifest["varied"]]].set_index("case_id")
    ours = errors[errors["model"] == OURS]
    sites["x"] = ours.groupby("case_id")["x"].max()
    for measure, word in _WORDS.items():
        own = ours[ours["measure"] == measure].set_index("case_id")
        sites[measure] = own["simulated"]
        sites[f"predicted_{measure}"] = own["predicted"]
        sites[f"{word}_error_pct"] = own["error_pct"]
    sites["features"] = pd.Series({k: ", ".join(_traits(s)) for k, s in scenarios.items()})
    return sites.reset_index()


def _by_model(errors: pd.DataFrame, control: str, measure: str) -> pd.DataFrame:
    """Give the errors of the models that were not given a simulated timing, a column for each."""
    rows = errors[(errors["control"] == control) & (errors["measure"] == measure)]
    rows = rows[~rows["given_timings"]]
    table = rows.pivot(index="case_id", columns="model", values="error_pct")
    return table.reindex(columns=list(dict.fromkeys([OURS, FILE_ALONE, *table.columns])))


def _best_published(table: pd.DataFrame) -> str | None:
    """Name the published model of least error, among those with a value for most sites."""
    published = table.drop(columns=[OURS, FILE_ALONE])
    covering = published.loc[:, published.count() > 0.75 * len(table)]
    return None if covering.empty else str(covering.abs().mean().idxmin())


def _claims(errors: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for measure, target in _TARGETS_PCT.items():
        table, word = _by_model(errors, "actuated", measure), _WORDS[measure]
        for model, inputs in ((OURS, "given measured inputs"), (FILE_ALONE, "from the file alone")):
            rows.append(
                claim(
                    f"Mean absolute error in {word} under actuation, {inputs}",
                    _SOURCE,
                    f"under {target} %",
                    _absolute(table[model]),
                    "%",
                    high=target,
                    note=f"{table[model].count()} sites.",
                )
            )
        if best := _best_published(table):
            rows.append(
                claim(
                    f"Our error in {word} less that of the best published model",
                    _SOURCE,
                    "below 0",
                    mean_interval(table[OURS].abs() - table[best].abs()),
                    "points",
                    high=0,
                    note=f"Against {best}, on its {table[best].count()} sites.",
                )
            )
    fixed, target = _by_model(errors, "fixed", "delay_s")[OURS], _TARGETS_PCT["delay_s"]
    rows.append(
        claim(
            "Mean absolute error in delay under fixed time",
            _SOURCE,
            f"under {target} %",
            _absolute(fixed),
            "%",
            high=target,
            note=f"{fixed.count()} sites.",
        )
    )
    return pd.DataFrame(rows)


def _findings(errors: pd.DataFrame) -> list[str]:
    lines = []
    for measure, word in _WORDS.items():
        table = _by_model(errors, "actuated", measure)
        if not table[OURS].count():
            continue
        line = (
            f"Over {table[OURS].count()} actuated sites our predictor misses the simulated {word} "
            f"by {table[OURS].abs().mean():.1f} % on average, and by "
            f"{table[OURS].abs().max():.0f} % at worst."
        )
        if best := _best_published(table):
            line += (
                f" The best published model, {best}, misses by {table[best].abs().mean():.1f} %."
            )
        rows = errors[(errors["model"] == OURS) & (errors["measure"] == measure)]
        rows = rows[rows["control"] == "actuated"]
        half_pct = (100 * (rows["ci_high"] - rows["simulated"]) / rows["simulated"]).mean()
        if math.isfinite(half_pct):
            line += f" A site's simulated mean is known to ±{half_pct:.0f} % (95 % interval)."
        lines.append(line)
    return lines
