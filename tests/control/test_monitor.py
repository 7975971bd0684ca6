"""In `basic`, EBT and NBT conflict, yellows are 4 s and red clearances 1 s."""

import pytest

from sumoplug import Controller, SimulationError, load_scenario, simulate
from sumoplug.control import ConflictMonitor


def watch(*shown):
    monitor = ConflictMonitor(load_scenario("basic"))
    for time_s, (east, north) in shown:
        monitor.watch(time_s, {"EBT": east, "NBT": north})


@pytest.mark.parametrize(
    ("shown", "words"),
    [
        ([(0, "GG")], "at 0 s: EBT and NBT conflict"),
        ([(0, "Gr"), (10, "rr")], "EBT went from green to red with no yellow"),
        ([(0, "gr"), (10, "rr")], "EBT went from green to red with no yellow"),
        ([(0, "Gr"), (10, "yr"), (13.5, "rr")], "EBT had 3.5 s of yellow, and needs 4 s"),
        ([(0, "Gr"), (10, "yr"), (12, "yG")], "NBT turned green before EBT had cleared"),
        ([(0, "Gr"), (10, "yr"), (14, "rG")], "NBT turned green before EBT had cleared"),
        ([(0, "Gr"), (10, "yr"), (14, "rr"), (14.5, "rG")], "before EBT had cleared"),
    ],
)
def test_an_unsafe_change_is_named_and_its_safe_neighbour_passes(shown, words):
    watch((0, "Gr"), (10, "yr"), (14, "rr"), (15, "rG"))
    with pytest.raises(SimulationError, match=words):
        watch(*shown)


def test_the_runner_stops_a_controller_that_skips_its_yellow(monkeypatch):
    heads = Controller.heads

    def no_yellow(controller):
        return {name: shown.replace("y", "r") for name, shown in heads(controller).items()}

    monkeypatch.setattr(Controller, "heads", no_yellow)
    with pytest.raises(SimulationError, match="conflict monitor stopped the run"):
        simulate("basic")
