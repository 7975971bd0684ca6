"""Yellow traps: a permitted left turns yellow while traffic that it yields to keeps its green.

Its drivers take their yellow to be everyone's, and turn across that traffic. The controller asks
which moves would do this before it goes back to an earlier phase, and the checks ask it of every
move that a plan allows.
"""

from collections.abc import Iterator
from typing import NamedTuple

from sumoplug._core import Movement, Turn, conflict
from sumoplug.scenario import Scenario, concurrent_phases


class Trap(NamedTuple):
    """``left`` turns yellow with phase ``ending``, while ``foe`` is green by ``foe_phase``."""

    left: Movement
    ending: int
    foe: Movement
    foe_phase: int


def traps_beside(scenario: Scenario, ending: int, green: int) -> Iterator[Trap]:
    """Give the traps that arise if one phase ends while another is green, or is next."""
    other = scenario.phase[green]
    for left in scenario.phase[ending].permitted:
        if left.turn is not Turn.LEFT or left in other.served:
            continue
        for foe in other.protected:
            if conflict(left, foe):
                yield Trap(left, ending, foe, green)


def traps_by_other_rings(scenario: Scenario, ending: int, following: int) -> Iterator[Trap]:
    """Give the traps that another ring can spring as a ring moves on within its barrier group."""
    carried_on = scenario.phase[following].served
    for green in concurrent_phases(scenario, ending):
        for trap in traps_beside(scenario, ending, green):
            if trap.left not in carried_on:
                yield trap
