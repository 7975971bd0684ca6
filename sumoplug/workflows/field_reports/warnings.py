"""What the reader of one device's figures should be told."""

from collections.abc import Iterable, Iterator

import pandas as pd

from sumoplug._core import Event, Floats
from sumoplug.analysis.measures import CLEARED, TERMINATIONS
from sumoplug.importers.logs import ADVANCE, COUNT, PRESENCE
from sumoplug.workflows.field_reports.measures import Device
from sumoplug.workflows.logs import Cause, merged, total_s, touches

_COORDINATED_SHARE = 0.1
_DISAGREEMENT = 0.25
_QUEUED_SHARE = 0.1
_INTERRUPTIONS = {
    Cause.GAP: "Gaps in the log",
    Cause.FLASH: "Periods of flash",
    Cause.PREEMPTION: "Preemptions",
    Cause.STOP_TIME: "Periods of stop time",
    Cause.MANUAL_CONTROL: "Periods of manual control",
    Cause.POWER_FAILURE: "Power failures",
    Cause.CLOCK_CHANGE: "Changes of the clock",
    Cause.NO_SERVICE: "Periods with traffic but no green, as in flash",
    Cause.CONTRADICTION: (
        "Stretches where greens begin twice or in conflict, as when events were lost or the clock "
        "was set back"
    ),
}


def device_warnings(device: Device) -> Iterator[tuple[str, str]]:
    """Give the kind and the text of everything that qualifies a device's figures."""
    for cause, name in _INTERRUPTIONS.items():
        spans_s = device.in_period(device.field.interruptions[cause])
        if spans_s.size:
            yield cause.value, f"{name}: {_account(device, spans_s)}. Nothing is measured in them."
    yield from (("log", text) for text in _log_warnings(device))
    ends = device.phases[list(TERMINATIONS)].sum()
    planned = device.stretches["coordinated"].any()
    if ends["force_offs"] > _COORDINATED_SHARE * ends.sum() and not planned:
        yield (
            "coordinated",
            "Force-offs end many greens, but no steady cycle was found. The signal may be "
            "adaptive, or the log too short to show its plan. Cycles are taken between barriers, "
            "and no model of free running should match them.",
        )
    yield from (("detectors", text) for text in _detector_warnings(device))
    yield from (("detectors", text) for text in _fault_warnings(device))
    yield from (("estimates", text) for text in _estimate_warnings(device.phases))
    if len(rows := device.phases[device.phases["queue_at_advance_share"] > _QUEUED_SHARE]):
        yield (
            "arrivals",
            f"Queues often stood on the advance detectors of {_phases(rows)}. Vehicles behind them "
            "were seen only as they left, so arrivals on green and the platoon ratio are too high.",
        )


def _numbers(values: Iterable[int]) -> str:
    return ", ".join(map(str, sorted(values)))


def _phases(rows: pd.DataFrame) -> str:
    noun = "phases" if len(rows) > 1 else "phase"
    return f"{noun} {_numbers(rows['phase'])}"


def _account(device: Device, spans_s: Floats) -> str:
    return (
        f"{len(spans_s):,}, of {total_s(spans_s) / 60:,.1f} min in all, the first from "
        f"{device.clock(spans_s[0, 0]):%Y-%m-%d %H:%M:%S}"
    )


def _log_warnings(device: Device) -> Iterator[str]:
    events = device.log.events
    has_tenths = device.log.start.microsecond or (events["time_s"].to_numpy()[:10_000] % 1).any()
    if not has_tenths:
        yield "Times are in whole seconds, which is too coarse for detector measures."
    if not device.phases[list(TERMINATIONS)].sum().sum():
        yield "The log has no gap-outs, max-outs or force-offs, so these are left empty."
    has_red_clearance = (events["code"] == Event.RED_CLEARANCE_BEGIN).any()
    if not device.run["cycles"][0]:
        yield "No whole cycle was found, so cycle and splits are left empty."
    elif device.phases["split"].isna().any():
        yield "The log lacks the end of clearance (event 11 or 9) that splits need."
    elif has_red_clearance and not events["code"].isin(CLEARED).any():
        yield "The log lacks the end of red clearance (event 11), so splits end with the yellow."


def _detector_warnings(device: Device) -> Iterator[str]:
    missing = "so there are no volumes or split failures"
    if not device.channels.active:
        yield f"The log has no detector events, {missing}."
    elif device.detectors is None:
        yield f"No --detectors file tells which phase each channel serves, {missing}."
    elif device.detectors.empty:
        yield f"The detector file does not list this device, {missing}."
    elif not device.used_channels:
        yield f"No detector's Function is {PRESENCE}, {ADVANCE} or {COUNT}, {missing}."
    elif silent := device.used_channels - device.channels.active:
        yield (
            f"Channels that logged nothing: {_numbers(silent)}. The measures that need "
            "them are left empty; if they are out of use, take them off the detector file."
        )


def _fault_warnings(device: Device) -> Iterator[str]:
    for channel in sorted(device.used_channels & device.channels.active):
        faults_s = device.faults_s.get(channel, merged())
        if (spans_s := device.in_period(faults_s)).size:
            yield (
                f"Times that channel {channel} was stuck on or reported as failed: "
                f"{_account(device, spans_s)}. The measures that need it leave them out. If it "
                "calls a phase, it may have lengthened that phase's greens."
            )
        silences_s = device.in_period(device.channels.silences_s(channel))
        silences_s = silences_s[~touches(silences_s[:, 0], silences_s[:, 1], faults_s)]
        if silences_s.size:
            yield (
                f"Times that channel {channel} fell silent while the others went on: "
                f"{_account(device, silences_s)}. Unless its lane was closed, the volumes that "
                "need it are too low; choose a period without them with --start and --end."
            )


def _estimate_warnings(phases: pd.DataFrame) -> Iterator[str]:
    phases = phases.dropna(subset="estimated_volume_vph")
    for note, rows in phases[phases["estimate_note"] != ""].groupby("estimate_note"):
        yield f"Doubt the estimated volume of {_phases(rows)}: {note}."
    apart_vph = (phases["estimated_volume_vph"] - phases["volume_vph"]).abs()
    if len(rows := phases[apart_vph > _DISAGREEMENT * phases["volume_vph"]]):
        yield (
            f"Estimated and counted volume are over {100 * _DISAGREEMENT:.0f} % apart on "
            f"{_phases(rows)}. A loop may span several lanes or see other traffic, or the "
            "counting detectors may miss a lane; check both against a turning count."
        )
