"""The one table of models for a lane group at given timings. Add a model here and nowhere else.

Models that need inputs beyond the five of `evaluate` (McNeil-Weiss, Burrow, Akçelik's general form,
Daniel's k) are in `sumoplug.models` only.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias, TypedDict, Unpack

import numpy as np

from sumoplug.models import (
    actuated,
    exact,
    hcm,
    steady_state,
    stops,
    time_dependent,
    upstream,
    varying_demand,
)
from sumoplug.models._arrays import Floats, Lane, lane, quiet

QUANTITIES = (
    "delay_s",  # overall, per vehicle
    "overflow_delay_s",  # the part of it beyond uniform delay
    "stopped_delay_s",
    "overflow_queue_veh",  # left at the end of green; averaged over the period if there is one
    "stops_per_veh",  # complete stops
    "queue_at_green_veh",
    "back_of_queue_veh",
)
_DELAYS = ("delay_s", "overflow_delay_s")
_QUEUE = ("overflow_queue_veh",)
_STOPPED = ("stopped_delay_s",)
_STOPS = ("stops_per_veh", "queue_at_green_veh", "back_of_queue_veh")

Family: TypeAlias = Literal["steady", "time-dependent", "exact"]
_Group: TypeAlias = tuple[float, float, float, float]  # flow, saturation flow, green, cycle
_Values: TypeAlias = Mapping[str, Floats | float]
_Formula: TypeAlias = Callable[[_Group, float], _Values]
_Limit: TypeAlias = Callable[[Lane, float], str]


class Prediction(NamedTuple):
    """A value for each quantity that a model gives, and why any of them is NaN."""

    values: dict[str, float]
    reason: str


@dataclass(frozen=True)
class LaneModel:
    """A published model, what it gives and where it holds.

    Attributes
    ----------
    formula
        Takes (flow, saturation flow, effective green, cycle) and the period, and gives a value for
        each of the `quantities`.
    limits
        They put the model's range into words; the formula itself gives the NaN.
    leading
        Whether it is among the few models that are shown first.
    remark
        What a reader of the numbers should always know.
    profile
        Its form for demand in steps, if it has one.
    even_arrivals
        Whether it is a model of evenly spaced arrivals.
    has_actuated_form
        Whether another model stands for it at an actuated signal.
    leads_when_actuated
        As `leading`, where it is given an actuated signal's mean cycle.
    overstates_short_red
        Whether its queue is too long when the green fills most of the cycle.
    """

    name: str
    citation: str
    family: Family
    quantities: tuple[str, ...]
    formula: _Formula
    limits: tuple[_Limit, ...] = ()
    leading: bool = False
    remark: str = ""
    profile: Callable[..., _Values] | None = None
    even_arrivals: bool = False
    has_actuated_form: bool = False
    leads_when_actuated: bool = False
    overstates_short_red: bool = False

    @property
    def in_equilibrium(self) -> bool:
        """Whether the model lets a random queue grow for ever, so that it soars near x = 1."""
        return _below_capacity in self.limits

    @quiet
    def evaluate(
        self,
        flow_vph: float,
        saturation_vph: float,
        green_s: float,
        cycle_s: float,
        period_s: float,
    ) -> Prediction:
        """Predict for constant demand; `green_s` is effective. Never raises for a bad number."""
        group = (flow_vph, saturation_vph, green_s, cycle_s)
        return self._explain(self.formula(group, period_s), group, period_s)

    @quiet
    def evaluate_profile(
        self,
        durations_s: Sequence[float],
        flows_vph: Sequence[float],
        saturation_vph: float,
        green_s: float,
        cycle_s: float,
    ) -> Prediction:
        """Predict for demand in steps; a model with no `profile` is given the mean flow."""
        period_s = float(np.sum(durations_s))
        mean_vph = float(np.dot(durations_s, flows_vph) / np.float64(period_s))
        group = (mean_vph, saturation_vph, green_s, cycle_s)
        if self.profile is None:
            return self.evaluate(*group, period_s)
        return self._explain(self.profile(flows_vph, *group[1:], durations_s), group, period_s)

    def _explain(self, found: _Values, group: _Group, period_s: float) -> Prediction:
        values = {name: float(found[name]) for name in self.quantities}
        if not any(map(math.isnan, values.values())):
            return Prediction(values, "")
        a = lane(*group)
        reasons = (limit(a, period_s) for limit in (_possible, *self.limits))
        return Prediction(values, next(filter(None, reasons), "the formula has no value here"))


class _Traits(TypedDict, total=False):
    """The fields of a `LaneModel` that `_steady` and `_overflow` pass on."""

    leading: bool
    remark: str
    profile: Callable[..., _Values]
    even_arrivals: bool
    has_actuated_form: bool
    leads_when_actuated: bool
    overstates_short_red: bool


def _possible(a: Lane, period_s: float) -> str:
    if np.isnan(a.x) or not 0 < period_s < math.inf:
        return (
            "needs a flow of 0 or more, a saturation flow and a period above 0, and a green above "
            "0 that fits in the cycle"
        )
    return ""


def _below_capacity(a: Lane, _: float) -> str:
    return f"no steady state at x = {a.x:.3f}: needs x below 1" if a.x >= 1 else ""


def _up_to(highest: float) -> _Limit:
    def limit(a: Lane, _: float) -> str:
        return f"holds up to x = {highest:g}, and x is {a.x:.3f}" if a.x > highest else ""

    return limit


def _quarter_hour(_: Lane, period_s: float) -> str:
    if period_s != time_dependent.HCM_PERIOD_S:
        return f"the published formula is for a period of 900 s, not {period_s:g} s"
    return ""


def _solvable(a: Lane, _: float) -> str:
    if not 1 <= a.sg <= exact.MAX_CAPACITY_VEH:
        return f"needs a capacity of 1 to {exact.MAX_CAPACITY_VEH} vehicles a cycle, not {a.sg:.4g}"
    return ""


def _otherwise(reason: str) -> _Limit:
    return lambda *_: reason


def _split(group: _Group, delay_s: Floats | float) -> _Values:
    return {"delay_s": delay_s, "overflow_delay_s": delay_s - steady_state.uniform_delay_s(*group)}


def _stops(group: _Group, queue_veh: Floats | None) -> _Values:
    return {
        "stops_per_veh": stops.akcelik_stops_per_veh(*group, overflow_queue_veh=queue_veh),
        "queue_at_green_veh": stops.akcelik_queue_at_green_veh(
            *group, overflow_queue_veh=queue_veh
        ),
        "back_of_queue_veh": stops.akcelik_back_of_queue_veh(*group, overflow_queue_veh=queue_veh),
    }


def _steady(
    name: str,
    citation: str,
    delay: Callable[..., Floats],
    queue: Callable[..., Floats] | None = None,
    *,
    family: Family = "steady",
    **traits: Unpack[_Traits],
) -> LaneModel:
    """Enter a steady-state model, by its functions of flow, saturation flow, green and cycle."""

    def formula(group: _Group, _: float) -> _Values:
        queue_veh = queue(*group) if queue else math.nan
        return {**_split(group, delay(*group)), "overflow_queue_veh": queue_veh}

    limits = (_below_capacity, _solvable) if family == "exact" else (_below_capacity,)
    quantities = _DELAYS + _QUEUE if queue else _DELAYS
    return LaneModel(name, citation, family, quantities, formula, limits, **traits)


def _overflow(
    name: str,
    citation: str,
    delay: Callable[..., Floats],
    *,
    stopped: Callable[..., Floats] | None = None,
    with_stops: bool = False,
    **traits: Unpack[_Traits],
) -> LaneModel:
    """Enter a time-dependent model; its mean overflow queue is overflow delay times capacity."""

    def formula(group: _Group, period_s: float) -> _Values:
        values = dict(_split(group, delay(*group, period_s)))
        queue_veh = lane(*group).capacity * values["overflow_delay_s"]
        values["overflow_queue_veh"] = queue_veh
        if stopped:
            values["stopped_delay_s"] = _if_quarter_hour(stopped(*group), period_s)
        if with_stops:
            values |= _stops(group, queue_veh)
        return values

    quantities: tuple[str, ...] = _DELAYS + _STOPPED + _QUEUE if stopped else _DELAYS + _QUEUE
    if with_stops:
        quantities += _STOPS
    limits = (_stopped_quarter_hour,) if stopped else ()
    return LaneModel(name, citation, "time-dependent", quantities, formula, limits, **traits)


def _if_quarter_hour(value: Floats, period_s: float) -> Floats | float:
    return value if period_s == time_dependent.HCM_PERIOD_S else math.nan


def _stopped_quarter_hour(a: Lane, period_s: float) -> str:
    return "its stopped delay is for a period of 900 s only" if _quarter_hour(a, period_s) else ""


def _uniform(group: _Group, _: float) -> _Values:
    return _split(group, steady_state.uniform_delay_s(*group) if lane(*group).x <= 1 else math.nan)


def _akcelik_1980(group: _Group, _: float) -> _Values:
    values = _stops(group, None)
    queue_veh = steady_state.miller_1968_overflow_queue_veh(*group)
    in_range = not np.isnan(values["stops_per_veh"])
    return {**values, "overflow_queue_veh": queue_veh if in_range else math.nan}


def _hcm_1985(group: _Group, period_s: float) -> _Values:
    values = {
        "delay_s": time_dependent.hcm_1985_delay_s(*group),
        "overflow_delay_s": time_dependent.overflow_delay_s(*group, period_s, n=2),
        "stopped_delay_s": time_dependent.hcm_1985_stopped_delay_s(*group),
        "overflow_queue_veh": time_dependent.overflow_queue_veh(*group, period_s, n=2),
    }
    return {name: _if_quarter_hour(value, period_s) for name, value in values.items()}


def _li_pretimed(q: float, s: float, g: float, c: float, period_s: float) -> Floats:
    overflow_s = time_dependent.overflow_delay_s(q, s, g, c, period_s, k=actuated.LI_PRETIMED_K)
    return steady_state.uniform_delay_s(q, s, g, c) + overflow_s


def _may_keller(
    flows_vph: Sequence[float],
    saturation_vph: float,
    green_s: float,
    cycle_s: float,
    durations_s: Sequence[float],
) -> _Values:
    """Give the fluid queue's delays, and its mean size: the area under it over the duration."""
    profile = (flows_vph, saturation_vph, green_s, cycle_s, durations_s)
    sampled_s = varying_demand.may_keller_profile(*profile, queue_sampling=True).overflow_delay_s
    mean_vps = np.dot(flows_vph, durations_s) / np.sum(durations_s) / 3600
    result = varying_demand.may_keller_profile(*profile)
    return {**result._asdict(), "overflow_queue_veh": sampled_s * mean_vps}


