"""The predictor's traffic: several replications' arrivals, each vehicle with its lane.

Each piece of a demand profile is drawn as one long stream that holds exactly the expected number of
vehicles, and is then cut into the replications. So volumes vary between replications as they
should, while their mean has no sampling error.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sumoplug._core import DIRECTIONS, MOVEMENTS, Floats, Mask, Movement, Turn
from sumoplug.analysis.sites import Site
from sumoplug.scenario import (
    HEAVY_CAR_UNITS,
    Scenario,
    TimeGaps,
    choose_lanes,
    lane_choices,
    service_s,
)


class Vehicles(NamedTuple):
    """Vehicles in order of replication, then of arrival. `movement` indexes `MOVEMENTS`."""

    replication: NDArray[np.int64]
    arrival_s: Floats
    movement: NDArray[np.int64]
    heavy: Mask
    driver: Floats

    def take(self, which: NDArray[np.int64] | Mask) -> "Vehicles":
        """Give some of them."""
        return Vehicles(*(column[which] for column in self))  # type: ignore[arg-type]


class Piece(NamedTuple):
    """A stretch of steady demand."""

    start_s: float
    stop_s: float
    flow_vph: float


def demand_pieces(site: Site, movement: Movement, end_s: float) -> list[Piece]:
    """Give a movement's demand up to a time, at the site's volume in the period."""
    scenario = site.scenario
    steps = scenario.flow_profile(movement)
    from_s = scenario.run.warmup_s
    to_s = from_s + scenario.run.period_s
    edges_s = sorted({start_s for start_s, _ in steps if start_s < end_s} | {to_s, end_s})
    pieces = [
        Piece(start_s, stop_s, next(flow for at_s, flow in reversed(steps) if at_s <= start_s))
        for start_s, stop_s in pairwise(edges_s)
    ]
    in_period = [piece for piece in pieces if from_s <= piece.start_s < to_s]
    asked_vph = sum((p.stop_s - p.start_s) * p.flow_vph for p in in_period) / (to_s - from_s)
    scale = site.flows_vph.get(movement, 0.0) / asked_vph if asked_vph else 1.0
    scaled = {piece: piece._replace(flow_vph=piece.flow_vph * scale) for piece in in_period}
    return [scaled.get(piece, piece) for piece in pieces]


def _stream_s(
    scenario: Scenario,
    movement: Movement,
    count: int,
    length_s: float,
    flow_vph: float,
    rng: np.random.Generator,
) -> Floats:
    if not count:
        return np.empty(0)
    if scenario.traffic.arrivals in ("uniform", "constant"):
        return (np.arange(count) + rng.random()) * length_s / count
    least_s = 0.0
    if scenario.traffic.arrivals == "erlang":
        waits = rng.gamma(scenario.traffic.erlang_shape, size=count)
    else:
        waits = rng.exponential(size=count)
    if scenario.traffic.arrivals == "bunched":  # Cowan's M3
        least_s, factor = scenario.bunching(movement)
        least_s = min(least_s, length_s / count)
        free_share = math.exp(-factor * least_s * flow_vph / 3600)
        bunched = rng.random(count - 1) >= free_share
        waits[1:][bunched] = 0.0
    headways_s = least_s + waits * (length_s - count * least_s) / waits.sum()
    return np.asarray((np.cumsum(headways_s) + rng.random() * length_s) % length_s)


def _own_streams_s(
    site: Site, movement: Movement, replications: int, end_s: float, rng: np.random.Generator
) -> Iterator[Floats]:
    """Draw a movement's long stream for each piece of its demand."""
    for start_s, stop_s, flow_vph in demand_pieces(site, movement, end_s):
        length_s = replications * (stop_s - start_s)
        count = round(flow_vph * length_s / 3600)
        yield _stream_s(site.scenario, movement, count, length_s, flow_vph, rng)


def _shares_of_approach_s(
    site: Site, movement: Movement, replications: int, end_s: float, seed: int
) -> Iterator[Floats]:
    """Draw the approach's long stream for each piece, deal out the turns, and keep one of them."""
    rng = np.random.default_rng([seed, DIRECTIONS.index(movement.approach), len(MOVEMENTS)])
    siblings = [Movement.of(movement.approach, turn) for turn in Turn]
    for pieces in zip(*(demand_pieces(site, own, end_s) for own in siblings), strict=True):
        length_s = replications * (pieces[0].stop_s - pieces[0].start_s)
        counts = [round(piece.flow_vph * length_s / 3600) for piece in pieces]
        flow_vph = sum(piece.flow_vph for piece in pieces)
        stream_s = _stream_s(site.scenario, movement, sum(counts), length_s, flow_vph, rng)
        turns = rng.permutation(np.repeat(range(len(siblings)), counts))
        yield stream_s[turns == siblings.index(movement)]


