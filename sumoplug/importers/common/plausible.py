"""Warn about imported volumes that no road could have carried."""

from typing import Any, NamedTuple

from sumoplug._core import Direction, Movement, Turn
from sumoplug.importers.common.imported import Remarks
from sumoplug.scenario import Approach, Scenario

_SHORT_DRAIN_S = 300


class _Load(NamedTuple):
    """The traffic of a movement or of a whole approach, and the lanes that it may use."""

    name: str
    volume_vph: float
    lanes: int


def warn_of_volumes(scenario: Scenario, data: dict[str, Any], remarks: Remarks) -> None:
    """Warn where a movement or an approach has more than its lanes take in an hour of green.

    The run in ``data`` is then cut short, as such a queue would take minutes to simulate.
    """
    for direction, approach in scenario.approach.items():
        # An approach's lanes are credited with the rate of its fastest movement.
        turns = (Turn.THROUGH, *approach.turn_saturation_vphpl)
        rate_vph = max(scenario.saturation_vphpl(Movement.of(direction, turn)) for turn in turns)
        for load in _loads(direction, approach):
            most_vph = load.lanes * rate_vph
            if load.volume_vph <= most_vph:
                continue
            noun = "lanes" if load.lanes > 1 else "lane"
            remarks.warn(
                f"{load.name} has {load.volume_vph:g} veh/h on {load.lanes} {noun}, which is "
                f"implausible: unbroken green would serve {most_vph:g}. Check the volume and the "
                "lanes."
            )
            data.setdefault("run", {}).setdefault("drain_s", _SHORT_DRAIN_S)
            remarks.note(
                "Queues will not clear, so run.drain_s ends the run early and delays are lower "
                "bounds. Delete it once the volumes are right."
            )
            break


def _loads(direction: Direction, approach: Approach) -> list[_Load]:
    by_movement = [
        _Load(Movement.of(direction, turn), vph, sum(turn in lane for lane in approach.lanes))
        for turn, vph in approach.volume_vph.items()
    ]
    return [*by_movement, _Load(direction, sum(approach.volume_vph.values()), len(approach.lanes))]
