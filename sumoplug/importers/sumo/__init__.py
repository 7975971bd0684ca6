"""Signals of SUMO networks."""

from sumoplug.importers.sumo.importer import (
    ImportedSignal as ImportedSignal,
    detector_path as detector_path,
    import_sumo as import_sumo,
    list_sumo_signals as list_sumo_signals,
)
from sumoplug.importers.sumo.xml_files import read_schedules as read_schedules
