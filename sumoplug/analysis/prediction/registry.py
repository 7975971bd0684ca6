"""The one list of models that can be evaluated for a scenario.

A model of one lane group comes in from `LANE_MODELS` by itself. Any other is added to `MODELS`
here, and then appears in `predict`, in every comparison and in the ranking.

A model names its figures as the result tables name their measures, and is set only beside the
measure of that name. So stopped delay never meets overall delay.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

from sumoplug.analysis.prediction import platoons, published
from sumoplug.analysis.prediction.published import DelayModel, end_to_end, shared_cycle
from sumoplug.analysis.predictor import CITATION, REPRESENTS, delay_at_timing, predict_site
from sumoplug.analysis.sites import (
    TIMING_FEATURES,
    Estimate,
    Feature,
    MeanCycle,
    Site,
    features,
    join,
    timing_faults,
)
from sumoplug.models import LANE_MODELS, LaneModel, actuated, cycle, green_time, tti
from sumoplug.results import EXPLANATIONS, Flag


def _actuated(site: Site) -> bool:
    return not site.fixed


def _fixed(site: Site) -> bool:
    return site.fixed


def _always(_: Site) -> bool:
    return True


@dataclass(frozen=True)
class ScenarioModel:
    """A model, where it applies and what it can represent. It has one of two functions.

    Attributes
    ----------
    end_to_end
        Predicts from the site alone.
    at_timing
        Predicts at a given mean cycle: the one set or, under actuation, the one simulated.
    applies
        Whether the model is meant for this kind of site at all; if not, it gets no row.
    plans
        How much coordination it covers: none, as a model of free running; one plan; or any
        changes of plan too. Beyond that its row says that it does not apply, and has no figure.
    represents
        Any other feature of a site is named beside the model's result.
    remark
        What a reader of its numbers should always know.
    timing
        What the greens of an `end_to_end` model are, which decides the limits that they must keep:
        means with every phase in every cycle, means with skips, a fixed-time plan, or the outcome
        of the controller's own rules.
    """

    name: str
    citation: str
    end_to_end: Callable[[Site], Estimate] | None = None
    at_timing: DelayModel | None = None
    applies: Callable[[Site], bool] = _actuated
    represents: frozenset[Feature] = frozenset({Feature.ACTUATION})
    leading: bool = False
    remark: str = ""
    timing: Literal["mean", "mean with skips", "plan", "controller"] = "mean"
    plans: Literal["none", "one", "any"] = "none"


@dataclass(frozen=True)
class CheckedEstimate(Estimate):
    """A model's figures, with what was found wrong with its timing or with the one given to it."""

    cannot_be_run: bool = False
    flag: Flag = Flag.NONE
    applies: bool = True


_GAP_MODEL = frozenset({Feature.ACTUATION, Feature.RECALL})
_GIVEN = TIMING_FEATURES | {Feature.ACTUATION}
_DESIGN = frozenset(Feature) - {Feature.PERMITTED_LEFT, Feature.RIGHT_ON_RED, Feature.OVERLAP}
_LANE = {model.name: model for model in LANE_MODELS}
_HCM_7 = "Highway Capacity Manual, 7th edition"
_HCM_1994 = "Highway Capacity Manual 1994"
_TTI = "Pacelli, Messer and Urbanik 2000"
_LI = "Li, Rouphail and Akçelik 1994"
_COURAGE = "Courage and Papapanou 1977"


def _from_lane_model(model: LaneModel) -> Iterator[ScenarioModel]:
    """Enter a lane model for fixed time and, if it can serve there too, for actuation."""
    represents = set(TIMING_FEATURES)
    if model.profile is not None:
        represents |= {Feature.CHANGING_DEMAND, Feature.INITIAL_QUEUE}
    if model.even_arrivals:
        represents.add(Feature.UNIFORM_ARRIVALS)
    entry = ScenarioModel(
        model.name,
        model.citation,
        at_timing=published.lane_model(model),
        applies=_fixed,
        represents=frozenset(represents),
        leading=model.leading,
        remark=model.remark,
        plans="one",
    )
    yield entry
    # The exact queues are exact only for a capacity that is the same in every cycle.
    if model.family != "exact" and not model.has_actuated_form:
        yield replace(entry, applies=_actuated, leading=model.leads_when_actuated, remark="")


