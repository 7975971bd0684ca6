"""Other tools' files into scenarios."""

from typing import TYPE_CHECKING

from sumoplug._core import open_lazily

if TYPE_CHECKING:
    from sumoplug.importers.common import ImportedScenario
    from sumoplug.importers.counts import import_counts
    from sumoplug.importers.ntcip import import_ntcip
    from sumoplug.importers.sumo import ImportedSignal, import_sumo, list_sumo_signals
    from sumoplug.importers.utdf import import_utdf, list_utdf_signals
else:
    __getattr__, __dir__ = open_lazily(__name__)

__all__ = [
    "ImportedScenario",
    "ImportedSignal",
    "import_counts",
    "import_ntcip",
    "import_sumo",
    "import_utdf",
    "list_sumo_signals",
    "list_utdf_signals",
]
