"""Find the coordinated plans that a controller ran, from its event log alone.

Under a plan something comes at the same second of every cycle: the local zero if the controller
logs it, and otherwise a yellow. The codes that name a plan are not relied on, as few controllers
log them and some log one that is not running. The master zeros are, since they keep to the cycle
through a transition.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import pandas as pd

from sumoplug._core import CycleState, Event, Floats, Mask, within
from sumoplug.scenario import DAY_S

SAME_TIME_S = 0.25
"""Two times of a cycle this near are one: controllers log in tenths, and a tenth late at times."""

_CYCLES_S = (20.0, 400.0)
_CYCLES_TRIED = 12
_LEAST_ZEROS, _LEAST_YELLOWS, _LEAST_UNEXPLAINED_YELLOWS = 3, 4, 6
_LEAST_LENGTHS = 4
_LEAST_SHARE = 0.25  # of a stretch's yellows; the rest gap out, or come in a transition
_LONGEST_TRANSITION_CYCLES = 12
_LONGEST_ZERO_GAP_CYCLES = 2.5  # a dwell can double a cycle

_Span = tuple[float, float]


@dataclass(frozen=True)
class FoundPlan:
    """A stretch of a log under one plan.

    Attributes
    ----------
    start_s, end_s
        On the log's scale. The stretch begins with any transition into the plan.
    offset_s
        The local zero in seconds after midnight, modulo the cycle. Where the log has no local
        zeros, it is the time of the steadiest yellow.
    zeros_s
        The local zeros as they ran if they are logged, and otherwise as they were planned.
    """

    start_s: float
    end_s: float
    cycle_s: float
    offset_s: float
    zeros_logged: bool
    zeros_s: Floats


class _Beat(NamedTuple):
    """Events that keep to one time of one cycle."""

    hits: int
    cycle_s: float
    offset_s: float
    first_s: float
    last_s: float


class _Series(NamedTuple):
    """Local zeros, or one phase's yellows with the time since the barrier before each."""

    times_s: Floats
    least_hits: int
    may_count: Mask
    since_barrier_s: Floats | None = None
    masters_s: Floats = np.zeros(0)


def cycle_time_s(times_s: Floats, clock_s: float, cycle_s: float) -> Floats:
    """Give times as seconds of the system's cycle, which counts from each midnight."""
    return np.asarray(np.round((times_s + clock_s) % DAY_S, 3) % cycle_s)


def apart_s(times_s: Floats, point_s: float, cycle_s: float) -> Floats:
    """Give how far times lie after a point of the cycle, the short way round."""
    return np.asarray((times_s - point_s + cycle_s / 2) % cycle_s - cycle_s / 2)


def find_plans(events: pd.DataFrame, clock_s: float) -> list[FoundPlan]:
    """Find the plans in a log, in order of time. What no plan covers ran free.

    Parameters
    ----------
    events
        One controller's log, with columns ``time_s``, ``code`` and ``parameter``, in order.
    clock_s
        The seconds after midnight of its time 0.
    """
    if events.empty:
        return []
    states = events[events["code"] == Event.CYCLE_STATE]
    zeros_s = states["time_s"][states["parameter"] == CycleState.LOCAL_ZERO].to_numpy(dtype=float)
    masters_s = events["time_s"][events["code"] == Event.MASTER_ZERO].to_numpy(dtype=float)
    zeros = _Series(zeros_s, _LEAST_ZEROS, np.ones(zeros_s.size, bool), None, masters_s)
    beats = _strongest([zeros], clock_s) or _in_step(states, zeros, clock_s)
    if not beats:
        zeros_s = np.zeros(0)
        beats = _strongest(list(_yellows(events)), clock_s)
    log_s = float(events["time_s"].iloc[0]), float(events["time_s"].iloc[-1])
    patterns = events[events["code"] == Event.PATTERN_CHANGE]
    changes_s = patterns["time_s"][patterns["parameter"].diff() != 0].to_numpy(dtype=float)
    plans = []
    for beat, span_s in _joined(beats, _spans_s(beats, zeros_s, changes_s, log_s)):
        # Another pattern on the same cycle and offset may have other splits.
        inner_s = changes_s[(changes_s > beat.first_s) & (changes_s < beat.last_s)]
        for start_s, end_s in pairwise([span_s[0], *inner_s.tolist(), span_s[1]]):
            own_s = zeros_s if zeros_s.size else _planned_s(beat, clock_s, start_s, end_s)
            own_s = own_s[within(own_s, start_s, np.inf if end_s == log_s[1] else end_s)]
            own_s, logged = own_s[own_s <= log_s[1]], bool(zeros_s.size)
            plans.append(FoundPlan(start_s, end_s, beat.cycle_s, beat.offset_s, logged, own_s))
    return plans


