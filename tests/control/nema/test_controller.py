"""Stories with times worked out from the NEMA rules.

In `nema`, minimum greens are 10 s (4 s for lefts), passage 2 s, yellow 4 s and red 1 s. The
controller starts in 2 and 6.
"""

import pytest

from sumoplug._core.events import Event
from sumoplug.control import Controller
from sumoplug.errors import InputError
from sumoplug.scenario import load_scenario
from tests.control.stories import ALWAYS, SETBACK, Story, cars


def test_rests_in_green_without_a_conflicting_call():
    story = Story({2: cars(5, 50)}, until_s=300)
    assert story.controller.events[:2] == [(0, 1, 2), (0, 1, 6)]
    assert story.greens(2) == story.greens(6) == [(0, None)]


def test_a_call_gets_gap_out_yellow_red_and_skips_the_rest():
    story = Story({4: [(3, 20)]}, base="basic")
    assert [event for event in story.controller.events if event[1] < 80] == [
        (0, 1, 2), (3, 43, 4), (10, 3, 2), (10, 4, 2), (10, 7, 2), (10, 8, 2), (14, 9, 2),
        (14, 10, 2), (15, 11, 2), (15, 12, 2), (15, 1, 4), (15, 44, 4),
    ]  # fmt: skip
    assert story.shown["EBT"] == [(0, "G"), (10, "y"), (14, "r")]


def test_passage_starts_when_the_last_loop_clears():
    story = Story({2: [(5, 20)], (2, 1): [(19, 23.2)], 4: ALWAYS})
    assert story.times(Event.GAP_OUT, 2) == [25.5]


@pytest.mark.parametrize("step_s", [0.1, 0.5, 1.0])
@pytest.mark.parametrize(("gap_s", "ends"), [(1.95, False), (2.05, True)])
def test_gap_out_follows_the_true_gap_within_a_step(step_s, gap_s, ends):
    loop = [(5, 20.12), (20.12 + gap_s, 40)]
    story = Story({2: loop, 4: ALWAYS}, {"run.step_s": step_s}, base="basic")
    end_s = story.times(Event.GAP_OUT, 2)[0]
    assert 22.12 <= end_s < 22.12 + step_s if ends else end_s == 42


def test_zero_passage_holds_green_while_the_loop_is_occupied():
    story = Story({2: [(0.1, 31.2)], 4: ALWAYS}, {"phase.2.passage_s": 0})
    assert story.greens(2)[0] == (0, 31.5)


def test_maximum_times_from_the_conflicting_call_and_resets_without_one():
    story = Story({2: ALWAYS, 4: [(10, 30), (50, 999)]}, until_s=130)
    assert story.times(Event.MAX_OUT, 2) == [115]
    assert story.times(Event.GAP_OUT, 6) == [115]  # once, at its end, though it gapped at 10 s


def test_demand_on_2_6_and_8_only():
    story = Story({2: ALWAYS, 6: ALWAYS, 8: ALWAYS}, {"phase.4.dual_entry": False}, until_s=300)
    assert story.order() == [2, 6, 8, 2, 6, 8, 2, 6]
    assert story.greens(8) == [(70.5, 135.5), (210.5, 275.5)]  # the first call comes at 0.1 s


def test_unequal_clearances_at_the_barrier():
    settings = {"phase.2.yellow_s": 3, "phase.6.yellow_s": 4.5, "phase.6.red_s": 2}
    story = Story({4: ALWAYS}, settings)
    assert story.shown["EBT"][1:] == [(10, "y"), (13, "r")]
    assert story.shown["WBT"][1:] == [(10, "y"), (14.5, "r")]
    assert story.greens(4) == story.greens(8) == [(16.5, None)]


def test_6_stays_green_from_1_and_6_to_2_and_6():
    story = Story({4: [(1, 16)], 1: [(16, 36)], 2: [(16, 50)], 6: [(16, 33)]})
    assert story.greens(1) == [(30, 38)]
    assert story.greens(2)[1] == (43, None)
    assert story.shown["WBT"][3:] == [(30, "G")]


