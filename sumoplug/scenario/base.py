"""What every table of a scenario or experiment file shares: strictness and units."""

from difflib import get_close_matches
from typing import Any

from pydantic import (
    BaseModel,
    ConfigDict,
    PlainSerializer,
    ValidationInfo,
    field_validator,
    model_validator,
)
from pydantic.fields import FieldInfo
from pydantic_core import PydanticCustomError

M_PER_FT = 0.3048
KPH_PER_MPH = 1.609344

_UNITS = (("_ft", "_m", M_PER_FT), ("_mph", "_kph", KPH_PER_MPH))


def _plain(name: object) -> str:
    return str(name)


AS_TEXT = PlainSerializer(_plain)
"""Makes a movement or a turn plain text in ``model_dump``, so that any writer takes it."""


def other_unit(key: str) -> str | None:
    """Give the same key in the other unit system, if it is a length or a speed."""
    for us, metric, _ in _UNITS:
        for old, new in ((us, metric), (metric, us)):
            if key.endswith(old):
                return key.removesuffix(old) + new
    return None


def key_error(key: str, message: str) -> PydanticCustomError:
    """Make an error about one key, given by its dotted path below the table being checked."""
    return PydanticCustomError("key", "{message}", {"key": key, "message": message})


def suggest(word: str, known: list[str]) -> str:
    """Say which known word was probably meant."""
    by_lower = {name.lower(): name for name in known}
    close = get_close_matches(word.lower(), by_lower, n=1, cutoff=0.6)
    return f"did you mean {by_lower[close[0]]}?" if close else f"use one of {', '.join(known)}"


def is_switch(field: FieldInfo) -> bool:
    """Tell whether a key takes true or false."""
    return field.annotation in (bool, bool | None)


class Table(BaseModel):
    """A frozen table that refuses unknown keys and stores lengths and speeds in metric units."""

    # Defaults are checked like written values, so that a time is a float even where it is left out.
    model_config = ConfigDict(
        frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True
    )

    @model_validator(mode="before")
    @classmethod
    def _known_and_metric(cls, data: Any) -> Any:
        if not isinstance(data, dict):
            return data
        result = {}
        for key, value in data.items():
            if key in cls.model_fields:
                result[key] = value
                continue
            metric = other_unit(str(key))
            if metric not in cls.model_fields or metric is None:
                known = [k for name in cls.model_fields for k in (name, other_unit(name)) if k]
                context = {"key": str(key), "fix": suggest(str(key), known)}
                raise PydanticCustomError("unknown_key", "unknown key; {fix}", context)
            if metric in data:
                raise key_error(key, f"{metric} is given too; keep one of them")
            if isinstance(value, int | float) and not isinstance(value, bool):
                value = round(value * next(f for us, _, f in _UNITS if key.endswith(us)), 9)
            elif value is not None:
                raise key_error(key, f"{value!r} is not a number; write it without quotes or unit")
            result[metric] = value
        return result

    @field_validator("*", mode="before")
    @classmethod
    def _true_is_no_number(cls, value: Any, info: ValidationInfo) -> Any:
        # pydantic would read `true` as 1.0.
        if isinstance(value, bool) and not is_switch(cls.model_fields[str(info.field_name)]):
            raise ValueError("true or false does not fit here; give a value")
        return value
