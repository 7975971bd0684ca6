"""Rules that must hold for any plan and any detector stream, judged from the log and heads."""

import math
import random
from bisect import bisect
from collections import defaultdict
from itertools import combinations, pairwise
from typing import get_args

import pytest

from sumoplug import check
from sumoplug._core import Turn
from sumoplug._core.events import Event
from sumoplug._core.movements import MOVEMENTS, conflict
from sumoplug.control import ConflictMonitor, Controller
from sumoplug.scenario import Scenario, cycle_length_s, load_scenario, sides
from sumoplug.scenario.coordination import Reference

RUN_S = 900
TINY_S = 1e-5


def random_plan(rng):
    rings = [[[] for _ in range(groups)] for groups in [rng.randint(1, 3)] * rng.randint(1, 4)]
    place, phases = {}, {}
    for number in rng.sample(range(1, 17), rng.choice([2, 3, 4, 6, 8, 8, 16])):
        ring, group = place[number] = rng.randrange(len(rings)), rng.randrange(len(rings[0]))
        rings[ring][group].append(number)
        beside = [
            name
            for other, phase in phases.items()
            if place[other][0] != ring and place[other][1] == group
            for name in phase["movements"] + phase["overlaps"]
        ]
        own = []
        for name in rng.sample(MOVEMENTS, 6):
            if not any(conflict(name, other) for other in beside + own):
                own.append(name)
        turns = [name for name in MOVEMENTS if name.turn is not Turn.THROUGH and name not in own]
        minimum_s = rng.uniform(1, 8)
        phases[number] = {
            "movements": own[:2],
            "overlaps": own[2:3],
            "permitted": rng.sample(turns, rng.choice([0, 0, 1, 2])),
            "min_green_s": minimum_s,
            "max_green_s": minimum_s + rng.uniform(0, 12),
            "green_s": rng.uniform(1, 15),
            "passage_s": rng.choice([0, rng.uniform(0, 5)]),
            "yellow_s": rng.uniform(2, 5),
            "red_s": rng.choice([0, rng.uniform(0, 3)]),
            "recall": rng.choice(["none"] * 10 + ["min", "max"]),
            "locking": rng.random() < 0.5,
            "dual_entry": rng.random() < 0.4,
            "added_initial_s": rng.choice([0, 1.5]),
            "min_gap_s": rng.choice([None, rng.uniform(0, 3)]),
            "time_before_reduction_s": rng.uniform(0, 5),
            "time_to_reduce_s": rng.choice([0, 6]),
            "walk_s": rng.choice([0, 0, 4.2]),
            "ped_clearance_s": rng.choice([0, 7.3]),
            "detector": rng.choice([{}, {}, {"mode": "pulse"}, {"setback_m": 50, "length_m": 2}]),
        }
        phases[number]["pedestrians_per_h"] = 24 if phases[number]["walk_s"] else 0
    return Scenario.model_validate(
        {
            "run": {"step_s": rng.choice([0.2, 0.5, 0.5, 1.0])},
            "approach": {
                name: {"lanes": ["L", "T", "R"], "right_on_red": rng.random() < 0.5}
                for name in ("EB", "NB", "WB", "SB")
            },
            "signal": {
                "rings": rings,
                "control": "fixed" if rng.random() < 0.2 else "actuated",
                "simultaneous_gap_out": rng.random() < 0.5,
                "red_revert_s": rng.choice([2, 2, 0, 3.3]),
            },
            "phase": phases,
        }
    )