def _clearing(name: str, citation: str, delay: DelayModel) -> ScenarioModel:
    return ScenarioModel(
        name,
        citation,
        end_to_end(shared_cycle(cycle.minimum_cycle_s), delay),
        applies=lambda site: not site.fixed and published.two_streets(site),
        remark="each green ends as its queue clears",
    )


def _platooned(
    name: str, citation: str, model: DelayModel, *, leading: bool = False
) -> ScenarioModel:
    return ScenarioModel(
        name,
        citation,
        at_timing=model,
        applies=platoons.fed_alone,
        represents=TIMING_FEATURES | {Feature.PLATOONS},
        leading=leading,
        remark="share arriving on green from an undispersed platoon",
    )


# fmt: off
MODELS: tuple[ScenarioModel, ...] = (
    ScenarioModel("sumoplug", CITATION, predict_site, applies=_always,
                  represents=REPRESENTS, leading=True, timing="controller", plans="any"),
    ScenarioModel("minimum_cycle", f"{_TTI}, eq. 13",
                  end_to_end(shared_cycle(cycle.minimum_cycle_s)),
                  applies=_always, represents=_DESIGN, leading=True, remark="a lower bound",
                  timing="plan"),
    ScenarioModel("webster_optimum", "Webster 1958",
                  end_to_end(shared_cycle(cycle.webster_cycle_s)),
                  applies=_always, represents=_DESIGN, leading=True,
                  remark="Webster's optimum for fixed time", timing="plan"),
    ScenarioModel("tti_17", f"{_TTI}, eq. 17", published.tti_line("hardware"), leading=True),
    ScenarioModel("tti_19", f"{_TTI}, eq. 19", published.tti_line("software")),
    ScenarioModel("tti_21", f"{_TTI}, eq. 21", published.tti_line("erlang")),
    ScenarioModel("tti_erlang", f"{_TTI}, chapter 3",
                  end_to_end(lambda site: tti.tti_erlang_timing(site.phases, site.sequence)),
                  represents=_GAP_MODEL, leading=True),
    ScenarioModel("hcm_7", _HCM_7, end_to_end(lambda site: site.typical, published.hcm_7_delay),
                  represents=_GAP_MODEL | {Feature.PEDESTRIANS, Feature.BUNCHED_ARRIVALS},
                  leading=True, timing="mean with skips", plans="one"),
    ScenarioModel("hcm_1994", _HCM_1994,
                  end_to_end(shared_cycle(actuated.hcm_1994_cycle_s),
                             published.hcm_1994_delay),
                  remark="no minimum or maximum green"),
    ScenarioModel("courage_papapanou", _COURAGE,
                  end_to_end(shared_cycle(actuated.courage_papapanou_cycle_s),
                             published.courage_papapanou_delay),
                  remark="no minimum green"),
    ScenarioModel("akcelik_1994", "Akçelik 1994",
                  end_to_end(lambda s: green_time.akcelik_timing(s.phases, s.sequence),
                             published.lane_model(_LANE["australian"]),
                             needs="needs headways that can end a green, and hold one"),
                  represents=_GAP_MODEL | {Feature.BUNCHED_ARRIVALS},
                  remark="delay by australian"),
    ScenarioModel("li", _LI,
                  end_to_end(lambda s: green_time.akcelik_timing(s.phases, s.sequence),
                             published.li_delay,
                             needs="needs headways that can end a green, and hold one"),
                  represents=_GAP_MODEL, remark="timing by akcelik_1994"),
    ScenarioModel("lin", "Lin 1982",
                  end_to_end(lambda site: green_time.lin_timing(site.phases, site.sequence),
                             published.lane_model(_LANE["webster_simplified"]),
                             needs="needs passage plus presence time of 1 s or more"),
                  represents=_GAP_MODEL | {Feature.SETBACK},
                  remark="delay by webster_simplified"),
    _clearing("newell_1969", "Newell 1969", published.newell_1969_delay),
    _clearing("dunne", "Dunne 1967", published.dunne_delay),
    _clearing("cowan", "Cowan 1978", published.cowan_delay),

    ScenarioModel("sumoplug_given_timings", CITATION, at_timing=delay_at_timing,
                  represents=REPRESENTS, plans="one"),
    ScenarioModel("hcm_7_given_timings", _HCM_7, at_timing=published.hcm_7_delay, represents=_GIVEN,
                  leading=True, plans="one"),
    ScenarioModel("hcm_1994_given_timings", _HCM_1994, at_timing=published.hcm_1994_delay,
                  represents=_GIVEN),
    ScenarioModel("courage_papapanou_given_timings", _COURAGE,
                  at_timing=published.courage_papapanou_delay, represents=_GIVEN),
    ScenarioModel("li_given_timings", _LI, at_timing=published.li_delay, represents=_GIVEN),

    *(entry for model in LANE_MODELS for entry in _from_lane_model(model)),

    _platooned("akcelik_rouphail_platooned", "Akçelik and Rouphail 1994",
               platoons.platooned(platoons.akcelik_rouphail, "outside its range"), leading=True),
    _platooned("hcm_7_platooned", _HCM_7,
               platoons.platooned(platoons.hcm_7, "outside its range"), leading=True),
    _platooned("tarko", "Tarko, Rouphail and Akçelik 1993",
               platoons.platooned(platoons.tarko, "needs a capacity up to 100 vehicles a cycle")),
    _platooned("van_as", "Van As 1991",
               platoons.platooned(platoons.van_as, "no steady state: needs x below 1")),
)
# fmt: on