@pytest.mark.parametrize(("dual_entry", "greens"), [(False, []), (True, [(15, None)])])
def test_a_call_on_4_alone(dual_entry, greens):
    assert Story({4: ALWAYS}, {"phase.8.dual_entry": dual_entry}).greens(8) == greens


def test_an_idle_ring_joins_when_it_gets_a_call():
    story = Story({4: ALWAYS, 8: [(30.2, 40)]}, {"phase.8.dual_entry": False})
    assert story.greens(8) == [(30.5, None)]
    assert story.greens(4) == [(15, None)]


@pytest.mark.parametrize(("simultaneous", "end_s"), [(True, 42), (False, 22)])
def test_simultaneous_gap_out(simultaneous, end_s):
    occupied = {2: [(1, 10), (15, 40)], 6: [(1, 20)], 4: ALWAYS}
    story = Story(occupied, {"signal.simultaneous_gap_out": simultaneous})
    assert story.times(Event.GAP_OUT, 2)[0] == story.times(Event.GAP_OUT, 6)[0] == end_s


def test_a_call_on_an_earlier_phase_leaves_the_other_ring_green():
    story = Story({1: [(20, 27)]})
    assert story.greens(1) == [(25, None)]
    assert story.greens(6) == [(0, None)]


def test_a_call_across_the_barrier_goes_before_an_earlier_phase():
    assert Story({1: ALWAYS, 4: [(1, 16)]}).order() == [2, 6, 4, 8, 1, 6]


def test_going_back_does_not_trap_a_permitted_left():
    story = Story({1: [(20, 27)]}, {"phase.2.permitted": ["EBL"]})
    assert story.shown["EBL"][1] == story.shown["WBT"][1] == (20, "y")
    assert story.greens(1) == [(25, None)]


def test_going_back_from_a_flashing_arrow_leaves_the_other_ring_green():
    story = Story({1: [(20, 27)]}, {"phase.2.permitted": ["WBL"], "phase.6.permitted": ["EBL"]})
    assert story.shown["WBT"] == [(0, "G")]
    assert story.shown["WBL"] == [(0, "g"), (25, "G")]


@pytest.mark.parametrize(
    ("settings", "green_s"),
    [({}, 26), ({"phase.*.red_s": 0}, 26), ({"signal.red_revert_s": 4.2}, 28.5),
     ({"signal.red_revert_s": 0}, 25), ({"phase.*.red_s": 3}, 27)],
)  # fmt: skip
def test_a_phase_that_follows_its_own_yellow_waits_out_the_red_revert(settings, green_s):
    story = Story({1: [(20, 30)]}, {"phase.2.permitted": ["EBL"], **settings})
    assert story.shown["WBT"] == [(0, "G"), (20, "y"), (24, "r"), (green_s, "G")]
    assert story.greens(6)[1][0] == green_s


def test_an_overlap_that_returns_in_another_phase_waits_out_the_red_revert():
    settings = {"phase.3.overlaps": ["EBR"], "phase.4.dual_entry": False}
    story = Story({8: ALWAYS, 3: [(12, 99)]}, settings)
    assert story.greens(3)[0][0] == 15
    assert story.shown["EBR"] == [(0, "G"), (10, "y"), (14, "r"), (16, "G")]


def test_the_log_has_calls_that_come_and_go_but_none_under_a_recall():
    story = Story({4: [(2, 3), (6, 40)], 2: [(12, 99)]}, {"phase.2.recall": "min"}, base="basic")
    assert story.times(Event.PHASE_CALL_ON, 4) == [2, 6]
    assert story.times(Event.PHASE_CALL_OFF, 4) == [3, 15]
    assert story.times(Event.PHASE_CALL_ON, 2) == []


def test_the_next_phase_is_committed_at_the_start_of_yellow():
    story = Story({4: [(1, 11)], 3: [(12, 999)]})
    assert story.order() == [2, 6, 4, 8, 3]


