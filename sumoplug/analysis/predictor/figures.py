"""Measure the predictor's replications as a simulation is measured."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from sumoplug._core import MOVEMENTS, within
from sumoplug.analysis.predictor.arrivals import Vehicles
from sumoplug.analysis.predictor.junction import Replication
from sumoplug.analysis.sites import Estimate, Site


class _Cycles(NamedTuple):
    """The stretch of a replication that is filled by the whole cycles that begin in the period."""

    start_s: float = 0.0
    stop_s: float = 0.0
    cycles: int = 0

    @property
    def length_s(self) -> float:
        return self.stop_s - self.start_s


def _whole_cycles(run: Replication, from_s: float, to_s: float) -> _Cycles:
    starts_s = run.crossings_s
    whole = [
        (start_s, stop_s) for start_s, stop_s in pairwise(starts_s) if from_s <= start_s < to_s
    ]
    if not whole:
        return _Cycles()
    return _Cycles(start_s=whole[0][0], stop_s=whole[-1][1], cycles=len(whole))


def _within_cycles(runs: list[Replication], spans: list[_Cycles], phase: int) -> tuple[float, int]:
    """Give a phase's green within the whole cycles, which a plan may cut, and its yellows there."""
    green_s, ends = 0.0, 0
    for run, (start_s, stop_s, _) in zip(runs, spans, strict=True):
        for begin_s, end_s, _ in run.greens[phase]:
            green_s += max(min(end_s, stop_s) - max(begin_s, start_s), 0.0)
            ends += start_s <= end_s < stop_s
    return green_s, ends


def _mean(values: list[float]) -> float:
    return sum(values) / len(values) if values else math.nan


def signal_figures(site: Site, runs: list[Replication]) -> Estimate:
    """Measure the cycles and greens that begin in the period."""
    scenario = site.scenario
    from_s = scenario.run.warmup_s
    to_s = from_s + scenario.run.period_s
    spans = [_whole_cycles(run, from_s, to_s) for run in runs]
    cycle_s = _mean([span.length_s / span.cycles for span in spans if span.cycles])
    total_s = sum(span.length_s for span in spans) or math.nan

    by_phase = {}
    all_maxed_out: list[float] = []
    for number, phase in scenario.phase.items():
        green_s, ends = _within_cycles(runs, spans, number)
        by_phase[number] = {
            "split": (green_s + ends * phase.clearance_s) / total_s,
            "green_per_cycle_s": green_s / total_s * cycle_s,
        }
        ended = (g for run in runs for g in run.greens[number] if g.end_s < math.inf)
        begun = [g for g in ended if from_s <= g.begin_s < to_s]
        if begun:
            by_phase[number]["green_s"] = _mean([green.end_s - green.begin_s for green in begun])
        if begun and not site.fixed:
            maxed_out = [float(green.maxed_out) for green in begun]
            by_phase[number]["max_out_share"] = _mean(maxed_out)
            all_maxed_out += maxed_out

    overall = {"cycle_s": cycle_s}
    if all_maxed_out:
        overall["max_out_share"] = _mean(all_maxed_out)
    note = "no whole cycle begins in the period" if math.isnan(cycle_s) else ""
    return Estimate(overall, by_phase, note)


def delay_figures(site: Site, vehicles: dict[str, Vehicles], runs: list[Replication]) -> Estimate:
    """Give the mean delay of the vehicles that arrive in the period."""
    from_s = site.scenario.run.warmup_s
    to_s = from_s + site.scenario.run.period_s
    totals_s, counts = np.zeros(len(MOVEMENTS)), np.zeros(len(MOVEMENTS))
    for name, own in vehicles.items():
        counted = within(own.arrival_s, from_s, to_s)
        delays_s = np.concatenate([run.delays_s[name] for run in runs])
        totals_s += np.bincount(own.movement[counted], delays_s[counted], len(MOVEMENTS))
        counts += np.bincount(own.movement[counted], minlength=len(MOVEMENTS))

    def delay(*phases: int) -> dict[str, float]:
        own = [MOVEMENTS.index(m) for m, number in site.booked.items() if number in phases]
        count = counts[own].sum()
        return {"delay_s": float(totals_s[own].sum() / count) if count else math.nan}

    by_phase = {number: delay(number) for number in site.booked_phases}
    unseen = any(math.isnan(figures["delay_s"]) for figures in by_phase.values())
    note = "a phase has too little traffic for a delay" if unseen else ""
    return Estimate(delay(*site.booked_phases), by_phase, note)
