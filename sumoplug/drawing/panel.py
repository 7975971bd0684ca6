"""The few kinds of plot that reports are made of."""

from itertools import count
from textwrap import fill
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, Normalize, to_rgba
from numpy.typing import ArrayLike

from sumoplug._core import Floats
from sumoplug.drawing.words import MISSING, model_label

SIMULATED = "Simulated"
"""The series of this name is black in every chart."""

INK, GREY = "#1b1f24", "#8a9099"
# Okabe and Ito's palette, less its yellow, which is faint on white, and with two of Tol's.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#882255", "#999933")
_MARKERS = ("s", "^", "D", "v", "P", "X", "<", ">", "p")
_DASHES = ((5, 2), (1.2, 1.4), (6, 1.6, 1.2, 1.6), (2.8, 1.6), (9, 2.5))
_MAX_POINTS = 1500
# The usual models keep one look from chart to chart, unless another series has taken it first.
_USUAL_LOOKS = {
    model_label(model): index
    for index, models in enumerate(
        (
            ("hcm_7",),
            ("sumoplug",),
            ("tti_17", "webster"),
            ("tti_erlang", "canadian"),
            ("webster_optimum", "sumoplug_given_timings"),
            ("minimum_cycle", "hcm_7_given_timings"),
        )
    )
    for model in models
}


