"""The models of platooned arrivals, applied to the approach behind an upstream signal."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sumoplug._core import Floats, Movement, Turn
from sumoplug.analysis.prediction.published import DelayModel
from sumoplug.analysis.sites import Estimate, MeanCycle, Service, Site
from sumoplug.models import hcm, upstream

_SLICES = 2000


class Link(NamedTuple):
    """The upstream signal's service, the downstream one's, and the share arriving on green."""

    before: Service
    after: Service
    share_on_green: float
    period_s: float


def fed_alone(site: Site) -> bool:
    """Tell whether an upstream signal feeds a phase that serves no other traffic."""
    fed = site.scenario.upstream
    phases = [group.phase for group in site.groups if fed and group.approach == fed.approach]
    return bool(phases) and sum(group.phase in phases for group in site.groups) == 1


def platooned(formula: Callable[[Link], Floats], needs: str) -> DelayModel:
    """Apply a formula to the fed phase; it says nothing of the rest of the site."""

    def estimate(site: Site, cycle: MeanCycle) -> Estimate:
        scenario = site.scenario
        fed = scenario.upstream
        assert fed is not None
        index = [group.approach for group in site.groups].index(fed.approach)
        group, after = site.groups[index], site.services(cycle)[index]
        # The upstream signal has no red clearance to lose.
        lost_s = group.lost_time_s - scenario.phase[group.phase].red_s
        before = after._replace(green_s=fed.green_s + fed.yellow_s - lost_s)
        asked_vph = scenario.flows_vph()[Movement.of(fed.approach, Turn.THROUGH)]
        if asked_vph > before.capacity_vph:  # what arrived downstream was not the whole demand
            before = before._replace(flow_vph=asked_vph)
        lag_s = fed.spacing_m / scenario.approach_of(fed.approach).speed_mps - fed.offset_s
        link = Link(before, after, _share_on_green(before, after, lag_s), scenario.run.period_s)
        delay_s = float(formula(link))
        note = needs if np.isnan(delay_s) else ""
        return Estimate({}, {group.phase: {"delay_s": delay_s}}, note)

    return estimate


def _share_on_green(before: Service, after: Service, lag_s: float) -> float:
    """Move the upstream departures, undispersed, by `lag_s` against the downstream green."""
    time_s = (np.arange(_SLICES) + 0.5) / _SLICES * before.green_s
    y = min(before.flow_vph / before.saturation_vph, before.green_s / before.cycle_s)
    queue_s = y * (before.cycle_s - before.green_s) / (1 - y)
    leaving = np.where(time_s < queue_s, 1.0, y)
    on_green = (time_s + lag_s) % after.cycle_s < after.green_s
    return float(np.average(on_green, weights=leaving))


def _with_overflow(link: Link, overflow: Callable[..., Floats], *period_s: float) -> Floats:
    before, after = link.before, link.after
    regular = upstream.progression_delay_s(*after, share_on_green=link.share_on_green)
    return regular + overflow(
        before.flow_vph,
        after.saturation_vph,
        after.green_s,
        after.cycle_s,
        *period_s,
        upstream_saturation_vph=before.saturation_vph,
        upstream_green_s=before.green_s,
    )


def akcelik_rouphail(link: Link) -> Floats:
    """Give the progression factor's delay plus Akçelik and Rouphail's platooned overflow."""
    overflow = upstream.akcelik_rouphail_platooned_overflow_delay_s
    return _with_overflow(link, overflow, link.period_s)


def tarko(link: Link) -> Floats:
    """Give the progression factor's delay plus Tarko's filtered overflow."""
    return _with_overflow(link, upstream.tarko_overflow_delay_s, link.period_s)


def van_as(link: Link) -> Floats:
    """Give the progression factor's delay plus Van As's steady-state overflow."""
    return _with_overflow(link, upstream.van_as_overflow_delay_s)


def hcm_7(link: Link) -> Floats:
    """Give the seventh edition's delay with its progression and filtering factors."""
    return hcm.hcm_7_delay_s(
        *link.after,
        link.period_s,
        upstream_filtering=hcm.hcm_7_upstream_filtering(link.before.x),
        platoon_ratio=link.share_on_green * link.after.cycle_s / link.after.green_s,
    )
