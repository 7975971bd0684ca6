"""The sentences that open a page, computed from its tables."""

from typing import Any

import pandas as pd

from sumoplug.drawing import (
    STRATEGY_KEY,
    Block,
    blocks,
    case_names,
    count,
    fixed_time_cases,
    is_quantity,
    listed,
    model_label,
    name_and_unit,
    number,
    plain,
    scored,
    with_interval,
)
from sumoplug.results import Flag, Tables, flags_by_case, rankable

_NAMES = {"cycle_s": "the mean cycle", "delay_s": "delay per vehicle"}
_CAUTIONS = {
    Flag.LOWER_BOUND: "Where vehicles were not followed to the end, delay is a lower bound.",
    Flag.COLLISION: "Where vehicles collided, delay, stops and queues are in doubt.",
    Flag.LINK_BLOCKED: "Where the queue reached the upstream signal, delay is too low.",
    Flag.HELD_OUTSIDE: "Where vehicles waited outside the network, stops, stopped delay and "
    "dilemma-zone counts are wrong.",
}


def findings(tables: Tables) -> list[str]:
    """Say what the varied key did, or what the one case gave, and which model came closest."""
    if "runs" not in tables:
        return ["No run finished, so there is nothing to report."]
    actuated = not set(tables["cases"]["case_id"]) <= fixed_time_cases(tables)
    if parts := blocks(tables):
        lead = [_against_rival(tables, block) or _effect(block) for block in parts[:2]]
    else:
        lead = [_one_case(tables["cases"].iloc[0], actuated)]
    raised = set().union(*flags_by_case(tables["runs"]).values())
    lead += [caution for flag, caution in _CAUTIONS.items() if flag in raised]
    closest = _closest(tables, "cycle_s" if actuated else "delay_s")
    return [sentence for sentence in (*lead, closest) if sentence]


def _mean(case: "pd.Series[Any]", measure: str) -> str:
    return with_interval(case[measure], case[f"{measure}_low"], case[f"{measure}_high"], unit="s")


def _one_case(case: "pd.Series[Any]", actuated: bool) -> str:
    measures = [m for m in _NAMES if pd.notna(case[m]) and (actuated or m != "cycle_s")]
    text = listed(f"{_NAMES[measure]} is {_mean(case, measure)}" for measure in measures)
    sentences = [f"{text[:1].upper()}{text[1:]}."] if text else []
    if pd.isna(case["cycle_s"]):
        sentences.append("The signal completed no cycle in the analysis period.")
    if pd.isna(case["delay_s"]):
        sentences.append("No vehicle arrived in the analysis period.")
    return " ".join(sentences)


def _against_rival(tables: Tables, block: Block) -> str:
    """Give the best and the worst paired difference in delay from the first strategy."""
    if block.x != STRATEGY_KEY or "differences" not in tables:
        return ""
    rows = tables["differences"].dropna(subset="difference")
    rows = rows[(rows["key"] == STRATEGY_KEY) & (rows["measure"] == "delay_s")]
    rows = rows[rows["case_id"].isin(block.cases["case_id"])].sort_values("difference")
    if rows.empty:
        return ""
    names = case_names(tables)
    changes = []
    for row in rows.iloc[[0, -1]].drop_duplicates("case_id").to_dict("records"):
        interval = row["difference"], row["ci_low"], row["ci_high"]
        change = with_interval(*interval, unit="s", signed=True)
        changes.append(f"{change} with {names[row['case_id']]}")
    lead = f"Against {STRATEGY_KEY} = {rows['base_level'].iloc[0]} on the same vehicles"
    if len(changes) == 1:
        return f"{lead}, delay per vehicle changes by {changes[0]}."
    best, worst = changes
    return f"{lead}, delay per vehicle changes at best by {best}, and at worst by {worst}."


