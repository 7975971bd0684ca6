"""Stories of coordination, with times worked out by hand.

The plan is `nema` on a 100 s cycle, with 5 s of clearance after every green. Phases 2 and 6 yield
at 20 s. Then 3 and 7 have 25 to 35 s, 4 and 8 have 40 to 60 s, 1 and 5 have 65 to 75 s, and 2 and 6
are green again from 80 s.
"""

import random

import pytest

from sumoplug import check
from sumoplug._core import CycleState, Event
from sumoplug.errors import InputError
from sumoplug.scenario import load_scenario, plan_notes
from tests.control.stories import ALWAYS, Story, cars

SPLITS_S = {1: 15, 2: 45, 3: 15, 4: 25, 5: 15, 6: 45, 7: 15, 8: 25}
PLAN = {
    "signal.control": "coordinated",
    "coordination": {"cycle_s": 100, "offset_s": 20},
    **{f"phase.{number}.split_s": split_s for number, split_s in SPLITS_S.items()},
}
SATURATED = dict.fromkeys(SPLITS_S, ALWAYS)
LONG_CROSSING = {"phase.4.walk_s": 7, "phase.4.ped_clearance_s": 25}


def tell(occupied, settings=None, until_s=300, **more):
    return Story(occupied, PLAN | (settings or {}), until_s=until_s, **more)


def zeros_s(story):
    return story.times(Event.CYCLE_STATE, CycleState.LOCAL_ZERO)


def test_saturated_phases_run_their_splits_and_are_forced_off():
    story = tell(SATURATED)
    assert story.greens(2)[:3] == [(0, 20), (80, 120), (180, 220)]
    assert story.greens(7)[:2] == [(25, 35), (125, 135)]
    assert story.greens(4)[:2] == [(40, 60), (140, 160)]
    assert story.greens(5)[:2] == [(65, 75), (165, 175)]
    assert {code for _, code, _ in story.controller.events if 4 <= code <= 6} == {Event.FORCE_OFF}


@pytest.mark.parametrize(
    ("reference", "yield_s"),
    [
        ("yellow_start", 20),
        ("clearance_end", 15),
        ("first_green_start", 65),
        ("last_green_start", 60),
    ],
)
def test_the_offset_refers_to_its_point(reference, yield_s):
    # Phase 6 starts 5 s before phase 2, whose green is 40 s long.
    unequal = {"phase.5.split_s": 10, "phase.6.split_s": 50, "coordination.reference": reference}
    story = tell(SATURATED, unequal)
    assert story.times(Event.YELLOW_BEGIN, 2)[:2] == [yield_s, yield_s + 100]
    assert zeros_s(story) == [20, 120, 220]


@pytest.mark.parametrize(("force_off", "end_s"), [("fixed", 170.5), ("floating", 165)])
def test_the_force_offs_that_were_measured_on_sumos_own_program(force_off, end_s):
    settings = {
        "coordination": {
            "cycle_s": 150,
            "offset_s": 40,
            "reference": "first_green_start",
            "force_off": force_off,
        },
        "phase.*": {"yellow_s": 3.5, "red_s": 1, "min_green_s": 5, "max_green_s": 100},
        "phase.2": {"red_s": 3, "split_s": 95},
        "phase.6": {"red_s": 3, "split_s": 95},
    }
    story = tell({3: [(100, 136)], 4: ALWAYS}, settings)
    assert story.greens(3) == [(135, 140)]
    assert story.greens(4)[0] == (144.5, end_s)


def test_without_calls_the_coordinated_phases_rest_and_the_clock_runs_on():
    story = tell({})
    assert story.greens(2) == story.greens(6) == [(0, None)]
    assert zeros_s(story) == story.times(Event.YIELD_POINT, 6) == [20, 120, 220]


def test_an_early_return_does_not_move_the_yield_point():
    story = tell({4: [(5, 26), (70, 126)]})
    assert story.greens(4) == [(25, 35), (125, 135)]
    assert story.greens(2)[:2] == [(0, 20), (40, 120)]


