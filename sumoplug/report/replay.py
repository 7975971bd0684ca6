"""The page of a replay: a real controller's greens beside ours."""

import numpy as np
import pandas as pd

from sumoplug.drawing import COLOURS, GREY, Chart, Section, Table, count, label, number
from sumoplug.report.signal_charts import ENDINGS, History, clock_chart
from sumoplug.report.timeline import GREEN, strokes
from sumoplug.results import Tables

_WINDOW_S = 600.0
_WINDOWS_DRAWN = 3
_PHASES_DRAWN = 16
_MARKED_GREENS = 300  # of one phase, beyond which only those that differ are marked
_OURS, _DIFFERENT = COLOURS[0], COLOURS[1]


def findings(tables: Tables) -> list[str]:
    """Say how many greens agree, which phase differs most, and which settings."""
    whole, phases = tables["agreement"].iloc[0], tables["phases"]
    text = (
        f"Of {count(int(whole['greens']), 'green')}, {100 * whole['within_half_s_share']:.0f} % "
        "ended within 0.5 s of the real one."
    )
    if whole["greens_with_reason"]:
        text += (
            f" Of the {int(whole['greens_with_reason']):,} whose reason is logged, "
            f"{100 * whole['same_reason_share']:.0f} % ended for the same reason."
        )
    if left_out := int(whole.get("greens_left_out", 0)):
        text += (
            f" Left out: {count(left_out, 'green')} with no logged end, or under preemption or "
            "another interruption."
        )
    lines = [text]
    differing = (phases["greens"] * (1 - phases["within_half_s_share"])).round()
    if differing.any():
        worst = phases.iloc[int(differing.argmax())]
        lines.append(
            f"Phase {int(worst['phase'])} differs most often, in {int(differing.max()):,} of its "
            f"{count(int(worst['greens']), 'green')}: ours was shorter in "
            f"{int(worst['ours_shorter']):,} and longer in {int(worst['ours_longer']):,}."
        )
    if "settings" in tables:
        first = tables["settings"].iloc[0]
        written = "none" if pd.isna(first["scenario_s"]) else f"{number(first['scenario_s'])} s"
        lines.append(
            f"The log differs from the scenario in {count(len(tables['settings']), 'setting')}. "
            f"It shows {number(first['log_s'])} s for {first['key']}, "
            f"and the scenario has {written}."
        )
    return lines


def sections(tables: Tables) -> list[Section]:
    """Give the timeline, the differences and the tables."""
    greens, midnight = tables["greens"], pd.Timestamp(tables.manifest["midnight"])
    method = (
        "Our controller starts each green when the real one did, and then hears only the detectors "
        "and push buttons. So the greens' ends are compared, and not their starts."
    )
    timelines = [_timeline(greens, midnight, start_s) for start_s in _window_starts_s(greens)]
    by_phase = Table(
        tables["phases"].drop(columns="greens_with_reason"),
        "The median is of the greens that differ: ours less the real one.",
        digits={"within_half_s_share": 2, "same_reason_share": 2, "median_difference_s": 1},
    )
    settings = Table(
        tables["settings"],
        "Times that the log shows directly, and that the scenario has otherwise.",
        settings=["scenario_s", "log_s"],
    )
    return [
        Section("Both signals", [method, *timelines]),
        Section("Settings that differ", [settings]),
        Section("Greens that differ", [by_phase, _differences(greens, midnight), _listed(greens)]),
    ]


