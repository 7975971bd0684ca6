"""The sections of the feedback study, and the log of feedback on a single run's page."""

import numpy as np
import pandas as pd

from sumoplug._core import with_bounds
from sumoplug.drawing import (
    GREY,
    SIMULATED,
    Chart,
    Section,
    Table,
    label,
    pen_lifted,
    with_interval,
)
from sumoplug.papers.common import interval_of
from sumoplug.results import Tables

_HEADINGS = {
    "delay_s": "Delay (s)",
    "stops_per_veh": "Stops per vehicle",
    "max_out_pct": "Max-outs (% of greens)",
    "queue_left_pct": "Queue left (% of greens)",
    "dilemma_zone_vph": "Dilemma zone (veh/h)",
    "cycle_s": "Cycle (s)",
}
_TRACKING = {
    "below_floor_pct": "Wanted below the floor (%)",
    "negative_pct": "Wanted below zero (%)",
    "at_floor_pct": "Set at the floor (%)",
    "at_ceiling_pct": "Set at the ceiling (%)",
    "passage_s": "Mean gap (s)",
    "reversal_pct": "Reversals (%)",
    "cycle_above_target_pct": "Cycle above target (%)",
    "volume_error_pct": "Error of the volumes (%)",
}
_LOG = (
    *("time_s", "phase", "estimated_volume_vph", "queue_left", "flow_ratio_sum", "cycle_s"),
    *("target_cycle_s", "wanted_passage_s", "passage_s"),
)


def sections(tables: Tables) -> list[Section]:
    """Show the strategies side by side, the paired differences, and what feedback did."""
    return [
        _compared(tables["strategies"], tables["contrasts"]),
        _decided(tables["tracking"], tables["example_decisions"]),
    ]


def _compared(cases: pd.DataFrame, contrasts: pd.DataFrame) -> Section:
    settings = [
        Section(
            f"With {setting}",
            [
                _strategies_chart(rows, f"strategies-{index}"),
                Section("Numbers", _tables(rows, "strategy"), True),
                "Feedback less each rival, paired by seed. A negative figure is less under "
                "feedback.",
                *_tables(contrasts[contrasts["setting"] == setting], "rival"),
            ],
        )
        for index, (setting, rows) in enumerate(cases.groupby("setting", sort=False), 1)
    ]
    text = (
        "A seed gives every strategy the same vehicles, so the paired differences are far "
        "sharper than the intervals of the means. The best fixed gap is picked on these "
        "same runs, which favours it, and it may lie below the floor that binds feedback. "
        "Max-pressure is given every queue exactly, as no loop could give it. "
        "A through vehicle is in the dilemma zone if it is 2.5 to 5.5 s from the stop line "
        "as its yellow begins."
    )
    return Section("The strategies compared", [text, *settings])


def _decided(tracking: pd.DataFrame, decisions: pd.DataFrame) -> Section:
    examples = [
        _history_chart(rows, f"decisions-{index}", f"With {setting}, seed {rows['seed'].iloc[0]}. ")
        for index, (setting, rows) in enumerate(decisions.groupby("setting", sort=False), 1)
    ]
    shown = pd.DataFrame({"measure": _TRACKING.values()})
    for row in tracking.to_dict("records"):
        shown[f"With {row['setting']}: {row['strategy']}"] = [
            with_interval(*interval_of(row, name)) for name in _TRACKING
        ]
    caption = (
        "Shares are of the period's decisions, one per cycle and phase. A reversal "
        "moves a gap against the way it moved a cycle before."
    )
    return Section("What feedback decided", [Table(shown, caption), *examples])


def decision_sections(tables: Tables) -> list[Section]:
    """Show one run's decisions."""
    decisions = tables["decisions"]
    text = (
        f"Feedback set the gaps {decisions['cycle'].nunique()} times, warm-up and drain included. "
        f"In {100 * decisions['below_floor'].mean():.0f} % of its decisions for a phase, the "
        "target called for a gap below the safe floor."
    )
    log = Table(decisions[list(_LOG)], source="decisions.csv", settings=("passage_s",))
    chart = _history_chart(decisions, "decisions")
    return [Section("Feedback", [text, chart, Section("The decisions", [log], True)])]


