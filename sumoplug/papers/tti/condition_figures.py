"""The paper's likely conditions beside our default ones, and what each setting explains."""

import pandas as pd

from sumoplug.drawing import INK, Chart, Section, Table, label, level
from sumoplug.papers.common import CONDITIONS, HEADINGS, both_scorecards, choice_section, waterfall
from sumoplug.papers.tti.names import CHOSEN_AT_VPH
from sumoplug.papers.tti.theory_figures import paper_line
from sumoplug.results import Tables

_QUOTED = "Quoted for the paper's real controller"


def two_conditions(tables: Tables) -> Section:
    """Name both sets of conditions, and set their cycles beside the paper's."""
    title = "The paper's conditions and ours"
    choice = choice_section(tables, "The paper quotes 65 s at the short gap and 130 s at the long.")
    if "side_by_side" not in tables:
        return Section(title, [_steps(tables), choice])
    text = (
        "The paper does not list CORSIM's settings. Its likely conditions are the plausible ones "
        f"that come closest to the two cycles that it quotes at {CHOSEN_AT_VPH} veh/h. The "
        "scorecard judges the claims under them, and scores the equations at the other volumes. "
        "Under both sets of conditions, Y and the paper's formulas have the volumes asked for and "
        "the scenario's own saturation flow, which is the paper's 1800 veh/h on its testbeds."
    )
    settings = Table(tables["conditions"].rename(columns=HEADINGS))
    cycles = _cycles(tables["side_by_side"])
    return Section(title, [text, settings, cycles, _steps(tables), both_scorecards(tables), choice])


def _cycles(rows: pd.DataFrame) -> Chart:
    volumes = dict(list(rows.groupby("volume")))
    chart = Chart(
        "cycle-under-both-conditions",
        "The cycle on the advanced testbed at each volume per approach. Bars are 95 % intervals "
        "over seeds. The equations know nothing of maximum greens.",
        [level("volume", volume) for volume in volumes],
        x=label("gap"),
        y=label("cycle_s"),
    )
    for panel, own in zip(chart.panels, volumes.values(), strict=True):
        for key, name in CONDITIONS.items():
            panel.means(own, "gap", f"{key}_conditions_s", name)
        for model in ("tti_17", "tti_19"):
            panel.axes.plot(own["gap"], own[f"{model}_s"], **paper_line(model))
        if own["quoted_s"].notna().any():
            panel.points(own, "gap", "quoted_s", _QUOTED, color=INK, marker="*", markersize=9)
    return chart


def _steps(tables: Tables) -> Chart | None:
    if "steps" not in tables:
        return None
    cases = dict(list(tables["steps"].groupby(["volume", "gap"])))
    chart = Chart(
        "what-each-setting-explains",
        "From our default conditions to the paper's quoted cycles. Each setting is changed on top "
        "of those above it, so another order would share the difference out somewhat differently. "
        "Thin bars are 95 % intervals of each change, taken seed by seed.",
        [f"{level('volume', volume)}, {level('gap', gap_s)}" for volume, gap_s in cases],
        x=label("cycle_s"),
        columns=1,
        size_in=(4.2, 1.7),
        from_zero=False,
    )
    for panel, own in zip(chart.panels, cases.values(), strict=True):
        waterfall(panel, own, "cycle_s", _QUOTED)
    return chart
