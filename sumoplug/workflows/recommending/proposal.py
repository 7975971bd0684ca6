"""Propose passage times and maximum greens with the predictor, and check them in SUMO."""

import warnings
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from sumoplug import checks
from sumoplug._core import write_atomically
from sumoplug.analysis.predictor import REPRESENTS, predict_site
from sumoplug.analysis.sites import Site, features
from sumoplug.errors import InputError, SimulationError
from sumoplug.importers.common import Remarks, finish_import
from sumoplug.results import ResultFolder, Results, load_results
from sumoplug.scenario import Scenario, ScenarioLike, load_scenario
from sumoplug.simulation import calibrate
from sumoplug.studies.sweeps import pool_size, shortfall, sweep
from sumoplug.workflows.recommending.judging import Goal, before_and_after, side_effects
from sumoplug.workflows.recommending.limits import PhaseRanges, TimingLimits, cautions, phase_ranges
from sumoplug.workflows.recommending.searching import Plan, Search

_MOST_SEEDS = 1000
_TIMING_SHEET = {"min_green_s", "max_green_s", "passage_s", "yellow_s", "red_s"}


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
    loaded, limits = load_scenario(scenario), limits or TimingLimits()
    _check(loaded, seeds)
    goal = Goal(target_cycle_s, target_vc)
    pool_size(jobs)
    with ResultFolder(out, f"{loaded.name}-recommend") as folder:
        path = folder.path / "proposed.toml"
    kept = folder.path / ".store" / path.name
    if path.exists() and not force and not (kept.is_file() and _same(kept, path)):
        raise InputError(
            f"{path}: has been edited, or is not ours; give --out another folder, or replace it "
            "with --force"
        )

    site = Site(loaded, loaded.flows_vph(), calibrate(loaded).lanes)
    ranges = phase_ranges(site, limits)
    search = Search(site, ranges, limits.max_cycle_s)

    def check(plan: Plan, first_seed: int) -> tuple[Results, pd.DataFrame]:
        own_seeds = list(range(first_seed, first_seed + seeds))
        results = _paired_runs(loaded, plan, own_seeds, jobs, folder.path, progress)
        predicted = [predict_site(own) for own in (site, search.site(plan))]
        return results, before_and_after(results, site, predicted)

    aim_s = goal.cycle_s(site)
    plan, in_reach = (search.least_delay(), True) if aim_s is None else search.for_cycle(aim_s)
    results, measures = check(plan, 1)
    if aim_s is not None and in_reach and not goal.met(measures):
        # Allow for the predictor's error here, and judge the second try on seeds of its own.
        cycle = measures[measures["measure"] == "cycle_s"].iloc[0]
        plan, in_reach = search.for_cycle(aim_s * cycle["predicted_after"] / cycle["after"])
        results, measures = check(plan, seeds + 1)

    changed = plan != search.present
    verdict = goal.verdict(measures, changed=changed, in_reach=in_reach)
    notes = (*side_effects(results, measures), *cautions(loaded, ranges), *_left_out(site))
    written = finish_import(
        _tables(search.site(plan).scenario), str(path), Remarks([verdict, *notes])
    )
    timings = _timings(search.present, plan, ranges)
    for target in (path, kept):
        write_atomically(target, written.text.encode())
    tables = {
        "findings": pd.DataFrame({"text": [verdict]}),
        "recommended_timings": timings,
        "recommended_measures": measures,
    }
    with folder:
        folder.add({**results.manifest, "recommended_notes": list(notes)}, tables)
        if report:
            from sumoplug.report import write_report

            write_report(folder.path)
        results = load_results(folder.path)
    proposed, hazards = written.scenario, tuple(checks.check(written.scenario))
    return Recommendation(
        goal.met(measures), verdict, proposed, path, timings, measures, notes, results, hazards
    )


def _tables(scenario: Scenario) -> dict[str, Any]:
    """Give a scenario as a file's tables. Of the defaults, only a timing sheet's are written."""
    data = scenario.model_dump(mode="json", exclude_defaults=True)
    for number, phase in scenario.phase.items():
        own = data["phase"][str(number)]
        served = {key: own.pop(key) for key in ("movements", "permitted", "overlaps") if key in own}
        loops = [
            {"length_m": loop.length_m} | loop.model_dump(exclude_defaults=True)
            for loop in phase.detector
        ]
        sheet = phase.model_dump(include=_TIMING_SHEET)
        data["phase"][str(number)] = served | sheet | own | {"detector": loops}
    return data


def _same(first: Path, second: Path) -> bool:
    return second.is_file() and first.read_bytes() == second.read_bytes()


def _check(scenario: Scenario, seeds: int) -> None:
    reasons = {"fixed": "has no gaps or maximum greens", "feedback": "sets its own gaps"}
    if reason := reasons.get(scenario.signal.control):
        raise InputError(
            f'{scenario.name}: signal.control: "{scenario.signal.control}" {reason}; '
            "to time it as an actuated signal, add --set signal.control=actuated"
        )
    if obstacle := Site(scenario, scenario.flows_vph()).obstacle:
        raise InputError(
            f"{scenario.name}: {obstacle}, and there is nothing to time; give volumes to "
            "movements of conflicting phases"
        )
    if not 2 <= seeds <= _MOST_SEEDS:
        raise InputError(f"--seeds {seeds}: an interval needs 2 to {_MOST_SEEDS}; 10 is usual")


def _paired_runs(
    scenario: Scenario,
    plan: Plan,
    seeds: list[int],
    jobs: int | None,
    out: Path,
    progress: bool,
) -> Results:
    def settings(of: dict[int, dict[str, float]]) -> dict[str, float]:
        return {f"phase.{n}.{key}": value for n, own in of.items() for key, value in own.items()}

    keys = {"passage_s", "max_green_s"}
    levels = {
        "before": settings(
            {n: phase.model_dump(include=keys) for n, phase in scenario.phase.items()}
        ),
        "after": settings({n: setting._asdict() for n, setting in plan.items()}),
    }
    # Two grids, since one may not hold two cases that are alike, and the proposal may be no change.
    grids = [{"name": name, "set": values} for name, values in levels.items()]
    experiment: dict[str, Any] = {"name": scenario.name, "scenario": scenario, "seeds": seeds}
    if levels["before"] == levels["after"]:
        experiment["grid"] = grids
    else:
        experiment["vary"] = {"timing": levels}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "incomplete results", RuntimeWarning)
        results = sweep(experiment, jobs=jobs, out=out, report=False, progress=progress)
    if not results.complete:
        raise SimulationError(shortfall(results))
    return results


def _left_out(site: Site) -> list[str]:
    missed = [f"does not represent {name}" for name in features(site) if name not in REPRESENTS]
    clauses = [*missed, *filter(None, predict_site(site).note.split("; "))]
    return [f"the predictor that chose this timing: {clause}" for clause in clauses]


def _timings(before: Plan, after: Plan, ranges: dict[int, PhaseRanges]) -> pd.DataFrame:
    rows = []
    for number, own in ranges.items():
        row: dict[str, float | str] = {"phase": number}
        for index, name in enumerate(("passage", "max_green")):
            row |= {
                f"{name}_before_s": float(before[number][index]),
                f"{name}_after_s": float(after[number][index]),
                f"{name}_least_s": float(own[index].low_s),
                f"{name}_most_s": float(own[index].high_s),
                f"{name}_reason": own[index].reason,
            }
        rows.append(row)
    return pd.DataFrame(rows)
