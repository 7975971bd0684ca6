"""How a scenario names a strategy and its parameters. A name is only a name, and loads no code."""

import math
from typing import Annotated, Any

from pydantic import AfterValidator

NO_STRATEGY = "none"


def _is_a_name(name: str) -> str:
    if not name.isidentifier():
        raise ValueError(
            f"{name!r} is no name, and a file cannot load code; write the class's name here, and "
            "give --strategy FILE.py:CLASS"
        )
    return name


def _is_plain(value: Any) -> Any:
    """Keep to what JSON holds exactly, since a worker gets the scenario as JSON."""
    if isinstance(value, bool):  # in any table, false removes a key that was inherited
        raise ValueError("true or false does not fit here; write 1 or 0")
    if isinstance(value, list | tuple):
        return [_is_plain(item) for item in value]
    if isinstance(value, str | int) or (isinstance(value, float) and math.isfinite(value)):
        return value
    raise ValueError(f"{value!r} does not fit; give a number, text or a list of them")


StrategyName = Annotated[str, AfterValidator(_is_a_name)]
Parameters = dict[str, Annotated[Any, AfterValidator(_is_plain)]]
"""``[signal.parameters]``: the keyword arguments of the strategy's class."""
