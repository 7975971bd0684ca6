"""What the importers share: rows of cells, ranges, remarks, and the scenario that they make."""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.importers.common.coordination import (
        PhaseTables as PhaseTables,
        fit_plan as fit_plan,
        warn_of_no_plan as warn_of_no_plan,
    )
    from sumoplug.importers.common.imported import (
        ImportedScenario as ImportedScenario,
        Remarks as Remarks,
        already_exists as already_exists,
        finish_import as finish_import,
        one_line as one_line,
    )
    from sumoplug.importers.common.limits import (
        LAST_PHASE as LAST_PHASE,
        MOST_LANES as MOST_LANES,
        Range as Range,
        default_of as default_of,
        range_of as range_of,
    )
    from sumoplug.importers.common.plausible import warn_of_volumes as warn_of_volumes
    from sumoplug.importers.common.rows import (
        WORKBOOK_MAGIC as WORKBOOK_MAGIC,
        Sheet as Sheet,
        cell_at as cell_at,
        read_magic as read_magic,
        read_sheets as read_sheets,
    )
else:
    __getattr__, __dir__ = open_lazily(__name__)
