"""The schemas themselves. tests/studies/sweeps/test_tables.py holds real tables to them."""

import re

from sumoplug.results.migration import UNLISTED_COLUMNS
from sumoplug.results.schemas import SCHEMAS

UNITS = {"_s": "s", "_vph": "veh/h", "_per_veh": "1/veh", "_veh": "veh", "_pct": "%", "_share": ""}


def test_the_page_lists_every_table_as_it_is_declared(script):
    names = script("document_tables")
    page = names["PAGE"].read_text(encoding="utf-8")
    assert set(re.findall(r"from the schemas: (\w+)", page)) == {"files", "keys", *SCHEMAS}
    assert page == names["rewritten"](page), "run python scripts/document_tables.py"


def test_a_name_is_used_once_in_a_table_and_agrees_with_its_unit():
    for schema in SCHEMAS.values():
        assert len(schema.names) == len(schema.keys) + len(schema.own_names)
        for column in schema.columns:
            units = [unit for ending, unit in UNITS.items() if column.name.endswith(ending)]
            assert not units or column.unit == units[0], column.name


def test_no_column_of_the_first_folders_is_gone():
    for table, names in UNLISTED_COLUMNS.items():
        assert set(names) <= set(SCHEMAS[table].names)
