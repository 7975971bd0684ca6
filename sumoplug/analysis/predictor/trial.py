"""Our own predictor: the scenario run a few times over as queues, without roads or time steps.

Random queues in every lane drive a ring-and-barrier signal through their loops, so the wait for the
slower ring, skipped phases and max-outs all arise as they do in the street. The random numbers are
fixed, which makes a prediction repeatable and two timings of one site directly comparable.
"""

import math
from itertools import pairwise
from weakref import WeakKeyDictionary

import numpy as np

from sumoplug._core import MOVEMENTS
from sumoplug.analysis.predictor.arrivals import Vehicles, demand_pieces, draw_lanes, draw_presses_s
from sumoplug.analysis.predictor.junction import Junction, Replication
from sumoplug.analysis.sites import (
    Estimate,
    Feature,
    MeanCycle,
    Service,
    Site,
    join,
    lay_out,
)
from sumoplug.checks import stranded_vehicles

CITATION = "sumoplug's own queue-level predictor"
REPRESENTS = frozenset(Feature) - {Feature.SHORT_POCKET, Feature.PLATOONS, Feature.FEEDBACK}

# The work allowed for one prediction, counted in vehicles; a green costs as much as several.
_WORK_VEH = 40_000
_GREEN_VEH = 20
_MOST_REPLICATIONS = 40
_CYCLE_S = 60  # for counting that work, where no better cycle is known
_SETTLES_BELOW_X = 0.9
_STRANDED_TAIL_S = 1800

_PREDICTED: WeakKeyDictionary[Site, Estimate] = WeakKeyDictionary()


def predict_site(site: Site) -> Estimate:
    """Predict the cycle, and each phase's green, split, max-out share and delay."""
    if site not in _PREDICTED:
        sample = _shortened(site)
        _PREDICTED[site] = Trial(sample).estimate(sample)
    return _PREDICTED[site]


def _shortened(site: Site) -> Site:
    """Cut a very long period short, if its demand is steady and its queues settle."""
    scenario = site.scenario
    per_s = sum(site.flows_vph.values()) / 3600 + _GREEN_VEH * len(scenario.phase) / _CYCLE_S
    period_s = _WORK_VEH / per_s
    if scenario.run.period_s <= period_s or _highest_x(site) > _SETTLES_BELOW_X:
        return site
    if any(len(scenario.flow_profile(movement)) > 2 for movement in scenario.movements):
        return site
    run = scenario.run.model_copy(update={"period_s": period_s})
    return Site(scenario.model_copy(update={"run": run}), site.flows_vph, site.lanes)


def _highest_x(site: Site) -> float:
    """Give the highest degree of saturation with every green at its maximum."""
    services = site.services(site.mean_cycle(site.longest))
    return max((given.x for given in services if given.x > 0), default=0.0)


def delay_at_timing(site: Site, cycle: MeanCycle) -> Estimate:
    """Move the predicted delay by the change in uniform delay from our timing to a given one."""
    own = predict_site(site)
    if math.isnan(own.overall["cycle_s"]):
        return Estimate({"delay_s": math.nan}, note=own.note)
    cycle_s = own.overall["cycle_s"]
    splits_s = {n: figures["split"] * cycle_s for n, figures in own.by_phase.items()}
    served = {
        n: split_s / (own.by_phase[n].get("green_s", 0) + site.scenario.phase[n].clearance_s)
        for n, split_s in splits_s.items()
    }
    ours = lay_out(site.scenario, cycle_s, splits_s, served)
    shifts = site.gather(
        [
            {"delay_s": _uniform_delay_s(given) - _uniform_delay_s(predicted)}
            for given, predicted in zip(site.services(cycle), site.services(ours), strict=True)
        ]
    )
    by_phase = {
        n: {"delay_s": max(own.by_phase[n]["delay_s"] + shift["delay_s"], 0.0)}
        for n, shift in shifts.by_phase.items()
    }
    overall = {"delay_s": max(own.overall["delay_s"] + shifts.overall["delay_s"], 0.0)}
    return Estimate(overall, by_phase, own.note, own.delay_is_lower_bound)


def _uniform_delay_s(given: Service) -> float:
    green = given.green_s / given.cycle_s
    return given.cycle_s * (1 - green) ** 2 / max(2 * (1 - min(given.x, 1) * green), 1e-9)


