"""A ring-and-barrier plan as the timing models see it, and the iteration they share.

A plan is a mapping from phase number to `Phase`, with a ``sequence``: for each side of the
barrier, for each ring, the phases in the order served. The usual eight phases with leading lefts
are ``[[[1, 2], [5, 6]], [[3, 4], [7, 8]]]``; two phases alone are ``[[[2]], [[4]]]``.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from sumoplug.errors import InputError

__all__ = [
    "CriticalPath",
    "ForceOffs",
    "LaneGroup",
    "Phase",
    "PhaseSequence",
    "Timing",
    "balanced_timing",
    "coordinated_timing",
    "critical_path",
    "equilibrium_timing",
    "proportional_timing",
]

PhaseSequence: TypeAlias = Sequence[Sequence[Sequence[int]]]

_TOLERANCE_S = 1e-4
_UNDAMPED_ROUNDS = 100
_MAX_ROUNDS = 20_000


@dataclass(frozen=True)
class LaneGroup:
    """Lanes that share a queue, and the detector that watches them.

    Attributes
    ----------
    flow_vph, saturation_vph : float
        Arrival and saturation flow of all the lanes together.
    lanes : int
        Number of lanes.
    speed_mps : float
        Approach speed.
    detector_length_m, setback_m : float
        Length of the loop, and its distance from the stop line.
    vehicle_length_m : float
        Mean length of a vehicle.
    pulse : bool
        Whether the detector gives one short pulse for a vehicle, however long it stays.
    turn : {"none", "protected_left", "permitted_left"}
        Left turns cross the loop slowly, which the Highway Capacity Manual allows for.
    heavy_share : float
        Share of heavy vehicles, from 0 to 1.
    """

    flow_vph: float
    saturation_vph: float
    lanes: int = 1
    speed_mps: float = 15.6464  # the defaults are TTI's testbed: 35 mph, 60 ft loops, 15 ft cars
    detector_length_m: float = 18.288
    setback_m: float = 0.0
    vehicle_length_m: float = 4.572
    pulse: bool = False
    turn: Literal["none", "protected_left", "permitted_left"] = "none"
    heavy_share: float = 0.0

    def __post_init__(self) -> None:
        if not (self.flow_vph >= 0 and self.saturation_vph > 0 and self.speed_mps > 0):
            raise InputError(f"{self}: flow must be 0 or more, saturation flow and speed above 0")
        if self.lanes < 1:
            raise InputError(f"{self}: there must be at least one lane")

    @property
    def flow_ratio(self) -> float:
        """Flow over saturation flow."""
        return self.flow_vph / self.saturation_vph

    @property
    def presence_s(self) -> float:
        """Time for which a vehicle at the approach speed holds the call."""
        if self.pulse:
            return 0.0
        return (self.detector_length_m + self.vehicle_length_m) / self.speed_mps


@dataclass(frozen=True)
class Phase:
    """A phase's settings and the traffic that it serves.

    Attributes
    ----------
    groups : sequence of LaneGroup
        The lane groups that call and extend it.
    min_green_s, max_green_s, passage_s : float
        Controller settings.
    clearance_s : float
        Yellow plus red clearance.
    lost_time_s : float
        Start-up plus clearance lost time. Effective green is green + clearance - lost time.
    startup_lost_s : float
        The start-up part of the lost time.
    recall : {"none", "min", "max"}
        Whether the phase is served without a call, and if so for how long at least.
    pedestrian_pph, pedestrian_green_s : float
        Pedestrians an hour, and the walk plus pedestrian clearance that their call brings.
    """

    groups: Sequence[LaneGroup]
    min_green_s: float
    max_green_s: float
    passage_s: float
    clearance_s: float
    lost_time_s: float
    startup_lost_s: float = 2.0
    recall: Literal["none", "min", "max"] = "none"
    pedestrian_pph: float = 0.0
    pedestrian_green_s: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.min_green_s <= self.max_green_s < math.inf:
            raise InputError(
                f"min_green_s {self.min_green_s} must lie between 0 and a finite max_green_s"
                f" ({self.max_green_s})"
            )
        for name in ("passage_s", "clearance_s", "lost_time_s", "pedestrian_pph"):
            if not getattr(self, name) >= 0:
                raise InputError(f"{name} is {getattr(self, name)}; it must be 0 or more")

    @property
    def flow_vph(self) -> float:
        """Flow of all its lane groups."""
        return sum(group.flow_vph for group in self.groups)

    @property
    def flow_ratio(self) -> float:
        """Highest flow ratio among its lane groups."""
        return max((group.flow_ratio for group in self.groups), default=0.0)

    @property
    def critical_headway_s(self) -> float:
        """Longest headway that holds the green: passage time plus the mean presence time."""
        if self.flow_vph == 0:
            return self.passage_s
        presence = sum(group.flow_vph * group.presence_s for group in self.groups)
        return self.passage_s + presence / self.flow_vph

    @property
    def served(self) -> bool:
        """Whether anything ever calls it."""
        return self.flow_vph > 0 or self.pedestrian_pph > 0 or self.recall != "none"

    def effective_green_s(self, green_s: float) -> float:
        """Return the effective green that goes with a displayed green."""
        return green_s + self.clearance_s - self.lost_time_s

    def displayed_green_s(self, effective_green_s: float) -> float:
        """Return the displayed green that goes with an effective green."""
        return effective_green_s - self.clearance_s + self.lost_time_s


@dataclass(frozen=True)
class Timing:
    """A model's mean cycle and greens; all NaN outside its range.

    Attributes
    ----------
    cycle_s : float
        Cycle length.
    green_s : mapping of int to float
        Displayed green by phase, with the time spent waiting for the other ring at the barrier.
        Phases that nothing calls are left out.
    max_out_share : mapping of int to float
        Share of greens that end at their maximum, from models that predict it.
    called_share : mapping of int to float
        Share of cycles with a call for the phase, from models whose green is a mean over those
        without one too.
    """

    cycle_s: float
    green_s: Mapping[int, float]
    max_out_share: Mapping[int, float] = field(default_factory=dict)
    called_share: Mapping[int, float] = field(default_factory=dict)


class CriticalPath(NamedTuple):
    """The phases that set the cycle, the sum of their flow ratios, and their lost time."""

    phases: tuple[int, ...]
    flow_ratio_sum: float
    lost_time_s: float


class ForceOffs(NamedTuple):
    """What a coordinated plan fixes.

    Attributes
    ----------
    cycle_s : float
        The cycle.
    coordinated : tuple of int
        The coordinated phases: at most one in each ring, all on one side of a barrier.
    times_s : mapping of int to float
        When each phase's planned green ends, from the planned start of that side.
    """

    cycle_s: float
    coordinated: tuple[int, ...]
    times_s: Mapping[int, float]


def served_sequence(phases: Mapping[int, Phase], sequence: PhaseSequence) -> list[list[list[int]]]:
    """Return the sequence without the phases that nothing calls, nor rings left empty."""
    listed = sorted(number for side in sequence for ring in side for number in ring)
    if listed != sorted(phases):
        raise InputError(f"the sequence has phases {listed}; it needs {sorted(phases)}, each once")
    sides = [[[n for n in ring if phases[n].served] for ring in side] for side in sequence]
    return [[ring for ring in side if ring] for side in sides if any(side)]


def critical_path(phases: Mapping[int, Phase], sequence: PhaseSequence) -> CriticalPath:
    """Find, on each side of the barrier, the ring with the higher sum of flow ratios.

    Parameters
    ----------
    phases, sequence
        The plan. Of two rings with equal sums, the one with more lost time is critical.

    Returns
    -------
    CriticalPath
        The Y and L that the cycle formulas take.
    """

    def load(ring: Sequence[int]) -> tuple[float, float]:
        ratio = sum(phases[n].flow_ratio for n in ring)
        return round(ratio, 12), sum(phases[n].lost_time_s for n in ring)

    path = tuple(n for side in served_sequence(phases, sequence) for n in max(side, key=load))
    return CriticalPath(path, sum(phases[n].flow_ratio for n in path), load(path)[1])


def balanced_timing(
    phases: Mapping[int, Phase], sequence: PhaseSequence, green_s: Mapping[int, float]
) -> Timing:
    """Make the rings cross the barrier together: the shorter one's last phase stays green.

    Parameters
    ----------
    phases, sequence
        The plan.
    green_s : mapping of int to float
        The displayed green that each phase needs for itself.

    Returns
    -------
    Timing
        The cycle and the lengthened greens.
    """
    return _balance(phases, served_sequence(phases, sequence), green_s)


def _balance(
    phases: Mapping[int, Phase], sides: PhaseSequence, green_s: Mapping[int, float]
) -> Timing:
    greens = {n: float(green_s[n]) for side in sides for ring in side for n in ring}
    if not greens or not all(map(math.isfinite, greens.values())):
        return Timing(math.nan, dict.fromkeys(greens, math.nan))
    cycle = 0.0
    for side in sides:
        lengths = [sum(greens[n] + phases[n].clearance_s for n in ring) for ring in side]
        cycle += max(lengths)
        for ring, length in zip(side, lengths, strict=True):
            greens[ring[-1]] += max(lengths) - length
    return Timing(cycle, greens)


def coordinated_timing(
    phases: Mapping[int, Phase],
    sequence: PhaseSequence,
    force_offs: ForceOffs,
    green_s: Callable[[int, float], float],
) -> Timing:
    """Go once round a plan's cycle from its yield points. The coordinated phases get what is left.

    Parameters
    ----------
    phases, sequence
        The plan. A floating force-off is a maximum green no longer than the planned green.
    force_offs : ForceOffs
        The cycle and its force-offs.
    green_s : callable
        Takes a phase that is not coordinated and the longest green that it may have, which is up
        to its maximum or its force-off. Returns the displayed green that it takes.

    Returns
    -------
    Timing
        The plan's cycle, and greens that bring the rings to each barrier together.
    """
    sides = served_sequence(phases, sequence)
    main = set(force_offs.coordinated)
    first = next(i for i, side in enumerate(sides) if any(main.intersection(ring) for ring in side))
    greens: dict[int, float] = {}

    def run(ring: Sequence[int], time_s: float) -> float:
        for n in ring:
            room_s = force_offs.times_s[n] - time_s
            longest_s = max(min(room_s, phases[n].max_green_s), phases[n].min_green_s)
            greens[n] = room_s if n in main else green_s(n, longest_s)
            time_s += greens[n] + phases[n].clearance_s
        return time_s

    def cross(side: Sequence[Sequence[int]], ends_s: Sequence[float]) -> float:
        for ring, end_s in zip(side, ends_s, strict=True):
            greens[ring[-1]] += max(ends_s) - end_s
        return max(ends_s)

    # The main side starts as early as the others let it, which only a round can tell.
    start_s = 0.0
    for _ in range(_UNDAMPED_ROUNDS):
        time_s = start_s
        for side in sides[first:] + sides[:first]:
            time_s = cross(side, [run(ring, time_s) for ring in side])
        if abs(time_s - force_offs.cycle_s - start_s) < _TOLERANCE_S:
            break
        start_s = time_s - force_offs.cycle_s
    return Timing(force_offs.cycle_s, greens)


def equilibrium_timing(
    phases: Mapping[int, Phase],
    sequence: PhaseSequence,
    green_needed_s: Callable[[int, Timing], float],
) -> Timing:
    """Iterate a model of one phase's green, from the maximum greens, until the plan settles.

    Parameters
    ----------
    phases, sequence
        The plan.
    green_needed_s : callable
        Takes a phase number and the last round's timing, and returns that phase's displayed green.

    Returns
    -------
    Timing
        The fixed point; NaN if a green is NaN or the iteration does not settle.
    """
    sides = served_sequence(phases, sequence)
    timing = _balance(phases, sides, {n: phase.max_green_s for n, phase in phases.items()})
    for round_ in range(_MAX_ROUNDS):
        old = timing.green_s
        timing = _balance(phases, sides, {n: green_needed_s(n, timing) for n in old})
        if math.isnan(timing.cycle_s):
            return timing
        if all(abs(timing.green_s[n] - old[n]) < _TOLERANCE_S for n in old):
            return timing
        if round_ >= _UNDAMPED_ROUNDS:  # two phases can pass green back and forth for ever
            timing = _balance(phases, sides, {n: (timing.green_s[n] + old[n]) / 2 for n in old})
    return Timing(math.nan, dict.fromkeys(timing.green_s, math.nan))


def proportional_timing(
    phases: Mapping[int, Phase], sequence: PhaseSequence, cycle_s: float
) -> Timing:
    """Share a cycle's effective green in proportion to flow ratios, as Webster (1958) does.

    The critical phases fix the time on each side of the barrier, and every ring shares that time
    among its own phases by the same rule. Minimum and maximum greens play no part.

    Parameters
    ----------
    phases, sequence
        The plan.
    cycle_s : float
        The cycle to share.

    Returns
    -------
    Timing
        The cycle as given. Greens are NaN without traffic, or where lost time leaves no room.
    """
    path = critical_path(phases, sequence)
    greens: dict[int, float] = {}
    for side in served_sequence(phases, sequence):
        critical = [phases[n] for ring in side for n in ring if n in path.phases]
        share = sum(p.flow_ratio for p in critical) / (path.flow_ratio_sum or math.nan)
        length = share * (cycle_s - path.lost_time_s) + sum(p.lost_time_s for p in critical)
        for ring in side:
            spare = length - sum(phases[n].lost_time_s for n in ring)
            total = sum(phases[n].flow_ratio for n in ring)
            for n in ring:
                part = phases[n].flow_ratio / total if total else 1 / len(ring)
                green = phases[n].displayed_green_s(spare * part)
                greens[n] = green if spare >= 0 and green >= 0 else math.nan
    return Timing(float(cycle_s), greens)
