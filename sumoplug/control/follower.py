"""Our controller, led through another's log, and asked at each green what it would have done.

It follows the other's greens, yellows, walks and local zeros. Its own calls, timers and coordinator
run meanwhile on the detectors. `on_its_own` lets it go, and afterwards puts all of that back.
"""

import math
from collections import deque
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from copy import copy

from sumoplug._core import CycleState, Movement
from sumoplug.control.controller import Controller
from sumoplug.control.nema import FollowingSequencer, Heads, Ring
from sumoplug.control.strategies import FollowingCoordinator
from sumoplug.scenario import Scenario

_CONTAINERS = (list, dict, set, deque)


class _NoHeads(Heads):
    """A log tells of phases, so the movements' heads are not worked out."""

    def update(self, time_s: float, ended: list[Ring]) -> bool:
        return False


class Follower(Controller):
    """An actuated or coordinated `Controller` that takes its greens from outside."""

    _sequencer_type = FollowingSequencer
    _coordinator_type = FollowingCoordinator
    _sequencer: FollowingSequencer
    _coordinator: FollowingCoordinator | None

    def __init__(self, scenario: Scenario, *, step_s: float, start_s: float) -> None:
        super().__init__(scenario, step_s=step_s, start_s=start_s)
        self._heads = _NoHeads(scenario, self._sequencer.rings, 0.0)
        for ring in self._sequencer.rings:
            ring.next = None
        self.step(start_s)
        self._parts: list[object] = [
            self,
            self._sequencer,
            *self._sequencer.rings,
            *self._phases.values(),
        ]
        self._parts += self._channels.values()
        self._parts += [wire.unseen for wire in self._channels.values() if wire.unseen]
        if self._coordinator is not None:
            self._parts += self._coordinator.parts

    def heads(self) -> dict[Movement, str]:
        """Give nothing, as it shows no heads."""
        return {}

    def run_before(self, time_s: float) -> None:
        """Take every step that is needed before this time."""
        while (step_s := self.next_move_s(self._now_s)) < time_s - 1e-4:
            self.step(step_s)

    def follow_greens(
        self, phases: list[int], time_s: float, walks: Collection[int] | None
    ) -> None:
        """Begin greens. ``walks`` begin with them; if that is unknown, our own calls decide."""
        timers = [self._timer(number) for number in phases]
        left_waiting = []
        if walks is not None:
            left_waiting = [timer for timer in timers if timer.ped_call]
            for timer in timers:
                timer.ped_call = timer.number in walks and timer.walk_s > 0
        self._sequencer.make_way(timers, time_s)
        self._step_now(time_s)
        for timer in left_waiting:
            timer.ped_call = not timer.walking

    def follow_yellow(self, phase: int, time_s: float) -> None:
        """End a green."""
        self._sequencer.end(self._timer(phase), time_s)
        self._step_now(time_s)

    def follow_walk(self, phase: int, time_s: float) -> None:
        """Begin a walk within a green."""
        self._sequencer.walk(self._timer(phase), time_s)
        self._step_now(time_s)

    def follow_state(self, state: CycleState, time_s: float) -> None:
        """Take note that the other controller is in step, or of how it is getting there."""
        if self._coordinator is not None:
            self._coordinator.follow_state(state, time_s)
            self._step_now(time_s)

    def follow_zero(self, time_s: float) -> None:
        """Take note of the other controller's local zero."""
        if self._coordinator is not None:
            self._coordinator.follow_zero(time_s)
            self._step_now(time_s)

    def call_at(self, phase: int, time_s: float) -> None:
        """Ask for a phase, as a button does whose crossing the scenario lacks."""
        self._catch_up(time_s)
        self.call(phase)

    def _step_now(self, time_s: float) -> None:
        self._due_s = -math.inf
        self.step(time_s)

    @contextmanager
    def on_its_own(self) -> Iterator[None]:
        """Let it decide for itself within the block, with an empty log, and then undo it all."""
        self.events.clear()
        saved = [self._state_of(part) for part in self._parts]
        self._sequencer.let_go(self._now_s)
        self._wake()
        try:
            yield
        finally:
            for part, state in zip(self._parts, saved, strict=True):
                part.__dict__ = state

    def _state_of(self, part: object) -> dict[str, object]:
        state = vars(part).copy()
        for name, value in state.items():
            if isinstance(value, _CONTAINERS) and value is not self.events:
                state[name] = copy(value)
        return state
