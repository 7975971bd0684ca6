"""What counts as a stop and as the dilemma zone, on a testbed and at an attached signal alike."""

from dataclasses import dataclass

HALT_MPS = 0.1  # as SUMO counts a stop
DILEMMA_ZONE_S = (2.5, 5.5)  # travel times to the line between which drivers hesitate


def is_in_dilemma_zone(distance_m: float, speed_mps: float) -> bool:
    """Tell whether a driver at this distance from the line would hesitate at a yellow."""
    near_s, far_s = DILEMMA_ZONE_S
    return near_s * speed_mps <= distance_m <= far_s * speed_mps


@dataclass(slots=True)
class SpeedRecord:
    """One vehicle's stops so far, by the scenario's thresholds."""

    speed_mps: float
    halted: bool = False
    stops: int = 0
    stopped_s: float = 0.0
    speed_lost_mps: float = 0.0

    def update(self, speed_mps: float, stop_mps: float, moving_mps: float, step_s: float) -> None:
        """Take the next speed. Another stop counts only after the moving speed was passed."""
        if speed_mps < self.speed_mps:
            self.speed_lost_mps += self.speed_mps - speed_mps
        self.speed_mps = speed_mps
        if speed_mps <= stop_mps:
            self.stopped_s += step_s
            self.stops += not self.halted
            self.halted = True
        elif speed_mps > moving_mps:
            self.halted = False
