"""Result folders: the schemas of their tables, and how they are written and read."""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.results.cases import (
        case_entry as case_entry,
        case_means as case_means,
        layout as layout,
        single_run_manifest as single_run_manifest,
    )
    from sumoplug.results.columns import (
        ONLY_GRID as ONLY_GRID,
        CellType as CellType,
        Column as Column,
    )
    from sumoplug.results.csv_files import read_table as read_table, write_table as write_table
    from sumoplug.results.event_files import (
        START as START,
        detector_table as detector_table,
        event_table as event_table,
        vehicle_table as vehicle_table,
    )
    from sumoplug.results.flags import (
        BLOCKED_SHARE as BLOCKED_SHARE,
        EXPLANATIONS as EXPLANATIONS,
        FEEDBACK as FEEDBACK,
        GIVEN_TIMINGS as GIVEN_TIMINGS,
        STRATEGY as STRATEGY,
        Flag as Flag,
        difference_flags as difference_flags,
        flag_column as flag_column,
        flag_of as flag_of,
        flagged_cases as flagged_cases,
        flags_by_case as flags_by_case,
        raised_flags as raised_flags,
        rankable as rankable,
        unflagged as unflagged,
    )
    from sumoplug.results.folder import ResultFolder as ResultFolder
    from sumoplug.results.loading import Results as Results, load_results as load_results
    from sumoplug.results.manifest import read_manifest as read_manifest
    from sumoplug.results.migration import with_flags as with_flags
    from sumoplug.results.saved import Tables as Tables
    from sumoplug.results.schemas import (
        LOG_TABLES as LOG_TABLES,
        RUN_TABLES as RUN_TABLES,
        SCHEMAS as SCHEMAS,
    )
else:
    __getattr__, __dir__ = open_lazily(__name__)
