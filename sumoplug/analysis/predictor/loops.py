"""The predictor's loops: when they are occupied, and which of that the controller is told.

Most detector changes decide nothing, and telling the controller of each would take most of the
time. So a green phase's loops are reported as one, which stays on through every gap too short to
end the green. A red phase's are reported as one too, unless its vehicles have to be counted.
"""

from bisect import bisect_right
from math import inf

from sumoplug.analysis.predictor.lanes import LaneQueue
from sumoplug.analysis.predictor.motion import FREE

_LOOK_AHEAD_S = 40.0  # crossings worked out beyond the end of a green are wasted
_BATCH_S = 8.0  # of crossings worked out at a time, in the search for a gap


class Watch:
    """One loop in one lane. It keeps its place among the lane's vehicles from query to query."""

    __slots__ = ("lane", "loop", "next")

    def __init__(self, lane: LaneQueue, loop: int) -> None:
        self.lane, self.loop = lane, loop
        self.next = 0

    def rewind(self, time_s: float) -> None:
        """Go back to the last vehicle that has crossed, whose tail may still be on the loop."""
        crossed = bisect_right(self.lane.line_s, time_s)
        self.next = crossed - 1 if crossed else 0

    def span_s(self, i: int) -> tuple[float, float]:
        """Give when a vehicle reaches and leaves the loop, if the signal stays as it is."""
        lane = self.lane
        crossed = len(lane.line_s)
        if i >= crossed:
            if i >= len(lane.arrival_s):
                return inf, inf
            if i == crossed:
                lane.advance(lane.line_s[-1] if i else -inf)
                crossed = len(lane.line_s)
        free_on_s, free_off_s, on_s, off_s = lane.kinds[i].loops[self.loop]
        arrival_s = lane.arrival_s[i]
        if i < crossed:
            line_s, place = lane.line_s[i], lane.places[i]
            return (
                max(arrival_s - free_on_s, line_s - on_s[place]),
                max(arrival_s - free_off_s, line_s - off_s[place]),
            )
        # With no green, it passes just those edges of the loop that lie behind its place in line.
        place = min(i - crossed, FREE - 1)
        return (
            arrival_s - free_on_s if on_s[place] == inf else inf,
            arrival_s - free_off_s if off_s[place] == inf else inf,
        )

    def next_on_s(self, time_s: float) -> float:
        """Give when the first vehicle that has not left the loop by this time reaches it."""
        while True:
            on_s, off_s = self.span_s(self.next)
            if off_s > time_s:
                return on_s
            self.next += 1

    def first_gap_s(self, time_s: float, gap_s: float, limit_s: float) -> float:
        """Give the first time from this one at which the loop has been clear for the gap."""
        lane, loop, i = self.lane, self.loop, self.next
        arrivals_s, lines_s, places, kinds = lane.arrival_s, lane.line_s, lane.places, lane.kinds
        # This is `span_s` unrolled: much of the predictor's time is spent here.
        while i < len(arrivals_s) and time_s < limit_s:
            free_on_s, free_off_s, on_s, off_s = kinds[i].loops[loop]
            if arrivals_s[i] - free_on_s > time_s:
                break
            if i == len(lines_s):
                lane.advance(max(time_s + _BATCH_S, lines_s[-1] if i else 0))
            if i < len(lines_s):
                line_s, place = lines_s[i], places[i]
                reaches_s, leaves_s = line_s - on_s[place], line_s - off_s[place]
            else:
                reaches_s, leaves_s = self.span_s(i)
            if reaches_s > time_s:
                break
            if leaves_s + gap_s > time_s:
                time_s = leaves_s + gap_s
            if arrivals_s[i] - free_off_s + gap_s > time_s:
                time_s = arrivals_s[i] - free_off_s + gap_s
            i += 1
        self.next = i
        return time_s


class Feed:
    """Loops that are reported on one channel, as off only once all are clear for `gap_s`.

    Attributes
    ----------
    on
        What the controller was last told.
    next_s
        When that changes, or else when to look further ahead.
    """

    __slots__ = ("_searched_s", "channel", "gap_s", "merged", "next_s", "on", "phase", "watches")

    def __init__(
        self, phase: int, channel: int, watches: list[Watch], gap_s: float | None = None
    ) -> None:
        self.phase, self.channel, self.watches = phase, channel, watches
        self.merged = gap_s is not None
        self.gap_s = gap_s or 0.0
        self.on = False
        self.next_s = inf
        self._searched_s: float | None = None  # how far a search got that found no gap

    def rewind(self, time_s: float) -> None:
        """Forget what was expected after this time, as the signal has changed."""
        self._searched_s = None
        for watch in self.watches:
            watch.rewind(time_s)

    @property
    def changes(self) -> bool:
        """Whether `next_s` is a change, and not just the time to look further."""
        return self._searched_s is None

    def find_on(self, time_s: float) -> None:
        """Find when the next vehicle reaches any of the loops."""
        on_s = inf
        for watch in self.watches:
            on_s = min(on_s, watch.next_on_s(time_s))
        self.next_s = max(on_s, time_s)

    def find_off(self, time_s: float, from_s: float) -> None:
        """Find the first gap in all the loops that is still open at or after `from_s`."""
        if self._searched_s is not None:
            from_s = max(from_s, self._searched_s)
        clear_s, before_s, limit_s = from_s, -inf, from_s + _LOOK_AHEAD_S
        while before_s < clear_s < limit_s:  # a wait for the slowest lane
            before_s = clear_s
            for watch in self.watches:
                clear_s = watch.first_gap_s(clear_s, self.gap_s, limit_s)
        self._searched_s = clear_s if clear_s >= limit_s else None
        self.next_s = max(clear_s - self.gap_s, time_s)
