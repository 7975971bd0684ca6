"""`import ntcip`, against our emulator. test_net_snmp.py reads an independent agent."""

from dataclasses import replace

import pytest

from sumoplug import InputError, import_ntcip, load_scenario
from sumoplug.ntcip import objects
from sumoplug.ntcip.codec import Kind, Status

RICH = {
    "signal.rings": [[[2, 1], [3, 4]], [[5, 6], [8, 7]]],
    "signal.red_revert_s": 3.5,
    "signal.control": "coordinated",
    "coordination": {"cycle_s": 100, "offset_s": 17, "force_off": "floating", "inhibit_max": True},
    "phase.*.split_s": 25,
    "phase.2": {"walk_s": 7, "ped_clearance_s": 11, "ped_recall": True, "rest_in_walk": True},
    "phase.4": {"added_initial_s": 1.5, "max_initial_s": 20, "locking": True, "recall": "max"},
    "phase.6": {"time_before_reduction_s": 8, "time_to_reduce_s": 12, "min_gap_s": 1.3},
    "phase.8.simultaneous_gap_out": False,
    **{f"phase.{n}.detector.channel": 30 * n for n in (1, 3, 4, 5, 6, 7, 8)},
    "phase.2.detector": {"channel": [254, 255], "delay_s": 40.5, "extend_s": 1.2},
}


def test_timing_comes_back_as_it_was_served_and_nothing_is_written(wire):
    unit = wire("nema", **RICH)
    imported = import_ntcip(unit.address, into="nema")
    loaded = load_scenario(imported.save("site.toml"))
    served = load_scenario("nema", overrides=RICH)
    assert loaded.model_dump(exclude={"description"}) == served.model_dump(exclude={"description"})
    assert not [line for line in imported.warnings if "controller" in line]
    assert unit.writes == []


def test_without_a_scenario_the_roads_are_said_to_be_placeholders(wire):
    imported = import_ntcip(wire("nema").address)
    assert imported.scenario.approach["EB"].lanes == ("L", "T", "T")
    assert "placeholders" in imported.warnings[0]
    with pytest.raises(InputError, match="has no phase 1, which nema uses"):
        import_ntcip(wire("basic").address, into="nema")


@pytest.mark.parametrize(("point", "green_at_s"), [(3, 20), (5, 50), (6, 50), (7, 46), (8, 46)])
def test_every_offset_point_gives_the_same_plan(wire, point, green_at_s):
    """Phase 2 has 30 s of green and 4 s of yellow, and the offset is 20 s of 60 s."""
    plan = {"signal.control": "coordinated", "coordination": {"cycle_s": 60, "offset_s": 20}}
    unit = wire("basic", **plan, **{"phase.2.split_s": 35, "phase.4.split_s": 25})
    unit.set({(*objects.OFFSET_POINT, 1): point})
    found = import_ntcip(unit.address, into="basic").scenario.plan
    assert found.system_time_s(found.slots[2].start_s) == green_at_s


def test_a_controller_that_takes_one_object_at_a_time_is_read_whole(wire):
    unit = wire("basic")
    whole = import_ntcip(unit.address).text
    unit.tamper = lambda asked, reply: (
        replace(asked, kind=Kind.RESPONSE, status=Status.tooBig) if asked.bindings[1:] else reply
    )
    assert import_ntcip(unit.address).text == whole