def _in_step(states: pd.DataFrame, zeros: _Series, clock_s: float) -> list[_Beat]:
    """Find the one plan of a short log that is mostly in transition.

    The master zeros give the cycle. A local zero is in step if the next comes one cycle later, or
    if the controller has just said so.
    """
    cycles_s, zeros_s = _likely_cycles_s(zeros.masters_s), zeros.times_s
    if not cycles_s or np.ptp(cycles_s) > 2 * SAME_TIME_S or zeros_s.size < _LEAST_ZEROS:
        return []
    told = states[states["parameter"] != CycleState.LOCAL_ZERO]
    # The order of two states in one tick is lost, so a transition counts before being in step.
    told = told.assign(in_step=told["parameter"] == CycleState.IN_STEP)
    said = told.groupby("time_s")["in_step"].all()
    on_time = np.append(False, said.to_numpy())[np.searchsorted(said.index, zeros_s)]
    on_time[:-1] |= abs(np.diff(zeros_s) - cycles_s[0]) <= SAME_TIME_S
    places_s = cycle_time_s(zeros_s[on_time], clock_s, cycles_s[0])
    if not places_s.size or abs(apart_s(places_s, places_s[0], cycles_s[0])).max() > SAME_TIME_S:
        return []
    offset_s = Counter(places_s.round(1).tolist()).most_common(1)[0][0] % cycles_s[0]
    return [_Beat(places_s.size, cycles_s[0], offset_s, *zeros_s[on_time][[0, -1]].tolist())]


def _joined(beats: list[_Beat], spans_s: list[_Span]) -> list[tuple[_Beat, _Span]]:
    """Make one plan of two beats that only a long transition parts."""
    joined: list[tuple[_Beat, _Span]] = []
    for beat, span_s in zip(beats, spans_s, strict=True):
        if joined:
            last, last_span_s = joined[-1]
            alike = (last.cycle_s, last.offset_s) == (beat.cycle_s, beat.offset_s)
            if alike and last_span_s[1] == span_s[0]:
                joined[-1] = last._replace(last_s=beat.last_s), (last_span_s[0], span_s[1])
                continue
        joined.append((beat, span_s))
    return joined


def _entries_s(events: pd.DataFrame) -> Floats:
    """Give the greens that begin while no other is on, as they do after a barrier."""
    green: set[int] = set()
    entries_s = [-np.inf]
    changes = events[events["code"].isin([Event.GREEN_BEGIN, Event.GREEN_END, Event.YELLOW_BEGIN])]
    for time_s, code, phase in changes[["time_s", "code", "parameter"]].itertuples(index=False):
        if code != Event.GREEN_BEGIN:
            green.discard(phase)
            continue
        if not green:
            entries_s.append(time_s)
        green.add(phase)
    return np.array(entries_s)


def _yellows(events: pd.DataFrame) -> Iterator[_Series]:
    """Give each phase's yellows. A free signal that maxes out has a beat too, so those are out."""
    events = events[events["code"] <= Event.YELLOW_BEGIN]
    has_reasons = events["code"].between(Event.GAP_OUT, Event.FORCE_OFF).any()
    entries_s = np.zeros(0) if has_reasons else _entries_s(events)
    for _, own in events.groupby("parameter"):
        times_s, codes = own["time_s"].to_numpy(dtype=float), own["code"].to_numpy()
        yellow_s = times_s[codes == Event.YELLOW_BEGIN]
        if not yellow_s.size:
            yellow_s = times_s[codes == Event.GREEN_END]
        begin_s = np.append(-np.inf, times_s[codes == Event.GREEN_BEGIN])
        begin_s = begin_s[np.searchsorted(begin_s, yellow_s) - 1]
        if has_reasons:
            forced_s = times_s[codes == Event.FORCE_OFF]
            forced = np.searchsorted(forced_s, yellow_s + SAME_TIME_S) > np.searchsorted(
                forced_s, begin_s
            )
            yield _Series(yellow_s, _LEAST_YELLOWS, forced)
        else:
            anyhow = np.ones(yellow_s.size, bool)
            since_s = yellow_s - entries_s[np.searchsorted(entries_s, yellow_s) - 1]
            yield _Series(yellow_s, _LEAST_UNEXPLAINED_YELLOWS, anyhow, since_s)


def _strongest(series: list[_Series], clock_s: float) -> list[_Beat]:
    """Choose the beats with the most hits that do not overlap."""
    found = [beat for each in series for beat in _beats(each, clock_s)]
    chosen: list[_Beat] = []
    for beat in sorted(found, reverse=True):
        if all(beat.last_s < other.first_s or beat.first_s > other.last_s for other in chosen):
            chosen.append(beat)
    return sorted(chosen, key=lambda beat: beat.first_s)


def _likely_cycles_s(times_s: Floats) -> list[float]:
    gaps_s = np.diff(times_s).round(1)
    gaps_s = gaps_s[within(gaps_s, *_CYCLES_S)]
    counted = Counter(gaps_s.tolist()).most_common(_CYCLES_TRIED)
    return [cycle_s for cycle_s, count in counted if count > 1]


