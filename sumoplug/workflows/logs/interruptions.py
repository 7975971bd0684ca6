"""The stretches of a field log that do not show a signal in normal service.

Most are marked by an event at each end. Logs lose events, and begin and end at any moment, so
each rule also says what happens when one of the two is missing.
"""

from enum import StrEnum

import numpy as np
import pandas as pd

from sumoplug._core import Event, Floats, Mask
from sumoplug.analysis.measures import first_from
from sumoplug.workflows.logs.spans import clipped, merged, touches


class Cause(StrEnum):
    """Why a stretch is left out, as the tables write it."""

    GAP = "gaps"
    FLASH = "flash"
    PREEMPTION = "preemption"
    STOP_TIME = "stop_time"
    MANUAL_CONTROL = "manual_control"
    POWER_FAILURE = "power_failure"
    CLOCK_CHANGE = "clock_change"
    NO_SERVICE = "no_service"
    CONTRADICTION = "contradictions"


Interruptions = dict[Cause, Floats]

UNRECORDED = (Cause.GAP, Cause.POWER_FAILURE)
"""The causes during which what the detectors did is unknown too."""

TICK_S = 0.001  # the length of an interruption that is only a moment

_LONGEST_SILENCE_S = 300.0
_BUSY_SILENCE_S, _BUSY_EVENTS, _NEIGHBOURS = 45.0, 200, 100
_NOT_FLASHING = (0, 2)  # NTCIP's unitFlashStatus is 2 out of flash, and has no 0
_FLASH_PATTERN = 255
_ENTRY_S = 300.0  # a controller may serve other greens for this long on its way into a state
_EXIT_S = 120.0  # the least dwell may hold a preemption for this long after its call has gone
_FLICKER_S = 10.0  # a preempt's input that is back so soon has only flickered
_LONGEST_PREEMPTION_S = 1800.0  # a later exit is another's, unless the call is seen to last
_ROUTINE_SYNC_S = 900.0
_LONGEST_CORRECTION_S = 3600
_UNSERVED_ACTUATIONS = 10
_ENTRIES = (Event.PREEMPT_ENTRY, Event.PREEMPT_TRACK_CLEARANCE, Event.PREEMPT_DWELL)
_DROPS = (Event.PREEMPT_CALL_OFF, Event.PREEMPT_TIMED_OUT)


class _Log:
    """A device's events as arrays, with the rare ones that tell of the whole controller apart."""

    def __init__(self, events: pd.DataFrame) -> None:
        self.all_s: Floats = events["time_s"].to_numpy()
        codes = events["code"].to_numpy()
        self.end_s = float(self.all_s[-1])
        self.green_s = self.all_s[codes == Event.GREEN_BEGIN]
        self.actuation_s = self.all_s[codes == Event.DETECTOR_ON]
        self.of_phases = events[(codes >= Event.GREEN_BEGIN) & (codes <= Event.PHASE_INACTIVE)]
        self._rare = events[(codes >= Event.PREEMPT_CALL_ON) & (codes <= Event.POWER_RESTORED)]

    def find(self, *codes: int) -> tuple[Floats, Floats]:
        """Give the times and the parameters of the events with these codes."""
        rows = self._rare[self._rare["code"].isin(codes)]
        return rows["time_s"].to_numpy(), rows["parameter"].to_numpy(dtype=float)

    def resumed_s(self, start_s: float) -> float:
        """Judge when a state whose end is not logged was over: after its longest wait for green."""
        if self.end_s - start_s < _ENTRY_S:
            return self.end_s + TICK_S
        first, last = np.searchsorted(self.green_s, [start_s, start_s + _ENTRY_S])
        times_s = np.hstack([start_s, self.green_s[first : last + 1], self.end_s])
        times_s = times_s[: last - first + 2]  # the log's end counts only if no green follows
        return float(times_s[np.argmax(np.diff(times_s)) + 1])


