"""Lanes at the stop line, and the loops that lie in them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from itertools import count

from sumoplug._core import Direction, Movement
from sumoplug.scenario.timing import HIGHEST_CHANNEL, Detector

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
    """One detector in one lane, wired to one phase on its own channel.

    ``cabinet_channel`` is the input of a real controller that it stands for. Loops may share one.
    It is None where other detectors name their channel and this one does not.
    """

    channel: int
    phase: int
    lane: Lane
    detector: Detector
    cabinet_channel: int | None = None


def wire_loops(detectors: Sequence[tuple[int, Detector, Sequence[Lane]]]) -> tuple[Loop, ...]:
    """Give a loop for each phase, detector and lane, on the channel that the detector names.

    Where none is named, they count from 1. Otherwise a loop whose channel is unnamed or taken gets
    one beyond those of any cabinet, so that the log still tells every loop from the others.
    """
    any_named = any(detector.channel for _, detector, _ in detectors)
    spare = count(HIGHEST_CHANNEL + 1 if any_named else 1)
    loops: dict[int, Loop] = {}
    for phase, detector, lanes in detectors:
        for place, lane in enumerate(lanes):
            named = detector.channel[place % len(detector.channel)] if detector.channel else None
            channel = next(spare) if named is None or named in loops else named
            loops[channel] = Loop(channel, phase, lane, detector, named if any_named else channel)
    return tuple(loops.values())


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