def _movement(
    site: Site, movement: Movement, replications: int, end_s: float, seed: int
) -> Vehicles:
    scenario = site.scenario
    index = MOVEMENTS.index(movement)
    rng = np.random.default_rng([seed, index])
    owners, times_s = [], []
    if scenario.traffic.arrives_by_approach:
        streams_s = _shares_of_approach_s(site, movement, replications, end_s, seed)
    else:
        streams_s = _own_streams_s(site, movement, replications, end_s, rng)
    pieces = demand_pieces(site, movement, end_s)
    for (start_s, stop_s, _), stream_s in zip(pieces, streams_s, strict=True):
        owner, offset_s = np.divmod(stream_s, stop_s - start_s)
        owners.append(owner.astype(np.int64))
        times_s.append(start_s + offset_s)
    count = sum(map(len, owners))
    return Vehicles(
        replication=np.concatenate(owners),
        arrival_s=np.concatenate(times_s),
        movement=np.full(count, index),
        heavy=rng.permutation(count) + 0.5 < scenario.heavy_share(movement) * count,
        driver=rng.permutation(_driver_scores(scenario.traffic.time_gaps, count)),
    )


def _driver_scores(gaps: TimeGaps, count: int) -> Floats:
    """Give so many drivers' classes, in proportions as exact as their number allows."""
    if not gaps.field:
        return np.resize(gaps.scores, count)
    # There may be fewer vehicles than classes, so each takes the mean of its own share of them.
    totals = np.cumsum([0.0, *gaps.scores]) / len(gaps.scores)
    shares = np.linspace(0, 1, count + 1)
    return np.asarray(np.diff(np.interp(shares, np.linspace(0, 1, totals.size), totals)) * count)


def draw_lanes(
    site: Site, movements: list[Movement], replications: int, end_s: float, seed: int
) -> dict[str, Vehicles]:
    """Draw the vehicles of each lane that has any. They choose lanes as simulated drivers do."""
    by_lane: dict[str, Vehicles] = {}
    lanes = site.scenario.lanes
    for direction in site.scenario.approach:
        own = [movement for movement in movements if movement.approach == direction]
        if not own:
            continue
        parts = [_movement(site, movement, replications, end_s, seed) for movement in own]
        drawn = Vehicles(*map(np.concatenate, zip(*parts, strict=True)))
        clock_s = drawn.replication * end_s + drawn.arrival_s
        order = np.argsort(clock_s)
        drawn, clock_s = drawn.take(order), clock_s[order]
        chosen = _choose(site, own, drawn, clock_s)
        for place in np.unique(chosen)[::-1]:
            by_lane[lanes[place].name] = drawn.take(chosen == place)
    return by_lane


def _choose(
    site: Site, movements: list[Movement], drawn: Vehicles, clock_s: Floats
) -> NDArray[np.int64]:
    """Give each vehicle of one approach its place in ``scenario.lanes``."""
    scenario = site.scenario
    lanes_of = lane_choices(scenario)
    choices = {MOVEMENTS.index(movement): lanes_of[movement] for movement in movements}
    options = [choices[index] for index in drawn.movement.tolist()]
    if all(len(own) == 1 for own in choices.values()):
        return np.array([own[0] for own in options], dtype=np.int64)
    car_s = np.zeros(len(MOVEMENTS))
    for movement in movements:
        car_s[MOVEMENTS.index(movement)] = service_s(scenario, movement, site.flows_vph)
    work_s = car_s[drawn.movement] * np.where(drawn.heavy, HEAVY_CAR_UNITS, 1)
    choosing = zip(clock_s.tolist(), options, work_s.tolist(), strict=True)
    return np.array(choose_lanes(len(scenario.lanes), choosing), dtype=np.int64)


def draw_presses_s(
    rate_per_h: float, number: int, replications: int, end_s: float, seed: int
) -> list[list[float]]:
    """Draw the times at which a phase's push button is pressed, in each replication."""
    count = round(rate_per_h * replications * end_s / 3600)
    if not count:
        return [[] for _ in range(replications)]
    rng = np.random.default_rng([seed, len(MOVEMENTS) + number])
    owner, times_s = np.divmod(np.sort(rng.random(count)) * replications * end_s, end_s)
    return [times_s[owner == k].tolist() for k in range(replications)]