@pytest.mark.parametrize(("call_s", "green"), [(44.9, (50, 60)), (45.1, (125, 160))])
def test_a_call_is_served_while_its_minimum_green_still_fits(call_s, green):
    story = tell({4: [(call_s, 999)]}, {"phase.4.max_green_s": 60})
    assert story.greens(4)[0] == green


@pytest.mark.parametrize(
    ("settings", "end_s", "code"),
    [
        ({}, 37, Event.MAX_OUT),
        ({"coordination.inhibit_max": True}, 60, Event.FORCE_OFF),
        ({"phase.4.inhibit_max": True}, 60, Event.FORCE_OFF),
        ({"coordination.inhibit_max": True, "phase.4.inhibit_max": False}, 37, Event.MAX_OUT),
    ],
)
def test_the_maximum_applies_unless_it_is_inhibited(settings, end_s, code):
    story = tell({4: ALWAYS}, {"phase.4.max_green_s": 12, **settings})
    assert story.greens(4)[0] == (25, end_s)
    assert story.times(code, 4)[0] == end_s


def test_the_end_of_a_coordinated_green_may_gap_out():
    story = tell({4: ALWAYS, 2: [(100, 112)]}, {"phase.*.actuated_end_s": 8})
    assert story.times(Event.GAP_OUT, 2) == [12, 114, 212]
    assert zeros_s(story) == [20, 120, 220]


def test_a_lagging_left_follows_its_own_rings_yield_point():
    story = tell(SATURATED, {"signal.rings": [[[2, 1], [3, 4]], [[5, 6], [7, 8]]]})
    assert story.greens(2)[1] == (80, 120)
    assert story.greens(1)[1] == (125, 135)
    assert story.greens(5)[0] == (80, 90)
    assert story.greens(6)[1] == (95, 135)


def test_a_lagging_left_rests_until_the_other_ring_yields():
    story = tell({1: [(5, 26)]}, {"signal.rings": [[[2, 1], [3, 4]], [[5, 6], [7, 8]]]})
    assert story.greens(1) == [(25, 35)]
    assert story.greens(6) == [(0, None)]


def test_a_phase_whose_call_drops_during_the_clearance_keeps_its_force_off():
    # Its window closes at 26 s, between its call and its green.
    story = tell({3: [(24, 25.5), (30, 999)]}, {"phase.8.dual_entry": False})
    assert story.greens(3)[0] == (29, 35)
    assert story.greens(2)[1] == (40, 120)


def test_a_call_that_has_dropped_does_not_keep_a_window_open():
    # Phase 3 lags from 50 to 60 s, so its window closes at 51 s.
    rings = {"signal.rings": [[[1, 2], [4, 3]], [[5, 6], [7, 8]]]}
    story = tell({3: [(24, 30), (58, 999)], 4: ALWAYS, 8: ALWAYS}, rings)
    assert story.greens(2)[1] == (65, 120)
    assert story.greens(3)[0] == (150, 160)


def test_a_ring_with_no_coordinated_phase_does_not_go_back_to_a_split_that_is_over():
    # Phase 1 is called within its window, but after its ring has chosen phase 2.
    occupied = {1: [(62, 999)], 2: ALWAYS, 4: [(1, 60), (110, 145)]}
    story = tell(occupied, {"coordination.phases": [6]})
    assert story.greens(1)[0] == (152, 175)
    assert zeros_s(story) == [20, 120, 220]


def test_a_run_starts_in_step_whatever_the_other_ring_would_be_timing():
    # Phase 2 has had its split by the start of the run, and phase 1 lags from 10 to 20 s.
    settings = {"signal.rings": [[[2, 1], [3, 4]], [[5, 6], [7, 8]]], "coordination.phases": [6]}
    story = tell(SATURATED, settings | {"phase.2.recall": "min"})
    assert story.greens(2)[0] == (65, 105)
    assert zeros_s(story) == [20, 120, 220]


