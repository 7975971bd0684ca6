"""One case's simulated measures beside every model's prediction."""

import math
from collections.abc import Iterator, Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from sumoplug._core import Movement, Turn, error_pct, mean_interval, ratio
from sumoplug.analysis.measures import TERMINATIONS
from sumoplug.analysis.prediction import CheckedEstimate, ScenarioModel, estimates
from sumoplug.analysis.sites import (
    QUEUES,
    MeanCycle,
    Site,
    as_run,
    join,
    lay_out,
    repeats_phases,
    rests_in_green,
)
from sumoplug.results import (
    EXPLANATIONS,
    FEEDBACK,
    SCHEMAS,
    STRATEGY,
    CellType,
    Flag,
    flag_of,
    raised_flags,
)
from sumoplug.scenario import NO_STRATEGY, Scenario

ACTUATED, COORDINATED = "actuated", "coordinated"
REGIMES = ("light", "near capacity", "oversaturated", "platooned", ACTUATED, COORDINATED)
_SCHEMA = SCHEMAS["comparison"]
COLUMNS = tuple(_SCHEMA.own_names)
_DTYPES = {CellType.NUMBER: float, CellType.BOOLEAN: bool}
_NEAR_CAPACITY = 0.8
_TIMING = ("cycle_s", "split", "green_s", "green_per_cycle_s", "max_out_share")
# Below these, a percentage says more about the divisor than about the model.
_NEARLY_NONE = {"delay_s": 1.0, "stopped_delay_s": 1.0, **dict.fromkeys(QUEUES, 0.1)}
_DEMAND = ScenarioModel("demand", "", leading=True)

_Subject: TypeAlias = int | None  # a phase, or the whole intersection


class _Simulated:
    """Means over seeds, with their intervals, by measure and subject."""

    def __init__(self, site: Site, tables: Mapping[str, pd.DataFrame]) -> None:
        phases = tables["phases"]
        self._found: dict[tuple[str, _Subject], tuple[float, float, float]] = {}
        self._whole = {name: column.to_numpy() for name, column in tables["runs"].items()}
        self._phases = {name: column.to_numpy() for name, column in phases.items()}
        if "max_outs" in phases and site.scenario.signal.kind.logs_terminations:
            # Over terminations, since the green that ends first may have begun in the warm-up.
            ends = phases.filter(list(TERMINATIONS)).sum(axis=1)
            self._phases["max_out_share"] = ratio(phases["max_outs"], ends)
        if "lanes" in tables:
            lanes = tables["lanes"]
            # Queues are means over the same lanes as the models' are: those that carry traffic.
            owners = lanes["lane"].map({n: g.phase for g in site.groups for n in g.lanes})
            queues = lanes[["seed", *(name for name in QUEUES if name in lanes)]]
            for subject in (None, *{group.phase for group in site.groups}):
                rows = owners.notna() if subject is None else owners == subject
                for name, means in queues[rows].groupby("seed").mean().items():
                    self._found[str(name), subject] = mean_interval(means)

    def __call__(self, measure: str, subject: _Subject = None) -> tuple[float, float, float]:
        if (measure, subject) not in self._found:
            values = (self._whole if subject is None else self._phases).get(measure, np.empty(0))
            if subject is not None and values.size:
                values = values[self._phases["phase"] == subject]
            self._found[measure, subject] = mean_interval(values)
        return self._found[measure, subject]


