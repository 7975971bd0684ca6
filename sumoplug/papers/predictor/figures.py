"""The held-out test of our predictor."""

import pandas as pd

from sumoplug.drawing import Chart, Section, Table, label, model_label
from sumoplug.papers.predictor.samples import APART
from sumoplug.results import Tables, unflagged

_OURS = "sumoplug"
_TITLES = {"cycle_s": "Cycle", "delay_s": "Delay"}


def sections(tables: Tables) -> list[Section]:
    """Give the study's sections."""
    about = (
        "Each site is one intersection. Errors are in its mean cycle and its mean delay per "
        "vehicle, and their intervals are over sites. Every model is given the volumes that were "
        "made and the measured saturation flows and lost times. “From the file alone” is our "
        "predictor without either, as the predict command runs it. The errors include the noise "
        "of the simulation, less the part that the made volumes explain."
    )
    return [
        Section("Predicted against simulated", [about, _parity(tables)]),
        _every_model(tables["scores"]),
        _where_ours_errs(tables),
    ]


def _every_model(scores: pd.DataFrame) -> Section:
    coverage = (
        "A model may decline a site, and the sites it declines tend to be the hard ones. The last "
        "column is our predictor's error on the same sites."
    )
    given = _scores(scores, "actuated", "delay_s", "", given=True)
    return Section(
        "Every model",
        [
            coverage,
            _scores(scores, "actuated", "cycle_s", "Cycle under actuation."),
            _scores(scores, "actuated", "delay_s", "Delay under actuation, at its own timing."),
            Section("Delay at the simulated timings", [given], True),
            Section("Delay under fixed time", [_scores(scores, "fixed", "delay_s", "")], True),
        ],
    )


def _heading(column: str) -> str:
    return column.replace("mae", "error")


def _by_sample(tables: Tables) -> Table | None:
    if "sample_scores" not in tables:  # no actuated site, or a folder of an earlier release
        return None
    rows = tables["sample_scores"]
    rows = rows.assign(
        sample=rows["sample"].str.replace("_", " "), model=rows["model"].map(model_label)
    )
    return Table(
        rows.rename(columns=_heading),
        "Mean absolute error and bias on each sample of actuated sites. The other tables and the "
        "chart are of the main sample.",
        source="sample_scores.csv",
    )


def _where_ours_errs(tables: Tables) -> Section:
    by_feature = Table(
        tables["feature_scores"].rename(columns=_heading),
        "Mean absolute error and bias on the actuated sites that have each feature.",
        source="feature_scores.csv",
    )
    phases = tables["phase_scores"]
    phases = phases.assign(
        measure=phases["measure"].map(label), model=phases["model"].map(model_label)
    )
    by_phase = Table(
        phases.rename(columns=_heading),
        "Single phases under actuation: mean absolute error in the measure's unit.",
        {"simulated": 2, "error": 3},
        "phase_scores.csv",
    )
    sites = Section("Each site", [Table(tables["sites"], source="sites.csv")], True)
    return Section("Where our predictor errs", [_by_sample(tables), by_feature, by_phase, sites])


def _scores(
    scores: pd.DataFrame, control: str, measure: str, caption: str, *, given: bool = False
) -> Table:
    wanted = (scores["control"] == control) & (scores["measure"] == measure)
    rows = scores[wanted & (scores["given_timings"] == given)]
    rows = rows.assign(model=rows["model"].map(model_label))
    shown = rows.drop(columns=["control", "measure", "given_timings", "coverage"])
    shown = shown.rename(columns={"sumoplug_mae_pct": "ours_on_these_sites_pct"})
    return Table(shown, caption, source="scores.csv")


def _parity(tables: Tables) -> Chart | None:
    scores = tables["scores"]
    rows = unflagged(tables["comparison"])
    rows = rows[(rows["subject"] == "all") & (rows["regime"] == "actuated")]
    rows = rows[~rows["grid"].isin(APART)]
    if rows.empty:
        return None
    chart = Chart(
        "held-out",
        "Our predictor, the Highway Capacity Manual and the published model of least error, on the "
        "actuated sites. A point above the line is a prediction that is too high.",
        list(_TITLES.values()),
        x="Simulated (s)",
        y="Predicted (s)",
        size_in=(3.0, 2.8),
    )
    scores = scores[(scores["control"] == "actuated") & ~scores["given_timings"].astype(bool)]
    published = scores[~scores["model"].str.startswith(_OURS) & (scores["coverage"] > 0.75)]
    for panel, measure in zip(chart.panels, _TITLES, strict=True):
        own = rows[rows["measure"] == measure].dropna(subset="predicted")
        best = published.loc[published["measure"] == measure, "model"].head(1)
        for model in dict.fromkeys(["hcm_7", *best, _OURS]):
            panel.points(own[own["model"] == model], "simulated", "predicted", model_label(model))
        panel.parity(10, limit=1.5 * own["simulated"].max() if len(own) else None)
    return chart