@pytest.mark.parametrize(("locking", "greens"), [(False, []), (True, [(15, None)])])
def test_only_a_locking_phase_remembers_a_call(locking, greens):
    assert Story({4: [(2, 3)]}, {"phase.4.locking": locking}).greens(4) == greens


@pytest.mark.parametrize(("recall", "green_s", "code"), [("min", 10, 4), ("max", 65, 5)])
def test_recall_gives_semi_actuated_operation(recall, green_s, code):
    story = Story({4: [(5, green_s + 6)]}, {"phase.2.recall": recall}, base="basic")
    assert story.greens(2) == [(0, green_s), (green_s + 20, None)]
    assert story.times(code, 2) == [green_s]


def test_lagging_left():
    rings = [[[2, 1], [3, 4]], [[5, 6], [7, 8]]]
    story = Story({}, {"signal.rings": rings, "phase.*.recall": "min"})
    assert (story.greens(2)[1], story.greens(5)[0]) == ((48, 58), (48, 52))
    assert story.greens(1)[1] == (63, 67)
    assert story.greens(6)[1] == (57, 67)


def test_split_phasing_with_an_empty_barrier_group():
    settings = {
        "signal.rings": [[[1, 2], [4, 8]], [[5, 6], []]],
        "phase.3": False,
        "phase.7": False,
        "phase.4.movements": ["SBL", "SBT", "SBR"],
        "phase.8.movements": ["NBL", "NBT", "NBR"],
    }
    story = Story({4: [(1, 16)], 8: [(1, 31)], 6: [(20, 50)]}, settings)
    assert story.order() == [2, 6, 4, 8, 2, 6]
    assert story.shown["NBL"] == [(0, "r"), (30, "G"), (40, "y"), (44, "r")]


def test_a_protected_left_gets_its_yellow_before_it_is_permitted():
    settings = {"phase.2.permitted": ["EBL"], "phase.*.recall": "min"}
    shown = Story({}, settings).shown["EBL"]
    assert shown[:8] == [
        (0, "g"), (10, "y"), (14, "r"), (39, "G"), (43, "y"), (47, "r"), (48, "g"), (58, "y"),
    ]  # fmt: skip


def test_a_permitted_left_runs_on_into_its_lagging_phase():
    rings = [[[2], [4]], [[6, 5], [8]]]
    settings = {f"phase.{n}": False for n in (1, 3, 7)}
    settings |= {"signal.rings": rings, "phase.6.permitted": ["EBL"], "phase.*.recall": "min"}
    settings |= {f"approach.{d}.volume_vph.L": 0 for d in ("WB", "NB", "SB")}
    assert Story({}, settings).shown["EBL"][:3] == [(0, "g"), (15, "G"), (19, "y")]


@pytest.mark.parametrize(
    ("called", "shown"), [(3, [(0, "G")]), (4, [(0, "G"), (10, "y"), (14, "r")])]
)
def test_an_overlap_stays_green_only_if_its_other_phase_is_next(called, shown):
    assert Story({called: ALWAYS}, {"phase.3.overlaps": ["EBR"]}).shown["EBR"] == shown


def test_a_protected_turn_clears_with_its_own_phase_and_not_with_one_that_permits_it():
    settings = {"phase.6.permitted": ["EBR"], "phase.6.yellow_s": 6}
    assert Story({4: ALWAYS}, settings).shown["EBR"] == [(0, "G"), (10, "y"), (14, "r")]


def test_right_on_red():
    story = Story({4: ALWAYS}, {"approach.EB.right_on_red": True})
    assert story.shown["EBR"] == [(0, "G"), (10, "y"), (14, "s")]
    assert story.shown["EBT"][-1] == (14, "r")


def test_a_pedestrian_holds_the_green_through_walk_and_clearance():
    settings = {"phase.4.walk_s": 7, "phase.4.ped_clearance_s": 18, "phase.4.max_green_s": 20}
    story = Story({2: [(12, 50)], 4: [(55, 999)]}, settings, presses=[(4, 3), (4, 4), (4, 17)])
    assert [story.times(code, 4) for code in (45, 21, 22, 23)] == [[3], [15], [22], [40]]
    assert story.greens(4)[0] == (15, 40)
    assert [story.times(code, 4) for code in (90, 89)] == [[3, 4, 17], [3.1, 4.1, 17.1]]


