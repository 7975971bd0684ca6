"""``import log``: a scenario with the timing that a controller's event log shows."""

from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path
from typing import Any

import pandas as pd
import tomlkit

from sumoplug.importers.common import ImportedScenario, finish_import
from sumoplug.importers.logs import PRESENCE, EventLog, match_devices, read_detectors
from sumoplug.scenario import ScenarioLike
from sumoplug.workflows.log_models.assembling import Assembler
from sumoplug.workflows.log_models.findings import Findings
from sumoplug.workflows.log_models.inference import infer
from sumoplug.workflows.log_models.record import Record, read_record
from sumoplug.workflows.log_models.refining import refine


@dataclass(frozen=True)
class ImportedLog(ImportedScenario):
    """A scenario made from an event log.

    Attributes
    ----------
    settings
        A row per setting: its dotted ``key``, its ``value``, its ``evidence`` (``seen``,
        ``bounded`` or ``assumed``) and the number of ``observations`` behind that.
    """

    settings: pd.DataFrame = field(repr=False)


def import_log(
    log: str | Path,
    *,
    detectors: str | Path | None = None,
    into: ScenarioLike | None = None,
    device: str | int | None = None,
    start: str | datetime | None = None,
    end: str | datetime | None = None,
) -> ImportedLog:
    """Infer a controller's rings, timing, detector wiring and plans from its event log.

    Parameters
    ----------
    log
        A high-resolution log in the Indiana enumerations, as CSV, Parquet or MAXTIME's XML.
    detectors
        A table of each channel's phase and function. Its counting detectors give the volumes.
    into
        A scenario whose lanes and traffic take the timing. Without one, lanes are assumed.
    device
        The controller, if the log has several.
    start, end
        The period, on the log's clock. Nothing outside it is looked at.

    Returns
    -------
    ImportedLog
        The scenario, its file's text, and how firmly each setting is known. Nothing is written.

    Raises
    ------
    InputError
        If a file cannot be read, or the period has too few greens to show a sequence.
    """
    path = Path(log).expanduser()
    record, events = read_record(path, device, start, end, period_only=True)
    notes = list(events.notes)
    table = None if detectors is None else _own_detectors(Path(detectors), events, notes)
    findings = infer(record, _stop_line_channels(table))
    findings.remarks.notes[:0] = notes
    assembler = Assembler(record, findings, table, into)
    findings = refine(record, findings, assembler)
    data = assembler.tables(findings) | _titles(path, events, record)
    imported = finish_import(data, str(path), findings.remarks)
    settings = _settings(findings)
    text = _marked(imported.text, settings)
    return ImportedLog(imported.scenario, text, imported.notes, imported.warnings, settings)


def _own_detectors(path: Path, events: EventLog, notes: list[str]) -> pd.DataFrame:
    table, own_notes = read_detectors(path.expanduser())
    notes += own_notes
    table = match_devices(table, events, str(path), notes)
    return table[table["device"].isin(events.devices)]


def _stop_line_channels(table: pd.DataFrame | None) -> dict[int, list[int]]:
    listed: dict[int, list[int]] = {}
    if table is not None:
        presence = table[table["function"] == PRESENCE]
        for phase, channel in zip(presence["phase"], presence["channel"], strict=True):
            listed.setdefault(phase, []).append(channel)
    return listed


def _titles(path: Path, events: EventLog, record: Record) -> dict[str, str]:
    name = f"{path.stem}, device {next(iter(events.devices))}" if events.named else path.stem
    first, last = record.clock(record.start_s), record.clock(record.end_s)
    period = f"{first:%Y-%m-%d %H:%M} to {last:%Y-%m-%d %H:%M}"
    return {"name": name, "description": f"The timing that {path.name} shows from {period}"}


def _settings(findings: Findings) -> pd.DataFrame:
    tables = {"signal": findings.signal, "coordination": findings.coordination}
    rows = [(f"{name}.{key}", *found) for name, own in tables.items() for key, found in own.items()]
    for number, own in findings.phases.items():
        rows += [(f"phase.{number}.{key}", *found) for key, found in own.items()]
        for channel, wire in sorted(findings.wires[number].items()):
            jobs = [job for job in ("call", "extend") if getattr(wire, job)]
            key = f"phase.{number}.detector.channel.{channel}"
            rows.append((key, " and ".join(jobs), wire.evidence, wire.observations))
    settings = pd.DataFrame(rows, columns=["key", "value", "evidence", "observations"])
    return settings.assign(evidence=settings["evidence"].map(str))


def _marked(text: str, settings: pd.DataFrame) -> str:
    """Write each setting's evidence beside it in the file."""
    document = tomlkit.parse(text)
    wired: dict[str, dict[str, list[str]]] = {}
    for key, evidence in zip(settings["key"], settings["evidence"], strict=True):
        parts = key.split(".")
        if "detector" in parts:
            wired.setdefault(parts[1], {}).setdefault(evidence, []).append(parts[-1])
        else:
            _comment(document, parts, evidence)
    for number, channels in wired.items():
        words = "; ".join(f"{evidence}: {', '.join(own)}" for evidence, own in channels.items())
        _comment(document, ["phase", number, "detector"], f"{words}; lengths and setbacks assumed")
    return tomlkit.dumps(document)


def _comment(document: tomlkit.TOMLDocument, parts: list[str], words: str) -> None:
    table: Any = document
    for part in parts[:-1]:
        table = table[part]
    table.value.item(parts[-1]).comment(words)