def _effect(block: Block) -> str:
    measures = list(_NAMES) if block.actuated else ["delay_s"]
    if not is_quantity(block.cases[block.x]):
        text = _extremes(block)
    else:
        ends = block.cases[block.x].min(), block.cases[block.x].max()
        changes = [change for measure in measures if (change := _change(block, measure, ends))]
        if not changes:
            return ""
        unit = name_and_unit(block.x)[1]
        span = f"from {plain(ends[0])} to {plain(ends[1])} {unit}".rstrip()
        verb = "takes" if len(block.groups) == 1 else "changes"
        text = f"raising {_noun(block.x)} {span} {verb} {listed(changes)}"
        text += f", depending on {listed(map(_noun, block.others))}" if block.others else ""
    if not text:
        return ""
    return f"For {block.title}, {text}." if block.title else f"{text[:1].upper()}{text[1:]}."


def _noun(key: str) -> str:
    return key if "." in key else f"the {name_and_unit(key)[0].lower()}"


def _change(block: Block, measure: str, ends: tuple[float, float]) -> str:
    pairs = []
    for rows in block.groups.values():
        known = rows.dropna(subset=measure).set_index(block.x)
        if ends[0] in known.index and ends[1] in known.index:
            pairs.append([known.loc[[end]].iloc[0] for end in ends])
    if not pairs:
        return ""
    if len(block.groups) == 1:
        first, last = pairs[0]
        return f"{_NAMES[measure]} from {_mean(first, measure)} to {_mean(last, measure)}"
    changes = [last[measure] - first[measure] for first, last in pairs]
    bounds = dict.fromkeys(number(pick(changes), signed=True) for pick in (min, max))
    return f"{_NAMES[measure]} by {' to '.join(bounds)} s"


def _extremes(block: Block) -> str:
    """Name the best and the worst level, over the settings at which every level has a result."""
    levels = block.cases[block.x].nunique()
    whole = [rows for rows in block.groups.values() if rows["delay_s"].count() == levels]
    if not whole or levels < 2:
        return ""
    ranked = pd.concat(whole).sort_values("delay_s", kind="stable")
    means = ranked.groupby(block.x, sort=False)["delay_s"].mean().sort_values(kind="stable")
    best, worst = (
        (f"{block.x} = {name}" if "." in block.x else name) for name in means.index[[0, -1]]
    )
    if len(whole) > 1:
        return (
            f"delay per vehicle, averaged over {listed(map(_noun, block.others))}, ranges from "
            f"{number(means.iloc[0])} s with {best} to {number(means.iloc[-1])} s with {worst}"
        )
    return (
        f"delay per vehicle ranges from {_mean(ranked.iloc[0], 'delay_s')} with {best} "
        f"to {_mean(ranked.iloc[-1], 'delay_s')} with {worst}"
    )


def _closest(tables: Tables, measure: str) -> str:
    """Compare only the models that predict the most cases, so that none wins by declining."""
    rows = rankable(scored(tables, measure))
    rows = rows[rows["leading"] & (rows["subject"] == "all")].dropna(subset="error_pct")
    if rows.empty:
        return ""
    errors = rows["error_pct"].abs().groupby(rows["model"]).agg(["count", "mean"])
    errors = errors[errors["count"] == errors["count"].max()]
    model = str(errors["mean"].idxmin())
    total = len(tables["cases"])
    subject = "the cycle" if measure == "cycle_s" else "the delay"
    if total == 1:
        row = rows[rows["model"] == model].iloc[0]
        return (
            f"Of the leading models, {model_label(model)} comes closest to {subject}, with "
            f"{number(row['predicted'])} s ({number(row['error_pct'], signed=True)} %)."
        )
    covered = int(errors["count"].max())
    scope = f"all {total:,} cases" if covered == total else f"{count(covered, 'case')} of {total:,}"
    return (
        f"Of the leading models that predict {subject} in {scope}, {model_label(model)} comes "
        f"closest, with a mean absolute error of {number(errors['mean'].min())} %."
    )
