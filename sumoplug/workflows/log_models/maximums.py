"""Maximum greens. One shows only where a phase maxes out."""

import math

import numpy as np

from sumoplug._core import Event
from sumoplug.importers.common import range_of
from sumoplug.scenario import Phase
from sumoplug.workflows.log_models.calls import opposed_since_s
from sumoplug.workflows.log_models.findings import (
    SAME_S,
    Cluster,
    Findings,
    bounded,
    clusters,
    commonest,
    seen,
)
from sumoplug.workflows.log_models.intervals import least_ends_s
from sumoplug.workflows.log_models.record import Record

_ROOM = 1.25  # above the longest green, where none maxed out
_LEAST_UNEXPLAINED = 3  # greens of one length, where no reason is logged


def find_maximums(record: Record, findings: Findings) -> None:
    """Find each phase's maximum green, or a limit below which it cannot be."""
    for number, own in findings.phases.items():
        greens = record.phases[number]
        delay_s = findings.value(number, "yellow_delay_s")
        timed_s = greens.end_s - delay_s - opposed_since_s(record, findings, number)
        telling = greens.whole & (
            greens.end_s - delay_s > least_ends_s(record, findings, number) + SAME_S
        )
        least_s = findings.value(number, "min_green_s")
        if found := _maximum(record, findings, number, timed_s, telling):
            # A maximum runs out between steps, and its yellow waits for the next.
            whole_s = math.floor(found.value_s + SAME_S)
            value_s = whole_s if found.value_s - whole_s < record.step_s - 0.01 else found.value_s
            # A lone green that maxed out may have waited on for the other ring.
            mark = seen if found.size > 1 else bounded
            own["max_green_s"] = mark(max(float(value_s), least_s), found.size)
        else:
            longest_s = max(timed_s[telling].max(initial=0.0), least_s)
            room_s = min(5 * math.ceil(_ROOM * longest_s / 5), range_of(Phase, "max_green_s")[1])
            own["max_green_s"] = bounded(float(room_s), greens.whole.sum())
        if findings.coordination and found and number not in findings.coordinated:
            own["inhibit_max"] = seen(False, found.size)


def _maximum(
    record: Record, findings: Findings, phase: int, timed_s: np.ndarray, telling: np.ndarray
) -> Cluster | None:
    reason = record.phases[phase].reason
    width_s = max(SAME_S, record.step_s - 0.01)
    maxed_s = timed_s[telling & (reason == Event.MAX_OUT)]
    if phase in findings.coordinated and maxed_s.size < _LEAST_UNEXPLAINED:
        return None  # a lone one comes of a restart or a call for priority
    if maxed_s.size:
        # One that has maxed out may wait on at the barrier, so the shortest of the common is taken.
        common = clusters(maxed_s, width_s)
        first = min(each for each in common if 2 * each.size > common[0].size)
        return Cluster(
            round(float(maxed_s[abs(maxed_s - first.value_s) <= width_s].min()), 1), first.size
        )
    # A floating force-off acts as a maximum too. Either way no green is longer.
    unexplained = telling & (reason != Event.GAP_OUT)
    found = commonest(timed_s[unexplained])
    if found is None or found.size < _LEAST_UNEXPLAINED:
        return None
    if np.sum(timed_s[unexplained] > found.value_s + SAME_S) > found.size / 4:
        return None
    if findings.coordination:
        # A fixed force-off after a fixed start gives one length too, but at one time of the cycle.
        ends_s = record.phases[phase].end_s[unexplained & (abs(timed_s - found.value_s) <= SAME_S)]
        if len(clusters(ends_s % findings.coordination["cycle_s"].value)) < _LEAST_UNEXPLAINED:
            return None
    return found