def with_street_settings(rng, scenario):
    """Add the settings that real logs show, and most often a coordinated plan."""
    settings, splits_s = {"signal.control": "actuated"}, {}
    for number, phase in scenario.phase.items():
        detector = phase.detector[0].model_dump() | {"extend_s": rng.choice([0, 0, 1.3])}
        if detector["mode"] == "presence":
            detector["delay_s"] = rng.choice([0, 0, 2.7])
        own = {
            "detector": [detector],
            "yellow_delay_s": rng.choice([0, 0, 0, 2.4]),
            "simultaneous_gap_out": rng.choice([None, True, False]),
            "rest_in_walk": bool(phase.walk_s) and rng.random() < 0.4,
            "ped_recall": bool(phase.walk_s) and rng.random() < 0.3,
            "actuated_end_s": rng.choice([0, 0, 6]),
            "inhibit_max": rng.choice([None, None, True]),
        }
        least_s = max(phase.min_green_s, phase.crossing_s * own["ped_recall"]) + phase.clearance_s
        own["split_s"] = splits_s[number] = round(least_s + 6.5 + rng.choice([0, 3, 10.3]), 1)
        settings[f"phase.{number}"] = own
    if rng.random() < 0.8:
        cycle_s = cycle_length_s(scenario.rings, splits_s) + rng.choice([0, 7])
        groups = [group for group in rng.choice(sides(scenario.rings)) if group]
        change = rng.choice([{"free": True}, {"cycle_s": cycle_s + 11}, {"offset_s": 3}])
        changes = [{"start_s": 200, **change}, {"start_s": 420}]
        settings["signal.control"] = "coordinated"
        settings["coordination"] = {
            "cycle_s": cycle_s,
            "offset_s": round(rng.uniform(0, cycle_s - 1), 1),
            "phases": [rng.choice(g) for g in rng.sample(groups, rng.randint(1, len(groups)))],
            "reference": rng.choice(get_args(Reference)),
            "force_off": rng.choice(["fixed", "floating"]),
            "yellows_together": rng.random() < 0.5,
            "transition": rng.choice(["shortway", "add", "dwell"]),
            "change": changes if rng.random() < 0.5 else [],
        }
    return load_scenario(scenario, overrides=settings)


def random_inputs(rng, scenario):
    """(time_s, channel or phase, on or None for a pedestrian)."""
    inputs, quiet = [], rng.choice([1, 1, 20])
    for loop in scenario.loops:
        off_s, on_s = quiet * rng.choice([2, 15, 200]), rng.choice([0.3, 3, 150])
        time_s, on = 0.0, False
        while (time_s := time_s + rng.expovariate(1 / (on_s if on else off_s))) < RUN_S:
            on = not on
            inputs.append((time_s, loop.channel, on))
    for number, phase in scenario.phase.items():
        inputs += [(rng.uniform(0, RUN_S), number, None) for _ in range(6 * bool(phase.walk_s))]
    return sorted(inputs)


class RandomStrategy:
    """Gives any input to any phase for the first half of the run, and then releases them all."""

    def __init__(self, seed):
        self.rng = random.Random(seed)
        self.chance = self.rng.choice([0.02, 0.2, 1])

    def step(self, signal, time_s):
        rng, phases = self.rng, sorted(signal.scenario.phase)
        if time_s >= RUN_S / 2:
            for phase in phases:
                signal.hold(phase, False)
                signal.omit(phase, False)
        elif rng.random() < self.chance:
            phase, on = rng.choice([*phases, *signal.green_phases]), rng.random() < 0.4
            name, *more = rng.choice(
                [["call"], ["force_off"], ["hold", on], ["omit", on], ["set_passage", 5 * on]]
            )
            getattr(signal, name)(phase, *more)


def drive(scenario, inputs, pace="every step", strategy=None):
    controller, heads, waiting = Controller(scenario, strategy=strategy), [], inputs[::-1]
    step_s, time_s = scenario.run.step_s, 0.0
    while True:
        while waiting and waiting[-1][0] <= time_s:
            now_s, number, on = waiting.pop()
            if on is None:
                controller.pedestrian_call(number, now_s)
            else:
                controller.detector(number, on, now_s)
            if pace == "next move":
                time_s = controller.next_move_s(now_s)
        if time_s >= RUN_S:
            return controller.events, heads, controller.decisions
        if controller.step(time_s):
            heads.append((time_s, controller.heads()))
        if pace == "next move":
            time_s = controller.next_move_s(time_s)
        elif pace == "next change":
            time_s = controller.next_change_s()
        else:
            time_s = round(time_s + step_s, 6)


