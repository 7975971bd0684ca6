"""Propose a timing with the predictor, and check it in SUMO."""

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
from sumoplug.workflows.recommending.judging import (
    Goal,
    before_and_after,
    drivers_and_queues,
    of_site,
    side_effects,
)
from sumoplug.workflows.recommending.limits import (
    PhaseRanges,
    Range,
    TimingLimits,
    cautions,
    phase_ranges,
)
from sumoplug.workflows.recommending.max_greens import MaxGreenSearch
from sumoplug.workflows.recommending.pairs import PairedRuns
from sumoplug.workflows.recommending.plan_notes import coordination_notes
from sumoplug.workflows.recommending.proposed_file import refuse_if_edited, write_proposed
from sumoplug.workflows.recommending.searching import Search
from sumoplug.workflows.recommending.settings import Timing, with_timing
from sumoplug.workflows.recommending.splits import SplitSearch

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
        Only a coordinated signal has the columns of the split.
    measures
        A row per measure and subject: ``before``, ``after`` and their paired ``change``, each with
        a 95 % interval (``_low``, ``_high``), then ``predicted_before`` and ``predicted_after``.
    hazards
        What `check` finds in the proposed scenario. The present one has each of them too.
    notes
        What got worse, what the predictor left out, and what to check before using the timing.
    results
        The paired runs. Case 1 is the present timing and case 2 the proposed one.
    drivers
        Those of the search and the runs: the scenario's own or, if it names none, "field".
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
    drivers: str = "field"


class _Attempt(NamedTuple):
    """A timing, whether the predictor finds the target in reach, and the timing's paired runs."""

    timing: Timing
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

    A coordinated signal gets splits and its minor phases' passage times, and keeps its cycle and
    offset. Minimum greens, clearances and pedestrian times are never changed. Field drivers are
    used unless the scenario names its own.

    Parameters
    ----------
    scenario
        An actuated or coordinated signal: a scenario, a built-in name or a file.
    target_cycle_s, target_vc
        A mean cycle, or a critical volume-to-capacity ratio, to aim for in place of least delay.
        A coordinated signal takes neither.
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
    goal = Goal(target_cycle_s, target_vc)
    _check(loaded, seeds, has_target=goal != Goal(None, None))
    pool_size(jobs)  # refuses a bad number before the search
    with ResultFolder(out, f"{loaded.name}-recommend") as folder:
        path = folder.path / "proposed.toml"
    if not force:
        refuse_if_edited(path)

    drivers = loaded.traffic.drivers or "field"
    site = _calibrated(loaded, drivers)
    ranges = phase_ranges(site, limits)
    search = _search(site, ranges, limits)
    pairs = PairedRuns(site.scenario, seeds, jobs, folder.path, progress)
    timing, in_reach, results, measures = _find_and_try(site, search, goal, pairs)

    verdict = goal.verdict(measures, changed=timing != search.present, in_reach=in_reach)
    timed = with_timing(loaded, timing)
    notes = (
        *drivers_and_queues(measures, drivers, named=loaded.traffic.drivers is not None),
        *coordination_notes(loaded, timed),
        *side_effects(results, measures),
        *cautions(loaded, ranges),
        *_left_out(site),
    )
    proposed = write_proposed(path, timed, [verdict, *notes])
    timings = _timings(search.present, timing, ranges)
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
        drivers=drivers,
    )


def _calibrated(scenario: Scenario, drivers: str) -> Site:
    driven = load_scenario(scenario, overrides={"traffic.drivers": drivers})
    return Site(driven, driven.flows_vph(), calibrate(driven).lanes)


def _search(site: Site, ranges: dict[int, PhaseRanges], limits: TimingLimits) -> Search:
    if (plan := site.scenario.plan) is not None:
        return SplitSearch(site, ranges, plan)
    return MaxGreenSearch(site, ranges, limits.max_cycle_s)


def _find_and_try(site: Site, search: Search, goal: Goal, pairs: PairedRuns) -> _Attempt:
    """Search for a timing and run it. A target that the runs miss gets one more try."""

    def attempt(timing: Timing, in_reach: bool, first_seed: int) -> _Attempt:
        results = pairs.run(timing, first_seed)
        predicted = [predict_site(site), predict_site(search.site(timing))]
        return _Attempt(timing, in_reach, results, before_and_after(results, site, predicted))

    aim_s = goal.cycle_s(site)
    if aim_s is None:
        return attempt(search.least_delay(), in_reach=True, first_seed=1)
    assert isinstance(search, MaxGreenSearch)  # a coordinated signal was refused its target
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


def _check(scenario: Scenario, seeds: int, *, has_target: bool = False) -> None:
    """Refuse a signal that has nothing to tune or no one plan, and arguments that do not fit."""
    signal = scenario.signal
    if signal.kind.fixed_time or signal.kind.adapts_gaps:
        reason = "has no gaps or maximum greens" if signal.kind.fixed_time else "sets its own gaps"
        raise InputError(
            f'{scenario.name}: signal.control: "{signal.control}" {reason}; '
            "to time it as an actuated signal, add --set signal.control=actuated"
        )
    site = Site(scenario, scenario.flows_vph())
    if site.changes_plan:
        raise InputError(
            f"{scenario.name}: coordination.change: the plan changes within the period; time one "
            "plan at once, by setting run.warmup_s and run.period_s to lie within it"
        )
    if site.coordinated and has_target:
        raise InputError(
            f"{scenario.name}: a coordinated signal keeps its cycle, which fixes its critical v/c; "
            "leave out the target, and try another cycle with --set coordination.cycle_s"
        )
    if site.obstacle:
        raise InputError(
            f"{scenario.name}: {site.obstacle}, and there is nothing to time; give volumes to "
            "movements of conflicting phases"
        )
    if not 2 <= seeds <= _MOST_SEEDS:
        raise InputError(f"--seeds {seeds}: an interval needs 2 to {_MOST_SEEDS}; 10 is usual")


def _left_out(site: Site) -> list[str]:
    missed = [f"does not represent {name}" for name in features(site) if name not in REPRESENTS]
    clauses = [*missed, *filter(None, predict_site(site).note.split("; "))]
    return [f"the predictor that chose this timing: {clause}" for clause in clauses]


def _timings(before: Timing, after: Timing, ranges: dict[int, PhaseRanges]) -> pd.DataFrame:
    rows = []
    for number, own in ranges.items():
        old, new = before[number], after[number]
        passage = _setting_columns("passage", old.passage_s, new.passage_s, own.passage)
        green = _setting_columns("max_green", old.max_green_s, new.max_green_s, own.max_green)
        rows.append({"phase": number, **passage, **green})
        if own.split and old.split_s and new.split_s:
            rows[-1] |= _setting_columns("split", old.split_s, new.split_s, own.split)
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
