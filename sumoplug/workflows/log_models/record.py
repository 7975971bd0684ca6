"""One controller's log as arrays, on a clock that counts from the midnight before it."""

from dataclasses import dataclass
from datetime import datetime
from itertools import combinations
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from sumoplug._core import Event, Floats, Mask, within
from sumoplug.analysis.measures import first_from
from sumoplug.errors import InputError
from sumoplug.importers.logs import EventLog, read_event_log
from sumoplug.workflows.logs import (
    UNRECORDED,
    Channels,
    Period,
    interpret,
    merged,
    remainder,
    total_s,
)

TICK_S = 0.1
"""The resolution of a real controller's log."""

_HIGHEST_PHASE = 16
_LEAST_FOR_AN_ECHO = 20
_STEPS_S = (1.0, 0.5, 0.2)
_LEAST_FOR_A_STEP = 12  # times on a coarser grid, for that to be no accident


@dataclass(frozen=True)
class PhaseRecord:
    """A phase's greens in normal service. An end that the log lacks is infinite.

    ``reason`` is the code that ended each, or 0.
    """

    begin_s: Floats
    end_s: Floats
    reason: NDArray[np.int64]

    @property
    def whole(self) -> Mask:
        """Which greens were seen to their end."""
        return np.isfinite(self.end_s)

    @property
    def ran_out(self) -> Mask:
        """Which greens maxed out or were forced off."""
        return np.isin(self.reason, [Event.MAX_OUT, Event.FORCE_OFF])

    def is_green(self, times_s: Floats) -> Mask:
        """Tell at which times it showed green."""
        latest = np.searchsorted(self.begin_s, times_s, side="right") - 1
        until_s = np.append(np.where(self.whole, self.end_s, -np.inf), -np.inf)[latest]
        return np.asarray(times_s < until_s)