def test_a_resting_green_serves_a_pedestrian_at_once_and_an_opposed_one_next_time():
    settings = {"phase.2.walk_s": 5, "phase.2.ped_clearance_s": 10}
    story = Story({4: [(22, 41)]}, settings, presses=[(2, 20.2), (2, 30)])
    assert story.times(Event.WALK_BEGIN, 2) == [20.5, 55.5]


def test_a_pulse_loop_extends_from_the_arrival_and_keeps_its_call():
    settings = {"phase.*.detector": {"mode": "pulse", "length_m": 2}}
    story = Story({2: [(9, 30)], 4: cars(1)}, settings, base="basic")
    assert story.greens(2) == [(0, 11)]


@pytest.mark.parametrize(("count", "green_s"), [(2, 10), (7, 14), (12, 20)])
def test_added_initial_counts_actuations_on_yellow_and_red(count, green_s):
    settings = {"phase.2.added_initial_s": 2, "phase.2.max_initial_s": 20}
    arrivals = cars(2, 3, *(10.5 + n for n in range(count - 1)))  # the first two come on green
    story = Story({2: [*arrivals, (24, 31)], 4: [(1, 16), (31, 999)]}, settings, base="basic")
    assert story.greens(2)[1] == (30, 30 + green_s)


def test_gap_reduction():
    settings = {
        "phase.2.passage_s": 5,
        "phase.2.min_gap_s": 1,
        "phase.2.time_before_reduction_s": 10,
        "phase.2.time_to_reduce_s": 20,
    }
    # The gaps are 2.7 s, and the allowed gap falls to that at 5 + 10 + 11.5 s.
    story = Story({2: cars(*range(1, 60, 3)), 4: [(5, 999)]}, settings, base="basic")
    assert story.times(Event.GAP_OUT, 2)[0] == 28


def test_passage_can_change_during_a_green():
    occupied = {2: cars(*range(1, 60, 2)), 4: ALWAYS}
    assert Story(occupied, base="basic", gaps=[(2, 19.5, 1.0)]).greens(2)[0] == (0, 20.5)


def test_locking_returns_for_a_vehicle_caught_between_a_setback_loop_and_the_line():
    settings = {"phase.*.detector": SETBACK, "phase.*.locking": True}
    assert Story({2: cars(7), 4: cars(1)}, settings, base="basic").order() == [2, 4, 2]
    assert Story({2: cars(2), 4: cars(1)}, settings, base="basic").order() == [2, 4]


def test_locking_returns_for_a_stored_queue_that_the_minimum_green_cannot_clear():
    settings = {"phase.*.detector": SETBACK, "phase.*.locking": True, "phase.2.recall": "min"}
    story = Story({4: cars(1, 2, 3, 4, 5, 6)}, settings, base="basic", until_s=200)
    assert story.order() == [2, 4, 2, 4, 2]


def test_a_setback_loop_without_locking_loses_its_call():
    assert Story({4: cars(1)}, {"phase.4.detector": SETBACK}, base="basic").greens(4) == []


def test_locking_returns_after_a_max_out_but_not_after_a_gap_out():
    settings = {"phase.2.locking": True, "phase.2.max_green_s": 20}
    # The last car leaves the loop at 20.3 s, so its passage time is running at the max-out.
    cut_short = Story({2: cars(*range(2, 21, 2)), 4: [(1, 27)]}, settings, base="basic")
    assert cut_short.times(Event.MAX_OUT, 2) == [21]
    assert cut_short.order() == [2, 4, 2]
    assert Story({2: cars(2, 4), 4: [(1, 16)]}, settings, base="basic").order() == [2, 4]


