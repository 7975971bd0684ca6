"""The feedback study's scorecard and leading sentences."""

from typing import Any

import pandas as pd

from sumoplug.papers.common import Claim, claim, interval_of
from sumoplug.papers.feedback.strategies import BEST, MAX_PRESSURE, USUAL

_SEES_QUEUES = "Max-pressure sees every queue exactly, as no loop could"


def _rival(row: Any) -> str:
    return f"{BEST} ({row['rival']})" if row["part"] == BEST else str(row["part"])


def _scored(contrasts: pd.DataFrame, setting: str) -> list[dict[Any, Any]]:
    rows = contrasts[(contrasts["setting"] == setting) & (contrasts["part"] != "")]
    return rows.dropna(subset="delay_s").sort_values("delay_s").to_dict("records")


def _saves_delay(rival: Any) -> Claim:
    text = f"With {rival['setting']}, feedback gives less delay than {_rival(rival)}"
    found = interval_of(rival, "delay_s")
    note = "Feedback less its rival, on the same arrivals."
    if rival["rival_kind"] == MAX_PRESSURE:
        note += f" {_SEES_QUEUES}."
    return claim(text, "The aim of the process", "not tested", found, "s", high=0, note=note)


def claims(contrasts: pd.DataFrame, tracking: pd.DataFrame) -> pd.DataFrame:
    """Judge what TTI said of the process, and whether it saves delay, which TTI did not test."""
    rows = []
    for own in tracking.drop_duplicates("setting").to_dict("records"):
        rows += [_saves_delay(rival) for rival in _scored(contrasts, own["setting"])]
        rows += [_reach_of_the_target(own), _follows_its_target(own), _estimates_volumes(own)]
    return pd.DataFrame(rows)


def _reach_of_the_target(own: Any) -> Claim:
    below = interval_of(own, "below_floor_pct")
    note = "Share of decisions that wanted a gap below the floor."
    if own["setback"]:
        text = f"With {own['setting']}, the target is mostly within reach of a safe gap"
        return claim(text, "TTI ch. 4", "not tested", below, "%", high=50, note=note)
    text = f"With {own['setting']}, the target mostly calls for a gap too short to set"
    return claim(text, "TTI ch. 4", "requires negative gaps", below, "%", low=50, note=note)


def _follows_its_target(own: Any) -> Claim:
    return claim(
        f"With {own['setting']}, the cycle follows its target",
        "TTI ch. 3",
        "as close as possible",
        interval_of(own, "cycle_above_target_pct"),
        "%",
        low=-10,
        high=10,
        note="Mean cycle above the mean target.",
    )


def _estimates_volumes(own: Any) -> Claim:
    return claim(
        f"With {own['setting']}, stop-line loops give each phase's volume over the period",
        "TTI ch. 5",
        "reasonable accuracy",
        interval_of(own, "volume_error_pct"),
        "%",
        high=5,
        note="Mean absolute error of the estimator in use, which by default is ours and "
        "not TTI's. Errors of single cycles are larger, and cancel over the period.",
    )


def _against(row: Any) -> str:
    mean, low, high = interval_of(row, "delay_s")
    if low <= 0 <= high:
        return f"no clear difference from {_rival(row)}"
    size = f"{abs(mean):.1f} s"
    if pd.notna(low):
        least, most = sorted((abs(low), abs(high)))
        size += f" ({least:.1f} to {most:.1f})"
    return f"{size} {'less' if mean < 0 else 'more'} than {_rival(row)}"


def findings(contrasts: pd.DataFrame, tracking: pd.DataFrame) -> list[str]:
    """Say whether feedback won, by how much, and how much room it had."""
    leaders = tracking.drop_duplicates("setting").to_dict("records")
    sentences = []
    wins: dict[str, bool] = {}
    for own in leaders:
        rivals = _scored(contrasts, own["setting"])
        if on_equal_terms := [rival for rival in rivals if rival["rival_kind"] != MAX_PRESSURE]:
            wins[own["setting"]] = all(rival["delay_s_high"] < 0 for rival in on_equal_terms)
        if rivals:
            against = "; ".join(map(_against, rivals))
            sentences.append(f"Delay per vehicle under feedback, with {own['setting']}: {against}.")
    if (contrasts["rival_kind"] == MAX_PRESSURE).any():
        sentences.append(f"{_SEES_QUEUES}, so it does not count in the verdict.")
    shares = "; ".join(f"{own['below_floor_pct']:.0f} % with {own['setting']}" for own in leaders)
    sentences.append(f"Decisions that wanted a gap below the safe floor: {shares}.")
    both_drivers = len({own["field_drivers"] for own in leaders if own["setting"] in wins}) > 1
    return [*_outcome(wins, both_drivers), *sentences, *_dilemma_zone_cost(contrasts)]


def _outcome(wins: dict[str, bool], both_drivers: bool) -> list[str]:
    clauses = []
    if won := [setting for setting in wins if wins[setting]]:
        clauses.append(f"clearly beats every rival on delay with {', and with '.join(won)}")
    if lost := [setting for setting in wins if not wins[setting]]:
        clauses.append(f"does not win on delay with {', or with '.join(lost)}")
    if not clauses:
        return []
    verdict = f"Feedback {', but '.join(clauses)}."
    if both_drivers and len(clauses) == 1:
        verdict += " So the verdict is the same with field drivers as with regular ones."
    return [verdict]


def _dilemma_zone_cost(contrasts: pd.DataFrame) -> list[str]:
    costs = [
        f"{row['dilemma_zone_vph']:.0f} more with {row['setting']}"
        for row in contrasts[contrasts["part"] == USUAL].to_dict("records")
        if row["dilemma_zone_vph_low"] > 0
    ]
    if not costs:
        return []
    return [
        f"It puts more vehicles an hour in the dilemma zone at yellow than {USUAL}: "
        f"{'; '.join(costs)}."
    ]
