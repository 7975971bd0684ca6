"""One lane's queue in the predictor: when each vehicle crosses the line.

Crossings are worked out only as far ahead as someone asks, as if the signal stayed as it is. Before
it changes, `LaneQueue.settle` takes back those that have not yet happened.
"""

from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

from sumoplug.analysis.predictor.drivers import Habits
from sumoplug.analysis.predictor.motion import FREE

# The Highway Capacity Manual's critical and follow-up headways of a right turn from a stop.
_ON_RED_GAP_S = 6.2
_ON_RED_FOLLOW_S = 3.3
_PASSED_S = 1.0  # of a critical gap, the part that lies behind the vehicle let through
_LONGEST_SEARCH_S = 300.0

Passing = tuple[float, float, list[float], list[float]]
"""How long before the line a loop goes on and off: for an undelayed vehicle, then by place.

It is a plain tuple because the innermost loop unpacks it, which is slower with a named one.
"""


@dataclass(eq=False, slots=True)
class Head:
    """When a movement has green, and whether it must then yield.

    Attributes
    ----------
    on_red
        Whether it may turn on red after a stop, which it does from `clearance_s` into its yellow.
    """

    on_red: bool
    clearance_s: float
    yields: bool = False
    opened_s: float = inf
    closed_s: float = inf
    lanes: list["LaneQueue"] = field(default_factory=list)
    foes: list["LaneQueue"] = field(default_factory=list)

    def show(self, indication: str, time_s: float) -> None:
        """Take a green or a yellow from the controller."""
        if indication == "y":
            self.closed_s = time_s
            return
        self.yields = indication == "g"
        if self.closed_s < inf or self.opened_s == inf:
            self.opened_s, self.closed_s = time_s, inf


class Kind(NamedTuple):
    """A movement's cars, or its heavy vehicles, in one lane.

    Attributes
    ----------
    places
        How many places of the queue one of them fills.
    first_s
        How long into the green it crosses, if it is the first in the queue.
    halt_loss_s, pace_s, reach_s
        As in `Motion`; the lists go by place in the queue.
    loops
        Its passing of each of the lane's loops.
    """

    head: Head
    left: bool
    places: int
    first_s: float
    halt_loss_s: float
    pace_s: list[float]
    reach_s: list[float]
    loops: list[Passing]


