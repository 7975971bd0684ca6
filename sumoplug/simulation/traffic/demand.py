"""Draw the vehicles of a run from seeded streams, one per movement or approach.

Times are drawn at the stop line, so a profile lines up with the analysis period, and neither the
control, the step nor the length of the approach changes them.
"""

import math
from typing import NamedTuple

import numpy as np

from sumoplug._core import DIRECTIONS, MOVEMENTS, Floats, Movement, Turn
from sumoplug.scenario import (
    HEAVY_CAR_UNITS,
    Lane,
    Scenario,
    choose_lanes,
    lane_choices,
    service_s,
)
from sumoplug.simulation.traffic.drivers import CLASSES, DriverClass

_TIMES, _DRIVERS, _PEDESTRIANS, _APPROACH_TIMES, _TURNS = range(5)


class Arrival(NamedTuple):
    """One vehicle; ``due_s`` is when it would reach the line at the approach's speed."""

    name: str
    due_s: float
    movement: Movement
    lane: Lane
    kind: DriverClass


def _stream(seed: int, purpose: int, index: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64([seed, purpose, index]))


def _poisson_counts(stream: np.random.Generator, total: float) -> Floats:
    """Give a unit-rate Poisson process up to ``total``; a larger total only adds to its end."""
    counts = np.cumsum(-np.log1p(-stream.random(int(total + 10 * math.sqrt(total) + 50))))
    return counts[counts < total]


def _erlang_counts(stream: np.random.Generator, total: float, shape: int) -> Floats:
    """Give unit-rate Erlang arrivals: every so-manyth of a faster Poisson process."""
    first = int(stream.random() * shape)  # so that the stream is in its steady state from the start
    return _poisson_counts(stream, shape * total)[first::shape] / shape


def _rates(scenario: Scenario, movement: Movement, end_s: float) -> tuple[Floats, Floats]:
    """Give the edges of a movement's steps of demand, and its vehicles per second in each."""
    steps = [step for step in scenario.flow_profile(movement) if step[0] < end_s]
    edges_s = np.array([start_s for start_s, _ in steps] + [end_s])
    return edges_s, np.array([flow_vph / 3600 for _, flow_vph in steps])


def _times_s(
    scenario: Scenario, stream: np.random.Generator, edges_s: Floats, rates: Floats
) -> Floats:
    """Draw arrivals at a unit rate, and stretch them over the steps of demand."""
    traffic = scenario.traffic
    expected = np.concatenate([[0], np.cumsum(rates * np.diff(edges_s))])
    if traffic.arrivals in ("uniform", "constant"):
        counts = np.arange(stream.random(), expected[-1])
    elif traffic.arrivals == "erlang":
        counts = _erlang_counts(stream, expected[-1], traffic.erlang_shape)
    else:
        counts = _poisson_counts(stream, expected[-1])
    step = np.searchsorted(expected, counts, side="right") - 1
    return np.asarray(edges_s[step] + (counts - expected[step]) / rates[step])


def arrival_times_s(scenario: Scenario, movement: Movement, seed: int, end_s: float) -> Floats:
    """Draw one movement's arrival times, up to ``end_s``."""
    if scenario.traffic.arrives_by_approach:
        return _share_of_approach_s(scenario, Movement(movement), seed, end_s)
    edges_s, rates = _rates(scenario, movement, end_s)
    stream = _stream(seed, _TIMES, MOVEMENTS.index(movement))
    if scenario.traffic.arrivals == "bunched":
        return _bunched_times_s(stream, edges_s, rates, *scenario.bunching(movement))
    return _times_s(scenario, stream, edges_s, rates)


