"""``replay``: a log's detector events through our controller, saved as a result folder."""

from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from sumoplug._core import within
from sumoplug.errors import InputError
from sumoplug.results import SCHEMAS, ResultFolder, Results, load_results
from sumoplug.scenario import NO_STRATEGY, Scenario, ScenarioLike, load_scenario
from sumoplug.studies.workers import versions
from sumoplug.workflows.log_models.record import read_record
from sumoplug.workflows.log_models.scores import agreement, greens_table, phases_table
from sumoplug.workflows.log_models.sheet import differing_settings, wiring_warnings


def replay(
    log: str | Path,
    scenario: ScenarioLike,
    *,
    device: str | int | None = None,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    out: str | Path | None = None,
    report: bool = True,
) -> Results:
    """Feed a log's detector events through our controller, and compare the ends of the greens.

    Our controller starts from the real one's state at each green. From then on it is given only
    the detectors and the push buttons.

    Parameters
    ----------
    log
        A high-resolution log in the Indiana enumerations, as CSV, Parquet or MAXTIME's XML.
    scenario
        The signal's timing, with each detector's ``channel``: from a timing sheet or `import_log`.
    device
        The controller, if the log has several.
    start, end
        The period in which the greens begin, on the log's clock. By default it is the whole log.
    out
        The result folder; ``runs/<name of the log>-replay`` by default.
    report
        Whether to draw ``report.html``.

    Returns
    -------
    Results
        With the tables ``agreement``, ``phases``, ``greens``, ``settings`` and ``warnings``.

    Raises
    ------
    InputError
        If a file cannot be read, the period has no whole green, or a strategy steers the scenario.
    """
    path = Path(log).expanduser()
    written = load_scenario(scenario)
    running = _on_our_controller(written)
    record, events = read_record(path, device, start, end, period_only=False)
    greens = greens_table(running, record)
    if greens.empty:
        raise InputError(f"{path}: no green in the period is seen to its end; give a longer one")
    warnings = [(None, "note", note) for note in events.notes]
    warnings += [(None, "wiring", message) for message in wiring_warnings(running, record)]
    logged = int(within(record.logged_greens_s, record.start_s, record.end_s).sum())
    tables = {
        "agreement": pd.DataFrame([agreement(greens) | {"greens_left_out": logged - len(greens)}]),
        "phases": phases_table(greens),
        "greens": greens,
        "settings": differing_settings(running, record),
        "warnings": pd.DataFrame(warnings, columns=SCHEMAS["warnings"].names),
    }
    inputs = {"device": device, "start": start, "end": end}
    manifest = {
        "kind": "replay",
        "name": f"{path.stem} replayed",
        "description": f"The detector events of {path.name} through our controller, timed as "
        f"in {written.name}.",
        "study": None,
        "varied": [],
        "inputs": {"log": path.name}
        | {k: None if v is None else str(v) for k, v in inputs.items()},
        "cases": [{"case_id": 1, "scenario": written.model_dump(mode="json")}],
        "midnight": record.midnight.isoformat(),
        "versions": versions(),
    }
    with ResultFolder(out, f"{path.stem}-replay") as folder:
        folder.save(manifest, tables)
        if report:
            from sumoplug.report import write_report

            write_report(folder.path)
        return load_results(folder.path)


def _on_our_controller(scenario: Scenario) -> Scenario:
    """Put the timing in a form that can follow a log: actuated, with its plan if it has one."""
    kind = scenario.signal.kind
    if kind.adapts_gaps or scenario.signal.strategy != NO_STRATEGY:
        raise InputError(
            f"{scenario.name}: a strategy cannot start afresh at each green, so it cannot be "
            'replayed; remove signal.strategy, and set signal.control to "actuated"'
        )
    if not (kind.fixed_time or kind.runs_in_sumo):
        return scenario
    overrides: dict[str, Any] = {
        "signal.control": "coordinated" if scenario.is_coordinated else "actuated"
    }
    for number, phase in scenario.phase.items() if kind.fixed_time else ():
        fixed = {"recall": "max", "min_green_s": phase.green_s, "max_green_s": phase.green_s}
        overrides |= {f"phase.{number}.{key}": value for key, value in fixed.items()}
    return load_scenario(scenario, overrides=overrides)
