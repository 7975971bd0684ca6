"""How standing queues leave, from an event log alone, simulated or from the field.

`find_queues` picks the greens with a long queue, and the other functions sum them up::

    queues = find_queues(events, detectors)
    discharge_table(queues)
    cut_off_table(queues, passages_s=(1, 2, 3))

A queue is chosen by what arrived before its green. To choose it by its gaps, as "until the first
headway over 3 s" does, would cut off the very tail that decides a passage time.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sumoplug._core import (
    EPSILON_S,
    Event,
    Floats,
    Mask,
    interval_columns,
    known_mean,
    mean_interval,
    with_bounds,
    within,
)
from sumoplug.analysis.measures.phase_loops import _actuations
from sumoplug.analysis.measures.signal_log import Greens, SignalLog, first_from
from sumoplug.errors import InputError

_PRESENCE, _COUNT, _ADVANCE = "Presence", "stop bar count", "Advance"

_TIMED_VEH = 7
_EXPECTED_VEH = 10  # where no detector counts the arrivals, more is left to chance
_FLOW_WINDOW_S = 900.0  # either side of a green
_GAP_WINDOW_S = 14.0  # about five vehicles, so that more of the queue is still to come
_MOVING_FROM_S = 6.0  # by now the first vehicle has left
_BROKEN_S = 8.0  # no headway within a queue: the queue has ended, or the log has lost events
_LONG_HEADWAY_S = 3.0
_MOST_BROKEN_SHARE = 0.1
_FEWEST_QUEUES = 15
# A loop that is long or spans lanes joins vehicles: it clears late, and its gaps run down to 0.
_FIRST_CLEARS_BY_S = 5.5
_SLIVER_S, _MOST_SLIVER_SHARE = 0.25, 0.05


class Shortfall(StrEnum):
    """Why a detector lacks some or all of its figures."""

    NONE = "none"
    SILENT = "silent"
    FEW_QUEUES = "few_queues"
    QUEUES_END_EARLY = "queues_end_early"
    JOINS_VEHICLES = "joins_vehicles"


_NOTES = {
    Shortfall.NONE: "",
    Shortfall.SILENT: "the detector logged nothing",
    Shortfall.FEW_QUEUES: f"fewer than {_FEWEST_QUEUES} greens had a queue known to be long",
    Shortfall.QUEUES_END_EARLY: "many queues ended early, so the arrivals misjudge this lane",
    Shortfall.JOINS_VEHICLES: "the loop holds several vehicles at once, so it gives gaps only",
}
_NO_ADVANCE_NOTE = "without advance detectors, only a long wait in heavy traffic shows a long queue"


@dataclass(frozen=True)
class DetectorQueues:
    """The long queues at one stop-line detector. Each array has a row per queue.

    Attributes
    ----------
    by_advance
        Whether advance detectors counted the queues. If not, they are expected from the lane's
        flow and the time for which its first vehicle waited.
    passed_s
        When each of the first seven vehicles left a presence loop, or reached a count detector,
        from the start of green. NaN after the green, and from a pause of over 8 s.
    longest_gap_s
        The longest time for which a presence loop was empty, of those that began in the first 14 s.
    occupancy
        The share of the green's 6th to 14th second for which the loop was occupied.
    """

    phase: int
    channel: int
    presence: bool
    by_advance: bool
    passed_s: Floats
    longest_gap_s: Floats
    occupancy: Floats
    shortfall: Shortfall

    @property
    def gives_headways(self) -> bool:
        """Whether `passed_s` can be trusted."""
        return self.shortfall is Shortfall.NONE

    @property
    def gives_gaps(self) -> bool:
        """Whether `longest_gap_s` can be trusted."""
        return self.presence and self.shortfall in (Shortfall.NONE, Shortfall.JOINS_VEHICLES)


class _Spells(NamedTuple):
    on_s: Floats
    off_s: Floats


def find_queues(
    events: pd.DataFrame,
    detectors: pd.DataFrame,
    *,
    start_s: float = -np.inf,
    end_s: float = np.inf,
    breaks_s: ArrayLike = (),
) -> list[DetectorQueues]:
    """Find the long queues at each stop-line detector, of which a lane has one of each kind.

    Parameters
    ----------
    events
        One controller's log: ``time_s``, ``code`` and ``parameter``.
    detectors
        Its ``phase``, ``channel`` and ``function``: "Presence" or "stop bar count" at the line, or
        "Advance". The headings of a result folder's ``detectors.csv`` will do too.
    start_s, end_s
        The period in which a green must begin.
    breaks_s
        Sorted times at which the log has a hole. No queue is measured across one.
    """
    detectors = detectors.rename(columns=str.lower).rename(columns={"parameter": "channel"})
    _require(events, "events", ("time_s", "code", "parameter"))
    _require(detectors, "detectors", ("phase", "channel", "function"))
    events, breaks = events.sort_values("time_s", kind="stable"), np.asarray(breaks_s, dtype=float)
    phases = tuple(sorted(set(detectors["phase"].tolist())))
    if not phases:
        return []
    found: list[DetectorQueues] = []
    for phase, greens in SignalLog(events, ((phases,),), breaks_s=breaks).greens.items():
        own = detectors[detectors["phase"] == phase]
        spells = {
            function: {
                channel: _spells(events, channel, breaks)
                for channel in sorted(set(own["channel"][own["function"] == function].tolist()))
            }
            for function in (_PRESENCE, _COUNT, _ADVANCE)
        }
        red_s = np.append(np.inf, greens.end_s)[:-1]  # when the wait for each green began
        usable = within(greens.begin_s, start_s, end_s) & np.isfinite(red_s + greens.end_s)
        usable &= first_from(breaks, red_s) >= greens.end_s
        greens = Greens(greens.begin_s[usable], greens.end_s[usable], greens.cleared_s[usable])
        found += _phase_queues(phase, greens, red_s[usable], spells)
    return found


def _require(table: pd.DataFrame, name: str, columns: tuple[str, ...]) -> None:
    if missing := set(columns) - set(table):
        raise InputError(f"{name}: no column {min(missing)}; give {', '.join(columns)}")


def _spells(events: pd.DataFrame, channel: int, breaks_s: Floats) -> _Spells:
    codes, times_s = events["code"].to_numpy(), events["time_s"].to_numpy(dtype=float)
    on = codes == Event.DETECTOR_ON
    own = (on | (codes == Event.DETECTOR_OFF)) & (events["parameter"].to_numpy() == channel)
    return _Spells(*_actuations(times_s[own], on[own], times_s.max(initial=0), breaks_s))


def _between(times_s: Floats, from_s: Floats, to_s: Floats) -> Floats:
    return (np.searchsorted(times_s, to_s) - np.searchsorted(times_s, from_s)).astype(float)


def _phase_queues(
    phase: int, greens: Greens, red_s: Floats, spells: dict[str, dict[int, _Spells]]
) -> Iterable[DetectorQueues]:
    advance = [own.on_s for own in spells[_ADVANCE].values() if own.on_s.size]
    arrived_veh = sum(_between(on_s, red_s, greens.begin_s) for on_s in advance)
    for function in (_PRESENCE, _COUNT):
        presence = function == _PRESENCE
        actuations = sum(own.on_s.size for own in spells[function].values())
        for channel, own in spells[function].items():
            since_s = _occupied_since_s(own, greens.begin_s) if presence else red_s
            wait_s = greens.begin_s - since_s.clip(red_s, greens.begin_s)
            if not own.on_s.size:
                long = np.zeros(wait_s.size, dtype=bool)
            elif advance:  # a table does not say which advance detector lies in which lane
                long = (wait_s > 0) & (arrived_veh * own.on_s.size / actuations >= _TIMED_VEH)
            else:
                long = wait_s * _flow_per_s(own.on_s, greens.begin_s) >= _EXPECTED_VEH
            yield _measure(phase, channel, own, greens, long, presence, bool(advance))


def _occupied_since_s(spells: _Spells, times_s: Floats) -> Floats:
    """Give when the loop went on, for each time at which it is on; else infinity."""
    current = np.searchsorted(spells.off_s, times_s, side="right")
    since_s = np.append(spells.on_s, np.inf)[current]
    return np.where(since_s <= times_s, since_s, np.inf)


def _flow_per_s(on_s: Floats, times_s: Floats) -> Floats:
    """Give the flow around each time. It errs low at the ends of a log, and on a long loop."""
    return _between(on_s, times_s - _FLOW_WINDOW_S, times_s + _FLOW_WINDOW_S) / (2 * _FLOW_WINDOW_S)


def _measure(
    phase: int,
    channel: int,
    spells: _Spells,
    greens: Greens,
    long: Mask,
    presence: bool,
    by_advance: bool,
) -> DetectorQueues:
    """Line up each long queue's spells, in seconds from the start of its green."""
    begin_s = greens.begin_s[long, None]
    green_s = greens.end_s[long, None] - begin_s
    first = np.searchsorted(spells.off_s if presence else spells.on_s, begin_s, side="right")
    places = np.minimum(first + np.arange(2 * _TIMED_VEH), spells.on_s.size)
    never_s = greens.end_s.max(initial=0) + 2 * _GAP_WINDOW_S
    on_s, off_s = (np.append(times_s, never_s)[places] - begin_s for times_s in spells)

    passed_s = (off_s if presence else on_s)[:, :_TIMED_VEH]
    pauses_s = np.diff(np.minimum(passed_s, green_s), prepend=_MOVING_FROM_S)
    broken = np.logical_or.accumulate(pauses_s > _BROKEN_S, axis=1)
    gaps_s = on_s[:, 1:] - off_s[:, :-1]
    early = off_s[:, :-1] < np.minimum(green_s, _GAP_WINDOW_S)
    window_s = _MOVING_FROM_S, _GAP_WINDOW_S
    occupied_s = (off_s.clip(*window_s) - on_s.clip(*window_s)).sum(axis=1)
    found = DetectorQueues(
        phase,
        channel,
        presence,
        by_advance,
        passed_s=np.where(broken | (passed_s > green_s), np.nan, passed_s),
        longest_gap_s=np.where(early, gaps_s, 0).max(axis=1),
        occupancy=occupied_s / (_GAP_WINDOW_S - _MOVING_FROM_S),
        shortfall=Shortfall.NONE,
    )
    if not spells.on_s.size:
        return replace(found, shortfall=Shortfall.SILENT)
    if long.sum() < _FEWEST_QUEUES:
        return replace(found, shortfall=Shortfall.FEW_QUEUES)
    joins = presence and _joins_vehicles(off_s[:, 0], gaps_s[early])
    # A loop that joins vehicles may stay on for long, so there only an empty loop shows the end.
    ended = found.longest_gap_s > _BROKEN_S if joins else broken[:, -1]
    if ended.mean() > _MOST_BROKEN_SHARE:
        return replace(found, shortfall=Shortfall.QUEUES_END_EARLY)
    return replace(found, shortfall=Shortfall.JOINS_VEHICLES) if joins else found


