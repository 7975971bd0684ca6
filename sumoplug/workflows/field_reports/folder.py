"""Measure a real controller's event log, and write the result folder."""

import re
from collections.abc import Sequence
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sumoplug.errors import InputError
from sumoplug.importers.logs import ONLY_DEVICE, DeviceLog, EventLog, read_detectors, read_event_log
from sumoplug.results import ResultFolder, Results, load_results
from sumoplug.scenario import Scenario, load_scenario
from sumoplug.studies.sweeps import sweep
from sumoplug.studies.workers import versions
from sumoplug.workflows.field_reports.comparison import compare_with_field, mismatches
from sumoplug.workflows.field_reports.log import interpret
from sumoplug.workflows.field_reports.measures import Device
from sumoplug.workflows.field_reports.warnings import device_warnings

_Warning = tuple[int | None, str, str]  # case, kind and message


def field(
    log: str | Path,
    *,
    detectors: str | Path | None = None,
    device: str | int | None = None,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
    scenario: Scenario | str | Path | None = None,
    seeds: int | Sequence[int] = 5,
    out: str | Path | None = None,
    report: bool = True,
    progress: bool = True,
) -> Results:
    """Measure greens, splits, terminations, cycles and volumes in a controller's event log.

    Parameters
    ----------
    log
        A high-resolution log in the Indiana enumerations, as CSV, Parquet or MAXTIME's XML.
    detectors
        A table of each channel's phase and function. Volumes and split failures need it.
    device
        The one controller to measure. By default each in the log becomes a run of its own.
    start, end
        The period to measure, on the log's clock, as ``"2024-04-15 16:30"`` or, for a log of one
        day, ``"16:30"``. By default it is the whole log.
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
        With the tables ``runs``, ``phases``, ``cycles``, ``greens``, ``interruptions`` and
        ``warnings``.

    Raises
    ------
    InputError
        If a file cannot be read or is over its limit, or the period holds no green.
    """
    path = Path(log).expanduser()
    period = _Moment("--start", start), _Moment("--end", end)
    loaded = None if scenario is None else load_scenario(scenario)
    wiring, notes = (
        (None, []) if detectors is None else read_detectors(Path(detectors).expanduser())
    )
    events = read_event_log(path, device)
    if loaded is not None and len(events.devices) > 1:
        raise InputError(
            f"{path}: has {len(events.devices)} devices and a scenario describes one; choose with "
            f"--device from {', '.join(list(events.devices)[:30])}"
        )
    if wiring is not None:
        wiring = _match_devices(wiring, events, str(detectors), notes)
    warnings: list[_Warning] = [(None, "note", note) for note in (*events.notes, *notes)]
    tables = _measure(path, events, wiring, period, loaded, warnings)
    manifest: dict[str, Any] = {
        "kind": "field",
        "name": path.stem,
        "description": "",
        "study": None,
        "varied": ["device"],
        "inputs": {
            "log": path.name,
            "detectors": detectors and Path(detectors).name,
            "device": None if device is None else str(device),
            "start": start and str(start),
            "end": end and str(end),
        },
        "devices": tables["runs"]["device"].tolist(),
        "versions": versions(),
    }
    with ResultFolder(out, path.stem) as folder:
        if loaded is not None:
            experiment = {"name": loaded.name, "scenario": loaded, "seeds": seeds}
            simulated = sweep(
                experiment, out=folder.path / "simulation", report=False, progress=progress
            )
            tables["comparison"] = compare_with_field(tables["runs"], tables["phases"], simulated)
            warnings += [(1, *each) for each in mismatches(tables["phases"], simulated)]
            manifest |= {key: simulated.manifest[key] for key in ("seeds", "cases", "complete")}
        tables["warnings"] = pd.DataFrame(warnings, columns=["case_id", "kind", "message"])
        tables["warnings"] = tables["warnings"].astype({"case_id": "Int64"})
        folder.save(manifest, tables)
        if report:
            from sumoplug.report import write_report

            write_report(folder.path)
        return load_results(folder.path)


