"""Feed a log's detector events through our controller, afresh from each real green.

Left to run, a replay would drift, since the recorded vehicles answered the real signal and not
ours. So our controller follows the real one up to the moment that a green begins, and is then let
go. From there on it hears of nothing but the detectors and the push buttons.
"""

import math
from bisect import bisect_right
from itertools import groupby
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from sumoplug._core import CycleState, Event
from sumoplug.control import Follower
from sumoplug.scenario import Scenario
from sumoplug.workflows.log_models.record import Record

SAME_END_S = 0.5
"""Greens that end this near one another count as the same."""

_LONGEST_WAIT_S = 120.0  # for our green, after the real one has ended
_LEAD_IN_S = 600.0  # of the log before the period, to have the calls and the clock right
_REASONS = (Event.GAP_OUT, Event.MAX_OUT, Event.FORCE_OFF)
_OFF, _ON, _PRESS = range(3)
_TRANSITIONS = (CycleState.ADD, CycleState.SUBTRACT, CycleState.DWELL)
_BREAK, _STATE, _ZERO, _YELLOW, _GREEN, _WALK = range(6)  # in the order of those of one instant

_Happening = tuple[float, int, int]


class Replayed(NamedTuple):
    """One real green beside ours. Ours ends at infinity if it was still on long afterwards."""

    phase: int
    begin_s: float
    real_end_s: float
    real_reason: int
    our_end_s: float
    our_reason: int

    @property
    def agrees(self) -> bool:
        """Whether both end together."""
        return abs(self.our_end_s - self.real_end_s) <= SAME_END_S + 1e-6


def feeding_channels(scenario: Scenario, record: Record) -> dict[int, int]:
    """Give the log's channel for each of the scenario's loops that has one."""
    feeding = {}
    for loop in scenario.loops:
        channel = loop.channel if loop.channel in record.spells_s else loop.cabinet_channel
        if channel is None or channel not in record.spells_s:
            continue
        if loop.detector.call or loop.detector.extend:
            feeding[loop.channel] = channel
    return feeding


def _inputs(scenario: Scenario, record: Record, from_s: float, to_s: float) -> list[_Happening]:
    inputs: list[tuple[float, int, int, int]] = []
    for own, channel in feeding_channels(scenario, record).items():
        on_s, off_s = record.spells_s[channel]
        first, last = np.searchsorted(off_s, from_s), np.searchsorted(on_s, to_s)
        times_s = np.column_stack([on_s, off_s])[first:last].ravel().clip(from_s).tolist()
        inputs += [(t, order, _OFF if order % 2 else _ON, own) for order, t in enumerate(times_s)]
    for number in scenario.phase:
        presses_s = record.presses_s(number).tolist()
        inputs += [(time_s, 0, _PRESS, number) for time_s in presses_s if time_s >= from_s]
    return [(time_s, kind, number) for time_s, _, kind, number in sorted(inputs)]


def _real_events(
    scenario: Scenario, record: Record, from_s: float, to_s: float
) -> list[_Happening]:
    zeros_s = record.times_s(CycleState.LOCAL_ZERO, Event.CYCLE_STATE)
    kinds = [(record.breaks_s, _BREAK, 0), (zeros_s, _ZERO, 0)]
    for state in (CycleState.IN_STEP, *_TRANSITIONS):
        kinds.append((record.times_s(state, Event.CYCLE_STATE), _STATE, state))
    for number in scenario.phase.keys() & record.phases.keys():
        own = record.phases[number]
        kinds += [(own.begin_s, _GREEN, number), (own.end_s, _YELLOW, number)]
        kinds.append((record.times_s(number, Event.WALK_BEGIN), _WALK, number))
    return sorted(
        (time_s, kind, number)
        for times_s, kind, number in kinds
        for time_s in times_s[(times_s >= from_s) & (times_s < to_s)].tolist()
    )


