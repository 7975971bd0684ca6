"""The controller as a driver sees it: detector changes in, indications and an event log out."""

import math
from collections.abc import Callable
from itertools import combinations

from sumoplug._core import EPSILON_S, Event, LoggedEvent, Movement, round_up, steps_in
from sumoplug.control.nema import (
    Channel,
    FixedSequencer,
    Heads,
    PhaseTimer,
    PlanInputs,
    Ring,
    Sequencer,
    UnseenQueue,
    counted_loops,
    traps_by_other_rings,
)
from sumoplug.control.strategies import Coordinator, Decision, Strategy
from sumoplug.errors import InputError
from sumoplug.scenario import Loop, Scenario, plan_notes

_ON, _OFF = Event.DETECTOR_ON.value, Event.DETECTOR_OFF.value
_PRESS_S = 0.1  # a button is down for one tick of a field controller's log


class Controller:
    """A NEMA ring-and-barrier controller under actuated, coordinated, fixed or feedback control.

    Report detector changes as they happen and call `step` once a step. The same inputs always
    give the same signals.

    Parameters
    ----------
    scenario
        The phases, rings and loops. Detector channels are those of ``scenario.loops``.
    step_s
        Time between calls of `step`; by default the scenario's.
    start_s
        Time of the first call of `step`.
    strategy
        An object whose ``step(signal, time_s)`` is called with this controller at the end of every
        step. It steers through `call`, `hold`, `omit`, `force_off` and `set_passage`.
    queues
        Gives a phase's queue in vehicles, for `queue_veh`. A simulation supplies it.

    Attributes
    ----------
    scenario
        What it runs.
    events
        The log so far, as (time_s, code, parameter).
    notes
        Settings that do not run as written.
    decisions
        What feedback control decided, a row per cycle and phase.
    """

    _sequencer_type: type[Sequencer] = Sequencer
    _coordinator_type: type[Coordinator] = Coordinator

    def __init__(
        self,
        scenario: Scenario,
        *,
        step_s: float | None = None,
        start_s: float = 0.0,
        strategy: Strategy | None = None,
        queues: Callable[[int], int] | None = None,
    ) -> None:
        self._step_s = scenario.run.step_s if step_s is None else step_s
        if not 0 < self._step_s < math.inf:
            raise InputError(f"step_s: {self._step_s:g} is no step; give a time above 0")
        self.scenario = scenario
        self.events: list[LoggedEvent] = []
        self.decisions: list[Decision] = []
        self._queues = queues
        self._start_s = start_s
        self._now_s = start_s  # of the latest step or input
        self._due_s = start_s  # nothing can change before this
        self._stepped_s = -math.inf
        self._released_s: dict[int, float] = {}  # when each push button last came up

        fixed = scenario.signal.kind.fixed_time
        self._phases = {
            number: PhaseTimer(scenario, number, index, self._step_s)
            for ring in scenario.rings
            for index, group in enumerate(ring)
            for number in group
        }
        self._sequencer = self._make_sequencer()
        self._heads = Heads(scenario, self._sequencer.rings, self._sequencer.red_revert_s)
        loops = scenario.loops
        self._channels = {loop.channel: Channel(loop, self._phases[loop.phase]) for loop in loops}
        self._delayed = [self._channels[loop.channel] for loop in loops if loop.detector.delay_s]
        self._delayed_call_s = math.inf
        self.notes: list[str] = self._timing_notes() + plan_notes(scenario)
        if not fixed:
            self._watch_unseen_vehicles(scenario, loops)
            self._bar_traps(scenario)

        self._coordinator = self._make_coordinator()
        self._strategies: list[Strategy] = []
        if scenario.signal.kind.adapts_gaps:
            from sumoplug.control.strategies import GapFeedback  # only this needs the models

            self._strategies.append(GapFeedback(self, start_s))
        if strategy is not None:
            self._check_strategy(strategy)
            self._strategies.append(strategy)

    def _make_sequencer(self) -> Sequencer:
        signal = self.scenario.signal
        rings = [
            Ring([[self._phases[number] for number in group] for group in ring])
            for ring in self.scenario.rings
        ]
        if signal.kind.fixed_time:
            return FixedSequencer(rings, self.events)
        return self._sequencer_type(rings, self.events, round_up(signal.red_revert_s, self._step_s))

    def _make_coordinator(self) -> Coordinator | None:
        scenario = self.scenario
        if scenario.coordination is None or not scenario.is_coordinated:
            return None
        inputs = PlanInputs(self._sequencer, self._phases, self.events)
        coordinator = self._coordinator_type(scenario, scenario.coordination, inputs, self._step_s)
        if first := coordinator.start_up_phases(self._start_s):
            self._sequencer.start_in([self._phases[number] for number in first])
        return coordinator

    def _timing_notes(self) -> list[str]:
        phases = [phase for _, phase in sorted(self._phases.items())]
        notes = [note for phase in phases for note in phase.notes]
        # In one note, as a real plan has a dozen, and they would bury the others.
        if roundings := ", ".join(text for phase in phases for text in phase.roundings):
            notes.append(f"times are rounded up to the {self._step_s:g} s step: {roundings}")
        return notes

    def _check_strategy(self, strategy: object) -> None:
        self._refuse_fixed_time("a strategy")
        if isinstance(strategy, type) or not callable(getattr(strategy, "step", None)):
            raise InputError(
                f"strategy: {strategy!r} does not fit; give an object with a method "
                "step(signal, time_s), such as MyStrategy()"
            )

    def _watch_unseen_vehicles(self, scenario: Scenario, loops: tuple[Loop, ...]) -> None:
        for loop in counted_loops(scenario, loops):
            queue = self._channels[loop.channel].unseen = UnseenQueue(scenario, loop)
            self._phases[loop.phase].unseen.append(queue)

    def _bar_traps(self, scenario: Scenario) -> None:
        for ring in scenario.rings:
            for group in ring:
                for earlier, later in combinations(group, 2):
                    if any(traps_by_other_rings(scenario, later, earlier)):
                        self._phases[later].trapping |= self._phases[earlier].bit

    def detector(self, channel: int, on: bool, time_s: float) -> None:
        """Report that a loop became occupied or clear.

        Give the true times, in order, before the `step` that follows them. A report that repeats
        the channel's state is ignored.
        """
        wire = self._wire(channel)
        if wire.on == on:
            return
        self.events.append((time_s, _ON if on else _OFF, channel))
        if self._sequencer.fixed:
            wire.on = on
            return
        self._catch_up(time_s)
        if on:
            wire.turn_on(time_s)
        else:
            wire.turn_off(time_s)
        if self._delayed:
            self._delayed_call_s = min(each.calls_at_s for each in self._delayed)
        self._sequencer.update_call(wire.phase, time_s)

    def pedestrian_call(self, phase: int, time_s: float) -> None:
        """Press a phase's push button. The call is kept until its walk begins."""
        timer = self._timer(phase)
        if not timer.walk_s:
            raise InputError(f"phase.{phase}.walk_s: a pedestrian call needs a walk; give one")
        if time_s >= self._released_s.get(phase, -math.inf):
            released_s = self._released_s[phase] = round(time_s + _PRESS_S, 6)
            self.events.append((time_s, Event.PED_DETECTOR_ON.value, phase))
            self.events.append((released_s, Event.PED_DETECTOR_OFF.value, phase))
        if timer.walking or timer.ped_call or timer.ped_call_waits:
            return
        self._catch_up(time_s)
        self.events.append((time_s, Event.PED_CALL.value, phase))
        if timer.ped_window_closed:
            timer.ped_call_waits = True
        else:
            timer.ped_call = True
            self._sequencer.update_call(timer, time_s)

    def _catch_up(self, time_s: float) -> None:
        """Take any decision that fell due before an input changes, so that no gap is missed."""
        if self._delayed_call_s < time_s:
            self._place_delayed_calls(time_s - EPSILON_S)
        self._now_s = time_s
        if time_s >= self._due_s - EPSILON_S and self._stepped_s > -math.inf:
            self._sequencer.decide(time_s)

    def _place_delayed_calls(self, until_s: float) -> None:
        for wire in sorted(self._delayed, key=lambda wire: wire.calls_at_s):
            if (call_s := wire.calls_at_s) > until_s:
                self._delayed_call_s = call_s
                return
            self._delayed_call_s = math.inf
            self._catch_up(call_s)
            wire.place_call(call_s)
            self._sequencer.update_call(wire.phase, call_s)

    def step(self, time_s: float) -> bool:
        """Move on to this time, and tell whether any indication changed (always, at first)."""
        if time_s < self._start_s - EPSILON_S:
            return False
        if self._delayed_call_s <= time_s + EPSILON_S:
            self._place_delayed_calls(time_s + EPSILON_S)
        changed = time_s >= self._due_s - EPSILON_S and self._move(time_s)
        self._now_s = self._stepped_s = time_s
        for strategy in self._strategies:
            strategy.step(self, time_s)
        return changed

    def _move(self, time_s: float) -> bool:
        sequencer, coordinator = self._sequencer, self._coordinator
        changed = first = self._stepped_s == -math.inf
        if not first:
            sequencer.decide(time_s)
        ended = sequencer.advance(time_s)
        if ended is not None or time_s >= self._heads.due_s - EPSILON_S:
            changed |= self._heads.update(time_s, ended or [])
        if coordinator is not None and (
            ended is not None or time_s >= coordinator.due_s - EPSILON_S
        ):
            coordinator.step(time_s)
        self._due_s = min(sequencer.due_s(time_s), self._timers_due_s())
        return changed

    def _timers_due_s(self) -> float:
        """Give when a head or the coordinator must act, though no ring moves."""
        if self._coordinator is None:
            return self._heads.due_s
        return min(self._heads.due_s, self._coordinator.due_s)

    def next_change_s(self) -> float:
        """Give the first step at which anything could change, whatever the detectors do.

        Calls of `step` before it may be left out. Ask again after `set_passage` or another of a
        strategy's inputs.
        """
        if self._strategies:  # they may act at any step
            return self._next_step_s(self._now_s)
        return self._next_step_s(self._due_s)

    def next_move_s(self, time_s: float) -> float:
        """Give the step at which something will next change, if no input does after this time.

        A driver that knows its inputs beforehand need call `step` only then. Ask again after
        each input and each step. It is infinite while the signal rests.
        """
        if self._stepped_s == -math.inf:
            return self._start_s
        if self._strategies:
            return self._next_step_s(time_s)
        move_s = min(
            self._sequencer.next_move_s(time_s), self._timers_due_s(), self._delayed_call_s
        )
        return self._next_step_s(max(move_s, time_s))

    def _next_step_s(self, due_s: float) -> float:
        if due_s == math.inf:
            return due_s
        due_s = max(due_s, self._stepped_s + self._step_s)
        step_time_s = self._start_s + steps_in(due_s - self._start_s, self._step_s) * self._step_s
        return round(1e6 * step_time_s) / 1e6  # several times as fast as rounding to six places

    def heads(self) -> dict[Movement, str]:
        """Give each movement's indication.

        ``G`` is protected green, ``g`` permitted green, ``y`` yellow, ``r`` red, and ``s`` red
        with right on red allowed.
        """
        return dict(self._heads.shown)

    @property
    def green_phases(self) -> tuple[int, ...]:
        """The phases that are green, in the order of their rings."""
        rings = self._sequencer.rings
        return tuple(ring.phase.number for ring in rings if ring.phase.shows_green)

    @property
    def cycles(self) -> int:
        """How often the rings have come round past the last barrier group."""
        return self._sequencer.cycles

    def green_s(self, phase: int) -> float:
        """Give how long a phase has been green, or 0 if it is not."""
        timer = self._timer(phase)
        return round(self._now_s - timer.began_s, 6) if timer.shows_green else 0.0

    def phase_after(self, phase: int) -> int | None:
        """Give the phase that the ring of a clearing phase is bound to serve next, if any."""
        timer = self._timer(phase)
        for ring in self._sequencer.rings:
            if ring.phase is timer and ring.next is not None:
                return ring.next.number
        return None

    def has_call(self, phase: int) -> bool:
        """Tell whether a vehicle, a pedestrian, a recall or `call` asks for a phase."""
        timer = self._timer(phase)
        return timer.called or timer.ped_call_waits

    def occupied(self, channel: int) -> bool:
        """Tell whether a loop is on."""
        return self._wire(channel).on

    def queue_veh(self, phase: int) -> int:
        """Count the vehicles that queue for a phase. No loop could tell, so the simulation does."""
        self._timer(phase)
        if self._queues is None:
            raise InputError("queue_veh: only a simulation knows its queues; use has_call")
        return self._queues(phase)

    def passage_s(self, phase: int) -> float:
        """Give a phase's passage time, as it now is."""
        return self._timer(phase).passage_s

    def set_passage(self, phase: int, passage_s: float) -> None:
        """Change a phase's passage time, with effect on a green that is running."""
        if not 0 <= passage_s < math.inf:
            raise InputError(f"phase.{phase}.passage_s: {passage_s:g} is no time; give 0 or more")
        self._timer(phase).passage_s = passage_s
        self._wake()

    def call(self, phase: int) -> None:
        """Ask for a phase that is not green. The call stands until its green begins."""
        timer = self._input(phase, "call")
        if not timer.green:
            timer.locked = True
            self._sequencer.update_call(timer, self._now_s)

    def hold(self, phase: int, on: bool = True) -> None:
        """Keep a phase's green from gapping out or maxing out, until it is released."""
        timer = self._input(phase, "hold")
        if timer.held != bool(on):
            timer.held = bool(on)
            self._log(Event.HOLD_ON if on else Event.HOLD_OFF, phase)

    def omit(self, phase: int, on: bool = True) -> None:
        """Pass a phase over until it is released. It still runs if it is green or is next."""
        timer = self._input(phase, "omit")
        if timer.omitted != bool(on):
            self._log(Event.OMIT_ON if on else Event.OMIT_OFF, phase)
            timer.omitted = bool(on)
            self._sequencer.update_omit(timer, self._now_s)

    def force_off(self, phase: int) -> None:
        """End a running green once its minimum and crossing are over and a conflicting call waits.

        It overrides `hold`. At a barrier the green still waits for the other rings.
        """
        timer = self._input(phase, "force_off")
        timer.forced_off = timer.green

    def _input(self, phase: int, name: str) -> PhaseTimer:
        """Give the phase to which a strategy's input goes."""
        self._refuse_fixed_time(name)
        self._wake()
        return self._timer(phase)

    def _wake(self) -> None:
        """Have the next step look at the rings again."""
        self._due_s = min(self._due_s, self._now_s)

    def _refuse_fixed_time(self, what: str) -> None:
        if self._sequencer.fixed:
            raise InputError(
                f'{self.scenario.name}: signal.control: fixed time ignores {what}; use "actuated"'
            )

    def _log(self, code: Event, phase: int) -> None:
        self.events.append((self._now_s, code.value, phase))

    def _wire(self, channel: int) -> Channel:
        if channel not in self._channels:
            raise InputError(f"detector channel {channel} is not wired; see scenario.loops")
        return self._channels[channel]

    def _timer(self, phase: int) -> PhaseTimer:
        if phase not in self._phases:
            raise InputError(f"there is no phase {phase}; use one of {sorted(self._phases)}")
        return self._phases[phase]
