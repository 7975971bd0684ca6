"""The Indiana high-resolution event codes (Sturdevant et al. 2012) that we write and read."""

from enum import IntEnum


class Event(IntEnum):
    """An event code. Its parameter is a phase, from 81 a channel, from 102 a preempt or state."""

    GREEN_BEGIN = 1
    PHASE_CHECK = 2
    MIN_COMPLETE = 3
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
    HOLD_ON = 41
    HOLD_OFF = 42
    PHASE_CALL_ON = 43
    PHASE_CALL_OFF = 44
    PED_CALL = 45
    OMIT_ON = 46
    OMIT_OFF = 47
    DETECTOR_OFF = 81
    DETECTOR_ON = 82
    DETECTOR_RESTORED = 83
    DETECTOR_FAULT = 84
    DETECTOR_WATCHDOG = 85
    DETECTOR_OPEN = 86
    DETECTOR_SHORTED = 87
    DETECTOR_CHATTER = 88
    PED_DETECTOR_OFF = 89
    PED_DETECTOR_ON = 90
    PREEMPT_CALL_ON = 102
    PREEMPT_CALL_OFF = 104
    PREEMPT_ENTRY = 105
    PREEMPT_TRACK_CLEARANCE = 106
    PREEMPT_DWELL = 107
    PREEMPT_TIMED_OUT = 110
    PREEMPT_EXIT = 111
    PATTERN_CHANGE = 131
    CYCLE_CHANGE = 132
    OFFSET_CHANGE = 133
    SPLIT_1_CHANGE = 134  # and so on, to 149 for phase 16
    CYCLE_STATE = 150
    YIELD_POINT = 151
    FLASH_STATUS = 173
    MANUAL_CONTROL = 178
    INTERVAL_ADVANCE = 179
    STOP_TIME = 180
    CLOCK_UPDATE = 181
    POWER_FAILURE = 182
    POWER_RESTORED = 184
    ACTUAL_CYCLE = 316
    ACTUAL_OFFSET = 318
    MASTER_ZERO = 320
    OVERSIZE_PEDESTRIAN = 321


class CycleState(IntEnum):
    """The parameter of `Event.CYCLE_STATE`."""

    FREE = 0
    IN_STEP = 1
    ADD = 2
    SUBTRACT = 3
    DWELL = 4
    LOCAL_ZERO = 5
    PICKUP = 6


FREE_PATTERN = 254


LoggedEvent = tuple[float, int, int]
"""Seconds since the start of the run, event code, parameter."""


TERMINATION_NAMES: dict[int, str] = {
    Event.GAP_OUT: "gap_out",
    Event.MAX_OUT: "max_out",
    Event.FORCE_OFF: "force_off",
}
"""Why a green ended, as a table's ``termination`` column has it."""
