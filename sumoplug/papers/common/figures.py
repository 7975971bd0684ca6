"""Show a study under the paper's likely conditions and under our default ones."""

import pandas as pd

from sumoplug.drawing import COLOURS, GREY, INK, Panel, Section, Table, number
from sumoplug.papers.common.conditions import CONDITIONS, DEFAULT, LIKELY, claims_side_by_side
from sumoplug.results import Tables

HEADINGS = {"likely_conditions": CONDITIONS[LIKELY], "default_conditions": CONDITIONS[DEFAULT]}


def both_scorecards(tables: Tables) -> Section:
    """Give every claim's figure under both sets of conditions."""
    rows = claims_side_by_side(tables["claims"]).rename(columns=HEADINGS)
    caption = "Brackets are 95 % intervals. A claim fails only if it fails under both."
    return Section("Every claim under both", [Table(rows.drop(columns="paper"), caption)], True)


def choice_section(tables: Tables, target: str) -> Section:
    """Rank the candidates for the likely conditions; `target` says what they were to match."""
    caption = f"The candidates, closest first, on seeds that no other grid has. {target}"
    rows = tables["choice"].rename(columns={"rms_error_pct": "RMS_error_pct"})
    return Section("How the conditions were chosen", [Table(rows, caption)], True)


def waterfall(panel: Panel, steps: pd.DataFrame, measure: str, paper_name: str) -> None:
    """Draw how a figure moves from ours to the paper's, a row for each step.

    `steps` has the name of each ``change``, the `measure` after it, and its ``change_s`` with an
    interval. The first row is where we start, and the last is what remains.
    """
    axes = panel.axes
    rows = steps.to_dict("records")
    axes.plot(rows[0][measure], 0, "o", color=INK)
    axes.axvline(rows[0][measure], color=INK, linewidth=0.8, label=CONDITIONS[DEFAULT])
    axes.axvline(rows[-1][measure], color=COLOURS[1], linewidth=1, linestyle="--", label=paper_name)
    for place, row in enumerate(rows[1:], 1):
        before = row[measure] - row["change_s"]
        colour = GREY if place == len(rows) - 1 else COLOURS[5]
        axes.barh(place, row["change_s"], 0.6, before, color=colour)
        ends = before + row["change_s_low"], before + row["change_s_high"]
        axes.plot(ends, (place, place), color=INK, linewidth=0.8, marker="|")
    for place, row in enumerate(rows):
        figure = number(row["change_s"], signed=True) if place else number(row[measure])
        axes.text(1.02, place, f"{figure} s", va="center", transform=axes.get_yaxis_transform())
    axes.use_sticky_edges = False
    axes.set_yticks(range(len(rows)), list(steps["change"]))
    axes.set_ylim(len(rows) - 0.5, -0.5)
    axes.grid(False)
    axes.grid(True, axis="x")
