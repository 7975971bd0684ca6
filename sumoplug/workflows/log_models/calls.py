"""Which channels call each phase, and whether it locks its calls, is on recall or has dual entry.

The call events (43 and 44) tell this better than an agency's table does. The table, and then the
way that a queue leaves a loop, serve only for a phase that logs no call.
"""

from collections.abc import Mapping

import numpy as np

from sumoplug._core import Event, Floats, Mask
from sumoplug.analysis.measures import first_from
from sumoplug.workflows.log_models.findings import (
    SAME_S,
    Cluster,
    Evidence,
    Findings,
    Wire,
    assumed,
    commonest,
    seen,
)
from sumoplug.workflows.log_models.intervals import beside, conflicting
from sumoplug.workflows.log_models.record import PhaseRecord, Record
from sumoplug.workflows.log_models.spells import Spells

WAITING_S = 6.0
"""A loop that is on for this long has a vehicle standing on it."""

_AT_ONCE_S = 0.25  # from a detection to its call
_SHORTEST_DELAY_S = 0.9
_RELIABLE_SHARE = 0.7
_NEARLY_ALWAYS = 0.9
_LEAST_QUEUES = 3
_TIMES_CHANCE = 3
_USUALLY_RECALLED = (2, 6)


def find_calls(record: Record, findings: Findings, listed: Mapping[int, list[int]]) -> None:
    """Find the calling channels and the kinds of call. ``listed`` has a table's, by phase."""
    for number in findings.phases:
        findings.wires[number] = by_call_events(record, number)
    _drop_coincidences(findings)
    known = {channel for own in findings.wires.values() for channel in own}
    queueing = _by_queues(record, findings, set(record.spells_s) - known - record.echoes)
    for number, wires in findings.wires.items():
        if sum(wire.observations for wire in wires.values() if wire.call) < _LEAST_QUEUES:
            channels = [each for each in listed.get(number, ()) if each in record.spells_s]
            for channel in channels or queueing[number]:
                wires.setdefault(channel, Wire(Evidence.ASSUMED)).call = True
        _find_locking(record, findings, number)
    _find_recalls(record, findings)


def _drop_coincidences(findings: Findings) -> None:
    """Forget a call or two that happened to come with a channel of another phase."""
    proved = {
        channel
        for own in findings.wires.values()
        for channel, wire in own.items()
        if wire.observations >= _LEAST_QUEUES
    }
    for own in findings.wires.values():
        for channel in proved & own.keys():
            if own[channel].observations < _LEAST_QUEUES:
                del own[channel]


def calling_spells(record: Record, findings: Findings, phase: int) -> Spells:
    """Give when any of a phase's loops was asking for it."""
    wires = [(record.spells_s[c], wire) for c, wire in findings.wires[phase].items() if wire.call]
    return Spells.joined([(on_s + wire.delay_s, off_s) for (on_s, off_s), wire in wires])


def _called_since_s(record: Record, findings: Findings, phase: int, times_s: Floats) -> Floats:
    """Give since when a phase's call had stood at each time, by its loops and its button."""
    own = record.phases[phase]
    served_s = np.append(-np.inf, own.end_s[own.whole])
    served_s = served_s[np.searchsorted(served_s, times_s) - 1]
    spells = calling_spells(record, findings, phase)
    if findings.value(phase, "locking", False):
        since_s = spells.first_on_s(served_s)
    else:
        since_s = spells.on_since_s(times_s)
    if findings.value(phase, "walk_s"):
        walked_s = np.append(-np.inf, record.times_s(phase, Event.PED_CLEARANCE_BEGIN))
        walked_s = walked_s[np.searchsorted(walked_s, times_s) - 1]
        since_s = np.minimum(since_s, first_from(record.presses_s(phase), walked_s))
    return np.where(since_s <= times_s, since_s, np.inf)