class LaneQueue:
    """The vehicles of one lane in one replication, in order of undelayed arrival at the line."""

    __slots__ = (
        "arrival_s",
        "busy",
        "floor_s",
        "gap_s",
        "gone_s",
        "habits",
        "kinds",
        "line_s",
        "places",
        "reaction_s",
        "waiting",
        "yielders",
    )

    def __init__(
        self,
        arrival_s: list[float],
        gap_s: list[float],
        kinds: list[Kind],
        reaction_s: list[float],
        habits: Habits,
    ) -> None:
        self.arrival_s, self.gap_s, self.kinds = arrival_s, gap_s, kinds
        self.reaction_s, self.habits = reaction_s, habits
        self.line_s: list[float] = []  # when each vehicle crosses the line
        self.places: list[int] = []  # and from which place in the queue
        self.waiting: list[int] = []  # the vehicles that yielded beyond the line
        self.gone_s: list[float] = []  # and when each of them turned
        self.floor_s = 0.0  # the last change of the signal, before which nothing more can happen
        self.busy = False  # it is looking for a gap
        self.yielders: list[LaneQueue] = []  # the lanes that look for gaps in this one

    def advance(self, until_s: float) -> None:
        """Work out crossings up to the first one after a time, or to a vehicle that must wait."""
        line_s, places, kinds, arrival_s = self.line_s, self.places, self.kinds, self.arrival_s
        done = len(line_s)
        last_s = line_s[-1] if done else -inf
        if last_s > until_s or self.busy:
            return
        behind = places[-1] + kinds[done - 1].places if done else FREE
        gap_s, floor_s = self.gap_s, self.floor_s
        for i in range(done, len(arrival_s)):
            head, left, length, first_s, _, pace_s, reach_s, _ = kinds[i]
            place = behind if behind < FREE else FREE
            time_s = last_s + gap_s[i] + pace_s[place]
            if arrival_s[i] > time_s:
                time_s, place = arrival_s[i], FREE
            last_chance_s = head.closed_s + reach_s[place]
            if head.opened_s + first_s > time_s:
                time_s, place = head.opened_s + first_s + self.reaction_s[i], 0
                # The first in a queue goes however slow it is, or it would block a short green
                # in every cycle.
                last_chance_s = inf
            yields = left and head.yields
            if time_s > last_chance_s or time_s == inf:
                if not head.on_red:
                    return
                time_s, place = self._turn_on_red_s(i, last_s), 0
            elif self.waiting and self._room_s() > time_s:
                # The next in line stands on the loop, yet too far forward to heed a yellow.
                time_s, place = self._room_s() + self.reaction_s[i], 0
            if floor_s > time_s:
                time_s = floor_s
            line_s.append(time_s)
            places.append(place)
            if yields:
                self.waiting.append(i)
                self.gone_s.append(self._turn_s(len(self.gone_s)))
            if time_s > until_s:
                return
            last_s, behind = time_s, place + length

    def _room_s(self) -> float:
        """Give when the way is clear behind the last left-turner, if that one had to wait."""
        waited = self.gone_s[-1] > self.line_s[self.waiting[-1]]
        return self.gone_s[-1] + self.habits.restart_s if waited else -inf

    def _turn_s(self, turn: int) -> float:
        i = self.waiting[turn]
        time_s, head = max(self.line_s[i], self.floor_s), self.kinds[i].head
        if turn:
            time_s = max(time_s, self.gone_s[turn - 1] + self.habits.follow_up_s)
        gap_s, reaction_s = self.habits.critical_gap_s, self.reaction_s[i]
        found_s = self._find_gap_s(time_s, head, gap_s)
        if reaction_s and found_s > time_s:  # it has stopped, and must move off first
            return self._find_gap_s(found_s, head, gap_s + reaction_s) + reaction_s
        return found_s

    def _turn_on_red_s(self, i: int, last_s: float) -> float:
        kind = self.kinds[i]
        halted_s = self.arrival_s[i] + kind.halt_loss_s + kind.first_s
        time_s = max(halted_s, last_s + _ON_RED_FOLLOW_S, self.floor_s)
        if kind.head.closed_s < inf:
            time_s = max(time_s, kind.head.closed_s + kind.head.clearance_s)
        return self._find_gap_s(time_s, kind.head, _ON_RED_GAP_S)

    def _find_gap_s(self, time_s: float, head: Head, gap_s: float) -> float:
        # Two facing lanes can each wait on the other; the one that asks first is taken as stopped.
        self.busy = True
        limit_s, before_s = time_s + _LONGEST_SEARCH_S, -inf
        while before_s < time_s < limit_s:
            before_s = time_s
            for foe in head.foes:
                clear_s = time_s + gap_s - _PASSED_S
                foe.advance(clear_s)
                i = bisect_right(foe.line_s, clear_s) - 1
                while i >= 0 and foe.line_s[i] + _PASSED_S > time_s:
                    if foe.kinds[i].left and self.kinds[len(self.line_s) - 1].head is head:
                        i -= 1  # facing left turns do not cross
                    else:
                        time_s = foe.line_s[i] + _PASSED_S
        self.busy = False
        return time_s

    def have_left(self, count: int, time_s: float) -> bool:
        """Tell whether the first so many vehicles have crossed the line, and turned, by a time."""
        if not count:
            return True
        if len(self.line_s) < count or self.line_s[count - 1] > time_s:
            return False
        yielded = bisect_left(self.waiting, count)
        return not yielded or self.gone_s[yielded - 1] <= time_s

    def settle(self, time_s: float) -> None:
        """Keep what has happened by a time, and forget what was expected after it."""
        done = bisect_right(self.line_s, time_s)
        del self.line_s[done:], self.places[done:]
        while self.waiting and self.waiting[-1] >= done:
            del self.waiting[-1], self.gone_s[-1]
        self.floor_s = time_s

    def look_again(self) -> None:
        """Find new gaps for those who wait beyond the line, once the signal has changed."""
        for turn in range(bisect_right(self.gone_s, self.floor_s), len(self.gone_s)):
            self.gone_s[turn] = self._turn_s(turn)
