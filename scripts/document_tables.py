"""Write the lists of files and columns in docs/results.md from the tables' schemas.

Usage: ``python scripts/document_tables.py``. Only what lies between the page's markers changes.
"""

import re
from collections.abc import Iterable
from pathlib import Path
from textwrap import fill

from sumoplug._core import write_atomically
from sumoplug.results import LOG_TABLES, SCHEMAS, Column

PAGE = Path(__file__).resolve().parents[1] / "docs" / "results.md"
_BLOCK = re.compile(r"<!-- from the schemas: (\w+) -->\n.*?<!-- end -->", re.DOTALL)


def rewritten(page: str) -> str:
    """Give the page with every marked block renewed: ``files``, ``keys`` or a table's name."""
    described: set[tuple[str, str]] = set()

    def block(marked: re.Match[str]) -> str:
        name = marked[1]
        if name == "files":
            body = _files()
        elif name == "keys":
            keys = dict.fromkeys(key for schema in SCHEMAS.values() for key in schema.keys)
            body = _columns(keys, described)
        else:
            schema = SCHEMAS[name]
            body = _columns([*schema.keys, *schema.columns], described)
        return f"<!-- from the schemas: {name} -->\n\n{body}\n\n<!-- end -->"

    return _BLOCK.sub(block, page)


def _files() -> str:
    rows = []
    for name, schema in SCHEMAS.items():
        written = "by `run`, and `sweep --events`" if name in LOG_TABLES else "always"
        if name == "link":
            written = "with `--ntcip`"
        varied = "yes" if schema.labelled else ""
        rows.append([f"[`{name}.csv`](#{name}csv)", schema.row, varied, written])
    return _markdown(["File", "A row per", "Has the varied keys", "Written"], rows)


def _columns(columns: Iterable[Column], described: set[tuple[str, str]]) -> str:
    """Describe the columns that are new to the page, and only name the others."""
    rows, plain, bounded = [], [], []
    for column in columns:
        if (column.name, column.meaning) not in described:
            described.add((column.name, column.meaning))
            name = f"`{column.name}`"
            if column.bounded:
                name += ", with `_low` and `_high`"
            rows.append([name, column.type.value, column.unit, column.meaning])
        elif column.bounded:
            bounded.append(f"`{column.name}`")
        else:
            plain.append(f"`{column.name}`")
    parts = []
    if plain:
        parts.append(fill(f"As above: {', '.join(plain)}.", 100))
    if bounded:
        parts.append(fill(f"As above, each with `_low` and `_high`: {', '.join(bounded)}.", 100))
    if rows:
        parts.append(_markdown(["Column", "Type", "Unit", "Meaning"], rows))
    return "\n\n".join(parts)


def _markdown(header: list[str], rows: list[list[str]]) -> str:
    lines = [f"| {' | '.join(cells)} |" for cells in (header, *rows)]
    lines.insert(1, "|" + "---|" * len(header))
    return "\n".join(lines)


if __name__ == "__main__":
    write_atomically(PAGE, rewritten(PAGE.read_text(encoding="utf-8")).encode())
