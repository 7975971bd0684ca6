"""Cycle, splits and delay of a scenario from every model that applies, without simulating."""

import math
from collections.abc import Sequence
from typing import Any

import pandas as pd

from sumoplug.analysis.prediction.registry import CheckedEstimate, ScenarioModel, estimates
from sumoplug.analysis.sites import Site, as_run, join
from sumoplug.checks import check
from sumoplug.models.hcm import hcm_7_level_of_service
from sumoplug.scenario import ScenarioLike, load_scenario

_OVERALL = ("cycle_s", "delay_s", "stopped_delay_s", "stops_per_veh")
_FLAGS = ("end_to_end", "leading", "applies", "cannot_be_run", "delay_is_lower_bound")
_ABOUT = (*_FLAGS, "note", "citation")
_BY_PHASE = (
    "green_per_cycle_s",
    "split",
    "max_out_share",
    "delay_s",
    "stopped_delay_s",
    "stops_per_veh",
    "overflow_queue_veh",
    "queue_at_green_veh",
    "back_of_queue_veh",
)


def predict(
    scenario: ScenarioLike, *, lanes: pd.DataFrame | None = None, by_phase: bool = False
) -> pd.DataFrame:
    """Predict a scenario's cycle, splits and delay with every model that applies. Needs no SUMO.

    Parameters
    ----------
    scenario : Scenario, str or Path
        A scenario, a built-in name or a file.
    lanes : pandas.DataFrame, optional
        Measured `saturation_vph`, `lost_time_s` and `start_loss_s` by `lane`, such as a
        calibration's. By default a lane has the scenario's saturation flow, and loses its
        phase's yellow and red.
    by_phase : bool
        Give a row per model and phase, with greens, max-outs and queues.

    Returns
    -------
    pandas.DataFrame
        A row per model: `model`, `cycle_s`, `delay_s` (overall, per vehicle), `stopped_delay_s`,
        `stops_per_veh`, `level_of_service`, a split per phase (`split_2`, ...), `end_to_end` (the
        model chose the timing, where the others take a fixed-time plan as set), `leading`,
        `applies` (false, with no figures, for a model of free running at a coordinated signal),
        `cannot_be_run` (its timing breaks a minimum green, a crossing or a maximum green),
        `delay_is_lower_bound` (some of its vehicles never leave), `note` and `citation`.
        A value is NaN if the model does not give it, or is outside its range.
        `note` explains the second case, and names what the model cannot represent. ``attrs``
        holds `critical_phases`, `flow_ratio_sum`, `lost_time_s`, `coordinated`, and the messages
        of `check` as `hazards`.

    Examples
    --------
    >>> table = predict("basic").set_index("model")
    >>> print(round(table.loc["webster_optimum", "cycle_s"]))
    60
    """
    loaded = load_scenario(scenario)
    hazards = [hazard.message for hazard in check(loaded)]
    if lanes is not None:  # measured lost times include the rounding of yellow and red
        loaded = as_run(loaded)
    site = Site(loaded, loaded.flows_vph(), lanes)
    table = _phase_table(site) if by_phase else _overall_table(site)
    table.attrs = {
        "critical_phases": site.path.phases,
        "flow_ratio_sum": site.path.flow_ratio_sum,
        "lost_time_s": site.path.lost_time_s,
        "coordinated": site.coordinated,
        "hazards": hazards,
    }
    return table


def _phase_table(site: Site) -> pd.DataFrame:
    rows = [
        {"phase": number, **figures, **_about(model, found)}
        for model, found in estimates(site)
        for number, figures in found.by_phase.items()
    ]
    return _table(rows, ["model", "phase"], _BY_PHASE)


def _overall_table(site: Site) -> pd.DataFrame:
    rows = [_overall_row(site, model, found) for model, found in estimates(site)]
    splits = [f"split_{number}" for number in sorted(site.scenario.phase)]
    table = _table(rows, ["model"], [*_OVERALL, *splits])
    levels = [level or None for level in hcm_7_level_of_service(table["delay_s"]).tolist()]
    table.insert(1 + len(_OVERALL), "level_of_service", levels)
    return table


def _overall_row(site: Site, model: ScenarioModel, found: CheckedEstimate) -> dict[str, Any]:
    row: dict[str, Any] = {}
    if model.at_timing:  # the plan that was set
        cycle = site.mean_cycle(site.longest)
        row["cycle_s"] = cycle.cycle_s
        for number, span in cycle.spans.items():
            row[f"split_{number}"] = span.duration_s / cycle.cycle_s
    else:
        for number, figures in found.by_phase.items():
            row[f"split_{number}"] = figures.get("split", math.nan)
    row |= {**found.overall, **_about(model, found)}
    if not found.overall:
        phases = ", ".join(map(str, found.by_phase))
        row["note"] = join(found.note, f"gives phase {phases} only: see the rows by phase")
    return row


def _about(model: ScenarioModel, found: CheckedEstimate) -> dict[str, str | bool]:
    return {
        "model": model.name,
        "end_to_end": model.end_to_end is not None,
        "leading": model.leading,
        "applies": found.applies,
        "cannot_be_run": found.cannot_be_run,
        "delay_is_lower_bound": found.delay_is_lower_bound,
        "note": found.note,
        "citation": model.citation,
    }


def _table(rows: list[dict[str, Any]], keys: list[str], figures: Sequence[str]) -> pd.DataFrame:
    types = dict.fromkeys(figures, float) | dict.fromkeys(_FLAGS, bool)
    return pd.DataFrame(rows, columns=[*keys, *figures, *_ABOUT]).astype(types)
