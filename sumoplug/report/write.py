"""Choose what a folder's page shows, and write it."""

from pathlib import Path
from types import ModuleType

import pandas as pd

from sumoplug._core import write_atomically
from sumoplug.drawing import (
    SIGNATURE,
    Section,
    Table,
    count,
    house_style,
    listed,
    sweep_sections,
)
from sumoplug.errors import InputError
from sumoplug.papers import paper
from sumoplug.papers.feedback import decision_sections
from sumoplug.report import field, replay
from sumoplug.report.cases import cases_section
from sumoplug.report.findings import findings
from sumoplug.report.models import model_sections
from sumoplug.report.page import Page, render
from sumoplug.report.run import run_sections
from sumoplug.report.run_history import plan_of
from sumoplug.report.warnings import warnings_section
from sumoplug.results import Tables

_LOG_PAGES = {"field": field, "replay": replay}


def write_report(folder: str | Path) -> Path:
    """Draw ``report.html`` and ``figures/`` from the tables saved in a result folder.

    The page needs no other file and no network. The same tables give the same bytes.

    Parameters
    ----------
    folder
        Written by a run, a sweep or the analysis of a field log.

    Returns
    -------
    Path
        The page.

    Raises
    ------
    InputError
        If the folder holds no results, or a table is missing or has lost a column.
    """
    tables = Tables(folder)
    with house_style():
        try:
            html, figures = render(_page(tables))
        except InputError:
            raise
        except (KeyError, TypeError, ValueError) as error:
            damage = "; ".join(tables.damage())
            if not damage:  # the fault is ours, and running again would not mend it
                raise
            raise InputError(
                f"{tables.folder}: the tables were changed ({damage}); "
                "run the command that made them again"
            ) from error
    _save_figures(tables.folder / "figures", figures)
    path = tables.folder / "report.html"
    write_atomically(path, html.encode())
    return path


def _page(tables: Tables) -> Page:
    manifest = tables.manifest
    study = paper(manifest.get("study"))
    return Page(
        title=str(manifest.get("name") or "Results"),
        description=str(manifest.get("description") or ""),
        facts=_facts(tables),
        sections=[*_proposal(tables), *_sections(tables, study), _about(tables)],
        findings=_lead(tables, study),
        warnings=warnings_section(tables),
        claims=tables["claims"],
    )


def _sections(tables: Tables, study: ModuleType | None) -> list[Section]:
    kind = tables.manifest["kind"]
    if kind in _LOG_PAGES:
        return list(_LOG_PAGES[kind].sections(tables))
    if "runs" not in tables:
        return []
    if kind == "run":
        decisions = decision_sections(tables) if "decisions" in tables else []
        return [*run_sections(tables, decisions), *model_sections(tables)]
    # If a study's analysis failed, the warnings say so and its own tables are missing.
    analysed = "analysis" not in set(tables["warnings"].get("kind", ()))
    own = study.sections(tables) if study and analysed else sweep_sections(tables)
    return [*own, *model_sections(tables), cases_section(tables)]


def _lead(tables: Tables, study: ModuleType | None) -> list[str]:
    if "findings" in tables:
        return list(tables["findings"]["text"])
    if tables.manifest["kind"] in _LOG_PAGES:
        return list(_LOG_PAGES[tables.manifest["kind"]].findings(tables))
    if study and hasattr(study, "findings"):
        return list(study.findings(tables))
    return [*findings(tables), *_lone_signal(tables)]


def _lone_signal(tables: Tables) -> list[str]:
    """Say what a coordinated signal's delay leaves out, if no neighbour sends it platoons."""
    scenarios = [case["scenario"] for case in tables.manifest["cases"]]
    lone = [each for each in scenarios if plan_of(each) and not each.get("upstream")]
    if not lone or "attached" in tables.manifest or "runs" not in tables:
        return []
    patterns = sorted({each["traffic"]["arrivals"] for each in lone})
    how = (
        "at random" if patterns == ["poisson"] else f"as traffic.arrivals says ({listed(patterns)})"
    )
    return [
        f"The signal is coordinated but has no neighbours here, so its traffic arrives {how}, not "
        "in platoons timed to its cycle. Main-street delay rises with the share that arrives on "
        "red: on a street with good offsets it is lower than shown, and with poor ones higher."
    ]


def _proposal(tables: Tables) -> list[Section]:
    """Show the timing that `recommend` proposed, in a folder that it wrote."""
    if "recommended_timings" not in tables:
        return []
    names = {
        "passage_before_s": "gap_before_s",
        "passage_after_s": "gap_after_s",
        "split_before_s": "split_before_s",
        "split_after_s": "split_after_s",
        "max_green_before_s": "maximum_green_before_s",
        "max_green_after_s": "maximum_green_after_s",
    }
    # Only a coordinated signal has splits.
    rows = tables["recommended_timings"].filter(["phase", *names]).rename(columns=names)
    caption = "proposed.toml is the whole scenario; recommended_timings.csv has the limits."
    notes = [f"Note: {note}." for note in tables.manifest.get("recommended_notes", ())]
    table = Table(rows, caption, settings=list(rows.columns[1:]))
    return [Section("The proposed timing", [table, notes])]


def _facts(tables: Tables) -> list[str]:
    manifest = tables.manifest
    if manifest["kind"] in _LOG_PAGES:
        return ["sumoplug", "a field controller's log"]
    runs = tables["runs"]
    if manifest["kind"] == "run":
        seeds = runs["seed"].dropna() if "seed" in runs else ()
        return ["sumoplug", "one simulation", *(f"seed {seed}" for seed in seeds)]
    size = f"{count(len(runs), 'run')} of {count(len(tables['cases']), 'case')}"
    return ["sumoplug", "quick sweep" if manifest.get("quick") else "sweep", size]


def _about(tables: Tables) -> Section:
    versions = pd.DataFrame(
        list(tables.manifest.get("versions", {}).items()), columns=["program", "version"]
    )
    text = (
        "This page is drawn from the CSV files and manifest.json beside it, and "
        "“sumoplug report” draws it again. The manifest holds every input."
    )
    cycle = "A cycle runs from one crossing of the same barrier to the next. "
    if any(plan_of(case["scenario"]) for case in tables.manifest.get("cases", ())):
        cycle = "A plan's cycle runs from one local zero to the next. "
    measures = cycle + (
        "Delay is SUMO's time loss on the approach and just beyond the line, plus any wait to be "
        "inserted there."
        if "attached" in tables.manifest
        else "Delay is by path trace unless named otherwise: each vehicle due at the stop line "
        "within the analysis period is followed until it leaves, and any wait to enter the "
        "network counts. Intervals are Student's 95 % intervals of a mean over seeds."
    )
    simulated = tables.manifest["kind"] not in _LOG_PAGES
    return Section(
        "About these results",
        [measures if simulated else None, text, Section("Versions", [Table(versions)], True)],
    )


def _save_figures(folder: Path, figures: dict[str, bytes]) -> None:
    """Write the figures, and remove those of an earlier report, but never another's file."""
    folder.mkdir(exist_ok=True)
    for name, svg in figures.items():
        write_atomically(folder / name, svg)
    for path in folder.glob("*.svg"):
        ours = path.is_file() and path.read_bytes().endswith(SIGNATURE % path.name.encode())
        if ours and path.name not in figures:
            path.unlink()
