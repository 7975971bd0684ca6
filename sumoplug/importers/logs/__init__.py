"""Controllers' high-resolution event logs, and their detector tables."""

from sumoplug.importers.logs.detectors import read_detectors as read_detectors
from sumoplug.importers.logs.functions import (
    ADVANCE as ADVANCE,
    COUNT as COUNT,
    PRESENCE as PRESENCE,
    USED as USED,
)
from sumoplug.importers.logs.matching import match_devices as match_devices
from sumoplug.importers.logs.reader import (
    DeviceLog as DeviceLog,
    EventLog as EventLog,
    read_event_log as read_event_log,
)
