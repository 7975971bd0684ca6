"""Discharge standing queues from one lane in SUMO, to fit drivers and to measure them."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from sumoplug._core import Floats
from sumoplug.errors import InputError
from sumoplug.scenario import QUEUE_GAP_M, Scenario
from sumoplug.simulation.network import (
    JUNCTION,
    Departure,
    crossing_loops,
    lay_out,
    network_xml,
    read_crossings,
    route_name,
    routes_xml,
    static_program,
    write_files,
)
from sumoplug.simulation.sumo import cached, free_backend, session
from sumoplug.simulation.traffic import CLASSES, DriverClass, Drivers, Fleet, TurnDrivers

TOLERANCE = 0.03
_AIM = 0.004
_START_UP_VEHICLES = 4  # the HCM times the headways after the fourth vehicle
# Greens differ so that a lost time does not depend on how one of them divides into headways.
_GREENS_S = (36, 37, 38, 39, 40, 41, 42, 43, 44, 45)
_RED_S = 18  # long enough for every vehicle to come to rest
_SLOWEST_TURN_MPS = 2.5
_EVEN_SHARE = 0.6
_TURN_SHARES = (0.25, _EVEN_SHARE, 1.0)  # few, so that like lanes share one fit
_FIT_ROUNDS = 3

Mix = tuple[tuple[str, float], ...]
"""Each turn of a lane with its share."""


class RigLane(NamedTuple):
    """The lane under test."""

    fleet: Fleet
    drivers: Drivers
    mix: Mix
    heavy_share: float = 0.0
    yellow_s: float = 4.0


class Discharge(NamedTuple):
    """How a queue leaves. ``extension_s`` is the part of the yellow that it uses."""

    saturation_vph: float
    start_loss_s: float
    extension_s: float


def _queue(lane: RigLane, count: int) -> list[Departure]:
    """Order drivers at random, but in exact proportions, which keeps the measurement steady."""
    mix, stream = lane.mix, np.random.Generator(np.random.PCG64(0))

    def dice(block: int) -> list[float]:
        order = stream.random((count // block + 1, block)).argsort(axis=1)
        return list((order.ravel() + 0.5) / block)

    limits = np.cumsum([share for _, share in mix])
    turns = [mix[i][0] for i in np.searchsorted(limits / limits[-1], dice(20))]
    heavy = [bool(die < lane.heavy_share) for die in dice(100)]
    classes = len(lane.fleet.time_gaps.scores)
    headway = [int(die * classes) for die in dice(max(classes, 2 * CLASSES))]
    speed = [int(die * CLASSES) for die in dice(2 * CLASSES)]
    departures = []
    for i in range(count):
        kind = lane.drivers.cast(DriverClass(heavy[i], headway[i], speed[i]), turns[i])
        departures.append(Departure(1.0 + i, str(i), "EB", route_name("EB1", turns[i]), kind))
    return departures


def _crossings_s(
    lane: RigLane, plan_s: Sequence[float], rounds: int
) -> tuple[list[Floats], list[Departure]]:
    """Repeat saturated greens; give each one's crossings from its start, and who came in order."""
    fleet, drivers, mix, _, yellow_s = lane
    turns = "".join(turn for turn, _ in mix)
    length_m = min(max(5 * max(plan_s), 100), 1000)  # room for all that one green serves
    fill_s = 100.0 + 2 * round(max(plan_s))
    approach = {"lanes": [turns], "length_m": length_m, "speed_kph": fleet.speed_mps * 3.6}
    rig = Scenario.model_validate(
        {"approach": {"EB": approach}, "phase": {2: {"movements": ["EB" + t for t in turns]}}}
    )
    layout = lay_out(rig)
    greens_s = np.tile(np.array(plan_s, dtype=float), rounds)
    ends_s = np.cumsum(_RED_S + greens_s + yellow_s) + fill_s
    stages = [
        (duration_s, head * len(turns))
        for green_s in plan_s
        for duration_s, head in ((_RED_S, "r"), (green_s, "G"), (yellow_s, "y"))
    ]
    # The lane must never run short, yet each vehicle waiting to enter costs time at every step.
    fastest_vph = max([fleet.saturation_vph, *(own.straight_vph for own in drivers.of_turns)])
    per_green = 1.1 * (max(plan_s) + 1) * fastest_vph / 3600
    first = int(length_m / 5) + 10
    queue = _queue(lane, int(per_green * len(greens_s)) + first)
    spacing_s = (ends_s[-1] - first) / (len(queue) - first)
    queue[first:] = [d._replace(entry_s=first + i * spacing_s) for i, d in enumerate(queue[first:])]
    with TemporaryDirectory(prefix="sumoplug-") as name:
        folder = Path(name)
        config = write_files(
            folder,
            network_xml(rig, layout, {"EB": drivers}),
            routes_xml(layout, {"EB": fleet}, {"EB": drivers}, queue),
            [*crossing_loops(layout, exits=False), static_program(JUNCTION, stages)],
            fleet.step_s,
            ends_s[-1] + _RED_S,
        )
        with session(config, [], free_backend()) as sumo:
            sumo.trafficlight.setRedYellowGreenState(JUNCTION, "r" * len(turns))
            sumo.simulation.step(fill_s)
            sumo.trafficlight.setProgram(JUNCTION, "fixed")
            sumo.trafficlight.setPhase(JUNCTION, 0)
            sumo.simulation.step(float(ends_s[-1] + 5))
        times_s = np.sort(list(read_crossings(folder, fleet.step_s)["line"].values()))

    starts_s = ends_s - yellow_s - greens_s
    pieces = np.split(times_s, np.searchsorted(times_s, starts_s))[1:]
    return [piece - start_s for piece, start_s in zip(pieces, starts_s, strict=True)], queue


