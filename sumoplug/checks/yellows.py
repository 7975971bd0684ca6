"""Yellows that leave a driver neither room to stop nor time to reach the line."""

from collections.abc import Iterator

from sumoplug._core import Movement, Turn
from sumoplug.checks.hazard import Hazard, HazardKind
from sumoplug.scenario import DECELERATION_MPS2, KPH_PER_MPH, Scenario

_SHORTEST_S = 3.0  # the MUTCD's
_REACTION_S = 1.0  # of ITE's kinematic equation
_BRAKING_MPS2 = 3.05  # its 10 ft/s²
_TURN_MPS = 8.94  # 20 mph, at which ITE has a turning driver enter


def short_yellows(scenario: Scenario) -> Iterator[Hazard]:
    """Name each phase whose yellow, as written, is too short for one of its movements."""
    for number, phase in sorted(scenario.phase.items()):
        needs_s = {name: _needed_s(scenario, name) for name in phase.served}
        short = tuple(name for name, needed_s in needs_s.items() if phase.yellow_s < needed_s)
        if not short:
            continue
        worst = max(short, key=needs_s.__getitem__)
        speed_kph = scenario.approach_of(worst).speed_kph
        yield Hazard(
            HazardKind.SHORT_YELLOW,
            (number,),
            short,
            f"phase.{number}.yellow_s {phase.yellow_s:g} is too short for {worst} at "
            f"{speed_kph:.0f} km/h ({speed_kph / KPH_PER_MPH:.0f} mph), so some drivers must brake "
            f"hard or run the red; give it {needs_s[worst]:g} s",
        )


def _needed_s(scenario: Scenario, movement: Movement) -> float:
    """Give the yellow that a movement needs on the level, to the nearest tenth of a second."""
    speed_mps = scenario.approach_of(movement).speed_mps
    if movement.turn is Turn.THROUGH:
        needed_s = _REACTION_S + speed_mps / (2 * _BRAKING_MPS2)
    else:
        # This driver is slowing already, so needs no time to react, but covers less ground.
        turn_mps = min(_TURN_MPS, speed_mps)
        slowing_s = (speed_mps - turn_mps) / DECELERATION_MPS2
        needed_s = slowing_s + turn_mps**2 / (2 * DECELERATION_MPS2 * speed_mps)
    return max(_SHORTEST_S, round(needed_s, 1))
