"""A figure of equal panels over one legend, written as a small, repeatable SVG file.

We lay the panels out ourselves. That takes one measuring pass where matplotlib's engines take
several, and it tells the page where each panel is, so that a phone can stack them.
"""

import io
import math
import re
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from textwrap import fill
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.figure import Figure
from matplotlib.legend import Legend
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from sumoplug.drawing.panel import COLOURS, INK, Panel

SIGNATURE = b"<!-- %s, drawn by sumoplug -->\n"
"""Ends each file, with its name, so that a renamed copy no longer counts as ours."""

Box = tuple[float, float, float, float]
"""Left, top, width and height in points, from the top left corner."""

_POINTS = 72
_PAD = 7
_PANEL_IN = {1: (4.4, 2.7), 2: (3.2, 2.3), 3: (2.4, 1.9)}  # by the number of columns
_NARROW_PANEL_IN = (1.75, 1.9)
_STYLE: dict[str, Any] = {
    "text.parse_math": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "sumoplug",
    "font.family": "DejaVu Sans",
    "font.size": 8.5,
    "text.color": INK,
    "axes.prop_cycle": f"cycler(color={list(COLOURS)})",
    "axes.titlesize": 9,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.titley": 1.0,
    "axes.edgecolor": "#5b626b",
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e8eb",
    "grid.linewidth": 0.6,
    "xtick.labelsize": 8,
    "ytick.labelsize": 8,
    "lines.linewidth": 1.4,
    "lines.markersize": 4.2,
    "lines.markeredgewidth": 0.9,
    "legend.frameon": False,
    "legend.handlelength": 2.8,
}


@contextmanager
def house_style() -> Iterator[None]:
    """Draw in our style, whatever the caller's settings, and put those back afterwards."""
    defaults = {key: value for key, value in mpl.rcParamsDefault.items() if key != "backend"}
    with mpl.rc_context(), warnings.catch_warnings():
        mpl.rcParams.update(defaults | _STYLE)  # type: ignore[arg-type]
        # Text stays text in the file, so the reader's own fonts supply any missing letter.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@dataclass(frozen=True)
class Drawing:
    """A finished chart: its file, its size in points, and where its panels and keys are."""

    svg: bytes
    width: float
    height: float
    panels: list[Box]
    keys: list[Box]


