"""Whether a model's timing could be run, and whether a simulated mean cycle describes a signal."""

import math
from collections.abc import Iterator, Mapping
from itertools import product

from sumoplug.analysis.sites.estimate import Estimate
from sumoplug.analysis.sites.groups import MeanCycle
from sumoplug.analysis.sites.phase_plan import used_crossing_s
from sumoplug.analysis.sites.site import Site
from sumoplug.models import phasing

_TOLERANCE_S = 0.05
_LONGEST_GREEN_S = 600.0  # the most that a scenario takes
# If u random calls are due while a green lasts anyway, it must wait for one in exp(-u) of the
# cycles, and a cycle has u + exp(-u) calls. This many means a wait in about a quarter of them.
_FEWEST_CALLS = 1.6
_BEYOND_LONGEST = 1.1
_MOST_GREENS_PER_CYCLE = 1.1


def timing_faults(site: Site, found: Estimate, *, fixed_plan: bool, skips: bool) -> list[str]:
    """Name the limits of the signal that a model's cycle and greens break.

    A `fixed_plan` must hold every crossing that anyone uses. A model that `skips` phases gives
    greens per cycle, which may lie below the minimum.
    """
    cycle_s = found.overall.get("cycle_s", math.nan)
    if math.isnan(cycle_s):
        return []
    greens_s = {n: own["green_per_cycle_s"] for n, own in found.by_phase.items()}
    if any(map(math.isnan, greens_s.values())):
        return ["its cycle is too short to give every phase a green"]
    shortest_s = _shortest_greens_s(site, fixed_plan=fixed_plan)
    if skips and len(greens_s) > 2:  # of two phases, neither can be missing from a cycle
        shortest_s |= {n: 0.0 for n, phase in site.phases.items() if phase.recall == "none"}
    faults = list(_short_greens(greens_s, shortest_s))
    if not greens_s:
        least_s = _cycle_s(site, shortest_s)
        if cycle_s < least_s - _TOLERANCE_S:
            faults.append(f"shorter than the {least_s:g} s that the minimum greens need")
    longest_s = _longest_greens_s(site)
    most_s = _cycle_s(site, longest_s)
    if cycle_s > most_s + _TOLERANCE_S:
        return [*faults, f"longer than the {most_s:g} s that the maximum greens allow"]
    return [*faults, *_overlong_greens(site, greens_s, longest_s)]


def _cycle_s(site: Site, greens_s: Mapping[int, float]) -> float:
    return phasing.balanced_timing(site.phases, site.sequence, greens_s).cycle_s


def _shortest_greens_s(site: Site, *, fixed_plan: bool) -> dict[int, float]:
    shortest_s = {}
    for number, phase in site.scenario.phase.items():
        green_s = phase.min_green_s
        if site.fixed and phase.green_s:  # a green that was set below the minimum is accepted
            green_s = min(green_s, phase.green_s)
        if phase.recall == "max" and not fixed_plan:
            green_s = phase.max_green_s
        if fixed_plan or phase.ped_recall:
            green_s = max(green_s, used_crossing_s(phase))
        shortest_s[number] = green_s
    return shortest_s


def _longest_greens_s(site: Site) -> dict[int, float]:
    if site.fixed:
        return dict.fromkeys(site.phases, _LONGEST_GREEN_S)
    return {
        number: max(phase.max_green_s, used_crossing_s(site.scenario.phase[number]))
        for number, phase in site.phases.items()
    }


def _short_greens(greens_s: Mapping[int, float], shortest_s: Mapping[int, float]) -> Iterator[str]:
    short = sorted(n for n, green_s in greens_s.items() if green_s < shortest_s[n] - _TOLERANCE_S)
    if not short:
        return
    worst = max(short, key=lambda n: round(shortest_s[n] - greens_s[n], 1))
    yield f"phase {worst} gets {greens_s[worst]:.1f} s of green and needs {shortest_s[worst]:g} s"
    if others := [str(n) for n in short if n != worst]:
        yield f"and too little goes to phase {', '.join(others)} as well"


def _overlong_greens(
    site: Site, greens_s: Mapping[int, float], longest_s: Mapping[int, float]
) -> Iterator[str]:
    over = {n for n, green_s in greens_s.items() if green_s > longest_s[n] + _TOLERANCE_S}
    for side in phasing.served_sequence(site.phases, site.sequence):
        # A ring's last phase stays green for as long as the other ring has a right to run.
        last = {ring[-1] for ring in side}
        if not last <= over:
            over -= last
    for n in sorted(over):
        yield f"phase {n} gets {greens_s[n]:.1f} s of green and may have {longest_s[n]:g} s"


def repeats_phases(greens: float, cycles: float) -> bool:
    """Tell whether a phase has too many greens for one a cycle, as when a street is often skipped.

    The period's edges can add one green.
    """
    return greens - 1 > _MOST_GREENS_PER_CYCLE * cycles


def rests_in_green(site: Site, cycle: MeanCycle) -> bool:
    """Tell whether the signal so often waits for a call that its mean cycle misleads.

    A formula takes each red to last as long whether or not anyone waits. At a signal that rests,
    most of the mean red passes before the first vehicle comes, and that vehicle ends it.
    """
    if cycle.cycle_s > _BEYOND_LONGEST * _cycle_s(site, _longest_greens_s(site)):
        return True
    for side in phasing.served_sequence(site.phases, site.sequence):
        for together in product(*side):
            waiting = [n for n in site.phases if n not in together]
            if sum(_calls_per_cycle(site, cycle, n) for n in waiting) < _FEWEST_CALLS:
                return True
    return False


def _calls_per_cycle(site: Site, cycle: MeanCycle, number: int) -> float:
    """Give the vehicles and pedestrians that come to a phase while it is not green."""
    phase = site.scenario.phase[number]
    if phase.recalled:
        return math.inf
    green_s = 0.0
    if span := cycle.spans.get(number):
        green_s = span.duration_s - span.served * phase.clearance_s - span.idle_s
    flow_vph = sum(site.flows_vph[m] for m, booked in site.booked.items() if booked == number)
    return (flow_vph + phase.pedestrians_per_h) * (cycle.cycle_s - green_s) / 3600
