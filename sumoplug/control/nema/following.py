"""Rings that can be made to follow another controller's greens, and then be let go."""

import math

from sumoplug._core import Event
from sumoplug.control.nema.phase import PhaseTimer
from sumoplug.control.nema.rings import Interval, Ring, Sequencer


class FollowingSequencer(Sequencer):
    """While it is ``following``, its timers and calls run, and it takes no decision."""

    following = True

    def decide(self, time_s: float) -> None:
        """Take the decisions of this instant, or only keep note of gap-outs and maximums."""
        if not self.following:
            super().decide(time_s)
            return
        for ring in self.rings:
            if ring.interval is Interval.GREEN:
                ring.phase.may_end(time_s)

    def next_move_s(self, time_s: float) -> float:
        """Give when a ring will next move. One that follows moves only by its timers."""
        if not self.following:
            return super().next_move_s(time_s)
        move_s = math.inf
        for ring in self.rings:
            phase = ring.phase
            if ring.interval is Interval.GREEN and phase.ped_events:
                move_s = min(move_s, phase.ped_events[-1][0])
            elif ring.interval is Interval.GREEN and phase.rests_in_walk:
                move_s = min(move_s, phase.resting_walk_end_s())
            elif ring.interval not in (Interval.GREEN, Interval.IDLE):
                move_s = min(move_s, ring.timer_s)
        return move_s

    def _may_walk_again(self, phase: PhaseTimer) -> bool:
        return not self.following and phase.may_walk_again

    def make_way(self, phases: list[PhaseTimer], time_s: float) -> None:
        """Have the next step begin these greens, whatever is in their way."""
        group = phases[0].group
        for ring in self.rings:
            ring.next = next((p for p in phases if p.bit & ring.phases and p.group == group), None)
            if ring.next is not None or group != self._group:
                self.end(ring.phase, time_s)
                ring.interval, ring.phase.shows_green = Interval.IDLE, False
            if ring.next is not None:
                ring.next.may_begin_s = -math.inf
        self._group = self._next_group = group

    def end(self, phase: PhaseTimer, time_s: float) -> None:
        """Have the next step begin a green's yellow."""
        ring = self._ring_of(phase)
        if ring.phase is phase and ring.interval is Interval.GREEN:
            phase.ped_events, phase.walk_rests_from_s = [], math.inf
            self._end_greens([ring], time_s)
            ring.until_s, ring.reason = time_s, Event.FORCE_OFF

    def walk(self, phase: PhaseTimer, time_s: float) -> None:
        """Begin a walk within a green."""
        if phase.green and phase.walk_s and not phase.walking:
            self._begin_walk(phase, time_s)
        phase.ped_call = phase.ped_call_waits = False  # its green may be older than the log
        self.update_call(phase, time_s)

    def let_go(self, time_s: float) -> None:
        """Take decisions from here on. A ring that is clearing goes where its calls suggest."""
        self.following = False
        for ring in self.rings:
            if ring.interval not in (Interval.GREEN, Interval.IDLE):
                later, earlier = ring.after[ring.phase], ring.before[ring.phase]
                choices = self._calls & later, later, self._calls & earlier, earlier
                ring.next = ring.first(self._group, next(filter(None, choices), 0))
        self._survey(time_s)

    def _ring_of(self, phase: PhaseTimer) -> Ring:
        return next(ring for ring in self.rings if phase.bit & ring.phases)
