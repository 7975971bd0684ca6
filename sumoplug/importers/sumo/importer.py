"""A scenario and a detector file for one signal of a SUMO network."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from sumoplug.errors import InputError
from sumoplug.importers.common import (
    ImportedScenario,
    Remarks,
    already_exists,
    finish_import,
    one_line,
)
from sumoplug.importers.sumo.approaches import Approach, controlled_links, find_approaches
from sumoplug.importers.sumo.coordination import has_plan, read_coordination
from sumoplug.importers.sumo.detector_file import MARK, detector_file
from sumoplug.importers.sumo.dropped import note_dropped_settings, note_other_programs
from sumoplug.importers.sumo.greens import note_changed_greens
from sumoplug.importers.sumo.junctions import check_for_cars, warn_if_joined
from sumoplug.importers.sumo.links import SignalLinks, crossing_of
from sumoplug.importers.sumo.phases import Phasing
from sumoplug.importers.sumo.programs import read_plan
from sumoplug.importers.sumo.xml_files import Network, Program, read_network
from sumoplug.scenario import (
    Scenario,
    load_scenario,
    served_by,
    suggest,
)

if TYPE_CHECKING:
    import pandas as pd

Files = str | Path | Iterable[str | Path]


@dataclass(frozen=True)
class ImportedSignal(ImportedScenario):
    """A scenario made from a SUMO network, with the detector file that `attach` needs.

    Attributes
    ----------
    detectors
        The text of that file, which SUMO loads with ``--additional-files``.
    """

    detectors: str = field(repr=False)

    def save(self, path: str | Path, *, force: bool = False) -> Path:
        """Write the scenario file, and beside it the detector file with the ending ``.add.xml``."""
        detectors = detector_path(path)
        _check_ours(detectors, force=force)
        saved = super().save(path, force=force)
        self.save_detectors(detectors, force=force)
        return saved

    def save_detectors(self, path: str | Path, *, force: bool = False) -> Path:
        """Write the detector file alone. Without ``force`` it replaces only one that we wrote."""
        path = Path(path)
        _check_ours(path, force=force)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(self.detectors.encode())
        return path


def detector_path(scenario_path: str | Path) -> Path:
    """Name the detector file that goes with a scenario file."""
    path = Path(scenario_path)
    return path.parent / f"{path.name.removesuffix('.toml')}.add.xml"


def list_sumo_signals(network: str | Path, *, additional: Files = ()) -> pd.DataFrame:
    """List the signals of a SUMO network.

    Returns
    -------
    pandas.DataFrame
        ``tls``, the number of ``links`` that it controls, and its ``programs`` with their types.
    """
    import pandas as pd

    net = read_network(Path(network), _paths(additional))
    programs = net.programs
    rows = [
        (
            one_line(tls := signal.getID()),
            len(signal.getLinks()),
            one_line(", ".join(f"{p.name} ({p.kind})" for p in programs.get(tls, {}).values())),
        )
        for signal in sorted(net.roads.getTrafficLights(), key=lambda signal: signal.getID())
        if signal.getID() in programs  # railway signals have none
    ]
    return pd.DataFrame(rows, columns=["tls", "links", "programs"])


def import_sumo(
    network: str | Path,
    tls: str,
    *,
    additional: Files = (),
    program: str | None = None,
    scenario: Scenario | str | Path | None = None,
    free: bool = False,
) -> ImportedSignal:
    """Describe one signal of a SUMO network as a scenario, and place its loops.

    Parameters
    ----------
    network
        A ``.net.xml`` file, gzipped or not, of up to 500 MB.
    tls
        The signal's id.
    additional
        Files with more signal programs, in the order that SUMO loads them.
    program
        The ``programID`` to read. By default it is the one that a WAUT starts with, or else the
        last NEMA program, or else the last.
    scenario
        A scenario of the same lanes to place the loops for, instead of the one derived.
    free
        Drop the program's cycle and offset, so that the signal runs free.

    Raises
    ------
    InputError
        If a file cannot be read, or the signal does not fit four approaches of three turns.
    """
    path = Path(network)
    tls = str(tls)
    remarks = Remarks()
    net = read_network(path, _paths(additional))
    where = f"{path}: signal {tls}"
    if tls not in (known := [signal.getID() for signal in net.roads.getTrafficLights()]):
        fix = suggest(tls, known) if 0 < len(known) <= 30 else "leave out --tls to list them"
        raise InputError(f"{path}: has no signal {tls!r}; {fix}")
    links = controlled_links(net.roads, tls)
    check_for_cars(links, where)
    warn_if_joined(links, remarks)
    chosen = _choose(net, tls, program, where)
    note_other_programs(chosen, net.programs[tls], net.schedules.get(tls), remarks)
    approaches = find_approaches(links, where, remarks)
    crossings = {link.getTLLinkIndex() for link in links if crossing_of(link)}
    size = 1 + max(link.getTLLinkIndex() for link in links)
    plan = read_plan(chosen, size, crossings, remarks)
    phasing = Phasing(plan, approaches, where, remarks)
    wired = SignalLinks(plan, phasing, links, remarks)
    note_changed_greens(plan, phasing, wired, remarks)
    coordination = None
    if has_plan(chosen) and not free:
        coordination = read_coordination(chosen, plan, phasing.tables, where, remarks)
    is_alone = len(net.programs) == 1
    note_dropped_settings(chosen, remarks, alone=is_alone, coordinated=bool(coordination))
    _note_roads(approaches, remarks)
    data = {
        "name": tls,
        "description": f"Signal {tls} of {path.name}, from its program {chosen.name}",
        "traffic": {"drivers": "field"},
        "approach": {
            a.name: a.table(remarks) | {"right_on_red": a.name in phasing.right_on_red or None}
            for a in approaches
        },
        "signal": {"control": "coordinated" if coordination else None, **plan.signal},
        "coordination": coordination,
        "phase": phasing.tables,
    }
    made = finish_import(data, where, remarks)
    used = made.scenario if scenario is None else load_scenario(scenario)
    served = {n: served_by(made.scenario, int(n)) for link in wired.links for n in link.phases}
    text = detector_file(net, tls, used, approaches, wired.links, served)
    return ImportedSignal(made.scenario, made.text, made.notes, made.warnings, text)


def _note_roads(approaches: list[Approach], remarks: Remarks) -> None:
    remarks.note("; ".join(f"{a.name} is edge {a.edge.getID()}" for a in approaches) + ".")
    remarks.note(
        "A network has no volumes. sumoplug.attach needs none; for the other commands add "
        "volume_vph to each approach, or use `sumoplug import counts --into`."
    )


def _paths(files: Files) -> list[Path]:
    return [Path(files)] if isinstance(files, str | Path) else [*map(Path, files)]


def _choose(net: Network, tls: str, name: str | None, where: str) -> Program:
    own = {key: program for key, program in net.programs.get(tls, {}).items() if program.phases}
    if not own:
        raise InputError(f"{where}: has no program; give the file that holds it with --additional")
    if name is None:
        if tls in net.schedules and net.schedules[tls].first in own:
            return own[net.schedules[tls].first]
        return max(reversed(own.values()), key=lambda program: program.kind == "NEMA")
    if name not in own:
        raise InputError(f"{where}: has no program {name!r}; use one of {', '.join(own)}")
    return own[name]


def _check_ours(path: Path, *, force: bool) -> None:
    if path.is_dir():
        raise InputError(f"{path}: is a folder; name another file with --out")
    if path.exists() and not force:
        with path.open("rb") as file:
            if MARK.encode() not in file.read(200):
                raise already_exists(path)
