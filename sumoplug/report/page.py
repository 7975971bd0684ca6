"""Assemble a page into one HTML file and its figures."""

import json
import re
from base64 import b64encode
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd
from jinja2 import Environment, PackageLoader, StrictUndefined

from sumoplug.drawing import (
    SIGNATURE,
    Chart,
    Section,
    Table,
    digits_for,
    is_quantity,
    label,
    number,
    plain,
    with_interval,
)

_FIGURES = re.compile(r"[−+–]?[\d.]*")
_PIXELS_PER_POINT = 1.45
_LONG_CELL = 36  # characters
_UNIT_GAP = re.compile(r"(?<=\d) (?=%|(?:s|m|ft|veh)\b)")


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
        loader=PackageLoader("sumoplug.report"),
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
    if not item:
        return None
    return {"kind": "text" if isinstance(item, str) else "list", "text": item}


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
        "width": round(drawing.width * _PIXELS_PER_POINT),
        "height": round(drawing.height * _PIXELS_PER_POINT),
        "boxes": json.dumps(boxes, separators=(",", ":")),
    }


def _table(table: Table) -> dict[str, Any]:
    rows = table.rows.head(table.limit).rename(columns=str)
    paired = [name for name in rows if f"{name}_low" in rows and f"{name}_high" in rows]
    bounds = {f"{name}_{end}" for name in paired for end in ("low", "high")}
    columns = [
        _column(table, rows, str(name), name in paired) for name in rows if name not in bounds
    ]
    caption = table.caption
    if len(rows) < len(table.rows):
        rest = f"; {table.source} has them all" if table.source else ""
        caption += f" The first {len(rows)} of {len(table.rows):,} rows{rest}."
    return {"kind": "table", "caption": caption.strip(), "columns": columns, "rows": len(rows)}


def _column(table: Table, rows: pd.DataFrame, name: str, has_interval: bool) -> dict[str, Any]:
    values = rows[name]
    if has_interval or _is_rounded(table, values, name):
        digits = table.digits.get(name, digits_for(values.astype(float), name))
        if has_interval:
            ends = zip(values, rows[f"{name}_low"], rows[f"{name}_high"], strict=True)
            cells = [with_interval(mean, low, high, digits) for mean, low, high in ends]
        else:
            cells = [number(value, digits) for value in values]
    else:
        cells = [plain(value) for value in values]
    if is_quantity(values) or all(_FIGURES.fullmatch(cell) for cell in cells):
        kind = "number"
    else:
        kind = "long" if max(map(len, cells)) > _LONG_CELL else "word"
    return {"heading": label(name), "kind": kind, "cells": cells}


def _is_rounded(table: Table, values: "pd.Series[Any]", name: str) -> bool:
    """Tell a column of measured figures from one of words, settings or counts."""
    if not is_quantity(values) or name in ("gap", "volume", *table.settings):
        return False
    return name in table.digits or bool((values.dropna() % 1).any())


def _claim(row: Mapping[Any, Any]) -> dict[str, str]:
    words = ("claim", "source", "paper", "unit", "verdict", "note")
    claim = {key: "" if pd.isna(row.get(key)) else plain(row[key]) for key in words}
    if claim["verdict"] == "partly":  # the word in result folders of earlier releases
        claim["verdict"] = "undecided"
    ours, low, high = (float(row.get(key, "nan")) for key in ("ours", "ci_low", "ci_high"))
    whole = pd.isna(low) and ours.is_integer()
    digits = 0 if whole else digits_for([ours, low, high])
    claim["ours"] = with_interval(ours, None, None, digits, claim["unit"])
    known = pd.notna(low) and pd.notna(high)
    claim["interval"] = f"{number(low, digits)} to {number(high, digits)}" if known else ""
    return claim