class Trial:
    """A site's traffic, drawn once, on which any timing of that site can be tried.

    `effort` scales the number of replications.
    """

    def __init__(self, site: Site, *, effort: float = 1.0, seed: int = 0) -> None:
        scenario, run = site.scenario, site.scenario.run
        longest = site.mean_cycle(site.longest)
        period_end_s = run.warmup_s + run.period_s
        movements = [m for m in scenario.demanded_movements() if scenario.calling_phases(m)]
        # Traffic must go on arriving until the period's last vehicle has left.
        tail_s = 1.5 * longest.cycle_s + max(0.0, 1.15 * _highest_x(site) - 1) * period_end_s
        if any(stranded_vehicles(scenario)):  # it may wait long for another to call
            tail_s = max(tail_s, _STRANDED_TAIL_S)
        self._end_s = period_end_s + min(tail_s, run.drain_s)
        vehicles = sum(
            (stop_s - start_s) * flow_vph / 3600
            for movement in movements
            for start_s, stop_s, flow_vph in demand_pieces(site, movement, self._end_s)
        )
        cycle_s = min(site.typical.cycle_s, longest.cycle_s)
        greens = len(scenario.phase) * self._end_s / (cycle_s if cycle_s > 0 else _CYCLE_S)
        yielding = 2 if site.opposed_lefts else 1
        affordable = effort * _WORK_VEH / yielding / (vehicles + _GREEN_VEH * greens)
        self.replications = max(1, min(round(affordable), round(effort * _MOST_REPLICATIONS)))
        self._vehicles = draw_lanes(site, movements, self.replications, self._end_s, seed)
        self._presses: list[list[tuple[float, int]]] = [[] for _ in range(self.replications)]
        for number, phase in scenario.phase.items():
            rate_per_h = 0 if site.fixed else phase.pedestrians_per_h
            drawn_s = draw_presses_s(rate_per_h, number, self.replications, self._end_s, seed)
            for presses, times_s in zip(self._presses, drawn_s, strict=True):
                presses += [(time_s, number) for time_s in times_s]

    def estimate(self, site: Site) -> Estimate:
        """Run the traffic through a site that differs from the first in its timing at most."""
        junction, run = Junction(site, self._vehicles), site.scenario.run
        limit_s = run.warmup_s + run.period_s + run.drain_s
        runs = [junction.run(k, presses, limit_s) for k, presses in enumerate(self._presses)]
        found = _signal_figures(site, runs) | _delays(site, self._vehicles, runs)
        unfinished = not all(run.finished for run in runs)
        return found | Estimate({}, note=_note(site, unfinished), delay_is_lower_bound=unfinished)


def _mean(values: list[float]) -> float:
    return sum(values) / len(values) if values else math.nan


def _signal_figures(site: Site, runs: list[Replication]) -> Estimate:
    """Measure the cycles and greens that begin in the period, as for a simulation."""
    scenario = site.scenario
    from_s, to_s = scenario.run.warmup_s, scenario.run.warmup_s + scenario.run.period_s
    cycles_s, spans = [], []
    for run in runs:
        whole = [pair for pair in pairwise(run.crossings_s) if from_s <= pair[0] < to_s]
        spans.append((whole[0][0], whole[-1][1], len(whole)) if whole else (0.0, 0.0, 0))
        cycles_s += [(whole[-1][1] - whole[0][0]) / len(whole)] if whole else []
    cycle_s = _mean(cycles_s)
    total_s = sum(stop_s - start_s for start_s, stop_s, _ in spans) or math.nan
    by_phase, ends = {}, []
    for n, phase in scenario.phase.items():
        begun = [green for run in runs for green in run.greens[n] if from_s <= green[0] < to_s]
        in_cycles_s = [
            end_s - begin_s
            for run, (start_s, stop_s, _) in zip(runs, spans, strict=True)
            for begin_s, end_s, _ in run.greens[n]
            if start_s <= begin_s < stop_s
        ]
        by_phase[n] = {
            "split": (sum(in_cycles_s) + len(in_cycles_s) * phase.clearance_s) / total_s,
            "green_per_cycle_s": sum(in_cycles_s) / total_s * cycle_s,
        }
        if begun:
            by_phase[n]["green_s"] = _mean([end_s - begin_s for begin_s, end_s, _ in begun])
        if begun and not site.fixed:
            maxed = [float(green[2]) for green in begun]
            by_phase[n]["max_out_share"] = _mean(maxed)
            ends += maxed
    overall = {"cycle_s": cycle_s} | ({"max_out_share": _mean(ends)} if ends else {})
    return Estimate(overall, by_phase, "" if cycles_s else "no whole cycle begins in the period")


def _delays(site: Site, vehicles: dict[str, Vehicles], runs: list[Replication]) -> Estimate:
    run = site.scenario.run
    totals_s, counts = np.zeros(len(MOVEMENTS)), np.zeros(len(MOVEMENTS))
    for name, own in vehicles.items():
        counted = (own.arrival_s >= run.warmup_s) & (own.arrival_s < run.warmup_s + run.period_s)
        delays_s = np.concatenate([replication.delays_s[name] for replication in runs])
        totals_s += np.bincount(own.movement[counted], delays_s[counted], len(MOVEMENTS))
        counts += np.bincount(own.movement[counted], minlength=len(MOVEMENTS))

    def delay(phase: int | None) -> dict[str, float]:
        own = [MOVEMENTS.index(m) for m, n in site.booked.items() if phase in (n, None)]
        count = counts[own].sum()
        return {"delay_s": float(totals_s[own].sum() / count) if count else math.nan}

    by_phase = {n: delay(n) for n in sorted(set(site.booked.values()))}
    unseen = any(math.isnan(figures["delay_s"]) for figures in by_phase.values())
    return Estimate(delay(None), by_phase, "a phase has too little traffic for a delay" * unseen)


def _note(site: Site, unfinished: bool) -> str:
    """Name what the predictor leaves out or does badly, beyond the list of features."""
    scenario = site.scenario
    blocking = any(
        len(g.flows_vph) > 1 and site.opposed_lefts & set(g.flows_vph) for g in site.groups
    )
    return join(
        "its delay tends to be too low where left turns yield in a shared lane" * blocking,
        "some vehicles never leave, so its delay is a lower bound" * unfinished,
        "keeps our controller's rules, not SUMO's" * (scenario.signal.kind.runs_in_sumo),
        "gives every driver the same speed" * bool(scenario.traffic.speed_variation),
    )
