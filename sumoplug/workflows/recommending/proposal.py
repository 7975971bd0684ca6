"""Propose passage times and maximum greens with the predictor, and check them in SUMO."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from sumoplug import checks
from sumoplug.analysis.predictor import REPRESENTS, predict_site
from sumoplug.analysis.sites import Site, features
from sumoplug.errors import InputError
from sumoplug.results import ResultFolder, Results, load_results
from sumoplug.scenario import Scenario, ScenarioLike, load_scenario
from sumoplug.simulation import calibrate
from sumoplug.studies.sweeps import pool_size
from sumoplug.workflows.recommending.judging import Goal, before_and_after, of_site, side_effects
from sumoplug.workflows.recommending.limits import (
    PhaseRanges,
    Range,
    TimingLimits,
    cautions,
    phase_ranges,
)
from sumoplug.workflows.recommending.pairs import PairedRuns
from sumoplug.workflows.recommending.proposed_file import refuse_if_edited, write_proposed
from sumoplug.workflows.recommending.searching import Plan, Search

_MOST_SEEDS = 1000


@dataclass(frozen=True)
class Recommendation:
    """A proposed timing, and what paired simulations made of it.

    Attributes
    ----------
    confirmed
        Whether the runs show less delay or, with a target, reach it.
    verdict
        The same in a sentence or two.
    scenario, path
        The scenario with the proposed timing, and its file.
    timings
        A row per phase: each setting before and after, its limits, and the reason for the lower.
    measures
        A row per measure and subject: ``before``, ``after`` and their paired ``change``, each with
        a 95 % interval (``_low``, ``_high``), then ``predicted_before`` and ``predicted_after``.
    hazards
        What `check` finds in the proposed scenario. The present one has each of them too.
    notes
        What got worse, what the predictor left out, and what to check before using the timing.
    results
        The paired runs. Case 1 is the present timing and case 2 the proposed one.
    """

    confirmed: bool
    verdict: str
    scenario: Scenario = field(repr=False)
    path: Path
    timings: pd.DataFrame = field(repr=False)
    measures: pd.DataFrame = field(repr=False)
    notes: tuple[str, ...]
    results: Results = field(repr=False)
    hazards: tuple[checks.Hazard, ...] = ()


class _Attempt(NamedTuple):
    """A plan, whether the predictor finds the target in reach, and the plan's paired runs."""

    plan: Plan
    in_reach: bool
    results: Results
    measures: pd.DataFrame


def recommend(
    scenario: ScenarioLike,
    *,
    target_cycle_s: float | None = None,
    target_vc: float | None = None,
    limits: TimingLimits | None = None,
    seeds: int = 10,
    jobs: int | None = None,
    out: str | Path | None = None,
    force: bool = False,
    report: bool = True,
    progress: bool = True,
) -> Recommendation:
    """Propose passage times and maximum greens, and check them with paired SUMO runs.

    Minimum greens, clearances and pedestrian times are never changed.

    Parameters
    ----------
    scenario
        An actuated signal: a scenario, a built-in name or a file.
    target_cycle_s, target_vc
        A mean cycle, or a critical volume-to-capacity ratio, to aim for in place of least delay.
    limits
        Bounds on the settings. Loops, speeds and pedestrians narrow them for each phase.
    seeds
        Pairs of runs; at least two.
    jobs
        Runs at a time; one per core by default.
    out
        The folder for ``proposed.toml`` and the runs; ``runs/<name>-recommend`` by default.
    force
        Replace a ``proposed.toml`` that is not as this function left it.
    report
        Whether to draw the runs' ``report.html``.
    progress
        Whether to show progress on standard error.

    Raises
    ------
    InputError
        Before SUMO starts, if the signal has nothing to tune or an argument is out of range.
    SimulationError
        If a run fails.
    """
    loaded = load_scenario(scenario)
    limits = limits or TimingLimits()
    _check(loaded, seeds)
    goal = Goal(target_cycle_s, target_vc)
    pool_size(jobs)  # refuses a bad number before the search
    with ResultFolder(out, f"{loaded.name}-recommend") as folder:
        path = folder.path / "proposed.toml"
    if not force:
        refuse_if_edited(path)

    site = Site(loaded, loaded.flows_vph(), calibrate(loaded).lanes)
    ranges = phase_ranges(site, limits)
    search = Search(site, ranges, limits.max_cycle_s)
    pairs = PairedRuns(loaded, seeds, jobs, folder.path, progress)
    plan, in_reach, results, measures = _find_and_try(site, search, goal, pairs)

    verdict = goal.verdict(measures, changed=plan != search.present, in_reach=in_reach)
    notes = (*side_effects(results, measures), *cautions(loaded, ranges), *_left_out(site))
    proposed = write_proposed(path, search.site(plan).scenario, [verdict, *notes])
    timings = _timings(search.present, plan, ranges)
    tables = {
        "findings": pd.DataFrame({"text": [verdict]}),
        "recommended_timings": timings,
        "recommended_measures": measures,
    }
    manifest = {**results.manifest, "recommended_notes": list(notes)}
    return Recommendation(
        confirmed=goal.met(measures),
        verdict=verdict,
        scenario=proposed,
        path=path,
        timings=timings,
        measures=measures,
        notes=notes,
        results=_save(folder, manifest, tables, report=report),
        hazards=tuple(checks.check(proposed)),
    )


