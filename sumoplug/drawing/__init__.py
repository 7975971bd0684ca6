"""What a study needs to write its sections.

Text is always plain text: nothing here reads HTML or mathtext, so write x₀, ², − and × as such.
Intervals come from the saved tables; a report computes no statistics of its own.

Examples
--------
>>> def sections(tables: Tables) -> list[Section]:
...     cases = tables["cases"]
...     groups = dict(list(cases.groupby("volume")))
...     chart = Chart(
...         "delay-by-gap",
...         "Mean delay with 95 % intervals.",
...         [level("volume", volume) for volume in groups],
...         x=label("gap"),
...         y=label("delay_s"),
...     )
...     for panel, rows in zip(chart.panels, groups.values()):
...         panel.means(rows, "gap", "delay_s")
...     numbers = Table(cases[["volume", "gap", *with_bounds("delay_s")]])
...     return [Section("Delay", ["A paragraph.", chart, Section("Numbers", [numbers], True)])]
"""

from sumoplug.drawing.chart import Chart
from sumoplug.results.saved import Tables
from sumoplug.drawing.models import parity_chart
from sumoplug.drawing.page import Section, Table, with_bounds
from sumoplug.drawing.panel import SIMULATED, Panel
from sumoplug.drawing.ranking import ranking_chart
from sumoplug.drawing.timeline import timeline_chart
from sumoplug.drawing.words import label, level, model_label, number, with_interval

__all__ = [
    "SIMULATED",
    "Chart",
    "Panel",
    "Section",
    "Table",
    "Tables",
    "label",
    "level",
    "model_label",
    "number",
    "parity_chart",
    "ranking_chart",
    "timeline_chart",
    "with_bounds",
    "with_interval",
]
