"""Judge a paper under its own likely conditions, with our default ones beside them.

A paper leaves settings unstated. Where a claim fails with one guess at them and not with another,
the miss says something of the guess and nothing of the paper.
"""

import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import pandas as pd

from sumoplug._core import interval_columns, mean_interval, with_bounds
from sumoplug.drawing import digits_for, with_interval
from sumoplug.papers.common.claims import Claim, Claims
from sumoplug.papers.common.intervals import UNKNOWN, Interval, interval_of
from sumoplug.results import Results

LIKELY, DEFAULT = "likely", "default"
CONDITIONS = {LIKELY: "The paper's likely conditions", DEFAULT: "Our default conditions"}
REMAINDER = "What remains"


class Doubt(NamedTuple):
    """Why a figure cannot decide a claim: the value of ``undecided_by``, and a sentence."""

    name: str
    sentence: str


_ONLY_LIKELY = Doubt("conditions", "It does not fail under both sets of conditions.")
_ONLY_DEFAULT = Doubt("conditions", "It was not run under the paper's likely conditions.")


def undecided(row: Claim, doubt: Doubt) -> Claim:
    """Withhold a claim's verdict, whatever it is."""
    if row["verdict"] == "not tested":
        return row
    note = f"{row['note']} Undecided: {doubt.sentence[:1].lower()}{doubt.sentence[1:]}"
    return row | {"verdict": "undecided", "note": note, "undecided_by": doubt.name}


def unless_ours(row: Claim, doubt: Doubt) -> Claim:
    """Withhold a failure that an assumption of ours may have caused."""
    return undecided(row, doubt) if row["verdict"] == "fails" else row


def side_by_side(likely: Iterable[Claim], default: Iterable[Claim]) -> Claims:
    """Give each claim once, judged under the likely conditions and with the default figure added.

    A claim fails only if it fails under both. With no likely claims, the default ones stand.
    """
    judged = {row["claim"]: row for row in likely if row["verdict"] != "not tested"}
    compared = bool(judged)
    for other in default:
        row = judged.pop(other["claim"], None)
        if row is not None:
            yield _beside(row, other)
        elif compared:
            yield _marked(unless_ours(other, _ONLY_DEFAULT), DEFAULT, _figure(other))
        else:
            yield other
    for row in judged.values():
        yield _marked(row, LIKELY, UNKNOWN)


def under_default(rows: Iterable[Claim]) -> Claims:
    """Mark claims that belong with `side_by_side`'s, but that the conditions have no part in."""
    return (_marked(row, DEFAULT, _figure(row)) for row in rows)


def _beside(row: Claim, other: Claim) -> Claim:
    found = _figure(other)
    if other["verdict"] != "fails":
        row = unless_ours(row, _ONLY_LIKELY)
    if not math.isnan(found[0]):
        figure = figure_text(found, str(other["unit"]))
        row = row | {"note": f"{row['note']} Under our default conditions: {figure}."}
    return _marked(row, LIKELY, found)


def _marked(row: Claim, conditions: str, default: Interval) -> Claim:
    return row | {"conditions": conditions} | interval_columns("ours_default", default)


def _figure(row: Claim) -> Interval:
    mean, low, high = (float(str(row[name])) for name in ("ours", "ci_low", "ci_high"))
    return mean, low, high


def differing_settings(results: Results, likely_id: int, default_id: int) -> pd.DataFrame:
    """List the keys in which a case of the likely conditions differs from its default twin."""
    theirs, ours = (dict(_flat(results.scenario(i).model_dump())) for i in (likely_id, default_id))
    rows = [
        (key, _text(value), _text(ours.get(key)))
        for key, value in theirs.items()
        if value != ours.get(key)
    ]
    return pd.DataFrame(rows, columns=["key", "likely_conditions", "default_conditions"])


def _flat(table: dict[Any, Any], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in table.items():
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _text(value: object) -> str:
    if isinstance(value, bool):
        return "on" if value else "off"
    return f"{value:g}" if isinstance(value, float) else str(value)


def step_table(by_seed: pd.DataFrame, measure: str) -> pd.DataFrame:
    """Give each step's change in a time, and its share of the way from our figure to the paper's.

    `by_seed` has a row for each seed. Its first column is our figure, each further one has one
    more setting changed, and the last is the paper's. So the changes add up to the whole way.
    """
    changes_s = by_seed.diff(axis="columns")
    whole_s = changes_s.sum(axis="columns").mean()
    rows = []
    for change in by_seed:
        found = mean_interval(changes_s[change]) if changes_s[change].count() else UNKNOWN
        share_pct = 100 * found[0] / whole_s if whole_s else math.nan
        rows.append((change, by_seed[change].mean(), *found, share_pct))
    return pd.DataFrame(rows, columns=["change", measure, *with_bounds("change_s"), "share_pct"])


def figure_text(found: Sequence[float], unit: str = "") -> str:
    """Write a claim's figure with its unit and interval."""
    mean, low, high = found
    digits = 1 if unit in ("s", "%", "points") else digits_for(found)
    return with_interval(mean, low, high, digits, unit)


def claims_side_by_side(claims: pd.DataFrame) -> pd.DataFrame:
    """Write out the figure of each of `side_by_side`'s claims under both sets of conditions."""
    rows = []
    for row in claims.to_dict("records"):
        unit = "" if pd.isna(row["unit"]) else row["unit"]
        likely = (row["ours"], row["ci_low"], row["ci_high"])
        if row["conditions"] != LIKELY:
            likely = UNKNOWN
        figures = figure_text(likely, unit), figure_text(interval_of(row, "ours_default"), unit)
        rows.append((row["claim"], row["paper"], *figures, row["verdict"]))
    columns = ["claim", "paper", "likely_conditions", "default_conditions", "verdict"]
    return pd.DataFrame(rows, columns=columns)
