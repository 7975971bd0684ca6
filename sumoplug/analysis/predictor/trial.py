"""Our own predictor: the scenario run a few times over as queues, without roads or time steps.

Random queues in every lane drive a ring-and-barrier signal through their loops, so the wait for the
slower ring, skipped phases and max-outs all arise as they do in the street. The random numbers are
fixed, which makes a prediction repeatable and two timings of one site directly comparable.
"""

import math
from weakref import WeakKeyDictionary

from sumoplug._core import Movement
from sumoplug.analysis.predictor.arrivals import demand_pieces, draw_lanes, draw_presses_s
from sumoplug.analysis.predictor.figures import delay_figures, signal_figures
from sumoplug.analysis.predictor.junction import Junction
from sumoplug.analysis.predictor.signal import Press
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
    """Cut a very long period short, if its demand and plan are steady and its queues settle."""
    scenario = site.scenario
    vehicles_per_s = sum(site.flows_vph.values()) / 3600
    period_s = _WORK_VEH / (vehicles_per_s + _GREEN_VEH * len(scenario.phase) / _CYCLE_S)
    if scenario.run.period_s <= period_s or _highest_x(site) > _SETTLES_BELOW_X:
        return site
    if site.changes_plan or any(len(scenario.flow_profile(m)) > 2 for m in scenario.movements):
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
    ours = _mean_cycle(site, own)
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


def _mean_cycle(site: Site, found: Estimate) -> MeanCycle:
    cycle_s = found.overall["cycle_s"]
    splits_s, served = {}, {}
    for number, figures in found.by_phase.items():
        splits_s[number] = figures["split"] * cycle_s
        when_served_s = figures.get("green_s", 0) + site.scenario.phase[number].clearance_s
        served[number] = splits_s[number] / when_served_s
    return lay_out(site.scenario, cycle_s, splits_s, served)


def _uniform_delay_s(given: Service) -> float:
    green_ratio = given.green_s / given.cycle_s
    flow_ratio = min(given.x, 1) * green_ratio
    return given.cycle_s * (1 - green_ratio) ** 2 / max(2 * (1 - flow_ratio), 1e-9)


class Trial:
    """A site's traffic, drawn once, on which any timing of that site can be tried.

    `effort` scales the number of replications.
    """

    def __init__(self, site: Site, *, effort: float = 1.0, seed: int = 0) -> None:
        scenario = site.scenario
        movements = [m for m in scenario.demanded_movements() if scenario.calling_phases(m)]
        end_s = _arrivals_end_s(site)
        self.replications = _replications(site, movements, end_s, effort)
        self._vehicles = draw_lanes(site, movements, self.replications, end_s, seed)
        self._presses = _draw_presses(site, self.replications, end_s, seed)

    def estimate(self, site: Site) -> Estimate:
        """Run the traffic through a site that differs from the first in its timing at most."""
        junction = Junction(site, self._vehicles)
        times = site.scenario.run
        limit_s = times.warmup_s + times.period_s + times.drain_s
        runs = [junction.run(k, presses, limit_s) for k, presses in enumerate(self._presses)]
        found = signal_figures(site, runs) | delay_figures(site, self._vehicles, runs)
        unfinished = not all(run.finished for run in runs)
        note = _note(site, unfinished=unfinished)
        return found | Estimate({}, note=note, delay_is_lower_bound=unfinished)


def _arrivals_end_s(site: Site) -> float:
    """Give how long traffic must go on arriving: until the period's last vehicle has left."""
    run = site.scenario.run
    period_end_s = run.warmup_s + run.period_s
    backlog_s = max(0.0, 1.15 * _highest_x(site) - 1) * period_end_s
    tail_s = 1.5 * site.longest.cycle_s + backlog_s
    if any(stranded_vehicles(site.scenario)):  # it may wait long for another to call
        tail_s = max(tail_s, _STRANDED_TAIL_S)
    return period_end_s + min(tail_s, run.drain_s)


def _replications(site: Site, movements: list[Movement], end_s: float, effort: float) -> int:
    """Give as many replications as the work allowed will pay for."""
    vehicles = sum(
        (stop_s - start_s) * flow_vph / 3600
        for movement in movements
        for start_s, stop_s, flow_vph in demand_pieces(site, movement, end_s)
    )
    cycle_s = min(site.typical.cycle_s, site.longest.cycle_s)
    greens = len(site.scenario.phase) * end_s / (cycle_s if cycle_s > 0 else _CYCLE_S)
    allowed_veh = effort * _WORK_VEH
    if site.opposed_lefts:  # looking for gaps doubles the work
        allowed_veh /= 2
    affordable = round(allowed_veh / (vehicles + _GREEN_VEH * greens))
    return max(1, min(affordable, round(effort * _MOST_REPLICATIONS)))


def _draw_presses(site: Site, replications: int, end_s: float, seed: int) -> list[list[Press]]:
    """Draw each replication's pedestrian calls, of which a fixed-time signal takes none."""
    presses: list[list[Press]] = [[] for _ in range(replications)]
    if site.fixed:
        return presses
    for number, phase in site.scenario.phase.items():
        drawn_s = draw_presses_s(phase.pedestrians_per_h, number, replications, end_s, seed)
        for own, times_s in zip(presses, drawn_s, strict=True):
            own += [Press(time_s, number) for time_s in times_s]
    return presses


def _note(site: Site, *, unfinished: bool) -> str:
    """Name what the predictor leaves out or does badly, beyond the list of features."""
    scenario = site.scenario
    shared = [group for group in site.groups if len(group.flows_vph) > 1]
    notes = []
    yields_in_shared = any(site.opposed_lefts.intersection(group.flows_vph) for group in shared)
    if yields_in_shared and not scenario.traffic.has_field_drivers:
        notes.append("its delay tends to be too low where left turns yield in a shared lane")
    if unfinished:
        notes.append("some vehicles never leave, so its delay is a lower bound")
    if scenario.signal.kind.runs_in_sumo:
        notes.append("keeps our controller's rules, not SUMO's")
    if scenario.traffic.speed_variation:
        notes.append("gives every driver the same speed")
    return join(*notes)
