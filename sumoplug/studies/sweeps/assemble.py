"""Join stored runs into the tables of a result folder, in an order that only the input decides."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sumoplug.results import RUN_TABLES, SCHEMAS, case_means, detector_table, event_table
from sumoplug.studies.experiments import Experiment
from sumoplug.studies.sweeps.collect import CaseRuns
from sumoplug.studies.sweeps.differences import paired_differences
from sumoplug.studies.sweeps.precision import MEASURES, Precision
from sumoplug.studies.sweeps.warnings import case_warnings
from sumoplug.studies.workers import Columns, Store, describe


@dataclass
class _Part:
    """What one case adds to the tables."""

    runs: CaseRuns
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    calibration: pd.DataFrame | None = None
    comparison: pd.DataFrame | None = None
    warnings: list[tuple[str, str]] = field(default_factory=list)


class Assembler:
    """Takes cases in any order, and compares each with the models as it comes."""

    def __init__(
        self, experiment: Experiment, store: Store, precision: Precision | None, *, compare: bool
    ) -> None:
        self._experiment, self._store, self._precision = experiment, store, precision
        self._compare = compare
        self._parts: dict[int, _Part] = {}
        self._incidents: list[str] = []

    def add(self, runs: CaseRuns) -> None:
        """Take a finished case."""
        part = self._parts[runs.case.case_id] = _Part(runs)
        stored = {j.seed: self._store.get(j) for j in runs.jobs if j.seed not in runs.errors}
        stopped = [job for job in runs.jobs if job.sitting and job.seed in runs.errors]
        recorded = dict(sorted((stored | {j.seed: self._store.logs(j) for j in stopped}).items()))
        names = dict.fromkeys(name for run in recorded.values() for name in run)
        part.tables = {
            name: _stacked({seed: run.get(name, {}) for seed, run in recorded.items()})
            for name in names
            if not name.startswith("_")
        }
        x = math.nan
        if stored:
            first = next(iter(stored.values()))
            self._incidents = list(first["_incidents"])
            part.calibration = pd.DataFrame(first["_calibration"])
            if self._compare:
                x = self._set_beside_models(part, part.calibration)
        part.warnings += case_warnings(runs, list(stored.values()), x, self._precision)

    def seeds(self, case_id: int) -> list[int]:
        """Give the seeds that a case was run with."""
        return [job.seed for job in self._parts[case_id].runs.jobs]

    def tables(self) -> dict[str, pd.DataFrame]:
        """Give every standard table, and those of a study's ``measure`` hook."""
        parts = dict(sorted(self._parts.items()))
        keys = ["grid", "scenario", *self._experiment.varied]
        labels = pd.DataFrame(
            [{"case_id": c.case_id, "grid": c.grid, **c.values} for c in self._experiment.cases],
            columns=["case_id", *keys],
        )
        index = pd.DataFrame(
            [
                (case_id, job.seed, part.runs.errors.get(job.seed, ""))
                for case_id, part in parts.items()
                for job in part.runs.jobs
            ],
            columns=["case_id", "seed", "message"],
        )
        index.insert(0, "run_id", range(1, len(index) + 1))  # failed runs keep their numbers
        tables = self._run_tables(parts, index.drop(columns="message"))
        runs = tables["runs"]
        tables["runs"] = _with_labels(runs, labels)
        tables["cases"] = case_means(runs, labels, self._incidents)
        compared = {i: part.comparison for i, part in parts.items()}
        comparison = _joined(compared, SCHEMAS["comparison"].own_names)
        tables["comparison"] = _with_labels(comparison, labels)
        tables["ranking"] = self._ranking(comparison)
        tables["differences"] = _with_labels(paired_differences(self._experiment, runs), labels)
        tables["calibration"] = _joined({i: part.calibration for i, part in parts.items()})
        tables["warnings"] = pd.DataFrame(
            [(i, *warning) for i, part in parts.items() for warning in part.warnings],
            columns=SCHEMAS["warnings"].names,
        )
        tables["failures"] = index[index["message"] != ""]
        return tables

    def _set_beside_models(self, part: _Part, lanes: pd.DataFrame) -> float:
        """Compare a case, and give its degree of saturation."""
        from sumoplug.analysis.comparison import compare_case

        try:
            part.comparison = compare_case(part.runs.case.scenario, part.tables, lanes)
        except Exception as error:  # the other cases and the simulated figures still stand
            part.warnings.append(("analysis", f"not compared with the models: {describe(error)}"))
            return math.nan
        return float(part.comparison["x"].max())

    def _run_tables(self, parts: dict[int, _Part], index: pd.DataFrame) -> dict[str, pd.DataFrame]:
        by_name: dict[str, dict[int, pd.DataFrame | None]] = defaultdict(dict)
        for case_id, part in parts.items():
            for name, frame in part.tables.items():
                by_name[name][case_id] = frame
        tables = {}
        for name in dict.fromkeys([*RUN_TABLES, *by_name]):
            least = ["seed", *MEASURES] if name == "runs" else ["seed"]
            frame = _joined(by_name[name], least)
            tables[name] = index.merge(frame, on=["case_id", "seed"], how="right")
        if "events" in tables:
            log = tables["events"]
            tables["events"] = event_table(log).assign(DeviceId=log["run_id"].to_numpy())
            logged = index["run_id"].isin([*tables["runs"]["run_id"], *log["run_id"].unique()])
            devices = index.loc[logged, ["run_id", "case_id"]].itertuples(index=False)
            tables["detectors"] = pd.concat(
                detector_table(parts[case_id].runs.case.scenario.loops, run_id)
                for run_id, case_id in devices
            )
        return tables

    def _ranking(self, comparison: pd.DataFrame) -> pd.DataFrame:
        if comparison.empty:
            return pd.DataFrame(columns=SCHEMAS["ranking"].names)
        from sumoplug.analysis.comparison import rank_models

        # A case that is in several grids counts once, with the most seeds it has.
        fewest_first = sorted(self._parts, key=lambda i: (len(self._parts[i].runs.jobs), i))
        distinct = {self._parts[i].runs.case._inputs: i for i in fewest_first}
        return rank_models(comparison[comparison["case_id"].isin(distinct.values())])


