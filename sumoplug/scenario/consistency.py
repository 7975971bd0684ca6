"""Checks that span the tables of a scenario."""

from __future__ import annotations

from itertools import combinations_with_replacement, product
from typing import TYPE_CHECKING

from sumoplug.scenario.base import key_error
from sumoplug.scenario.feedback import check_feedback
from sumoplug._core.movements import conflict

if TYPE_CHECKING:
    from sumoplug.scenario.intersection import Scenario

MAX_VEHICLES = 2_000_000


def check_scenario(scenario: Scenario) -> None:
    """Raise an error that names the key at fault, if the tables do not fit together."""
    _check_phases(scenario)
    _check_conflicts(scenario)
    _check_demand(scenario)
    _check_loops(scenario)
    _check_upstream(scenario)
    check_feedback(scenario)


def _check_phases(scenario: Scenario) -> None:
    in_rings = {number for ring in scenario.rings for group in ring for number in group}
    with_lane = scenario.movements
    for number, phase in scenario.phase.items():
        if number not in in_rings:
            raise key_error(
                f"phase.{number}",
                f"is in no ring; add it to signal.rings, or remove it with phase.{number} = false",
            )
        if scenario.signal.control == "fixed" and phase.green_s is None:
            raise key_error(f"phase.{number}.green_s", "is missing; fixed time needs every green")
        for key in ("movements", "permitted", "overlaps"):
            for name in getattr(phase, key):
                if name not in with_lane:
                    raise key_error(
                        f"phase.{number}.{key}",
                        f"{name} has no lane; add one to approach.{name[:2]}.lanes, or take "
                        f"{name} out (phase.{number} = false removes an inherited phase)",
                    )


def _check_conflicts(scenario: Scenario) -> None:
    place = {
        number: (ring_index, group_index)
        for ring_index, ring in enumerate(scenario.rings)
        for group_index, group in enumerate(ring)
        for number in group
    }
    for a, b in combinations_with_replacement(sorted(place), 2):
        if a != b and (place[a][0] == place[b][0] or place[a][1] != place[b][1]):
            continue
        for first, second in product(scenario.phase[a].protected, scenario.phase[b].protected):
            if conflict(first, second):
                where = f"phase {a}" if a == b else f"phases {a} and {b}, which run together"
                raise key_error(
                    f"phase.{b}.movements",
                    f"{first} and {second} conflict in {where}; put them in one ring or across "
                    "a barrier, or list the turn under permitted",
                )


def _check_demand(scenario: Scenario) -> None:
    run, with_lane = scenario.run, scenario.movements
    vehicles = 0.0
    for name in scenario.demanded_movements():
        key = f"approach.{name[:2]}.volume_vph.{name[2]}"
        if name not in with_lane:
            raise key_error(key, f"{name} has demand but no lane; add a lane or set it to 0")
        if not scenario.calling_phases(name):
            raise key_error(key, f"{name} has demand but no phase; add it to a phase's movements")
        peak_vph = max(flow for _, flow in scenario.flow_profile(name))
        vehicles += peak_vph * (run.warmup_s + run.period_s + run.drain_s) / 3600
        headway_s, _ = scenario.bunching(name)
        if scenario.traffic.arrivals == "bunched" and peak_vph * headway_s > 0.98 * 3600:
            raise key_error(
                key,
                f"{peak_vph:.0f} veh/h cannot keep a {headway_s:g} s headway; "
                "lower it or traffic.min_headway_s",
            )
    if vehicles > MAX_VEHICLES:
        raise key_error(
            "run.period_s", f"the run would have over {MAX_VEHICLES:,} vehicles; shorten it"
        )


def _check_loops(scenario: Scenario) -> None:
    if scenario.signal.control == "fixed":
        uncalled = set()
    else:
        uncalled = {
            number
            for name in scenario.demanded_movements()
            for number in scenario.calling_phases(name)
            if scenario.phase[number].recall == "none" and not scenario.phase[number].ped_recall
        }
    for loop in scenario.loops:
        if loop.detector.call:
            uncalled.discard(loop.phase)
        reach_m = loop.detector.setback_m + loop.detector.length_m
        lane_m = scenario.approach[loop.lane.approach].lane_length_m(loop.lane.index)
        if reach_m > lane_m:
            raise key_error(
                f"phase.{loop.phase}.detector",
                f"the loop reaches {reach_m:.1f} m from the stop line, but lane {loop.lane.name} "
                f"is {lane_m:.1f} m long; shorten the loop or its setback, or lengthen the lane",
            )
    if uncalled:
        raise key_error(
            f"phase.{min(uncalled)}.detector",
            'nothing calls this phase; give it a detector or recall = "min"',
        )


def _check_upstream(scenario: Scenario) -> None:
    upstream = scenario.upstream
    if upstream is None:
        return
    if upstream.approach not in scenario.approach:
        raise key_error("upstream.approach", f"there is no approach.{upstream.approach}; add it")
    if set(scenario.approach[upstream.approach].lanes) != {"T"}:
        raise key_error("upstream.approach", "must have through lanes only; remove its turns")
    if scenario.signal.control != "fixed":
        raise key_error("signal.control", 'a common cycle with [upstream] needs "fixed"')
    cycle_s = sum(
        max(
            sum((scenario.phase[n].green_s or 0) + scenario.phase[n].clearance_s for n in group)
            for group in groups
        )
        for groups in zip(*scenario.rings, strict=True)
    )
    if upstream.green_s + upstream.yellow_s >= cycle_s:
        raise key_error("upstream.green_s", f"leaves no red in the {cycle_s:g} s cycle; lower it")
