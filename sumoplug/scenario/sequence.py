"""Which phases a plan's rings and barriers let run together."""

from sumoplug.scenario.intersection import Scenario


def concurrent_phases(scenario: Scenario, phase: int) -> list[int]:
    """Give the phases that can be green beside one: those of other rings in its barrier group."""
    for groups in zip(*scenario.rings, strict=True):
        if any(phase in group for group in groups):
            return [other for group in groups if phase not in group for other in group]
    return []
