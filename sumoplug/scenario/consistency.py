"""Checks that span the tables of a scenario. Each raises an error that names the key at fault."""

from collections.abc import Mapping, Sequence
from itertools import combinations_with_replacement, product
from typing import NamedTuple

from sumoplug._core import Direction, Movement, conflict
from sumoplug.scenario.base import key_error
from sumoplug.scenario.detection import Loop
from sumoplug.scenario.feedback import SATURATED_GREEN_LOOP_M, Feedback, queue_floor_s
from sumoplug.scenario.timing import Phase, Rings, Signal, cycle_length_s
from sumoplug.scenario.traffic import Approach, Run, Traffic, Upstream

MAX_VEHICLES = 2_000_000

Phases = Mapping[int, Phase]
Approaches = Mapping[Direction, Approach]


class Demand(NamedTuple):
    """A movement that has traffic, the phases that it calls, and its headway if bunched."""

    movement: Movement
    peak_vph: float
    phases: tuple[int, ...]
    min_headway_s: float


def check_phases(
    phases: Phases, signal: Signal, rings: Rings, with_lane: Sequence[Movement]
) -> None:
    """Refuse a phase that is in no ring, lacks its fixed green, or serves no lane."""
    in_rings = {number for ring in rings for group in ring for number in group}
    for number, phase in phases.items():
        if number not in in_rings:
            raise key_error(
                f"phase.{number}",
                f"is in no ring; add it to signal.rings, or remove it with phase.{number} = false",
            )
        if signal.kind.fixed_time and phase.green_s is None:
            raise key_error(f"phase.{number}.green_s", "is missing; fixed time needs every green")
        for key in ("movements", "permitted", "overlaps"):
            for name in getattr(phase, key):
                if name not in with_lane:
                    raise key_error(
                        f"phase.{number}.{key}",
                        f"{name} has no lane; add one to approach.{name.approach}.lanes, or take "
                        f"{name} out (phase.{number} = false removes an inherited phase)",
                    )


def check_conflicts(phases: Phases, rings: Rings) -> None:
    """Refuse protected movements that conflict and can be green together."""
    ring_of, group_of = {}, {}
    for ring_index, ring in enumerate(rings):
        for group_index, group in enumerate(ring):
            for number in group:
                ring_of[number], group_of[number] = ring_index, group_index
    for a, b in combinations_with_replacement(sorted(ring_of), 2):
        concurrent = ring_of[a] != ring_of[b] and group_of[a] == group_of[b]
        if a != b and not concurrent:
            continue
        for first, second in product(phases[a].protected, phases[b].protected):
            if conflict(first, second):
                where = f"phase {a}" if a == b else f"phases {a} and {b}, which run together"
                raise key_error(
                    f"phase.{b}.movements",
                    f"{first} and {second} conflict in {where}; put them in one ring or across "
                    "a barrier, or list the turn under permitted",
                )


def check_demand(
    demands: Sequence[Demand], with_lane: Sequence[Movement], run: Run, traffic: Traffic
) -> None:
    """Refuse traffic that has no lane or no phase, or that is too much to draw."""
    vehicles = 0.0
    for name, peak_vph, phases, headway_s in demands:
        key = f"approach.{name.approach}.volume_vph.{name.turn}"
        if name not in with_lane:
            raise key_error(key, f"{name} has demand but no lane; add a lane or set it to 0")
        if not phases:
            raise key_error(key, f"{name} has demand but no phase; add it to a phase's movements")
        vehicles += peak_vph * (run.warmup_s + run.period_s + run.drain_s) / 3600
        if traffic.arrivals == "bunched" and peak_vph * headway_s > 0.98 * 3600:
            raise key_error(
                key,
                f"{peak_vph:.0f} veh/h cannot keep a {headway_s:g} s headway; "
                "lower it or traffic.min_headway_s",
            )
    if vehicles > MAX_VEHICLES:
        raise key_error(
            "run.period_s", f"the run would have over {MAX_VEHICLES:,} vehicles; shorten it"
        )