def _stacked(by_seed: Mapping[int, Columns]) -> pd.DataFrame:
    """Join one table of each seed. Lists are much faster to join than many small frames."""
    names = dict.fromkeys(name for table in by_seed.values() for name in table)
    columns: Columns = {"seed": [], **{name: [] for name in names if name != "seed"}}
    for seed, table in by_seed.items():
        rows = len(next(iter(table.values()), ()))
        filled = {**table, "seed": [seed] * rows}
        for name, column in columns.items():
            column += filled.get(name, [math.nan] * rows)
    return pd.DataFrame(columns)


def _joined(by_case: Mapping[int, pd.DataFrame | None], least: Iterable[str] = ()) -> pd.DataFrame:
    """Join one table of each case, after a ``case_id`` column. With no rows, keep a header."""
    frames = {i: frame for i, frame in by_case.items() if frame is not None and len(frame)}
    if not frames:
        known = (name for frame in by_case.values() if frame is not None for name in frame)
        return pd.DataFrame(columns=list(dict.fromkeys(["case_id", *known, *least])), dtype=int)
    joined = pd.concat(frames.values(), ignore_index=True)
    joined.insert(0, "case_id", np.repeat(list(frames), [len(f) for f in frames.values()]))
    return joined


def _with_labels(table: pd.DataFrame, labels: pd.DataFrame) -> pd.DataFrame:
    """Put each case's grid, scenario and varied keys after its ``case_id``."""
    first = ["run_id", *labels.columns] if "run_id" in table else list(labels.columns)
    joined = table.merge(labels, on="case_id", how="left", suffixes=(None, None))
    return joined[[*first, *(name for name in table.columns if name not in first)]]
