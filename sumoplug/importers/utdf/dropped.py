"""Name the rows of a Synchro file that bear on traffic or the signal and that no reader takes.

Every row is either read, listed here as one to remark on, or listed as changing nothing. Any other
row that holds a value draws a warning, so a row that a later Synchro adds is not lost in silence.
"""

from sumoplug.importers.common import Remarks
from sumoplug.importers.utdf.file import SIGNAL_TYPES, Records, UtdfFile, node_id
from sumoplug.importers.utdf.groups import movement_columns

# Rows that every file fills, which one note covers.
_ALWAYS = (
    "The signal stands alone, with random arrivals, and its junction has a standard shape. The "
    "simulated drivers set the lost times, permitted and right-on-red saturation flows, accepted "
    "gaps, turning speeds, vehicle lengths and choice of lane, so Synchro's are dropped, as are "
    "its tapers, medians and lane alignments."
)
# Rows that matter when they are not zero.
_WHEN_SET = {
    "Lanes": {
        "Peds": "Pedestrians do not hold up turning vehicles",
        "Bicycles": "Bicycles are dropped",
        "BusStops": "Buses do not stop",
        "Grade": "Roads are level, so a grade acts only through the saturation flow",
        "Midblock": "Traffic from driveways arrives like the rest",
        "Enter Blocked": "Exits never back up into the junction",
        "Exit Lanes": "Each exit has as many lanes as its widest movement",
        "Add Lanes": "No right turn has an added lane to turn into",
    },
    "Links": {
        "Grade": "Roads are level, so a grade acts only through the saturation flow",
        "TWLTL": "A two-way left-turn lane stores no queue beyond the bay",
    },
}
# Rows that Synchro works out itself; a star shows that someone put in a value of their own.
_WHEN_OVERRIDDEN = ("SatFlowPerm", "SatFlowRTOR", "LostTime", "Traffic in shared lane")


def _series(count: int, *records: str) -> str:
    return ", ".join(f"{record}{n}" for record in records for n in range(1, count + 1))


_READ = {
    "Network": "Metric, HV, PHF, DefFlow, Growth",
    "Links": "Name, Distance, Speed",
    "Lanes": "Up Node, Dest Node, Lanes, Shared, Width, Storage, StLanes, Speed, Distance, "
    "IdealFlow, SatFlow, HeadwayFact, CBD, Allow RTOR, Right Channeled, Volume, PHF, Growth, "
    "HeavyVehicles, FirstDetect, LastDetect, SwitchPhase, numDetects, "
    f"{_series(4, 'Phase', 'PermPhase', 'DetectPhase')}, "
    f"{_series(5, 'DetectPos', 'DetectSize', 'DetectType')}, "
    f"{_series(5, 'DetectExtend', 'DetectQueue', 'DetectDelay')}",
    "Timeplans": "Control Type, Cycle Length, Offset, Referenced To, Reference Phase, Yield, "
    f"Node 0, {_series(7, 'Node')}",
    "Phases": "BRP, MinGreen, MaxGreen, VehExt, TimeBeforeReduce, TimeToReduce, MinGap, Yellow, "
    "AllRed, Recall, Walk, DontWalk, PedCalls, DualEntry, InhibitMax",
}
# Covered by the note above, or by the remark on a right turn's channel.
_COVERED = {
    "Network": "vehLength, heavyVehLength, criticalGap, followUpTime, criticalMergeGap, "
    "LostTimeAdjust",
    "Links": "Median, Offset, Crosswalk Width, Mandatory Distance, Mandatory Distance2, "
    "Positioning Distance, Positioning Distance2, Curve Pt X, Curve Pt Y, Curve Pt Z",
    "Lanes": "Taper, Lost Time Adjust, Turning Speed, Alignment, Right Radius, "
    + ", ".join(_WHEN_OVERRIDDEN),
}
# Labels, defaults for new signals, and Synchro's results.
_WITHOUT_EFFECT = {
    "Network": "UTDFVERSION, yellowTime, allRedTime, Walk, DontWalk, DefWidth, PedSpeed, "
    "stopThresholdSpeed, ScenarioDate, ScenarioTime",
    "Links": "Up ID, Lanes, Time, Link Is Hidden, Street Name Is Hidden",
    "Lanes": "TravelTime, Lane Group Flow",
    "Timeplans": "Lock Timings, Master",
    "Phases": "MinSplit, ActGreen, Start, End, Yield, Yield170, LocalStart, LocalYield, "
    "LocalYield170",
}


def report_dropped(file: UtdfFile, node: str, remarks: Remarks) -> None:
    """Remark on whatever the file says of a signal that its scenario leaves out."""
    remarks.note(_ALWAYS)
    controller = file.controllers[node]
    owners = {
        "Network": "",
        "Links": node,
        "Lanes": node,
        "Timeplans": controller,
        "Phases": controller,
    }
    for section, owner in owners.items():
        records = file.records(section, owner)
        for record, effect in _WHEN_SET.get(section, {}).items():
            if columns := records.set_columns(record):
                remarks.note(f"{effect} (the {record} row: {', '.join(columns)}).")
        _report_unknown(section, records, remarks)
    for section in file.other_sections(["Nodes", *owners]):
        remarks.warn(f"Section [{section}] is not one that we know, and is dropped.")
    _report_overrides(file.records("Lanes", node), remarks)
    if node_id(file.records("Nodes", node).text("", "TYPE")) not in SIGNAL_TYPES:
        remarks.warn("The node's TYPE says that it is no signal, but its timing is used.")


def _report_unknown(section: str, records: Records, remarks: Remarks) -> None:
    known = list(_WHEN_SET.get(section, {}))
    for table in (_READ, _COVERED, _WITHOUT_EFFECT):
        known += table.get(section, "").split(", ")
    for record in records.other_records(known):
        if records.set_columns(record):
            remarks.warn(f"Row {record} of [{section}] is not one that we know, and is dropped.")


def _report_overrides(lanes: Records, remarks: Remarks) -> None:
    for record in _WHEN_OVERRIDDEN:
        if columns := [c for c in movement_columns(lanes, record) if lanes.overridden(record, c)]:
            remarks.warn(
                f"The value put in for {record} on {', '.join(columns)} is dropped; the simulated "
                "drivers set it."
            )