def _joins_vehicles(first_clear_s: Floats, gaps_s: Floats) -> bool:
    slivers = np.sum(gaps_s < _SLIVER_S) > _MOST_SLIVER_SHARE * gaps_s.size
    return bool(slivers or np.median(first_clear_s) > _FIRST_CLEARS_BY_S)


def queue_headways_s(queues: Iterable[DetectorQueues]) -> Floats:
    """Give the headways of the third to seventh vehicles, a row per queue that has any."""
    passed_s = _passed_s(queues)
    return np.diff(passed_s[np.isfinite(passed_s[:, 2]), 1:])


def _passed_s(queues: Iterable[DetectorQueues]) -> Floats:
    trusted = [own.passed_s for own in queues if own.gives_headways]
    return np.vstack([np.empty((0, _TIMED_VEH)), *trusted])


def _spread(values: Floats) -> float:
    known = values[np.isfinite(values)]
    return float(known.std(ddof=1)) if known.size > 1 else np.nan


def discharge_figures(queues: Sequence[DetectorQueues]) -> dict[str, float]:
    """Give the figures of `discharge_table` for several detectors together."""
    passed_s, headways_s = _passed_s(queues), queue_headways_s(queues)
    known_s = headways_s[np.isfinite(headways_s)]
    by_queue_s = np.array([known_mean(row) for row in headways_s])
    saturation_s = known_mean(np.diff(passed_s[:, 3:]).ravel())
    return {
        **interval_columns("headway_s", mean_interval(by_queue_s)),
        "headway_sd_s": _spread(known_s),
        "long_headway_share": known_mean((known_s > _LONG_HEADWAY_S + EPSILON_S).astype(float)),
        "saturation_headway_s": saturation_s,
        "first_vehicle_s": known_mean(passed_s[:, 0]),
        "first_vehicle_sd_s": _spread(passed_s[:, 0]),
        "start_up_s": known_mean(passed_s[:, 3]) - 4 * saturation_s,
    }


