"""Give a scenario's loops the channels that a controller has for their phases."""

from sumoplug.importers.common import Remarks
from sumoplug.ntcip import Programme
from sumoplug.scenario import Detector, Scenario


def wire_detectors(scenario: Scenario, programme: Programme, remarks: Remarks) -> Scenario:
    """Name every loop's channel. The copy is unchecked, as a phase may yet need its recall."""
    phases = {}
    for number, phase in scenario.phase.items():
        loops = [loop for loop in scenario.loops if loop.phase == number]
        lanes = len({loop.lane for loop in loops})
        rows = {n: row for n, row in programme.detectors.items() if row.phase == number}
        channels = [loop.cabinet_channel or 0 for loop in loops]
        if not rows.keys() >= set(channels):
            working = [n for n, row in rows.items() if row.call or row.extend]
            channels = _guessed(working, len(phase.detector), lanes)
            _remark_on_guess(number, channels, len(loops), remarks)
        if unused := [
            n for n, row in rows.items() if n not in channels and (row.call or row.extend)
        ]:
            remarks.warn(
                f"Phase {number} has no loop here for channel {', '.join(map(str, unused))}. Add a "
                "detector with that channel."
            )
        by_detector = [
            channels[first : first + lanes] for first in range(0, len(channels), lanes or 1)
        ]
        wired = tuple(map(_on_channels, phase.detector, by_detector))
        phases[number] = phase.model_copy(update={"detector": wired})
    return scenario.model_copy(update={"phase": phases})


def _guessed(working: list[int], detectors: int, lanes: int) -> list[int]:
    """Give each loop a channel if there are enough, and otherwise each detector one."""
    if len(working) >= detectors * lanes:
        return working[: detectors * lanes]
    return [channel for channel in working[:detectors] for _ in range(lanes)]


def _remark_on_guess(phase: int, channels: list[int], loops: int, remarks: Remarks) -> None:
    if len(channels) < loops:
        remarks.warn(f"Phase {phase} has fewer detectors on the controller, so loops are dropped.")
    if len(set(channels)) > 1:
        remarks.note(
            f"The loops of phase {phase} are given channels {', '.join(map(str, channels))}, by "
            "detector and from the median. Check that against the cabinet."
        )


def _on_channels(detector: Detector, channels: list[int]) -> Detector:
    shared = len(set(channels)) == 1
    return detector.model_copy(update={"channel": tuple(channels[:1] if shared else channels)})
