"""Clearances, minimum greens and crossings: the intervals that a log times directly."""

import math

import numpy as np

from sumoplug._core import Event, Floats
from sumoplug.analysis.measures import first_from
from sumoplug.importers.common import default_of, range_of
from sumoplug.scenario import Phase, sides
from sumoplug.workflows.log_models.findings import (
    SAME_S,
    Findings,
    Found,
    assumed,
    bounded,
    clusters,
    commonest,
    seen,
)
from sumoplug.workflows.log_models.record import Record

_LONGEST_CLEARANCE_S = 40.0
_USUAL_MIN_GREEN_S = {0: 10.0, 1: 5.0}  # of even and of odd phases
_USUAL_WALK_S = 7.0
_LEAST_FOR_AN_ODD_TIME = 5  # greens, since minimums are nearly always whole seconds
_NEARLY_ALWAYS = 0.9
_RESTING_SHARE = 0.25  # of walks that outlast the shortest, for that to be no accident


def find_intervals(record: Record, findings: Findings) -> None:
    """Find each phase's yellow, red, minimum green and crossing."""
    for number, own in findings.phases.items():
        own["min_green_s"] = _min_green(record, number)
        own["yellow_s"] = _yellow(record, number)
        own["red_s"] = _red(record, findings, number)
        own |= _crossing(record, number)
        for key in ("min_green_s", "yellow_s", "red_s"):
            low_s, high_s = range_of(Phase, key)
            if not low_s <= own[key].value <= high_s:
                findings.remarks.warn(
                    f"phase.{number}.{key} is {own[key].value:g} s in the log, and a scenario "
                    f"takes {low_s:g} to {high_s:g} s; the nearest was written."
                )
                own[key] = assumed(min(max(own[key].value, low_s), high_s))


def beside(findings: Findings, phase: int) -> list[int]:
    """Give the phases that can be green beside one."""
    (side,) = [side for side in sides(findings.rings) if any(phase in group for group in side)]
    return [number for group in side if phase not in group for number in group]


def conflicting(findings: Findings, phase: int) -> list[int]:
    """Give the phases that cannot."""
    return sorted(findings.phases.keys() - {phase, *beside(findings, phase)})


def least_ends_s(record: Record, findings: Findings, phase: int) -> Floats:
    """Give when each green's minimum, and any crossing in it, was over."""
    own = record.phases[phase]
    crossed_s = np.append(-np.inf, record.times_s(phase, Event.DONT_WALK_BEGIN))
    last_s = crossed_s[np.searchsorted(crossed_s, own.end_s + SAME_S) - 1]
    initial_s = record.first_s(phase, Event.MIN_COMPLETE, own.begin_s, own.end_s + SAME_S)
    least_s = np.fmax(own.begin_s + findings.value(phase, "min_green_s"), initial_s)
    return np.asarray(np.maximum(least_s, last_s))


def _since_yellow_s(record: Record, phase: int, *codes: int) -> Floats:
    own = record.phases[phase]
    yellow_s = own.end_s[own.whole]
    after_s = first_from(record.times_s(phase, *codes), yellow_s) - yellow_s
    return np.asarray(after_s[after_s < _LONGEST_CLEARANCE_S])


def _yellow(record: Record, phase: int) -> Found:
    ends = Event.YELLOW_END, Event.RED_CLEARANCE_BEGIN
    found = commonest(_since_yellow_s(record, phase, *ends))
    return assumed(default_of(Phase, "yellow_s")) if found is None else seen(*found)


def _red(record: Record, findings: Findings, phase: int) -> Found:
    yellow_s = findings.value(phase, "yellow_s")
    ends = Event.RED_CLEARANCE_END, Event.PHASE_INACTIVE
    if found := commonest(_since_yellow_s(record, phase, *ends) - yellow_s):
        return seen(max(0.0, found.value_s), found.size)
    # The next green waits for every ring's clearance, so the shortest wait is the nearest to ours.
    own = record.phases[phase]
    begins_s = np.sort(np.hstack([record.phases[n].begin_s for n in conflicting(findings, phase)]))
    waits_s = first_from(begins_s, own.end_s[own.whole]) - own.end_s[own.whole] - yellow_s
    recurring = [each for each in clusters(waits_s) if each.size > 1 and each.value_s >= 0]
    if not recurring:
        return assumed(default_of(Phase, "red_s"))
    return bounded(*min(recurring))


def _min_green(record: Record, phase: int) -> Found:
    own = record.phases[phase]
    over_s = record.first_s(phase, Event.MIN_COMPLETE, own.begin_s, own.end_s + SAME_S)
    if logged := clusters(over_s - own.begin_s):  # an added initial makes some of them longer
        return seen(*min([each for each in logged if each.size > 1] or logged))
    lengths_s = (own.end_s - own.begin_s)[own.whole]
    shortest = min(clusters(lengths_s))
    at_the_least = np.sum(~own.ran_out[own.whole] & (lengths_s <= shortest.value_s + SAME_S))
    is_round = abs(shortest.value_s - round(shortest.value_s)) <= SAME_S
    if at_the_least >= (2 if is_round else _LEAST_FOR_AN_ODD_TIME):
        return seen(*shortest)
    usual_s = _USUAL_MIN_GREEN_S[phase % 2]
    return bounded(min(float(math.floor(shortest.value_s)), usual_s), lengths_s.size)


def _crossing(record: Record, phase: int) -> dict[str, Found]:
    own = record.phases[phase]
    walk_s = record.times_s(phase, Event.WALK_BEGIN)
    next_s = np.append(walk_s[1:], np.inf)
    clearance_s = record.first_s(phase, Event.PED_CLEARANCE_BEGIN, walk_s, next_s)
    over_s = record.first_s(phase, Event.DONT_WALK_BEGIN, np.fmax(clearance_s, walk_s), next_s)
    walk, clearance = commonest(clearance_s - walk_s), commonest(over_s - clearance_s)
    if walk is None or clearance is None or not walk.value_s:
        return {}
    found = {"walk_s": seen(*walk), "ped_clearance_s": seen(*clearance)}
    lengths_s = (clearance_s - walk_s)[np.isfinite(clearance_s)]
    longer = int(np.sum(lengths_s > lengths_s.min() + 1))
    if longer > max(1, _RESTING_SHARE * lengths_s.size):
        found["rest_in_walk"] = seen(True, longer)
        found["walk_s"] = bounded(max(1.0, min(round(lengths_s.min(), 1), _USUAL_WALK_S)), longer)
    walked = np.isfinite(record.first_s(phase, Event.WALK_BEGIN, own.begin_s - SAME_S, own.end_s))
    pressed = np.diff(np.searchsorted(record.presses_s(phase), np.append(-np.inf, walk_s))) > 0
    if walked.mean() >= _NEARLY_ALWAYS and np.sum(~pressed[1:]) > 1:
        found["ped_recall"] = seen(True, np.sum(~pressed))
    else:
        # Several pedestrians may share a walk, so this is the least that can have come.
        per_h = max(1, round(3600 * walk_s.size / (record.end_s - record.start_s)))
        found["pedestrians_per_h"] = bounded(per_h, walk_s.size)
    return found
