"""A model of a signal from its log, and the replay that puts it to the test."""

from sumoplug.workflows.log_models.importer import (
    ImportedLog as ImportedLog,
    import_log as import_log,
)
from sumoplug.workflows.log_models.replaying import replay as replay