class Trial:
    def __init__(self, seed, feedback=None, strategy=None, street=False):
        rng = random.Random(seed)
        self.scenario = random_plan(rng)
        if feedback:
            settings = {"signal.control": "feedback", "feedback": feedback}
            self.scenario = load_scenario(self.scenario, overrides=settings)
        if strategy:
            self.scenario = load_scenario(self.scenario, overrides={"signal.control": "actuated"})
        if street:
            self.scenario = with_street_settings(rng, self.scenario)
        self.free_from_s = RUN_S / 2 if strategy else 0
        self.fixed = self.scenario.signal.control == "fixed"
        self.red_revert_s = 0 if self.fixed else self.scenario.signal.red_revert_s
        self.inputs = random_inputs(rng, self.scenario)
        self.events, self.heads, self.decisions = drive(
            self.scenario, self.inputs, strategy=strategy
        )
        self.times = defaultdict(list)
        for time_s, code, parameter in self.events:
            self.times[code, parameter].append(time_s)

    def spans(self, first, last, parameter):
        ends = [*self.times[last, parameter], math.inf]
        return list(zip(self.times[first, parameter], ends, strict=False))


def check_conflicting_phases_never_run_together(trial):
    place = {
        number: (r, g)
        for r, ring in enumerate(trial.scenario.rings)
        for g, group in enumerate(ring)
        for number in group
    }
    running = set()
    for _, code, number in trial.events:
        if code == Event.GREEN_BEGIN:
            for other in running:
                assert place[other][0] != place[number][0]
                assert place[other][1] == place[number][1]
            running.add(number)
        elif code == Event.PHASE_INACTIVE:
            running.remove(number)


def check_minimums_and_clearances_are_served(trial):
    for number, phase in trial.scenario.phase.items():
        for first, last, least_s in [
            (1, 7, phase.green_s if trial.fixed else phase.min_green_s),
            (8, 9, phase.yellow_s),
            (9, 12, phase.red_s),
            (21, 22, phase.walk_s),
            (22, 23, phase.ped_clearance_s),
        ]:
            assert all(b - a >= least_s - TINY_S for a, b in trial.spans(first, last, number))
        if phase.red_s:
            assert trial.spans(10, 11, number) == trial.spans(9, 12, number)
        else:
            assert not trial.times[10, number] + trial.times[11, number]
        for red_s, green_s in zip(trial.times[9, number], trial.times[1, number][1:], strict=False):
            assert green_s - red_s >= trial.red_revert_s - TINY_S
        greens = trial.spans(1, 7, number)
        for walk_s, clear_s in trial.spans(21, 23, number):
            assert any(a <= walk_s and clear_s <= b for a, b in greens)
        ends = sorted(time_s for code in (4, 5, 6) for time_s in trial.times[code, number])
        assert ends == trial.times[7, number] == trial.times[8, number]


