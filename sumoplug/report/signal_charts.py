"""Phase terminations, the split monitor and the Purdue coordination diagram, on clock time.

They are drawn alike for a field log and for a run. Where markers would be too many, points are
shaded into small cells, so that none is left out and a day's chart is no larger than an hour's.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.ticker import FuncFormatter, MultipleLocator

from sumoplug._core import Floats
from sumoplug.drawing import COLOURS, GREY, INK, Chart, Panel, label, pen_lifted
from sumoplug.report.timeline import GREEN, RED, YELLOW

ENDINGS = {"gap_out": "Gap-out", "max_out": "Max-out", "force_off": "Force-off"}

# The colours that signal-performance tools give them.
_LOOKS: dict[str, dict[str, Any]] = {
    "Gap-out": {"color": GREEN, "marker": "o"},
    "Max-out": {"color": COLOURS[1], "marker": "^"},
    "Force-off": {"color": COLOURS[0], "marker": "s"},
    "Not logged": {"color": GREY, "marker": "D"},
}
_DAY_S = 86_400
_TICK_STEPS_MIN = (1, 2, 5, 10, 15, 30, 60, 120, 180, 240, 360, 720, 1440)
_WIDE_IN = 7.2
_PHASES_DRAWN = 16
_MARKED_GREENS = 150  # of one phase
_MARKED_ARRIVALS = 600
_LINED_CYCLES = 250
_STRETCHES_DRAWN = 16
_NARROWEST_LABEL = 0.06  # of the axis


@dataclass(frozen=True)
class History:
    """What one signal did. All times are seconds after ``midnight``.

    Attributes
    ----------
    name
        Ends the names of the figures' files.
    midnight
        None for a simulation, which has no date.
    greens
        ``phase``, ``start_s``, ``green_s``, ``yellow_s``, ``split_s``, ``preceding_red_s``,
        ``programmed_split_s`` and ``termination``, in order of time.
    arrivals
        ``phase`` and ``arrival_s``.
    plans
        ``start_s``, ``end_s`` and ``cycle_s``, which is NaN for free running.
    """

    name: str
    midnight: pd.Timestamp | None
    start_s: float
    end_s: float
    greens: pd.DataFrame
    arrivals: pd.DataFrame
    plans: pd.DataFrame

    @property
    def phases(self) -> list[int]:
        """The phases that are drawn."""
        return sorted(set(self.greens["phase"].tolist()))[:_PHASES_DRAWN]

    @property
    def is_dense(self) -> bool:
        """Whether the greens are too many for a marker each."""
        return bool(self.greens["phase"].value_counts().max() > _MARKED_GREENS)

    @property
    def days(self) -> float:
        """How many days are drawn, and at least one."""
        return max(1.0, (self.end_s - self.start_s) / _DAY_S)

    def of(self, phase: int) -> pd.DataFrame:
        """Give a phase's greens, with ``ending`` in words."""
        own = self.greens[self.greens["phase"] == phase]
        return own.assign(
            ending=own["termination"].astype(object).map(ENDINGS).fillna("Not logged")
        )


def clock_chart(
    history: History,
    stem: str,
    caption: str,
    titles: Sequence[str] = ("",),
    *,
    y: str,
    size_in: tuple[float, float],
    columns: int = 1,
) -> Chart:
    """Start a chart whose panels run over the history's clock time, with its plans marked."""
    x = "Time from the start of the run (h:min)"
    if history.midnight is not None:
        x = f"{'Time from' if history.end_s > _DAY_S else 'Time on'} {history.midnight:%Y-%m-%d}"
    name = f"{stem}-{history.name}"
    chart = Chart(name, caption, titles, x=x, y=y, size_in=size_in, columns=columns)
    least_s = (history.end_s - history.start_s) / (1.45 * size_in[0])
    steps_s = [60 * step for step in _TICK_STEPS_MIN if 60 * step >= least_s]
    step_s = steps_s[0] if steps_s else _DAY_S * math.ceil(least_s / _DAY_S)
    for index, panel in enumerate(chart.panels):
        panel.axes.set_xlim(history.start_s, history.end_s)
        panel.axes.xaxis.set_major_locator(MultipleLocator(step_s))
        panel.axes.xaxis.set_major_formatter(FuncFormatter(lambda at, _: _tick(history, at)))
        _mark_plans(panel, history, named=columns == 1 and index == 0 and not titles[0])
    return chart


def _tick(history: History, at_s: float) -> str:
    hours, minutes = divmod(round(at_s / 60), 60)
    if history.midnight is None:
        return f"{hours}:{minutes:02}"
    if history.end_s > _DAY_S and at_s % _DAY_S == 0:
        return f"{history.midnight + pd.Timedelta(seconds=at_s):%m-%d}"
    return f"{hours % 24:02}:{minutes:02}"


