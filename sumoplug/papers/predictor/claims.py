"""Our predictor against its targets, and the report's opening sentences."""

import math

import pandas as pd

from sumoplug._core import error_pct, mean_interval
from sumoplug.papers.common import Claim, Claims, claim
from sumoplug.papers.predictor.errors import FILE_ALONE, OURS, WORDS, absolute
from sumoplug.papers.predictor.samples import APART, MAIN

_TARGETS_PCT = {"cycle_s": 4, "delay_s": 8}
_HARD_TARGET_PCT = 15
_HARD = ("shared_lefts", "cut_queues")
_SOURCE = "our target"


def _by_model(errors: pd.DataFrame, control: str, measure: str, sample: str = MAIN) -> pd.DataFrame:
    """Give the errors of the models that were not given a simulated timing, a column for each."""
    rows = errors[(errors["control"] == control) & (errors["measure"] == measure)]
    rows = rows[~rows["given_timings"] & (rows["sample"] == sample)]
    table = rows.pivot(index="case_id", columns="model", values="error_pct")
    return table.reindex(columns=list(dict.fromkeys([OURS, FILE_ALONE, *table.columns])))


def _best_published(table: pd.DataFrame) -> str | None:
    """Name the published model of least error, among those with a value for most sites."""
    published = table.drop(columns=[OURS, FILE_ALONE])
    covering = published.loc[:, published.count() > 0.75 * len(table)]
    return None if covering.empty else str(covering.abs().mean().idxmin())


def claims(errors: pd.DataFrame) -> pd.DataFrame:
    """Judge the cycle and the delay under actuation, and the delay under fixed time."""
    rows = [row for measure in _TARGETS_PCT for row in _under_actuation(errors, measure)]
    fixed = _by_model(errors, "fixed", "delay_s")[OURS]
    rows.append(_on_target("delay_s", "under fixed time", fixed))
    for sample in _HARD:
        alone = _by_model(errors, "actuated", "delay_s", sample)[FILE_ALONE]
        if len(alone):
            how = f"{APART[sample]}, from the file alone"
            rows.append(_on_target("delay_s", how, alone, _HARD_TARGET_PCT))
    return pd.DataFrame(rows)


def _under_actuation(errors: pd.DataFrame, measure: str) -> Claims:
    table = _by_model(errors, "actuated", measure)
    yield _on_target(measure, "under actuation, given measured inputs", table[OURS])
    yield _on_target(measure, "under actuation, from the file alone", table[FILE_ALONE])
    if best := _best_published(table):
        yield claim(
            f"Our error in {WORDS[measure]} less that of the best published model",
            _SOURCE,
            "below 0",
            mean_interval(table[OURS].abs() - table[best].abs()),
            "points",
            high=0,
            note=f"Against {best}, on its {table[best].count()} sites.",
        )


def _on_target(
    measure: str, how: str, errors_pct: "pd.Series[float]", target_pct: int | None = None
) -> Claim:
    target_pct = target_pct or _TARGETS_PCT[measure]
    return claim(
        f"Mean absolute error in {WORDS[measure]} {how}",
        _SOURCE,
        f"under {target_pct} %",
        absolute(errors_pct),
        "%",
        high=target_pct,
        note=f"{errors_pct.count()} sites.",
    )


def findings(errors: pd.DataFrame) -> list[str]:
    """Say how far our predictor and the best published model miss on the actuated sites."""
    lines = []
    for measure, word in WORDS.items():
        table = _by_model(errors, "actuated", measure)
        if not table[OURS].count():
            continue
        line = (
            f"Over {table[OURS].count()} actuated sites our predictor misses the simulated {word} "
            f"by {table[OURS].abs().mean():.1f} % on average, and by "
            f"{table[OURS].abs().max():.0f} % at worst. From the file alone it misses by "
            f"{table[FILE_ALONE].abs().mean():.1f} %."
        )
        if best := _best_published(table):
            line += (
                f" The best published model, {best}, misses by {table[best].abs().mean():.1f} %."
            )
        rows = errors[(errors["model"] == OURS) & (errors["measure"] == measure)]
        rows = rows[(rows["control"] == "actuated") & (rows["sample"] == MAIN)]
        half_pct = error_pct(rows["ci_high"], rows["simulated"]).mean()
        if math.isfinite(half_pct):
            line += f" A site's simulated mean is known to ±{half_pct:.0f} % (95 % interval)."
        lines.append(line)
    return lines