def estimates(
    site: Site, simulated: MeanCycle | None = None, *, misleading: bool = False
) -> Iterator[tuple[ScenarioModel, CheckedEstimate]]:
    """Evaluate every model that applies, with its remark and unrepresented features in the note.

    Under actuation, models that need a timing are left out unless `simulated` gives one. They
    give no figure if that mean cycle is `misleading`.
    """
    given = site.mean_cycle(site.longest) if site.fixed else simulated
    present = features(site)
    for model in MODELS:
        if (model.at_timing and given is None) or not model.applies(site):
            continue
        blank = {"delay_s" if model.at_timing else "cycle_s": math.nan}
        if reason := _beyond_its_plans(site, model):
            yield model, CheckedEstimate(blank, note=f"does not apply: {reason}", applies=False)
            continue
        if site.obstacle:
            yield model, CheckedEstimate(blank, note=site.obstacle)
            continue
        if model.end_to_end:
            found = model.end_to_end(site)
        else:
            assert model.at_timing is not None
            assert given is not None
            found = model.at_timing(site, given)
            if misleading:
                yield model, _withheld(found, Flag.NO_MEAN_CYCLE)
                continue
        yield model, _checked(site, model, found, present)


def _beyond_its_plans(site: Site, model: ScenarioModel) -> str:
    if site.coordinated and model.plans == "none":
        return "it is a model of free running, and the signal is coordinated"
    if site.changes_plan and model.plans == "one":
        return "the plan changes within the period, so give each plan a period of its own"
    return ""


def _checked(
    site: Site, model: ScenarioModel, found: Estimate, present: tuple[Feature, ...]
) -> CheckedEstimate:
    """Add the faults of a model's timing, its remark and the features that it misses."""
    missed = [feature for feature in present if feature not in model.represents]
    if found.overall.keys() == {"cycle_s"}:  # which a queue at the start does not change
        missed = [feature for feature in missed if feature is not Feature.INITIAL_QUEUE]
    faults = _faults(site, model, found)
    notes = [found.note, model.remark]
    if faults:
        notes.insert(0, f"cannot be run: {', '.join(faults)}")
    if missed:
        notes.append(f"does not represent {', '.join(missed)}")
    return CheckedEstimate(
        found.overall,
        found.by_phase,
        note=join(*notes),
        delay_is_lower_bound=found.delay_is_lower_bound,
        cannot_be_run=bool(faults),
    )


def _faults(site: Site, model: ScenarioModel, found: Estimate) -> list[str]:
    if model.at_timing or model.timing == "controller":
        return []
    if site.coordinated:  # its greens are laid out within the plan's limits
        return []
    return timing_faults(
        site, found, fixed_plan=model.timing == "plan", skips=model.timing == "mean with skips"
    )


def _withheld(found: Estimate, flag: Flag) -> CheckedEstimate:
    """Keep a model's measures without their values, so that each has a row with the reason."""
    overall = dict.fromkeys(found.overall, math.nan)
    by_phase = {n: dict.fromkeys(own, math.nan) for n, own in found.by_phase.items()}
    return CheckedEstimate(overall, by_phase, EXPLANATIONS[flag], flag=flag)