def test_yielding_turns_beyond_a_setback_loop_are_counted_out_one_a_green():
    settings = {"phase.8.detector": SETBACK, "phase.8.locking": True, "phase.2.recall": "min"}
    settings |= {"phase.3": False, "phase.8.min_green_s": 30}
    protected = {"phase.8.movements": ["NBL", "NBT", "NBR"], "phase.4": False, "phase.7": False}
    protected["approach.SB"] = False
    for more, greens in ((protected, 1), ({"phase.8.permitted": ["NBL"]}, 3)):
        story = Story({8: cars(1, 3, 5)}, settings | more, until_s=400)
        assert len(story.greens(8)) == greens


def test_a_loop_may_only_call_or_only_extend():
    loops = [{"extend": False}, {**SETBACK, "call": False}]
    occupied = {2: ALWAYS, (2, 1): cars(9), (4, 1): [(1, 5)], 4: [(8, 999)]}
    story = Story(occupied, {"phase.*.detector": loops, "phase.4.locking": True}, base="basic")
    assert story.greens(2)[0] == (0, 11.5)


def test_times_are_rounded_up_and_reported():
    story = Story({4: ALWAYS}, {"phase.2.yellow_s": 3.1, "phase.2.red_s": 0}, base="basic")
    assert story.shown["EBT"][1:3] == [(10, "y"), (13.5, "r")]
    assert story.greens(4)[0][0] == 13.5
    assert story.controller.notes == [
        "times are rounded up to the 0.5 s step: phase.2.yellow_s 3.1 to 3.5"
    ]
    (note,) = Story({}, {"phase.*.red_s": 1.2}, base="basic").controller.notes
    assert note.endswith("phase.2.red_s 1.2 to 1.5, phase.4.red_s 1.2 to 1.5")


def test_fixed_time_keeps_each_split_and_ignores_detectors():
    settings = {"signal.control": "fixed", "phase.*.green_s": 10, "phase.2.green_s": 30}
    settings |= {"phase.6.green_s": 28, "phase.6.red_s": 3, "phase.8.green_s": 8}
    story = Story({2: ALWAYS}, settings, until_s=165)
    assert story.greens(1) == [(0, 10), (80, 90), (160, None)]
    assert story.times(Event.FORCE_OFF, 2) == [45, 125]
    assert story.greens(6) == [(15, 43), (95, 123)]
    assert story.greens(8) == [(65, 75), (145, 155)]
    assert story.controller.notes[0].startswith("phase.8.green_s runs as 10 s")


def test_next_change_looks_past_minimum_green_and_an_occupied_loop():
    controller = Controller(load_scenario("basic"), start_s=100.25)
    assert controller.step(100.25)
    assert controller.next_change_s() == 110.25
    controller.detector(1, True, 105)
    assert not controller.step(110.25)
    assert controller.next_change_s() == 112.25


def test_illegal_moves_are_refused():
    controller = Controller(load_scenario("basic"))
    for move, words in [
        (lambda: controller.detector(9, True, 0), "channel 9"),
        (lambda: controller.set_passage(3, 1), "no phase 3"),
        (lambda: controller.set_passage(2, float("nan")), "passage_s"),
        (lambda: controller.pedestrian_call(2, 0), "walk_s"),
        (lambda: Controller(load_scenario("basic"), step_s=0), "step_s"),
    ]:
        with pytest.raises(InputError, match=words):
            move()


def test_the_log_has_each_change_of_a_loop_once():
    controller = Controller(load_scenario("basic"))
    for on, time_s in [(True, 1.2), (True, 1.4), (False, 2.3)]:
        controller.detector(2, on, time_s)
    assert [e for e in controller.events if e[1] > 80] == [(1.2, 82, 2), (2.3, 81, 2)]


def test_a_loop_that_does_not_call_leaves_a_locked_call_standing():
    settings = {"phase.4.detector": [{}, {**SETBACK, "call": False}], "phase.4.locking": True}
    story = Story({4: cars(1), (4, 1): cars(5)}, settings, base="basic")
    assert story.greens(4) == [(15, None)]


