"""The ranges and defaults of a scenario's keys, read from the fields that declare them."""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple, get_args

from pydantic.fields import FieldInfo

from sumoplug.scenario import Approach, Scenario, Table


class Range(NamedTuple):
    """The least and the most that a key takes."""

    low: float
    high: float

    def nearest(self, value: float) -> float:
        """Give the value if it is in the range, or else the nearer end."""
        return min(max(value, self.low), self.high)


@cache
def range_of(table: type[Table], key: str) -> Range:
    """Give the range of a key's number, or of each number if it holds several."""
    return Range(_bound(table, key, "ge", -math.inf), _bound(table, key, "le", math.inf))


def default_of(table: type[Table], key: str) -> float:
    """Give the number that a key has when a file leaves it out."""
    return float(table.model_fields[key].default)


def _bound(table: type[Table], key: str, name: str, otherwise: float) -> float:
    rules = _rules(table.model_fields[key])
    return next((getattr(rule, name) for rule in rules if hasattr(rule, name)), otherwise)


def _rules(hint: Any) -> Iterator[Any]:
    """Give a field's constraints, and those inside its type, as in ``HeavyShare | None``."""
    if isinstance(hint, FieldInfo):
        yield from hint.metadata
        hint = hint.annotation
    for part in get_args(hint):
        yield from _rules(part)


LAST_PHASE = int(range_of(Scenario, "phase").high)
MOST_LANES = int(_bound(Approach, "lanes", "max_length", math.inf))
