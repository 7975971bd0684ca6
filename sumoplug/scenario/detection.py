"""Lanes at the stop line, and the loops that lie in them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache

from sumoplug._core import Direction, Movement
from sumoplug.scenario.timing import Detector

STOP_LINE_REACH_M = 3.0  # a loop this near the line lies under the first waiting car
# SUMO's drivers wait 1 m short of the line, so a loop that ends this near may never see them.
_UNSEEN_M = 2.0


@dataclass(frozen=True)
class Lane:
    """One lane at the stop line; ``index`` counts from 0 at the median."""

    approach: Direction
    index: int
    turns: str

    @property
    def name(self) -> str:
        """The name in result tables: EB1 is the eastbound lane next to the median."""
        return f"{self.approach}{self.index + 1}"

    @property
    def movements(self) -> tuple[Movement, ...]:
        """The movements that may use this lane."""
        return _movements(self.approach, self.turns)


@cache  # asked for very often
def _movements(approach: Direction, turns: str) -> tuple[Movement, ...]:
    return tuple(Movement.of(approach, turn) for turn in turns)


@dataclass(frozen=True)
class Loop:
    """One detector in one lane, wired to one phase on its own channel."""

    channel: int
    phase: int
    lane: Lane
    detector: Detector


def at_stop_line(loop: Loop) -> bool:
    """Tell whether a vehicle stopped at the line keeps this loop on."""
    return loop.detector.mode == "presence" and loop.detector.setback_m <= STOP_LINE_REACH_M


def counting_loops(loops: Iterable[Loop]) -> dict[int, list[Loop]]:
    """Give the longest stop-line loop in each lane, for every phase that has such loops."""
    longest: dict[int, dict[str, Loop]] = {}
    for loop in sorted(filter(at_stop_line, loops), key=lambda loop: loop.detector.length_m):
        longest.setdefault(loop.phase, {})[loop.lane.name] = loop
    return {phase: list(by_lane.values()) for phase, by_lane in sorted(longest.items())}


def laid_setback_m(length_m: float, setback_m: float) -> float:
    """Give the setback at which a loop is laid in SUMO, in a testbed or in a user's network."""
    if setback_m + length_m < _UNSEEN_M:
        return _UNSEEN_M
    return setback_m
