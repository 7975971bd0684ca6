"""A coordinator that keeps its place while its rings follow another controller's greens."""

from collections import Counter

from sumoplug._core import EPSILON_S, CycleState
from sumoplug.control.strategies.coordinator import Coordinator
from sumoplug.scenario import DAY_S, Plan

_LATEST_SHARE = 0.25  # of a cycle: a minor green that begins so long after its force-off is late
_SAME_ZERO_S = 0.25


class FollowingCoordinator(Coordinator):
    """Places a green that it did not expect in the cycle that the clock suggests."""

    _zeros_of: Plan | None = None
    _zeros: Counter[float]
    _in_transition = False

    def _follow_greens(self, time_s: float) -> None:
        for number in self._cabinet.greens().keys() - self._greens.keys():
            if self._cabinet.is_closed(number) or self._is_over(number, self._turn[number], time_s):
                turn = self._timetable.first
                while self._is_over(number, turn, time_s):
                    turn += 1
                if turn != self._turn[number]:
                    self._start_again(number, turn)
        super()._follow_greens(time_s)

    def _is_over(self, number: int, turn: int, time_s: float) -> bool:
        cycle = self._timetable[turn]
        late_s = 0.0 if number in self._coordinated else _LATEST_SHARE * cycle.plan.cycle_s
        return cycle.slots[number].force_off_s + late_s <= time_s + EPSILON_S

    def _start_again(self, number: int, turn: int) -> None:
        """Give every phase the turn that it has as this one begins."""
        slots = self._timetable[turn].slots
        for other in self._turn:
            if other in self._beside[number]:
                self._turn[other] = min(max(self._turn[other], turn), turn + 1)
            else:
                self._turn[other] = turn + (slots[other].start_s < slots[number].start_s)
        for main in self._reached:
            self._reached[main] = self._turn[main] - (main not in self._greens)
        self._entered = min(self._entered, turn)

    def follow_state(self, state: CycleState, time_s: float) -> None:
        """Lengthen our cycles while the other controller does, whichever way we would have gone."""
        self._in_transition = state is not CycleState.IN_STEP
        if self._running:
            self._timetable.set_adding(state is CycleState.ADD, time_s)
            self.due_s = time_s

    def follow_zero(self, time_s: float) -> None:
        """Run as late as the other controller does, judged by where its zeros have mostly been.

        Its offset is not taken over, so that one that differs from ours still shows.
        """
        plan = self._timetable.plan_at(time_s)
        if plan is None or not self._running:
            return
        if plan is not self._zeros_of:
            self._zeros_of, self._zeros = plan, Counter([plan.offset_s])
        if not self._in_transition:
            self._zeros[round(time_s % DAY_S % plan.cycle_s, 1)] += 1
        due_s = time_s + plan.offset_s - self._zeros.most_common(1)[0][0]
        turn = self._timetable.first
        while self._timetable[turn].zero_s + self._timetable[turn].plan.cycle_s / 2 < due_s:
            turn += 1
        cycle = self._timetable[turn]
        if cycle.plan is plan and abs(due_s - cycle.zero_s) > _SAME_ZERO_S:
            self._timetable.set_clock(turn, due_s)
            self.due_s = time_s