@pytest.mark.parametrize(
    ("loop", "end_s"), [({}, 12.5), ({"extend": False}, 10), ({"mode": "pulse"}, 11)]
)
def test_what_restarts_the_passage_time(loop, end_s):
    story = Story({2: [(9, 10.4)], 4: ALWAYS}, {"phase.2.detector": loop}, base="basic")
    assert story.greens(2)[0] == (0, end_s)


def test_a_press_just_after_a_gap_out_does_not_change_the_next_phase():
    settings = {"phase.3.walk_s": 5}
    story = Story({2: [(1, 20.1)], 4: [(1, 30)]}, settings, presses=[(3, 22.3)])
    assert story.order()[2] == 4


def test_a_shorter_passage_ends_a_green_that_was_waiting_for_the_longer_one():
    occupied, settings = {2: [(1, 20)], 4: ALWAYS}, {"phase.2.passage_s": 9}
    story = Story(occupied, settings, base="basic", gaps=[(2, 22, 3.0)])
    assert story.greens(2)[0] == (0, 23)


@pytest.mark.parametrize(
    ("settings", "first"),
    [({}, 4), ({"phase.2.recall": "min"}, 2), ({"phase.2.dual_entry": True}, 2)],
)
def test_a_ring_starts_in_its_last_through_phase_unless_another_is_favoured(settings, first):
    story = Story({}, {"signal.rings": [[[2, 4]]], **settings}, base="basic")
    assert story.order()[0] == first


@pytest.mark.parametrize("control", ["actuated", "fixed"])
def test_three_barrier_groups_run_in_their_order(control):
    settings = {"signal.rings": [[[1, 2], [3], [4]], [[5, 6], [7], [8]]], "signal.control": control}
    story = Story({}, {**settings, "phase.*.recall": "min", "phase.*.green_s": 10})
    assert [phase for phase in story.order() if phase in (2, 3, 4)][:4] == [2, 3, 4, 2]


def test_a_ring_that_has_joined_late_can_go_back_to_an_earlier_phase():
    settings = {"phase.4.dual_entry": False, "phase.*.detector": {"mode": "pulse"}}
    story = Story({8: cars(1), 4: cars(20), 3: cars(20.1)}, settings)
    assert story.order() == [2, 6, 8, 4, 3]


WALK = {"phase.2.walk_s": 5, "phase.2.ped_clearance_s": 10}


def test_pedestrian_recall_gives_a_walk_in_every_green():
    story = Story({4: [(1, 21)]}, {**WALK, "phase.2.ped_recall": True}, base="basic")
    assert story.times(Event.WALK_BEGIN, 2) == [0, 35]


@pytest.mark.parametrize(
    ("occupied", "presses_s", "walks_s"),
    [({}, [2, 9], [2, 17]), ({2: [(1, 30)], 4: [(1, 38)]}, [20], [52])],
)
def test_a_new_walk_waits_for_the_clearance_and_for_a_conflicting_call(
    occupied, presses_s, walks_s
):
    story = Story(occupied, WALK, base="basic", presses=[(2, time_s) for time_s in presses_s])
    assert story.times(Event.WALK_BEGIN, 2) == walks_s


@pytest.mark.parametrize(
    ("settings", "green_s"),
    [({}, 8), ({"phase.2.ped_recall": True}, 15), ({"phase.2.pedestrians_per_h": 1}, 15),
     ({"phase.2.ped_recall": True, "phase.2.green_s": 20}, 20),
     ({"phase.2.pedestrians_per_h": 1, "signal.control": "actuated"}, 10)],
)  # fmt: skip
def test_only_a_fixed_green_with_pedestrians_is_stretched_to_their_crossing(settings, green_s):
    fixed = {"signal.control": "fixed", "phase.*.green_s": 8}
    assert Story({4: ALWAYS}, WALK | fixed | settings, base="basic").greens(2)[0] == (0, green_s)


def test_fixed_time_counts_yellows_in_the_way_to_the_barrier():
    settings = {"signal.control": "fixed", "phase.*.green_s": 10, "phase.2.yellow_s": 6}
    assert Story({}, settings).greens(6)[0] == (15, 27)


