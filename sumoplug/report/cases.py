"""The table of a sweep's cases, and the column that names a row's flags."""

import pandas as pd

from sumoplug._core import with_bounds
from sumoplug.drawing import Section, Table, case_keys
from sumoplug.results import Flag, Tables, flags_by_case


def cases_section(tables: Tables) -> Section:
    """List the cases with their means."""
    cases = tables["cases"]
    columns = with_bounds("cycle_s", "delay_s", "stopped_delay_s", "stops_per_veh")
    means = cases[[*case_keys(tables), "seeds", *(column for column in columns if column in cases)]]
    raised = flags_by_case(tables["runs"])
    table = Table(
        with_flag_column(means, [raised.get(case_id, set()) for case_id in cases["case_id"]]),
        "Means over seeds, with 95 % intervals.",
        source="cases.csv",
        settings=case_keys(tables),
    )
    long = len(cases) > 12
    return Section("The cases", [Section("Means by case", [table], True) if long else table])


def with_flag_column(table: pd.DataFrame, raised: list[set[Flag]]) -> pd.DataFrame:
    """Name each row's flags in a last column, if any row has one."""
    if not any(raised):
        return table
    return table.assign(flag=[", ".join(sorted(flags)).replace("_", " ") for flags in raised])