class _Replay:
    def __init__(self, scenario: Scenario, record: Record, start_s: float, end_s: float) -> None:
        self._scenario, self._record = scenario, record
        self._step_s = record.step_s
        self._start_s = start_s
        from_s = max(start_s - _LEAD_IN_S, float(record.events["time_s"].iloc[0]))
        last_s = max(
            own.end_s[own.whole & (own.begin_s < end_s)].max(initial=end_s)
            for own in record.phases.values()
        )
        self._inputs = _inputs(scenario, record, from_s, last_s + _LONGEST_WAIT_S)
        self._real = _real_events(scenario, record, from_s, end_s)
        self._fed = 0
        self._controller = self._start_afresh(from_s)

    def _start_afresh(self, time_s: float) -> Follower:
        start_s = round(math.floor(time_s / self._step_s + 1e-6) * self._step_s, 6)
        controller = Follower(self._scenario, step_s=self._step_s, start_s=start_s)
        for loop in self._scenario.loops if self._fed else ():
            controller.detector(loop.channel, self._controller.occupied(loop.channel), time_s)
        return controller

    def run(self) -> list[Replayed]:
        found: list[Replayed] = []
        for time_s, instant in groupby(self._real, key=itemgetter(0)):
            while self._fed < len(self._inputs) and self._inputs[self._fed][0] <= time_s:
                self._controller.run_before(self._inputs[self._fed][0])
                self._give(self._inputs[self._fed])
                self._fed += 1
            self._controller.run_before(time_s)
            begun = self._follow(time_s, [(kind, number) for _, kind, number in instant])
            if begun and time_s >= self._start_s:
                found += self._let_go(time_s, begun)
        return found

    def _give(self, given: _Happening) -> None:
        time_s, kind, number = given
        if kind != _PRESS:
            self._controller.detector(number, kind == _ON, time_s)
        elif self._scenario.phase[number].walk_s:
            self._controller.pedestrian_call(number, time_s)
        else:
            self._controller.call_at(number, time_s)

    def _follow(self, time_s: float, instant: list[tuple[int, int]]) -> list[int]:
        begun = [number for kind, number in instant if kind == _GREEN]
        walks = [number for kind, number in instant if kind == _WALK]
        for kind, number in instant:
            if kind == _BREAK:
                self._controller = self._start_afresh(time_s)
            elif kind == _ZERO:
                self._controller.follow_zero(time_s)
            elif kind == _STATE:
                self._controller.follow_state(CycleState(number), time_s)
            elif kind == _YELLOW:
                self._controller.follow_yellow(number, time_s)
            elif kind == _WALK and number not in begun:
                self._controller.follow_walk(number, time_s)
        if begun:
            knows_walks = Event.WALK_BEGIN in self._record.codes
            self._controller.follow_greens(begun, time_s, walks if knows_walks else None)
        return begun

    def _let_go(self, time_s: float, begun: list[int]) -> list[Replayed]:
        real = {}
        for number in begun:
            own = self._record.phases[number]
            at = bisect_right(own.begin_s, time_s) - 1
            if math.isfinite(own.end_s[at]):
                real[number] = float(own.end_s[at]), int(own.reason[at])
        if not real:
            return []
        with self._controller.on_its_own():
            ours = self._run_until_ended(set(real), time_s, max(real.values())[0] + _LONGEST_WAIT_S)
        return [Replayed(n, time_s, *real[n], *ours.get(n, (math.inf, 0))) for n in real]

    def _run_until_ended(
        self, phases: set[int], now_s: float, limit_s: float
    ) -> dict[int, tuple[float, int]]:
        controller, inputs, fed = self._controller, self._inputs, self._fed
        ended: dict[int, tuple[float, int]] = {}
        while len(ended) < len(phases):
            step_s = controller.next_move_s(now_s)
            input_s = inputs[fed][0] if fed < len(inputs) else math.inf
            now_s = min(step_s, input_s)
            if now_s > limit_s:
                break
            if input_s <= step_s:
                self._give(inputs[fed])
                fed += 1
                continue
            controller.events.clear()
            controller.step(step_s)
            for _, code, number in controller.events:
                if code in _REASONS and number in phases:
                    ended.setdefault(number, (step_s, code))
        return ended


def replay_greens(
    scenario: Scenario, record: Record, start_s: float, end_s: float
) -> list[Replayed]:
    """Replay every whole green of the scenario's phases that begins in a period."""
    return _Replay(scenario, record, start_s, end_s).run()
