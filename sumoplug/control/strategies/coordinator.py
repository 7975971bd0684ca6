"""The coordinator: a strategy that holds the controller to a cycle, its splits and an offset.

It never changes a signal. It steers through a cabinet's inputs:

- A coordinated phase has a standing call, and is held until its yield point.
- Every green is forced off at its place in the cycle.
- Any other phase has a permissive window in each cycle, and is omitted outside it. The window
  closes as its green begins, or once its minimum green no longer fits before its force-off. A
  call that is already waiting keeps it open for as long as it waits, so that a late controller
  starves nobody. A phase to which its ring is committed keeps its window too, and its force-off.

Each phase has a turn: the number of the cycle in which it is being served, or next will be. The
coordinator acts when a green begins or ends, and otherwise only at `due_s`. What it sets after one
step decides the next, so it looks one step ahead.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple, Protocol

from sumoplug._core import EPSILON_S, Event, LoggedEvent
from sumoplug.control.strategies.plan_log import PlanLog
from sumoplug.control.strategies.timetable import Timetable
from sumoplug.scenario import (
    Coordination,
    Plan,
    Scenario,
    concurrent_phases,
    cycle_length_s,
    least_split_s,
    max_is_inhibited,
)

_TOLERATED_S = 1.0  # an overrun that the next phases absorb, beyond what rounding to the step adds


class PlanCabinet(Protocol):
    """The inputs and outputs that a coordinator has. `PlanInputs` documents them."""

    events: list[LoggedEvent]

    def greens(self) -> dict[int, float]:
        """Give when each green phase began."""

    def is_ending(self, phase: int) -> bool:
        """Tell whether a green's end is decided."""

    def least_end_s(self, phase: int) -> float:
        """Give when a green's minimum and its crossing are over."""

    def is_crossing(self, phase: int) -> bool:
        """Tell whether pedestrians are being served."""

    def has_call(self, phase: int) -> bool:
        """Tell whether anything asks for a phase."""

    def is_committed(self, phase: int) -> bool:
        """Tell whether a phase is bound to be its ring's next green."""

    def is_closed(self, phase: int) -> bool:
        """Tell whether a phase's permissive window is closed."""

    def anyone_waits(self) -> bool:
        """Tell whether a phase that is not green has a call that may be served."""

    def time_green(self, phase: int, yield_s: float, force_off_s: float, yellow_s: float) -> None:
        """Hold a green until one time, force it off at another, and plan its yellow."""

    def set_mode(self, phase: int, time_s: float, *, recalled: bool, inhibit_max: bool) -> None:
        """Give a phase a standing call, and stop its maximum from ending it."""

    def set_windows(self, phase: int, time_s: float, *, vehicles: bool, pedestrians: bool) -> None:
        """Open or close a phase's permissive windows."""


class _Place(NamedTuple):
    """How a phase lies in the cycle.

    Attributes
    ----------
    guard
        The coordinated phase whose green shows how far the cycle has come, or None for any.
    is_across
        Whether a barrier parts it from the coordinated phases.
    opens_cycle
        Whether it can begin a cycle, and so may run before any coordinated phase of that cycle.
    leads
        Whether it comes before the coordinated phase of its own ring.
    delay_s
        From the decision to end it to its yellow.
    stagger_s
        How much sooner than its own force-off that of another ring comes, before their barrier.
        The rings decide together at that time.
    before
        The phases that come earlier in a cycle, and cannot be green beside it.
    after
        The later phases of its own ring and barrier group.
    """

    ring: int
    guard: int | None
    is_across: bool
    opens_cycle: bool
    leads: bool
    delay_s: float
    stagger_s: float
    before: tuple[int, ...]
    after: tuple[int, ...]


def _places(scenario: Scenario, plan: Plan) -> dict[int, _Place]:
    places = {}
    for index, ring in enumerate(plan.rings):
        own = next((number for number in ring[0] if number in plan.coordinated), None)
        opening = ring[0] if own is None else ring[0][: ring[0].index(own) + 1]
        for side, group in enumerate(ring):
            across = tuple(n for each in plan.rings for earlier in each[:side] for n in earlier)
            for position, number in enumerate(group):
                ends_with = concurrent_phases(scenario, number) if number == group[-1] else []
                places[number] = _Place(
                    ring=index,
                    guard=own if number in ring[0] else None,
                    is_across=side > 0,
                    opens_cycle=number in opening,
                    leads=own is not None and number in opening[:-1],
                    delay_s=max(scenario.phase[n].yellow_delay_s for n in (number, *ends_with)),
                    stagger_s=plan.stagger_s(number),
                    before=across + group[:position],
                    after=group[position + 1 :],
                )
    return places