def test_a_ring_with_no_coordinated_phase_lets_the_side_street_go_first():
    # The call on phase 2 is too late for its 10 s of minimum green, which must end at 120 s.
    story = tell({1: [(50, 66)], 2: [(110, 999)], 4: ALWAYS}, {"coordination.phases": [6]})
    assert story.greens(4)[:2] == [(25, 60), (125, 160)]
    assert story.greens(2)[0] == (165, 220)


def test_a_lagging_left_gives_way_once_the_other_ring_has_begun_the_next_cycle():
    # Phase 1 has 25 to 35 s. Phase 6 gaps out at 27 s for its leading left, before 4 is called.
    settings = {"signal.rings": [[[2, 1], [3, 4]], [[5, 6], [7, 8]]], "phase.6.actuated_end_s": 8}
    story = tell({1: ALWAYS, 5: [(5, 33)], 4: [(29, 999)]}, settings)
    assert story.greens(5)[0][0] == 32
    assert story.greens(2)[1] == (40, 120)


@pytest.mark.parametrize("seed", range(20))
def test_no_vehicle_takes_a_coordinated_green_or_moves_the_clock(seed):
    rng = random.Random(seed)
    usual = ([[1, 2], [3, 4]], [[5, 6], [7, 8]])
    settings = {
        "signal.rings": [[rng.sample(group, 2) for group in ring] for ring in usual],
        "coordination.phases": rng.choice([[2, 6], [4, 8], [6]]),
        "coordination.force_off": rng.choice(["fixed", "floating"]),
        "coordination.inhibit_max": True,
    }
    occupied = {}
    for phase in SPLITS_S:  # calls that come and go, as under right on red or a permitted left
        times_s = sorted(rng.uniform(0, 1000) for _ in range(rng.choice([10, 40, 100])))
        occupied[phase] = [
            (a, min(b, a + 15)) for a, b in zip(times_s[::2], times_s[1::2], strict=True)
        ]
    story = tell(occupied, settings, until_s=1000)
    assert zeros_s(story) == list(range(20, 1000, 100))
    plan = story.controller.scenario.plan
    for phase in plan.coordinated:
        planned_s = SPLITS_S[phase] - 5
        for cycle in range(1, 9):
            end_s = 100 * cycle + plan.system_time_s(plan.slots[phase].force_off_s)
            greens = story.greens(phase)
            assert any(a <= end_s - planned_s and (b is None or b >= end_s) for a, b in greens)


def test_any_phases_can_be_the_coordinated_ones():
    story = tell(SATURATED, {"coordination.phases": [4, 8]})
    assert story.greens(4)[:2] == [(0, 20), (100, 120)]
    assert story.greens(2)[0] == (40, 80)


def test_a_coordinated_walk_rests_until_its_clearance_must_begin():
    crossing = {"walk_s": 7, "ped_clearance_s": 12, "ped_recall": True, "rest_in_walk": True}
    story = tell({4: ALWAYS}, {"phase.2": crossing})
    assert story.times(Event.PED_CLEARANCE_BEGIN, 2) == [8, 108, 208]
    assert story.times(Event.YELLOW_BEGIN, 2) == [20, 120, 220]


def test_the_yellow_of_a_phase_that_waits_still_begins_at_the_yield_point():
    story = tell(SATURATED, {"phase.2.yellow_delay_s": 4.5})
    assert story.times(Event.YELLOW_BEGIN, 6) == [20, 120, 220]


@pytest.mark.parametrize(("together", "ends_s"), [(False, [58, 60]), (True, [58, 58])])
@pytest.mark.parametrize("min_green_s", [10, 18])
def test_unequal_clearances_still_reach_the_barrier_on_time(together, ends_s, min_green_s):
    settings = {"phase.4.red_s": 3, "phase.8.min_green_s": min_green_s}
    story = tell(SATURATED, settings | {"coordination.yellows_together": together})
    assert [story.greens(4)[0][1], story.greens(8)[0][1]] == ends_s
    assert story.greens(1)[0] == (65, 75)


