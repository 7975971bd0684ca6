"""The held-out test of the models of a coordinated signal."""

import pandas as pd

from sumoplug.drawing import Chart, Section, Table, model_label
from sumoplug.papers.coordination.names import FILE_ALONE, MINOR, PUBLISHED_AND_OURS, WHOLE
from sumoplug.results import Tables

_PANELS = {"Delay": ("delay_s", WHOLE), "Green of a minor phase": ("green_per_cycle_s", MINOR)}
_CAPTIONS = {
    "delay_s": "Delay: of all phases together, of each coordinated phase, and of each other one.",
    "green_per_cycle_s": "Green per cycle, in which a skip counts as 0.",
}


def sections(tables: Tables) -> list[Section]:
    """Give the study's sections."""
    about = (
        "Each plan is a lone signal with random arrivals, and the intervals are over plans. The "
        "cycle is an input, so it is not scored. Models are given the volumes that were made and "
        "the measured saturation flows and lost times. “From the file alone” has neither, and is "
        "what the predict command prints. The errors include the noise of the simulation."
    )
    scores = tables["scores"]
    by_measure = [
        _table(scores[scores["measure"] == measure].drop(columns="measure"), caption, "scores.csv")
        for measure, caption in _CAPTIONS.items()
    ]
    traits = tables["trait_scores"]
    by_trait = _table(
        traits[traits["model"].isin(PUBLISHED_AND_OURS)],
        "Delay of all phases together, on the plans that have each trait.",
        "trait_scores.csv",
    )
    return [
        Section("Predicted against simulated", [about, _parity(tables["predictions"])]),
        Section("Errors", [*by_measure, by_trait]),
    ]


def _label(model: str) -> str:
    name = model_label(model.removesuffix(FILE_ALONE))
    return f"{name}, from the file alone" if model.endswith(FILE_ALONE) else name


def _table(scores: pd.DataFrame, caption: str, source: str) -> Table:
    return Table(scores.assign(model=scores["model"].map(_label)), caption, source=source)


def _parity(rows: pd.DataFrame) -> Chart | None:
    if rows.empty:
        return None
    chart = Chart(
        "held-out",
        "Each plan's delay per vehicle, and the green per cycle of each phase that is not "
        "coordinated. A point above the line is a prediction that is too high.",
        list(_PANELS),
        x="Simulated (s)",
        y="Predicted (s)",
        size_in=(3.0, 2.8),
    )
    for panel, (measure, phases) in zip(chart.panels, _PANELS.values(), strict=True):
        own = rows[(rows["measure"] == measure) & (rows["phases"] == phases)]
        for model in reversed(PUBLISHED_AND_OURS):
            panel.points(own[own["model"] == model], "simulated", "predicted", model_label(model))
        panel.parity(10)
    return chart