def _mark_plans(panel: Panel, history: History, *, named: bool) -> None:
    plans = history.plans
    if len(plans) > _STRETCHES_DRAWN or plans["cycle_s"].isna().all():
        return
    across = panel.axes.get_xaxis_transform()
    if len(changes_s := plans["start_s"].to_numpy()[1:]):
        heights = pen_lifted(np.zeros(changes_s.size), np.ones(changes_s.size))
        look: dict[str, Any] = {"color": GREY, "linewidth": 0.7, "linestyle": (0, (3, 2))}
        panel.axes.plot(changes_s.repeat(3), heights, transform=across, label="Plan change", **look)
    for start_s, end_s, cycle_s in plans[["start_s", "end_s", "cycle_s"]].to_numpy():
        if named and end_s - start_s > _NARROWEST_LABEL * (history.end_s - history.start_s):
            words = "Free" if np.isnan(cycle_s) else f"{cycle_s:g} s"
            middle_s = (start_s + end_s) / 2
            panel.axes.text(middle_s, 1.01, words, transform=across, ha="center", va="bottom")


def _top_s(values_s: "pd.Series[float]", least_s: float = 0.0) -> float:
    """End an axis above all values, unless a few long rests would flatten the others."""
    usual_s = 2 * np.nan_to_num(values_s.quantile(0.9))
    return float(1.08 * max(min(np.nan_to_num(values_s.max()), usual_s), least_s, 1.0))


def _cut_note(is_cut: bool) -> str:
    return " The longest lie above the top of the axis." if is_cut else ""


def cycle_chart(history: History, cycles: pd.DataFrame) -> Chart | None:
    """Draw each cycle, from ``start_s``, ``cycle_s`` and ``kind``, which names its series."""
    if cycles.empty:
        return None
    top_s = _top_s(cycles["cycle_s"])
    caption = "The length of each whole cycle, at the time it began."
    caption += _cut_note(cycles["cycle_s"].max() > top_s)
    chart = clock_chart(history, "cycles", caption, y=label("cycle_s"), size_in=(_WIDE_IN, 1.5))
    panel = chart.panels[0]
    panel.axes.set_ylim(0, top_s)
    cells = (345, 72) if history.is_dense else None
    for kind in ("In step", "In transition", "Free", "Planned"):
        own = cycles[cycles["kind"] == kind]
        at_s, cycle_s = own["start_s"].to_numpy(float), own["cycle_s"].to_numpy(float)
        panel.cloud(at_s, cycle_s, kind, cells=cells, markersize=3.4)
    return chart


def terminations_chart(history: History) -> Chart | None:
    """Draw what ended each green, in a row for each phase."""
    if not history.greens["termination"].isin(list(ENDINGS)).any():
        return None
    phases = history.phases
    rows = len(_LOOKS) + 1  # of each phase, with a blank one
    chart = clock_chart(
        history,
        "terminations",
        "Phase terminations: what ended each green. A phase that always maxes out or is forced off "
        "is short of time, is coordinated, or has a faulty detector.",
        y="Phase",
        size_in=(_WIDE_IN, max(1.0, 0.42 * len(phases))),
    )
    panel = chart.panels[0]
    panel.axes.set_ylim(0, rows * len(phases))
    panel.axes.set_yticks(rows * (np.arange(len(phases)) + 0.5), map(str, phases))
    panel.axes.tick_params(axis="y", length=0)
    panel.axes.grid(False)
    edges = rows * np.arange(1, len(phases))
    panel.axes.hlines(edges, history.start_s, history.end_s, color=GREY, linewidth=0.6)
    greens = pd.concat([history.of(phase).assign(row=row) for row, phase in enumerate(phases)])
    cells = (520, 2 * rows * len(phases)) if history.is_dense else None
    for place, (ending, look) in enumerate(_LOOKS.items()):
        own = greens[greens["ending"] == ending]
        at_s = (own["start_s"] + own["green_s"]).to_numpy(float)
        height = rows * own["row"].to_numpy(float) + place + 1
        if cells:  # a mark is two cells high, so that it lies on the middle of its row
            at_s, height = at_s.repeat(2), np.add.outer(height, [-0.25, 0.25]).ravel()
        opacity = 0.65 / history.days
        panel.cloud(at_s, height, ending, cells=cells, opacity=opacity, markersize=3.4, **look)
    return chart


def split_monitor(history: History) -> Chart | None:
    """Draw the split that each phase took every time it was served, against the programmed one."""
    if history.greens["green_s"].isna().all():
        return None
    column, what = "split_s", "green, yellow and red clearance"
    if history.greens[column].isna().all():
        column, what = "green_s", "green"
    by_phase = {phase: history.of(phase) for phase in history.phases}
    tops_s = {
        phase: _top_s(own[column], own["programmed_split_s"].fillna(0).max())
        for phase, own in by_phase.items()
    }
    is_cut = any(own[column].max() > tops_s[phase] for phase, own in by_phase.items())
    chart = clock_chart(
        history,
        "split-monitor",
        f"Split monitor: each phase's {what} every time it was served.{_cut_note(is_cut)}",
        [f"Phase {phase}" for phase in by_phase],
        y=label(column),
        size_in=(3.3, 1.15),
        columns=2,
    )
    cells = (170, 60) if history.is_dense else None
    for panel, (phase, greens) in zip(chart.panels, by_phase.items(), strict=True):
        panel.axes.set_ylim(0, tops_s[phase])
        _programmed(panel, history, greens)
        for ending, look in _LOOKS.items():
            own = greens[greens["ending"] == ending]
            at_s, length_s = own["start_s"].to_numpy(float), own[column].to_numpy(float)
            opacity = 0.85 / math.sqrt(history.days)
            panel.cloud(at_s, length_s, ending, cells=cells, opacity=opacity, markersize=3, **look)
    return chart