def test_a_minimum_that_fills_its_split_does_not_hold_up_a_longer_clearance():
    story = tell(SATURATED, {"phase.4.red_s": 3, "phase.8.min_green_s": 20})
    assert (story.greens(4)[0], story.greens(8)[0]) == ((40, 58), (40, 60))


@pytest.mark.parametrize(("together", "traps"), [(False, 1), (True, 0)])
def test_staggered_yellows_are_named_where_they_trap_a_left(together, traps):
    settings = {"phase.2.red_s": 3, "phase.2.permitted": ["EBL"]}
    settings["coordination.yellows_together"] = together
    hazards = check(load_scenario("nema", overrides=PLAN | settings))
    assert ["yellows_together" in h.message for h in hazards if h.kind == "yellow_trap"] == [
        True
    ] * traps


def test_a_late_pedestrian_waits_for_the_next_cycle():
    crossing = {"phase.4.walk_s": 5, "phase.4.ped_clearance_s": 10}
    story = tell({}, crossing, presses=[(4, 42)])
    assert story.times(Event.WALK_BEGIN, 4) == [125]


@pytest.mark.parametrize(
    ("transition", "state", "yields_s"),
    [
        # The crossing ends 12 s late. Phases 1 and 2 can give 3 s and 9 s.
        ("shortway", CycleState.SUBTRACT, [20, 120, 220, 320, 420, 520, 620]),
        # 88 s are added, 20 s a cycle, of which 12 s come before the yield point.
        ("add", CycleState.ADD, [20, 144, 264, 384, 504, 620]),
        ("dwell", CycleState.DWELL, [20, 220, 320, 420, 520, 620]),
    ],
)
def test_a_crossing_overruns_its_split_and_the_offset_is_regained(transition, state, yields_s):
    settings = LONG_CROSSING | {"coordination.transition": transition}
    story = tell(SATURATED, settings, until_s=650, presses=[(4, 10)])
    assert story.greens(4)[0] == (40, 72)
    assert story.times(Event.OVERSIZE_PEDESTRIAN, 4) == [40]
    assert story.times(Event.CYCLE_STATE, state) == [77]
    assert story.times(Event.YELLOW_BEGIN, 2) == yields_s


def test_a_phase_gives_up_no_more_than_its_least_split_allows():
    settings = LONG_CROSSING | {"phase.2.min_split_s": 44}
    story = tell(SATURATED, settings, presses=[(4, 10)])
    assert story.times(Event.YELLOW_BEGIN, 2) == [20, 128, 220]


def test_an_overrun_that_later_phases_leave_time_for_needs_no_transition():
    settings = {
        "phase.3.walk_s": 7,
        "phase.3.ped_clearance_s": 15,
        "coordination.transition": "add",
    }
    story = tell({4: [(90, 999)]}, settings, presses=[(3, 10)])
    assert story.greens(3)[0] == (25, 47)
    assert story.times(Event.YELLOW_BEGIN, 2) == [20, 120, 220]


def test_the_plan_changes_by_time_of_day_and_the_log_says_so():
    changes = [
        {"start_s": 150, "cycle_s": 120, "offset_s": 100, "split_s": {2: 65, 6: 65}},
        {"start_s": 600, "free": True},
    ]
    story = tell(SATURATED, {"coordination.change": changes}, until_s=900)
    log = [(t, c, p) for t, c, p in story.controller.events if 131 <= c <= 135]
    assert log == [
        *[(0, 131, 1), (0, 132, 100), (0, 133, 20), (0, 134, 15), (0, 135, 45)],
        *[(165, 131, 2), (165, 132, 120), (165, 133, 100), (165, 134, 15), (165, 135, 65)],
        (600, 131, 254),
    ]
    assert zeros_s(story)[-3:] == [340, 460, 580]
    assert story.times(Event.ACTUAL_CYCLE, 120)[-1] == story.times(Event.ACTUAL_OFFSET, 100)[-1]
    assert story.times(Event.MASTER_ZERO, 0) == [0, 100, 240, 360, 480]
    assert story.times(Event.MAX_OUT, 2)  # free again


