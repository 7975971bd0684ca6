"""The parts of a page, and their assembly into one HTML file and its figures."""

import json
import re
from base64 import b64encode
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from sumoplug.drawing.chart import SIGNATURE, Chart
from sumoplug.drawing.panel import is_quantity
from sumoplug.drawing.words import digits_for, label, number, plain, with_interval

_FIGURES = re.compile(r"[−+–]?[\d.]*")
_UNIT_GAP = re.compile(r"(?<=\d) (?=%|(?:s|m|ft|veh)\b)")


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


@dataclass(frozen=True)
class Page:
    """Everything on the page, in the order it is read."""

    title: str
    description: str
    facts: list[str]
    findings: list[str]
    warnings: Section
    claims: pd.DataFrame
    sections: list[Section]


def render(page: Page) -> tuple[str, dict[str, bytes]]:
    """Give the HTML, and the figures by file name."""
    figures: dict[str, bytes] = {}
    parts = [_part(section, figures) for section in page.sections]
    environment = Environment(
        loader=PackageLoader("sumoplug.drawing"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters["tied"] = _tied
    html = environment.get_template("page.html").render(
        page=page,
        warnings=_part(page.warnings, figures),
        claims=[_claim(row) for row in page.claims.to_dict("records")],
        sections=[part for part in parts if part],
    )
    return html, figures


def _tied(text: object) -> str:
    """Keep a number on the same line as its unit."""
    return _UNIT_GAP.sub("\N{NO-BREAK SPACE}", str(text))


def _part(item: Any, figures: dict[str, bytes]) -> dict[str, Any] | None:
    if isinstance(item, Section):
        items = [part for child in item.items if (part := _part(child, figures))]
        section = {"kind": "section", "title": item.title, "folded": item.folded, "parts": items}
        return section if items else None
    if isinstance(item, Chart):
        return _chart(item, figures)
    if isinstance(item, Table):
        return None if item.rows.empty else _table(item)
    return {"kind": "text" if isinstance(item, str) else "list", "text": item} if item else None


def _chart(chart: Chart, figures: dict[str, bytes]) -> dict[str, Any] | None:
    if not chart.panels:
        return None
    stem = re.sub(r"[^a-z0-9]+", "-", chart.name.lower())[:80].strip("-") or "figure"
    name = f"{stem}.svg" if f"{stem}.svg" not in figures else f"{stem}-{len(figures) + 1}.svg"
    drawing = chart.draw()
    figures[name] = drawing.svg + SIGNATURE % name.encode()
    boxes = [
        [[round(float(edge), 1) for edge in box] for box in kind]
        for kind in (drawing.panels, drawing.keys, [(drawing.width, drawing.height)])
    ]
    return {
        "kind": "chart",
        "file": name,
        "caption": chart.caption,
        "data": b64encode(drawing.svg).decode(),
        "width": round(drawing.width * 1.45),
        "height": round(drawing.height * 1.45),
        "boxes": json.dumps(boxes, separators=(",", ":")),
    }


def _table(table: Table) -> dict[str, Any]:
    rows = table.rows.head(table.limit).rename(columns=str)
    paired = [name for name in rows if f"{name}_low" in rows and f"{name}_high" in rows]
    bounds = {f"{name}_{end}" for name in paired for end in ("low", "high")}
    columns = []
    for name in (str(name) for name in rows if name not in bounds):
        values = rows[name]
        numeric = is_quantity(values)
        cells = [plain(value) for value in values]
        measured = numeric and name not in ("gap", "volume", *table.settings)
        if name in paired or (measured and (name in table.digits or (values.dropna() % 1).any())):
            digits = table.digits.get(name, digits_for(values.astype(float), name))
            cells = [number(value, digits) for value in values]
            if name in paired:
                ends = zip(values, rows[f"{name}_low"], rows[f"{name}_high"], strict=True)
                cells = [with_interval(*three, digits) for three in ends]
        numeric = numeric or all(_FIGURES.fullmatch(cell) for cell in cells)
        kind = "number" if numeric else "long" if max(map(len, cells)) > 36 else "word"
        columns.append({"heading": label(name), "kind": kind, "cells": cells})
    caption = table.caption
    if len(rows) < len(table.rows):
        rest = f"; {table.source} has them all" if table.source else ""
        caption += f" The first {len(rows)} of {len(table.rows):,} rows{rest}."
    return {"kind": "table", "caption": caption.strip(), "columns": columns, "rows": len(rows)}


def _claim(row: Mapping[Any, Any]) -> dict[str, str]:
    words = ("claim", "source", "paper", "unit", "verdict", "note")
    claim = {key: "" if pd.isna(row.get(key)) else plain(row[key]) for key in words}
    ours, low, high = (float(row.get(key, "nan")) for key in ("ours", "ci_low", "ci_high"))
    whole = pd.isna(low) and ours.is_integer()
    digits = 0 if whole else digits_for([ours, low, high])
    claim["ours"] = with_interval(ours, None, None, digits, claim["unit"])
    known = pd.notna(low) and pd.notna(high)
    claim["interval"] = f"{number(low, digits)} to {number(high, digits)}" if known else ""
    return claim