def compare_case(
    scenario: Scenario, tables: Mapping[str, pd.DataFrame], lanes: pd.DataFrame | None = None
) -> pd.DataFrame:
    """Set one case's simulated measures beside every model that applies.

    Models get the volumes that were made, averaged over the seeds. No model is scored on a
    quantity that it was given, and a row with a `flag` has no error. No model knows of a strategy,
    so a case that has one gets only the rows of `demand`.

    Parameters
    ----------
    scenario : Scenario
        The case.
    tables : mapping of str to pandas.DataFrame
        The `runs`, `phases`, `movements` and `lanes` measures of all its seeds, each with a `seed`
        column. Without `movements`, models get the volumes asked for.
    lanes : pandas.DataFrame, optional
        The calibration's saturation flows and lost times; nominal ones by default.

    Returns
    -------
    pandas.DataFrame
        A row per measure, subject and model, with `simulated` and its 95 % interval, `predicted`,
        `error_pct`, `inputs`, `leading`, the degree of saturation `x`, `regime`, `note`,
        `given_timings` (the model had the simulated ones), `cannot_be_run` (its own timing breaks
        the signal's limits) and `flag` (why the row cannot be trusted, or "none"). At a coordinated
        signal, a model of free running has one empty row, with the flag "does_not_apply".
    """
    scenario = as_run(scenario)
    asked = scenario.flows_vph()
    made = {}
    if "movements" in tables:
        volumes = tables["movements"].groupby("movement")["volume_vph"].mean().dropna()
        made = {Movement(str(name)): float(volume) for name, volume in volumes.items()}
    site = Site(scenario, asked | made, lanes)
    simulated = _Simulated(site, tables)
    cycle = site.mean_cycle(site.longest) if site.fixed else _simulated_cycle(scenario, simulated)
    raised = raised_flags(tables["runs"])
    loads = _loads(site, cycle)
    figures = []
    if scenario.signal.strategy == NO_STRATEGY:
        figures = list(estimates(site, cycle, misleading=_misleads(site, cycle, simulated)))

    rows = []
    for model, found in [*figures, (_DEMAND, _demand(scenario, asked))]:
        of_model = {
            "model": model.name,
            "inputs": _inputs(site, model, made=bool(made), measured=lanes is not None),
            "leading": model.leading,
            "given_timings": model.at_timing is not None and not site.fixed,
            "cannot_be_run": found.cannot_be_run,
        }
        for measure, subject, predicted in _scored(site, model, found):
            interval = simulated(measure, subject)
            if math.isnan(interval[0]):
                continue
            x = loads.get(subject, math.nan)
            of_subject = {
                "subject": "all" if subject is None else f"phase {subject}",
                "x": x,
                "regime": _regime(site, subject, x),
            }
            rows.append(
                of_model | of_subject | _judged(measure, predicted, interval, found, raised)
            )
    return _table(rows)


def _inputs(site: Site, model: ScenarioModel, *, made: bool, measured: bool) -> str:
    """Say what a model was given."""
    if model is _DEMAND:
        return "asked volumes"
    parts = [
        "made volumes" if made else "asked volumes",
        "measured capacity" if measured else "nominal capacity",
    ]
    if model.at_timing:
        parts.append("set timings" if site.fixed else "simulated timings")
    return ", ".join(parts)


def _judged(
    measure: str,
    predicted: float,
    interval: tuple[float, float, float],
    found: CheckedEstimate,
    raised: set[Flag],
) -> dict[str, Any]:
    """Set a prediction beside the simulated mean, with its error unless either is flagged."""
    mean, low, high = interval
    spoilt = flag_of(measure, raised)
    flag = _own_flag(found, measure) if spoilt is Flag.NONE else spoilt
    return {
        "measure": measure,
        "simulated": mean,
        "ci_low": low,
        "ci_high": high,
        "predicted": predicted,
        "error_pct": _error_pct(measure, predicted, mean) if flag is Flag.NONE else math.nan,
        "note": join(EXPLANATIONS[spoilt], found.note),
        "flag": (flag if found.applies else Flag.DOES_NOT_APPLY).value,
    }


def _table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """Order the rows by measure and subject. A table without rows still has its types."""
    if not rows:
        dtypes = {each.name: _DTYPES.get(each.type, object) for each in _SCHEMA.columns}
        return pd.DataFrame(columns=list(COLUMNS)).astype(dtypes)
    measures = list(dict.fromkeys(row["measure"] for row in rows))

    def place(row: dict[str, Any]) -> tuple[int, int, str]:
        # By length first, so that phase 10 follows phase 9.
        return measures.index(row["measure"]), len(row["subject"]), row["subject"]

    return pd.DataFrame(sorted(rows, key=place), columns=list(COLUMNS))