def _gaps_s(times_s: Floats) -> Floats:
    """Find silences too long for a working logger: very long ones, and shorter ones in a rush."""
    at = np.flatnonzero(np.diff(times_s) > _BUSY_SILENCE_S)
    silence_s = times_s[at + 1] - times_s[at]
    before = np.maximum(at - _NEIGHBOURS, 0)
    after = np.minimum(at + _NEIGHBOURS, times_s.size - 1)
    around_s = times_s[after] - times_s[before] - silence_s
    missed = silence_s * (after - before) > _BUSY_EVENTS * around_s
    at = at[missed | (silence_s > _LONGEST_SILENCE_S)]
    return np.column_stack([times_s[at], times_s[at + 1]])


def _state_s(log: _Log, times_s: Floats, on: Mask, *, halts: bool = True) -> Floats:
    """Span a state from each event that turns it on to the next that tells of it.

    If that one does not turn it off, the end may have been lost. A state that halts the signal
    is then over once greens resume.
    """
    spans_s = []
    for at in np.flatnonzero(on):
        is_last = at + 1 == on.size
        until_s = log.end_s + TICK_S if is_last else times_s[at + 1]
        if halts and (is_last or on[at + 1]):
            until_s = min(until_s, log.resumed_s(times_s[at]))
        spans_s.append((times_s[at], until_s))
    return np.array(spans_s)


def _from_the_start_s(log: _Log, times_s: Floats, on: Mask) -> Floats:
    """Span a state in which the log opened: its end comes before any event of a phase."""
    first_s = log.of_phases["time_s"].min()
    if on.size and not on[0] and _BUSY_SILENCE_S < times_s[0] <= first_s:
        return np.array([0.0, times_s[0]])
    return np.array([])


def _flash_s(log: _Log) -> Floats:
    status_s, status = log.find(Event.FLASH_STATUS)
    pattern_s, pattern = log.find(Event.PATTERN_CHANGE)
    flashing = ~np.isin(status, _NOT_FLASHING)
    return merged(
        _state_s(log, status_s, flashing),
        _from_the_start_s(log, status_s, flashing),
        _state_s(log, pattern_s, pattern == _FLASH_PATTERN),
    )


def _stop_time_s(log: _Log) -> Floats:
    times_s, state = log.find(Event.STOP_TIME)
    return merged(_state_s(log, times_s, state > 0), _from_the_start_s(log, times_s, state > 0))


def _manual_control_s(log: _Log) -> Floats:
    times_s, state = log.find(Event.MANUAL_CONTROL)
    button_s, pressed = log.find(Event.INTERVAL_ADVANCE)
    advanced_s = button_s[pressed > 0]
    return merged(
        _state_s(log, times_s, state > 0, halts=False),
        np.column_stack([advanced_s, advanced_s + TICK_S]),
    )


def _power_failure_s(log: _Log) -> Floats:
    times_s, _ = log.find(Event.POWER_FAILURE, Event.POWER_RESTORED)
    restored_s, _ = log.find(Event.POWER_RESTORED)
    # A controller may die before it can log the failure. The event before tells when that was.
    last_word_s = log.all_s[np.maximum(np.searchsorted(log.all_s, restored_s) - 1, 0)]
    return merged(
        _state_s(log, times_s, ~np.isin(times_s, restored_s)),
        np.column_stack([last_word_s + TICK_S, restored_s]),
    )


def _clock_changes_s(log: _Log) -> Floats:
    """Span each change by its size either way, since the log does not say which way it went.

    The size is optional. Updates without one that come every few minutes only confirm the time.
    """
    times_s, size_s = log.find(Event.CLOCK_UPDATE)
    close = np.diff(np.hstack([-np.inf, times_s, np.inf])) <= _ROUTINE_SYNC_S
    routine = (size_s == 0) & (close[:-1] | close[1:])
    size_s = np.minimum(size_s, _LONGEST_CORRECTION_S)
    return merged(np.column_stack([times_s - size_s, times_s + size_s + TICK_S])[~routine])