def _beats(series: _Series, clock_s: float) -> Iterator[_Beat]:
    counted = np.flatnonzero(series.may_count)
    for cycle_s in _likely_cycles_s(series.times_s[counted]):
        places_s = cycle_time_s(series.times_s[counted], clock_s, cycle_s)
        for offset_s, count in Counter(places_s.round(1).tolist()).items():
            if count == 1:
                continue
            hits = counted[abs(apart_s(places_s, offset_s, cycle_s)) <= SAME_TIME_S]
            for run in _unbroken(series, hits, cycle_s):
                if _is_a_beat(series, run, cycle_s):
                    own_s = cycle_time_s(series.times_s[run], clock_s, cycle_s)
                    middle_s = offset_s + np.median(apart_s(own_s, offset_s, cycle_s))
                    first_s, last_s = series.times_s[run[[0, -1]]].tolist()
                    point_s = round(float(middle_s), 1) % cycle_s
                    yield _Beat(run.size, cycle_s, point_s, first_s, last_s)


def _unbroken(series: _Series, hits: np.ndarray, cycle_s: float) -> list[np.ndarray]:
    """Cut hits where too many other events come between, or where the local zeros stop."""
    broken = np.diff(hits) > _LONGEST_TRANSITION_CYCLES
    if series.least_hits == _LEAST_ZEROS:
        silences = np.cumsum(np.diff(series.times_s) > _LONGEST_ZERO_GAP_CYCLES * cycle_s)
        broken |= np.diff(np.append(0, silences)[hits]) > 0
    return np.split(hits, np.flatnonzero(broken) + 1)


def _is_a_beat(series: _Series, run: np.ndarray, cycle_s: float) -> bool:
    if run.size < max(series.least_hits, _LEAST_SHARE * (run[-1] - run[0] + 1)):
        return False
    one_apart = abs(np.diff(series.times_s[run]) - cycle_s) <= 2 * SAME_TIME_S
    if one_apart.sum() < max(2, run.size / 4):
        return False
    # Cycles in a long transition can be of one length too, but the master zeros do not follow.
    masters_s = series.masters_s[within(series.masters_s, *series.times_s[run[[0, -1]]])]
    if masters_s.size > 1 and abs(np.diff(masters_s) - cycle_s).min() > 2 * SAME_TIME_S:
        return False
    if series.since_barrier_s is None:
        return True
    # With no reasons logged, only a green that makes up for the others shows a plan.
    return np.unique(series.since_barrier_s[run[1:][one_apart]].round(1)).size >= _LEAST_LENGTHS


def _spans_s(beats: list[_Beat], zeros_s: Floats, changes_s: Floats, log_s: _Span) -> list[_Span]:
    """Stretch each beat over the transition before it, and to the end of its last cycle."""
    spans_s: list[_Span] = []
    for index, beat in enumerate(beats):
        earliest_s = spans_s[-1][1] if spans_s else log_s[0]
        start_s = _reach_s(beat, beat.first_s, earliest_s, zeros_s)
        picked_up_s = changes_s[within(changes_s, start_s, beat.first_s + SAME_TIME_S)]
        if picked_up_s.size and start_s > earliest_s:
            start_s = float(picked_up_s[-1])
        is_last = index + 1 == len(beats)
        latest_s = log_s[1] if is_last else beats[index + 1].first_s
        end_s = min(beat.last_s + beat.cycle_s, (beat.last_s + latest_s) / 2)
        reach_s = _reach_s(beat, beat.last_s, latest_s, zeros_s)
        if is_last or reach_s < latest_s:
            end_s = reach_s
        told_s = changes_s[within(changes_s, beat.last_s, latest_s)]
        spans_s.append((start_s, float(told_s[0]) if told_s.size else end_s))
    return spans_s


def _reach_s(beat: _Beat, from_s: float, limit_s: float, zeros_s: Floats) -> float:
    """Follow a plan from its first or last hit towards a limit, for as long as it seems to run."""
    way = 1 if limit_s >= from_s else -1
    may_lack_s = _LONGEST_TRANSITION_CYCLES / 2 * beat.cycle_s
    if zeros_s.size:
        may_lack_s = _LONGEST_ZERO_GAP_CYCLES * beat.cycle_s
        between_s = zeros_s[within(zeros_s, min(from_s, limit_s), max(from_s, limit_s))]
        for zero_s in between_s[::way].tolist():
            if abs(zero_s - from_s) <= may_lack_s:
                from_s = zero_s
    return limit_s if abs(limit_s - from_s) <= may_lack_s else from_s + way * beat.cycle_s


def _planned_s(beat: _Beat, clock_s: float, start_s: float, end_s: float) -> Floats:
    days = range(int((start_s + clock_s) // DAY_S), int((end_s + clock_s) // DAY_S) + 1)
    of_a_day_s = np.arange(beat.offset_s, DAY_S, beat.cycle_s)
    return np.concatenate([day * DAY_S - clock_s + of_a_day_s for day in days]).round(3)