def opposed_since_s(record: Record, findings: Findings, phase: int) -> Floats:
    """Give since when a conflicting call had waited as each green ended."""
    own = record.phases[phase]
    checks_s = np.append(-np.inf, record.times_s(phase, Event.PHASE_CHECK))
    logged_s = checks_s[np.searchsorted(checks_s, own.end_s - SAME_S) - 1]
    by_calls_s = _opposed_by_calls_s(record, findings, phase)
    return np.where(logged_s >= own.begin_s - SAME_S, np.maximum(logged_s, own.begin_s), by_calls_s)


def _opposed_by_calls_s(record: Record, findings: Findings, phase: int) -> Floats:
    own, others = record.phases[phase], conflicting(findings, phase)
    for number in others:
        recalled = findings.value(number, "recall", "none") != "none"
        if (
            recalled
            or findings.value(number, "ped_recall", False)
            or number in findings.coordinated
        ):
            return own.begin_s
    end_s = np.where(own.whole, own.end_s, own.begin_s) - findings.value(phase, "yellow_delay_s")
    since_s = np.min([_called_since_s(record, findings, n, end_s) for n in others], axis=0)
    return np.where(np.isfinite(since_s), np.maximum(since_s, own.begin_s), own.begin_s)


def _logged_calls(record: Record, phase: int) -> Spells:
    on_s = record.times_s(phase, Event.PHASE_CALL_ON)
    off_s = first_from(record.times_s(phase, Event.PHASE_CALL_OFF), on_s + 0.001)
    return Spells.joined([(on_s, np.minimum(off_s, np.append(on_s[1:], np.inf)))])


def _edges_s(record: Record, phase: int) -> tuple[Floats, Floats]:
    """Give when a phase's calls came and went, but for those that its own green brought about."""
    own = record.phases[phase]
    changes_s = np.sort(np.hstack([own.begin_s, own.end_s]))
    came_s, went_s = (
        times_s[first_from(changes_s, times_s - _AT_ONCE_S) > times_s]
        for times_s in (
            record.times_s(phase, Event.PHASE_CALL_ON),
            record.times_s(phase, Event.PHASE_CALL_OFF),
        )
    )
    return came_s, went_s


def _logs_calls_in_green(record: Record) -> bool:
    """Tell whether the log has a phase's calls during its green too, as some makes' do."""
    placed = [own.is_green(_edges_s(record, n)[0]).sum() for n, own in record.phases.items()]
    return bool(sum(placed) > sum(own.begin_s.size for own in record.phases.values()) / 2)


def heard_in_green(record: Record, phase: int) -> dict[int, bool]:
    """Tell which channels place a call in a phase's green, as far as the log shows."""
    if not record.times_s(phase, Event.PHASE_CALL_ON).size or not _logs_calls_in_green(record):
        return {}
    calls, greens = _logged_calls(record, phase), record.phases[phase]
    heard = {}
    for channel, (on_s, _) in record.spells_s.items():
        first_s = on_s[greens.is_green(on_s) & ~calls.is_on(on_s - 0.01)]
        if first_s.size:
            heard[channel] = _is_reliable(calls.first_on_s(first_s) - first_s)
    return heard


