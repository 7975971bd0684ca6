"""The tables of a result folder, in memory."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import pandas as pd

from sumoplug._core import mean_interval
from sumoplug.errors import InputError
from sumoplug.results.csv_files import read_table
from sumoplug.results.manifest import read_manifest, table_names
from sumoplug.results.migration import migrate
from sumoplug.scenario import Scenario, suggest, validate


@dataclass(frozen=True, repr=False, eq=False)
class Results:
    """What a run or a sweep found. ``results["phases"]`` is the table in ``phases.csv``.

    Attributes
    ----------
    folder
        Where the files are.
    manifest
        The contents of ``manifest.json``: inputs, seeds and versions.
    tables
        Every table by name, a study's own too.
    """

    folder: Path
    manifest: Mapping[str, Any]
    tables: Mapping[str, pd.DataFrame]

    def __getitem__(self, name: str) -> pd.DataFrame:
        if name not in self.tables:
            raise KeyError(f"there is no table {name!r}; {suggest(name, list(self.tables))}")
        return self.tables[name]

    def __contains__(self, name: str) -> bool:
        return name in self.tables

    def __repr__(self) -> str:
        return f"<Results in {self.folder}: {', '.join(self.tables)}>"

    @property
    def complete(self) -> bool:
        """Whether every run and every analysis succeeded. If not, see `warnings`."""
        return bool(self.manifest.get("complete", True))

    @property
    def runs(self) -> pd.DataFrame:
        """A row per run: its varied keys, seed, measures and incidents."""
        return self["runs"]

    @property
    def phases(self) -> pd.DataFrame:
        """A row per run and phase."""
        return self["phases"]

    @property
    def cases(self) -> pd.DataFrame:
        """A row per case: means over its seeds, with 95 % intervals."""
        return self["cases"]

    @property
    def comparison(self) -> pd.DataFrame:
        """A row per case, measure and model: simulated beside predicted."""
        return self["comparison"]

    @property
    def warnings(self) -> pd.DataFrame:
        """What to know before trusting a case's numbers."""
        return self["warnings"]

    @property
    def failures(self) -> pd.DataFrame:
        """The runs that are missing, and why."""
        return self["failures"]

    def labelled(self, name: str) -> pd.DataFrame:
        """Give a table with each row's grid, scenario and varied keys beside its ``case_id``."""
        table = self[name]
        keys = [k for k in ("grid", "scenario", *self.manifest["varied"]) if k not in table]
        return self.cases[["case_id", *keys]].merge(table, on="case_id", how="right")

    def scenario(self, case_id: int = 1) -> Scenario:
        """Give the scenario that a case ran, with every setting applied."""
        return validate(Scenario, self._case(case_id)["scenario"], f"{self.folder}: case {case_id}")

    def difference(
        self, case_id: int, base_case_id: int, measure: str = "delay_s"
    ) -> tuple[float, float, float]:
        """Give one case less another, paired on the seeds they share.

        Returns
        -------
        tuple of float
            The mean difference in a column of `runs`, and the bounds of its 95 % interval.
        """
        if measure not in self.runs:
            raise InputError(
                f"{measure!r} is no measure; {suggest(measure, list(self.runs.columns))}"
            )
        own, base = (
            self.runs[self.runs["case_id"] == self._case(case)["case_id"]].set_index("seed")
            for case in (case_id, base_case_id)
        )
        return mean_interval(own[measure] - base[measure])

    @cached_property
    def _cases(self) -> dict[int, Any]:
        return {case["case_id"]: case for case in self.manifest.get("cases", ())}

    def _case(self, case_id: int) -> Any:
        if case_id not in self._cases:
            raise InputError(f"{self.folder}: has no case {case_id}; see case_id in cases.csv")
        return self._cases[case_id]


def load_results(folder: str | Path) -> Results:
    """Read a result folder.

    Raises
    ------
    InputError
        If it is unfinished, lacks a table, or is of a newer format than this release reads.
    """
    path = Path(folder).expanduser()
    manifest = read_manifest(path)
    saved = {name: read_table(path / f"{name}.csv") for name in table_names(manifest.get("tables"))}

    def as_saved(name: str) -> pd.DataFrame:
        return saved.get(name, pd.DataFrame())

    tables = {name: migrate(name, manifest, as_saved) for name in saved}
    if "TimeStamp" in tables.get("events", ()):
        events = tables["events"]
        events["TimeStamp"] = pd.to_datetime(events["TimeStamp"], format="ISO8601")
    return Results(path, manifest, tables)
