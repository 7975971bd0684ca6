"""The charts, tables and sections that reports and studies are drawn with.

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

from sumoplug.drawing.arranging import (
    HEADLINES as HEADLINES,
    STRATEGY_KEY as STRATEGY_KEY,
    Block as Block,
    blocks as blocks,
    case_keys as case_keys,
    case_names as case_names,
    fixed_time_cases as fixed_time_cases,
    scored as scored,
)
from sumoplug.drawing.chart import (
    SIGNATURE as SIGNATURE,
    Chart as Chart,
    house_style as house_style,
)
from sumoplug.drawing.panel import (
    COLOURS as COLOURS,
    GREY as GREY,
    INK as INK,
    SIMULATED as SIMULATED,
    Panel as Panel,
    is_quantity as is_quantity,
    pen_lifted as pen_lifted,
)
from sumoplug.drawing.parts import Section as Section, Table as Table
from sumoplug.drawing.ranking import error_heat as error_heat, ranking_chart as ranking_chart
from sumoplug.drawing.sweep import beside_models as beside_models, sweep_sections as sweep_sections
from sumoplug.drawing.words import (
    count as count,
    digits_for as digits_for,
    label as label,
    level as level,
    listed as listed,
    model_label as model_label,
    name_and_unit as name_and_unit,
    number as number,
    plain as plain,
    with_interval as with_interval,
)
