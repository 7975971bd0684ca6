"""Drivers and vehicles, as SUMO vehicle types.

SUMO's own randomness is off. Drivers differ only by classes that our seeded streams draw, so a
seed fixes the whole run and each vehicle's undelayed trip is known exactly.
"""

from dataclasses import dataclass
from typing import NamedTuple, Self

from sumoplug.scenario import (
    ACCELERATION_MPS2,
    DECELERATION_MPS2,
    DRIVER_SCORES,
    HEAVY_ACCELERATION_MPS2,
    HEAVY_EXTRA_HEADWAY_S,
    HEAVY_LENGTH_M,
    QUEUE_GAP_M,
    Scenario,
    TimeGaps,
)

CLASSES = len(DRIVER_SCORES)

# Drivers build up to their acceleration as they move off, which gives the HCM's lost time.
# One startupDelay for all would not do: it caps the saturation flow, as far as the step decides.
_MOVING_OFF = {0: 0.6, 1: 1.6, 3: ACCELERATION_MPS2, 99: ACCELERATION_MPS2}  # m/s: m/s²


class DriverClass(NamedTuple):
    """Which kind of vehicle and driver. Classes count from 0, the closest and the slowest.

    ``group`` is 0 for through drivers, and counts on through `Drivers.of_turns`.
    """

    heavy: bool
    headway: int
    speed: int
    group: int = 0

    @property
    def label(self) -> str:
        """A name for the class, such as ``car12``."""
        body = "truck" if self.heavy else "car"
        group = f".{self.group}" if self.group else ""
        return f"{body}{self.headway}{self.speed}{group}"


class TurnDrivers(NamedTuple):
    """The drivers of a turn with its own rate: how fast they would leave going straight on."""

    turn: str
    straight_vph: float
    time_gap_s: float


@dataclass(frozen=True)
class Drivers:
    """What calibration fits for one approach: the mean time gap, and the speed of each turn."""

    time_gap_s: float
    left_mps: float
    right_mps: float
    of_turns: tuple[TurnDrivers, ...] = ()

    def cast(self, kind: DriverClass, turn: str) -> DriverClass:
        """Give a drawn driver the like class among those who make this turn."""
        for number, own in enumerate(self.of_turns, 1):
            if own.turn == turn:
                return kind._replace(group=number)
        return kind

    def mean_gap_s(self, turn: str) -> float:
        """Give the mean time gap of those who make a turn."""
        return next((own.time_gap_s for own in self.of_turns if own.turn == turn), self.time_gap_s)


@dataclass(frozen=True)
class Fleet:
    """Everything else that shapes the vehicles of one approach."""

    speed_mps: float
    saturation_vph: float
    length_m: float
    time_gaps: TimeGaps
    speed_variation: float
    step_s: float

    @classmethod
    def of(cls, scenario: Scenario, direction: str) -> Self:
        """Gather the values for one approach."""
        traffic = scenario.traffic
        return cls(
            scenario.approach_of(direction).speed_mps,
            float(scenario.saturation_vphpl(direction + "T")),
            float(traffic.vehicle_length_m),
            traffic.time_gaps,
            float(traffic.speed_variation),
            float(scenario.run.step_s),
        )

    def speed_factor(self, speed_class: int) -> float:
        """Give a class's free speed as a share of the approach's."""
        return 1 + self.speed_variation * DRIVER_SCORES[speed_class]

    def time_gap_s(self, drivers: Drivers, kind: DriverClass) -> float:
        """Give a class's time gap. Below one step, SUMO's drivers would collide."""
        rate_vph, mean_s = self.saturation_vph, drivers.time_gap_s
        if kind.group:
            _, rate_vph, mean_s = drivers.of_turns[kind.group - 1]
        gaps = self.time_gaps
        spread_s = (gaps.fixed_s + gaps.share * 3600 / rate_vph) * gaps.scores[kind.headway]
        return max(self.step_s, mean_s + spread_s + kind.heavy * HEAVY_EXTRA_HEADWAY_S)

    def vehicle_type(self, name: str, drivers: Drivers, kind: DriverClass) -> str:
        """Write one ``vType`` element."""
        factor = self.speed_factor(kind.speed)
        length_m = HEAVY_LENGTH_M if kind.heavy else self.length_m
        acceleration = HEAVY_ACCELERATION_MPS2 if kind.heavy else ACCELERATION_MPS2
        profile = " ".join(str(min(value, acceleration)) for value in _MOVING_OFF.values())
        time_gap_s = self.time_gap_s(drivers, kind)
        reaction_s = self.time_gaps.reaction_s(time_gap_s, self.step_s)
        pause = f'startupDelay="{reaction_s:.3f}" ' if reaction_s else ""
        return (
            f'<vType id="{name}" length="{length_m}" minGap="{QUEUE_GAP_M}" '
            f'accel="{acceleration}" decel="{DECELERATION_MPS2}" sigma="0" speedDev="0" '
            f'speedTable="{" ".join(map(str, _MOVING_OFF))}" desAccelProfile="{profile}" '
            f'tau="{time_gap_s:.4f}" {pause}speedFactor="{factor:.4f}" '
            f'maxSpeed="{self.speed_mps * factor:.4f}" '
            # With SUMO's default caution, permitted lefts get half the HCM's capacity.
            'impatience="1" jmTimegapMinor="0" '
            f'guiShape="{"truck" if kind.heavy else "passenger"}"/>'
        )