def test_the_allowed_gap_falls_no_lower_than_the_minimum_gap():
    settings = {"phase.2.passage_s": 5, "phase.2.min_gap_s": 2, "phase.2.time_to_reduce_s": 5}
    assert Story({2: [(1, 30)], 4: ALWAYS}, settings, base="basic").greens(2)[0] == (0, 32)


def test_locking_remembers_a_vehicle_that_is_on_a_call_only_loop_as_the_green_ends():
    settings = {"phase.2.detector": {"extend": False}, "phase.2.locking": True}
    assert Story({2: [(5, 12)], 4: [(1, 16)]}, settings, base="basic").order() == [2, 4, 2]


def test_a_protected_right_that_is_permitted_next_has_no_yellow():
    story = Story({4: ALWAYS}, {"phase.4.permitted": ["EBR"]})
    assert story.shown["EBR"] == [(0, "G"), (10, "g")]


def test_a_vehicle_that_is_cut_off_calls_from_the_start_of_yellow():
    story = Story({2: ALWAYS, 4: ALWAYS}, {"phase.2.max_green_s": 20}, base="basic")
    assert story.times(Event.PHASE_CALL_ON, 2)[0] == story.times(Event.YELLOW_BEGIN, 2)[0] == 20.5


def test_under_fixed_time_a_press_in_the_green_waits_for_the_next_one():
    settings = {**WALK, "signal.control": "fixed", "phase.*.green_s": 20}
    assert Story({}, settings, base="basic", presses=[(2, 3)]).times(Event.WALK_BEGIN, 2) == [50]


def test_a_flashing_arrow_follows_the_protected_lefts_red_clearance():
    settings = {"phase.6.permitted": ["WBL"], "phase.1.red_s": 3}
    story = Story({1: [(20, 27)], 2: [(26, 99)]}, settings)
    assert story.shown["WBL"] == [(0, "g"), (25, "G"), (29, "y"), (33, "r"), (36, "g")]


def test_a_movement_that_two_phases_end_together_gets_the_longer_yellow():
    settings = {"phase.1": False, "approach.WB.volume_vph.L": 0}
    story = Story({4: ALWAYS}, settings | {"phase.6.overlaps": ["EBR"], "phase.6.yellow_s": 6})
    assert story.shown["EBR"] == [(0, "G"), (10, "y"), (16, "r")]


def test_a_protected_right_that_a_green_phase_permits_has_no_yellow():
    story = Story({1: [(20, 27)]}, {"phase.6.permitted": ["EBR"]})
    assert story.shown["EBR"] == [(0, "G"), (20, "g")]


@pytest.mark.parametrize(
    ("settings", "returns"),
    [
        ({}, True),
        ({"phase.2.locking": False}, False),
        ({"phase.2.detector": [SETBACK, {}]}, False),
        ({"phase.2.detector": [SETBACK, {"call": False}]}, True),
        ({"phase.2.detector": [{**SETBACK, "call": False}, SETBACK]}, False),
    ],
)
def test_only_a_calling_setback_loop_with_memory_counts_vehicles_in(settings, returns):
    settings = {"phase.2.detector": SETBACK, "phase.2.locking": True, **settings}
    story = Story({2: cars(7), 4: [(1, 16)]}, settings, base="basic")
    assert story.order() == ([2, 4, 2] if returns else [2, 4])


@pytest.mark.parametrize(
    ("count", "settings", "greens"),
    [(3, {}, 1), (4, {}, 2), (3, {"traffic.heavy_pct": 50}, 2), (1, {"phase.4.min_green_s": 1}, 1)],
)
def test_a_stored_queue_is_counted_out_at_a_cautious_rate(count, settings, greens):
    # In 10 s of green they cross at 4, 6.4 and 8.8 s; with half of them trucks, at 4 and 7.6 s.
    settings = {"phase.4.detector": SETBACK, "phase.4.locking": True, **settings}
    story = Story(
        {4: cars(*range(1, count + 1))}, settings | {"phase.2.recall": "min"}, base="basic"
    )
    assert len(story.greens(4)) == greens


