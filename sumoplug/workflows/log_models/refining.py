"""Choose the settings that leave no plain trace in a log, by replaying it with each in turn."""

from collections.abc import Iterator
from copy import deepcopy
from typing import Any, NamedTuple

import numpy as np

from sumoplug._core import CycleState, Event
from sumoplug.errors import InputError
from sumoplug.scenario import Scenario, validate
from sumoplug.workflows.log_models.assembling import Assembler
from sumoplug.workflows.log_models.engine import replay_greens
from sumoplug.workflows.log_models.findings import Evidence, Findings, clusters, seen
from sumoplug.workflows.log_models.record import Record

_MOST_GREENS = 240  # in each replay, so that a day's log takes no longer than an hour's
_MOST_GIVEN_SHARE = 0.35  # of a split, in a transition
_POOR_SHARE = 0.75


class _Change(NamedTuple):
    """New values for keys of ``[signal]``, ``[coordination]`` or a phase, by its number.

    ``least_gain`` is the greens that it must put right, beyond those that it spoils.
    """

    values: dict[tuple[str | int, str], Any]
    least_gain: int = 1


def refine(record: Record, findings: Findings, assembler: Assembler) -> Findings:
    """Try each change once, and keep those with which more greens end as the real ones did."""
    start_s, end_s = _stretch_s(record)

    def agreeing(trial: Findings) -> list[bool]:
        try:
            scenario = validate(Scenario, assembler.tables(trial), record.label)
        except InputError:
            return []
        return [green.agrees for green in replay_greens(scenario, record, start_s, end_s)]

    best = agreeing(findings)
    for change in _changes(record, findings):
        if best and all(best):
            break
        trial = agreeing(_changed(findings, change, 0))
        if (gain := sum(trial) - sum(best)) >= change.least_gain:
            findings, best = _changed(findings, change, gain), trial
    if best and sum(best) < _POOR_SHARE * len(best):
        findings.remarks.warn(
            f"Even in the log that it came from, this timing ends only {sum(best)} of {len(best)} "
            "greens within 0.5 s of the real ones. Check its passage times, maximums and splits "
            "against a timing sheet; `sumoplug replay` shows which phases differ."
        )
    return findings


def _stretch_s(record: Record) -> tuple[float, float]:
    """Give the stretch in which the most greens begin, up to the limit."""
    begins_s = np.sort(np.hstack([own.begin_s for own in record.phases.values()]))
    if begins_s.size <= _MOST_GREENS:
        return record.start_s, record.end_s
    first = int(np.argmin(begins_s[_MOST_GREENS:] - begins_s[:-_MOST_GREENS]))
    return float(begins_s[first]), float(begins_s[first + _MOST_GREENS])


def _changed(findings: Findings, change: _Change, gain: int) -> Findings:
    changed = deepcopy(findings, {id(findings.remarks): findings.remarks})
    tables: dict[str | int, Any] = {"signal": changed.signal, "coordination": changed.coordination}
    for (table, key), value in change.values.items():
        (tables | changed.phases)[table][key] = seen(value, gain)
    return changed


def _changes(record: Record, findings: Findings) -> Iterator[_Change]:
    if findings.coordination:
        yield _Change({("coordination", "force_off"): "floating"})
        yield from _of_transitions(record, findings)
    if len(findings.rings) > 1:
        yield _Change({("signal", "simultaneous_gap_out"): False})
        for ring in findings.rings:
            for group in filter(None, ring):
                for together in (True, False):
                    yield _Change({(group[-1], "simultaneous_gap_out"): together})
    for number, own in findings.phases.items():
        if own["recall"].evidence is Evidence.ASSUMED and number not in findings.coordinated:
            yield _Change({(number, "recall"): "none" if own["recall"].value == "min" else "min"})
        if "locking" in own and own["locking"].evidence is Evidence.ASSUMED:
            yield _Change({(number, "locking"): not own["locking"].value})


def _of_transitions(record: Record, findings: Findings) -> Iterator[_Change]:
    """Offer the other ways back into step, and the shortened splits that recur."""
    shortest_s: dict[tuple[str | int, str], float] = {}
    for number in findings.phases:
        own, split_s = record.phases[number], findings.value(number, "split_s")
        splits_s = (own.end_s - own.begin_s)[own.reason == Event.FORCE_OFF] + findings.clearance_s(
            number
        )
        shorter = splits_s[
            (splits_s < split_s - 0.5) & (splits_s > split_s * (1 - _MOST_GIVEN_SHARE))
        ]
        recurring = [each.value_s for each in clusters(shorter) if each.size > 1]
        shortest_s[number, "min_split_s"] = next(iter(recurring), split_s)
    shorter_s = {
        key: s for key, s in shortest_s.items() if s != findings.value(int(key[0]), "split_s")
    }
    if shorter_s or record.times_s(CycleState.SUBTRACT, Event.CYCLE_STATE).size:
        # With so many numbers to choose from, one green is soon gained by chance.
        yield _Change(dict(shortest_s), least_gain=3)
        for key, split_s in shortest_s.items():
            yield _Change({key: split_s}, least_gain=3)
    if findings.coordination["transition"].evidence is Evidence.SEEN:
        return
    # A log that tells its states would have told of a dwell.
    for way in ("add",) if Event.CYCLE_STATE in record.codes else ("add", "dwell"):
        yield _Change({("coordination", "transition"): way}, least_gain=2)
