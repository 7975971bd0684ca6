"""Signals, detectors and cycles over time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from sumoplug._core import Event, Floats
from sumoplug.drawing import GREY, INK, Chart, pen_lifted

GREEN, YELLOW, RED = "#009e73", "#f0c928", "#b8420f"
_INTERVALS = (
    ("Green", Event.GREEN_BEGIN, (Event.GREEN_END, Event.YELLOW_BEGIN), GREEN, 7),
    ("Yellow", Event.YELLOW_BEGIN, (Event.YELLOW_END, Event.RED_CLEARANCE_BEGIN), YELLOW, 7),
    ("Red clearance", Event.RED_CLEARANCE_BEGIN, (Event.RED_CLEARANCE_END,), RED, 3.5),
)
_ENDINGS = (
    ("Gap-out", Event.GAP_OUT, "o", "white"),
    ("Max-out", Event.MAX_OUT, "X", INK),
    ("Force-off", Event.FORCE_OFF, "d", INK),
)
_LOOP_ROW = 0.72


def timeline_chart(
    events: pd.DataFrame,
    origin: pd.Timestamp,
    start_s: float,
    end_s: float,
    channels: Mapping[int, tuple[int, str]],
    x: str = "Time from the start of the run (s)",
) -> Chart | None:
    """Draw each phase's indications over the occupancy of its loops.

    Parameters
    ----------
    events
        One controller's log in time order, with TimeStamp, EventId and Parameter.
    origin, start_s, end_s
        The time that counts as zero, and the window to show in seconds after it.
    channels
        For each detector channel, its phase and a short name, such as its lane's.
    x
        The label of the time axis.
    """
    times = (pd.to_datetime(events["TimeStamp"], format="ISO8601") - origin).dt.total_seconds()
    log = events.assign(time_s=times)[times <= end_s]
    greens = log.loc[log["EventId"] == Event.GREEN_BEGIN, "Parameter"]
    phases = sorted({*greens, *(phase for phase, _ in channels.values())})
    if not phases:
        return None
    height = 1.5 * len(phases) + _LOOP_ROW * len(channels)
    chart = Chart(
        "timeline",
        f"{end_s - start_s:.0f} s of the signal. A phase is red wherever its row is empty, and the "
        "rows beneath it show when each of its loops was occupied.",
        x=x,
        size_in=(7.6, max(1.0, 0.16 * height)),
        from_zero=False,
    )
    axes = chart.panels[0].axes
    window = start_s, end_s
    names: dict[float, str] = {}
    phase_rows: set[float] = set()
    y = 0.0
    for phase in phases:
        y += 1.5
        names[y] = f"Phase {phase}"
        phase_rows.add(y)
        _phase_row(axes, log[log["Parameter"] == phase], y, window)
        y += 0.1
        for channel, (called, lane) in channels.items():
            if called != phase:
                continue
            y += _LOOP_ROW
            names[y] = f"{lane} loop {channel}".strip()
            own = log[log["Parameter"] == channel]
            spans = _spans(own, Event.DETECTOR_ON, (Event.DETECTOR_OFF,), window)
            strokes(axes, spans, y, "Loop occupied", "#4a5561", 3)
    axes.set_yticks(list(names), list(names.values()))
    for row_y, tick in zip(names, axes.get_yticklabels(), strict=True):
        phase_row = row_y in phase_rows
        tick.set(size=8 if phase_row else 7, weight="bold" if phase_row else "normal")
    axes.set(xlim=window, ylim=(y + 0.8, 0.7))
    axes.locator_params(axis="x", nbins=10)
    axes.tick_params(axis="y", length=0)
    axes.grid(True, axis="both")
    return chart


def _phase_row(axes: Axes, log: pd.DataFrame, y: float, window: tuple[float, float]) -> None:
    """Draw one phase's indications, and mark what ended each green."""
    for name, begin, ends, colour, width in _INTERVALS:
        strokes(axes, _spans(log, begin, ends, window), y, name, colour, width)
    for name, code, marker, face in _ENDINGS:
        at = log.loc[(log["EventId"] == code) & (log["time_s"] >= window[0]), "time_s"]
        if len(at):
            look: dict[str, Any] = {"marker": marker, "color": INK, "markerfacecolor": face}
            axes.plot(at, np.full(len(at), y), linestyle="none", label=name, zorder=4, **look)


def _spans(
    log: pd.DataFrame, begin: int, ends: tuple[int, ...], window: tuple[float, float]
) -> Floats:
    """Pair each beginning with the next end in the log's own order, and clip to the window."""
    log = log[log["EventId"].isin([begin, *ends])]
    times_s = log["time_s"].to_numpy()
    next_s = np.append(times_s, window[1])[1:]
    spans = np.column_stack([times_s, next_s])[(log["EventId"] == begin).to_numpy()]
    return np.asarray(np.clip(spans[spans[:, 1] > window[0]], *window))


def strokes(axes: Axes, spans: Floats, y: float, name: str, colour: str, width: float) -> None:
    """Draw spans of time as bars on one row."""
    along = pen_lifted(spans[:, 0], spans[:, 1])
    across = np.full_like(along, y)
    axes.plot(along, across, color=colour, linewidth=width, solid_capstyle="butt", label=name)


def cycles_chart(cycles: pd.DataFrame) -> Chart | None:
    """Draw the length of every cycle of a run."""
    if len(cycles) < 2:
        return None
    chart = Chart(
        "cycles",
        "Each cycle's length. Only those that begin in the analysis period are measured.",
        x="Start of the cycle (s)",
        y="Cycle (s)",
        size_in=(4.4, 1.8),
    )
    panel = chart.panels[0]
    counted = cycles["in_period"].astype(bool)
    panel.points(cycles[counted], "start_s", "cycle_s", "Analysis period", markerfacecolor=None)
    panel.points(cycles[~counted], "start_s", "cycle_s", "Before and after", color=GREY)
    return chart
