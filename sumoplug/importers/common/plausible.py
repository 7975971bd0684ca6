"""Warn about imported volumes that no road could have carried."""

from typing import Any

from sumoplug.importers.common.imported import Remarks
from sumoplug.scenario import Scenario

_SHORT_DRAIN_S = 300


def warn_of_volumes(scenario: Scenario, data: dict[str, Any], remarks: Remarks) -> None:
    """Warn where a movement or an approach has more than its lanes take in an hour of green.

    The run in ``data`` is then cut short, as such a queue would take minutes to simulate.
    """
    for direction, approach in scenario.approach.items():
        # An approach's lanes are credited with the rate of its fastest movement.
        turns = ("T", *approach.turn_saturation_vphpl)
        rate_vph = max(scenario.saturation_vphpl(direction + turn) for turn in turns)
        loads = [
            (direction + turn, volume_vph, sum(turn in lane for lane in approach.lanes))
            for turn, volume_vph in approach.volume_vph.items()
        ]
        loads.append((direction, sum(approach.volume_vph.values()), len(approach.lanes)))
        for name, volume_vph, lanes in loads:
            if volume_vph > lanes * rate_vph:
                remarks.warn(
                    f"{name} has {volume_vph:g} veh/h on {lanes} lane{'s' * (lanes > 1)}, which is "
                    f"implausible: unbroken green would serve {lanes * rate_vph:g}. Check the "
                    "volume and the lanes."
                )
                data.setdefault("run", {}).setdefault("drain_s", _SHORT_DRAIN_S)
                remarks.note(
                    "Queues will not clear, so run.drain_s ends the run early and delays are lower "
                    "bounds. Delete it once the volumes are right."
                )
                break