def _programmed(panel: Panel, history: History, greens: pd.DataFrame) -> None:
    """Draw a level line over each plan in which the phase's split is known."""
    plans = history.plans
    within = np.searchsorted(plans["start_s"], greens["start_s"], side="right") - 1
    splits_s = greens["programmed_split_s"].groupby(within).last().dropna()
    if len(splits_s):
        own = plans.iloc[splits_s.index]
        line = pen_lifted(own["start_s"], own["end_s"]), pen_lifted(splits_s, splits_s)
        panel.axes.plot(*line, color=INK, linewidth=0.8, zorder=1.5, label="Programmed split")


def coordination_diagram(history: History, phases: pd.DataFrame, source: str) -> Chart | None:
    """Draw each arrival at its time in the phase's own cycle, which begins with its red.

    ``phases`` has a row for each panel, with ``phase``, ``arrival_on_green_share`` and
    ``platoon_ratio``. ``source`` is a sentence on where the arrivals were taken.
    """
    cycles = {phase: _red_to_red(history.of(phase)) for phase in phases["phase"]}
    phases = phases.loc[[not own.empty for own in cycles.values()]]
    if phases.empty:
        return None
    tops_s = {phase: _top_s(cycles[phase]["length_s"]) for phase in phases["phase"]}
    is_cut = any(cycles[phase]["length_s"].max() > top_s for phase, top_s in tops_s.items())
    chart = clock_chart(
        history,
        "coordination-diagram",
        "Purdue coordination diagram: each vehicle, at the time since the phase's red began. "
        f"Those between the green line and the yellow one arrived on green. {source}"
        + (" The longest cycles run off the top." if is_cut else ""),
        [
            f"Phase {row.phase}: {row.arrival_on_green_share:.0%} on green, ".replace("%", " %")
            + f"platoon ratio {row.platoon_ratio:.2f}"
            for row in phases.itertuples()
        ],
        y="Time in cycle (s)",
        size_in=(_WIDE_IN, 1.9),
    )
    for panel, phase in zip(chart.panels, phases["phase"], strict=True):
        panel.axes.set_ylim(0, tops_s[phase])
        arrival_s = history.arrivals.loc[history.arrivals["phase"] == phase, "arrival_s"]
        _arrivals(panel, history, cycles[phase], arrival_s.to_numpy(float))
        _indications(panel, history, cycles[phase])
    return chart


def _red_to_red(greens: pd.DataFrame) -> pd.DataFrame:
    """Give a phase's whole cycles: when each began, and its changes in seconds from then."""
    red_s = greens["preceding_red_s"]
    columns = {
        "start_s": greens["start_s"] - red_s,
        "green_at_s": red_s,
        "yellow_at_s": red_s + greens["green_s"],
        "length_s": red_s + greens["green_s"] + greens["yellow_s"],
    }
    return pd.DataFrame(columns).dropna()


def _arrivals(panel: Panel, history: History, cycles: pd.DataFrame, arrival_s: Floats) -> None:
    start_s, length_s = cycles["start_s"].to_numpy(), cycles["length_s"].to_numpy()
    cycle = np.searchsorted(start_s, arrival_s, side="right") - 1
    since_s = arrival_s - start_s[cycle]
    whole = (cycle >= 0) & (since_s < length_s[cycle])
    cells = (518, 137) if whole.sum() > _MARKED_ARRIVALS else None
    opacity = min(0.8, 4000 / max(int(whole.sum()), 1))
    look: dict[str, Any] = {"color": INK, "marker": "o", "markersize": 1.8}
    panel.cloud(arrival_s[whole], since_s[whole], "Arrival", cells=cells, opacity=opacity, **look)


def _indications(panel: Panel, history: History, cycles: pd.DataFrame) -> None:
    start_s = cycles["start_s"].to_numpy()
    for name, column, colour in (
        ("Green begins", "green_at_s", GREEN),
        ("Yellow begins", "yellow_at_s", YELLOW),
        ("Red begins", "length_s", RED),
    ):
        at_s = cycles[column].to_numpy()
        if len(cycles) > _LINED_CYCLES:
            opacity = 0.95 / math.sqrt(history.days)
            panel.cloud(start_s, at_s, name, cells=(345, 91), opacity=opacity, color=colour)
            continue
        line = pen_lifted(start_s, start_s + cycles["length_s"]), pen_lifted(at_s, at_s)
        panel.axes.plot(*line, color=colour, linewidth=1.5, solid_capstyle="butt", label=name)
