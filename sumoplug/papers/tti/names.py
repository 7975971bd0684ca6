"""What the analysis and the figures both need to know of the paper and of the grids' names."""

from collections.abc import Mapping
from typing import Any

from sumoplug._core import CONTROLS
from sumoplug.papers.common import DEFAULT, LIKELY

QUOTED_CYCLES_S = {(800, 1.1): 65, (800, 5): 130, (1300, 1.1): 60, (1300, 5): 190}
"""The real controller's cycles on the advanced testbed, by volume and gap (Figure 22)."""

CHOSEN_AT_VPH = 800
"""The likely conditions are chosen on the cycles quoted at this volume, and on nothing else."""

SUMOS_PROGRAM = "SUMO's NEMA program"


def conditions_and_role(grid: str) -> tuple[str, str]:
    """Read a grid's name: "likely balanced" has the paper's likely conditions, and is balanced."""
    first, _, rest = grid.partition(" ")
    if first == LIKELY:
        return LIKELY, rest.partition(" ")[0]
    return DEFAULT, first


def second_controller(manifest: Mapping[str, Any]) -> str:
    """Name whatever ran the first grid whose name begins with "second"."""
    for case in manifest["cases"]:
        if conditions_and_role(case["grid"]) == (DEFAULT, "second"):
            if CONTROLS[case["scenario"]["signal"]["control"]].runs_in_sumo:
                return SUMOS_PROGRAM
            break
    return "the second controller"
