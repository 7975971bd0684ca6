"""The same rings under fixed time: every phase in turn, for its set green."""

from sumoplug._core import EPSILON_S, Event, LoggedEvent
from sumoplug.control.nema.phase import PhaseTimer
from sumoplug.control.nema.rings import Interval, Ring, Sequencer


class FixedSequencer(Sequencer):
    """Runs every phase for its set green. A ring with time to spare gives it to its last phase."""

    fixed = True

    def __init__(self, rings: list[Ring], events: list[LoggedEvent]) -> None:
        super().__init__(rings, events, red_revert_s=0.0)
        for groups in zip(*(ring.groups for ring in rings), strict=True):
            lengths_s = [sum(p.min_green_s + p.yellow_s + p.red_s for p in g) for g in groups]
            for group, length_s in zip(groups, lengths_s, strict=True):
                if group and length_s < max(lengths_s) - EPSILON_S:
                    last = group[-1]
                    last.min_green_s += max(lengths_s) - length_s
                    last.notes.append(
                        f"phase.{last.number}.green_s runs as {last.min_green_s:g} s, "
                        "to reach the barrier with the longest ring"
                    )

    def _start_up_phase(self, group: list[PhaseTimer]) -> PhaseTimer | None:
        return group[0] if group else None

    def next_move_s(self, time_s: float) -> float:
        """Give when a ring will next move; no input has a say in it."""
        return self.due_s(time_s)

    def decide(self, time_s: float) -> None:
        """Force off the greens that have had their time."""
        self._next_group = (self._group + 1) % len(self._groups)
        for ring in self.rings:
            if ring.interval is Interval.GREEN and time_s >= ring.phase.least_end_s - EPSILON_S:
                ring.reason, ring.next = Event.FORCE_OFF, ring.first(self._group, ring.ahead)
                self._end_greens([ring], time_s)
            elif ring.groups[self._group]:
                continue
            if ring.next is None:
                ring.crossing, ring.next = True, ring.first(self._next_group, ring.phases)
