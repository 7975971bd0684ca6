"""Which rows of a detector table belong to a log."""

import pandas as pd

from sumoplug.errors import InputError
from sumoplug.importers.logs.pieces import ONLY_DEVICE
from sumoplug.importers.logs.reader import EventLog


def match_devices(
    wiring: pd.DataFrame, events: EventLog, label: str, notes: list[str]
) -> pd.DataFrame:
    """Pair the detectors with the log where only one of the two files names its device."""
    listed, logged = set(wiring["device"]), list(events.devices)
    if listed & set(logged):
        return wiring
    if len(listed) == len(logged) == 1 and (listed == {""} or not events.named):
        if listed != {""} and logged != [ONLY_DEVICE]:
            notes.append(f"The detectors of device {min(listed)} were taken for {logged[0]}'s.")
        return wiring.assign(device=logged[0])
    raise InputError(
        f"{label}: lists no detector of the log's devices ({', '.join(logged[:30])}); "
        "give both files a DeviceId column, with the same identifiers"
    )