def test_a_lane_that_another_phases_turn_can_block_is_counted_out_one_a_green():
    settings = {"phase.8.detector": SETBACK, "phase.8.locking": True, "phase.2.recall": "min"}
    settings |= {"approach.NB.lanes": ["LTR"], "approach.NB.left_pocket_m": None}
    story = Story({8: cars(1, 3, 5)}, settings | {"phase.8.min_green_s": 30}, until_s=400)
    assert len(story.greens(8)) == 3


def test_a_phase_waits_until_its_movement_has_had_another_phases_yellow():
    settings = {"signal.rings": [[[2, 1], [3, 4]], [[5, 6], [7, 8]]], "phase.2.permitted": ["EBL"]}
    occupied = {4: [(1, 16)], 2: [(16, 31)], 1: [(31, 46)], 5: [(40.2, 45)], 6: [(41, 99)]}
    story = Story(occupied, settings | {"phase.6.dual_entry": False})
    assert story.greens(5) == [(44, 48)]
    assert story.shown["EBL"][-4:] == [(40, "y"), (44, "G"), (48, "y"), (52, "r")]


def test_a_delayed_detector_calls_only_if_it_stays_on():
    delay = {"phase.4.detector.delay_s": 3.2}
    story = Story({4: [(12, 15), (20, 40)]}, delay, base="basic")
    assert story.times(Event.PHASE_CALL_ON, 4) == [23.2]
    assert story.greens(2)[0] == (0, 23.5)


def test_a_delay_does_not_hold_back_an_extension():
    delay = {"phase.2.detector.delay_s": 5, "phase.2.passage_s": 2}
    story = Story({2: cars(9), 4: ALWAYS}, delay, base="basic")
    assert story.greens(2)[0] == (0, 11.5)


def test_a_detectors_extension_comes_before_the_passage_time():
    extend = {"phase.2.detector.extend_s": 1.5, "phase.2.passage_s": 2}
    story = Story({2: [(5, 12)], 4: ALWAYS}, extend, base="basic")
    assert story.greens(2)[0] == (0, 15.5)


def test_the_yellow_waits_after_a_gap_out_and_no_vehicle_undoes_it():
    story = Story({2: [(5, 12), (15, 30)], 4: ALWAYS}, {"phase.2.yellow_delay_s": 4.7})
    assert story.greens(2)[0] == story.greens(6)[0] == (0, 19)
    assert story.times(Event.GAP_OUT, 2)[0] == 19


@pytest.mark.parametrize(
    ("own", "end_s"), [({}, 32), ({"phase.2.simultaneous_gap_out": False}, 22)]
)
def test_a_phase_can_keep_its_gap_out_by_itself(own, end_s):
    story = Story({2: [(15, 30)], 6: [(5, 20)], 4: ALWAYS}, own)
    assert story.greens(2)[0] == (0, end_s)


def test_a_walk_rests_until_a_conflicting_call_and_then_clears():
    crossing = {"walk_s": 7, "ped_clearance_s": 12, "ped_recall": True, "rest_in_walk": True}
    story = Story({4: [(40, 60)]}, {"phase.2": crossing}, base="basic")
    assert story.times(Event.PED_CLEARANCE_BEGIN, 2)[0] == 40
    assert story.greens(2)[0] == (0, 52)


def test_named_channels_are_the_loops_own_and_a_shared_one_leaves_each_loop_in_the_log():
    settings = {
        "approach.EB.lanes": ["T", "T"],
        "phase.2.detector": [{"channel": [16, 17]}, {"channel": 3, "setback_m": 80, "length_m": 2}],
    }
    loops = load_scenario("basic", overrides=settings).loops
    assert [(loop.channel, loop.cabinet_channel) for loop in loops] == [
        (16, 16),
        (17, 17),
        (3, 3),
        (256, 3),
        (257, None),
    ]
