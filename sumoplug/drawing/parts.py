"""The tables and sections that a page is made of."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from sumoplug.drawing.chart import Chart


@dataclass(frozen=True)
class Table:
    """A table on the page.

    Column names become headings by `label`. The columns ``foo_low`` and ``foo_high`` are folded
    into ``foo`` as its interval. Fractional numbers get the decimals usual for their unit, unless
    ``digits`` names their column. Rows beyond ``limit`` are left out, with a word on how many and
    on the file, ``source``, that holds them all. The columns named in ``settings`` hold inputs,
    which are never rounded.
    """

    rows: pd.DataFrame
    caption: str = ""
    digits: Mapping[str, int] = field(default_factory=dict)
    source: str = ""
    limit: int = 120
    settings: Sequence[str] = ()


@dataclass(frozen=True)
class Section:
    """A heading over paragraphs, lists of points, charts, tables and further sections.

    A folded section opens on a click. An item that is None is skipped, and so is an empty table or
    section.
    """

    title: str
    items: Sequence["str | list[str] | Chart | Table | Section | None"]
    folded: bool = False
