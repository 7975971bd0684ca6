"""A strategy's inputs, on loops that are on or off throughout.

Minimum greens are 10 s, maximums 65 s, yellows 4 s and reds 1 s. An input given at one step acts
at the next, half a second later.
"""

import pytest

from sumoplug import Controller, InputError, load_scenario, simulate
from sumoplug._core import Event


class Script:
    """Gives each input, as (time_s, name, arguments...), at its step."""

    def __init__(self, *inputs):
        self.inputs = inputs

    def step(self, signal, time_s):
        for at_s, name, *arguments in self.inputs:
            if at_s == time_s:
                getattr(signal, name)(*arguments)


def run(strategy, busy=(), settings=None, base="basic", until_s=100):
    scenario = load_scenario(base, overrides=settings)
    controller = Controller(scenario, strategy=strategy)
    for loop in scenario.loops:
        if loop.phase in busy:
            controller.detector(loop.channel, True, 0)
    for tick in range(2 * until_s):
        controller.step(tick / 2)
    return controller


def times(controller, code, phase):
    return [time_s for time_s, *event in controller.events if event == [code, phase]]


def test_a_call_stands_until_its_green_and_is_served_once():
    controller = run(Script((3, "call", 4), (16, "call", 4), (30, "call", 2)))
    assert times(controller, Event.PHASE_CALL_ON, 4) == [3]
    assert times(controller, Event.GREEN_BEGIN, 4) == [15]
    assert times(controller, Event.GREEN_BEGIN, 2) == [0, 35.5]


@pytest.mark.parametrize(("busy", "reason"), [([4], Event.GAP_OUT), ([2, 4], Event.MAX_OUT)])
def test_a_hold_outlasts_the_gap_and_the_maximum(busy, reason):
    controller = run(Script((1, "hold", 2, True), (80, "hold", 2, False)), busy)
    assert times(controller, reason, 2) == [80.5]
    assert [times(controller, code, 2) for code in (41, 42)] == [[1], [80]]


@pytest.mark.parametrize(("at_s", "end_s"), [(2, 10), (20, 20.5)])
def test_a_force_off_waits_for_the_minimum_green_and_lapses_with_the_green(at_s, end_s):
    controller = run(Script((at_s, "force_off", 2)), [2, 4], until_s=200)
    assert times(controller, Event.FORCE_OFF, 2) == [end_s]
    assert times(controller, Event.MAX_OUT, 2) == [end_s + 5 + 65 + 5 + 65]


def test_a_force_off_waits_for_the_crossing_and_overrides_a_hold():
    settings = {"phase.2.walk_s": 7, "phase.2.ped_clearance_s": 18, "phase.2.ped_recall": True}
    controller = run(Script((1, "hold", 2, True), (2, "force_off", 2)), [2, 4], settings)
    assert times(controller, Event.FORCE_OFF, 2) == [25]


def test_a_force_off_waits_for_a_conflicting_call():
    controller = run(Script((20, "force_off", 2), (40, "call", 4)), [2])
    assert times(controller, Event.FORCE_OFF, 2) == [40.5]


def test_a_force_off_of_a_red_phase_is_not_kept():
    assert not times(run(Script((1, "force_off", 4)), [2, 4], until_s=200), Event.FORCE_OFF, 4)


def test_a_forced_phase_waits_at_the_barrier_for_the_other_ring():
    controller = run(Script((12, "force_off", 2), (30, "force_off", 6)), [2, 6, 4], base="nema")
    assert times(controller, Event.FORCE_OFF, 2) == times(controller, Event.FORCE_OFF, 6) == [30.5]


def test_a_forced_phase_keeps_that_reason_though_its_maximum_passes_at_the_barrier():
    controller = run(Script((12, "force_off", 2)), [2, 6, 4], base="nema")
    assert times(controller, Event.FORCE_OFF, 2) == times(controller, Event.MAX_OUT, 6) == [65]


def test_an_omitted_phase_is_no_conflicting_call_but_keeps_its_own():
    controller = run(Script((1, "omit", 4, True), (2, "call", 4), (50, "omit", 4, False)))
    assert times(controller, Event.GREEN_BEGIN, 4) == [55.5]
    assert [times(controller, code, 4) for code in (46, 47)] == [[1], [50]]


@pytest.mark.parametrize(("omit_s", "begins_s"), [(1, []), (11, [15])])
def test_dual_entry_passes_an_omitted_phase_over_unless_it_is_next_already(omit_s, begins_s):
    controller = run(Script((omit_s, "omit", 8, True)), [4], base="nema")
    assert times(controller, Event.GREEN_BEGIN, 8) == begins_s


def test_what_a_strategy_sees():
    class Watch(dict):
        def step(self, signal, time_s):
            self[time_s] = (signal.green_phases, signal.green_s(2), signal.occupied(2))

    seen = Watch()
    run(seen, [4], until_s=20)
    assert len(seen) == 40
    assert [seen[9.5], seen[10], seen[15]] == [((2,), 9.5, True), ((), 0, True), ((4,), 0, True)]


def test_a_strategy_that_could_have_no_effect_is_refused():
    fixed = load_scenario("basic", overrides={"signal.control": "fixed", "phase.*.green_s": 20})
    sumo = load_scenario("basic", overrides={"signal.control": "sumo"})
    for move, words in [
        (lambda: Controller(fixed, strategy=Script()), "fixed time ignores a strategy"),
        (lambda: Controller(fixed).force_off(2), "fixed time ignores force_off"),
        (lambda: simulate(sumo, strategy=Script()), "cannot steer SUMO's program"),
        (lambda: Controller(load_scenario("basic"), strategy=Script), r"such as MyStrategy\(\)"),
        (lambda: run(Script((0, "hold", 3, True))), "no phase 3"),
    ]:
        with pytest.raises(InputError, match=words):
            move()