def _with_average_followers(
    lane: RigLane, crossings_s: list[Floats], queue: list[Departure]
) -> list[Floats]:
    """Take from each green's crossings what is due to the luck of the draw among field drivers.

    Their time gaps are known, and spread so widely that a fit would need ten times the greens.
    """
    fleet = lane.fleet
    if not fleet.time_gaps.field:
        return crossings_s
    classes = range(len(fleet.time_gaps.scores))
    mean_gaps_s = {
        peer: fmean(fleet.time_gap_s(lane.drivers, peer._replace(headway=k)) for k in classes)
        for peer in {departure.kind._replace(headway=0) for departure in queue}
    }
    luck_s = [
        fleet.time_gap_s(lane.drivers, own.kind) - mean_gaps_s[own.kind._replace(headway=0)]
        for own in queue
    ]
    so_far_s = np.split(np.cumsum(luck_s), np.cumsum([len(own) for own in crossings_s]))
    return [own - (luck - luck[:1]) for own, luck in zip(crossings_s, so_far_s, strict=False)]


def _discharge(lane: RigLane, rounds: int) -> Discharge:
    greens_s, (crossings_s, queue) = _GREENS_S * rounds, _crossings_s(lane, _GREENS_S, rounds)
    steady_s = _with_average_followers(lane, crossings_s, queue)
    timed = [
        steady[own <= green_s][_START_UP_VEHICLES - 1 :]
        for steady, own, green_s in zip(steady_s, crossings_s, greens_s, strict=True)
    ]
    headway_s = float(sum(own[-1] - own[0] for own in timed) / sum(len(own) - 1 for own in timed))
    lags_s = [own - headway_s * (_START_UP_VEHICLES + np.arange(len(own))) for own in timed]
    start_loss_s = float(np.concatenate(lags_s).mean())
    used_s = headway_s * sum(map(len, crossings_s)) / len(greens_s)
    return Discharge(3600 / headway_s, start_loss_s, used_s + start_loss_s - fmean(greens_s))


def measure(lane: RigLane, fixed_green_s: float | None) -> Discharge:
    """Measure a lane over 60 saturated greens of about 40 s.

    A short green serves a little less than that rate foretells, and a long one more. So for a
    fixed green the extension is measured at that green, which makes its capacity exact.
    """
    found = Discharge(*cached("discharge", lane, lambda: _discharge(lane, rounds=6)))
    if fixed_green_s is None:
        return found
    rounds = min(max(round(4000 / (fixed_green_s + _RED_S)), 10), 120)
    served = cached(
        "served",
        (lane, fixed_green_s),
        lambda: fmean(map(len, _crossings_s(lane, [fixed_green_s], rounds)[0])),
    )
    used_s = served * 3600 / found.saturation_vph
    return found._replace(extension_s=used_s + found.start_loss_s - fixed_green_s)


