"""The Indiana high-resolution event codes (Sturdevant et al. 2012) that we write and read."""

from enum import IntEnum


class Event(IntEnum):
    """An event code. Its parameter is a phase, or from 81 to 90 a detector channel."""

    GREEN_BEGIN = 1
    GAP_OUT = 4
    MAX_OUT = 5
    FORCE_OFF = 6
    GREEN_END = 7
    YELLOW_BEGIN = 8
    YELLOW_END = 9
    RED_CLEARANCE_BEGIN = 10
    RED_CLEARANCE_END = 11
    PHASE_INACTIVE = 12
    WALK_BEGIN = 21
    PED_CLEARANCE_BEGIN = 22
    DONT_WALK_BEGIN = 23
    PHASE_CALL_ON = 43
    PHASE_CALL_OFF = 44
    PED_CALL = 45
    DETECTOR_OFF = 81
    DETECTOR_ON = 82
    PED_DETECTOR_OFF = 89
    PED_DETECTOR_ON = 90


LoggedEvent = tuple[float, int, int]
"""Seconds since the start of the run, event code, parameter."""