def _following(model: Callable[..., NamedTuple]) -> tuple[_Formula, Callable[..., _Values]]:
    """Return the constant-demand and the profile form of a model that follows a profile."""
    return (
        lambda group, period_s: model(*group, period_s)._asdict(),
        lambda *profile: model(*profile)._asdict(),
    )


_catling, _catling_profile = _following(varying_demand.catling_profile)
_chain, _chain_profile = _following(exact.markov_chain_profile)
_s, _t = steady_state, time_dependent
_TOO_HIGH = "its factor x² overstates delay above capacity"

# fmt: off
LANE_MODELS: tuple[LaneModel, ...] = (
    LaneModel("uniform", "Clayton 1941", "steady", _DELAYS, _uniform, (_up_to(1),),
              remark="evenly spaced arrivals", even_arrivals=True),
    LaneModel("wardrop", "Wardrop 1952", "steady", ("delay_s",),
              lambda group, _: {"delay_s": _s.wardrop_delay_s(*group)},
              (_up_to(1), _otherwise("needs a red of at least half a saturation headway")),
              remark="evenly spaced arrivals", even_arrivals=True),
    _steady("webster", "Webster 1958", _s.webster_delay_s, _s.webster_overflow_queue_veh,
            leading=True, leads_when_actuated=True),
    _steady("webster_simplified", "Webster 1958", _s.webster_simplified_delay_s),
    _steady("hutchinson", "Hutchinson 1972", _s.hutchinson_delay_s,
            remark="equals webster_simplified for Poisson arrivals"),
    _steady("miller_1963", "Miller 1963", _s.miller_1963_delay_s,
            _s.miller_1963_overflow_queue_veh),
    LaneModel("miller_bound", "Miller 1963", "steady", _QUEUE,
              lambda group, _: {"overflow_queue_veh": _s.miller_bound_overflow_queue_veh(*group)},
              (_below_capacity,), remark="an upper bound, not an estimate"),
    _steady("miller_1968", "Miller 1968", _s.miller_1968_delay_s,
            _s.miller_1968_overflow_queue_veh),
    _steady("newell", "Newell 1965, with Cronje's H", _s.newell_delay_s,
            _s.newell_overflow_queue_veh),
    _steady("newell_exact", "Newell 1965", lambda *g: _s.newell_delay_s(*g, exact_h=True),
            lambda *g: _s.newell_overflow_queue_veh(*g, exact_h=True)),
    _steady("cronje", "Cronje 1983", _s.cronje_delay_s, _s.newell_overflow_queue_veh),
    _steady("ohno_miller", "Ohno 1978", _s.ohno_miller_delay_s, _s.miller_1968_overflow_queue_veh),
    _steady("ohno_newell", "Ohno 1978", _s.ohno_newell_delay_s,
            lambda *g: _s.newell_overflow_queue_veh(*g, exact_h=True)),
    LaneModel("akcelik_1980", "Akçelik 1980", "steady", _QUEUE + _STOPS, _akcelik_1980,
              (_up_to(stops.MAX_DEGREE_OF_SATURATION), _below_capacity),
              remark="stops and queues; its delay is miller_1968"),

    _overflow("deterministic", "May and Keller 1967", _t.deterministic_delay_s, leading=True,
              remark="evenly spaced arrivals", even_arrivals=True, profile=_may_keller),
    _overflow("australian", "Akçelik 1981", _t.australian_delay_s, with_stops=True, leading=True),
    _overflow("canadian", "Teply 1984", _t.canadian_delay_s, leads_when_actuated=True),
    LaneModel("hcm_1985", "Highway Capacity Manual 1985", "time-dependent",
              _DELAYS + _STOPPED + _QUEUE, _hcm_1985,
              (_quarter_hour, _otherwise("its first term needs a flow below saturation flow")),
              remark=_TOO_HIGH),
    _overflow("hcm_1994", "Highway Capacity Manual 1994", _t.hcm_1994_delay_s,
              stopped=_t.hcm_1994_stopped_delay_s, remark=f"fixed time; {_TOO_HIGH}",
              has_actuated_form=True),
    _overflow("hcm_7", "Highway Capacity Manual, 7th edition", hcm.hcm_7_delay_s, leading=True,
              remark="fixed time, isolated", has_actuated_form=True),
    _overflow("akcelik_1988_alternative", "Akçelik 1988", _t.akcelik_alternative_delay_s,
              stopped=_t.akcelik_alternative_stopped_delay_s),
    _overflow("akcelik_rouphail_1994", "Akçelik and Rouphail 1994",
              upstream.akcelik_rouphail_delay_s, with_stops=True, leading=True),
    _overflow("li_pretimed", "Li, Rouphail and Akçelik 1994, with Tarko's k", _li_pretimed,
              has_actuated_form=True),
    _overflow("akgungor_1", "Akgungor and Bullen, Model 1", _t.akgungor_1_delay_s),
    _overflow("akgungor_2", "Akgungor and Bullen, Model 2", _t.akgungor_2_delay_s),
    LaneModel("akgungor_xn", "Akgungor and Bullen, eq. 27", "time-dependent", _STOPPED,
              lambda group, period_s: {
                  "stopped_delay_s": _if_quarter_hour(_t.akgungor_stopped_delay_s(*group), period_s)
              },
              (_quarter_hour,), remark="our reading of a barely legible exponent"),
    LaneModel("kimber_hollis", "Kimber and Hollis 1979", "time-dependent", _DELAYS, _catling,
              remark="uniform delay in place of its one service time"),
    LaneModel("catling", "Catling 1977", "time-dependent", _DELAYS, _catling,
              remark="equals kimber_hollis for constant demand from no queue",
              profile=_catling_profile),

    _steady("markov_chain", "Olszewski 1990; Brilon and Wu 1990", exact.markov_chain_delay_s,
            exact.markov_chain_overflow_queue_veh, family="exact", overstates_short_red=True),
    LaneModel("markov_chain_time_varying", "Olszewski 1990; Brilon and Wu 1990", "exact",
              _DELAYS + _QUEUE, _chain,
              (_solvable, _otherwise(f"follows at most {exact.MAX_CYCLES} cycles and "
                                     f"{exact.MAX_ARRIVALS_VEH} arrivals")),
              leading=True, profile=_chain_profile, overstates_short_red=True),
    _steady("mcneil", "McNeil 1968", exact.markov_chain_delay_s,
            exact.markov_chain_overflow_queue_veh, family="exact",
            remark="equals markov_chain, whose queue it is given", overstates_short_red=True),
    _steady("slotted_queue", "Darroch 1964; Ohno 1978", exact.slotted_delay_s,
            exact.slotted_overflow_queue_veh, family="exact"),
    _steady("beckmann", "Beckmann 1956",
            lambda *g: exact.slotted_delay_s(*g, arrivals="binomial"),
            lambda *g: exact.slotted_overflow_queue_veh(*g, arrivals="binomial"),
            family="exact", remark="binomial arrivals"),
)
# fmt: on
