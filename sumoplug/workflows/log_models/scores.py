"""The tables of a replay: each real green beside ours, and how many agree."""

import math

import numpy as np
import pandas as pd

from sumoplug._core import TERMINATION_NAMES, within
from sumoplug.scenario import Scenario
from sumoplug.workflows.log_models.engine import Replayed, replay_greens
from sumoplug.workflows.log_models.record import Record


def greens_table(scenario: Scenario, record: Record) -> pd.DataFrame:
    """Replay the period's greens. One of a phase that the scenario lacks has no end of ours."""
    greens = replay_greens(scenario, record, record.start_s, record.end_s)
    for number in record.phases.keys() - scenario.phase.keys():
        own = record.phases[number]
        for at in np.flatnonzero(own.whole & within(own.begin_s, record.start_s, record.end_s)):
            real = float(own.begin_s[at]), float(own.end_s[at]), int(own.reason[at])
            greens.append(Replayed(number, *real, math.inf, 0))
    rows = [
        {
            "phase": green.phase,
            "start": record.clock(green.begin_s),
            "start_s": green.begin_s,
            "green_s": green.real_end_s - green.begin_s,
            "our_green_s": green.our_end_s - green.begin_s,
            "difference_s": green.our_end_s - green.real_end_s,
            "within_half_s": green.agrees,
            "termination": TERMINATION_NAMES.get(green.real_reason),
            "our_termination": TERMINATION_NAMES.get(green.our_reason),
        }
        for green in sorted(greens, key=lambda green: (green.begin_s, green.phase))
    ]
    table = pd.DataFrame(rows)
    for column in table.filter(regex="green_s|difference_s"):
        table[column] = table[column].where(np.isfinite(table[column])).round(3)
    return table


def agreement(greens: pd.DataFrame) -> dict[str, float]:
    """Sum some greens up. Reasons are compared only where the log gives one."""
    explained = greens[greens["termination"].notna()]
    return {
        "greens": len(greens),
        "within_half_s_share": greens["within_half_s"].mean(),
        "same_reason_share": (explained["termination"] == explained["our_termination"]).mean(),
        "greens_with_reason": len(explained),
    }


def phases_table(greens: pd.DataFrame) -> pd.DataFrame:
    """Give each phase's agreement, and which way its differing greens lean."""
    rows = []
    for number, own in greens.groupby("phase"):
        differences_s = own["difference_s"][~own["within_half_s"]]
        rows.append(
            {
                "phase": number,
                **agreement(own),
                "ours_shorter": int((differences_s < 0).sum()),
                "ours_longer": int((differences_s > 0).sum()),
                "median_difference_s": differences_s.dropna().median(),
            }
        )
    return pd.DataFrame(rows)
