"""How a scenario maps onto a signal in a user's own SUMO network.

`import_sumo` writes it into the detector file, as a parameter of one point loop, and `attach` reads
it back through TraCI. So it always belongs to the loops that the simulation has loaded.
"""

import json
from dataclasses import asdict, dataclass, field
from typing import Self

from sumoplug.errors import InputError
from sumoplug.scenario.detection import laid_setback_m
from sumoplug.scenario.intersection import Scenario

PARAMETER = "sumoplug.wiring"
RUN_OUT_M = 150.0  # beyond the stop line, for a vehicle that has stopped to regain its speed
_VERSION = 1


def anchor_id(tls: str) -> str:
    """Name the loop that carries a signal's wiring."""
    return f"sumoplug.{tls}"


def loop_key(lane: str, length_m: float, setback_m: float) -> str:
    """Name a detector by its place, so that phases can be edited without a new detector file."""
    return f"{lane}.{length_m:.2f}m.at.{laid_setback_m(length_m, setback_m):.2f}m"


def served_by(scenario: Scenario, number: int) -> list[str]:
    """List a phase's movements, the permitted ones in lower case."""
    phase = scenario.phase[number]
    return sorted([*phase.protected, *map(str.lower, phase.permitted)])


@dataclass(frozen=True)
class Link:
    """What one character of SUMO's signal state follows.

    It shows the most restrictive head of its ``movements``, with ``g`` for ``G`` if it ``yields``.
    Without movements it shows its character in ``phases`` while one of those is green or hands
    over to another of them, and ``otherwise`` at other times. A ``crossing`` is green for the walk
    only, and pedestrians who wait for it on its ``kerbs`` call its first phase.
    """

    movements: list[str] = field(default_factory=list)
    yields: bool = False
    phases: dict[str, str] = field(default_factory=dict)
    otherwise: str = "r"
    crossing: str = ""
    kerbs: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class Road:
    """An approach: its ``edges`` from the stop line back, and the turn to each of its ``exits``.

    Vehicles are measured from ``reach_m`` before the line. ``lanes`` gives SUMO's lanes from the
    median to the kerb, each with its turns.
    """

    edges: list[str]
    reach_m: float
    lanes: dict[str, str]
    exits: dict[str, str]


@dataclass(frozen=True)
class Wiring:
    """One signal's links, approaches and loops.

    ``loops`` gives the SUMO loops of each `loop_key`. ``served`` has the movements of the phases
    that links follow by number, since such a link is safe beside those movements only.
    """

    links: list[Link]
    roads: dict[str, Road]
    loops: dict[str, list[str]]
    served: dict[str, list[str]]

    def check(self, scenario: Scenario, tls: str) -> None:
        """Refuse a scenario that has other lanes, or has changed a phase that links follow."""
        theirs = {name: list(road.lanes.values()) for name, road in self.roads.items()}
        ours = {str(name): list(approach.lanes) for name, approach in scenario.approach.items()}
        for name in {**theirs, **ours}:
            if theirs.get(name) != ours.get(name):
                raise InputError(
                    f"{scenario.name}: approach.{name}.lanes: is {ours.get(name, 'missing')}, but "
                    f"signal {tls} has {theirs.get(name, 'no such approach')}; use the scenario "
                    "that was imported for this signal"
                )
        for key, served in self.served.items():
            if int(key) not in scenario.phase or served_by(scenario, int(key)) != served:
                raise InputError(
                    f"{scenario.name}: phase.{key}: a crossing or a lane without cars at signal "
                    f"{tls} runs with this phase, so it must keep its imported movements"
                )

    def to_json(self) -> str:
        """Encode it, without the fields of links that are at their defaults."""
        data, plain = asdict(self), asdict(Link())
        data["links"] = [{k: v for k, v in link.items() if v != plain[k]} for link in data["links"]]
        return json.dumps({"format_version": _VERSION, **data}, ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str, tls: str) -> Self:
        """Decode what `to_json` wrote."""
        try:
            data = json.loads(text)
            if data["format_version"] > _VERSION:
                raise InputError(f"signal {tls}: its detector file is newer than this release")
            links = [Link(**link) for link in data["links"]]
            roads = {name: Road(**road) for name, road in data["roads"].items()}
            return cls(links, roads, data["loops"], data["served"])
        except (json.JSONDecodeError, KeyError, TypeError):
            raise InputError(
                f"signal {tls}: its detector file is damaged; write it again with "
                "`sumoplug import sumo`"
            ) from None