class Panel:
    """One pair of axes in a `Chart`. For anything the methods do not draw, use ``axes``.

    A series is known by its ``name``, which stands in the legend and has one colour and marker
    throughout the chart. ``like`` borrows the look of another series instead, so that a model's
    curve can match the means it belongs to; give it the name "" to keep it out of the legend.
    Further keywords go to matplotlib's ``plot``.
    """

    def __init__(self, axes: Axes, series: dict[str, int], remarks: list[str]) -> None:
        self.axes = axes
        self._series = series
        self._remarks = remarks

    def style(self, name: str) -> dict[str, Any]:
        """Give a series' ``color`` and ``marker``."""
        if name == SIMULATED:
            return {"color": INK, "marker": "o"}
        index = self._index(name)
        return {"color": COLOURS[index % len(COLOURS)], "marker": _MARKERS[index % len(_MARKERS)]}

    def _index(self, name: str) -> int:
        if name not in self._series:
            taken = set(self._series.values())
            first_free = next(index for index in count() if index not in taken)
            usual = _USUAL_LOOKS.get(name, first_free)
            self._series[name] = first_free if usual in taken else usual
        return self._series[name]

    def means(
        self,
        rows: pd.DataFrame,
        x: str,
        y: str,
        name: str = SIMULATED,
        *,
        like: str = "",
        **options: Any,
    ) -> None:
        """Draw means as filled markers with interval bars, joined in order of ``x``.

        The interval is in the columns ``{y}_low`` and ``{y}_high``, or else ``ci_low`` and
        ``ci_high``. If ``x`` holds text, the rows keep their order and are not joined.
        """
        at, rows, joined = self._along(rows, x)
        look = self.style(like or name)
        look |= {"linestyle": "-" if joined else "none", "zorder": 3, **options}
        for low, high in ((f"{y}_low", f"{y}_high"), ("ci_low", "ci_high")):
            if low in rows and high in rows:
                bars = np.repeat(at, 3), pen_lifted(rows[low], rows[high])
                # The caps tell apart the bars of series that share an x.
                thin: dict[str, Any] = {"linewidth": 0.8, "marker": "_", "markeredgewidth": 0.8}
                self.axes.plot(*bars, color=look["color"], zorder=look["zorder"], **thin)
                break
        self.axes.plot(at, rows[y].to_numpy(float), label=_legend(name), **look)

    def curve(
        self, rows: pd.DataFrame, x: str, y: str, name: str, *, like: str = "", **options: Any
    ) -> None:
        """Draw a model's values as a dashed line, with open markers if there are only a few."""
        at, rows, joined = self._along(rows, x)
        look = self.style(like or name)
        look |= {"markerfacecolor": "none", "linewidth": 1.1}
        dashes = _DASHES[0 if like or name == SIMULATED else self._index(name) % len(_DASHES)]
        look["linestyle"] = (0, dashes) if joined else "none"
        if joined and len(rows) > 15:
            look["marker"] = "none"
        self.axes.plot(at, rows[y].to_numpy(float), label=_legend(name), **look | options)

    def points(
        self, rows: pd.DataFrame, x: str, y: str, name: str = "", *, like: str = "", **options: Any
    ) -> None:
        """Scatter open markers. Of very many, an even sample is drawn and the caption says so."""
        rows = rows.dropna(subset=[x, y])
        if len(rows) > _MAX_POINTS:
            rows = rows.sort_values(y).iloc[np.linspace(0, len(rows) - 1, _MAX_POINTS).astype(int)]
            self._remarks.append(f"A series is thinned evenly to {_MAX_POINTS:,} points.")
        look = self.style(like or name)
        look |= {"markerfacecolor": "none", "linestyle": "none"}
        if len(rows) > 100:
            look |= {"markersize": 2.8, "markeredgewidth": 0.6}
        values = rows[x].to_numpy(float), rows[y].to_numpy(float)
        self.axes.plot(*values, label=_legend(name), **look | options)

    def cloud(
        self,
        x: Floats,
        y: Floats,
        name: str,
        *,
        cells: tuple[int, int] | None = None,
        opacity: float = 0.8,
        **options: Any,
    ) -> None:
        """Scatter every point, within axes whose limits are set.

        With ``cells``, the panel is cut into that many columns and rows, and each point adds
        ``opacity`` to its cell. The file then stays small however many points there are.
        """
        look = self.style(name)
        look |= {"linestyle": "none", "markeredgewidth": 0, **options}
        known = np.isfinite(x + y)
        if not known.any():
            return
        if cells is None:
            self.axes.plot(x[known], y[known], label=_legend(name), **look)
            return
        limits = self.axes.get_xlim(), self.axes.get_ylim()
        counts = np.histogram2d(x[known], y[known], cells, limits)[0].T
        pixels = np.full((*counts.shape, 4), to_rgba(look["color"]))
        pixels[..., 3] = 1 - (1 - opacity) ** counts
        extent = (*limits[0], *limits[1])
        self.axes.imshow(
            pixels, extent=extent, origin="lower", aspect="auto", interpolation="none", zorder=2
        )
        look |= {"marker": "s", "markersize": 4}
        self.axes.plot([], [], label=_legend(name), **look)

    def parity(self, band_pct: float = 0, *, limit: float | None = None) -> None:
        """After the points: give both axes one range from zero, and draw the line of equality.

        ``band_pct`` shades that much either side of it, and ``limit`` is as for `cap`.
        """
        top = float(np.max(self.axes.dataLim.max))
        top = 1.05 * top if np.isfinite(top) and top > 0 else 1.0
        if limit is not None and limit < top:
            top = limit
            self.cap(top)
        ends = np.array([0, top])
        self.axes.plot(ends, ends, color=GREY, linewidth=0.8, zorder=1, label="Equality")
        if band_pct:
            edges = ends * (1 - band_pct / 100), ends * (1 + band_pct / 100)
            look: dict[str, Any] = {"color": GREY, "alpha": 0.16, "linewidth": 0}
            self.axes.fill_between(ends, *edges, label=f"Within {band_pct:g} %", **look)
        self.axes.set(xlim=ends, ylim=ends)

    def cap(self, top: float) -> None:
        """After drawing: end the y axis at ``top`` if anything is higher, and say so below."""
        if self.axes.dataLim.y1 > top > 0:
            self.axes.set_ylim(0, top)
            self._remarks.append("Some values lie above the top of an axis.")

    def heat(
        self, values: pd.DataFrame, texts: pd.DataFrame, limit: float, *, signed: bool = False
    ) -> None:
        """Draw a table of coloured cells that hold ``texts``; colour is full at ``limit``."""
        shades = ["#5aa7d6", "#f7f7f5", "#ec8a4a"] if signed else ["#f7f7f5", "#b583b8"]
        colours = LinearSegmentedColormap.from_list("heat", shades).with_extremes(bad="white")
        cells = values.to_numpy(float)
        norm = Normalize(-limit if signed else 0, limit)
        self.axes.pcolormesh(cells, cmap=colours, norm=norm, edgecolors="white", linewidth=1)
        for (row, column), value in np.ndenumerate(cells):
            text = MISSING if np.isnan(value) else str(texts.iat[row, column])
            cell = self.axes.text(column + 0.5, row + 0.5, text, ha="center", va="center", size=8)
            cell.set_in_layout(False)
        self.axes.set_xticks(np.arange(cells.shape[1]) + 0.5, list(map(str, values.columns)))
        self.axes.set_yticks(np.arange(cells.shape[0]) + 0.5, list(map(str, values.index)))
        self.axes.set_ylim(cells.shape[0], 0)
        self.axes.tick_params(length=0)
        self.axes.grid(False)
        self.axes.spines[:].set_visible(False)

    def _along(self, rows: pd.DataFrame, x: str) -> tuple[Floats, pd.DataFrame, bool]:
        if is_quantity(rows[x]):
            rows = rows.sort_values(x, kind="stable")
            return rows[x].to_numpy(float), rows, True
        axis: Any = self.axes.xaxis  # matplotlib gives its methods for units no types
        names = [fill(str(value), 16) for value in rows[x]]
        axis.update_units(names)
        self.axes.margins(x=0.15)
        return np.asarray(axis.convert_units(names), dtype=float), rows, False


def is_quantity(values: "pd.Series[Any]") -> bool:
    """Tell whether a column holds numbers, which an axis can order, or else labels."""
    return pd.api.types.infer_dtype(values) in ("integer", "floating", "mixed-integer-float")


def _legend(name: str) -> str:
    """Keep a name that starts with an underscore, which matplotlib takes as "leave out"."""
    return f" {name}" if name.startswith("_") else name


def pen_lifted(starts: ArrayLike, ends: ArrayLike) -> Floats:
    """Lay out many strokes as one line, which is far quicker and smaller than a line each."""
    first = np.asarray(starts, dtype=float)
    return np.column_stack([first, np.asarray(ends, float), np.full_like(first, np.nan)]).ravel()