def check_calls_are_served_in_bounded_time(trial):
    # Every phase once at its longest, and the one running when the call came.
    longest = [
        max(p.max_green_s, p.green_s, p.crossing_s)
        + p.clearance_s
        + 4
        + (p.crossing_s if p.rest_in_walk else 0)
        + p.yellow_delay_s
        for p in trial.scenario.phase.values()
    ]
    bound_s = sum(longest) + max(longest) + trial.red_revert_s
    if trial.scenario.is_coordinated:
        # A call that just misses its window waits for the next, and a dwell can double a cycle.
        cycle_s = max(plan.cycle_s for _, plan in trial.scenario.plans if plan)
        bound_s = 3 * cycle_s + sum(p.crossing_s for p in trial.scenario.phase.values())
    for loop in trial.scenario.loops:
        greens = trial.spans(1, 7, loop.phase)
        locks = trial.scenario.phase[loop.phase].locking or loop.detector.mode == "pulse"
        for on_s, off_s in trial.spans(82, 81, loop.channel):
            due_s = max(on_s + loop.detector.delay_s, trial.free_from_s) + bound_s
            remembered = locks and off_s > on_s + loop.detector.delay_s
            if due_s < RUN_S and (remembered or off_s > due_s):
                assert any(a <= due_s and b >= on_s for a, b in greens)
    for number, phase in trial.scenario.phase.items():
        for call_s in trial.times[45, number]:
            walks = (s for s in trial.times[21, number] if s >= call_s)
            assert next(walks, RUN_S) <= max(call_s, trial.free_from_s) + bound_s + max(longest)
        if phase.recall != "none" or trial.fixed:
            greens = [(0, 0), *trial.spans(1, 7, number), (RUN_S, RUN_S)]
            assert all(b[0] - max(a[1], trial.free_from_s) <= bound_s for a, b in pairwise(greens))


def check_heads_are_safe(trial):
    phases = trial.scenario.phase
    for name in MOVEMENTS:
        shown = []
        for time_s, heads in trial.heads:
            if not shown or shown[-1][1] != heads[name]:
                shown.append((time_s, heads[name]))
        yellows_s = [p.yellow_s for p in phases.values() if name in p.protected + p.permitted]
        for (start_s, state), (end_s, after) in pairwise(shown):
            assert state + after not in ("Gr", "Gs", "gr", "gs", "ry", "sy")
            assert state + after != "Gg" or name.turn is Turn.RIGHT
            assert state != "y" or end_s - start_s >= min(yellows_s) - TINY_S
        for (_, before), (_, state), (red_s, _), (green_s, after) in zip(
            shown, shown[1:], shown[2:], shown[3:], strict=False
        ):
            if state == "y" and before == after:
                assert green_s - red_s >= trial.red_revert_s - TINY_S
        for (_, before), (_, state), (_, after) in zip(shown, shown[1:], shown[2:], strict=False):
            assert state != "y" or before != after or not trial.red_revert_s
    protected = set()
    for time_s, heads in trial.heads:
        protected = {n for n, s in heads.items() if s == "G" or (s == "y" and n in protected)}
        green = [name for name in protected if heads[name] == "G"]
        assert not any(conflict(a, b) for a, b in combinations(green, 2))
        assert not any(conflict(a, b) for a in green for b in protected)
        # A green head has a phase that is green, or one that is next and one that has ended.
        for name in (name for name, state in heads.items() if state in "Gg"):
            carriers = [n for n, p in phases.items() if name in p.protected + p.permitted]
            spans = [span for n in carriers for span in trial.spans(1, 7, n)]
            if not any(a <= time_s < b for a, b in spans):
                following_s = min((a for a, _ in spans if a > time_s), default=RUN_S)
                assert following_s - time_s <= 10 or trial.fixed


def check_a_green_phase_shows_its_own_movements_green(trial):
    for number, phase in trial.scenario.phase.items():
        for begin_s in [] if trial.fixed else trial.times[1, number]:
            heads = trial.heads[bisect(trial.heads, begin_s, key=lambda each: each[0]) - 1][1]
            assert all(heads[name] == "G" for name in phase.movements)


def check_the_monitor_finds_nothing(trial):
    monitor = ConflictMonitor(trial.scenario)
    for time_s, heads in trial.heads:
        monitor.watch(time_s, heads)


