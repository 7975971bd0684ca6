"""Measure a real controller's event log, and write the result folder."""

from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd

from sumoplug.errors import InputError
from sumoplug.importers.logs import EventLog, match_devices, read_detectors, read_event_log
from sumoplug.results import SCHEMAS, ResultFolder, Results, load_results
from sumoplug.scenario import Scenario, load_scenario
from sumoplug.studies.sweeps import sweep
from sumoplug.studies.workers import versions
from sumoplug.workflows.field_reports.comparison import compare_with_field, mismatches
from sumoplug.workflows.field_reports.measures import Device
from sumoplug.workflows.field_reports.queues import queue_tables
from sumoplug.workflows.field_reports.warnings import device_warnings
from sumoplug.workflows.logs import Period, interpret

_Warning = tuple[int | None, str, str]  # case, kind and message
_LONGEST_TRAVEL_S = 60


def field(
    log: str | Path,
    *,
    detectors: str | Path | None = None,
    device: str | int | None = None,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    advance_travel_s: float = 0.0,
    scenario: Scenario | str | Path | None = None,
    seeds: int | Sequence[int] = 5,
    out: str | Path | None = None,
    report: bool = True,
    progress: bool = True,
) -> Results:
    """Measure the plans, cycles, greens, volumes and queues in a controller's event log.

    Parameters
    ----------
    log
        A high-resolution log in the Indiana enumerations, as CSV, Parquet or MAXTIME's XML.
    detectors
        A table of each channel's phase and function. All measures of traffic need it.
    device
        The one controller to measure. By default each in the log becomes a run of its own.
    start, end
        The period to measure, on the log's clock, as ``"2024-04-15 16:30"`` or, for a log of one
        day, ``"16:30"``. By default it is the whole log.
    advance_travel_s
        The drive from the advance detectors to the stop line, for arrivals on green.
    scenario
        A description of the same signal. It is simulated, and the ``comparison`` table sets the
        field beside the simulation and the models.
    seeds
        A count or a list of seeds for that simulation.
    out
        The result folder; ``runs/<name of the log>`` by default.
    report
        Whether to draw ``report.html``.
    progress
        Whether to show the simulation's progress on standard error.

    Returns
    -------
    Results
        With the tables ``runs``, ``phases``, ``plans``, ``cycles``, ``greens``, ``arrivals``,
        ``interruptions`` and ``warnings``. Stop-line detectors add ``discharge``, ``cut_offs``
        and ``traffic``.

    Raises
    ------
    InputError
        If a file cannot be read or is over its limit, or the period holds no green.
    """
    path = Path(log).expanduser()
    period = Period(start, end)
    if not 0 <= advance_travel_s <= _LONGEST_TRAVEL_S:
        raise InputError(f"--advance-travel-s: give 0 to {_LONGEST_TRAVEL_S} seconds")
    loaded = None if scenario is None else load_scenario(scenario)
    wiring: pd.DataFrame | None = None
    notes: list[str] = []
    if detectors is not None:
        wiring, notes = read_detectors(Path(detectors).expanduser())
    events = read_event_log(path, device)
    if loaded is not None and len(events.devices) > 1:
        raise InputError(
            f"{path}: has {len(events.devices)} devices and a scenario describes one; choose with "
            f"--device from {', '.join(list(events.devices)[:30])}"
        )
    if wiring is not None:
        wiring = match_devices(wiring, events, str(detectors), notes)
    warnings: list[_Warning] = [(None, "note", note) for note in (*events.notes, *notes)]
    tables = _measure(path, events, wiring, period, loaded, advance_travel_s, warnings)
    inputs = {
        "log": path.name,
        "detectors": detectors and Path(detectors).name,
        "device": None if device is None else str(device),
        "start": start and str(start),
        "end": end and str(end),
        "advance_travel_s": advance_travel_s,
    }
    manifest = _manifest(path.stem, inputs, tables["runs"]["device"].tolist())
    with ResultFolder(out, path.stem) as folder:
        if loaded is not None:
            manifest |= _simulate(loaded, seeds, folder.path, progress, tables, warnings)
        warned = pd.DataFrame(warnings, columns=SCHEMAS["warnings"].names)
        tables["warnings"] = warned.astype({"case_id": "Int64"})
        folder.save(manifest, tables)
        if report:
            from sumoplug.report import write_report

            write_report(folder.path)
        return load_results(folder.path)