def _window_starts_s(greens: pd.DataFrame) -> list[float]:
    """Choose the windows in which the most greens differ, or else the first."""
    first_s = 60 * (greens["start_s"].min() // 60)
    windows = (greens["start_s"] - first_s) // _WINDOW_S
    worst = windows[~greens["within_half_s"]].value_counts().index[:_WINDOWS_DRAWN]
    return [first_s + _WINDOW_S * window for window in sorted(worst) or [0]]


def _history(name: str, midnight: pd.Timestamp, start_s: float, end_s: float) -> History:
    no_plans = pd.DataFrame(columns=["start_s", "end_s", "cycle_s"])
    return History(name, midnight, start_s, end_s, pd.DataFrame(), pd.DataFrame(), no_plans)


def _timeline(greens: pd.DataFrame, midnight: pd.Timestamp, start_s: float) -> Chart:
    phases = sorted(set(greens["phase"]))[:_PHASES_DRAWN]
    end_s = min(start_s + _WINDOW_S, (greens["start_s"] + greens["green_s"]).max())
    greens = greens[(greens["start_s"] < end_s) & (greens["start_s"] + greens["green_s"] > start_s)]
    clock = midnight + pd.Timedelta(seconds=start_s)
    chart = clock_chart(
        _history(f"{clock:%d-%H%M}", midnight, start_s, end_s),
        "both-signals",
        f"From {clock:%H:%M}, each phase's real greens with ours beneath them. The windows shown "
        "are those in which the most greens differ.",
        y="",
        size_in=(7.2, 0.3 * len(phases) + 0.2),
    )
    axes = chart.panels[0].axes
    for row, phase in enumerate(phases):
        own = greens[greens["phase"] == phase]
        same = own["within_half_s"]
        for rows, column, y, name, colour in (
            (own, "green_s", row - 0.17, "Real green", GREEN),
            (own[same], "our_green_s", row + 0.17, "Ours, within 0.5 s", _OURS),
            (own[~same], "our_green_s", row + 0.17, "Ours, different", _DIFFERENT),
        ):
            spans_s = np.column_stack([rows["start_s"], rows["start_s"] + rows[column]])
            strokes(axes, spans_s, y, name, colour, 5.5)
    axes.set_yticks(range(len(phases)), [f"Phase {phase}" for phase in phases])
    axes.set_ylim(len(phases) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)
    axes.grid(False, axis="y")
    axes.grid(True, axis="x")
    return chart


def _differences(greens: pd.DataFrame, midnight: pd.Timestamp) -> Chart:
    phases = sorted(set(greens["phase"]))[:_PHASES_DRAWN]
    end_s = (greens["start_s"] + greens["green_s"]).max()
    is_dense = greens["phase"].value_counts().max() > _MARKED_GREENS
    chart = clock_chart(
        _history("by-phase", midnight, greens["start_s"].min(), end_s),
        "differences",
        "Our green less the real one. A level row of points suggests a setting that differs."
        + (" Greens that agree are left out." if is_dense else ""),
        [f"Phase {phase}" for phase in phases],
        y=label("difference_s"),
        size_in=(3.3, 1.1),
        columns=2,
    )
    for panel, phase in zip(chart.panels, phases, strict=True):
        own = greens[greens["phase"] == phase]
        same = own["within_half_s"]
        if not is_dense:
            panel.points(own[same], "start_s", "difference_s", "Within 0.5 s", color=GREY)
        panel.points(own[~same], "start_s", "difference_s", "Different", color=_DIFFERENT)
        reach_s = 1.15 * np.nanmax([1.0, *own["difference_s"].abs()])
        panel.axes.set_ylim(-reach_s, reach_s)
    return chart


def _listed(greens: pd.DataFrame) -> Table:
    rows = greens[~greens["within_half_s"]].drop(columns=["start_s", "within_half_s"])
    rows = rows.assign(
        start=pd.to_datetime(rows["start"], format="ISO8601").dt.strftime("%Y-%m-%d %H:%M:%S"),
        termination=rows["termination"].astype(object).map(ENDINGS),
        our_termination=rows["our_termination"].astype(object).map(ENDINGS),
    )
    return Table(
        rows,
        "Ours has no end if the scenario lacks the phase, or if it outlasted the real green by "
        "two minutes.",
        digits=dict.fromkeys(["green_s", "our_green_s", "difference_s"], 1),
        source="greens.csv",
        limit=40,
    )