class Chart:
    """A figure for the page, also saved as ``figures/{name}.svg``.

    Draw on ``panels``. Whatever has a label goes into one legend beneath them. A panel costs about
    40 ms and 8 kB, so a page can afford some dozens.

    Parameters
    ----------
    name
        The file's stem.
    caption
        Says what is shown and what the bars mean.
    titles
        One for each panel; by default there is one panel, with no title.
    x, y
        Axis labels with units, for every panel; see `label`.
    columns
        Panels in a row. By default up to three, or two rows of two.
    size_in
        Width and height of a panel's plotting area in inches; labels are added around it.
    share_y
        Give all panels one range of y.
    from_zero
        Start y at zero, unless something is negative or a panel sets its own range.
    """

    def __init__(
        self,
        name: str,
        caption: str,
        titles: Sequence[str] = ("",),
        *,
        x: str = "",
        y: str = "",
        columns: int | None = None,
        size_in: tuple[float, float] | None = None,
        share_y: bool = False,
        from_zero: bool = True,
    ) -> None:
        self.name = name
        self._caption = caption
        self._from_zero = from_zero
        usual_columns = 2 if len(titles) == 4 else 3
        self._columns = min(columns or usual_columns, max(len(titles), 1))
        width_in, height_in = size_in or _PANEL_IN.get(self._columns, _NARROW_PANEL_IN)
        self._size = width_in * _POINTS, height_in * _POINTS
        self._remarks: list[str] = []
        self.figure = Figure((width_in, height_in), dpi=_POINTS)
        FigureCanvasSVG(self.figure)
        self.panels: list[Panel] = []
        series: dict[str, int] = {}
        for title in titles:
            first = self.panels[0].axes if share_y and self.panels else None
            axes = self.figure.add_axes((0, 0, 1, 1), sharey=first)
            axes.set_title(fill(title, int(width_in * 13)))
            axes.set_xlabel(fill(x, int(width_in * 17)))
            axes.set_ylabel(fill(y, max(int(height_in * 17), 12)))
            for axis in (axes.xaxis, axes.yaxis):
                axis.get_major_locator().set_params(nbins=5)  # type: ignore[call-arg]
            self.panels.append(Panel(axes, series, self._remarks))

    @property
    def caption(self) -> str:
        """The caption, with a word on anything that the panels had to leave out."""
        return " ".join([self._caption, *dict.fromkeys(self._remarks)])

    def draw(self) -> Drawing:
        """Lay the chart out and write it. Call this once, inside `house_style`."""
        renderer = RendererSVG(*self._size, io.StringIO())  # type: ignore[no-untyped-call]
        every = [panel.axes for panel in self.panels]
        for axes in every:
            self._finish(axes)
        # Each panel still fills the figure, so what sticks out of it is the margin that it needs.
        bounds = np.array([axes.get_tightbbox(renderer).extents for axes in every])  # type: ignore[union-attr]
        before = np.maximum(-bounds[:, :2].min(axis=0), 0) + _PAD
        after = np.maximum(bounds[:, 2:].max(axis=0) - self._size, 0) + _PAD
        cell_width, cell_height = map(float, np.ceil(before + self._size + after))
        width = self._columns * cell_width
        height = math.ceil(len(every) / self._columns) * cell_height
        legend = self._legend(width)
        if legend is not None:
            extent = legend.get_window_extent(renderer)
            width = max(width, extent.width + _PAD)
            height = height + extent.height + _PAD
        self.figure.set_size_inches(width / _POINTS, height / _POINTS)
        cells = []
        for index, axes in enumerate(every):
            row, column = divmod(index, self._columns)
            cells.append((column * cell_width, row * cell_height, cell_width, cell_height))
            left = column * cell_width + before[0]
            bottom = height - (row + 1) * cell_height + before[1]
            own_width, own_height = self._size
            axes.set_position(
                (left / width, bottom / height, own_width / width, own_height / height)
            )
        text = io.StringIO()
        blank = dict.fromkeys(("Date", "Creator", "Format", "Type"))
        self.figure.canvas.print_svg(text, metadata=blank)  # type: ignore[attr-defined]
        keys = [] if legend is None else _key_boxes(legend, renderer, height)
        return Drawing(_compact(text.getvalue()), width, height, cells, keys)

    def _finish(self, axes: Axes) -> None:
        shared = axes.get_shared_y_axes().get_siblings(axes)
        low, high = min(a.dataLim.y0 for a in shared), max(a.dataLim.y1 for a in shared)
        free = axes.get_autoscaley_on() and axes.get_yscale() == "linear"
        if self._from_zero and free and 0 <= low <= high and high > 0:
            axes.set_ylim(0, 1.07 * high)
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":  # matplotlib's own labels for these are mathtext
                first, last = sorted(axis.get_view_interval())
                steps = (1.0,) if last > 300 * first else (1.0, 2.0, 5.0)
                wide = last > 5 * first
                axis.set_major_locator(LogLocator(subs=steps) if wide else MaxNLocator(4))
                axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
                axis.set_minor_locator(NullLocator())
        if axes.xaxis.have_units():
            names = [tick.get_text() for tick in axes.get_xticklabels()]
            longest = max((len(line) for name in names for line in name.split("\n")), default=0)
            if 5.2 * longest * len(names) > self._size[0]:
                for tick in axes.get_xticklabels():
                    tick.set(rotation=90 if len(names) > 6 else 40, ha="right", va="center")
                    tick.set_rotation_mode("anchor")

    def _legend(self, width: float) -> Legend | None:
        entries: dict[str, Any] = {}
        for axes in self.figure.axes:
            for handle, name in zip(*axes.get_legend_handles_labels(), strict=True):
                entries.setdefault(fill(name, 48), handle)
        if not entries:
            return None
        longest = max(len(line) for name in entries for line in name.split("\n"))
        fitting = max(int(width // (4.7 * longest + 46)), 1)  # in points, a letter and a handle
        rows = math.ceil(len(entries) / fitting)
        columns = math.ceil(len(entries) / rows)
        return self.figure.legend(
            list(entries.values()), list(entries), loc="lower center", ncols=columns
        )


def _key_boxes(legend: Legend, renderer: RendererSVG, height: float) -> list[Box]:
    """Give the box around each entry of the legend, with its handle."""
    handle = 3.8 * _STYLE["font.size"]
    boxes = []
    for entry in legend.get_texts():
        text = entry.get_window_extent(renderer)
        top = height - text.y1 - 2
        boxes.append((text.x0 - handle, top, text.width + handle + 6, text.height + 4))
    return boxes


def _compact(svg: str) -> bytes:
    """Halve the file, by rounding and by naming each style once. Labels are left untouched."""
    styles: dict[str, int] = {}

    def name_style(match: re.Match[str]) -> str:
        return f' class="s{styles.setdefault(match[1], len(styles))}"'

    def shorten(match: re.Match[str]) -> str:
        tag = re.sub(r"(\.\d\d)\d+", r"\1", match[0]) if "matrix(" not in match[0] else match[0]
        tag = re.sub(r' id="[a-zA-Z2_.]+_\d+"| transform="rotate\(-0 [^"]*"', "", tag)
        return re.sub(r' style="([^"]*)"', name_style, " ".join(tag.split()))

    body = re.sub(r"<[a-z][^>]*>", shorten, svg[svg.index("<svg") :])
    body = re.sub(r">\s*\n\s*<", "><", body)
    body = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", body)  # XML cannot hold these
    sheet = "".join(f".s{index}{{{style}}}" for style, index in styles.items())
    sheet = sheet.replace("'DejaVu Sans'", "'DejaVu Sans', Verdana, sans-serif")
    return body.replace("</style>", f"{sheet}</style>", 1).encode()