def by_call_events(record: Record, phase: int) -> dict[int, Wire]:
    """Find the channels with which a phase's calls come and go.

    A call lasts from the first of its loops to the last, so its end names a loop as its start does.
    Each channel must account for a start or an end that those before it do not.
    """
    came_s, went_s = _edges_s(record, phase)
    if not came_s.size:
        return {}
    calls, greens = _logged_calls(record, phase), record.phases[phase]
    in_green_too = _logs_calls_in_green(record)
    accounts: dict[int, Mask] = {}
    calling, delayed = set(), {}
    for channel, (on_s, off_s) in record.spells_s.items():
        is_first = ~calls.is_on(on_s - 0.01) & (on_s > came_s[0] - 1)
        on_green = greens.is_green(on_s)
        lag_s = calls.first_on_s(on_s - 0.001) - on_s
        on_red = is_first & ~on_green
        if delay := _delay(greens, on_s[on_red], off_s[on_red], lag_s[on_red]):
            delayed[channel] = delay
        if _is_reliable(lag_s[on_red]):
            calling.add(channel)
        in_green_s = lag_s[is_first & on_green & in_green_too]
        # It takes several calls to show that a channel only calls, or only extends.
        if _is_reliable(in_green_s):
            is_wired = channel in calling or in_green_s.size >= _LEAST_QUEUES
        else:
            is_wired = channel in calling and on_red.sum() >= _LEAST_QUEUES
        if is_wired:
            accounts[channel] = np.hstack([_follow(came_s, on_s), _follow(went_s, off_s)])
    wires = {
        channel: Wire(Evidence.SEEN, int(accounts[channel].sum()), call=channel in calling)
        for channel in _fewest(record, accounts)
    }
    # A vehicle may reach one loop a steady time before another that calls at once.
    prompt_s = np.sort(
        np.hstack([[], *(record.spells_s[c][0] for c, wire in wires.items() if wire.call)])
    )
    for channel, (found, placed_s) in delayed.items():
        if channel not in calling and np.mean(~_follow(placed_s, prompt_s)) >= _RELIABLE_SHARE:
            wires[channel] = Wire(Evidence.SEEN, found.size, call=True, delay_s=found.value_s)
    return wires


def _is_reliable(lag_s: Floats) -> bool:
    """Tell whether calls followed at once, as far as any were due."""
    return bool(np.sum(lag_s <= _AT_ONCE_S) >= _RELIABLE_SHARE * lag_s.size)


def _follow(times_s: Floats, causes_s: Floats) -> Mask:
    """Tell which times come at once after one of some others."""
    return np.asarray(first_from(causes_s, times_s - _AT_ONCE_S) <= times_s + 0.001)


def _fewest(record: Record, accounts: dict[int, Mask]) -> list[int]:
    """Take the channel that accounts for the most of what is left, while that is beyond chance."""
    chosen: list[int] = []
    left = np.ones_like(next(iter(accounts.values()), False))
    length_s = record.events["time_s"].iloc[-1] - record.events["time_s"].iloc[0]

    def beyond_chance(channel: int) -> float:
        by_chance = left.sum() * _AT_ONCE_S * record.spells_s[channel][0].size / length_s
        return float(np.sum(accounts[channel] & left) - _TIMES_CHANCE * by_chance)

    while accounts and beyond_chance(best := max(accounts, key=beyond_chance)) > 0:
        chosen.append(best)
        left &= ~accounts[best]
    return sorted(chosen)


def _delay(
    greens: PhaseRecord, on_s: Floats, off_s: Floats, lag_s: Floats
) -> tuple[Cluster, Floats] | None:
    """Find the time for which a loop must be on before it calls, and when it placed its calls."""
    held_s = off_s - on_s
    delay = commonest(lag_s[(lag_s <= held_s) & (lag_s >= _SHORTEST_DELAY_S)])
    if delay is None:
        return None
    # Another loop's call, or the green, may come before the delay has run out.
    timed_out = (held_s >= delay.value_s) & (lag_s >= delay.value_s - SAME_S)
    timed_out &= ~greens.is_green(on_s + delay.value_s)
    if delay.size < max(_LEAST_QUEUES, _RELIABLE_SHARE * timed_out.sum()):
        return None
    return delay, (on_s + lag_s)[timed_out]


def _by_queues(record: Record, findings: Findings, channels: set[int]) -> dict[int, list[int]]:
    """Give each loop on which vehicles stand to the phase in whose green they leave it."""
    found: dict[int, list[int]] = {number: [] for number in findings.phases}
    for channel in sorted(channels):
        on_s, off_s = record.spells_s[channel]
        left_s = off_s[off_s - on_s >= WAITING_S]
        if left_s.size < _LEAST_QUEUES:
            continue
        fits = {}
        for number in found:
            own = record.phases[number]
            begun_s = np.append(-np.inf, own.begin_s)[np.searchsorted(own.begin_s, left_s)]
            moving = own.is_green(left_s) | own.is_green(left_s - findings.clearance_s(number))
            if moving.mean() >= _RELIABLE_SHARE:
                fits[number] = (
                    -round(moving.mean(), 1),
                    float(np.median((left_s - begun_s)[moving])),
                )
        if fits:
            found[min(fits, key=fits.__getitem__)].append(channel)
    return found