def _simulate(
    scenario: Scenario,
    seeds: int | Sequence[int],
    folder: Path,
    progress: bool,
    tables: dict[str, pd.DataFrame],
    warnings: list[_Warning],
) -> dict[str, Any]:
    """Add the comparison and its warnings, and give the simulation's keys of the manifest."""
    experiment = {"name": scenario.name, "scenario": scenario, "seeds": seeds}
    simulated = sweep(experiment, out=folder / "simulation", report=False, progress=progress)
    tables["comparison"] = compare_with_field(tables["runs"], tables["phases"], simulated)
    warnings += [(1, *each) for each in mismatches(tables["phases"], tables["plans"], simulated)]
    return {key: simulated.manifest[key] for key in ("seeds", "cases", "complete")}


def _manifest(name: str, inputs: dict[str, Any], devices: list[str]) -> dict[str, Any]:
    return {
        "kind": "field",
        "name": name,
        "description": "",
        "study": None,
        "varied": ["device"],
        "inputs": inputs,
        "devices": devices,
        "versions": versions(),
    }


def _measure(
    path: Path,
    events: EventLog,
    wiring: pd.DataFrame | None,
    period: Period,
    scenario: Scenario | None,
    advance_travel_s: float,
    warnings: list[_Warning],
) -> dict[str, pd.DataFrame]:
    parts: dict[str, list[pd.DataFrame]] = {}
    for name, log in events.devices.items():
        start_s, end_s = period.seconds(log)
        signal = interpret(log.events)
        own = None if wiring is None else wiring[wiring["device"] == name]
        device = None
        if signal is not None:
            device = Device(log, signal, own, start_s, end_s, scenario, advance_travel_s)
        if device is None or device.greens.empty or not device.observed_s:
            warnings.append((None, "log", f"Device {name} logged no normal green in the period."))
            continue
        number = len(parts.get("runs", ())) + 1
        warnings += [(number, kind, message) for kind, message in device_warnings(device)]
        for table, rows in _device_tables(device, number, name).items():
            parts.setdefault(table, []).append(rows)
    if not parts:
        first = min(log.start for log in events.devices.values())
        raise InputError(
            f"{path}: no phase turns green (event 1) in the period, flash, preemption and other "
            f"interruptions apart; the log starts at {first:%Y-%m-%d %H:%M}. Check --start and "
            "--end, and that it has phase events"
        )
    return {
        table: pd.concat([each for each in rows if len(each)] or rows, ignore_index=True)
        for table, rows in parts.items()
    }


def _device_tables(device: Device, number: int, name: str) -> dict[str, pd.DataFrame]:
    """Give a device's rows of each table. It is a run, and a case, of its own."""
    case_keys = {"case_id": number, "device": name}
    run_keys = {"run_id": number, **case_keys}

    def keyed(keys: dict[str, object], rows: pd.DataFrame) -> pd.DataFrame:
        return pd.concat([pd.DataFrame(keys, index=rows.index), rows], axis="columns")

    return {
        "runs": keyed(run_keys, device.run),
        "cases": keyed(case_keys, device.run.filter(regex="^cycle|share$")),
        "phases": keyed(run_keys, device.phases),
        "plans": keyed(run_keys, device.stretches),
        "cycles": keyed(run_keys, device.cycles),
        "greens": keyed(run_keys, device.greens),
        "arrivals": keyed(run_keys, device.arrivals),
        "interruptions": keyed(run_keys, device.interruptions),
        **{table: keyed(run_keys, rows) for table, rows in queue_tables(device).items()},
    }