def _own_flag(found: CheckedEstimate, measure: str) -> Flag:
    """Flag a prediction for what is wrong with it, where the simulated figure is sound."""
    if found.delay_is_lower_bound:
        return flag_of(measure, {Flag.LOWER_BOUND})
    return found.flag


def _error_pct(measure: str, predicted: float, simulated: float) -> float:
    if simulated <= _NEARLY_NONE.get(measure, 0):
        return math.nan
    return error_pct(predicted, simulated)


def _scored(
    site: Site, model: ScenarioModel, found: CheckedEstimate
) -> Iterator[tuple[str, _Subject, float]]:
    """Choose the figures that get a row."""
    for subject, values in [(None, found.overall), *found.by_phase.items()]:
        for measure, predicted in values.items():
            if measure in _TIMING and (site.fixed or model.at_timing):
                continue  # the timing was an input
            if measure == "cycle_s" and site.coordinated and found.applies:
                continue  # and so is a plan's cycle
            if subject is None or site.fixed or model.leading or measure == "split":
                yield measure, subject, predicted


def _demand(scenario: Scenario, asked: Mapping[Movement, float]) -> CheckedEstimate:
    by_phase: dict[int, dict[str, float]] = {}
    for movement, flow in asked.items():
        if flow > 0:
            phase = scenario.calling_phases(movement)[0]
            by_phase.setdefault(phase, {"volume_vph": 0.0})["volume_vph"] += flow
    return CheckedEstimate({"volume_vph": sum(asked.values())}, by_phase)


def _simulated_cycle(scenario: Scenario, simulated: _Simulated) -> MeanCycle | None:
    cycle_s = simulated("cycle_s")[0]
    if math.isnan(cycle_s):
        return None
    durations, served = {}, {}
    for n, phase in scenario.phase.items():
        durations[n] = simulated("split", n)[0] * cycle_s
        whole_s = simulated("green_s", n)[0] + phase.clearance_s
        served[n] = min(durations[n] / whole_s, 1.0)
    return lay_out(scenario, cycle_s, durations, served)


def _misleads(site: Site, cycle: MeanCycle | None, simulated: _Simulated) -> bool:
    """Tell whether the simulated mean cycle is unlike what the vehicles met."""
    if site.fixed or site.obstacle or cycle is None:
        return False
    if site.coordinated:  # a vehicle waits for its phase's turn, however light the traffic
        return False
    cycles = simulated("cycles")[0]
    repeats = any(repeats_phases(simulated("greens", n)[0], cycles) for n in site.phases)
    return repeats or rests_in_green(site, cycle)


def _loads(site: Site, cycle: MeanCycle | None) -> dict[_Subject, float]:
    """Give the highest degree of saturation in each phase, and in the intersection."""
    loads: dict[_Subject, float] = {}
    if cycle is not None:
        for group, given in zip(site.groups, site.services(cycle), strict=True):
            for subject in (None, *(site.booked[movement] for movement in group.flows_vph)):
                loads[subject] = float(np.fmax(loads.get(subject, math.nan), given.x))
    return loads


def _regime(site: Site, subject: _Subject, x: float) -> str:
    if site.scenario.signal.strategy != NO_STRATEGY:
        return STRATEGY
    if site.coordinated:
        return COORDINATED
    if not site.fixed:
        return FEEDBACK if site.scenario.signal.kind.adapts_gaps else ACTUATED
    upstream = site.scenario.upstream
    if upstream:
        fed_phase = site.booked.get(Movement.of(upstream.approach, Turn.THROUGH))
        if subject in (None, fed_phase):
            return "platooned"
    return load_regime(x)


def load_regime(x: float) -> str:
    """Name the regime of an isolated fixed-time signal by its degree of saturation."""
    if x > 1:
        return "oversaturated"
    return "near capacity" if x >= _NEAR_CAPACITY else "light"
