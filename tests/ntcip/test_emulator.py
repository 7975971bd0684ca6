"""The emulator, by stories whose times follow from the controller's rules."""

import random

import pytest

from sumoplug import Controller, Emulator, InputError, load_scenario
from sumoplug.ntcip import objects
from sumoplug.ntcip.cabinet import Cabinet
from sumoplug.ntcip.device import RefusalError

LOOPS = (*objects.ACTUATION, 1)
NEVER = {objects.BACKUP_TIME: 0}


def at(unit, time_s, *columns):
    """Move on to a time, and give the phases whose bits are set in each column."""
    unit.device.advance(time_s)
    return [sorted(objects.members({(*c, 1): unit.get((*c, 1))}, c)) for c in columns]


def test_inputs_are_dropped_after_the_backup_time(wire):
    unit = wire("basic")
    unit.set({LOOPS: 2, (*objects.HOLD, 1): 2})
    assert at(unit, 5, objects.DETECTOR_ACTIVE, objects.CALLED) == [[2], [4]]
    assert at(unit, 5.1, objects.DETECTOR_ACTIVE, objects.CALLED, objects.HOLD) == [[], [], []]


def test_hold_force_off_omit_and_call(wire):
    unit = wire("basic")
    unit.set({**NEVER, (*objects.HOLD, 1): 2, (*objects.CALL, 1): 8})
    assert at(unit, 100, objects.GREEN) == [[2]]
    unit.set({(*objects.FORCE_OFF, 1): 2})
    assert at(unit, 100.3, objects.YELLOW, objects.FORCE_OFF) == [[2], []]  # it clears itself
    assert unit.get((*objects.RING_STATUS, 1)) == 4 + 32
    unit.set({(*objects.CALL, 1): 2, (*objects.OMIT, 1): 2})
    assert at(unit, 200, objects.GREEN) == [[4]]


def test_a_push_button_gives_a_walk_once_it_is_not_omitted(wire):
    unit = wire("basic", **{"phase.4.walk_s": 7, "phase.4.ped_clearance_s": 9})
    unit.set({**NEVER, (*objects.PED_ACTUATION, 1): 8, (*objects.PED_OMIT, 1): 8})
    unit.set({(*objects.PED_ACTUATION, 1): 0})
    assert at(unit, 20, objects.GREEN) == [[2]]
    unit.set({(*objects.PED_OMIT, 1): 0})
    assert at(unit, 21, objects.PED_CALLED) == [[4]]
    assert at(unit, 26, objects.WALK, objects.DONT_WALK, objects.PED_CALLED) == [[4], [2], []]
    assert at(unit, 33, objects.WALK, objects.PED_CLEARANCE) == [[], [4]]


def test_latency_delays_an_input(wire):
    unit = wire("basic", latency_s=0.2)
    unit.set({LOOPS: 2})
    assert [at(unit, time_s, objects.CALLED) for time_s in (0.19, 0.2)] == [[[]], [[4]]]


def test_a_transaction_buffers_verifies_and_restarts_through_yellow(wire):
    unit, sequence = wire("nema"), (*objects.SEQUENCE, 1, 1)
    before = unit.get(objects.DATABASE_ID)
    for order, verdict in [(b"\1\3\2\4", objects.FAILED), (b"\2\1\3\4", objects.PASSED)]:
        unit.set({objects.TRANSACTION: objects.BUFFERING})
        unit.set({sequence: order})
        assert unit.get(sequence) == b"\1\2\3\4"
        unit.set({objects.TRANSACTION: objects.VERIFY})
        assert (unit.get(objects.TRANSACTION), unit.get(objects.VERDICT)) == (6, verdict)
        assert (b"barriers" in unit.get(objects.VERDICT_TEXT)) == (verdict == objects.FAILED)
        unit.set({objects.TRANSACTION: objects.NORMAL})
    assert unit.get(sequence) == b"\2\1\3\4"
    assert unit.get(objects.DATABASE_ID) != before
    shown = [at(unit, time_s, objects.GREEN, objects.YELLOW) for time_s in (9.9, 10, 14, 17)]
    assert shown == [[[2, 6], []], [[], [2, 6]], [[], []], [[2, 6], []]]
    unit.set({**NEVER, LOOPS: 1 + 8})  # phases 1 and 3: 1 now follows 2
    assert at(unit, 32, objects.GREEN) == [[1, 6]]