def stands_on(record: Record, channel: int) -> bool:
    """Tell whether a loop spends most of its occupied time under standing vehicles."""
    on_s, off_s = record.spells_s[channel]
    held_s = off_s - on_s
    return bool(held_s[held_s >= WAITING_S].sum() > 0.5 * held_s.sum())


def _find_locking(record: Record, findings: Findings, phase: int) -> None:
    spells, calls = calling_spells(record, findings, phase), _logged_calls(record, phase)
    own = record.phases[phase]
    later_s = spells.off_s + 1
    left_on_red = ~own.is_green(spells.off_s) & ~own.is_green(later_s) & ~spells.is_on(later_s)
    left_on_red &= calls.is_on(spells.off_s - 0.01)
    if left_on_red.sum() > 1:
        kept = calls.is_on(later_s[left_on_red])
        findings.phases[phase]["locking"] = seen(bool(kept.mean() > 0.5), left_on_red.sum())
    elif wires := findings.wires[phase]:
        passing = not any(stands_on(record, channel) for channel in wires)
        findings.phases[phase]["locking"] = assumed(passing)


def _uncalled(record: Record, findings: Findings, phase: int) -> Mask:
    """Tell which greens began though nobody was asking as the greens before them made way."""
    own = record.phases[phase]
    others = [record.phases[number] for number in conflicting(findings, phase)]
    yellows_s = np.sort(np.hstack([-np.inf, *(other.end_s for other in others)]))
    made_way_s = yellows_s[np.searchsorted(yellows_s, own.begin_s) - 1]
    if Event.PHASE_CALL_ON in record.codes:
        asked_s = _logged_calls(record, phase).first_on_s(made_way_s - _AT_ONCE_S)
    else:
        red_from_s = np.append(-np.inf, own.end_s[:-1])
        asked_s = calling_spells(record, findings, phase).first_on_s(red_from_s)
    uncalled = (asked_s > own.begin_s) & np.isfinite(made_way_s)
    uncalled[:1] = False  # its call may be older than the log
    walked = np.isfinite(record.first_s(phase, Event.WALK_BEGIN, own.begin_s, own.begin_s + 1))
    return np.asarray(uncalled & (~walked | findings.value(phase, "ped_recall", False)))


def _served_share(record: Record, findings: Findings, phase: int) -> float:
    """Give the least share, of any conflicting phase's returns, in which this one has run."""
    shares = []
    for other in conflicting(findings, phase):
        served = np.diff(
            np.searchsorted(record.phases[phase].begin_s, record.phases[other].begin_s)
        )
        shares += [float(np.mean(served > 0))] if served.size else []
    return min(shares, default=1.0)


def _find_recalls(record: Record, findings: Findings) -> None:
    uncalled = {number: _uncalled(record, findings, number) for number in findings.phases}
    for number, own in findings.phases.items():
        begin_s = record.phases[number].begin_s
        called_s = [
            record.phases[other].begin_s[~uncalled[other]] for other in beside(findings, number)
        ]
        with_another = (
            first_from(np.sort(np.hstack([[], *called_s])), begin_s - 0.2) < begin_s + 0.2
        )
        alone = int(np.sum(uncalled[number] & ~with_another))
        always = _served_share(record, findings, number) >= _NEARLY_ALWAYS
        never_asks = not findings.wires[number] or uncalled[number][1:].all()
        if always and (alone > 1 or (never_asks and uncalled[number].any())):
            own["recall"] = seen("min", uncalled[number].sum())
            continue
        usual = "min" if number in _USUALLY_RECALLED else "none"
        own["recall"] = assumed(usual) if always else seen("none", begin_s.size)
        if entries := int(np.sum(uncalled[number] & with_another)):
            own["dual_entry"] = seen(True, entries)