def check_holds_and_omits_are_obeyed(trial):
    step_s = trial.scenario.run.step_s
    # A phase that is committed still runs, after every ring's clearance and its own red revert.
    committed_s = max(p.clearance_s for p in trial.scenario.phase.values()) + trial.red_revert_s
    for number in trial.scenario.phase:
        for on_s, off_s in trial.spans(41, 42, number):
            for end_s in trial.times[4, number] + trial.times[5, number]:
                assert not on_s < end_s <= off_s
        for on_s, off_s in trial.spans(46, 47, number):
            for begin_s in trial.times[1, number]:
                assert not on_s + committed_s + 4 * step_s < begin_s <= off_s


def check_every_trap_was_named(trial):
    hazards = [hazard for hazard in check(trial.scenario) if hazard.kind == "yellow_trap"]
    named = {(hazard.movements[0], foe) for hazard in hazards for foe in hazard.movements[1:]}
    seen = {
        (left, foe)
        for (_, before), (_, after) in pairwise(trial.heads)
        for left in MOVEMENTS
        if left.turn is Turn.LEFT and before[left] + after[left] == "gy"
        for foe in MOVEMENTS
        if after[foe] == "G" and conflict(left, foe)
    }
    assert seen == named if trial.fixed else seen <= named


def check_calls_are_logged_while_vehicles_wait(trial):
    for number, phase in trial.scenario.phase.items():
        calls = trial.spans(43, 44, number)
        assert not (calls and (phase.recalled or trial.fixed))
        assert all(a <= b for a, b in calls)
        for begin_s, end_s in trial.spans(1, 7, number):
            assert all(b <= begin_s or a >= end_s for a, b in calls)


def check_skipping_steps_changes_nothing(trial):
    for pace in ("next change", "next move"):
        events, heads, _ = drive(trial.scenario, trial.inputs, pace)
        assert heads == trial.heads
        assert [e for e in events if e[1] < 43] == [e for e in trial.events if e[1] < 43]


def check_safety_and_service(trial):
    check_conflicting_phases_never_run_together(trial)
    check_minimums_and_clearances_are_served(trial)
    check_calls_are_served_in_bounded_time(trial)
    check_heads_are_safe(trial)
    check_a_green_phase_shows_its_own_movements_green(trial)
    check_the_monitor_finds_nothing(trial)
    check_calls_are_logged_while_vehicles_wait(trial)


@pytest.mark.parametrize("seed", range(60))
def test_random_plan(seed):
    trial = Trial(seed)
    check_safety_and_service(trial)
    check_every_trap_was_named(trial)
    check_skipping_steps_changes_nothing(trial)


@pytest.mark.parametrize("seed", range(200, 230))
def test_random_plan_under_a_random_strategy(seed):
    trial = Trial(seed, strategy=RandomStrategy(seed))
    check_safety_and_service(trial)
    check_holds_and_omits_are_obeyed(trial)


@pytest.mark.parametrize("seed", range(300, 350))
def test_random_plan_with_street_settings(seed):
    trial = Trial(seed, street=True)
    check_safety_and_service(trial)
    check_every_trap_was_named(trial)
    check_skipping_steps_changes_nothing(trial)


@pytest.mark.parametrize("seed", range(400, 412))
def test_random_plan_with_street_settings_under_a_random_strategy(seed):
    check_safety_and_service(Trial(seed, strategy=RandomStrategy(seed), street=True))


@pytest.mark.parametrize("seed", range(100, 116))
def test_random_plan_under_feedback(seed):
    feedback = {"forecast": seed % 2 == 0, "target_vc": 0.9 if seed % 3 else "minimum_delay"}
    feedback["estimator"] = "count" if seed % 4 else "tti"
    trial = Trial(seed, feedback)
    check_safety_and_service(trial)
    check_every_trap_was_named(trial)
    last_s = {}
    for row in trial.decisions:
        assert 1.1 <= row["passage_s"] <= 5
        assert abs(row["passage_s"] - last_s.get(row["phase"], row["passage_s"])) <= 0.5 + TINY_S
        assert row["minimum_cycle_s"] <= row["target_cycle_s"] <= row["webster_cycle_s"]
        last_s[row["phase"]] = row["passage_s"]
