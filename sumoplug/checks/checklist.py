"""The one list of checks, which every command that takes or writes a scenario goes through."""

from sumoplug.checks.hazard import Hazard
from sumoplug.checks.lanes import shared_lanes, stranded_vehicles
from sumoplug.checks.yellow_traps import yellow_traps
from sumoplug.checks.yellows import short_yellows
from sumoplug.scenario import ScenarioLike, load_scenario

_CHECKS = (yellow_traps, short_yellows, shared_lanes, stranded_vehicles)


def check(scenario: ScenarioLike) -> list[Hazard]:
    """Name a scenario's hazards, without SUMO.

    Parameters
    ----------
    scenario
        A scenario, a built-in name or a file.

    Returns
    -------
    list of Hazard
        Yellow traps, short yellows, shared lanes that block, and vehicles that can be stranded.

    Raises
    ------
    InputError
        If the scenario is not valid.
    """
    loaded = load_scenario(scenario)
    return [hazard for find in _CHECKS for hazard in find(loaded)]