def check_loops_fit(loops: Sequence[Loop], approaches: Approaches) -> None:
    """Refuse a loop that reaches beyond its lane."""
    for loop in loops:
        reach_m = loop.detector.setback_m + loop.detector.length_m
        lane_m = approaches[loop.lane.approach].lane_length_m(loop.lane.index)
        if reach_m > lane_m:
            raise key_error(
                f"phase.{loop.phase}.detector",
                f"the loop reaches {reach_m:.1f} m from the stop line, but lane {loop.lane.name} "
                f"is {lane_m:.1f} m long; shorten the loop or its setback, or lengthen the lane",
            )


def check_channels(loops: Sequence[Loop]) -> None:
    """Refuse a list of channels that has not one for each of its detector's lanes."""
    for loop in loops:
        named = len(loop.detector.channel)
        if named > 1:
            lanes = len({other.lane for other in loops if other.phase == loop.phase})
            if named != lanes:
                raise key_error(
                    f"phase.{loop.phase}.detector",
                    f"a detector names {named} channels, and the phase has {lanes} lanes; give one "
                    "channel for each lane, or one for all, or write a detector for each channel",
                )


def check_calls(loops: Sequence[Loop], demands: Sequence[Demand], recalled: set[int]) -> None:
    """Refuse an actuated phase that has traffic and that nothing calls."""
    needed = {number for demand in demands for number in demand.phases}
    called = {loop.phase for loop in loops if loop.detector.call}
    if uncalled := needed - called - recalled:
        raise key_error(
            f"phase.{min(uncalled)}.detector",
            'nothing calls this phase; give it a detector or recall = "min"',
        )


def check_upstream_road(upstream: Upstream, approaches: Approaches) -> None:
    """Refuse an upstream signal on an approach that is missing or has turns."""
    if upstream.approach not in approaches:
        raise key_error("upstream.approach", f"there is no approach.{upstream.approach}; add it")
    if set(approaches[upstream.approach].lanes) != {"T"}:
        raise key_error("upstream.approach", "must have through lanes only; remove its turns")


def check_common_cycle(upstream: Upstream, signal: Signal, phases: Phases, rings: Rings) -> None:
    """Refuse an upstream signal that cannot share the main signal's cycle."""
    if not signal.kind.fixed_time:
        raise key_error("signal.control", 'a common cycle with [upstream] needs "fixed"')
    splits_s = {n: (phase.green_s or 0) + phase.clearance_s for n, phase in phases.items()}
    cycle_s = cycle_length_s(rings, splits_s)
    if upstream.green_s + upstream.yellow_s >= cycle_s:
        raise key_error("upstream.green_s", f"leaves no red in the {cycle_s:g} s cycle; lower it")


def check_feedback(
    settings: Feedback,
    counting: Mapping[int, list[Loop]],
    presences_s: Mapping[int, float],
    demands: Sequence[Demand],
) -> None:
    """Refuse feedback that could not see the volume of a phase with demand, or keep its queue."""
    for number, presence_s in presences_s.items():
        floor_s = queue_floor_s(settings, presence_s)
        if floor_s > settings.max_passage_s:
            raise key_error(
                "feedback.max_passage_s",
                f"phase {number} needs a gap of {floor_s:g} s to keep a queue moving; raise this "
                "limit or lower min_headway_s",
            )
    least_m = SATURATED_GREEN_LOOP_M if settings.estimator == "tti" else 0
    for number in (number for demand in demands for number in demand.phases):
        if number not in counting:
            raise key_error(
                f"phase.{number}.detector",
                "feedback needs a presence loop at the stop line; add one, with "
                "extend = false if it is only to count",
            )
        if min(loop.detector.length_m for loop in counting[number]) < least_m:
            raise key_error(
                f"phase.{number}.detector",
                f'estimator = "tti" needs a stop-line loop of {least_m:g} m or more; '
                'lengthen it or use "count"',
            )