def discharge_table(queues: Sequence[DetectorQueues]) -> pd.DataFrame:
    """Give a row per stop-line detector. Figures are NaN where ``shortfall`` is not "none".

    ``headway_s`` (with a 95 % interval over queues), ``headway_sd_s`` and ``long_headway_share``
    (over 3 s) are of the third to seventh vehicles, and ``saturation_headway_s`` of the fifth to
    seventh. ``start_up_s`` is the fourth vehicle's time less four saturation headways. Like
    ``first_vehicle_s`` it includes the drive to where the detector times a vehicle, so it exceeds
    the start-up lost time at the line.
    """
    columns = ["phase", "channel", "presence", "by_advance", "queues"]
    columns += [*discharge_figures([]), "shortfall", "note"]
    rows = []
    for own in queues:
        note = _NOTES[own.shortfall]
        if own.shortfall is Shortfall.FEW_QUEUES and not own.by_advance:
            note += f"; {_NO_ADVANCE_NOTE}"
        about = own.phase, own.channel, own.presence, own.by_advance, len(own.passed_s)
        rows.append((*about, *discharge_figures([own]).values(), own.shortfall.value, note))
    return pd.DataFrame(rows, columns=columns)


def cut_off_share(queues: Iterable[DetectorQueues], passage_s: float) -> tuple[float, float, float]:
    """Give the share of queues with a longer gap than a passage time, and its 95 % interval."""
    gaps_s = np.hstack([[], *(own.longest_gap_s for own in queues if own.gives_gaps)])
    if not gaps_s.size:
        return np.nan, np.nan, np.nan
    share, count = float(np.mean(gaps_s > passage_s + EPSILON_S)), gaps_s.size
    # Wilson's interval, which holds for shares near 0 and 1.
    weight = 1.96**2 / count
    middle = (share + weight / 2) / (1 + weight)
    half = float(np.sqrt(weight * share * (1 - share) + weight**2 / 4)) / (1 + weight)
    return share, max(middle - half, 0.0), min(middle + half, 1.0)


def cut_off_table(
    queues: Sequence[DetectorQueues], passages_s: Iterable[float] = (1.0, 2.0, 3.0)
) -> pd.DataFrame:
    """Give a row per presence loop that shows gaps, and per passage time.

    ``cut_off_share`` is the share of long queues that left the loop empty for longer than
    ``passage_s`` in their first 14 s. The passage time would cut them off, unless the minimum
    green or another lane's traffic held the green.
    """
    passages_s = tuple(passages_s)
    rows = [
        (own.phase, own.channel, passage_s, len(own.passed_s), *cut_off_share([own], passage_s))
        for own in queues
        if own.gives_gaps
        for passage_s in passages_s
    ]
    columns = ["phase", "channel", "passage_s", "queues", *with_bounds("cut_off_share")]
    return pd.DataFrame(rows, columns=columns)
