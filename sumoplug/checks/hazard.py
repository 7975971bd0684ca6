"""What a check finds."""

from dataclasses import dataclass
from enum import StrEnum


class HazardKind(StrEnum):
    """The kinds of hazard. Each is also a ``kind`` in a result folder's ``warnings.csv``."""

    YELLOW_TRAP = "yellow_trap"
    SHARED_LANE = "shared_lane"
    SHORT_YELLOW = "short_yellow"
    STRANDED_VEHICLE = "stranded_vehicle"


@dataclass(frozen=True)
class Hazard:
    """Something that a scenario allows, and that an engineer would not want on the street.

    Attributes
    ----------
    kind
        Which check found it.
    phases, movements
        What it concerns. A yellow trap lists the left turn first, and then the traffic it meets.
    message
        The cause and the cure.
    """

    kind: HazardKind
    phases: tuple[int, ...]
    movements: tuple[str, ...]
    message: str
