"""The greens of a SUMO signal program, with their timing and order."""

import math
from dataclasses import dataclass, field
from typing import Any

from sumoplug.errors import InputError


@dataclass
class Green:
    """One phase to be: SUMO's state while it is green, and its keys in a scenario file.

    In a program of stages, it begins ``start_s`` after the first stage does.
    """

    state: str
    keys: dict[str, Any] = field(default_factory=dict)
    left_loop_m: float | None = None
    loop_m: float | None = None
    start_s: float = 0.0


@dataclass
class Plan:
    """The greens by phase number, the ``[signal]`` table, and every state of the program.

    Where the states are stages that run in turn, ``durations_s`` has the time of each.
    """

    greens: dict[int, Green]
    signal: dict[str, Any]
    states: list[str] = field(default_factory=list)
    durations_s: list[float] = field(default_factory=list)

    def shown(self, index: int) -> dict[int, str]:
        """Give a link's signal by phase. One that is switched off lets traffic go."""
        off = str.maketrans("Oo", "Gg")
        return {n: green.state[index].translate(off) for n, green in self.greens.items()}


def is_on(values: dict[str, str], key: str) -> bool:
    """Read a parameter that is true or false, in any of SUMO's spellings."""
    return values.get(key, "").strip().lower() in ("true", "1", "yes", "on", "t", "x")


def read_number(values: dict[str, str], key: str, default: float | None, where: str) -> float:
    """Read an attribute or a parameter, which must be there if it has no default."""
    if key not in values and default is not None:
        return default
    try:
        # SUMO also takes a time as hours:minutes:seconds.
        number = sum(float(n) * 60**i for i, n in enumerate(values[key].split(":")[::-1]))
    except (KeyError, ValueError):
        number = math.nan
    if not 0 <= number < math.inf:
        found = f"{values[key]!r} is not a number of 0 or more" if key in values else "is missing"
        raise InputError(f"{where}: {key} {found}; correct the program")
    return float(number)
