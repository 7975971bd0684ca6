"""What a log tells of a controller's settings, and how firmly."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, NamedTuple, SupportsInt

import numpy as np

from sumoplug._core import Floats
from sumoplug.importers.common import Remarks
from sumoplug.scenario import Rings

SAME_S = 0.15
"""Two logged durations this near are one setting."""


class Evidence(StrEnum):
    """How a setting was found."""

    SEEN = "seen"  # the log shows this value
    BOUNDED = "bounded"  # the log shows a limit, and this value keeps to it
    ASSUMED = "assumed"  # the log does not tell


class Found(NamedTuple):
    """A setting's value, and how many greens or calls show it."""

    value: Any
    evidence: Evidence
    observations: int = 0


def seen(value: Any, observations: SupportsInt) -> Found:
    """Mark a value that the log shows."""
    return Found(value, Evidence.SEEN, int(observations))


def bounded(value: Any, observations: SupportsInt) -> Found:
    """Mark a value within a limit that the log shows."""
    return Found(value, Evidence.BOUNDED, int(observations))


def assumed(value: Any) -> Found:
    """Mark a value of which the log does not tell."""
    return Found(value, Evidence.ASSUMED)


@dataclass
class Wire:
    """What one channel does to one phase."""

    evidence: Evidence
    observations: int = 0
    call: bool = False
    extend: bool = False
    delay_s: float = 0.0
    extend_s: float = 0.0


@dataclass
class Findings:
    """The settings so far, by their keys in a scenario file."""

    signal: dict[str, Found] = field(default_factory=dict)
    coordination: dict[str, Found] = field(default_factory=dict)
    phases: dict[int, dict[str, Found]] = field(default_factory=dict)
    wires: dict[int, dict[int, Wire]] = field(default_factory=dict)  # by phase and channel
    remarks: Remarks = field(default_factory=Remarks)

    @property
    def rings(self) -> Rings:
        """The rings, once they are found."""
        rings: Rings = self.signal["rings"].value
        return rings

    @property
    def coordinated(self) -> tuple[int, ...]:
        """The coordinated phases, if there is a plan."""
        return tuple(self.coordination["phases"].value) if self.coordination else ()

    def value(self, phase: int, key: str, default: Any = 0.0) -> Any:
        """Give a phase's setting."""
        return self.phases[phase][key].value if key in self.phases[phase] else default

    def clearance_s(self, phase: int) -> float:
        """Give a phase's yellow plus red."""
        return float(self.value(phase, "yellow_s") + self.value(phase, "red_s"))


class Cluster(NamedTuple):
    """A value that comes again and again."""

    value_s: float
    size: int


def clusters(values_s: Floats, width_s: float = SAME_S) -> list[Cluster]:
    """Gather times to the nearest tenth round the commonest ones, the commonest first."""
    tenths_s, counts = np.unique(values_s[np.isfinite(values_s)].round(1), return_counts=True)
    found = []
    while counts.any():
        centre_s = tenths_s[counts.argmax()]
        near = abs(tenths_s - centre_s) <= width_s
        found.append(Cluster(float(centre_s), int(counts[near].sum())))
        counts = np.where(near, 0, counts)
    return sorted(found, key=lambda cluster: -cluster.size)


def commonest(values_s: Floats) -> Cluster | None:
    """Give the commonest of some times, if there is any."""
    return next(iter(clusters(values_s)), None)
