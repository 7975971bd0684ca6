"""Save a finished sweep with its manifest, and add a built-in study's own analysis."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from sumoplug.papers import paper
from sumoplug.results import (
    SCHEMAS,
    ResultFolder,
    Results,
    case_entry,
    layout,
    load_results,
    read_manifest,
    read_table,
)
from sumoplug.studies.experiments import Experiment
from sumoplug.studies.sweeps.assemble import Assembler
from sumoplug.studies.sweeps.plan import JobMaker
from sumoplug.studies.sweeps.precision import Precision
from sumoplug.studies.workers import describe, versions


def publish(
    folder: ResultFolder,
    experiment: Experiment,
    kind: str,
    make_job: JobMaker,
    assembler: Assembler,
    precision: Precision | None,
    more: dict[str, Any],
    *,
    study: bool,
) -> Results:
    """Write the folder and read it back, so that a sweep returns what `load_results` would."""
    tables = assembler.tables()
    cases = [
        case_entry(
            case.case_id, case.grid, case.values, assembler.seeds(case.case_id), case.scenario
        )
        for case in experiment.cases
    ]
    manifest: dict[str, Any] = {
        "kind": kind,
        "name": experiment.name,
        "description": experiment.description,
        "study": experiment.study if study else None,
        "quick": experiment.quick,
        "complete": not tables["warnings"]["kind"].isin(["failed", "analysis"]).any(),
        "varied": experiment.varied,
        "grids": dict(experiment.grids),
        "seeds": sorted({seed for case in cases for seed in case["seeds"]}),
        "precision": asdict(precision) if precision else None,
        "backend": make_job.backend,
        "versions": {**versions(), "code": make_job.code},
        **more,
    }
    for name, parcel in make_job.parcels.items():
        manifest["versions"][f"strategy {name}"] = parcel.digest
    if kind == "run":
        manifest["layout"] = layout(experiment.cases[0].scenario)
    manifest["cases"] = cases
    if manifest["study"] is None:
        folder.save(manifest, tables)
        return load_results(folder.path)
    # Marked incomplete until the study's own tables are there too.
    folder.save(manifest | {"complete": False, "study": None}, tables)
    return _analyse(folder, manifest, tables["warnings"])


def _analyse(folder: ResultFolder, manifest: dict[str, Any], warnings: pd.DataFrame) -> Results:
    saved = load_results(folder.path)
    whole = {**saved.manifest, "complete": manifest["complete"], "study": manifest["study"]}
    try:
        study = paper(manifest["study"])
        copies = {name: table.copy() for name, table in saved.tables.items()}
        extra = study.analyse(Results(folder.path, whole, copies)) if study else {}
        if taken := extra.keys() & SCHEMAS.keys():
            raise ValueError(f"a study's table needs a name other than {sorted(taken)}")
    except Exception as error:  # such as a copied experiment that lacks one of the study's grids
        message = (
            f"the analysis of study {manifest['study']} failed on these cases: {describe(error)}; "
            "remove the study key to do without it"
        )
        rows = [*warnings.itertuples(index=False), (None, "analysis", message)]
        extra = {"warnings": pd.DataFrame(rows, columns=warnings.columns, dtype=object)}
        manifest = manifest | {"complete": False, "study": None}
    folder.add(manifest | {key: saved.manifest[key] for key in ("tables", "columns")}, extra)
    added = {name: read_table(folder.path / f"{name}.csv") for name in extra}
    return Results(folder.path, read_manifest(folder.path), {**saved.tables, **added})
