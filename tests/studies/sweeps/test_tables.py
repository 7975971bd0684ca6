"""The tables of real sweeps are as their schemas declare."""

import pandas as pd
import pytest
from pandas.api.types import infer_dtype

from sumoplug.results.columns import CellType
from sumoplug.results.schemas import SCHEMAS
from sumoplug.studies import sweep

INFERRED = {
    CellType.INTEGER: {"integer"},
    CellType.NUMBER: {"floating", "integer"},
    CellType.BOOLEAN: {"boolean"},
    CellType.LABEL: {"string"},
    CellType.TEXT: {"string"},
    CellType.LEVEL: {"floating", "integer", "boolean", "string"},
    CellType.TIME: {"datetime64"},
}


@pytest.fixture(scope="module")
def with_every_option(tmp_path_factory):
    """Two short runs with their logs, and all the settings that add columns."""
    upstream = {"approach": "EB", "spacing_m": 200, "green_s": 20}
    platooned = {"signal.control": "fixed", "phase.*.green_s": 20, "upstream": upstream}
    source = {
        "scenario": "basic",
        "seeds": 1,
        "set": {"volume": 400, "run": {"warmup_s": 60, "period_s": 200}},
        "grid": [
            {"name": "a", "set": {"signal.control": "feedback", "measures.stop_speed_kph": 5}},
            {"name": "b", "set": platooned},
        ],
    }
    out = tmp_path_factory.mktemp("options")
    return sweep(source, out=out, events=True, compare=False, report=False)


def own_tables(results):
    for name, table in results.tables.items():
        varied = results.manifest["varied"] if SCHEMAS[name].labelled else []
        yield name, table.drop(columns=varied)


def test_the_columns_written_are_those_declared(unbroken, with_every_option):
    written = {name: set() for name in SCHEMAS}
    for results in (unbroken, with_every_option):
        for name, table in own_tables(results):
            written[name] |= set(table)
    declared = {name: set(schema.names) for name, schema in SCHEMAS.items()}
    assert written == declared | {"link": set()}  # only a run over NTCIP has it


def test_every_column_has_its_declared_type(unbroken, with_every_option):
    wrong = [
        (name, column, infer_dtype(cells))
        for results in (unbroken, with_every_option)
        for name, table in own_tables(results)
        for column, cells in table.items()
        if pd.notna(cells).any() and infer_dtype(cells) not in INFERRED[SCHEMAS[name].types[column]]
    ]
    assert wrong == []
