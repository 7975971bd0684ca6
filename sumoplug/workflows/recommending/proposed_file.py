"""The proposed scenario as a file, which never replaces one that its user has edited."""

from pathlib import Path
from typing import Any

from sumoplug._core import write_atomically
from sumoplug.errors import InputError
from sumoplug.importers.common import Remarks, finish_import
from sumoplug.scenario import Scenario

_TIMING_SHEET = {"min_green_s", "max_green_s", "passage_s", "yellow_s", "red_s"}


def _our_copy(path: Path) -> Path:
    return path.parent / ".store" / path.name


def refuse_if_edited(path: Path) -> None:
    """Refuse a file that is not as `write_proposed` left it."""
    if not path.exists():
        return
    copy = _our_copy(path)
    if not (path.is_file() and copy.is_file() and path.read_bytes() == copy.read_bytes()):
        raise InputError(
            f"{path}: has been edited, or is not ours; give --out another folder, or replace it "
            "with --force"
        )


def write_proposed(path: Path, scenario: Scenario, remarks: list[str]) -> Scenario:
    """Write a scenario under some remarks, and give it as the file will load."""
    written = finish_import(scenario_tables(scenario), str(path), Remarks(remarks))
    for target in (path, _our_copy(path)):
        write_atomically(target, written.text.encode())
    return written.scenario


def scenario_tables(scenario: Scenario) -> dict[str, Any]:
    """Give a scenario as a file's tables. Of the defaults, only a timing sheet's are written."""
    data = scenario.model_dump(mode="json", exclude_defaults=True)
    for number, phase in scenario.phase.items():
        own = data["phase"][str(number)]
        served = {key: own.pop(key) for key in ("movements", "permitted", "overlaps") if key in own}
        loops = [
            {"length_m": loop.length_m} | loop.model_dump(exclude_defaults=True)
            for loop in phase.detector
        ]
        sheet = phase.model_dump(include=_TIMING_SHEET)
        data["phase"][str(number)] = served | sheet | own | {"detector": loops}
    return data
