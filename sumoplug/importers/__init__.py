"""Other tools' files into scenarios."""

from sumoplug.importers.counts.importer import import_counts
from sumoplug.importers.common.imported import ImportedScenario
from sumoplug.importers.sumo.importer import ImportedSignal, import_sumo, list_sumo_signals
from sumoplug.importers.utdf.importer import import_utdf, list_utdf_signals

__all__ = [
    "ImportedScenario",
    "ImportedSignal",
    "import_counts",
    "import_sumo",
    "import_utdf",
    "list_sumo_signals",
    "list_utdf_signals",
]
