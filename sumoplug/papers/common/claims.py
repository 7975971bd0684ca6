"""Make the rows of a study's ``claims`` table, whose verdicts follow from their intervals."""

import math

from sumoplug.papers.common.scores import Interval


def verdict(found: Interval, low: float = -math.inf, high: float = math.inf) -> str:
    """Say "holds" if the interval lies in the range, "fails" if it lies outside, else "partly".

    A mean with no interval is judged by itself.
    """
    mean, least, most = found
    if math.isnan(mean):
        return "not tested"
    if math.isnan(least):
        least = most = mean
    if low <= least and most <= high:
        return "holds"
    return "fails" if most < low or least > high else "partly"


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
) -> dict[str, object]:
    """Give a row whose note ends with the range in which the claim holds."""
    ends = [f"{end:g}".replace("-", "−") for end in (low, high)]
    rule = f"from {ends[0]} to {ends[1]}"
    if math.isinf(low) or math.isinf(high):
        rule = f"up to {ends[1]}" if math.isinf(low) else f"above {ends[0]}"
    return {
        "claim": text,
        "source": source,
        "paper": paper,
        **dict(zip(("ours", "ci_low", "ci_high"), found, strict=True)),
        "unit": unit,
        "verdict": verdict(found, low, high),
        "note": f"{note} Holds {rule} {unit}".strip() + ".",
    }