def test_a_passage_time_acts_at_once_and_what_is_not_modelled_is_refused(wire):
    unit = wire("basic")
    unit.set({**NEVER, LOOPS: 3, (*objects.PASSAGE, 2): 45})
    at(unit, 20)
    unit.set({LOOPS: 2})
    assert [at(unit, time_s, objects.YELLOW) for time_s in (24.4, 24.5)] == [[[]], [[2]]]
    for oid, value in [((*objects.PHASE_OPTIONS, 2), 33 + 512), ((*objects.DETECTOR_PHASE, 1), 4)]:
        with pytest.raises(RefusalError):
            unit.set({oid: value})


def test_a_pattern_runs_and_can_be_set_free_or_flashed(wire):
    plan = {"signal.control": "coordinated", "coordination": {"cycle_s": 60, "offset_s": 20}}
    unit = wire("basic", **plan, **{"phase.2.split_s": 35, "phase.4.split_s": 25})
    rows = [(*objects.CYCLE, 1), (*objects.OFFSET, 1), (*objects.SPLIT, 1, 4), objects.PATTERN]
    assert [unit.get(oid) for oid in rows] == [60, 20, 25, 1]
    unit.set({**NEVER, LOOPS: 2})
    assert [at(unit, time_s, objects.YELLOW) for time_s in (79.9, 80)] == [[[]], [[2]]]
    unit.set({objects.PATTERN_COMMAND: 255})
    assert at(unit, 81, objects.RED, objects.YELLOW, objects.GREEN) == [[], [], []]
    assert unit.get(objects.FLASH_STATUS) != 2
    unit.set({objects.PATTERN_COMMAND: 254})
    assert at(unit, 86.9, objects.RED) == [[2, 4]]
    assert at(unit, 300, objects.GREEN) == [[4]]  # free, it rests on the side street
    assert unit.get(objects.PATTERN) == 254


TURNS = {
    "phase.2.permitted": ["EBL"],
    "phase.6.permitted": ["WBL"],
    "phase.3.overlaps": ["EBR"],
    "phase.1.overlaps": ["NBR"],
    "phase.4.yellow_s": 3.2,
    "phase.5.red_s": 0,
    "approach.SB.right_on_red": True,
}


@pytest.mark.parametrize("rings", [[[1, 2], [3, 4]], [[2, 1], [4, 3]]])
def test_heads_read_from_the_phases_are_the_controller_s_own(rings):
    overrides = {**TURNS, "signal.rings": [rings, [[5, 6], [7, 8]]]}
    scenario = load_scenario("nema", overrides=overrides)
    cabinet, controller = Cabinet(scenario), Controller(scenario, step_s=0.1)
    draw, on, seen = random.Random(1), frozenset(), set()
    for tick in range(8000):
        time_s = round(tick / 10, 1)
        cabinet.advance(time_s)
        controller.step(time_s)
        heads = controller.heads()
        assert {name: cabinet.head(name) for name in heads} == heads, time_s
        seen |= heads.items()
        if draw.random() < 0.05:
            on = frozenset(draw.sample(range(1, 13), draw.randint(0, 2)))
            cabinet.take(cabinet.inputs | {objects.ACTUATION: on}, time_s)
            for channel in range(1, 13):
                controller.detector(channel, channel in on, time_s)
    assert {shown for name, shown in seen if name == "EBL"} == set("Ggyr")


def test_what_ntcip_cannot_hold_is_rounded_with_a_note_or_refused(serve):
    odd = {"phase.2.max_green_s": 45.6, "phase.2.yellow_s": 3.51}
    (note,) = serve(load_scenario("basic", overrides=odd)).notes
    assert "phase.2.max_green_s 45.6 to 46, phase.2.yellow_s 3.51 to 3.6" in note
    for overrides, words in [
        ({"phase.2.max_green_s": 300}, "at most 255 s"),
        ({"phase.2.passage_s": 26}, "at most 25.5 s"),
        ({"signal.control": "feedback"}, "no objects for"),
        ({"phase.2.detector.channel": 7}, "phase.4.detector: has no channel"),
        ({"phase.*.detector.channel": 7}, "serves another phase"),
    ]:
        with pytest.raises(InputError, match=words):
            Emulator(load_scenario("basic", overrides=overrides))
    assert serve("basic").address.startswith("127.0.0.1:")
