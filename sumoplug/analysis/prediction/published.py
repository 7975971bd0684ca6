"""The published models, applied to a whole site: first a timing, then delay at a timing."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from sumoplug._core import Floats
from sumoplug.analysis.sites import (
    QUEUES,
    Estimate,
    Group,
    MeanCycle,
    Service,
    Site,
    demand_steps,
    join,
    warm_up_vph,
)
from sumoplug.models import (
    LaneModel,
    Prediction,
    actuated,
    hcm,
    queue_clearing,
    time_dependent,
    tti,
)
from sumoplug.models.phasing import Timing, proportional_timing

TimingModel: TypeAlias = Callable[[Site], Timing]
DelayModel: TypeAlias = Callable[[Site, MeanCycle], Estimate]

_GREEN = "some effective green for every lane"
_TTI_LOOP_M = 18.3


def shared_cycle(formula: Callable[[float, float], Floats]) -> TimingModel:
    """Make a timing model of a formula in L and Y, with greens in proportion to flow ratios."""

    def timing(site: Site) -> Timing:
        cycle_s = float(formula(site.path.lost_time_s, site.path.flow_ratio_sum))
        return proportional_timing(site.phases, site.sequence, cycle_s)

    return timing


def end_to_end(
    timing_model: TimingModel, delay_model: DelayModel | None = None, *, needs: str = ""
) -> Callable[[Site], Estimate]:
    """Join a model of the timing to a model of delay at that timing.

    `needs` is what the timing model asks for, if that is not a Y below one.
    """

    def estimate(site: Site) -> Estimate:
        timing = timing_model(site)
        by_phase = {number: _phase_figures(site, timing, number) for number in timing.green_s}
        result = Estimate({"cycle_s": timing.cycle_s}, by_phase, _cycle_note(site, timing, needs))
        if delay_model is None:
            return result
        if any(map(math.isnan, timing.green_s.values())):
            return result | site.gather([{"delay_s": math.nan}] * len(site.groups))
        return result | delay_model(site, site.mean_cycle(timing))

    return estimate


def _phase_figures(site: Site, timing: Timing, number: int) -> dict[str, float]:
    green_s = timing.green_s[number]
    figures = {
        "split": (green_s + site.phases[number].clearance_s) / timing.cycle_s,
        "green_per_cycle_s": green_s,
    }
    if timing.max_out_share:
        figures["max_out_share"] = timing.max_out_share[number]
    return figures


def _cycle_note(site: Site, timing: Timing, needs: str) -> str:
    if math.isnan(timing.cycle_s):
        return needs or f"the critical flow ratios sum to {site.path.flow_ratio_sum:.2f}: too high"
    return ""


def tti_line(fit: str) -> Callable[[Site], Estimate]:
    """Apply one of TTI's gap equations, with the mean passage gap of the critical phases."""

    def estimate(site: Site) -> Estimate:
        gaps = [site.phases[n].passage_s for n in site.path.phases]
        gap_s = sum(gaps) / len(gaps)
        timing = Timing(float(tti.tti_cycle_s(gap_s, site.path.flow_ratio_sum, fit=fit)), {})
        low, high = tti.TTI_FITTED_GAPS_S
        in_range = site.path.flow_ratio_sum >= 1 or math.isfinite(timing.cycle_s)
        loads = [group for phase in site.phases.values() for group in phase.groups]
        long_loops = all(abs(load.detector_length_m - _TTI_LOOP_M) < 1 for load in loads)
        needs = "" if in_range else f"needs a gap of {low:g} to {high:g} s"
        notes = [_cycle_note(site, timing, needs)]
        if not (len(gaps) == 4 and long_loops):
            notes.append("fitted to eight phases with 60 ft loops")
        if len(set(gaps)) > 1:
            notes.append(f"given the mean gap, {gap_s:.2g} s")
        return Estimate({"cycle_s": timing.cycle_s}, note=join(*notes))

    return estimate


def lane_model(model: LaneModel) -> DelayModel:
    """Apply a model of one lane group to every group."""

    def estimate(site: Site, cycle: MeanCycle) -> Estimate:
        values, failures = [], {}
        for group, given in zip(site.groups, site.services(cycle), strict=True):
            if model.profile is None:
                found, reason = model.evaluate(*given, site.scenario.run.period_s)
            else:
                found, reason = _after_warm_up(model, site, group, given)
            found.pop("overflow_delay_s", None)  # a simulation has no such part to compare
            values.append(found)
            if reason:
                failures[given.x] = reason
        return site.gather(values, failures[max(failures)] if failures else "")

    return estimate


def _after_warm_up(model: LaneModel, site: Site, group: Group, given: Service) -> Prediction:
    """Follow the demand from the start of the run, and take the warm-up's own part out again.

    Nobody is delayed by those who come later, so the difference belongs to the period alone.
    """
    durations_s, flows_vph = demand_steps(site.scenario, group)
    before_vph = warm_up_vph(site.scenario, group)
    warmup_s = site.scenario.run.warmup_s
    signal = (given.saturation_vph, given.green_s, given.cycle_s)
    if not (before_vph and given.capacity_vph > 0):
        return model.evaluate_profile(durations_s, flows_vph, *signal)
    # Whole cycles, so that none straddles the start of the period; the excess demand is kept.
    before_s = math.ceil(warmup_s / given.cycle_s) * given.cycle_s
    before_vph -= max(before_vph - given.capacity_vph, 0) * (1 - warmup_s / before_s)
    first = model.evaluate_profile([before_s], [before_vph], *signal).values
    both = model.evaluate_profile([before_s, *durations_s], [before_vph, *flows_vph], *signal)
    by_time = before_s / sum(durations_s)
    by_vehicle = by_time * before_vph / given.flow_vph
    values = {
        name: value + (value - first[name]) * (by_time if name in QUEUES else by_vehicle)
        for name, value in both.values.items()
    }
    return Prediction(values, both.reason)


