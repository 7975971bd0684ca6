"""Tell what a SUMO signal controls: one junction for cars, several, or none."""

from typing import Any

from sumoplug.errors import InputError
from sumoplug.importers.common import Remarks

# A link is named for the first of these that may use it.
_USERS = {
    "passenger": "cars",
    "bus": "buses",
    "tram": "trams",
    **dict.fromkeys(("rail", "rail_urban", "rail_electric", "rail_fast", "subway"), "trains"),
    "bicycle": "bicycles",
    "pedestrian": "pedestrians",
}


def users_of(link: Any) -> str:
    """Say who uses a connection, such as cars or trams."""
    for kind, users in _USERS.items():
        if all(part.allows(kind) for part in (link.getFromLane(), link, link.getToLane())):
            return users
    return "other vehicles"


def for_cars(link: Any) -> bool:
    """Tell whether cars may use a connection from one road to the next."""
    return not link.getFrom().isSpecial() and users_of(link) == "cars"


def check_for_cars(links: list[Any], where: str) -> None:
    """Refuse a signal that trains work, or that no car passes."""
    if any(link.getJunction().getType() in ("rail_signal", "rail_crossing") for link in links):
        raise InputError(
            f"{where}: is a railway signal or a level crossing, which trains work and no program "
            "times; choose a road signal"
        )
    if not any(map(for_cars, links)):
        users = " and ".join(sorted(set(map(users_of, links))))
        raise InputError(
            f"{where}: no cars pass it, only {users}, and sumoplug times signals for cars; choose "
            "another signal"
        )


def refuse_if_joined(links: list[Any], where: str, consequence: str) -> None:
    """Refuse a signal for joining junctions, if these of its links lie at more than one."""
    if len(names := _junctions(links)) > 1:
        raise InputError(
            f"{where}: joins several junctions ({', '.join(names)}), and sumoplug models one: "
            f"{consequence}; give each junction its own signal in netedit, or merge them with "
            "netconvert --junctions.join"
        )


def warn_if_joined(links: list[Any], remarks: Remarks) -> None:
    """Say so if a signal that can be read as one junction is really several."""
    if len(names := _junctions(links)) > 1:
        remarks.warn(
            f"The signal joins several junctions ({', '.join(names)}), which the scenario takes "
            "for one. The roads between them are not modelled, and a vehicle counts at each stop "
            "line that it passes."
        )


def _junctions(links: list[Any]) -> list[str]:
    return sorted({link.getJunction().getID() for link in links if for_cars(link)})