def _tables(rows: pd.DataFrame, key: str) -> list[Table]:
    """Show the measures three to a table, which is as many as fit the page with their intervals."""
    names = dict(zip(with_bounds(*_HEADINGS), with_bounds(*_HEADINGS.values()), strict=True))
    digits = {heading: 3 if "Stops" in heading else 1 for heading in _HEADINGS.values()}
    measures = list(_HEADINGS)
    halves = with_bounds(*measures[:3]), with_bounds(*measures[3:])
    return [Table(rows[[key, *half]].rename(columns=names), digits=digits) for half in halves]


def _strategies_chart(rows: pd.DataFrame, name: str) -> Chart:
    chart = Chart(
        name,
        "Means over the period, with 95 % intervals over seeds.",
        list(_HEADINGS.values()),
        columns=2,
        size_in=(2.5, 0.19 * len(rows) + 0.15),
        from_zero=False,
    )
    rows = rows.assign(place=np.arange(len(rows)))
    for panel, measure in zip(chart.panels, _HEADINGS, strict=True):
        for kind, own in rows.groupby("kind", sort=False):
            look = panel.style(str(kind))
            bars = pen_lifted(own[f"{measure}_low"], own[f"{measure}_high"])
            panel.axes.plot(bars, np.repeat(own["place"], 3), color=look["color"], linewidth=1)
            panel.axes.plot(own[measure], own["place"], linestyle="none", clip_on=False, **look)
        panel.axes.set_yticks(rows["place"], rows["strategy"].astype(str))
        panel.axes.set_ylim(len(rows) - 0.4, -0.6)
        if measure.endswith(("_pct", "_vph")):
            panel.axes.set_xlim(left=0)
    return chart


def _history_chart(decisions: pd.DataFrame, name: str, opening: str = "") -> Chart:
    """Plot estimate, target, gap and cycle over time."""
    by_cycle = decisions.groupby("cycle")
    rows = by_cycle.first().assign(
        estimated=by_cycle["estimated_volume_vph"].sum(),
        smoothed=by_cycle["smoothed_volume_vph"].sum(),
        shortest=by_cycle["passage_s"].min(),
        longest=by_cycle["passage_s"].max(),
        minute=by_cycle["time_s"].first() / 60,
    )
    chart = Chart(
        name,
        f"{opening}A point per cycle. The gap that is set stays within the safe limits, and "
        "differs by phase where a floor is higher or a green left a queue.",
        ["Estimate", "Target", "Gap", "Cycle"],
        x="Time (min)",
    )
    volume, ratio, gap, cycle = chart.panels
    line = {"marker": "none", "linestyle": "-"}
    volume.points(rows, "minute", "estimated", "Measured in one cycle", like=SIMULATED)
    volume.curve(rows, "minute", "smoothed", "Smoothed estimate", **line)
    if "total_demand_vph" in rows:
        volume.axes.step(rows["minute"], rows["total_demand_vph"], color=GREY, label="Demand")
    ratio.points(rows, "minute", "vc_ratio", like=SIMULATED)
    ratio.curve(rows, "minute", "target_vc_ratio", "Target", **line)
    gap.curve(rows, "minute", "wanted_passage_s", "", like="Target", **line)
    colour = gap.style("Gaps set")["color"]
    edges = rows["minute"], rows["shortest"], rows["longest"]
    gap.axes.fill_between(
        *edges, step="post", edgecolor=colour, facecolor=(colour, 0.3), label="Gaps set, all phases"
    )
    bounds = rows["minute"], rows["minimum_cycle_s"], rows["webster_cycle_s"]
    cycle.axes.fill_between(
        *bounds, color=GREY, alpha=0.2, linewidth=0, label="Minimum to Webster's cycle"
    )
    cycle.points(rows, "minute", "cycle_s", like=SIMULATED)
    cycle.curve(rows, "minute", "target_cycle_s", "", like="Target", **line)
    labels = "Volume, all phases (veh/h)", "Critical v/c ratio", label("gap"), label("cycle_s")
    for panel, words in zip(chart.panels, labels, strict=True):
        panel.axes.set_ylabel(words)
    return chart