def _preempt_s(log: _Log, number: float, entries: tuple[Event, ...]) -> Floats:
    """Span each run of one preempt from its entry to its exit, or else to the end of its call."""

    def own_s(*codes: int) -> Floats:
        times_s, numbers = log.find(*codes)
        return np.asarray(times_s[numbers == number])

    call_s, entry_s = own_s(Event.PREEMPT_CALL_ON), own_s(*entries)
    drop_s = own_s(*_DROPS)
    drop_s = drop_s[first_from(call_s, drop_s) - drop_s > _FLICKER_S]
    fresh_s = np.sort(np.append(own_s(entries[0]), first_from(call_s, drop_s)))
    exit_s, _ = log.find(Event.PREEMPT_EXIT)  # linked preempts log one exit between them

    spans_s = []
    for start_s, next_s, dropped_s, exited_s in zip(
        entry_s,
        first_from(fresh_s, entry_s + TICK_S),
        first_from(drop_s, entry_s),
        first_from(exit_s, entry_s),
        strict=True,
    ):
        if dropped_s < next_s:
            end_s = exited_s if exited_s < dropped_s + _EXIT_S else dropped_s
        elif exited_s < min(next_s, start_s + _LONGEST_PREEMPTION_S):
            end_s = exited_s
        else:
            end_s = min(next_s, log.resumed_s(start_s))
        spans_s.append((start_s, max(end_s, start_s + TICK_S)))
    return np.array(spans_s)


def _preemption_s(log: _Log) -> Floats:
    """Span all preemptions.

    A call that is dropped during its delay preempts nothing, so calls stand for entries only in a
    log that has none.
    """
    entries = _ENTRIES if log.find(*_ENTRIES)[0].size else (Event.PREEMPT_CALL_ON,)
    parts = [_preempt_s(log, number, entries) for number in np.unique(log.find(*entries)[1])]
    first_sign_s = log.find(Event.PREEMPT_CALL_ON, Event.PREEMPT_ENTRY)[0].min(initial=_ENTRY_S)
    ends_s, _ = log.find(Event.PREEMPT_EXIT, *_DROPS)
    ends_s = ends_s[ends_s < first_sign_s]
    if ends_s.size:  # the log opened in a preemption
        parts.append(np.array([0.0, ends_s[-1]]))
    return merged(*parts)


def _no_service_s(log: _Log) -> Floats:
    """Find long times with traffic and no phase green: flash, in a log without the code for it."""
    times_s = log.of_phases["time_s"].to_numpy()
    at = np.flatnonzero(np.diff(times_s) > _LONGEST_SILENCE_S)
    spans_s = np.column_stack([times_s[at], times_s[at + 1]])
    actuations = np.diff(np.searchsorted(log.actuation_s, spans_s)).ravel()
    spans_s = spans_s[actuations >= _UNSERVED_ACTUATIONS]
    changes = log.of_phases[~log.of_phases["code"].between(2, Event.FORCE_OFF)]
    for _, own in changes.groupby("parameter"):
        # Where a green begins as the red before it ends, it is the later event.
        own = own.sort_values(["time_s", "code"], ascending=[True, False])
        latest = np.searchsorted(own["time_s"].to_numpy(), spans_s[:, 0], side="right")
        green = np.append(False, own["code"].to_numpy() == Event.GREEN_BEGIN)[latest]
        spans_s = spans_s[~green]
    return spans_s


def find_interruptions(events: pd.DataFrame) -> Interruptions:
    """Span each kind of interruption that a device's events announce or betray."""
    log = _Log(events)
    found = {
        Cause.FLASH: _flash_s(log),
        Cause.PREEMPTION: _preemption_s(log),
        Cause.STOP_TIME: _stop_time_s(log),
        Cause.MANUAL_CONTROL: _manual_control_s(log),
        Cause.POWER_FAILURE: _power_failure_s(log),
        Cause.CLOCK_CHANGE: _clock_changes_s(log),
    }
    found = {cause: clipped(spans_s, 0, log.end_s + TICK_S) for cause, spans_s in found.items()}
    idle_s = _no_service_s(log)
    explained = touches(idle_s[:, 0], idle_s[:, 1], found[Cause.FLASH])
    return found | {Cause.NO_SERVICE: idle_s[~explained], Cause.GAP: _gaps_s(log.all_s)}
