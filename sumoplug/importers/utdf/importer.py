"""Import one signal from Synchro's combined UTDF file, or list the file's signals."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING, Any

from sumoplug.errors import InputError
from sumoplug.importers.common import (
    ImportedScenario,
    Remarks,
    finish_import,
    one_line,
    warn_of_volumes,
)
from sumoplug.importers.utdf.approaches import ApproachReader
from sumoplug.importers.utdf.dropped import report_dropped
from sumoplug.importers.utdf.file import FEET, METRES, Units, UtdfFile, node_id
from sumoplug.importers.utdf.groups import movement_columns
from sumoplug.importers.utdf.roads import read_roads
from sumoplug.importers.utdf.saturation import differences_pct, report_differences
from sumoplug.importers.utdf.timing import CONTROL_TYPES, TimingReader, full_cycle_s
from sumoplug.scenario import Run, lane_saturation_vph

if TYPE_CHECKING:
    import pandas as pd

_WIDEST_LANE_M = 7  # and narrower than any lane in feet


def import_utdf(path: str | Path, node: int | str, *, free: bool = False) -> ImportedScenario:
    """Make a scenario of one signal in a Synchro file.

    Parameters
    ----------
    path
        A combined UTDF file, in feet or metres, of up to 50 MB.
    node
        The signal's INTID, as `list_utdf_signals` gives it.
    free
        Drop a coordinated plan, so that the signal runs free with its splits as maximum greens.

    Returns
    -------
    ImportedScenario
        The scenario, its file's text, and what was assumed or dropped. Nothing is written.

    Raises
    ------
    InputError
        If the file cannot be read or a scenario cannot describe the signal, with the reason.
    """
    return import_signal(UtdfFile(Path(path)), node_id(str(node)), free=free)


def list_utdf_signals(path: str | Path) -> pd.DataFrame:
    """List the signals in a Synchro file.

    Parameters
    ----------
    path
        A combined UTDF file.

    Returns
    -------
    DataFrame
        ``node``, ``name``, ``control``, ``cycle_s``, ``volume_vph`` (all movements) and
        ``controller``, the node under which the signal's timing is filed.
    """
    return list_signals(UtdfFile(Path(path)))


def list_signals(file: UtdfFile) -> pd.DataFrame:
    """List the signals of a file that has been read."""
    import pandas as pd

    rows = []
    for node, controller in file.controllers.items():
        plan, lanes = file.records("Timeplans", controller), file.records("Lanes", node)
        control = CONTROL_TYPES.get(int(plan.within("Control Type", "DATA", 0, 3, -1)), "")
        volumes = (lanes.number("Volume", c) or 0 for c in movement_columns(lanes, "Volume"))
        cycle_s = plan.number("Cycle Length")
        rows.append((node, _name(file, node), control, cycle_s, sum(volumes), controller))
    columns = ["node", "name", "control", "cycle_s", "volume_vph", "controller"]
    return pd.DataFrame(rows, columns=columns).astype({"cycle_s": float, "volume_vph": float})


def import_signal(file: UtdfFile, node: str, *, free: bool = False) -> ImportedScenario:
    """Import one signal of a file that has been read."""
    source = f"{file.path}: node {one_line(node)}"
    remarks = Remarks()
    if node not in file.controllers:
        known = node in file.nodes("Nodes") or node in file.nodes("Lanes")
        problem = "has no signal timing" if known else "is not in the file"
        raise InputError(f"{source}: {problem}; leave out --node to list the signals")
    units = _units(file, node, remarks)
    roads = read_roads(file, node, source, remarks)
    if not any(group.volume_vph for road in roads for group in road.groups):
        remarks.warn("The signal has no volumes; add them with `sumoplug import counts --into`.")
    timing = TimingReader(file, node, units, source, remarks)
    signal = timing.tables(roads, free=free)
    lanes, links = file.records("Lanes", node), file.records("Links", node)
    approaches = ApproachReader(lanes, links, file.records("Network"), units, remarks)
    is_freed = timing.coordinated and "coordination" not in signal
    freed = "; its coordinated plan runs free here" if is_freed else ""
    data: dict[str, Any] = {
        "name": _name(file, node),
        "description": f"Node {node} of the Synchro file {file.path.name}{freed}",
        "run": {},
        "traffic": {"drivers": "field"},
        "approach": {road.name: approaches.table(road, timing.loop_reach) for road in roads},
        **signal,
    }
    report_dropped(file, node, remarks)
    scenario = finish_import(data, source, remarks).scenario
    drive_s = max(each.length_m / each.speed_mps for each in scenario.approach.values())
    settle_s = drive_s + 2 * full_cycle_s(signal["phase"], signal["signal"]["rings"])
    data["run"] = {"warmup_s": max(Run().warmup_s, 60 * math.ceil(settle_s / 60))}
    report_differences(differences_pct(roads, lanes, lane_saturation_vph(scenario)), remarks)
    warn_of_volumes(scenario, data, remarks)
    return finish_import(data, source, remarks)


def _name(file: UtdfFile, node: str) -> str:
    links = file.records("Links", node)
    streets = list(dict.fromkeys(links.text("Name", column) for column in links.columns("Name")))
    name = " & ".join(streets) or file.records("Nodes", node).text("", "DESCRIPTION")
    return one_line(name or f"Node {node}")


def _units(file: UtdfFile, node: str, remarks: Remarks) -> Units:
    metric = file.records("Network").number("Metric")
    if metric is not None:
        return METRES if metric else FEET
    lanes = file.records("Lanes", node)
    widths = [w for c in movement_columns(lanes, "Width") if (w := lanes.number("Width", c))]
    units = METRES if widths and max(widths) < _WIDEST_LANE_M else FEET
    said = f"The file does not state its units; {units.length} and {units.speed} are assumed"
    if widths:
        remarks.note(f"{said}, from the lane widths.")
    else:
        remarks.warn(f"{said}.")
    return units
