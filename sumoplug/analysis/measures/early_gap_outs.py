"""The greens of a run that gapped out on a queue."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from sumoplug._core import Event, Floats, Mask, ratio, within
from sumoplug.analysis.measures.signal_log import Greens, SignalLog
from sumoplug.scenario import Scenario


class CutOffGreens(NamedTuple):
    """The share of all greens that cut off a queue, and a row per phase.

    ``phases`` has ``phase``, ``greens``, ``cut_off_greens`` and ``cut_off_share``.
    """

    share: float
    phases: pd.DataFrame


def cut_off_greens(
    scenario: Scenario, events: pd.DataFrame, vehicles: pd.DataFrame
) -> CutOffGreens:
    """Count the greens of a run's period that cut off a queue, from a `Simulation`'s records.

    Such a green gapped out, and left behind a vehicle of the phase's own movements that would have
    crossed by its end but for those ahead. A max-out or a force-off is no fault of the passage
    time, and does not count. The shares are NaN under a controller that does not log gap-outs.
    """
    log = SignalLog(events, scenario.rings)
    start_s = scenario.run.warmup_s
    rows = []
    for number, greens in log.greens.items():
        phase = scenario.phase[number]
        own = vehicles[vehicles["movement"].isin([str(name) for name in phase.movements])]
        left = _left_a_queue(greens, own["arrival_s"].to_numpy(), own["stopline_s"].to_numpy())
        gapped_out = log.terminations(number).code[1:] == Event.GAP_OUT
        judged = within(greens.begin_s, start_s, start_s + scenario.run.period_s)
        judged &= np.isfinite(greens.cleared_s)
        rows.append((number, judged.sum(), (judged & gapped_out & left).sum()))
    table = pd.DataFrame(rows, columns=["phase", "greens", "cut_off_greens"])
    if not scenario.signal.kind.logs_terminations:
        table["cut_off_greens"] = np.nan
    table["cut_off_share"] = ratio(table["cut_off_greens"], table["greens"])
    share = ratio(table["cut_off_greens"].sum(skipna=False), table["greens"].sum())
    return CutOffGreens(float(share), table)


def _left_a_queue(greens: Greens, arrival_s: Floats, stopline_s: Floats) -> Mask:
    order = np.argsort(arrival_s)
    crossed_s = np.where(np.isnan(stopline_s), np.inf, stopline_s)[order]
    last_gone_s = np.maximum.accumulate(np.append(-np.inf, crossed_s))
    return last_gone_s[np.searchsorted(arrival_s[order], greens.end_s)] > greens.cleared_s