class Coordinator:
    """Runs ``[coordination]``.

    Attributes
    ----------
    due_s
        When it must next act, if no green begins or ends before.
    """

    def __init__(
        self, scenario: Scenario, settings: Coordination, cabinet: PlanCabinet, step_s: float
    ) -> None:
        self.due_s = -math.inf
        self._cabinet = cabinet
        self._phases = scenario.phase
        self._step_s = step_s
        self._floating = settings.force_off == "floating"
        self._together = settings.yellows_together
        self._timetable = Timetable(scenario, settings, step_s)
        self._log = PlanLog(cabinet.events, self._timetable)
        first = scenario.plans[0][1]
        assert first is not None
        self._coordinated = first.coordinated
        self._places = _places(scenario, first)
        self._inhibited = {n for n in scenario.phase if max_is_inhibited(scenario, n)}
        self._beside = {n: set(concurrent_phases(scenario, n)) for n in scenario.phase}
        self._least_s = {n: least_split_s(phase, step_s) for n, phase in scenario.phase.items()}
        rounding_s = {n: self._least_s[n] - least_split_s(p) for n, p in scenario.phase.items()}
        self._tolerated_s = _TOLERATED_S + step_s + cycle_length_s(scenario.rings, rounding_s)

        self._running: bool | None = None
        self._turn: dict[int, int] = {}
        self._reached: dict[int, int] = {}  # the last cycle in which each coordinated phase began
        self._entered = 0  # the last cycle in which any phase began
        self._crossed = 0  # and in which one began across a barrier from the coordinated phases
        self._greens: dict[int, float] = {}  # when each was last given its time
        self._last_green: dict[int, int] = {}  # by ring

    @property
    def parts(self) -> tuple[object, ...]:
        """The objects that hold its state."""
        return self, self._timetable, self._log

    def start_up_phases(self, time_s: float) -> tuple[int, ...]:
        """Give the phases in which to start, if a plan runs at this time."""
        return () if self._timetable.plan_at(time_s) is None else self._coordinated

    def step(self, time_s: float) -> None:
        """Follow the greens as they are after this step, and set the inputs for the next."""
        self.due_s = self._timetable.next_change_s(time_s)
        plan = self._timetable.plan_at(time_s)
        if plan is None:
            if self._running is not False:
                self._let_go(time_s)
            return
        if not self._running:
            self._pick_up(plan, time_s)
        self._follow_greens(time_s)
        for number in self._greens:
            self._time_green(number)
        for number in self._phases:
            self._set_windows(number, time_s)
        self._log.catch_up(time_s)
        self.due_s = min(self.due_s, self._log.due_s)

    def _let_go(self, time_s: float) -> None:
        self._running = False
        self._log.run_free(time_s)
        for number in self._phases:
            self._cabinet.time_green(number, -math.inf, math.inf, -math.inf)
            self._cabinet.set_mode(number, time_s, recalled=False, inhibit_max=False)
            self._cabinet.set_windows(number, time_s, vehicles=True, pedestrians=True)

    def _pick_up(self, plan: Plan, time_s: float) -> None:
        self._running = True
        self._timetable.begin(plan, time_s)
        self._log.begin(time_s)
        self._turn = {number: int(place.opens_cycle) for number, place in self._places.items()}
        self._reached = dict.fromkeys(self._coordinated, 0)
        self._entered, self._crossed, self._greens = 0, 0, {}
        for number in self._phases:
            main = number in self._coordinated
            inhibited = main or number in self._inhibited
            self._cabinet.set_mode(number, time_s, recalled=main, inhibit_max=inhibited)
        greens = self._cabinet.greens()
        for number, place in self._places.items():
            is_unguarded = place.opens_cycle and place.guard is None and number not in greens
            if is_unguarded and self._closes_s(number, 1, lead_s=0) <= time_s + self._step_s:
                self._turn[number] += 1  # its call did not wait as that window closed

    def _follow_greens(self, time_s: float) -> None:
        greens = self._cabinet.greens()
        for number in self._greens.keys() - greens.keys():
            del self._greens[number]
            self._turn[number] += 1
        begun = {number: greens[number] for number in sorted(greens.keys() - self._greens.keys())}
        self._greens |= begun
        for number in self._greens:
            self._last_green[self._places[number].ring] = number
            if not self._cabinet.is_ending(number):
                self._rest_into_next_cycle(number, time_s, has_rested=number not in begun)
            self._pass_over_others(number)
        self._enter_cycle(begun, time_s)
        for number in begun:
            self._allow_overrun(number, time_s)
        for number in self._greens.keys() & self._reached.keys():
            self._reached[number] = self._turn[number]

    def _pass_over_others(self, number: int) -> None:
        """End the turns that a green has left behind, though a late call has kept them open.

        Served in such a turn, a phase would seem to overrun its force-off by most of a cycle.
        """
        turn, place = self._turn[number], self._places[number]
        if place.is_across:
            self._crossed = turn
        for other in place.before:
            self._turn[other] = max(self._turn[other], turn + 1)
        for other in place.after:
            self._turn[other] = max(self._turn[other], turn)

    def _rest_into_next_cycle(self, number: int, time_s: float, *, has_rested: bool) -> None:
        """Count a green that is still on at its next start as that cycle's green."""
        while True:
            start_s = self._timetable[self._turn[number] + 1].slots[number].start_s
            if start_s > time_s + EPSILON_S:
                self.due_s = min(self.due_s, start_s)
                return
            if has_rested and self._turn[number] == self._entered and self._cabinet.anyone_waits():
                self.due_s = time_s  # its hold could shut that call out, cycle after cycle
                return
            self._turn[number] += 1
            self._greens[number] = start_s

    def _enter_cycle(self, begun: Mapping[int, float], time_s: float) -> None:
        """If a new cycle has begun ahead of its time, let that undo the last one's overrun."""
        latest = max((self._turn[number] for number in self._greens), default=0)
        if latest <= self._entered:
            return
        self._entered = latest
        slots = self._timetable[latest].slots
        early_s = [slots[n].start_s - time_s for n in begun if self._turn[n] == latest]
        self._timetable.end_early(latest - 1, min(early_s, default=0.0))
        self._timetable.forget_before(max(0, min(*self._turn.values(), self._log.cycle) - 1))

    def _allow_overrun(self, number: int, time_s: float) -> None:
        """Stop the clock for a green whose minimum or crossing will outlast its force-off."""
        turn = self._turn[number]
        force_off_s = self._timetable[turn].slots[number].force_off_s
        yellow_s = self._cabinet.least_end_s(number) + self._places[number].delay_s
        if yellow_s > force_off_s + self._tolerated_s:
            self._timetable.stop_clock(turn, force_off_s, yellow_s - force_off_s)
            if self._cabinet.is_crossing(number):
                self._cabinet.events.append((time_s, Event.OVERSIZE_PEDESTRIAN.value, number))

    def _time_green(self, number: int) -> None:
        turn, place = self._turn[number], self._places[number]
        slot = self._timetable[turn].slots[number]
        force_off_s = self._force_off_s(number, turn)
        yield_s = -math.inf
        yellow_s = force_off_s + place.delay_s if self._together else slot.force_off_s
        if number in self._coordinated:
            yield_s = self._yield_s(number, turn)
        elif self._floating:
            yellow_s = min(yellow_s, self._greens[number] + slot.force_off_s - slot.start_s)
            force_off_s = min(force_off_s, yellow_s - place.delay_s)
        self._cabinet.time_green(number, yield_s, force_off_s, yellow_s)

    def _force_off_s(self, number: int, turn: int) -> float:
        """Give the time at which a green is decided to end, at the latest."""
        place = self._places[number]
        return self._timetable[turn].slots[number].force_off_s - place.stagger_s - place.delay_s

    def _yield_s(self, number: int, turn: int) -> float:
        """Give the time from which a coordinated green may be decided to end."""
        return self._force_off_s(number, turn) - self._phases[number].actuated_end_s

    def _set_windows(self, number: int, time_s: float) -> None:
        lead_s = self._lead_s(number)
        if number in self._greens:
            is_open = number in self._coordinated
        else:
            is_open = self._is_permitted(number, time_s, lead_s)
        phase, turn = self._phases[number], self._turn[number]
        takes_pedestrians = True
        if phase.walk_s:
            slot = self._timetable[turn].slots[number]
            end_s = self._yield_s(number, turn) if number in self._coordinated else slot.force_off_s
            # A crossing that is too long for its split is still served, if it starts on time.
            last_start_s = max(end_s - phase.crossing_s, slot.start_s + self._step_s)
            takes_pedestrians = not self._is_next(last_start_s - lead_s + 2 * EPSILON_S, time_s)
        self._cabinet.set_windows(number, time_s, vehicles=is_open, pedestrians=takes_pedestrians)

    def _is_permitted(self, number: int, time_s: float, lead_s: float) -> bool:
        """Move the turn of a phase that is not green past what it has missed, and judge it."""
        place = self._places[number]
        latest = max(self._reached.values())
        if number in self._coordinated:  # another strategy may have omitted it for many cycles
            turn = self._turn[number] = max(self._turn[number], latest)
            return self._is_next(self._released_s(turn - 1), time_s)
        reached = latest if place.guard is None else self._reached[place.guard]
        turn = max(self._turn[number], self._entered if place.is_across else reached + place.leads)
        if not self._cabinet.is_committed(number):
            turn = self._first_open_turn(number, turn, time_s, lead_s)
        self._turn[number] = turn
        if turn > reached + place.opens_cycle:
            return False
        if place.is_across:
            # A call across would keep a ring from going back to its coordinated phase.
            all_began = turn <= min(self._reached.values())
            return all_began or self._is_next(self._released_s(turn), time_s)
        if not place.opens_cycle:
            return True
        if self._could_jump_ahead(number, turn):
            return self._is_next(self._timetable[turn].slots[number].start_s - lead_s, time_s)
        return self._is_next(self._released_s(turn - 1), time_s)

    def _could_jump_ahead(self, number: int, turn: int) -> bool:
        """Tell whether a phase could begin the next cycle while the side street still waits.

        A ring serves its later phases before it crosses, and its earlier ones only if nothing
        waits across. So this can happen only in a ring with no coordinated phase.
        """
        if self._places[number].guard is not None or turn <= max(self._entered, self._crossed + 1):
            return False
        return not any(number in self._places[green].before for green in self._greens)

    def _first_open_turn(self, number: int, turn: int, time_s: float, lead_s: float) -> int:
        """Give the first turn from this one whose window has not closed."""
        while self._is_next(self._closes_s(number, turn, lead_s), time_s):
            if self._cabinet.has_call(number):
                self.due_s = time_s  # the window closes as soon as that call drops
                break
            turn += 1
        return turn

    def _closes_s(self, number: int, turn: int, lead_s: float) -> float:
        """Give the first time at which it is too late to make way for a phase."""
        slot = self._timetable[turn].slots[number]
        last_start_s = max(slot.end_s - self._least_s[number], slot.start_s + self._step_s)
        return last_start_s - lead_s + 2 * EPSILON_S

    def _lead_s(self, number: int) -> float:
        """Give how long before a phase's green the running phases must begin to make way."""
        leads_s = [
            self._walk_end_s(other) + self._places[other].delay_s + self._phases[other].clearance_s
            for other in self._last_green.values()
            if other != number and other not in self._beside[number]
        ]
        return max(leads_s, default=0.0)

    def _walk_end_s(self, number: int) -> float:
        phase = self._phases[number]
        return phase.ped_clearance_s if phase.rest_in_walk else 0.0

    def _released_s(self, turn: int) -> float:
        """Give when the last of a cycle's coordinated phases may begin to make way."""
        return max(self._yield_s(n, turn) - self._walk_end_s(n) for n in self._coordinated)

    def _is_next(self, moment_s: float, time_s: float) -> bool:
        """Tell whether a moment has come by the next step. If not, be due a step before it."""
        if moment_s <= time_s + self._step_s + EPSILON_S:
            return True
        self.due_s = min(self.due_s, moment_s - self._step_s)
        return False
