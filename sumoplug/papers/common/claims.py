"""Make the rows of a study's ``claims`` table, whose verdicts follow from their intervals."""

import math
from collections.abc import Iterator

from sumoplug.papers.common.intervals import Interval

Claim = dict[str, object]
Claims = Iterator[Claim]


def verdict(found: Interval, low: float = -math.inf, high: float = math.inf) -> str:
    """Say "holds" if the interval lies in the range, "fails" if outside it, else "undecided".

    A mean with no interval is judged by itself.
    """
    mean, least, most = found
    if math.isnan(mean):
        return "not tested"
    if math.isnan(least):
        least = most = mean
    if low <= least and most <= high:
        return "holds"
    return "fails" if most < low or least > high else "undecided"


def claim(
    text: str,
    source: str,
    paper: str,
    found: Interval,
    unit: str = "",
    *,
    low: float = -math.inf,
    high: float = math.inf,
    note: str = "",
) -> Claim:
    """Give a row whose note ends with the range in which the claim holds."""
    ours, ci_low, ci_high = found
    return {
        "claim": text,
        "source": source,
        "paper": paper,
        "ours": ours,
        "ci_low": ci_low,
        "ci_high": ci_high,
        "unit": unit,
        "verdict": verdict(found, low, high),
        "note": f"{note} Holds {_range(low, high)} {unit}".strip() + ".",
    }


def _range(low: float, high: float) -> str:
    least, most = (f"{end:g}".replace("-", "−") for end in (low, high))
    if math.isinf(low):
        return f"up to {most}"
    if math.isinf(high):
        return f"above {least}"
    return f"from {least} to {most}"