class Record:
    """What a controller and its detectors did.

    Attributes
    ----------
    midnight
        The date and time of its time 0.
    start_s, end_s
        The period that was asked for, within the log.
    events
        The log in normal service, with columns ``time_s``, ``code`` and ``parameter``.
    logged_greens_s
        When each green began, in normal service or not.
    breaks_s
        When normal service was interrupted.
    spells_s
        By channel, when its loop came on and when it cleared.
    echoes
        The channels that only repeat a lower one.
    """

    def __init__(
        self, events: pd.DataFrame, start: pd.Timestamp, period_s: tuple[float, float], label: str
    ) -> None:
        log = interpret(events)
        if log is None:
            raise InputError(f"{label}: no phase turns green (event 1); export its phase events")
        self.label = label
        self.midnight = start.normalize()
        clock_s = (start - self.midnight).total_seconds()
        self.start_s = clock_s + max(period_s[0], float(events["time_s"].iloc[0]))
        self.end_s = clock_s + min(period_s[1], float(events["time_s"].iloc[-1]) + TICK_S)
        self.events = log.events.assign(time_s=(log.events["time_s"] + clock_s).round(3))
        begun = (events["code"] == Event.GREEN_BEGIN) & (events["parameter"] > 0)
        self.logged_greens_s: Floats = (events["time_s"][begun].to_numpy() + clock_s).round(3)
        self.breaks_s: Floats = log.breaks_s + clock_s
        holes_s = merged(*(log.interruptions[cause] for cause in UNRECORDED)) + clock_s
        self.observed_s = total_s(remainder(holes_s, self.start_s, self.end_s))
        self.phases = {
            number: PhaseRecord(
                (greens.begin_s + clock_s).round(3),
                (greens.end_s + clock_s).round(3),
                log.signal.terminations(number).code[1:],
            )
            for number, greens in log.signal.greens.items()
            if number <= _HIGHEST_PHASE
        }
        channels = Channels(events, np.zeros((0, 2)))
        self.spells_s = {
            channel: tuple((times_s + clock_s).round(3) for times_s in channels.on_s(channel))
            for channel in sorted(channels.active)
        }
        self.echoes = _echoes(self.spells_s)
        rare = self.events[~self.events["code"].isin([Event.DETECTOR_ON, Event.DETECTOR_OFF])]
        self._times_s = {
            key: own.to_numpy() for key, own in rare.groupby(["code", "parameter"])["time_s"]
        }
        self.codes = frozenset(rare["code"].unique().tolist())

    @classmethod
    def of(
        cls,
        log: EventLog,
        label: str,
        start: str | datetime | None,
        end: str | datetime | None,
        *,
        period_only: bool,
    ) -> Self:
        """Take a log's only device. With ``period_only``, nothing outside the period is seen."""
        if len(log.devices) > 1:
            raise InputError(
                f"{label}: has {len(log.devices)} devices; choose one with --device from "
                f"{', '.join(list(log.devices)[:30])}"
            )
        (device,) = log.devices.values()
        period_s = Period(start, end).seconds(device)
        events = device.events
        in_period = within(events["time_s"].to_numpy(), *period_s)
        if not (events["code"][in_period] == Event.GREEN_BEGIN).any():
            raise InputError(
                f"{label}: no phase turns green (event 1) in the period; the log starts at "
                f"{device.start:%Y-%m-%d %H:%M}. Check --start and --end, and that the log has "
                "phase events"
            )
        if not period_only:
            return cls(events, device.start, period_s, label)
        first_s = float(events["time_s"][in_period].iloc[0])
        events = events[in_period].assign(time_s=lambda own: (own["time_s"] - first_s).round(3))
        first = device.start + pd.Timedelta(milliseconds=round(1000 * first_s))
        return cls(events.reset_index(drop=True), first, (0.0, np.inf), label)

    def times_s(self, parameter: int, *codes: int) -> Floats:
        """Give the times of the events with this parameter and any of these codes."""
        parts = [self._times_s.get((code, parameter), np.zeros(0)) for code in codes]
        return np.sort(np.concatenate(parts))

    def first_s(self, parameter: int, code: int, from_s: Floats, until_s: Floats) -> Floats:
        """Give the first such event within each span, or NaN."""
        found_s = first_from(self.times_s(parameter, code), from_s)
        return np.where(np.isfinite(found_s) & (found_s <= until_s), found_s, np.nan)

    def presses_s(self, phase: int) -> Floats:
        """Give when a phase's button was pressed. A log without buttons has only its calls."""
        has_buttons = Event.PED_DETECTOR_ON in self.codes
        return self.times_s(phase, Event.PED_DETECTOR_ON if has_buttons else Event.PED_CALL)

    @property
    def step_s(self) -> float:
        """The step at which its indications change: a tick, or the step of a simulation."""
        times_s = np.hstack([(own.begin_s, own.end_s) for own in self.phases.values()]).ravel()
        times_s = np.unique(times_s[np.isfinite(times_s)])
        for step_s in _STEPS_S if times_s.size >= _LEAST_FOR_A_STEP else ():
            if np.allclose(times_s / step_s, (times_s / step_s).round(), rtol=0, atol=1e-4):
                return step_s
        return TICK_S

    def clock(self, time_s: float) -> pd.Timestamp:
        """Turn a time into a date and time."""
        return self.midnight + pd.Timedelta(milliseconds=round(1000 * time_s))


def _echoes(spells_s: dict[int, tuple[Floats, ...]]) -> frozenset[int]:
    """Find the channels that only repeat a lower one, as some cabinets log each loop twice."""
    echoes = set()
    for (_, first), (channel, second) in combinations(spells_s.items(), 2):
        if first[0].size == second[0].size >= _LEAST_FOR_AN_ECHO:
            with np.errstate(invalid="ignore"):  # both may be on at the log's end
                apart = abs(np.array(first) - np.array(second)) > 2.5 * TICK_S
            if apart.mean() < 0.02:
                echoes.add(channel)
    return frozenset(echoes)


def read_record(
    path: Path,
    device: str | int | None,
    start: str | datetime | None,
    end: str | datetime | None,
    *,
    period_only: bool,
) -> tuple[Record, EventLog]:
    """Read one controller's log."""
    log = read_event_log(path, device)
    return Record.of(log, str(path), start, end, period_only=period_only), log