def _solve(
    headway_s: Callable[[float], float],
    target_s: float,
    guess: float,
    slope: float,
    bounds: tuple[float, float],
) -> tuple[float, float]:
    """Give the knob whose headway came nearest the target, and its relative miss.

    Each try is a simulation and the headway is nearly linear in the knob, so a secant search
    from a known slope needs two or three.
    """
    tried: dict[float, float] = {}
    knob, last = guess, None
    for _ in range(8):
        knob = round(min(max(knob, bounds[0]), bounds[1]), 4)
        if knob in tried:
            break
        miss_s = tried[knob] = headway_s(knob) - target_s
        if abs(miss_s) < _AIM * target_s:
            break
        if last is not None:
            slope = min(max((miss_s - tried[last]) / (knob - last), slope / 3), slope * 3)
        knob, last = knob - miss_s / slope, knob
    best = min(tried, key=lambda value: abs(tried[value]))
    return best, tried[best] / target_s


def _check(miss: float, target_vph: float, what: str, fleet: Fleet) -> None:
    if abs(miss) > TOLERANCE:
        raise InputError(
            f"saturation_vphpl: {what} at {fleet.speed_mps * 3.6:.0f} km/h and a "
            f"{fleet.step_s:g} s step come no nearer to {target_vph:.0f} veh/h than "
            f"{target_vph / (1 + miss):.0f}; change the saturation flow, or lower run.step_s"
        )


def fit_through(fleet: Fleet) -> Drivers:
    """Fit the drivers' time gap so that a through lane discharges at the saturation flow."""
    speed_mps = round(fleet.speed_mps, 4)

    def headway_s(gap_s: float) -> float:
        drivers = Drivers(gap_s, speed_mps, speed_mps)
        return 3600 / _discharge(RigLane(fleet, drivers, (("T", 1.0),)), _FIT_ROUNDS).saturation_vph

    def fit() -> float:
        target_s = 3600 / fleet.saturation_vph
        guess_s = target_s - (fleet.length_m + QUEUE_GAP_M) / min(speed_mps, 13)
        gap_s, miss = _solve(headway_s, target_s, guess_s, 0.9, (0.1, 5.0))
        _check(miss, fleet.saturation_vph, "through drivers", fleet)
        return gap_s

    return Drivers(cached("through", fleet, fit), speed_mps, speed_mps)


def fit_turn_drivers(fleet: Fleet, turn: str, straight_vph: float) -> tuple[TurnDrivers, ...]:
    """Fit the time gap of a turn's own drivers; it has none if the through drivers will do."""
    if straight_vph == fleet.saturation_vph:
        return ()
    gap_s = fit_through(replace(fleet, saturation_vph=straight_vph)).time_gap_s
    return (TurnDrivers(turn, straight_vph, gap_s),)


def fit_turn_mps(
    fleet: Fleet, turn: str, straight_vph: float, factor: float, share: float = 1.0
) -> float:
    """Fit the speed at which a turn's drivers leave at ``factor`` times their rate straight on.

    In a shared lane a turning car also slows the through cars behind it, so there the speed is
    fitted again, to the lane's combined rate at about its ``share`` of turns.
    """
    share = min(_TURN_SHARES, key=lambda level: abs(level - share))
    shared = share < 1
    if not shared:  # the through drivers play no part
        fleet = replace(fleet, saturation_vph=straight_vph)
    through = replace(fit_through(fleet), of_turns=fit_turn_drivers(fleet, turn, straight_vph))
    # A car that turns off frees the one behind it, so an even mix runs fast unless turns slow down.
    if factor == 1 and share != _EVEN_SHARE:
        return through.left_mps
    spacing_m = fleet.length_m + QUEUE_GAP_M
    mix = (("T", 1 - share), (turn, share)) if shared else ((turn, share),)

    def headway_s(pace: float) -> float:  # the pace, in seconds per queued car's length, is linear
        drivers = replace(through, left_mps=spacing_m / pace, right_mps=spacing_m / pace)
        return 3600 / _discharge(RigLane(fleet, drivers, mix), _FIT_ROUNDS).saturation_vph

    def fit() -> float:
        of_through = factor * (straight_vph / fleet.saturation_vph)
        target_s = 3600 / fleet.saturation_vph * (1 - share + share / of_through)
        guess = target_s - through.time_gap_s
        if shared:
            guess = spacing_m / fit_turn_mps(fleet, turn, straight_vph, factor)
        bounds = (spacing_m / fleet.speed_mps, spacing_m / _SLOWEST_TURN_MPS)
        pace, miss = _solve(headway_s, target_s, guess, share, bounds)
        _check(miss, 3600 / target_s, "turning drivers", fleet)
        return round(spacing_m / pace, 4)

    return float(cached("turn", (fleet, turn, straight_vph, factor, share), fit))