def _columns(site: Site, cycle: MeanCycle) -> tuple[Floats, Floats, Floats, Floats]:
    flow, saturation, green, length = np.array(site.services(cycle)).T
    return flow, saturation, green, length


def _delays(site: Site, delay_s: ArrayLike, needs: str) -> Estimate:
    delays = np.asarray(delay_s, dtype=float)
    note = f"its delay needs {needs}" if np.isnan(delays).any() else ""
    return site.gather([{"delay_s": delay} for delay in delays.tolist()], note)


def hcm_7_delay(site: Site, cycle: MeanCycle) -> Estimate:
    """Give the seventh edition's delay, with k from each phase's passage time and longest green."""
    flow, saturation, green, length = _columns(site, cycle)
    phases = [site.phases[group.phase] for group in site.groups]
    limits_s = site.longest_greens_s(cycle)
    numbers = [group.phase for group in site.groups]
    longest = np.maximum([site.phases[n].effective_green_s(limits_s[n]) for n in numbers], green)
    k = hcm.hcm_7_k(flow, saturation, longest, length, passage_s=[p.passage_s for p in phases])
    pretimed = [phase.recall == "max" or phase.min_green_s == phase.max_green_s for phase in phases]
    k = np.where(pretimed, 0.5, k)
    period_s = site.scenario.run.period_s
    return _delays(site, hcm.hcm_7_delay_s(flow, saturation, green, length, period_s, k=k), _GREEN)


def hcm_1994_delay(site: Site, cycle: MeanCycle) -> Estimate:
    """Give the 1994 manual's delay for full actuation."""
    delay_s = time_dependent.hcm_1994_delay_s(
        *_columns(site, cycle),
        site.scenario.run.period_s,
        delay_factor=actuated.HCM_1994_DELAY_FACTOR,
    )
    return _delays(site, delay_s, _GREEN)


def courage_papapanou_delay(site: Site, cycle: MeanCycle) -> Estimate:
    """Give their delay, with the longest cycle shared in proportion to flow ratios."""
    longest = proportional_timing(site.phases, site.sequence, site.longest.cycle_s)
    flow, saturation, green, length = _columns(site, cycle)
    _, saturation_then, green_then, _ = _columns(site, site.mean_cycle(longest))
    delay_s = actuated.courage_papapanou_delay_s(
        flow,
        saturation,
        green,
        length,
        max_green_s=np.minimum(green_then * saturation_then / saturation, longest.cycle_s),
        max_cycle_s=longest.cycle_s,
    )
    return _delays(site, delay_s, "x below 1 at both the mean and the longest cycle")


def li_delay(site: Site, cycle: MeanCycle) -> Estimate:
    """Give Li's delay, with each phase's critical headway as the unit extension."""
    headways = [site.phases[group.phase].critical_headway_s for group in site.groups]
    delay_s = actuated.li_delay_s(
        *_columns(site, cycle), site.scenario.run.period_s, unit_extension_s=headways
    )
    return _delays(site, delay_s, f"passage plus presence time of 2.5 to 5 s, and {_GREEN}")


def two_streets(site: Site) -> bool:
    """Tell whether the site is two lane groups that take turns."""
    phases = {group.phase for group in site.groups}
    in_turn = phases == set(site.path.phases) == set(site.longest.green_s)
    return len(site.groups) == len(phases) == 2 and in_turn


def _street_flows(site: Site) -> tuple[Floats, Floats]:
    """Give the flows and the saturation flows of `two_streets`; reversed, they are the other's."""
    flow = np.array([group.flow_vph for group in site.groups])
    saturation = np.array([group.saturation_vph for group in site.groups])
    return flow, saturation


def _clearing_delay(site: Site, formula: Callable[..., Floats], dispersion: Floats) -> Estimate:
    q, s = _street_flows(site)
    lost_s = site.path.lost_time_s
    timing = queue_clearing.newell_1969_timing(
        q, s, q[::-1], s[::-1], lost_s, dispersion=dispersion, cross_dispersion=dispersion[::-1]
    )
    delay_s = formula(q, s, timing.green_s, timing.cycle_s, red_variance_s2=timing.red_variance_s2)
    return _delays(site, delay_s, "some lost time")


def newell_1969_delay(site: Site, _: MeanCycle) -> Estimate:
    """Give Newell's delay for Poisson arrivals. It fixes its own cycle, the minimum one."""
    return _clearing_delay(site, queue_clearing.newell_1969_delay_s, dispersion=np.ones(2))


def dunne_delay(site: Site, _: MeanCycle) -> Estimate:
    """Give Dunne's delay for binomial arrivals, at the minimum cycle."""
    q, s = _street_flows(site)
    return _clearing_delay(site, queue_clearing.dunne_delay_s, dispersion=1 - q / s)


def cowan_delay(site: Site, _: MeanCycle) -> Estimate:
    """Give Cowan's delay, at the minimum cycle."""
    q, s = _street_flows(site)
    cross_vph = s * (q / s)[::-1]  # he has one saturation flow, so the other's flow ratio is kept
    delay_s = queue_clearing.cowan_delay_s(q, s, cross_vph, site.path.lost_time_s)
    return _delays(site, delay_s, "some lost time")
