"""Stretches of time, as rows of start and end. A span includes its start and not its end."""

import numpy as np

from sumoplug._core import Floats, Mask


def merged(*parts: Floats) -> Floats:
    """Sort spans, join those that meet, and drop those of no length."""
    spans_s = np.vstack([np.zeros((0, 2)), *(np.reshape(part, (-1, 2)) for part in parts)])
    spans_s = spans_s[spans_s[:, 1] > spans_s[:, 0]]
    spans_s = spans_s[np.argsort(spans_s[:, 0])]
    ends_s = np.maximum.accumulate(spans_s[:, 1])
    first = spans_s[:, 0] > np.append(-np.inf, ends_s)[:-1]
    last = np.roll(first, -1)
    return np.column_stack([spans_s[first, 0], ends_s[last]])


def clipped(spans_s: Floats, start_s: float, end_s: float) -> Floats:
    """Keep what lies within a period."""
    spans_s = spans_s.clip(start_s, end_s)
    return np.asarray(spans_s[spans_s[:, 1] > spans_s[:, 0]])


def remainder(spans_s: Floats, start_s: float, end_s: float) -> Floats:
    """Give what merged spans leave of a period."""
    between_s = np.hstack([-np.inf, spans_s.ravel(), np.inf]).reshape(-1, 2)
    return clipped(between_s, start_s, end_s)


def touches(from_s: Floats, to_s: Floats, spans_s: Floats) -> Mask:
    """Tell which stretches share some time with any of the merged spans."""
    following = np.searchsorted(spans_s[:, 1], from_s, side="right")
    return np.asarray(np.append(spans_s[:, 0], np.inf)[following] < to_s)


def total_s(spans_s: Floats) -> float:
    """Add up the lengths."""
    return float(np.diff(spans_s).sum())