class _Moment:
    """An end of the period: a date and time, a time of day, or nothing."""

    def __init__(self, option: str, value: str | datetime | None) -> None:
        self._option, self._text = option, "" if value is None else str(value).strip()
        self._stamp: pd.Timestamp | None = None
        self._of_day: pd.Timedelta | None = None
        if clock := re.fullmatch(r"([01]?\d|2[0-4]):([0-5]\d)(?::([0-5]\d))?", self._text):
            hours, minutes, seconds = map(int, clock.groups("0"))
            self._of_day = pd.Timedelta(hours=hours, minutes=minutes, seconds=seconds)
        elif self._text:
            try:
                self._stamp = pd.Timestamp(datetime.fromisoformat(self._text).replace(tzinfo=None))
            except ValueError:
                raise InputError(
                    f"{option}: cannot read {self._text!r}; write 16:30 or 2024-04-15T16:30"
                ) from None

    def seconds(self, log: DeviceLog, default: float) -> float:
        """Place the moment on a log's own scale of seconds."""
        if self._stamp is not None:
            return (self._stamp - log.start).total_seconds()
        if self._of_day is None:
            return default
        day = log.start.normalize()
        if (log.start + pd.Timedelta(seconds=log.events["time_s"].iloc[-1])).normalize() != day:
            raise InputError(
                f"{self._option}: the log covers several days; add the date, as in "
                f"{day:%Y-%m-%d}T{self._text:0>5}"
            )
        return (day + self._of_day - log.start).total_seconds()


def _match_devices(
    wiring: pd.DataFrame, events: EventLog, label: str, notes: list[str]
) -> pd.DataFrame:
    """Pair the detectors with the log where only one of the two files names its device."""
    listed, logged = set(wiring["device"]), list(events.devices)
    if listed & set(logged):
        return wiring
    if len(listed) == len(logged) == 1 and (listed == {""} or not events.named):
        if listed != {""} and logged != [ONLY_DEVICE]:
            notes.append(f"The detectors of device {min(listed)} were taken for {logged[0]}'s.")
        return wiring.assign(device=logged[0])
    raise InputError(
        f"{label}: lists no detector of the log's devices ({', '.join(logged[:30])}); "
        "give both files a DeviceId column, with the same identifiers"
    )


def _measure(
    path: Path,
    events: EventLog,
    wiring: pd.DataFrame | None,
    period: tuple[_Moment, _Moment],
    scenario: Scenario | None,
    warnings: list[_Warning],
) -> dict[str, pd.DataFrame]:
    parts: dict[str, list[pd.DataFrame]] = {}
    for name, log in events.devices.items():
        start_s, end_s = period[0].seconds(log, -np.inf), period[1].seconds(log, np.inf)
        if start_s >= end_s:
            raise InputError("--end: is not after --start; give a later time")
        signal = interpret(log.events)
        own = None if wiring is None else wiring[wiring["device"] == name]
        device = None if signal is None else Device(log, signal, own, start_s, end_s, scenario)
        if device is None or device.greens.empty or not device.observed_s:
            warnings.append((None, "log", f"Device {name} logged no normal green in the period."))
            continue
        number = len(parts.get("runs", ())) + 1
        warnings += [(number, kind, message) for kind, message in device_warnings(device)]
        found = {
            "runs": device.run,
            "cases": device.run.filter(regex="^cycle|share$"),
            "phases": device.phases,
            "cycles": device.cycles,
            "greens": device.greens,
            "interruptions": device.interruptions,
        }
        for table, rows in found.items():
            keys = {"run_id": number} if table != "cases" else {}
            labels = pd.DataFrame(keys | {"case_id": number, "device": name}, index=rows.index)
            parts.setdefault(table, []).append(pd.concat([labels, rows], axis="columns"))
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
