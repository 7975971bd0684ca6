"""Column names, model names and numbers as a reader should see them."""

import math
from collections.abc import Iterable
from numbers import Real
from typing import Any

import pandas as pd

MISSING = "–"

_UNITS = {
    "s": "s",
    "pct": "%",
    "vph": "veh/h",
    "vphpl": "veh/h/lane",
    "veh": "veh",
    "m": "m",
    "ft": "ft",
    "mph": "mph",
    "kph": "km/h",
}
_USUAL_DIGITS = {"s": 1, "%": 1, "veh": 1, "veh/h": 0}
_COLUMNS = {
    "gap": ("Passage gap", "s"),
    "volume": ("Volume per approach", "veh/h"),
    "x": ("Degree of saturation", ""),
    "case_id": ("Case", ""),
    "run_id": ("Run", ""),
    "demand_vph": ("Volume asked for", "veh/h"),
    "stops_per_veh": ("Stops per vehicle", ""),
    "split": ("Split", ""),
    "tti_volume_vph": ("TTI's estimate", "veh/h"),
    "mae_pct": ("Mean absolute error", "%"),
    "gap_outs": ("Gap-outs", ""),
    "max_outs": ("Max-outs", ""),
    "force_offs": ("Force-offs", ""),
    "max_out_share": ("Max-out share", ""),
    "arrival_on_green_share": ("Arrivals on green", ""),
    "headway_sd_s": ("Standard deviation", "s"),
    "long_headway_share": ("Share over 3 s", ""),
    "start_up_s": ("Start-up time", "s"),
    "transition_share": ("Share in transition", ""),
    "queue_delay_s": ("Queue-sampling delay", "s"),
}
_MODELS = {
    "sumoplug": "sumoplug",
    "demand": "Volume asked for",
    "webster_optimum": "Webster's optimum",
    "hcm_7_given_timings": "HCM 7, given timings",
    "sumoplug_given_timings": "sumoplug, given timings",
    "sumoplug_file_alone": "sumoplug, from the file alone",
    "van_as": "Van As",
    "tti_17": "TTI eq. 17",
    "tti_19": "TTI eq. 19",
    "tti_21": "TTI eq. 21",
}
_PROPER_WORDS = {
    "tti": "TTI",
    "hcm": "HCM",
    "akcelik": "Akçelik",
    "mcneil": "McNeil",
    **{
        name: name.title()
        for name in ("erlang", "hollis", "rouphail", "papapanou", "miller", "newell", "wu")
    },
}


def name_and_unit(column: str) -> tuple[str, str]:
    """Split a column into words and a unit. A dotted scenario key stays as its user wrote it."""
    if column in _COLUMNS:
        return _COLUMNS[column]
    stem, _, suffix = column.rpartition("_")
    name, unit = (stem, _UNITS[suffix]) if stem and suffix in _UNITS else (column, "")
    if "." in column:
        return column, unit
    return name[:1].upper() + name[1:].replace("_", " "), unit


def label(column: str) -> str:
    """Give the heading of a column or an axis: ``cycle_s`` becomes "Cycle (s)"."""
    name, unit = name_and_unit(column)
    return f"{name} ({unit})" if unit else name


def plain(value: Any) -> str:
    """Write a setting as it was typed: 2.0 becomes "2"."""
    if pd.isna(value):
        return MISSING
    if pd.api.types.is_bool(value):
        return str(value).lower()
    return f"{value:.10g}" if isinstance(value, Real) else str(value)


def level(key: str, value: Any) -> str:
    """Name one value of a varied key, for a title or a legend: "800 veh/h", "gap 2 s"."""
    if isinstance(value, str) and "." not in key:
        return value
    unit = name_and_unit(key)[1]
    if key == "volume":
        return f"{plain(value)} {unit}"
    if key == "gap":
        return f"gap {plain(value)} {unit}"
    return f"{key} = {plain(value)}"


def model_label(model: str) -> str:
    """Give a model's name for a reader: ``tti_erlang`` becomes "TTI Erlang"."""
    if model in _MODELS:
        return _MODELS[model]
    text = " ".join(_PROPER_WORDS.get(word, word) for word in model.split("_"))
    return text if text.startswith("sumoplug") else text[:1].upper() + text[1:]


def number(value: Any, digits: int = 1, *, signed: bool = False) -> str:
    """Write a number with a true minus sign, or a dash if it is undefined."""
    if pd.isna(value):
        return MISSING
    text = f"{value:{'+' if signed else ''}z.{digits}f}"
    return text.replace("-", "−").replace("inf", "∞")


def with_interval(
    mean: Any, low: Any, high: Any, digits: int = 1, unit: str = "", *, signed: bool = False
) -> str:
    """Write "61.2 s (58.0 to 64.4)", or the mean alone where there is no interval."""
    if pd.isna(mean):
        return MISSING
    text = f"{number(mean, digits, signed=signed)} {unit}".rstrip()
    if pd.isna(low) or pd.isna(high):
        return text
    return f"{text} ({number(low, digits, signed=signed)} to {number(high, digits, signed=signed)})"


def digits_for(values: Iterable[Any], column: str = "") -> int:
    """Choose decimals: those usual for the column's unit, else three figures of the largest."""
    unit = name_and_unit(column)[1]
    if unit in _USUAL_DIGITS:
        return _USUAL_DIGITS[unit]
    largest = max((abs(value) for value in values if math.isfinite(value)), default=1.0)
    for digits, least in enumerate((100, 10, 1)):
        if largest >= least:
            return digits
    return 3


def count(amount: int, noun: str) -> str:
    """Write "1 run" or "1,200 runs"."""
    return f"{amount:,} {noun}{'' if amount == 1 else 's'}"


def listed(items: Iterable[str], limit: int = 6) -> str:
    """Join as "a, b and c", saying how many more there are beyond the limit."""
    words = list(items)
    if len(words) > limit:
        words[limit:] = [f"{len(words) - limit:,} more"]
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} and {words[-1]}"