def _share_of_approach_s(scenario: Scenario, movement: Movement, seed: int, end_s: float) -> Floats:
    """Draw the whole approach's vehicles and their turns, and give those of one movement."""
    index = DIRECTIONS.index(movement.approach)
    by_turn = [_rates(scenario, Movement.of(movement.approach, turn), end_s) for turn in Turn]
    edges_s = by_turn[0][0]
    up_to_turn = np.cumsum([rates for _, rates in by_turn], axis=0)
    total = up_to_turn[-1]
    times_s = _times_s(scenario, _stream(seed, _APPROACH_TIMES, index), edges_s, total)
    step = np.searchsorted(edges_s[:-1], times_s, side="right") - 1
    dice = _stream(seed, _TURNS, index).random(len(times_s)) * total[step]
    turns = (dice >= up_to_turn[:, step]).sum(axis=0)
    return np.asarray(times_s[turns == list(Turn).index(movement.turn)])


def _bunched_times_s(
    stream: np.random.Generator,
    edges_s: Floats,
    rates: Floats,
    headway_s: float,
    factor: float,
) -> Floats:
    """Draw Cowan's M3 headways: the minimum, plus an exponential wait for the free share."""
    free = np.exp(-factor * headway_s * rates)
    decay = free * rates / (1 - headway_s * rates)
    hazard = np.concatenate([[0], np.cumsum(decay * np.diff(edges_s))])
    times_s, time_s = [], 0.0
    while (time_s := time_s + headway_s) < edges_s[-1]:
        step = np.searchsorted(edges_s, time_s, side="right") - 1
        is_free, wait = stream.random(2)
        if is_free < free[step]:
            target = hazard[step] + decay[step] * (time_s - edges_s[step]) - math.log1p(-wait)
            if target >= hazard[-1]:
                break
            step = np.searchsorted(hazard, target, side="right") - 1
            time_s = edges_s[step] + (target - hazard[step]) / decay[step]
        times_s.append(time_s)
    return np.array(times_s)


def _draw_drivers(
    scenario: Scenario, movement: Movement, seed: int, count: int
) -> list[DriverClass]:
    dice = _stream(seed, _DRIVERS, MOVEMENTS.index(movement)).random((count, 3))
    heavy = (dice[:, 0] < scenario.heavy_share(movement)).tolist()
    # One die serves both kinds of driver, so a close follower is one under either.
    classes = len(scenario.traffic.time_gaps.scores), CLASSES
    headway, speed = (dice[:, 1:] * classes).astype(int).T.tolist()
    if not scenario.traffic.speed_variation:
        speed = [CLASSES // 2] * count
    return list(map(DriverClass, heavy, headway, speed))


def draw_vehicles(scenario: Scenario, seed: int, end_s: float) -> list[Arrival]:
    """Draw every vehicle due before ``end_s``, in order of time, each with its lane and driver."""
    drawn: list[tuple[float, Movement, int, DriverClass]] = []
    for movement in scenario.demanded_movements():
        times_s = arrival_times_s(scenario, movement, seed, end_s).tolist()
        kinds = _draw_drivers(scenario, movement, seed, len(times_s))
        for number, (time_s, kind) in enumerate(zip(times_s, kinds, strict=True)):
            drawn.append((time_s, movement, number, kind))
    drawn.sort()

    lanes, choices, flows_vph = scenario.lanes, lane_choices(scenario), scenario.flows_vph()
    car_s = {movement: service_s(scenario, movement, flows_vph) for movement in choices}
    choosing = (
        (time_s, choices[movement], car_s[movement] * (HEAVY_CAR_UNITS if kind.heavy else 1))
        for time_s, movement, _, kind in drawn
    )
    chosen = choose_lanes(len(lanes), choosing)
    return [
        Arrival(f"{movement}.{number}", time_s, movement, lanes[place], kind)
        for (time_s, movement, number, kind), place in zip(drawn, chosen, strict=True)
    ]


def draw_pedestrians(scenario: Scenario, seed: int, end_s: float) -> list[tuple[float, int]]:
    """Draw the (time, phase) of every pedestrian call, in order of time."""
    return sorted(
        (count * 3600 / phase.pedestrians_per_h, number)
        for number, phase in scenario.phase.items()
        if phase.pedestrians_per_h
        for count in _poisson_counts(
            _stream(seed, _PEDESTRIANS, number), phase.pedestrians_per_h * end_s / 3600
        ).tolist()
    )