def _find_and_try(site: Site, search: Search, goal: Goal, pairs: PairedRuns) -> _Attempt:
    """Search for a plan and run it. A target that the runs miss gets one more try."""

    def attempt(plan: Plan, in_reach: bool, first_seed: int) -> _Attempt:
        results = pairs.run(plan, first_seed)
        predicted = [predict_site(site), predict_site(search.site(plan))]
        return _Attempt(plan, in_reach, results, before_and_after(results, site, predicted))

    aim_s = goal.cycle_s(site)
    if aim_s is None:
        return attempt(search.least_delay(), in_reach=True, first_seed=1)
    first = attempt(*search.for_cycle(aim_s), first_seed=1)
    if not first.in_reach or goal.met(first.measures):
        return first
    # Allow for the predictor's error here, and judge the second try on seeds of its own.
    cycle = of_site(first.measures, "cycle_s")
    corrected_s = aim_s * cycle["predicted_after"] / cycle["after"]
    return attempt(*search.for_cycle(corrected_s), first_seed=pairs.seeds + 1)


def _save(
    folder: ResultFolder, manifest: dict[str, Any], tables: dict[str, pd.DataFrame], *, report: bool
) -> Results:
    with folder:
        folder.add(manifest, tables)
        if report:
            from sumoplug.report import write_report

            write_report(folder.path)
        return load_results(folder.path)


def _check(scenario: Scenario, seeds: int) -> None:
    """Refuse a signal that has nothing to tune, and a number of seeds that is out of range."""
    signal = scenario.signal
    if signal.kind.fixed_time or signal.kind.adapts_gaps:
        reason = "has no gaps or maximum greens" if signal.kind.fixed_time else "sets its own gaps"
        raise InputError(
            f'{scenario.name}: signal.control: "{signal.control}" {reason}; '
            "to time it as an actuated signal, add --set signal.control=actuated"
        )
    if obstacle := Site(scenario, scenario.flows_vph()).obstacle:
        raise InputError(
            f"{scenario.name}: {obstacle}, and there is nothing to time; give volumes to "
            "movements of conflicting phases"
        )
    if not 2 <= seeds <= _MOST_SEEDS:
        raise InputError(f"--seeds {seeds}: an interval needs 2 to {_MOST_SEEDS}; 10 is usual")


def _left_out(site: Site) -> list[str]:
    missed = [f"does not represent {name}" for name in features(site) if name not in REPRESENTS]
    clauses = [*missed, *filter(None, predict_site(site).note.split("; "))]
    return [f"the predictor that chose this timing: {clause}" for clause in clauses]


def _timings(before: Plan, after: Plan, ranges: dict[int, PhaseRanges]) -> pd.DataFrame:
    rows = []
    for number, own in ranges.items():
        old, new = before[number], after[number]
        passage = _setting_columns("passage", old.passage_s, new.passage_s, own.passage)
        green = _setting_columns("max_green", old.max_green_s, new.max_green_s, own.max_green)
        rows.append({"phase": number, **passage, **green})
    return pd.DataFrame(rows)


def _setting_columns(
    name: str, before_s: float, after_s: float, allowed: Range
) -> dict[str, float | str]:
    return {
        f"{name}_before_s": float(before_s),
        f"{name}_after_s": float(after_s),
        f"{name}_least_s": float(allowed.low_s),
        f"{name}_most_s": float(allowed.high_s),
        f"{name}_reason": allowed.reason,
    }