@pytest.mark.parametrize(("transition", "cycles"), [("dwell", 1), ("shortway", 3), ("add", 5)])
@pytest.mark.parametrize("seed", range(8))
def test_any_new_offset_is_reached_within_the_stated_cycles(transition, cycles, seed):
    rng = random.Random(seed)
    offset_s = rng.randrange(200) / 2
    settings = {
        "coordination.change": [{"start_s": 100, "offset_s": offset_s}],
        "coordination.transition": transition,
        "coordination.force_off": rng.choice(["fixed", "floating"]),
        "signal.rings": [[rng.sample([1, 2], 2), [3, 4]], [[5, 6], rng.sample([7, 8], 2)]],
    }
    traffic = {n: cars(*sorted(rng.sample(range(1, 1100), 150))) for n in SPLITS_S}
    story = tell(traffic | {1: ALWAYS, 4: ALWAYS}, settings, until_s=1100)
    changed_s = story.times(Event.PATTERN_CHANGE, 2)[0]
    in_step_s = [time_s for time_s in zeros_s(story) if time_s > changed_s][cycles:]
    assert len(in_step_s) >= 3
    assert {time_s % 100 for time_s in in_step_s} == {offset_s}
    assert set(in_step_s) <= set(story.times(Event.YELLOW_BEGIN, 2))


def test_spare_time_goes_to_the_coordinated_phases_and_is_named():
    story = tell(SATURATED, {"coordination.cycle_s": 110})
    assert story.greens(2)[1] == (80, 130)
    assert "phase.2.split_s 45 to 55" in story.controller.notes[0]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"phase.4.max_green_s": 12}, "max_green_s 12 keeps the phase from using the 20 s"),
        ({"phase.4.max_green_s": 12, "phase.4.inhibit_max": True, "phase.2.max_green_s": 12}, ""),
        (LONG_CROSSING | {"phase.4.pedestrians_per_h": 5}, "needs 32 s and its split has 20 s"),
        (LONG_CROSSING, ""),
        (
            {"coordination.change": [{"start_s": 900, "cycle_s": 110}]},
            "from 900 s, spare time in the cycle lengthens phase.2.split_s 45 to 55",
        ),
    ],
)
def test_a_split_that_will_not_run_as_written_is_named(settings, words):
    notes = plan_notes(load_scenario("nema", overrides=PLAN | settings))
    assert [words in note for note in notes] == ([True] if words else [])


def test_a_plan_that_is_not_switched_on_is_named():
    assert (
        "[coordination] is not used" in tell({}, {"signal.control": "actuated"}).controller.notes[0]
    )


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"phase.4.split_s": 30},
            r"15 \(phase 1\) \+ 45 .* \+ 30 \(phase 4\) = 105 s, which is 5 s",
        ),
        (
            {"phase.4.split_s": 14},
            r"4.split_s: 14 s is less than minimum green 10 \+ yellow 4 \+ red 1",
        ),
        (
            {**LONG_CROSSING, "phase.4.ped_recall": True},
            r"walk 7 \+ pedestrian clearance 25 .* = 37",
        ),
        ({"coordination.offset_s": 130}, "offset_s: 130 is not within the 100 s cycle; use 30"),
        ({"coordination.phases": [2, 4]}, "phases 2, 4 cannot be green together"),
        ({"coordination.phases": [1, 2]}, "phases 1, 2 cannot be green together"),
        ({"coordination.phases": [2, 9]}, "there is no phase 9"),
        ({"phase.3.split_s": False}, "phase.3.split_s: is missing"),
        ({"coordination": False}, "coordination: is missing"),
        ({"coordination.change": [{"start_s": 9, "cycle_s": 90}]}, "change.0.cycle_s: the splits"),
        ({"coordination.change": [{"start_s": 9}, {"start_s": 5}]}, "list the changes in order"),
    ],
)
def test_a_plan_that_cannot_run_is_refused_with_its_arithmetic(settings, message):
    with pytest.raises(InputError, match=message):
        load_scenario(load_scenario("nema", overrides=PLAN), overrides=settings)
