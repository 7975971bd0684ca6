"""Draw the vehicles of a run from seeded streams, one per movement.

Times are drawn at the stop line, so a profile lines up with the analysis period, and neither the
control, the step nor the length of the approach changes them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sumoplug.scenario import Scenario
from sumoplug._core.movements import MOVEMENTS, rotate
from sumoplug.scenario.lanes import HEAVY_CAR_UNITS
from sumoplug.simulation.traffic.drivers import CLASSES, DriverClass

_TIMES, _DRIVERS, _PEDESTRIANS = range(3)
_LANE_MEMORY_S = 60.0  # about a red: how long a vehicle counts against its lane


class Arrival(NamedTuple):
    """One vehicle; ``due_s`` is when it would reach the line at the approach's speed."""

    name: str
    due_s: float
    movement: str
    lane: str
    kind: DriverClass


def _stream(seed: int, purpose: int, index: int) -> np.random.Generator:
    return np.random.Generator(np.random.PCG64([seed, purpose, index]))


def _poisson_counts(stream: np.random.Generator, total: float) -> NDArray[np.float64]:
    """Give a unit-rate Poisson process up to ``total``; a larger total only adds to its end."""
    counts = np.cumsum(-np.log1p(-stream.random(int(total + 10 * math.sqrt(total) + 50))))
    return counts[counts < total]


def arrival_times_s(
    scenario: Scenario, movement: str, seed: int, end_s: float
) -> NDArray[np.float64]:
    """Draw one movement's arrival times, up to ``end_s``."""
    steps = [step for step in scenario.flow_profile(movement) if step[0] < end_s]
    edges_s = np.array([start_s for start_s, _ in steps] + [end_s])
    rates = np.array([flow_vph / 3600 for _, flow_vph in steps])
    stream = _stream(seed, _TIMES, MOVEMENTS.index(movement))
    if scenario.traffic.arrivals == "bunched":
        return _bunched_times_s(stream, edges_s, rates, *scenario.bunching(movement))
    expected = np.concatenate([[0], np.cumsum(rates * np.diff(edges_s))])
    if scenario.traffic.arrivals == "uniform":
        counts = np.arange(stream.random(), expected[-1])
    else:
        counts = _poisson_counts(stream, expected[-1])
    step = np.searchsorted(expected, counts, side="right") - 1
    return np.asarray(edges_s[step] + (counts - expected[step]) / rates[step])


def _bunched_times_s(
    stream: np.random.Generator,
    edges_s: NDArray[np.float64],
    rates: NDArray[np.float64],
    headway_s: float,
    factor: float,
) -> NDArray[np.float64]:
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


def draw_vehicles(scenario: Scenario, seed: int, end_s: float) -> list[Arrival]:
    """Draw every vehicle due before ``end_s``, in order of time, each with its lane and driver.

    A driver with a choice takes the lane with the least recent traffic, which is the shorter
    queue as nearly as can be told without looking at the signal.
    """
    drawn: list[tuple[float, str, int, DriverClass]] = []
    for movement in scenario.demanded_movements():
        times_s = arrival_times_s(scenario, movement, seed, end_s)
        dice = _stream(seed, _DRIVERS, MOVEMENTS.index(movement)).random((len(times_s), 3))
        heavy = (dice[:, 0] < scenario.heavy_share(movement)).tolist()
        headway, speed = (dice[:, 1:] * CLASSES).astype(int).T.tolist()
        if not scenario.traffic.speed_variation:
            speed = [CLASSES // 2] * len(times_s)
        kinds = map(DriverClass, heavy, headway, speed)
        drawn += zip(times_s.tolist(), [movement] * len(times_s), range(len(times_s)), kinds)  # noqa: B905
    drawn.sort()

    lanes = scenario.lanes[::-1]  # from the kerb, which wins a tie
    choices = {m: [lane.name for lane in lanes if m in lane.movements] for m in scenario.movements}
    service_s = {movement: _service_s(scenario, movement) for movement in choices}
    load = {lane.name: 0.0 for lane in lanes}
    vehicles, origin_s = [], 0.0
    for time_s, movement, number, kind in drawn:
        # Newer traffic weighs more; rescale now and then so that the weights cannot overflow.
        if time_s - origin_s > 100 * _LANE_MEMORY_S:
            fade = math.exp((origin_s - time_s) / _LANE_MEMORY_S)
            load, origin_s = {name: value * fade for name, value in load.items()}, time_s
        lane = min(choices[movement], key=load.__getitem__)
        weight = math.exp((time_s - origin_s) / _LANE_MEMORY_S)
        load[lane] += weight * service_s[movement] * (HEAVY_CAR_UNITS if kind.heavy else 1)
        vehicles.append(Arrival(f"{movement}.{number}", time_s, movement, lane, kind))
    return vehicles


def _service_s(scenario: Scenario, movement: str) -> float:
    """Give the green time that a car of this movement takes from its lane."""
    if movement[2] == "L" and not any(movement in p.protected for p in scenario.phase.values()):
        flows, opposite = scenario.flows_vph(), rotate(movement[:2], 2)
        q = (flows.get(opposite + "T", 0) + flows.get(opposite + "R", 0)) / 3600
        if q:  # the HCM's gap acceptance: 4.5 s critical and 2.5 s follow-up headways
            return (1 - math.exp(-2.5 * q)) / (q * math.exp(-4.5 * q))
    return 3600 / scenario.saturation_vphpl(movement)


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
